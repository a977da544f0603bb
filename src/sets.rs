//! Sets of numbers that can be joined. The least member of each leads it.

pub struct Sets(Vec<usize>);

impl Sets {
    /// Each number below `count` starts alone.
    pub fn new(count: usize) -> Self {
        Self((0..count).collect())
    }

    pub fn leader(&mut self, mut i: usize) -> usize {
        while self.0[i] != i {
            (self.0[i], i) = (self.0[self.0[i]], self.0[i]);
        }
        i
    }

    pub fn unite(&mut self, i: usize, j: usize) {
        let (i, j) = (self.leader(i), self.leader(j));
        self.0[i.max(j)] = i.min(j);
    }
}
