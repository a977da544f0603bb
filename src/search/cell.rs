//! A box under examination, and the best point so far.

use crate::interval::Interval;
use crate::problem::split_between_integers;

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

/// What steering may decide for a cell. It cannot discard one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Next {
    Again,
    Split { side: usize, at: f64 },
    Settle,
}

#[derive(Clone, Debug)]
pub struct Cell<F, H> {
    /// A range for each parameter, and then any others that the task keeps.
    pub sides: Vec<Interval>,
    /// No minimizer in the cell has a lower value.
    pub lower: f64,
    /// Its share of the search box, counting each split as a halving and narrowing as nothing.
    pub share: f32,
    pub verdict: Verdict,
    /// What is proved of these sides. The halves of a split inherit it. A cell that is made in any
    /// other way, as from several, must start from no facts.
    pub facts: F,
    /// What steering remembers. Any value is sound.
    pub hints: H,
}

/// A cell as steering sees it: it reads what is proved, and changes only the hints and what comes next.
pub struct Steerable<'a, F, H> {
    pub sides: &'a [Interval],
    pub lower: f64,
    pub facts: F,
    pub hints: &'a mut H,
    verdict: &'a mut Verdict,
}

impl<F, H> Steerable<'_, F, H> {
    pub fn decide(&mut self, next: Next) {
        *self.verdict = match next {
            Next::Again => Verdict::Again,
            Next::Split { side, at } => Verdict::Split { side, at },
            Next::Settle => Verdict::Settle,
        };
    }

    pub fn planned_split(&self) -> Option<usize> {
        if let Verdict::Split { side, .. } = *self.verdict { Some(side) } else { None }
    }

    pub fn goes_again(&self) -> bool {
        *self.verdict == Verdict::Again
    }
}

impl<F: Copy, H: Copy> Cell<F, H> {
    pub fn new(sides: Vec<Interval>, lower: f64, facts: F, hints: H) -> Self {
        Self { sides, lower, share: 1.0, verdict: Verdict::Again, facts, hints }
    }

    pub fn steerable(&mut self) -> Steerable<'_, F, H> {
        let Self { sides, lower, facts, hints, verdict, .. } = self;
        Steerable { sides, lower: *lower, facts: *facts, hints, verdict }
    }

    pub fn is_live(&self) -> bool {
        self.verdict != Verdict::Discard
    }

    /// Takes the outcome of a rule, which is nothing if the cell holds no solution.
    pub fn discard_unless<T>(&mut self, outcome: Option<T>) -> Option<T> {
        if outcome.is_none() {
            self.verdict = Verdict::Discard;
        }
        outcome
    }

    /// Keeps the part below `at` and returns the part above. Both hold the cut, unless the side is an integer's.
    pub(super) fn split(&mut self, side: usize, at: f64, is_integer: bool, mut sides: Vec<Interval>) -> Self {
        assert!(self.sides[side].contains(at), "a cut lies in its cell");
        sides.clone_from(&self.sides);
        if is_integer {
            [self.sides[side], sides[side]] = split_between_integers(sides[side], at);
        } else {
            (self.sides[side].hi, sides[side].lo) = (at, at);
        }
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

/// The best point so far.
#[derive(Clone, Debug)]
pub struct Incumbent {
    value: f64,
    point: Vec<f64>,
}

impl Incumbent {
    pub const NONE: Self = Self { value: f64::INFINITY, point: Vec::new() };

    /// `value` must be proved to be at least the value at a feasible point. Only trusted code calls this.
    pub fn certified(value: f64, point: Vec<f64>) -> Self {
        Self { value, point }
    }

    /// An upper bound on the optimum; infinite until a point is known.
    #[inline]
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The point, to the nearest doubles; empty until one is known.
    pub fn point(&self) -> &[f64] {
        &self.point
    }
}
