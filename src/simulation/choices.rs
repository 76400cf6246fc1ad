//! Where a simulation's decisions come from: a seed, or a fuzzer's bytes.

pub struct Choices {
    /// Used first, from the back.
    script: Vec<u8>,
    state: u64,
}

impl Choices {
    pub fn seeded(seed: u64) -> Self {
        Self { script: Vec::new(), state: seed }
    }

    pub fn scripted(bytes: &[u8]) -> Self {
        Self { script: bytes.iter().rev().copied().collect(), state: 0 }
    }

    pub fn has_script(&self) -> bool {
        !self.script.is_empty()
    }

    /// Separate choices, for work that should not use up the script.
    pub fn fork(&mut self) -> Self {
        Self::seeded(self.below(256) as u64 ^ self.state)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = u128::from(self.state) * u128::from(self.state ^ 0xd1b5_4a32_d192_ed03);
        let random = (mixed as u64 ^ (mixed >> 64) as u64) as usize;
        self.script.pop_if(|_| bound <= 256).map_or(random, usize::from) % bound
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    /// `None` half of the time.
    pub fn maybe<T>(&mut self, choose: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.one_in(2).then(|| choose(self))
    }
}
