//! The objective as a proof of uniqueness needs it.

use super::steering::local_search::LocalSearch;
use crate::eval::{Evaluators, Sums};
use crate::interval::Interval;
use crate::proofs::matrix::Matrix;
use crate::proofs::minimizer::SmoothObjective;
use crate::proofs::uniqueness::UniquenessProver;
use crate::search::Incumbent;
use crate::tally;
use nalgebra::DMatrix;

/// The objective, with the local search that such a proof starts from.
pub struct Isolation<'a>(pub LocalSearch<'a>);

impl Isolation<'_> {
    pub fn prover(&self) -> UniquenessProver<'_, Self> {
        let formulas = self.0.formulas;
        UniquenessProver {
            objective: self,
            conditions: &formulas.conditions,
            constraints: formulas.constraints(0),
            scale: &formulas.scale,
        }
    }
}

impl SmoothObjective for Isolation<'_> {
    fn gradient(&self, eval: &mut Evaluators, sides: &[Interval]) -> Sums {
        let (objective, mut gradient) = (&self.0.formulas.objective, vec![Interval::ZERO; sides.len()]);
        let over = objective.over(eval, sides.iter().copied());
        for (i, slope) in objective.row(&over, 0) {
            gradient[i] = slope;
        }
        Sums { value: over.values[0], domain: over.flags.domain(), gradient, ..Sums::over(sides.to_vec()) }
    }

    fn hessian(
        &self,
        eval: &mut Evaluators,
        sides: &[Interval],
        free: &[usize],
        _: bool,
    ) -> Option<(DMatrix<f64>, Matrix)> {
        let objective = &self.0.formulas.objective;
        objective.over(eval, sides.iter().copied()).is_smooth().then_some(())?;
        Some((DMatrix::identity(free.len(), free.len()), objective.hessian(eval, sides, &[Interval::point(1.0)], free)))
    }

    fn descend(
        &self,
        eval: &mut Evaluators,
        sides: &[Interval],
        _: &[usize],
        point: &mut Vec<f64>,
        best: &mut Incumbent,
    ) {
        tally::as_local_search(|| self.0.descend_within(eval, sides, point, false));
        self.0.offer(eval, point, best);
    }
}
