//! Chooses the other bounds for a box that Taylor models lose.

use super::Flow;
use super::integrator::{Grade, NARROW};
use crate::error::Result;
use crate::eval::kernels::flow::Cause;
use crate::eval::{Evaluator, Orbit};
use crate::interval::Interval;

/// A box that is lost within this share of the first gap takes the crude bound.
const EARLY: f64 = 0.5;
/// So does one that has a side at zero and is lost though no side is coarser than this.
const FINE: f64 = 0.1;
/// A side near zero is measured against this share of its range.
const LEAST_SIZE: f64 = 0.02;

impl Flow<'_> {
    /// The width of a parameter's range, or a stand-in if that is open.
    pub(super) fn whole_width(&self, i: usize, side: Interval) -> f64 {
        Some(self.root[i].width()).filter(|width| width.is_finite()).unwrap_or(side.mignitude().max(1.0))
    }

    /// The width of each side that has a slope, as a share of its size. It falls even for a side that ends at zero.
    fn coarseness(&self, sides: &[Interval]) -> Vec<f64> {
        let size = |i: usize| sides[i].magnitude() + LEAST_SIZE * self.whole_width(i, sides[i]) + f64::MIN_POSITIVE;
        self.branched().iter().map(|&i| (sides[i].width() / size(i)).min(1.0)).collect()
    }

    pub(super) fn coarsest(&self, sides: &[Interval]) -> f64 {
        self.coarseness(sides).into_iter().fold(0.0, f64::max)
    }

    /// Gives up a box at once if it is stiff and has an exact solution. Says whether it did.
    pub(super) fn skips_steps(&self, host: &mut dyn Evaluator, grade: Grade, orbit: &mut Orbit) -> bool {
        let sides = &orbit.lines.sides;
        let skips = self.linear.as_ref().is_some_and(|linear| linear.is_stiff(host, sides, self.width(sides) < NARROW));
        if skips {
            self.integrator.give_up(grade, orbit);
        }
        skips
    }

    /// Whether a few more splits are unlikely to let Taylor models keep a box.
    fn needs_crude_bound(&self, orbit: &Orbit) -> bool {
        let (sides, stops) = (&orbit.lines.sides, &self.integrator.schedule.stops);
        let first = stops.iter().find(|stop| stop.gap != Interval::ZERO);
        let early = first.map_or(f64::NEG_INFINITY, |stop| stop.time.lo - (1.0 - EARLY) * stop.gap.lo);
        // A state in proportion to such a side is as wide as it is large, however short the side is.
        let is_at_zero = |&i: &usize| sides[i].holds_zero() && sides[i].width() > 0.0;
        orbit.loss.is_some_and(|loss| loss.cause != Cause::Width || loss.time < early)
            || self.branched().iter().any(is_at_zero) && self.coarsest(sides) < FINE
    }

    /// Bounds the boxes that Taylor models have lost, at the price of `spent`. Returns the work.
    pub(super) fn bound_the_lost(
        &self,
        evaluator: &mut dyn Evaluator,
        host: &mut dyn Evaluator,
        batch: &mut [Orbit],
        radius: f64,
        spent: u64,
    ) -> Result<u64> {
        let (schedule, limits, mut work) = (&*self.integrator.schedule, self.integrator.limits, 0);
        let is_open = |orbit: &&mut Orbit| orbit.loss.is_some() && !schedule.rules_out(&orbit.lines.lines, radius);
        let (mut lost, mut solved) = (Vec::new(), Vec::new());
        for orbit in batch.iter_mut().filter(is_open) {
            let linear = self.linear.as_ref().filter(|_| limits.passed().is_none());
            let price = linear.and_then(|linear| linear.improve(host, orbit));
            work += price.unwrap_or(0);
            if price.is_some() { solved.push(orbit) } else { lost.push(orbit) }
        }
        if let Some(comparison) = &self.comparison {
            for orbit in lost.iter_mut().filter(|orbit| self.needs_crude_bound(orbit) && limits.passed().is_none()) {
                let coarsest = self.coarsest(&orbit.lines.sides);
                work += comparison.narrow(&self.integrator, host, orbit, radius, coarsest);
                // Taylor models blame the sides that make a singularity, but this bound needs all to shrink.
                if orbit.is_singular() {
                    orbit.set_blame(&self.coarseness(&orbit.lines.sides));
                }
            }
            lost.retain(is_open);
        }
        if let Some(bracket) = self.bracket.as_ref().filter(|_| !self.trouble.is_spent()) {
            work += bracket.narrow(&self.integrator, evaluator, &mut lost)?;
        }
        // Splitting helps an exact solution down to its rounding errors, which only a narrow box may have reached.
        lost.extend(solved.into_iter().filter(|orbit| self.width(&orbit.lines.sides) < NARROW));
        lost.retain(is_open);
        Ok(work + self.diagnose(evaluator, &mut lost, radius, spent + work)?)
    }
}
