//! Cells in the form of `shaders/search/cell.wgsl`.

use crate::eval::gpu::number::{above, unpack};
use crate::interval::Interval;

/// The origin, the owner, the splits, the facts, the lower bound and four hints.
const SIDE_WORDS: usize = 9;

pub fn cell_words(sides: usize) -> usize {
    SIDE_WORDS + 2 * sides
}

/// What a cell carries beside its sides.
#[derive(Clone, Copy, Default)]
pub struct Marks {
    /// The caller's number for the cell. Each part of it comes back with that.
    pub origin: usize,
    /// The problem that it belongs to, among those that share the shaders.
    pub owner: usize,
    /// How often it has been split since it left the host.
    pub splits: u32,
    /// What is proved of it, in the terms of its task.
    pub facts: u32,
    pub hints: [u32; 4],
}

/// The cells that go to a device, and the settings of their owners.
#[derive(Default)]
pub struct Cells {
    /// The words of each stack. The last cell is the first to be taken.
    pub(super) stacks: Vec<Vec<u32>>,
    pub(super) settings: Vec<u32>,
    pub(super) owners: usize,
    pub(super) count: usize,
    /// One more than the largest origin.
    pub(super) origins: usize,
}

impl Cells {
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn add_owner(&mut self, settings: impl IntoIterator<Item = u32>) -> usize {
        self.settings.extend(settings);
        self.owners += 1;
        self.owners - 1
    }

    /// The sides are rounded outward, and the cell has no lower bound.
    pub fn push(&mut self, stack: usize, marks: Marks, sides: impl Iterator<Item = Interval>) {
        self.stacks.resize_with(self.stacks.len().max(stack + 1), Vec::new);
        let words = &mut self.stacks[stack];
        words.extend([
            marks.origin as u32,
            marks.owner as u32,
            marks.splits,
            marks.facts,
            (-above(f64::INFINITY)).to_bits(),
        ]);
        words.extend(marks.hints);
        sides.for_each(|side| words.extend([-above(-side.lo), above(side.hi)].map(f32::to_bits)));
        (self.count, self.origins) = (self.count + 1, self.origins.max(marks.origin + 1));
    }
}

/// A cell that has come back. It may reach a little beyond its origin.
#[derive(Clone, Copy)]
pub struct Left<'a>(pub(super) &'a [u32]);

impl Left<'_> {
    pub fn marks(self) -> Marks {
        let [origin, owner, splits, facts, _, hints @ ..]: [u32; SIDE_WORDS] = std::array::from_fn(|at| self.0[at]);
        Marks { origin: origin as usize, owner: owner as usize, splits, facts, hints }
    }

    pub(super) fn lower(self) -> f64 {
        unpack(-f32::from_bits(self.0[4]), f32::INFINITY).lo
    }

    pub fn sides(self) -> impl Iterator<Item = Interval> {
        self.0[SIDE_WORDS..].chunks_exact(2).map(|ends| unpack(-f32::from_bits(ends[0]), f32::from_bits(ends[1])))
    }

    /// Whether it can be a cell at all.
    pub(super) fn is_whole(self) -> bool {
        let is_range = |ends: &[u32]| f32::from_bits(ends[0]) <= f32::from_bits(ends[1]);
        !f32::from_bits(self.0[4]).is_nan() && self.0[SIDE_WORDS..].chunks_exact(2).all(is_range)
    }
}

/// A point that seems to be good, and about its value in the task's terms.
pub struct Guess {
    pub owner: usize,
    pub value: f64,
    pub point: Vec<f64>,
}
