//! The ways to narrow a box without losing a root. Unless it says otherwise, each returns nothing if
//! no point is left.

use super::equations::Equations;
use super::isolate::{FEW, Isolated};
use super::newton::Outcome;
use crate::eval::cpu::Effort;
use crate::eval::{Batch, Evaluators, Stage};
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::proofs::feasible::is_slack;
use crate::proofs::polytope::{Polytope, form};
use crate::proofs::system::Linearisation;

/// One contraction ends after this much work, so that limits are noticed.
const BUDGET: u64 = 200_000_000;

/// Narrows a box to what a batch has left of it.
pub fn take_narrowed(batch: &Batch, at: usize, sides: &mut [Interval]) -> Option<()> {
    (!batch.flags[at].excluded).then_some(())?;
    for (i, side) in sides.iter_mut().enumerate() {
        *side = side.intersect(batch.narrowed.get(at, i))?;
    }
    Some(())
}

impl Equations<'_> {
    /// By box `at` of a sweep of the conditions toward their goals.
    pub fn by_sweep(&self, batch: &Batch, at: usize, sides: &mut [Interval]) -> Option<()> {
        take_narrowed(batch, at, sides)?;
        self.circuit
            .goals
            .iter()
            .enumerate()
            .try_for_each(|(k, goal)| goal.intersect(batch.ranges.get(at, k)).map(drop))
    }

    /// Near a pole intervals may say nothing, but a root is one of the numerator too.
    pub fn by_numerators(&self, eval: &mut Evaluators, sides: &mut [Interval]) -> Option<()> {
        let Some(numerators) = &self.numerators else { return Some(()) };
        eval.scratch.reset(numerators, Stage::Backward, 1);
        eval.scratch.set_box(0, sides.iter().copied());
        eval.scratch.set_goals(0, numerators.tape.outputs.iter().map(|_| Interval::ZERO));
        eval.sweep_scratch(numerators, Stage::Backward);
        take_narrowed(&eval.scratch, 0, sides)
    }

    /// Whether box `at` of a sweep may reach a pole.
    pub fn may_reach_pole(&self, batch: &Batch, at: usize) -> bool {
        let is_unbounded = |k: usize| batch.ranges.get(at, k).magnitude().is_infinite();
        self.orders.is_some() && (batch.flags[at].partial || (0..self.circuit.goals.len()).any(is_unbounded))
    }

    /// Whether the orders of growth at a pole prove that a box holds no root. That settles a pole
    /// which the numerators share, or whose order is too high for them.
    pub fn is_mere_pole(&self, sides: &[Interval]) -> bool {
        self.orders.as_ref().is_some_and(|orders| orders.exclude(sides, &self.circuit.goals))
    }

    /// By each affine form alone. It leaves them all in the polytope.
    pub fn by_forms(&self, batch: &Batch, at: usize, sides: &mut [Interval], polytope: &mut Polytope) -> Option<()> {
        polytope.start(sides);
        for (k, &goal) in self.circuit.goals.iter().enumerate().filter(|_| self.rules.has(Rule::Affine)) {
            if !is_slack(goal, batch.ranges.get(at, k)) {
                polytope.add(k, form(&self.network, batch, at, k), goal)?;
            }
        }
        polytope.narrow(sides)
    }

    /// By propagation, with shaving or else with slices of the `sliced` sides.
    pub fn by_contraction(
        &self,
        eval: &mut Evaluators,
        sides: &mut [Interval],
        sliced: &[usize],
        patience: usize,
    ) -> Option<()> {
        eval.contract(&self.circuit, Effort { shave: sliced.is_empty(), sliced, patience, budget: BUDGET }, sides)
    }

    /// By an interval Newton step. It returns something if that has decided the box.
    pub fn by_newton(&self, eval: &mut Evaluators, cell: &mut Vec<Interval>) -> Option<Isolated> {
        let (square, system) = (self.square.as_ref()?, &self.conditions.system);
        let (over, n) =
            (Some(system.over(eval, cell.iter().copied())).filter(Linearisation::is_smooth)?, square.rows.len());
        let (mut point, mut sides): (Vec<f64>, _) = (cell.iter().map(|side| side.middle()).collect(), cell.clone());
        // A dominant Jacobian confines the root to the distance that the centre is from being one.
        if n > FEW && square.pivots(&over).and_then(|pivots| square.dominance(&over, &pivots, &vec![1.0; n])).is_some()
        {
            square.approach(eval, system, &sides, &mut point, 100);
        } else if square.price() > BUDGET / 10 && !self.scale.is_small(&sides) {
            return None;
        }
        match self.step(eval, square, &over, &mut sides, &point) {
            Outcome::NoRoot => Some(Isolated::NoRoot),
            Outcome::Unique if self.has_fixed_integers(cell) => Some(self.finish(eval, square, sides, cell)),
            // The step holds for each value of the integers, and each may have a root of its own.
            Outcome::Unique | Outcome::Open => {
                *cell = sides;
                None
            }
        }
    }
}
