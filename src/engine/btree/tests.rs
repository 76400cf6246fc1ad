//! The tree against `BTreeMap`.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::*;
use crate::engine::page::{PageIndex, PageWriter, Pages};

/// Keys from a tiny alphabet behind a few long stems, so that they share prefixes and heads.
fn random_key(rng: &mut Rng, stems: &[Vec<u8>]) -> Vec<u8> {
    let mut key = rng.choice(stems).unwrap().clone();
    key.extend((0..rng.usize(0..14)).map(|_| rng.choice([0, 1, b'a', 255]).unwrap()));
    key
}

#[test]
fn searches_and_scans_agree_with_btreemap() {
    let mut deepest = 0;
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let longest = rng.choice([0, 6, 30, MAX_KEY - 14]).unwrap();
        let stems: Vec<_> = (0..4).map(|_| vec![rng.u8(..3); rng.usize(0..=longest)]).collect();
        let count = rng.choice([1, 2, 40, 3000]).unwrap();
        let largest_value = rng.choice([0, 4, MAX_VALUE]).unwrap();
        let model: BTreeMap<_, _> = (0..count)
            .map(|_| (random_key(rng, &stems), vec![rng.u8(..); rng.usize(0..=largest_value)]))
            .collect();

        let (mut builder, mut out) = (Builder::default(), PageWriter::in_memory());
        for (label, (key, value)) in (0..).zip(&model) {
            builder.push(&mut out, key, value).unwrap();
            builder.label(label);
        }
        let (root, places) = builder.finish(&mut out).unwrap().unwrap();
        let (bytes, extents) = out.into_memory();
        let pages = Pages::in_memory(&bytes, &extents);
        deepest = deepest.max(TreePage::read(&pages, root).unwrap().level());

        let absent: Vec<_> = (0..300).map(|_| random_key(rng, &stems)).collect();
        let labelled = || {
            places
                .iter()
                .flat_map(|(place, labels)| labels.iter().map(move |&label| (label, place)))
        };
        assert!(labelled().map(|(label, _)| label as usize).eq(0..model.len()));
        for ((key, value), (_, place)) in model.iter().zip(labelled()) {
            let (block, other) = (Block::at(&pages, place).unwrap(), rng.choice(&absent).unwrap());
            assert_eq!(block.get(key), Some(&value[..]), "seed {seed}");
            assert!(block.get(other).is_none_or(|found| model[other] == found), "seed {seed}");
        }
        for probe in [Vec::new()].iter().chain(&absent).chain(model.keys()) {
            let expected = model.range(..=probe.clone()).next_back().map(|(key, value)| {
                let matched = key.iter().zip(probe).take_while(|(a, b)| a == b).count();
                (&value[..], matched, key.len())
            });
            let found = floor(&pages, root, probe).unwrap();
            assert_eq!(found.map(|f| (f.value, f.matched, f.key_len)), expected, "seed {seed}");

            let steps = if probe.is_empty() { usize::MAX } else { 3 };
            let mut cursor = Cursor::seek(&pages, root, probe).unwrap();
            let rest =
                model.range(probe.clone()..).map(|(key, value)| Some((&key[..], &value[..])));
            for expected in rest.chain([None]).take(steps) {
                assert_eq!(cursor.entry(), expected, "seed {seed}");
                cursor.advance(&pages).unwrap();
            }
        }
    }
    assert!(deepest >= 3, "the seeds must reach trees of several levels");
}

#[test]
fn a_tree_without_entries_has_no_pages() {
    let mut out = PageWriter::in_memory();
    assert!(Builder::default().finish(&mut out).unwrap().is_none());
    assert_eq!(out.next_index(), PageIndex(0));
}
