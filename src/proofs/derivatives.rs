//! The rules that rest on interval enclosures of the objective `f`, its gradient and its Hessian.

use super::matrix::{Matrix, preconditioner, product};
use crate::eval::{Marks, Sums, mark};
use crate::interval::Interval;
use crate::problem::Parameter;
use crate::problem::rules::Rule;

/// Enclosures over a box on a neighbourhood of which `f` is proved smooth, along every side
/// that has a width.
#[derive(Clone, Copy)]
pub struct Smooth<'a>(&'a Sums);

impl<'a> Smooth<'a> {
    pub fn new(sums: &'a Sums) -> Option<Self> {
        (!sums.domain.rough && !sums.gradient.is_empty()).then_some(Self(sums))
    }

    pub fn gradient(self) -> &'a [Interval] {
        &self.0.gradient
    }

    /// Nothing if the Hessian was not computed.
    pub fn hessian(self, i: usize, j: usize) -> Option<Interval> {
        self.0.hessian.get(i * self.0.gradient.len() + j).copied()
    }
}

/// What may stop a parameter from moving.
#[derive(Clone, Copy)]
pub struct Constraints<'a> {
    pub parameters: &'a [Parameter],
    pub orderings: &'a [(usize, usize)],
    /// The parameters that anything else may hold.
    pub held: Marks,
}

impl Constraints<'_> {
    /// The parts of side `i` that may be its lower and its upper face. Nothing if derivatives
    /// say nothing about it, since something may hold it, it has no width, or it takes no small steps.
    pub fn faces(self, sides: &[Interval], i: usize) -> Option<[Option<Interval>; 2]> {
        let held = self.held & mark(i) != 0
            || self.orderings.iter().any(|&(a, b)| (a == i || b == i) && sides[a].hi >= sides[b].lo);
        let Parameter { low, high, is_integer, .. } = self.parameters[i];
        (!held && !is_integer && sides[i].lo < sides[i].hi).then(|| [sides[i].intersect(low), sides[i].intersect(high)])
    }
}

/// Narrows `sides` along every parameter in which `f` is monotone; nothing if no point is left.
///
/// If df/dp > 0 on the whole box, a step down lowers `f`. So a minimizer can only lie where no
/// such step is allowed: on the lower face of the search box.
/// `slopes` has parameters along which `f` is smooth, each with its derivative over the box.
pub fn keep_downhill_faces(
    sides: &mut [Interval],
    slopes: impl Iterator<Item = (usize, Interval)>,
    constraints: Constraints,
) -> Option<()> {
    for (i, slope) in slopes.filter(|(_, slope)| !slope.holds_zero()) {
        if let Some(faces) = constraints.faces(sides, i) {
            sides[i] = sides[i].intersect(faces[usize::from(slope.hi < 0.0)]?)?;
        }
    }
    Some(())
}

/// Narrows `sides` along every parameter in which `f` is concave.
///
/// If d2f/dp2 < 0 on the whole box, a step one way or the other lowers `f`. So a minimizer can
/// only lie on a face of the search box.
pub fn keep_faces_where_concave(sides: &mut [Interval], over: Smooth, constraints: Constraints) -> Option<()> {
    for i in (0..over.gradient().len()).filter(|&i| over.hessian(i, i).is_some_and(|bend| bend.hi < 0.0)) {
        if let Some(faces) = constraints.faces(&over.0.sides, i) {
            sides[i] = sides[i].intersect(faces.into_iter().flatten().reduce(Interval::hull)?)?;
        }
    }
    Some(())
}

/// The mean value theorem around a `centre`, one parameter at a time: while parameter `j` moves,
/// the derivatives stay within `columns[j]`.
///
/// The enclosures over the whole box will do. Hansen's are narrower: moving the parameters in
/// order, those after `j` are still at the centre.
pub struct Expansion<'a> {
    pub whole: Smooth<'a>,
    pub centre: Smooth<'a>,
    pub columns: Vec<Smooth<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub enum Preconditioner {
    /// The inverse of the Hessian's midpoint.
    Inverse,
    /// Each equation as it is, tried for each parameter.
    Pivot,
}

/// Each kind of Newton step after its rule, in the order in which they are taken.
pub const NEWTON_STEPS: [(Rule, Preconditioner); 2] =
    [(Rule::NewtonPivot, Preconditioner::Pivot), (Rule::NewtonInverse, Preconditioner::Inverse)];

impl Expansion<'_> {
    /// The boxes over which Hansen's columns are evaluated, but for the last, which is the whole.
    pub fn narrowed_boxes<'a>(
        sides: &'a [Interval],
        centre: &'a [Interval],
    ) -> impl Iterator<Item = Vec<Interval>> + 'a {
        (1..sides.len()).map(|moved| [&sides[..moved], &centre[moved..]].concat())
    }

    fn offset(&self, sides: &[Interval], j: usize) -> Interval {
        sides[j] - self.centre.0.sides[j]
    }

    /// `f(p)` lies in `f(c) + sum g_j (p_j - c_j)`.
    pub fn value(&self, sides: &[Interval]) -> Interval {
        let terms = self.columns.iter().enumerate().map(|(j, over)| over.gradient()[j] * self.offset(sides, j));
        terms.fold(self.centre.0.value, |sum, term| sum + term)
    }

    /// An interval Newton step by Gauss-Seidel; nothing if no point is left.
    ///
    /// At a minimizer, `g_i = 0` for each parameter that nothing holds, and `g_i(p)` lies in
    /// `g_i(c) + sum H_ij (p_j - c_j)`. Any combination of those equations is solved for `p_j`.
    pub fn newton(
        &self,
        sides: &mut [Interval],
        preconditioner: Preconditioner,
        constraints: Constraints,
    ) -> Option<()> {
        let n = self.columns.len();
        let free: Vec<usize> =
            (0..n).filter(|&i| constraints.faces(&self.whole.0.sides, i) == Some([None, None])).collect();
        // Each equation is a row of the Hessian, with the gradient at the centre after it.
        let entry = |i: usize, j: usize| match self.columns.get(j) {
            Some(over) => over.hessian(i, j).unwrap_or(Interval::ENTIRE),
            None => self.centre.gradient()[i],
        };
        let mut solve = |j: usize, equation: &[Interval]| {
            let rest = (0..n).filter(|&k| k != j).fold(equation[n], |sum, k| sum + equation[k] * self.offset(sides, k));
            let offset = (-rest).solve_within(equation[j], self.offset(sides, j))?;
            sides[j] = sides[j].intersect(self.centre.0.sides[j] + offset)?;
            Some(())
        };
        match preconditioner {
            Preconditioner::Pivot => {
                let equations: Vec<Vec<Interval>> =
                    free.iter().map(|&i| (0..=n).map(|j| entry(i, j)).collect()).collect();
                (0..n).try_for_each(|j| equations.iter().try_for_each(|equation| solve(j, equation)))
            }
            Preconditioner::Inverse => {
                let equations = Matrix::from_fn(free.len(), n + 1, |a, k| entry(free[a], k));
                let Some(inverse) = self::preconditioner(&equations.select_columns(&free)) else { return Some(()) };
                let combined = product(&inverse, &equations).transpose();
                free.iter().zip(combined.column_iter()).try_for_each(|(&j, equation)| solve(j, equation.as_slice()))
            }
        }
    }
}
