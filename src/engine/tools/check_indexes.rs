//! Verifying users' indexes against the nodes.
//!
//! Each tree is walked once, and its nodes are indexed afresh. The two sets of entries are compared
//! by a sum of their hashes under a random key, which takes no memory and no order.

use std::convert::Infallible;
use std::hash::{BuildHasher, RandomState};

use super::Problem;
use super::check::walk_tree;
use crate::engine::index::Posting;
use crate::engine::index::text::{Listed, Peak, Text};
use crate::engine::index::user::{Gatherer, LEFT_OUT, MEMBERS, Totals, UserIndex, UserTree};
use crate::engine::keys::Indexer;
use crate::engine::keys::words::UnicodeVersion;
use crate::engine::log::Header;
use crate::engine::model::NodeId;
use crate::engine::query::indexes;
use crate::engine::state::State;
use crate::error::{Checked, Error};

/// What is wrong with an index. Its entries are compared with the nodes only if `has_sound_nodes`.
pub fn problems(state: &State, index: &UserIndex, has_sound_nodes: bool) -> Vec<Problem> {
    let (indexer, mut problems) = (&*index.indexer, Vec::new());
    let wrong = |reason: &dyn std::fmt::Display| Problem {
        offset: state.commit.checkpoint.unwrap_or(Header::END).0,
        reason: reason.to_string(),
    };
    for tree in index.trees.iter() {
        let can_compare = has_sound_nodes && indexer.is_supported() && tree.is_current();
        match agrees(state, tree, Some(indexer).filter(|_| can_compare)) {
            Ok(true) => {}
            Ok(false) => problems.push(wrong(&format_args!(
                "the index {} differs from its nodes; drop it and create it again",
                indexer.name()
            ))),
            Err(damage) => problems.push(damage.into()),
        }
    }
    if problems.is_empty() && has_sound_nodes {
        let is_unique = indexer.definition.unique;
        let answers = indexes::open(state, index)
            .and_then(|trees| if is_unique { indexes::check_unique(state, trees) } else { Ok(()) });
        match answers {
            Ok(()) | Err(Error::IndexNotReady { .. } | Error::NeedsFeature { .. }) => {}
            Err(Error::Corrupt { offset, reason, .. }) => problems.push(Problem { offset, reason }),
            Err(error) => problems.push(wrong(&error)),
        }
    }
    problems
}

/// Whether a tree agrees with its totals, and with what `indexer` takes from its nodes.
fn agrees(state: &State, tree: &UserTree, indexer: Option<&Indexer>) -> Checked<bool> {
    let (hasher, mut totals, mut sum) = (RandomState::new(), Totals::default(), 0u64);
    let hash = |key: &[u8], posting: Posting| hasher.hash_one((key, posting));
    let mut is_in_range = true;
    let mut take = |key: &[u8], posting: Posting| {
        totals.count(key, posting.link_index);
        is_in_range &= tree.ids.contains(&posting.source);
        // A tree may or may not have the entries of a removed node.
        let is_removed = state.has_removed_nodes()
            && state.locate(posting.source)?.map_or(Ok(false), |at| state.is_removed_at(at))?;
        if !is_removed {
            sum = sum.wrapping_add(hash(key, posting));
        }
        Ok(())
    };
    if let Some(index) = tree.index(&state.log) {
        walk_tree(&index, &mut take)?;
    } else if let Some(text) = tree.text(&state.log)? {
        walk_text(&text, &mut take)?;
    }
    let is_sound = is_in_range && totals == tree.totals;
    let Some(indexer) = indexer else { return Ok(is_sound) };
    state.log.stored.expect_scan();
    let mut from = tree.ids.start;
    while from < tree.ids.end {
        let mut gatherer = Gatherer::new(indexer);
        from = state
            .gather(&mut gatherer, from..tree.ids.end, |from: NodeId| state.first_live(from))?;
        // The build that wrote the tree may have known that character.
        if gatherer.has_met_unknown_character() && tree.unicode == UnicodeVersion::ANY {
            return Ok(is_sound);
        }
        let Ok(()) = gatherer.drain(|key, postings| {
            sum = postings.fold(sum, |sum, posting| sum.wrapping_sub(hash(key, posting)));
            Ok::<_, Infallible>(())
        });
    }
    Ok(is_sound && sum == 0)
}

/// Passes `each` the entries of a text tree, in the form of [`Gatherer::drain`].
fn walk_text(text: &Text<'_>, mut each: impl FnMut(&[u8], Posting) -> Checked<()>) -> Checked<()> {
    for node in text.documents.listed() {
        match node? {
            Listed::Document { id, length } => {
                each(MEMBERS, Posting { source: id, link_index: length })?
            }
            Listed::LeftOut(id) => each(LEFT_OUT, Posting::first_of(id))?,
        }
    }
    let mut words = text.words_from(&[])?;
    while let Some(word) = words.word().map(<[u8]>::to_vec) {
        let mut documents = 0;
        words.take(0, |doc, positions| {
            let source = text.documents.id(doc)?;
            documents += 1;
            if !positions.iter().is_sorted() {
                return Err(text.malformed());
            }
            positions
                .iter()
                .try_for_each(|link_index| each(&word, Posting { source, link_index }))?;
            Ok(true)
        })?;
        if text.summary(&word)?.documents != documents
            || text.has_blocks() && !has_sound_peaks(text, &word)?
        {
            return Err(text.malformed());
        }
    }
    Ok(())
}

/// Whether each document of a word is covered by every skip above it. If not, a search could pass
/// over one of the best matches.
fn has_sound_peaks(text: &Text<'_>, word: &[u8]) -> Checked<bool> {
    let (mut list, mut lengths, mut from) = (text.list(word)?, text.documents.lengths(), 0);
    while let Some(range) = list.find(&text.pages, from, |_| true)? {
        let levels =
            Vec::from_iter(list.peaks().map(|peaks| Vec::from_iter(peaks.fours().flatten())));
        let (docs, sums) = list.read(&text.pages)?.counted().ok_or_else(|| text.malformed())?;
        for (&doc, sums) in docs.iter().zip(sums.windows(2)) {
            let own = Peak { count: sums[1] - sums[0], length: lengths.get(doc)? };
            let covers = |peaks: &Vec<Peak>| {
                peaks.is_sorted_by_key(|peak| peak.length)
                    && peaks.iter().any(|peak| peak.covers(own))
            };
            if !levels.iter().all(covers) {
                return Ok(false);
            }
        }
        from = range.end;
    }
    Ok(true)
}
