//! Proves that a small box holds exactly one local minimizer, and encloses it tightly.

use super::Fit;
use super::classical::{Constraints, Smooth};
use super::local::Descent;
use crate::eval::Depth;
use crate::eval::cpu::Host;
use crate::formula::ParameterSet;
use crate::interval::{Domain, Function, Interval};
use crate::search::Job;
use nalgebra::DMatrix;

/// The one local minimizer of a box.
pub struct Minimizer {
    pub sides: Vec<Interval>,
    /// A lower bound on its value.
    pub lower: f64,
}

fn sum(terms: impl Iterator<Item = Interval>) -> Interval {
    terms.fold(Interval::ZERO, |sum, term| sum + term)
}

fn length(entries: impl Iterator<Item = Interval>) -> Interval {
    Function::Sqrt.apply(sum(entries.map(Interval::square)), &mut Domain::new())
}

/// Splits the parameters of a box into free ones, and those that a minimizer over the box has at
/// a face: `f` falls toward that face on the whole box. Those are narrowed to the face.
fn pin_to_faces(sides: &mut [Interval], over: Smooth, constraints: Constraints) -> Option<Vec<usize>> {
    let (whole, mut free) = (sides.to_vec(), Vec::new());
    for (i, (slope, parameter)) in over.gradient().iter().zip(constraints.parameters).enumerate() {
        if parameter.ends[0] != parameter.ends[1] {
            match constraints.faces(&whole, i)?[usize::from(slope.hi < 0.0)].filter(|_| !slope.holds_zero()) {
                Some(face) => sides[i] = face,
                None => free.push(i),
            }
        }
    }
    Some(free)
}

/// Directions `P` in the `free` parameters, along which the Hessian at a point is about the identity.
fn balanced_basis(at_point: Smooth, free: &[usize]) -> Option<DMatrix<f64>> {
    let (n, k) = (at_point.gradient().len(), free.len());
    let hessian = DMatrix::from_fn(k, k, |a, b| at_point.hessian(free[a], free[b]).map_or(0.0, Interval::middle));
    let inverse = hessian.cholesky()?.l().solve_lower_triangular(&DMatrix::identity(k, k))?;
    let basis = DMatrix::from_fn(n, k, |i, b| free.iter().position(|&free| free == i).map_or(0.0, |a| inverse[(b, a)]));
    basis.iter().all(|x| x.is_finite()).then_some(basis)
}

/// A number `mu > 0` such that `z'H z >= mu |z|^2` for every Hessian on the box, by Gershgorin's
/// circles. Then `f` is strictly convex along the directions of that Hessian.
fn convexity(over: Smooth) -> Option<f64> {
    let k = over.gradient().len();
    let entry = |a: usize, b: usize| over.hessian(a, b).unwrap_or(Interval::ENTIRE);
    let circle = |a: usize| sum((0..k).map(|b| if a == b { entry(a, a) } else { entry(a, b).hull(-entry(a, b)) })).lo;
    Some((0..k).map(circle).fold(1.0, f64::min)).filter(|&mu| mu > 0.0)
}

impl Fit<'_> {
    /// The only local minimizer in a box around `hull`, if `f` is strictly convex there.
    ///
    /// Let `x = c + P z` minimize `f` over that box, for a feasible `c` in it. Then
    /// `g(x)'(c - x) >= 0`, so `mu |z|^2 <= (g(c) - g(x))'(c - x) <= |P'g(c)| |z|`, and
    /// `f(x) >= f(c) - |P'g(c)|^2/(2 mu)`. If `x` is off the box's own walls, it is a local
    /// minimizer of the whole problem.
    pub(super) fn only_minimizer(&self, host: &mut dyn Host, hull: &[Interval], job: &mut Job) -> Option<Minimizer> {
        let (objective, parameters) = (self.objective.as_ref()?, &self.problem.parameters);
        let grow = |(i, side): (usize, &Interval)| {
            let margin = (0.1 * side.width()).max(1e-11 * self.size(i, *side));
            let (lo, hi, root) = (side.lo - margin, side.hi + margin, self.root[i]);
            Interval::new(
                if lo <= parameters[i].low.hi { root.lo } else { lo },
                if hi >= parameters[i].high.lo { root.hi } else { hi },
            )
        };
        let around: Vec<Interval> = hull.iter().enumerate().map(grow).collect();
        self.problem.orderings.iter().all(|&(i, j)| around[i].hi < around[j].lo).then_some(())?;
        let (units, mut sides) = (DMatrix::identity(hull.len(), hull.len()), around.clone());
        job.tally.work += 2 * objective.work(Depth::Hessian);
        let whole = host.sums_along(objective, &units, Depth::Gradient, &around);
        let free = pin_to_faces(&mut sides, Smooth::new(&whole)?, self.constraints())?;
        let middle: Vec<Interval> = sides.iter().map(|side| Interval::point(side.middle())).collect();
        let basis = balanced_basis(Smooth::new(&host.sums_along(objective, &units, Depth::Hessian, &middle))?, &free)?;
        let mu = if free.is_empty() {
            1.0
        } else {
            convexity(Smooth::new(&host.sums_along(objective, &basis, Depth::Hessian, &sides))?)?
        };

        let groups: Vec<ParameterSet> = free.iter().map(|i| 1 << i).collect();
        let known = sides.iter().zip(&job.best.point).filter(|(side, x)| side.contains(**x)).count() == sides.len();
        let mut point = if known { job.best.point.clone() } else { sides.iter().map(|side| side.middle()).collect() };
        self.descend(
            host,
            &Descent { bounds: &sides, groups: &groups, rows: self.rows, steps: 40, patience: 1e-18 },
            &mut point,
            job,
        );
        self.offer(host, &point, job);
        let centre = host.sums_along(objective, &units, Depth::Gradient, &self.witness(&point)?);
        sides.iter().zip(&centre.sides).all(|(side, &at)| side.encloses(at)).then_some(())?;

        // Where c is on a face and f rises inward, g_i (c_i - x_i) <= 0, and that term can go.
        let gradient = Smooth::new(&centre)?.gradient();
        let slope = |i: usize| match gradient[i] {
            slope if slope.lo >= 0.0 && point[i] <= parameters[i].low.hi && point[i] < parameters[i].high.lo => {
                Interval::ZERO
            }
            slope if slope.hi <= 0.0 && point[i] >= parameters[i].high.lo => Interval::ZERO,
            slope => slope,
        };
        let along = |b: usize| sum(free.iter().map(|&i| Interval::point(basis[(i, b)]) * slope(i)));
        let pull = length((0..free.len()).map(along));
        let distance = pull.over(Interval::point(mu));
        for &i in &free {
            let reach = (length(basis.row(i).iter().map(|&x| Interval::point(x))) * distance).hi;
            let (side, root) = (centre.sides[i] + Interval::new(-reach, reach), self.root[i]);
            ((side.lo > around[i].lo || around[i].lo == root.lo)
                && (side.hi < around[i].hi || around[i].hi == root.hi))
                .then_some(())?;
            sides[i] = side.intersect(around[i])?;
        }
        Some(Minimizer { sides, lower: (centre.value - pull * distance * Interval::point(0.5)).lo.max(0.0) })
    }
}
