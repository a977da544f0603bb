//! Narrows a small box in a flat valley, where values no longer tell points apart and `f` is not
//! convex as far as the box's corners.
//!
//! Take a feasible `c`, and `p = c + s = c + B z`, where the Hessian `H` of `f` at `c` has
//! `z'B'H B z >= mu |z|^2`. With `r(p) = r(c) + J s + q`, and `q0` the second-order term of `q` at `c`,
//!
//! `f(p) - f(c) = g's + s'H s/2 + 2 (J s)'q + |q|^2 + 2 r(c)'(q - q0)`.
//!
//! A minimizer has `f(p) <= f(c)`, so `mu |z|^2/2 <= (|B'g| + 2 |J B| |q|) |z| + 2 |r(c)'(q - q0)|`.
//! `q` goes with the square of the box's width and the last term with its cube, so this converges.

use super::anchor::Anchor;
use super::objective::LeastSquares;
use crate::eval::Evaluators;
use crate::interval::{Domain, Function, Interval};
use crate::proofs::derivatives::Smooth;
use crate::proofs::matrix::{column, definiteness, length, product, spread_over};

const MOST_STEPS: usize = 10;
/// A step is repeated while it leaves less than this share of some side.
const WORTH_AGAIN: f64 = 0.9;
/// Each step keeps a few intervals for each residual.
const MOST_RESIDUALS: usize = 100_000;

/// A box that holds each global minimizer in `hull`, if a much smaller one is found. `point` is near them.
pub fn narrowed(
    squares: &LeastSquares,
    eval: &mut Evaluators,
    hull: &[Interval],
    point: &[f64],
) -> Option<Vec<Interval>> {
    let problem = squares.problem;
    (!problem.is_constrained() && squares.rows * problem.equations.len() <= MOST_RESIDUALS).then_some(())?;
    let (mut sides, mut point) = (hull.to_vec(), point.to_vec());
    for step in 0..MOST_STEPS {
        let next = narrow_once(squares, eval, &sides, &mut point);
        match next.filter(|next| next.iter().zip(&sides).any(|(new, old)| new.width() < WORTH_AGAIN * old.width())) {
            Some(next) => sides = next,
            // The first point may only have been too far off.
            None if step == 0 => {}
            None => break,
        }
    }
    (sides != hull).then_some(sides)
}

/// Also moves `point` by a Newton step, for the next time.
fn narrow_once(
    squares: &LeastSquares,
    eval: &mut Evaluators,
    sides: &[Interval],
    point: &mut [f64],
) -> Option<Vec<Interval>> {
    let (parameters, mut at) = (&squares.problem.parameters, squares.witness(point)?);
    let centre = squares.gradient(eval, &at);
    let gradient = Smooth::new(&centre)?.gradient();
    // In a parameter that is fixed, is an integer, or that a face seems to hold, `c` takes whatever value `p` has.
    let is_held = |&i: &usize| !parameters[i].is_continuous() || parameters[i].holds_against(point[i], gradient[i]);
    let (held, free): (Vec<usize>, Vec<usize>) = (0..at.len()).partition(is_held);
    held.iter().for_each(|&i| at[i] = sides[i]);
    let around: Vec<Interval> = sides.iter().zip(&at).map(|(side, &own)| side.hull(own)).collect();
    let anchor = Anchor::at(squares, &mut *eval.host, at.clone())?;
    let third = anchor.beyond_second_order(&anchor.curvature(squares, &mut *eval.host, sides), sides)?;
    let (directions, hessian) = squares.hessian(eval, &at, &free, true)?;
    let (turn, mu) = definiteness(&hessian)?;
    let basis = product(&directions.map(Interval::point), &turn);
    let steps = product(&basis, &product(&basis.transpose(), &column(free.iter().map(|&i| gradient[i]))));
    let directions = spread_over(&basis, &free, at.len(), |_| true);
    let pull = length(squares.slopes_along(eval, &at, &directions)?.into_iter());

    let (host, mut stretches, mut bends) = (&mut *eval.host, Vec::new(), Vec::new());
    for direction in directions {
        stretches.extend(squares.model.rows_along(host, &at, &[direction])?);
    }
    let reach = |i: usize| Interval::point((sides[i] - at[i]).magnitude());
    for (i, j) in free.iter().flat_map(|&i| free.iter().filter(move |&&j| j <= i).map(move |&j| (i, j))) {
        let units = [i, j].map(|own| (0..at.len()).map(|i| Interval::point(f64::from(i == own))).collect());
        let second = squares.model.rows_along(host, &around, &units)?;
        let factor = reach(i) * reach(j) * Interval::point(if i == j { 0.5 } else { 1.0 });
        bends.resize(second.len(), Interval::ZERO);
        bends
            .iter_mut()
            .zip(second)
            .for_each(|(bend, second)| *bend = *bend + factor * Interval::point(second.magnitude()));
    }

    let two = Interval::point(2.0);
    let linear = pull + two * length(stretches.into_iter()) * length(bends.into_iter());
    let (linear, constant, mu) = (Interval::point(linear.hi), Interval::point(third), Interval::point(mu));
    let root = linear.square() + two * mu * constant;
    let distance = (linear + Function::Sqrt.apply(root, &mut Domain::new())).over(mu);
    (linear.hi.is_finite() && constant.hi.is_finite() && distance.hi.is_finite()).then_some(())?;

    let mut narrowed = sides.to_vec();
    for (a, &i) in free.iter().enumerate() {
        let reach = (length(basis.row(a).iter().copied()) * distance).hi;
        narrowed[i] = sides[i].intersect(at[i] + Interval::new(-reach, reach))?;
    }
    free.iter()
        .zip(&steps)
        .for_each(|(&i, step)| point[i] = (point[i] - step.middle()).max(narrowed[i].lo).min(narrowed[i].hi));
    Some(narrowed)
}
