//! Proves that a small box holds exactly one local minimizer, and encloses it tightly.

use super::Fit;
use super::classical::{Constraints, Smooth};
use super::local::Descent;
use crate::eval::cpu::Host;
use crate::eval::{Depth, Sums};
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

/// A basis `P` and a number `mu > 0` such that `z'P'H P z >= mu |z|^2` for every Hessian `H` on
/// the box, by Gershgorin's circles. Then `f` is strictly convex in the `free` parameters.
fn convexity(over: Smooth, free: &[usize]) -> Option<(DMatrix<f64>, f64)> {
    let k = free.len();
    let hessian: Vec<Interval> =
        (0..k * k).map(|at| over.hessian(free[at / k], free[at % k])).collect::<Option<_>>()?;
    let factor = DMatrix::from_fn(k, k, |a, b| hessian[a * k + b].middle()).cholesky()?.l();
    let basis = factor.solve_lower_triangular(&DMatrix::identity(k, k))?.transpose();
    basis.iter().all(|x| x.is_finite()).then_some(())?;
    let p = |a: usize, b: usize| Interval::point(basis[(a, b)]);
    let right: Vec<Interval> =
        (0..k * k).map(|at| sum((0..k).map(|c| hessian[at / k * k + c] * p(c, at % k)))).collect();
    let entry = |a: usize, b: usize| sum((0..k).map(|c| p(c, a) * right[c * k + b]));
    let circle = |a: usize| sum((0..k).map(|b| if a == b { entry(a, a) } else { entry(a, b).hull(-entry(a, b)) })).lo;
    let mu = (0..k).map(circle).fold(1.0, f64::min);
    (mu > 0.0).then_some((basis, mu))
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
        let mut evaluate = |host: &mut dyn Host, depth: Depth, sides: Vec<Interval>| {
            let mut batch = [Sums::over(sides)];
            job.tally.work += objective.work(depth);
            host.sums(objective, depth, f64::INFINITY, &mut batch).ok().map(|()| batch)
        };
        let [whole] = evaluate(host, Depth::Hessian, around.clone())?;
        let (over, mut sides) = (Smooth::new(&whole)?, around.clone());
        self.problem.orderings.iter().all(|&(i, j)| around[i].hi < around[j].lo).then_some(())?;
        let free = pin_to_faces(&mut sides, over, self.constraints())?;
        let (basis, mu) = convexity(over, &free)?;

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
        let mut centre = [Sums::over(self.witness(&point)?)];
        host.sums(objective, Depth::Gradient, f64::INFINITY, &mut centre).ok()?;
        let [centre] = centre;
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
        let along = |b: usize| sum(free.iter().enumerate().map(|(a, &i)| Interval::point(basis[(a, b)]) * slope(i)));
        let pull = length((0..free.len()).map(along));
        let distance = pull.over(Interval::point(mu));
        for (a, &i) in free.iter().enumerate() {
            let reach = (length(basis.row(a).iter().map(|&x| Interval::point(x))) * distance).hi;
            let (side, root) = (centre.sides[i] + Interval::new(-reach, reach), self.root[i]);
            ((side.lo > around[i].lo || around[i].lo == root.lo)
                && (side.hi < around[i].hi || around[i].hi == root.hi))
                .then_some(())?;
            sides[i] = side.intersect(around[i])?;
        }
        Some(Minimizer { sides, lower: (centre.value - pull * distance * Interval::point(0.5)).lo.max(0.0) })
    }
}
