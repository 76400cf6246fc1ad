//! Choosing the stretch of a node's text that shows why it matches.

use std::collections::BTreeSet;
use std::ops::Range;

use super::syntax::Phrase;
use super::{Plan, Snippet};
use crate::engine::index::user;
use crate::engine::keys::words::Analyzer;
use crate::engine::model::NodeId;
use crate::engine::state::State;
use crate::error::Checked;

/// How many bytes of the text a snippet has at most, and how many of them lead up to the first match.
const LENGTH: usize = 160;
const LEAD: usize = 40;
/// Later matches in one text are not considered.
const MOST_MATCHES: usize = 256;

/// Where a phrase stands in a text, and which of the query's it is.
struct Match {
    place: Range<usize>,
    phrase: usize,
}

pub fn of(state: &State, plan: &Plan, id: NodeId) -> Checked<Snippet> {
    let (indexer, Some(live)) = (&plan.trees.indexer, state.live(id)?) else {
        return Ok(Snippet::default());
    };
    let texts =
        indexer.texts(user::subject(indexer, &live.record, &state.log)?).unwrap_or_default();
    let phrases = Vec::from_iter(plan.clauses.required.iter().flatten());
    let (mut analyzer, mut best) = (indexer.analyzer(), (0, Snippet::default()));
    for text in texts.iter().filter_map(|text| text.text()) {
        let matches = matches_in(state, text, &phrases, &mut analyzer);
        state.check_cancel()?;
        for first in 0..matches.len() {
            let end = matches[first].place.start + LENGTH - LEAD;
            let shown =
                &matches[first..][..matches[first..].partition_point(|it| it.place.start < end)];
            let variety = BTreeSet::from_iter(shown.iter().map(|it| it.phrase)).len();
            if variety > best.0 {
                best = (variety, cut(text, shown));
            }
        }
    }
    Ok(best.1)
}

/// By where they start. A cancelled read gets only some.
fn matches_in(
    state: &State,
    text: &str,
    phrases: &[&Phrase],
    analyzer: &mut Analyzer,
) -> Vec<Match> {
    // For each phrase, the matches that have begun: where each starts, and how many words it has.
    let mut begun = vec![Vec::<(usize, usize)>::new(); phrases.len()];
    let mut matches = Vec::new();
    analyzer.read(text, |keys, place| {
        if matches.len() >= MOST_MATCHES || state.check_cancel().is_err() {
            return;
        }
        for (number, (phrase, begun)) in phrases.iter().zip(&mut begun).enumerate() {
            begun.push((place.start, 0));
            begun.retain_mut(|(start, words)| {
                let goes_on = keys.iter().any(|key| phrase[*words].matches(key));
                *words += 1;
                if goes_on && *words == phrase.len() {
                    matches.push(Match { place: *start..place.end, phrase: number });
                }
                goes_on && *words < phrase.len()
            });
        }
    });
    matches.sort_by_key(|it| it.place.start);
    matches
}

/// The text around some matches, cut at spaces where it has them.
fn cut(text: &str, shown: &[Match]) -> Snippet {
    let (first, last) = (shown[0].place.start, shown[shown.len() - 1].place.end);
    let mut start =
        text.ceil_char_boundary(first.saturating_sub(LEAD).min(text.len().saturating_sub(LENGTH)));
    let mut end = text.floor_char_boundary(start + LENGTH);
    if start > 0 {
        start += text[start..first].find(' ').map_or(0, |space| space + 1);
    }
    if last < end && end < text.len() {
        end = text[last..end].rfind(' ').map_or(end, |space| last + space);
    }
    let dots = |is_cut: bool| if is_cut { "…" } else { "" };
    let (before, after) = (dots(start > 0), dots(end < text.len()));
    let mut matches = Vec::<Range<usize>>::new();
    for Match { place, .. } in shown.iter().filter(|it| it.place.start < end) {
        let [from, to] = [place.start, place.end.min(end)].map(|at| at - start + before.len());
        match matches.last_mut() {
            Some(last) if last.end >= from => last.end = last.end.max(to),
            _ => matches.push(from..to),
        }
    }
    Snippet { text: [before, &text[start..end], after].concat(), matches }
}
