//! The shaders of a search on the device, and the memory that they need.

use crate::eval::gpu::Style;
use std::fmt::Write;

/// The files that every pass of a search has, and those that only its judge has.
pub(super) const QUEUE: &str = shaders!("search/queue", "search/cell", "records");
pub(super) const JUDGE: &str = shaders!("sweep/solving", "search/judge", "search/steering");
const PLAN: &str = shaders!("search/queue", "search/plan");
/// A set of sides is one word.
pub(super) const MOST_SIDES: usize = 32;

/// The numbers by which a task steers, under the names that its shader knows.
pub type Constants = [(&'static str, f64)];

/// One dispatch of a generation.
pub struct Step {
    /// But for its primitives.
    pub source: String,
    /// Its invocations for each cell, the rows of each, and where their records go.
    pub(super) slices: usize,
    pub(super) span: usize,
    pub(super) records: usize,
    /// The instructions that it runs, if it is a part of a sweep.
    pub(super) stretch: std::ops::Range<usize>,
}

impl Step {
    pub(super) fn for_each_cell(source: String) -> Self {
        Self { source, slices: 1, span: 0, records: 0, stretch: 0..0 }
    }
}

/// How the cells of one stack are examined. Offsets count the words of scratch memory for one cell.
#[derive(Default)]
pub struct Generation {
    /// It stages, runs any passes, and judges.
    pub steps: Vec<Step>,
    /// What its passes leave for each other beside records: weighted rows, or registers.
    pub(super) shared: usize,
    pub(super) words: usize,
    pub(super) errors: [f32; 2],
}

pub struct Recipe {
    pub stacks: Vec<Generation>,
    pub(super) sides: usize,
    /// The points that are kept for each owner.
    pub(super) guesses_each: usize,
    /// The most that one cell can cost, and the steps of a tape that a unit of that stands for.
    pub(super) largest_price: usize,
    pub(super) steps_in_price: usize,
}

impl Recipe {
    /// For each stack, the shader of its plan and then that of each step.
    pub(super) fn shaders(&self) -> impl Iterator<Item = impl Iterator<Item = &str>> {
        self.stacks.iter().map(|stack| [PLAN].into_iter().chain(stack.steps.iter().map(|step| &step.source[..])))
    }

    #[cfg(test)]
    pub fn sources(&self) -> impl Iterator<Item = &str> {
        self.shaders().flatten()
    }
}

/// What all shaders of a recipe are completed with.
pub(super) struct Common<'a> {
    pub style: Style,
    pub sides: usize,
    pub owner_words: usize,
    pub guesses_each: usize,
    pub steering: &'a Constants,
}

impl Common<'_> {
    pub fn complete(&self, source: &str, own: &[(&str, usize)]) -> String {
        let common = [("SIDES", self.sides), ("OWNER_WORDS", self.owner_words), ("GUESSES_EACH", self.guesses_each)];
        let mut code = self.style.complete(&[source, QUEUE].concat(), &[&common, own].concat());
        self.steering.iter().for_each(|(name, value)| emit!(code, "const {name} = {value:e};"));
        code
    }
}

/// A set of sides as a word.
pub(super) fn set_of(sides: impl IntoIterator<Item = usize>) -> usize {
    sides.into_iter().fold(0, |set, i| set | 1 << i)
}

/// A setting that only steers.
pub(super) fn roughly(x: f64) -> u32 {
    (x.clamp(-1e36, 1e36) as f32).to_bits()
}

/// The width of a side of the search box, against which others are measured.
pub(super) fn whole_width(width: f64) -> u32 {
    roughly(width.clamp(1e-18, 1e18))
}
