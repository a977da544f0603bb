//! A box under examination, and the best point so far.

use crate::interval::Interval;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// It is proved to hold no solution.
    Discard,
    /// Examine it again as it is.
    Again,
    Split {
        side: usize,
        at: f64,
    },
    /// Keep it as a part of the answer, unless a review takes it up again.
    Settle,
}

#[derive(Clone, Debug)]
pub struct Cell<M> {
    /// A range for each parameter, and then any others that the task keeps.
    pub sides: Vec<Interval>,
    /// No minimizer in the cell has a lower value.
    pub lower: f64,
    /// Its share of the search box, counting each split as a halving and narrowing as nothing.
    pub share: f32,
    pub verdict: Verdict,
    pub memo: M,
}

impl<M: Copy> Cell<M> {
    pub fn new(sides: Vec<Interval>, lower: f64, memo: M) -> Self {
        Self { sides, lower, share: 1.0, verdict: Verdict::Again, memo }
    }

    /// Keeps the part below `at` and returns the part above. Both hold the cut.
    pub(super) fn split(&mut self, side: usize, at: f64, mut sides: Vec<Interval>) -> Self {
        assert!(self.sides[side].contains(at), "a cut lies in its cell");
        sides.clone_from(&self.sides);
        (self.sides[side].hi, sides[side].lo) = (at, at);
        self.share /= 2.0;
        Self { sides, ..*self }
    }
}

/// Whether halving the side can still tell anything apart in 64-bit floats.
pub fn can_split(side: Interval) -> bool {
    side.width() > 16.0 * f64::EPSILON * side.magnitude().min(1e300)
        && side.magnitude() > 1e-290
        && side.mignitude() < 1e300
}

/// Where to split a side: in the middle, or twice as far out each time if it is unbounded.
pub fn cut(side: Interval) -> f64 {
    match (side.lo.is_finite(), side.hi.is_finite()) {
        (true, false) => side.lo + side.lo.abs().max(1.0),
        (false, true) => side.hi - side.hi.abs().max(1.0),
        _ => side.middle(),
    }
    .clamp(f64::MIN, f64::MAX)
}

#[derive(Clone, Debug)]
pub struct Incumbent {
    /// Proved to be at least the value at a feasible point; infinite until one is known.
    pub value: f64,
    /// That point, to the nearest doubles.
    pub point: Vec<f64>,
}

impl Incumbent {
    pub const NONE: Self = Self { value: f64::INFINITY, point: Vec::new() };
}
