//! PageRank, solved one strongly connected component at a time.
//!
//! With the damping `d`, the scores are proportional to the solution of
//!
//! ```text
//! score(place) = 1 + the sum of d * score(source) / ways_out(source) over the relations to it
//! ```
//!
//! The 1 stands for all that is shared equally: the random jumps, and the scores of the places with
//! no way out. A score depends only on the places that lead to it, so the components are solved from
//! the sources on. A place that is on no cycle takes one step, and the rest take Gauss-Seidel sweeps.

use std::cmp::Reverse;

use super::Relations;
use super::adjacency::{Adjacency, Listing, Rows};
use super::tarjan::for_each_strong_component;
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
    let mut solver = Solver {
        sources,
        parts: ways_out.into_iter().map(|ways| DAMPING / ways.max(1) as f64).collect(),
        scores: vec![0.0; count],
        shares: vec![0.0; count],
        numbers: vec![OUTSIDE; count],
    };
    for_each_strong_component(state, sources, |members| solver.solve(state, members))?;
    let total = sum(count, |place| solver.scores[place]);
    Ok(solver.scores.into_iter().map(|score| score / total).collect())
}

/// The number of a place that is not in the component being solved.
const OUTSIDE: u32 = u32::MAX;

/// Each list is indexed by place.
struct Solver<'a> {
    sources: &'a Adjacency,
    /// The part of a place's score that each of its relations passes on.
    parts: Vec<f64>,
    scores: Vec<f64>,
    /// The score times the part. Both this and the score are 0 until the place is solved.
    shares: Vec<f64>,
    /// A place's number within the component being solved.
    numbers: Vec<u32>,
}

impl Solver<'_> {
    /// What a place gets from outside its component.
    fn inflow(&self, place: u32) -> f64 {
        let row = self.sources.row(place);
        1.0 + sum(row.len(), |at| self.shares[row[at] as usize])
    }

    fn settle(&mut self, place: u32, score: f64) {
        self.scores[place as usize] = score;
        self.shares[place as usize] = score * self.parts[place as usize];
    }

    /// Solves a component, once all that lead to it are solved.
    fn solve(&mut self, state: &State, members: &[u32]) -> Result<()> {
        if let &[place] = members {
            let loops = self.sources.row(place).iter().filter(|&&source| source == place).count();
            let kept = loops as f64 * self.parts[place as usize];
            self.settle(place, self.inflow(place) / (1.0 - kept));
            return Ok(());
        }
        // The search went from each place to its sources. In reverse, a sweep follows the relations.
        let members = Vec::from_iter(members.iter().rev().copied());
        for (&place, number) in members.iter().zip(0..) {
            self.numbers[place as usize] = number;
        }
        let mut component = Component {
            sources: Rows::with_capacity(members.len(), 0),
            inflows: Vec::with_capacity(members.len()),
            parts: members.iter().map(|&place| self.parts[place as usize]).collect(),
        };
        for &place in &members {
            state.check_cancel()?;
            let numbers = self.sources.row(place).iter().map(|&it| self.numbers[it as usize]);
            component.sources.push(numbers.filter(|&number| number != OUTSIDE));
            component.inflows.push(self.inflow(place));
        }
        for (place, score) in members.into_iter().zip(component.scores(state)?) {
            self.numbers[place as usize] = OUTSIDE;
            self.settle(place, score);
        }
        Ok(())
    }
}

/// A strongly connected component, with its places numbered from 0.
struct Component {
    sources: Rows,
    inflows: Vec<f64>,
    parts: Vec<f64>,
}

impl Component {
    /// A sweep applies the equation to each place in turn, and uses each new score at once.
    ///
    /// That finds the scores' proportions in a few sweeps, but their sum only in many. The sum is
    /// known, though: as much must flow out of the component as flows in. So each sweep scales the
    /// inflows to the present outflow, and the scores are scaled back at the end.
    fn scores(&self, state: &State) -> Result<Vec<f64>> {
        let Self { sources, inflows, parts } = self;
        let count = inflows.len();
        let mut ways_within = vec![0u64; count];
        for place in 0..count as u32 {
            sources.get(place).iter().for_each(|&source| ways_within[source as usize] += 1);
        }
        let inflow = sum(count, |place| inflows[place]);
        let scale_of = |scores: &[f64]| {
            sum(count, |it| scores[it] * (1.0 - ways_within[it] as f64 * parts[it])) / inflow
        };
        let (mut scores, mut shares) = (vec![1.0; count], parts.clone());
        for _ in 0..MAX_SWEEPS {
            let (scale, mut is_settled) = (scale_of(&scores), true);
            for (place, score) in scores.iter_mut().enumerate() {
                state.check_cancel()?;
                let row = sources.get(place as u32);
                let new = scale * inflows[place] + sum(row.len(), |at| shares[row[at] as usize]);
                is_settled &= (new - *score).abs() <= TOLERANCE * new;
                *score = new;
                shares[place] = new * parts[place];
            }
            if is_settled {
                break;
            }
        }
        let scale = scale_of(&scores);
        Ok(scores.into_iter().map(|score| score / scale).collect())
    }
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
