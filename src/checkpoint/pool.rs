//! Deals the cells of a checkpoint out as shards, and takes back what is left of them.
//!
//! A shard that is out stays on the books. So the whole is at all times a cover of every
//! solution, whichever shards are late or lost.

use super::{Checkpoint, Key, SavedSearch, Standing};
use std::collections::BTreeMap;

/// The most cells in a shard. A region's shard has all that it is dealt.
const MOST_CELLS: usize = 20_000;

pub struct Pool {
    home: Checkpoint,
    out: BTreeMap<u64, Checkpoint>,
    serial: u64,
}

impl SavedSearch {
    /// Takes on the cells of another shard, and its best point if that is better.
    fn absorb(&mut self, mut other: Self) {
        if other.upper < self.upper {
            (self.upper, self.best) = (other.upper, other.best);
        }
        (self.boxes, self.gpu_boxes) = (self.boxes + other.boxes, self.gpu_boxes + other.gpu_boxes);
        self.cells.append(&mut other.cells);
        self.cells.retain(|cell| cell.lower <= self.upper);
    }

    fn waiting(&self) -> usize {
        self.cells.iter().filter(|cell| cell.standing == Standing::Waiting).count()
    }
}

impl Checkpoint {
    fn absorb(&mut self, shard: Self) {
        for (key, search) in shard.searches {
            self.searches.get_mut(&key).into_iter().for_each(|own| own.absorb(search.clone()));
        }
    }
}

impl Pool {
    pub fn new(home: Checkpoint) -> Self {
        Self { home, out: BTreeMap::new(), serial: 0 }
    }

    /// The cells that wait for a shard. The paving that follows a fit stays at home.
    pub fn waiting(&self) -> usize {
        self.home.searches.iter().filter(|(key, _)| **key != Key::Confidence).map(|(_, search)| search.waiting()).sum()
    }

    /// The boxes that have been examined.
    pub fn boxes(&self) -> u64 {
        self.home.searches.values().map(|search| search.boxes).sum()
    }

    pub fn is_paving(&self) -> bool {
        self.home.searches.contains_key(&Key::Paving)
    }

    /// A shard with one in `among` of the waiting cells, spread evenly over them, and its number.
    pub fn deal(&mut self, among: usize) -> (u64, Checkpoint) {
        let mut shard =
            Checkpoint { is_shard: true, searches: BTreeMap::new(), ranges: self.home.ranges.clone(), ..self.home };
        for (&key, search) in self.home.searches.iter_mut().filter(|(key, _)| **key != Key::Confidence) {
            // A region's shard meets the gap by itself, so it needs its share of the inner cells too.
            let is_whole = key == Key::Paving && search.waiting() > 0;
            let stride = if is_whole { among } else { among.max(search.waiting().div_ceil(MOST_CELLS)) };
            let mut counts = [0; 3];
            let is_dealt = |cell: &mut super::SavedCell| {
                counts[cell.standing as usize] += 1;
                (is_whole || cell.standing == Standing::Waiting)
                    && (counts[cell.standing as usize] - 1) % stride.max(1) == 0
            };
            let mut cells = std::mem::take(&mut search.cells);
            let own = SavedSearch {
                cells: cells.extract_if(.., is_dealt).collect(),
                boxes: 0,
                gpu_boxes: 0,
                ..search.clone()
            };
            search.cells = cells;
            shard.searches.insert(key, own);
        }
        self.serial += 1;
        self.out.insert(self.serial, shard.clone());
        (self.serial, shard)
    }

    /// Replaces a shard by what a worker has left of it. One that is not out is ignored.
    pub fn take_back(&mut self, number: u64, left: Checkpoint) {
        if self.out.remove(&number).is_some() {
            self.home.absorb(left);
        }
    }

    /// The whole search, with each shard that is out as it was dealt.
    pub fn whole(&self) -> Checkpoint {
        let mut whole = self.home.clone();
        self.out.values().cloned().for_each(|shard| whole.absorb(shard));
        whole
    }
}
