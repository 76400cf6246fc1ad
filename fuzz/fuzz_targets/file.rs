//! Any bytes, with their checksums repaired, are opened, read in full, written to and compacted.
//!
//! A valid file is too intricate to stumble on, and mostly padding. So an input may instead name a
//! valid file by its first byte, and go on with edits to the bytes that are in use.
#![no_main]

use std::sync::LazyLock;

use dwitlit::simulation::{read_crafted, sample_file};

/// Each file, with the places of its bytes that are not zero and their neighbours.
static SAMPLES: LazyLock<Vec<(Vec<u8>, Vec<usize>)>> = LazyLock::new(|| {
    let with_places = |bytes: Vec<u8>| {
        let places = (1..bytes.len()).filter(|&at| bytes[at] != 0 || bytes[at - 1] != 0).collect();
        (bytes, places)
    };
    (0..128).map(sample_file).map(with_places).collect()
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(((sample, places), edits)) = input
        .split_first()
        .and_then(|(&first, edits)| Some((SAMPLES.get(usize::from(first))?, edits)))
    else {
        return read_crafted(input);
    };
    let mut bytes = sample.clone();
    for &[low, high, value] in edits.as_chunks().0 {
        // Counting from the end puts the checkpoint and the commit within easy reach.
        let from_end = usize::from(u16::from_le_bytes([low, high])) % places.len();
        bytes[places[places.len() - 1 - from_end]] = value;
    }
    read_crafted(&bytes);
});
