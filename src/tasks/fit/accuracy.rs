//! When a cell needs no more work: the user's gap, and what rounding allows.

use super::{Fit, Memo, Worker, affine, statistics};
use crate::eval::Gram;
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::search::{Cell, Incumbent};

impl Fit<'_> {
    /// The gap that the user allows, with a margin, but no less than rounding leaves.
    pub(super) fn gap(&self, upper: f64) -> f64 {
        let share = self.problem.settings.rel_gap;
        (0.99 * self.abs_gap.max(share / (1.0 + share) * upper.min(1e300))).max(self.noise)
    }

    /// The loss to which cells are refined now. A continuum of minimizers takes endless cells at a
    /// fine resolution, so there it starts coarse.
    pub(super) fn tolerance(&self, upper: f64) -> f64 {
        self.resolution.unwrap_or(if self.degenerate { f64::INFINITY } else { self.gap(upper) }).max(self.noise)
    }

    pub(super) fn is_closed(&self, lower: f64, upper: f64) -> bool {
        lower >= upper - self.gap(upper).min(self.tolerance(upper))
    }

    /// Whether the cell needs no more work for now. Values near overflow cannot be told apart.
    pub(super) fn is_settled(&self, cell: &Cell<Memo>, upper: f64) -> bool {
        (self.is_covering || self.is_closed(cell.lower, upper)) && cell.memo.loss <= self.tolerance(upper)
            || cell.lower > 1e270
    }

    /// Measures `noise` and `degenerate` at a new best point.
    pub(super) fn study(&mut self, worker: &mut Worker, best: &Incumbent) {
        let (host, mut gram) = (&mut *worker.evaluators.host, [Gram::default()]);
        let mut sides =
            self.witness(&best.point).unwrap_or_else(|| best.point.iter().map(|&x| Interval::point(x)).collect());
        sides
            .iter_mut()
            .zip(&self.scale.root)
            .for_each(|(x, &root)| *x = (*x * Interval::around(1.0, 16.0 * f64::EPSILON)).clamp(root));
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
        let normal = self.model.normal(host, &best.point);
        self.degenerate = !statistics::Inverse::of(self.problem, &normal).unidentified.is_empty();
    }
}
