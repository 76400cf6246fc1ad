//! Writing a text tree's words, in order.

use super::Doc;
use super::block::{BLOCK, BlockDraft};
use super::list::APART;
use super::peaks::{Hint, Peak, Peaks};
use super::skips::SkipWriter;
use crate::engine::btree::Builder;
use crate::engine::encoding::{Decoder, put_sized, put_varints};
use crate::engine::index::user::Totals;
use crate::engine::page::stream::StreamWriter;
use crate::engine::page::{PageIndex, PageWriter};
use crate::error::Result;

/// The simulation's databases are tiny, and must have lists of several blocks too.
const IS_SIMULATED: bool = cfg!(any(test, fuzzing));
const DOCUMENTS_IN_BLOCK: usize = if IS_SIMULATED { 3 } else { BLOCK };
/// A word's only block goes into the dictionary if it has at most this many bytes.
const SHORT_BLOCK: usize = if IS_SIMULATED { 5 } else { 64 };
/// Writing the dictionary's pages leaves a page of postings partly empty, so this many bytes of its
/// entries are saved up first.
const WAITING_BYTES: usize = if IS_SIMULATED { 30 } else { 1 << 20 };

pub struct TextWriter {
    stream: StreamWriter,
    dictionary: Builder,
    /// Words and their values, each sized, on their way into the dictionary.
    waiting: Vec<u8>,
    /// How many documents the present word has so far.
    documents: u32,
    block: BlockDraft,
    peaks: Peaks,
    hint: Hint,
    skips: SkipWriter,
    bytes: Vec<u8>,
}

impl TextWriter {
    /// For a tree whose documents have these totals.
    pub fn new(totals: Totals) -> Self {
        Self {
            stream: StreamWriter::new(),
            dictionary: Builder::default(),
            waiting: Vec::new(),
            documents: 0,
            block: BlockDraft::default(),
            peaks: Peaks::default(),
            hint: Hint::new(totals.length as f32 / totals.members.max(1) as f32),
            skips: SkipWriter::default(),
            bytes: Vec::new(),
        }
    }

    /// Adds the next document of the present word, which has `length` words in all.
    #[inline]
    pub fn push(
        &mut self,
        out: &mut PageWriter<'_>,
        doc: Doc,
        length: u32,
        positions: impl ExactSizeIterator<Item = u32>,
    ) -> Result<()> {
        if !self.block.has_room_for(positions.len(), DOCUMENTS_IN_BLOCK) {
            self.encode_block();
            self.write_block(out)?;
        }
        self.documents += 1;
        let posting = Peak { count: positions.len() as u32, length };
        self.peaks.add(posting);
        self.hint.add(posting);
        self.block.push(doc, positions);
        Ok(())
    }

    fn encode_block(&mut self) {
        self.bytes.clear();
        self.block.take(&mut self.bytes);
    }

    fn write_block(&mut self, out: &mut PageWriter<'_>) -> Result<()> {
        let span = self.stream.write(out, &self.bytes)?;
        self.skips.push(out, &mut self.stream, 0, (self.block.end(), span, &mut self.peaks))
    }

    /// Puts the documents that have been pushed under `word`. A word without any is left out.
    pub fn end_word(&mut self, out: &mut PageWriter<'_>, word: &[u8]) -> Result<()> {
        if self.documents == 0 {
            return Ok(());
        }
        self.encode_block();
        let hint = self.hint.take();
        if !self.skips.is_empty() || self.bytes.len() > SHORT_BLOCK {
            self.write_block(out)?;
            self.bytes.clear();
            self.bytes.push(APART);
            put_varints(&mut self.bytes, [self.documents, hint.count, hint.length].map(u64::from));
            self.skips.finish(out, &mut self.stream, &mut self.bytes)?;
        }
        put_sized(&mut self.waiting, word);
        put_sized(&mut self.waiting, &self.bytes);
        self.documents = 0;
        self.peaks.clear();
        self.block.restart();
        if self.waiting.len() >= WAITING_BYTES { self.write_waiting(out) } else { Ok(()) }
    }

    fn write_waiting(&mut self, out: &mut PageWriter<'_>) -> Result<()> {
        self.stream.end_page(out)?;
        let mut input = Decoder(&self.waiting);
        while let Some((word, value)) = input.sized().zip(input.sized()) {
            self.dictionary.push(out, word, value)?;
        }
        self.waiting.clear();
        Ok(())
    }

    /// Gives the dictionary's root, unless there are no words.
    pub fn finish(mut self, out: &mut PageWriter<'_>) -> Result<Option<PageIndex>> {
        self.write_waiting(out)?;
        Ok(self.dictionary.finish(out)?.map(|(root, _)| root))
    }
}
