//! A tournament tree, which says which of a merge's inputs has the least key.
//!
//! The leaves are the inputs, and each node above holds the winner of its two children. When an input
//! moves on, only the matches on its way to the root are played again.

use std::hint::select_unpredictable;

use crate::engine::encoding::padded;

pub struct Tournament {
    /// The root is at 1, the children of `n` at `2n` and `2n + 1`, and the leaves in the second half.
    nodes: Vec<Player>,
}

#[derive(Clone, Copy)]
struct Player {
    /// The start of the input's key, which settles most matches.
    head: u128,
    input: usize,
}

impl Tournament {
    /// `key_of` gives an input's next key, or `None` if it has ended.
    pub fn new<'a>(inputs: usize, key_of: impl Fn(usize) -> Option<&'a [u8]>) -> Self {
        let mut tournament = Self { nodes: vec![Player { head: 0, input: 0 }; 2 * inputs] };
        (0..inputs).for_each(|input| tournament.replay(input, &key_of));
        tournament
    }

    /// The first of the inputs with the least key. It is one that has ended only if all have.
    #[inline]
    pub fn winner(&self) -> Option<usize> {
        self.nodes.get(1).map(|root| root.input)
    }

    /// Takes in that the key of `input` has changed.
    #[inline]
    pub fn replay<'a>(&mut self, input: usize, key_of: impl Fn(usize) -> Option<&'a [u8]>) {
        let rank = |input| (key_of(input).is_none(), key_of(input), input);
        let mut node = self.nodes.len() / 2 + input;
        let mut best = Player { head: key_of(input).map_or(u128::MAX, head), input };
        self.nodes[node] = best;
        while node > 1 {
            let rival = self.nodes[node ^ 1];
            let rival_wins = if rival.head == best.head {
                rank(rival.input) < rank(best.input)
            } else {
                rival.head < best.head
            };
            best = select_unpredictable(rival_wins, rival, best);
            node /= 2;
            self.nodes[node] = best;
        }
    }
}

/// The first 16 bytes of a key, padded with zeros, as a number that sorts like them.
#[inline]
fn head(key: &[u8]) -> u128 {
    match (key.first_chunk(), key.first_chunk::<8>(), key.last_chunk::<8>()) {
        (Some(all), ..) => u128::from_be_bytes(*all),
        // The two ends overlap, and so cover the key.
        (None, Some(&first), Some(&last)) => {
            let [first, last] = [first, last].map(|end| u128::from(u64::from_be_bytes(end)));
            first << 64 | last << (8 * (16 - key.len()))
        }
        _ => u128::from(u64::from_be_bytes(padded(key))) << 64,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_winners_come_in_the_order_of_their_keys_and_then_of_their_inputs() {
        let mut rng = fastrand::Rng::with_seed(1);
        for count in 0..20 {
            let mut key = || {
                let (shared, byte) = (rng.usize(..20), [0, 1, 0xff][rng.usize(..3)]);
                [vec![byte; shared], vec![rng.u8(..2); rng.usize(..3)]].concat()
            };
            let mut inputs: Vec<_> =
                (0..count).map(|len| Vec::from_iter((0..len).map(|_| key()))).collect();
            inputs.iter_mut().for_each(|keys| keys.sort_by(|a, b| b.cmp(a)));
            let numbered = inputs.iter().enumerate();
            let mut expected: Vec<_> = numbered
                .flat_map(|(input, keys)| keys.iter().map(move |key| (key.clone(), input)))
                .collect();
            expected.sort();

            let mut tournament =
                Tournament::new(count, |input| inputs[input].last().map(Vec::as_slice));
            let mut merged = Vec::new();
            while let Some(input) = tournament.winner()
                && let Some(key) = inputs[input].pop()
            {
                merged.push((key, input));
                tournament.replay(input, |input| inputs[input].last().map(Vec::as_slice));
            }
            assert_eq!(merged, expected);
        }
    }
}
