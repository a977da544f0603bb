//! The part of the search box that a chart shows.

use crate::answer::Answer;
use crate::interval::Interval;
use crate::problem::Problem;

/// Further solution boxes are not drawn.
pub const MOST_BOXES: usize = 1000;

/// The range of a parameter that a chart shows. An unbounded one ends a little beyond the solutions.
pub fn view(problem: &Problem, answer: &Answer, i: usize) -> Interval {
    let (parameter, sides) = (&problem.parameters[i], answer.solutions.iter().map(|solution| solution.sides[i]));
    let near = sides.filter(|side| side.magnitude() < 1e100).map(|side| Interval::around(0.0, side.magnitude()) + side);
    near.fold(parameter.finite_range(), Interval::hull).clamp(parameter.range())
}
