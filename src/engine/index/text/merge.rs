//! Making one text tree of several, without the nodes that have been removed.

use super::documents::{Listed, Table};
use super::{Doc, MOST_DOCUMENTS, Text, TextTree, TextWriter};
use crate::engine::index::user::Totals;
use crate::engine::model::{NodeId, check_limit};
use crate::engine::page::PageWriter;
use crate::error::{Checked, Result};

/// The number that each document of one input gets, in a bit and a half for each.
struct Renumbering {
    /// For each 64 documents: which of them are kept, and the number that the first of those gets.
    groups: Vec<(u64, Doc)>,
}

impl Renumbering {
    /// `next` is the first number to give out, and moves past the last.
    fn new(
        text: &Text<'_>,
        next: &mut Doc,
        keep: impl Fn(NodeId) -> Checked<bool>,
    ) -> Checked<Self> {
        let (documents, mut groups) = (&text.documents, Vec::new());
        for first in (0..documents.count()).step_by(64) {
            let mut kept = 0;
            for doc in first..documents.count().min(first + 64) {
                kept |= u64::from(keep(documents.id(doc)?)?) << (doc - first);
            }
            groups.push((kept, *next));
            *next += kept.count_ones();
        }
        Ok(Self { groups })
    }

    #[inline]
    fn get(&self, doc: Doc) -> Option<Doc> {
        match (self.groups[doc as usize / 64], doc % 64) {
            ((u64::MAX, first), place) => Some(first + place),
            ((kept, _), place) if kept >> place & 1 == 0 => None,
            ((kept, first), place) => Some(first + (kept & ((1 << place) - 1)).count_ones()),
        }
    }
}

/// `inputs` cover rising ranges of ids. The result has the nodes that pass `keep`.
pub fn merge(
    out: &mut PageWriter<'_>,
    inputs: &[Text<'_>],
    keep: impl Fn(NodeId) -> Checked<bool>,
) -> Result<(TextTree, Totals)> {
    let total = inputs.iter().map(|text| u64::from(text.documents.count())).sum();
    check_limit("the number of nodes in one tree of a text index", total, MOST_DOCUMENTS)?;
    let is_kept = |node: &Checked<Listed>| match *node {
        Ok(Listed::Document { id, .. } | Listed::LeftOut(id)) => keep(id) != Ok(false),
        Err(_) => true,
    };
    let mut next = 0;
    let mut sources = Vec::new();
    for text in inputs {
        let numbers = Renumbering::new(text, &mut next, &keep)?;
        sources.push((text.words_from(&[])?, numbers, text.documents.lengths()));
    }
    let (table, totals) = Table::write(out, || {
        inputs.iter().flat_map(|text| text.documents.listed()).filter(is_kept)
    })?;

    let (mut writer, mut word) = (TextWriter::new(totals), Vec::new());
    while let Some(least) = sources.iter().filter_map(|(words, ..)| words.word()).min() {
        least.clone_into(&mut word);
        for (words, numbers, lengths) in &mut sources {
            if words.word() == Some(&word) {
                words.take(0, |old, positions| -> Result<bool> {
                    if let Some(new) = numbers.get(old) {
                        writer.push(out, new, lengths.get(old)?, positions.iter())?;
                    }
                    Ok(true)
                })?;
            }
        }
        writer.end_word(out, &word)?;
    }
    Ok((TextTree { table, root: writer.finish(out)? }, totals))
}
