//! What becomes of a cell that the rules have left.

use super::accuracy::Gaps;
use crate::eval::Batch;
use crate::eval::gpu::search::Constants;
use crate::interval::Interval;
use crate::proofs::minimizer::MinimizerFacts;
use crate::search::{Next, Steerable, can_split};
use crate::tasks::optimum::proof::formulas::OptimumFormulas;

/// A cell goes round again unsplit if it has kept less than this of its volume, and of some side.
const KEPT_VOLUME: f64 = 0.3;
const KEPT_SIDE: f64 = 0.7;
/// A side that is narrower than this share of its size does not count for that.
const NEGLIGIBLE_WIDTH: f64 = 1e-12;
/// The share of the blame that every side has, so that it gets its turn in the end.
const LEAST_BLAME: f64 = 1e-6;
/// An integer's merit counts this many times, and a fraction of it is to blame for at least this share of the loss.
const WEIGHT_OF_INTEGER: f64 = 4.0;
const BLAME_OF_FRACTION: f64 = 0.1;
/// A number this near a whole one counts as that.
const WHOLE: f64 = 1e-6;
/// Shaders resolve a side down to this share of its magnitude, and a loss down to this multiple of their rounding.
const SINGLE_PRECISION: f64 = 1e-4;
const LEAST_LOSS_IN_ROUNDINGS: f64 = 64.0;
/// The magnitudes of sides, and the losses, that shaders can hold.
const SIDES_FOR_SHADERS: std::ops::Range<f64> = 1e-12..1e15;
const LOSSES_FOR_SHADERS: std::ops::Range<f64> = 1e-14..1e17;

/// The constants that `shaders/search/optimum/steering.wgsl` shares.
pub const FOR_SHADERS: &Constants = &[
    ("KEPT_VOLUME", KEPT_VOLUME),
    ("KEPT_SIDE", KEPT_SIDE),
    ("LEAST_BLAME", LEAST_BLAME),
    ("SINGLE_PRECISION", SINGLE_PRECISION),
    ("LEAST_LOSS_IN_ROUNDINGS", LEAST_LOSS_IN_ROUNDINGS),
    ("LARGEST_SIDE", SIDES_FOR_SHADERS.end),
    ("LEAST_LOSS", LOSSES_FOR_SHADERS.start),
    ("LARGEST_LOSS", LOSSES_FOR_SHADERS.end),
];

#[derive(Clone, Copy, Debug)]
pub struct Hints {
    /// About how much the last lower bound lost to the cell's width.
    pub loss: f64,
    /// For how many more passes the cell does without the Hessian.
    wait: u8,
    /// Whether the cell must be split before it may settle.
    pub owes_split: bool,
    /// Whether 32 bits no longer resolve the cell.
    pub on_cpu: bool,
    /// Whether the last bound by a local solution has paid.
    pub is_convex: bool,
}

impl Hints {
    pub const FIRST: Self = Self { loss: f64::INFINITY, wait: 0, owes_split: false, on_cpu: false, is_convex: false };

    /// Counts a pass, and says whether the cell is near enough to closing for a Hessian to pay.
    pub fn is_due_for_hessian(&mut self, lower: f64, upper: f64) -> bool {
        self.wait = self.wait.saturating_sub(1);
        self.wait == 0 && lower + 2.0 * self.loss >= upper && lower <= upper
    }

    /// A cell that its Hessian has hardly narrowed does without it until each side may have been split twice.
    pub fn note_hessian(&mut self, before: &[Interval], after: &[Interval]) {
        if after.iter().zip(before).all(|(new, old)| new.width() >= KEPT_SIDE * old.width()) {
            self.wait = 2 * before.len() as u8;
        }
    }
}

pub type SteerableOptimum<'a> = Steerable<'a, MinimizerFacts, Hints>;

/// A cell that has survived the rules of first order.
#[derive(Clone, Copy)]
pub struct Survivor {
    /// Its place in the batch.
    pub at: usize,
    /// The width of the objective's enclosure at the middle, on the device that took the cell.
    pub rounding: f64,
}

/// Steers the cells of one sweep.
pub struct Branching<'a> {
    pub formulas: &'a OptimumFormulas<'a>,
    pub gaps: &'a Gaps,
    pub batch: &'a Batch,
    pub on_gpu: bool,
    pub upper: f64,
}

impl Branching<'_> {
    /// `blames` has each variable's share in the cell's loss. The bound is reached near the `guess`.
    pub fn steer(&self, mut cell: SteerableOptimum, survivor: Survivor, blames: &[f64], guess: &[f64]) {
        let (gaps, upper, side) = (self.gaps, self.upper, self.side_to_split(&cell, survivor.at, blames, guess));
        let is_closed = gaps.is_closed(cell.lower, upper);
        let is_fine = cell.hints.loss <= gaps.tolerance(upper) && !cell.hints.owes_split;
        let next = if self.on_gpu && self.needs_doubles(&cell, survivor, side) {
            cell.hints.on_cpu = true;
            Next::Again
        } else if self.has_fixed_integers(cell.sides, survivor.at) {
            Next::Again
        } else if gaps.is_futile(cell.lower, upper) || is_closed && self.formulas.scale.is_small(cell.sides) {
            Next::Settle
        } else if self.has_shrunk(cell.sides, survivor.at) {
            Next::Again
        } else if is_closed && is_fine {
            Next::Settle
        } else if let Some(side) = side {
            cell.hints.owes_split = false;
            let is_between = self.fraction(side, cell.sides[side], guess[side]) > 0.0;
            Next::Split {
                side,
                at: if is_between { guess[side] } else { self.formulas.scale.cut(side, cell.sides[side]) },
            }
        } else {
            if !is_closed && cell.lower < gaps.closed_from(upper) {
                gaps.note_stuck(cell.lower);
            }
            Next::Settle
        };
        cell.decide(next);
    }

    /// Whether the last integers got their values only in this pass, so that nothing has been evaluated there.
    fn has_fixed_integers(&self, sides: &[Interval], at: usize) -> bool {
        let integers = &self.formulas.scale.integers;
        integers.are_fixed(sides) && integers.iter().any(|i| self.batch.sides.get(at, i) != sides[i])
    }

    /// How far `x` is from a whole number, if it lies in the side of an integer.
    fn fraction(&self, i: usize, side: Interval, x: f64) -> f64 {
        let distance = (x - x.round()).abs();
        if distance > WHOLE && side.contains(x) && self.formulas.scale.integers.contains(i) { distance } else { 0.0 }
    }

    fn has_shrunk(&self, sides: &[Interval], at: usize) -> bool {
        let (mut volume, mut least) = (1.0, 1.0f64);
        for (i, side) in sides.iter().enumerate() {
            let old = self.batch.sides.get(at, i);
            if side.width() < old.width() && can_split(old) && self.formulas.scale.is_wide(i, old, NEGLIGIBLE_WIDTH) {
                (volume, least) = (volume * side.width() / old.width(), least.min(side.width() / old.width()));
            }
        }
        volume < KEPT_VOLUME && least < KEPT_SIDE
    }

    /// Shaders hand a cell over once their rounding is a fair part of its loss, or of the side to split.
    fn needs_doubles(&self, cell: &SteerableOptimum, survivor: Survivor, side: Option<usize>) -> bool {
        let is_blurred = |side: Interval| {
            side.width() < SINGLE_PRECISION * side.magnitude() || !SIDES_FOR_SHADERS.contains(&side.magnitude())
        };
        cell.hints.loss < LEAST_LOSS_IN_ROUNDINGS * survivor.rounding
            || !LOSSES_FOR_SHADERS.contains(&cell.hints.loss) && self.formulas.is_smooth(self.batch, survivor.at)
            || side.is_none_or(|i| is_blurred(cell.sides[i]))
    }

    /// The side that is most to blame for the loss. One that gets little blame still has its turn
    /// once it is much wider than the others, and one that no formula uses has none.
    ///
    /// An integer is also to blame as far as the bound rests on a fraction of it.
    fn side_to_split(&self, cell: &SteerableOptimum, at: usize, blames: &[f64], guess: &[f64]) -> Option<usize> {
        let sides = cell.sides;
        let total = blames.iter().fold(1e-300, |total, blame| total + blame);
        let (mut best, mut best_merit) = (None, 0.0);
        // The rounding of the constraints may keep a cell from a finer resolution, however small it gets.
        let is_within_gap = cell.lower >= self.gaps.closed_from(self.upper);
        let is_open = |i: usize| can_split(sides[i]) && !(is_within_gap && self.formulas.scale.is_tiny(i, sides[i]));
        for (i, &side) in sides.iter().enumerate().filter(|&(i, _)| is_open(i)) {
            let kept = (side.width() / self.batch.sides.get(at, i).width()).min(1.0);
            let share = if blames[i] > 0.0 { blames[i] / total * kept } else { 0.0 };
            let merit = (share + LEAST_BLAME) * self.formulas.scale.share(i, side).min(1.0).sqrt();
            let is_integer = self.formulas.scale.integers.contains(i);
            let of_fraction = self.fraction(i, side, guess[i]) * (BLAME_OF_FRACTION + share);
            let merit = if is_integer { WEIGHT_OF_INTEGER * merit + of_fraction } else { merit };
            if merit > best_merit && self.formulas.network.uses(i) {
                (best, best_merit) = (Some(i), merit);
            }
        }
        best
    }
}
