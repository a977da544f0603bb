//! What the proofs about minimizers take and give.

use super::matrix::Matrix;
use crate::eval::{ALL_MARKS, Evaluators, Marks, Sums};
use crate::interval::Interval;
use crate::search::Incumbent;
use nalgebra::DMatrix;

/// What a proof of uniqueness needs of an objective.
pub trait SmoothObjective {
    /// Encloses the value and the gradient.
    fn gradient(&self, eval: &mut Evaluators, sides: &[Interval]) -> Sums;

    /// Some directions among the `free` parameters, and the Hessian along them over a smooth box.
    /// Unless they may be `balanced`, they are the axes.
    fn hessian(
        &self,
        eval: &mut Evaluators,
        sides: &[Interval],
        free: &[usize],
        balanced: bool,
    ) -> Option<(DMatrix<f64>, Matrix)>;

    /// Moves the `free` parameters of a point downhill within a box, and offers it as the best.
    fn descend(
        &self,
        eval: &mut Evaluators,
        sides: &[Interval],
        free: &[usize],
        point: &mut Vec<f64>,
        best: &mut Incumbent,
    );

    /// The derivatives along some directions, on a box where the objective is smooth. In a flat valley
    /// they are far narrower than the products of the gradient with those directions.
    fn slopes_along(
        &self,
        _eval: &mut Evaluators,
        _sides: &[Interval],
        _directions: &[Vec<Interval>],
    ) -> Option<Vec<Interval>> {
        None
    }

    /// A much smaller box that holds each global minimizer in `hull`, if one is found.
    fn narrowed(&self, _eval: &mut Evaluators, _hull: &[Interval], _best: &mut Incumbent) -> Option<Vec<Interval>> {
        None
    }
}

/// What is proved of a cell in a search for minimizers.
#[derive(Clone, Copy, Debug)]
pub struct MinimizerFacts {
    /// The parameters that a kink, the edge of the domain or a constraint may hold in place.
    pub held: Marks,
    /// Whether the cell holds exactly one local minimizer.
    pub unique: bool,
}

impl MinimizerFacts {
    pub const NONE: Self = Self { held: ALL_MARKS, unique: false };
}

/// The one local minimizer of a box.
pub struct Minimizer {
    pub sides: Vec<Interval>,
    /// A lower bound on its value.
    pub lower: f64,
}
