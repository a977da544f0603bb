//! Proves that a small box holds exactly one local minimizer, and encloses it tightly.

use super::Solution;
use super::classical::{Constraints, Smooth};
use super::feasible::Conditions;
use super::kkt::Corner;
use super::matrix::{Matrix, definiteness, product, sum};
use super::scale::Scale;
use super::system::Desk;
use crate::eval::Sums;
use crate::interval::{Domain, Function, Interval};
use crate::search::cluster::Cluster;
use crate::search::{Cell, Job, Limits, Verdict};
use nalgebra::DMatrix;

/// The proof takes dense matrices, and with more parameters would take too long.
const MOST_PARAMETERS: usize = 1500;

/// What the proof needs of an objective.
pub trait Smoothly {
    /// Encloses the value and the gradient.
    fn gradient(&self, desk: &mut Desk, sides: &[Interval]) -> Sums;

    /// Some directions among the `free` parameters, and the Hessian along them over a smooth box.
    /// Unless they may be `balanced`, they are the axes.
    fn hessian(
        &self,
        desk: &mut Desk,
        sides: &[Interval],
        free: &[usize],
        balanced: bool,
    ) -> Option<(DMatrix<f64>, Matrix)>;

    /// Moves the `free` parameters of a point downhill within a box, and offers it as the best.
    fn descend(&self, desk: &mut Desk, sides: &[Interval], free: &[usize], point: &mut Vec<f64>, job: &mut Job);
}

/// The memo of a cell that may be proved to hold exactly one local minimizer.
pub trait Isolable: Copy {
    fn is_unique(self) -> bool;
    fn as_unique(self) -> Self;
}

/// The one local minimizer of a box.
pub struct Minimizer {
    pub sides: Vec<Interval>,
    /// A lower bound on its value.
    pub lower: f64,
}

pub struct Prover<'a, S> {
    pub objective: &'a S,
    pub conditions: &'a Conditions,
    /// Those beside the conditions.
    pub constraints: Constraints<'a>,
    pub scale: &'a Scale,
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

impl<S: Smoothly> Prover<'_, S> {
    /// Replaces each of the first `most` clusters of cells that provably holds one minimizer by a
    /// cell around that. Returns the hulls of the others that are wider than `--x-tol`.
    ///
    /// What the members remember was proved for each alone, and the new cell may reach beyond them
    /// all. So it is `blank`, a cell that knows nothing, with other sides.
    pub fn isolate<M: Isolable>(
        &self,
        desk: &mut Desk,
        settled: &mut Vec<Cell<M>>,
        most: usize,
        limits: Limits,
        job: &mut Job,
        blank: &Cell<M>,
    ) -> Vec<Vec<Interval>> {
        let (n, mut wide) = (self.scale.root.len(), Vec::new());
        let mut open: Vec<Option<Cell<M>>> = settled.extract_if(.., |cell| !cell.memo.is_unique()).map(Some).collect();
        for (count, cluster) in
            self.scale.gather(open.iter().flatten().map(|cell| &cell.sides[..n])).into_iter().enumerate()
        {
            let cells: Vec<Cell<M>> = cluster.members.iter().filter_map(|&at| open[at].take()).collect();
            let proof =
                (count < most && limits.passed().is_none()).then(|| self.only_minimizer(desk, &cluster.hull, job));
            let Some(mut minimizer) = proof.flatten() else {
                wide.extend((!self.scale.wide_sides(&cluster.hull).is_empty()).then_some(cluster.hull));
                settled.extend(cells);
                continue;
            };
            for _ in 0..4 {
                if !self.scale.wide_sides(&minimizer.sides).is_empty() {
                    minimizer = self.only_minimizer(desk, &minimizer.sides, job).unwrap_or(minimizer);
                }
            }
            // A global minimizer in the cluster is that local one, so they must meet.
            if minimizer.sides.iter().zip(&cluster.hull).all(|(a, &b)| a.intersect(b).is_some()) {
                let lower = cells.iter().map(|cell| cell.lower).fold(f64::INFINITY, f64::min).max(minimizer.lower);
                let sides = [&minimizer.sides[..], &blank.sides[n..]].concat();
                settled.push(Cell { sides, lower, memo: blank.memo.as_unique(), share: 0.0, verdict: Verdict::Settle });
            }
        }
        wide
    }

    /// Boxes of which no two touch, and that hold `boxes`. Each comes with whether it is unique.
    pub fn merge(
        &self,
        desk: &mut Desk,
        boxes: &[(&[Interval], bool)],
        limits: Limits,
        job: &mut Job,
    ) -> Vec<Solution> {
        let merge = |Cluster { hull, members }| {
            // Several boxes may be around the same minimizer, which takes a new proof.
            let proved = members.iter().all(|&at| boxes[at].1) && limits.passed().is_none();
            match (members.len() > 1 && proved).then(|| self.only_minimizer(desk, &hull, job)).flatten() {
                Some(minimizer) => Solution { sides: minimizer.sides, unique: true },
                None => Solution { sides: hull, unique: members.len() == 1 && boxes[members[0]].1 },
            }
        };
        self.scale.gather(boxes.iter().map(|(sides, _)| *sides)).into_iter().map(merge).collect()
    }

    /// The only local minimizer in a box around `hull`, if that can be proved.
    pub fn only_minimizer(&self, desk: &mut Desk, hull: &[Interval], job: &mut Job) -> Option<Minimizer> {
        let (objective, conditions, parameters) = (self.objective, self.conditions, self.constraints.parameters);
        (hull.len() <= MOST_PARAMETERS && hull.iter().all(|side| side.magnitude() < 1e300)).then_some(())?;
        let grow = |(i, side): (usize, &Interval)| {
            let margin = (0.1 * side.width()).max(1e-11 * self.scale.size(i, *side));
            let (lo, hi, root) = (side.lo - margin, side.hi + margin, self.scale.root[i]);
            Interval::new(
                if lo <= parameters[i].low.hi { root.lo } else { lo },
                if hi >= parameters[i].high.lo { root.hi } else { hi },
            )
        };
        let around: Vec<Interval> = hull.iter().enumerate().map(grow).collect();
        self.constraints.orderings.iter().all(|&(i, j)| around[i].hi < around[j].lo).then_some(())?;
        let over = conditions.system.over(desk, around.iter().copied());
        match over.is_smooth().then(|| conditions.active(&over))? {
            active if active.is_empty() => self.by_convexity(desk, around, job),
            active => {
                let minimizer = Corner { objective, conditions, parameters, around, active }.only_minimizer(desk)?;
                objective.descend(
                    desk,
                    &minimizer.sides,
                    &[],
                    &mut minimizer.sides.iter().map(|side| side.middle()).collect(),
                    job,
                );
                Some(minimizer)
            }
        }
    }

    /// The only local minimizer in a box, if `f` is strictly convex there.
    ///
    /// Let `x = c + P z` minimize `f` over that box, for a feasible `c` in it. Then
    /// `g(x)'(c - x) >= 0`, so `mu |z|^2 <= (g(c) - g(x))'(c - x) <= |P'g(c)| |z|`, and
    /// `f(x) >= f(c) - |P'g(c)|^2/(2 mu)`. If `x` is off the box's own walls, it is a local
    /// minimizer of the whole problem.
    fn by_convexity(&self, desk: &mut Desk, around: Vec<Interval>, job: &mut Job) -> Option<Minimizer> {
        let (objective, parameters, mut sides) = (self.objective, self.constraints.parameters, around.clone());
        let is_inside = |(side, root): (&Interval, &Interval)| root.lo < side.lo && side.hi < root.hi;
        let free = match around.iter().zip(&self.scale.root).all(is_inside) {
            true => (0..around.len()).collect(),
            false => pin_to_faces(&mut sides, Smooth::new(&objective.gradient(desk, &around))?, self.constraints)?,
        };
        let (basis, mu) = match free.is_empty() {
            true => (Matrix::from_element(0, 0, Interval::ZERO), 1.0),
            false => {
                let (directions, hessian) = objective.hessian(desk, &sides, &free, true)?;
                let (turn, mu) = definiteness(&hessian)?;
                (product(&directions.map(Interval::point), &turn), mu)
            }
        };

        let known = sides.iter().zip(&job.best.point).filter(|(side, x)| side.contains(**x)).count() == sides.len();
        let mut point = if known { job.best.point.clone() } else { sides.iter().map(|side| side.middle()).collect() };
        objective.descend(desk, &sides, &free, &mut point, job);
        // `c` and `x` must agree in each pinned parameter, so the evaluation takes that whole face.
        let mut at = sides.clone();
        free.iter().for_each(|&i| at[i] = parameters[i].witness(point[i]));
        let mut centre = objective.gradient(desk, &at);
        // Values stop telling points apart long before gradients do, so a Newton step follows.
        let slopes =
            Matrix::from_fn(free.len(), 1, |a, _| centre.gradient.get(free[a]).copied().unwrap_or(Interval::ZERO));
        let steps = product(&basis, &product(&basis.transpose(), &slopes));
        let target = |(&i, step): (&usize, &Interval)| point[i] - step.middle();
        let targets: Vec<f64> = free.iter().zip(&steps).map(target).collect();
        if free.iter().zip(&targets).all(|(&i, &x)| sides[i].lo < x && x < sides[i].hi) {
            free.iter().zip(targets).for_each(|(&i, x)| (point[i], at[i]) = (x, parameters[i].witness(x)));
            centre = objective.gradient(desk, &at);
        }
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
        let along = |b: usize| sum(free.iter().enumerate().map(|(a, &i)| basis[(a, b)] * slope(i)));
        let pull = length((0..free.len()).map(along));
        let distance = pull.over(Interval::point(mu));
        for (a, &i) in free.iter().enumerate() {
            let reach = (length(basis.row(a).iter().copied()) * distance).hi;
            let (side, root) = (centre.sides[i] + Interval::new(-reach, reach), self.scale.root[i]);
            ((side.lo > around[i].lo || around[i].lo == root.lo)
                && (side.hi < around[i].hi || around[i].hi == root.hi))
                .then_some(())?;
            sides[i] = side.intersect(around[i])?;
        }
        Some(Minimizer { sides, lower: (centre.value - pull * distance * Interval::point(0.5)).lo })
    }
}
