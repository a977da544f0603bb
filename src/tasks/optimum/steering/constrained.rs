//! Local minima under constraints, by the interior-point method.

use super::accuracy::{DEFAULT_ABS_GAP, Gaps};
use crate::eval::Evaluators;
use crate::interval::Interval;
use crate::numeric::interior_point::{Evaluation, InteriorPoint, LocalSolution, Program};
use crate::proofs::system::points;
use crate::search::Limits;
use crate::tally;
use crate::tasks::optimum::proof::formulas::{Lagrangian, OptimumFormulas};

/// With more parameters, its dense matrices take too long.
pub const MOST_VARIABLES: usize = 400;
/// The search waits for each, so one that takes longer than this is ended where it stands.
const MOST_WORK: u64 = 500_000_000;
/// A local minimum is sought to this share of the gap, or of the default one: narrowing its box needs those digits.
const SHARE_OF_GAP: f64 = 1e-3;

/// How far a search may stray from its start.
#[derive(Clone, Copy)]
pub enum Start {
    Anywhere,
    Near,
}

#[derive(Clone, Copy)]
pub struct ConstrainedSearch<'a> {
    pub formulas: &'a OptimumFormulas<'a>,
    pub gaps: &'a Gaps,
    pub limits: Limits<'a>,
}

struct Formulas<'a> {
    local: ConstrainedSearch<'a>,
    eval: &'a mut Evaluators,
    bounds: &'a [Interval],
    /// The work at which it gives up.
    last_work: u64,
}

impl Program for Formulas<'_> {
    fn evaluate(&mut self, point: &[f64]) -> Option<Evaluation> {
        let system = &self.local.formulas.lagrangian().system;
        (self.local.limits.passed().is_none() && tally::so_far().work < self.last_work).then_some(())?;
        let at = system.over(self.eval, points(point));
        (!at.flags.partial && at.values.iter().chain(&at.slopes).all(|x| x.magnitude() < 1e100)).then_some(())?;
        let slopes = |k: usize| system.row(&at, k).map(|(i, slope)| (i, slope.middle())).collect();
        let values = at.values.iter().map(|value| value.middle()).collect();
        Some(Evaluation { values, slopes: (0..at.values.len()).map(slopes).collect() })
    }

    fn hessian(&mut self, point: &[f64], weights: &[f64]) -> Vec<(usize, usize, f64)> {
        let Lagrangian { system, pattern } = self.local.formulas.lagrangian();
        let can_move = |i: usize| self.bounds[i].width() > 0.0;
        let entries = pattern.entries(system, self.eval, &points(point).collect::<Vec<_>>(), weights, can_move);
        entries.into_iter().map(|(i, j, entry)| (i, j, 0.5 * entry.lo + 0.5 * entry.hi)).collect()
    }
}

impl ConstrainedSearch<'_> {
    /// A local minimum within `bounds`, with any integers relaxed. It is not followed up above the `cutoff`.
    pub fn solve(
        &self,
        eval: &mut Evaluators,
        bounds: &[Interval],
        (point, start): (&[f64], Start),
        cutoff: f64,
    ) -> Option<LocalSolution> {
        let method = InteriorPoint {
            bounds,
            goals: &self.formulas.conditions.goals,
            first_barrier: match start {
                Start::Anywhere => 1e-2,
                Start::Near => 1e-5,
            },
            abs_tolerance: SHARE_OF_GAP * self.gaps.abs_gap.min(DEFAULT_ABS_GAP),
            rel_tolerance: (SHARE_OF_GAP * self.gaps.rel_gap).clamp(1e-13, 1e-9),
            cutoff,
        };
        let mut formulas = Formulas { local: *self, eval, bounds, last_work: tally::so_far().work + MOST_WORK };
        (bounds.len() <= MOST_VARIABLES).then(|| method.solve(&mut formulas, point))?
    }
}
