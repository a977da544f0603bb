//! When a cell needs no more work: the user's gap, and what rounding allows.

use super::{Fit, Memo, Worker, affine, statistics};
use crate::eval::Gram;
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::rules::Rule;
use crate::search::{Cell, Incumbent};

/// The `noise` is a guess, so the default absolute gap is this multiple of it. Narrowing aims no lower.
const NOISE_MARGIN: f64 = 4.0;
/// Rounding that exceeds this share of the data's squares, or the next of their variation, hides
/// the fit and proves nothing.
const LARGEST_SHARE_OF_SIZE: f64 = 1e-14;
const LARGEST_SHARE_OF_SIGNAL: f64 = 1e-4;

/// The largest gap that rounding may leave in a fit that counts as proved.
pub fn rounding_cap(problem: &Problem, data_size: f64) -> f64 {
    let of_size = if data_size > 0.0 { LARGEST_SHARE_OF_SIZE * data_size } else { f64::INFINITY };
    statistics::variation(problem).map_or(of_size, |signal| of_size.min(LARGEST_SHARE_OF_SIGNAL * signal))
}

impl Fit<'_> {
    /// The gap that the user allows, with a margin, but no less than rounding leaves.
    pub(super) fn gap(&self, upper: f64) -> f64 {
        let share = self.problem.settings.rel_gap;
        (0.99 * self.abs_gap.unwrap_or(0.0).max(share / (1.0 + share) * upper.min(1e300))).max(self.noise)
    }

    /// What rounding leaves at the best point.
    pub(super) fn rounding_gap(&self) -> f64 {
        (NOISE_MARGIN * self.noise).min(self.rounding_cap).min(f64::MAX)
    }

    /// How far above this lower bound the upper one may be in a fit that is proved.
    pub(super) fn allowed_gap(&self, lower: f64) -> f64 {
        self.abs_gap.unwrap_or_else(|| self.rounding_gap()).max(self.problem.settings.rel_gap * lower)
    }

    /// The loss to which cells are refined now. A continuum of minimizers takes endless cells at a
    /// fine resolution, so there it starts coarse.
    pub(super) fn tolerance(&self, upper: f64) -> f64 {
        self.resolution.unwrap_or(if self.degenerate { f64::INFINITY } else { self.gap(upper) }).max(self.noise)
    }

    pub(super) fn is_closed(&self, lower: f64, upper: f64) -> bool {
        lower >= upper - self.gap(upper).min(self.tolerance(upper).max(NOISE_MARGIN * self.noise))
    }

    /// Whether the cell needs no more work for now. Values near overflow cannot be told apart.
    pub(super) fn is_settled(&self, cell: &Cell<Memo>, upper: f64) -> bool {
        (self.is_covering || self.is_closed(cell.lower, upper)) && cell.memo.loss <= self.tolerance(upper)
            || cell.lower > 1e270
    }

    /// Measures `noise` and `degenerate` at a new best point.
    pub(super) fn study(&mut self, worker: &mut Worker, best: &Incumbent) {
        let mut sides =
            self.witness(&best.point).unwrap_or_else(|| best.point.iter().map(|&x| Interval::point(x)).collect());
        sides
            .iter_mut()
            .zip(&self.scale.root)
            .for_each(|(x, &root)| *x = (*x * Interval::around(1.0, 16.0 * f64::EPSILON)).clamp(root));
        sides.extend(&self.root_cell().sides[sides.len()..]);
        self.narrow_further_sides(worker, &mut sides);
        let (host, mut gram) = (&mut *worker.evaluators.host, [Gram::default()]);
        affine::pose(&self.views.all[0], &sides, 1e135, &mut gram[0]);
        self.model
            .gram(host, &self.views.all[0].model, self.rows, f64::INFINITY, &mut gram)
            .expect("the CPU does not fail");
        let (remainder, error) = (gram[0].remainder, gram[0].error + 1e-14);
        // Plain intervals also lose the width of the narrowest cell.
        let plain = !self.problem.settings.rules.has(Rule::Affine);
        let rounding = if plain { self.model.value(host, &sides).0.width().min(best.value) } else { 0.0 };
        self.noise =
            2.5 * (remainder * (2.0 * best.value.sqrt() + remainder) + 2.0 * rounding) + 16.0 * error * best.value;
        self.largest_noise = self.largest_noise.max(self.noise);
        let normal = self.model.normal(host, &best.point);
        self.degenerate = !statistics::Inverse::of(self.problem, &normal).unidentified.is_empty();
    }
}
