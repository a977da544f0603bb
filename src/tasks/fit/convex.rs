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
        if !parameter.is_fixed() {
            match constraints.faces(&whole, i)?[usize::from(slope.hi < 0.0)].filter(|_| !slope.holds_zero()) {
                Some(face) => sides[i] = face,
                None => free.push(i),
            }
        }
    }
    Some(free)
}

/// A small matrix of intervals.
type Matrix = DMatrix<Interval>;

fn product(a: &Matrix, b: &Matrix) -> Matrix {
    Matrix::from_fn(a.nrows(), b.ncols(), |i, j| sum((0..a.ncols()).map(|k| a[(i, k)] * b[(k, j)])))
}

/// A matrix `P` such that `P' matrix P` is about the identity.
fn balancing(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let identity = DMatrix::identity(matrix.nrows(), matrix.nrows());
    Some(matrix.cholesky()?.l().solve_lower_triangular(&identity)?.transpose())
        .filter(|p| p.iter().all(|x| x.is_finite()))
}

/// A matrix `Q` and a number `mu > 0` such that `z'Q'H Q z >= mu |z|^2` for every Hessian `H` on
/// the box, by Gershgorin's circles. Then `f` is strictly convex along that Hessian's directions.
fn convexity(over: Smooth) -> Option<(Matrix, f64)> {
    let k = over.gradient().len();
    let hessian = Matrix::from_fn(k, k, |a, b| over.hessian(a, b).unwrap_or(Interval::ENTIRE));
    let turn = balancing(hessian.map(Interval::middle))?.map(Interval::point);
    let turned = product(&turn.transpose(), &product(&hessian, &turn));
    let reach = |a: usize, b: usize| if a == b { turned[(a, a)] } else { turned[(a, b)].hull(-turned[(a, b)]) };
    let mu = (0..k).map(|a| sum((0..k).map(|b| reach(a, b))).lo).fold(1.0, f64::min);
    (mu > 0.0).then_some((turn, mu))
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
        job.tally.work += objective.work(Depth::Hessian);
        let is_inside = |(side, root): (&Interval, &Interval)| root.lo < side.lo && side.hi < root.hi;
        let free = match around.iter().zip(&self.root).all(is_inside) {
            true => (0..hull.len()).collect(),
            false => {
                let whole = host.sums_along(objective, &units, Depth::Gradient, &around);
                pin_to_faces(&mut sides, Smooth::new(&whole)?, self.constraints())?
            }
        };
        // Derivatives along directions that balance `J'J` overestimate far less than those along the axes.
        let middle: Vec<f64> = sides.iter().map(|side| side.middle()).collect();
        let balance =
            balancing(host.normal(&self.jacobian, self.rows, &middle).matrix.select_rows(&free).select_columns(&free))?;
        let directions = units.select_columns(&free) * balance;
        let (turn, mu) = match free.is_empty() {
            true => (Matrix::from_element(0, 0, Interval::ZERO), 1.0),
            false => convexity(Smooth::new(&host.sums_along(objective, &directions, Depth::Hessian, &sides))?)?,
        };
        let basis = product(&directions.map(Interval::point), &turn);

        let groups: Vec<ParameterSet> = free.iter().map(|i| 1 << i).collect();
        let known = sides.iter().zip(&job.best.point).filter(|(side, x)| side.contains(**x)).count() == sides.len();
        let mut point = if known { job.best.point.clone() } else { middle };
        self.descend(
            host,
            &Descent { bounds: &sides, groups: &groups, rows: self.rows, steps: 40, patience: 1e-18 },
            &mut point,
            job,
        );
        self.offer(host, &point, job);
        // `c` and `x` must agree in each pinned parameter, so the evaluation takes that whole face.
        let mut at = self.witness(&point)?;
        (0..at.len()).filter(|i| !free.contains(i)).for_each(|i| at[i] = sides[i]);
        let centre = host.sums_along(objective, &units, Depth::Gradient, &at);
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
        let along = |b: usize| sum(free.iter().map(|&i| basis[(i, b)] * slope(i)));
        let pull = length((0..free.len()).map(along));
        let distance = pull.over(Interval::point(mu));
        for &i in &free {
            let reach = (length(basis.row(i).iter().copied()) * distance).hi;
            let (side, root) = (centre.sides[i] + Interval::new(-reach, reach), self.root[i]);
            ((side.lo > around[i].lo || around[i].lo == root.lo)
                && (side.hi < around[i].hi || around[i].hi == root.hi))
                .then_some(())?;
            sides[i] = side.intersect(around[i])?;
        }
        Some(Minimizer { sides, lower: (centre.value - pull * distance * Interval::point(0.5)).lo.max(0.0) })
    }
}
