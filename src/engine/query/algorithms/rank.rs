//! PageRank, by Gauss-Seidel sweeps.
//!
//! With `n` places and the damping `d`, the scores sum to 1, and the score of each place is
//!
//! ```text
//! (1 - d + d * the scores of the places with no way out) / n
//!     + d * the sum of score(source) / ways_out(source) over the relations that lead to it
//! ```
//!
//! A sweep applies this to each place in turn, and uses each new score at once. The first term is
//! scaled by the sum of the scores, which a sweep does not keep at 1. Otherwise the error in that sum
//! would fade slowly, and take several times as many sweeps.

use std::cmp::Reverse;

use super::Relations;
use super::adjacency::{Adjacency, Listing};
use crate::engine::query::walk::Direction;
use crate::engine::state::State;
use crate::error::Result;

const DAMPING: f64 = 0.85;
/// The sweeps end once no score changes by more than this part of itself.
const TOLERANCE: f64 = 1e-12;
/// The damping to this power is far below the precision of a float, so only rounding is left by then.
const MAX_SWEEPS: usize = 300;
/// Scores that differ by less than this part of themselves are a tie.
const TIE: f64 = 1e-10;

pub fn rank(state: &State, relations: &Relations) -> Result<Listing<f64>> {
    let direction = if relations.is_both_ways { Direction::Both } else { Direction::Backwards };
    let sources = Adjacency::load(state, relations, direction)?;
    let ranked = highest_first(scores(state, &sources)?);
    Ok(sources.into_listing(ranked.into_iter()))
}

/// Indexed by place.
fn scores(state: &State, sources: &Adjacency) -> Result<Vec<f64>> {
    let count = sources.len() as usize;
    let mut ways_out = vec![0u64; count];
    for place in 0..sources.len() {
        state.check_cancel()?;
        sources.row(place).iter().for_each(|&source| ways_out[source as usize] += 1);
    }
    // The part of a place's score that each of its relations passes on.
    let parts = Vec::from_iter(
        ways_out.into_iter().map(|ways| if ways == 0 { 0.0 } else { DAMPING / ways as f64 }),
    );
    let mut scores = vec![1.0; count];
    let mut shares = parts.clone();
    let mut total = count as f64;
    for _ in 0..MAX_SWEEPS {
        let stuck = sum(count, |place| if parts[place] == 0.0 { scores[place] } else { 0.0 });
        let base = ((1.0 - DAMPING) * total + DAMPING * stuck) / count as f64;
        let mut is_settled = true;
        for (place, score) in scores.iter_mut().enumerate() {
            state.check_cancel()?;
            let row = sources.row(place as u32);
            let new = base + sum(row.len(), |at| shares[row[at] as usize]);
            is_settled &= (new - *score).abs() <= TOLERANCE * new;
            *score = new;
            shares[place] = new * parts[place];
        }
        total = sum(count, |place| scores[place]);
        if is_settled {
            break;
        }
    }
    scores.iter_mut().for_each(|score| *score /= total);
    Ok(scores)
}

/// Adds in blocks, since the rounding error of a million terms in a row would pass the tolerance.
#[inline]
fn sum(count: usize, term: impl Fn(usize) -> f64) -> f64 {
    const BLOCK: usize = 1024;
    let block = |start: usize| (start..count.min(start + BLOCK)).map(&term).sum::<f64>();
    if count <= BLOCK { block(0) } else { (0..count).step_by(BLOCK).map(block).sum() }
}

/// The places with their scores. Sweeps leave equal scores slightly apart, so those of a tie are
/// replaced by their mean, and its places are put in order.
fn highest_first(scores: Vec<f64>) -> Vec<(u32, f64)> {
    let mut ranked = Vec::from_iter((0..).zip(scores));
    // Positive floats sort as their bits do.
    ranked.sort_unstable_by_key(|&(_, score)| Reverse(score.to_bits()));
    let mut rest = &mut ranked[..];
    while let Some(&(_, highest)) = rest.first() {
        let tied = rest.iter().take_while(|(_, score)| highest - score <= TIE * highest).count();
        let (tie, lower) = rest.split_at_mut(tied);
        let mean =
            highest - tie.iter().map(|(_, score)| highest - score).sum::<f64>() / tied as f64;
        tie.iter_mut().for_each(|(_, score)| *score = mean);
        tie.sort_unstable_by_key(|&(place, _)| place);
        rest = lower;
    }
    ranked
}
