//! When a cell needs no more work: the user's gap, and what rounding allows.

use crate::eval::{Evaluators, Gram};
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::problem::{Loss, Parameter, Problem};
use crate::proofs::system::points;
use crate::search::Incumbent;
use crate::tasks::fit::proof::affine::pose;
use crate::tasks::fit::proof::objective::LeastSquares;
use crate::tasks::fit::proof::views::Views;
use crate::tasks::fit::statistics::{Inverse, variation};

/// The `noise` is a guess, so the default absolute gap is this multiple of it. Narrowing aims no lower.
const NOISE_MARGIN: f64 = 4.0;
/// Rounding that exceeds this share of the data's squares, or the next of their variation, hides
/// the fit and proves nothing.
const LARGEST_SHARE_OF_SIZE: f64 = 1e-14;
const LARGEST_SHARE_OF_SIGNAL: f64 = 1e-4;
/// The noise is measured on a box of this relative width, which is the narrowest that is split.
const NARROWEST: f64 = 16.0 * f64::EPSILON;
/// Without a pass of squares to tell, the noise is this many times the width of the objective there.
const LOSS_NOISE: f64 = 8.0;
/// Cells close to within this share of the gap, which leaves room for rounding.
const GAP_MARGIN: f64 = 0.99;
/// Larger values are too near overflow to be told apart.
const LARGEST_VALUE: f64 = 1e270;
/// Each round of narrowing aims at a loss that is this many times smaller.
const REFINEMENT: f64 = 16.0;

#[derive(Clone)]
pub struct Accuracy {
    rel_gap: f64,
    /// The absolute gap that the user has given, and the most that rounding may claim in its place.
    abs_gap: Option<f64>,
    rounding_cap: f64,
    /// The sum of the squares of what is observed, or the like where that says nothing.
    pub data_size: f64,
    /// Whether all points below the best value are wanted, and no better one.
    pub is_covering: bool,
    /// The value at the point that was last studied.
    studied: f64,
    /// The gap that rounding leaves open there, even on a box that is one point.
    noise: f64,
    /// The largest `noise` under which a cell may have settled.
    largest_noise: f64,
    /// Whether parameters can change there without changing the fit.
    pub is_degenerate: bool,
    /// The loss to which cells are refined once the optimum is bounded.
    resolution: Option<f64>,
}

impl Accuracy {
    pub fn new(problem: &Problem) -> Self {
        let data_size = problem.data_size();
        let of_size = if data_size > 0.0 { LARGEST_SHARE_OF_SIZE * data_size } else { f64::INFINITY };
        let of_signal = variation(problem).map_or(f64::INFINITY, |signal| LARGEST_SHARE_OF_SIGNAL * signal);
        // Rounding enters a sum of magnitudes in its first power. The root of the share would be far too much.
        let (of_size, of_signal) = match problem.settings.loss {
            Loss::Absolute => (1e-5 * (of_size * problem.data.rows() as f64).sqrt(), 1e-2 * of_signal.sqrt()),
            _ => (of_size, of_signal),
        };
        Self {
            rel_gap: problem.settings.rel_gap,
            abs_gap: problem.settings.abs_gap,
            rounding_cap: of_size.min(of_signal),
            data_size,
            is_covering: false,
            studied: f64::INFINITY,
            noise: 0.0,
            largest_noise: 0.0,
            is_degenerate: false,
            resolution: None,
        }
    }

    /// Takes this for the size of data that has none of its own.
    pub fn assume_size(&mut self, size: f64) {
        self.data_size = size;
        self.rounding_cap = self.rounding_cap.min(LARGEST_SHARE_OF_SIZE * size);
    }

    /// Takes the noise from an enclosure of the objective on the narrowest box.
    pub fn take_noise_from(&mut self, value: Interval) {
        self.noise = noise_of(value).min(self.rounding_cap);
    }

    /// Sets the relative gap to which cells are closed, and returns the one before.
    pub fn replace_rel_gap(&mut self, rel_gap: f64) -> f64 {
        std::mem::replace(&mut self.rel_gap, rel_gap)
    }

    /// Asks for all points below the best value, in cells that each lose no more than this.
    pub fn cover_to(&mut self, loss: f64) {
        (self.is_covering, self.abs_gap, self.resolution) = (true, Some(loss), Some(loss));
    }

    /// The gap that the user allows, with a margin, but no less than rounding leaves.
    pub fn gap(&self, upper: f64) -> f64 {
        let relative = self.rel_gap / (1.0 + self.rel_gap) * upper.min(1e300);
        (GAP_MARGIN * self.abs_gap.unwrap_or(0.0).max(relative)).max(self.noise)
    }

    /// What rounding leaves at the best point.
    pub fn rounding_gap(&self) -> f64 {
        (NOISE_MARGIN * self.noise).min(self.rounding_cap).min(f64::MAX)
    }

    /// The loss to which cells are refined now. A continuum of minimizers takes endless cells at a
    /// fine resolution, so there it starts coarse.
    pub fn tolerance(&self, upper: f64) -> f64 {
        self.resolution.unwrap_or(if self.is_degenerate { f64::INFINITY } else { self.gap(upper) }).max(self.noise)
    }

    pub fn is_closed(&self, lower: f64, upper: f64) -> bool {
        lower >= upper - self.gap(upper).min(self.tolerance(upper).max(NOISE_MARGIN * self.noise))
    }

    /// Whether a cell with this bound and this loss needs no more work for now.
    pub fn is_settled(&self, lower: f64, loss: f64, upper: f64) -> bool {
        (self.is_covering || self.is_closed(lower, upper)) && loss <= self.tolerance(upper) || lower > LARGEST_VALUE
    }

    /// Asks for less than the largest loss of the cells that are left. False if rounding forbids it.
    pub fn refine(&mut self, largest_loss: f64, upper: f64) -> bool {
        let (current, coarsest) = (self.tolerance(upper), largest_loss.max(self.noise).min(self.data_size + upper));
        let can_refine = current > self.noise && upper.is_finite();
        if can_refine {
            self.resolution = Some(current.min(coarsest) / REFINEMENT);
        }
        can_refine
    }

    /// Whether cells may have settled, since this was last asked, under the rounding at a poor
    /// point. That can be far larger than at the best one.
    pub fn was_looser(&mut self, upper: f64) -> bool {
        std::mem::replace(&mut self.largest_noise, self.noise) > self.gap(upper)
    }

    /// Measures the noise and the degeneracy, if the best point is new. Says whether it is.
    pub fn study(&mut self, squares: &LeastSquares, views: &Views, eval: &mut Evaluators, best: &Incumbent) -> bool {
        let is_new = best.value() < self.studied;
        if is_new {
            (self.studied, self.noise) = (best.value(), noise_at(squares, views, eval, best));
            self.largest_noise = self.largest_noise.max(self.noise);
            let normal = squares.model.normal(&mut *eval.host, best.point());
            self.is_degenerate = !Inverse::of(squares.problem, &normal).unidentified.is_empty();
        }
        is_new
    }
}

/// The narrowest box that is split, around a point.
pub fn narrowest_box(point: Vec<Interval>, problem: &Problem) -> Vec<Interval> {
    let around = |(side, parameter): (Interval, &Parameter)| match parameter.is_integer {
        true => side,
        false => (side * Interval::around(1.0, NARROWEST)).clamp(parameter.range()),
    };
    point.into_iter().zip(&problem.parameters).map(around).collect()
}

/// From an enclosure of the objective on the narrowest box.
fn noise_of(value: Interval) -> f64 {
    if value.hi.is_finite() { LOSS_NOISE * value.width() + 1e-13 * value.hi } else { 0.0 }
}

fn noise_at(squares: &LeastSquares, views: &Views, eval: &mut Evaluators, best: &Incumbent) -> f64 {
    let sides =
        narrowest_box(squares.witness(best.point()).unwrap_or_else(|| points(best.point()).collect()), squares.problem);
    if squares.problem.settings.loss != Loss::Squares {
        // The best point may lie on a jump, which is no rounding.
        let (value, domain) = squares.model.value(&mut *eval.host, &sides);
        return noise_of(if domain.rough && !views.thresholds.is_empty() {
            Interval::point(best.value())
        } else {
            value
        });
    }
    let (mut sides, mut gram, exact) = (views.extended(&sides), [Gram::default()], &views.all[0]);
    for threshold in &views.thresholds {
        // The best point may lie on a jump, which is no rounding.
        eval.enclose(&threshold.formula, points(best.point()));
        threshold.narrow(&mut sides[threshold.side], Interval::point(eval.output(0).middle()));
        sides[threshold.side].hi = sides[threshold.side].lo;
    }
    views.narrow_further_sides(&mut *eval.host, &mut sides, &mut Vec::new());
    pose(exact, &sides, 1e135, &mut gram[0]);
    squares.model.gram(eval, false, &exact.model, squares.rows, f64::INFINITY, &mut gram);
    let (remainder, error, value) = (gram[0].remainder, gram[0].error + 1e-14, best.value());
    // Plain intervals also lose the width of the narrowest cell.
    let is_plain = !squares.problem.settings.rules.has(Rule::Affine);
    let width = if is_plain { squares.model.value(&mut *eval.host, &sides).0.width().min(value) } else { 0.0 };
    2.5 * (remainder * (2.0 * value.sqrt() + remainder) + 2.0 * width) + 16.0 * error * value
}
