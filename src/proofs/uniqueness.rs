//! Proves that a small box holds exactly one local minimizer, and encloses it tightly.

use super::derivatives::{Constraints, Smooth};
use super::feasible::Conditions;
use super::kkt::ActiveSet;
use super::matrix::{Matrix, definiteness, length, product, spread_over, sum};
use super::minimizer::{Minimizer, MinimizerFacts, SmoothObjective};
use crate::answer::Solution;
use crate::eval::Evaluators;
use crate::interval::Interval;
use crate::search::cluster::Cluster;
use crate::search::scale::Scale;
use crate::search::{Cell, Incumbent, Limits, Verdict};

/// The proof takes dense matrices, and with more parameters would take too long.
const MOST_PARAMETERS: usize = 1500;
/// A tighter gradient is worth its price if a side is less than this many times the minimizer's reach.
const CRAMPED: f64 = 16.0;

pub struct UniquenessProver<'a, S> {
    pub objective: &'a S,
    pub conditions: &'a Conditions,
    /// Those beside the conditions.
    pub constraints: Constraints<'a>,
    pub scale: &'a Scale,
}

/// Splits the parameters of a box into free ones, and those that a minimizer over the box has at
/// a face: `f` falls toward that face on the whole box. Those are narrowed to the face.
fn pin_to_faces(sides: &mut [Interval], over: Smooth, constraints: Constraints) -> Option<Vec<usize>> {
    let (whole, mut free) = (sides.to_vec(), Vec::new());
    for (i, (slope, parameter)) in over.gradient().iter().zip(constraints.parameters).enumerate() {
        if !parameter.is_fixed() && !parameter.is_integer {
            match constraints.faces(&whole, i)?[usize::from(slope.hi < 0.0)].filter(|_| !slope.holds_zero()) {
                Some(face) => sides[i] = face,
                None => free.push(i),
            }
        }
    }
    Some(free)
}

impl<S: SmoothObjective> UniquenessProver<'_, S> {
    /// Replaces each of the first `most` clusters of cells that provably holds one minimizer by a
    /// cell around that. Returns the hulls of the others that are wider than `--x-tol`.
    ///
    /// The facts of the members were proved for each alone, and the new cell may reach beyond them
    /// all. So it has no other fact, and takes its hints and any further sides from the `root` cell.
    pub fn isolate<H: Copy>(
        &self,
        eval: &mut Evaluators,
        settled: &mut Vec<Cell<MinimizerFacts, H>>,
        most: usize,
        limits: Limits,
        best: &mut Incumbent,
        root: &Cell<MinimizerFacts, H>,
    ) -> Vec<Vec<Interval>> {
        let (n, mut wide) = (self.scale.root.len(), Vec::new());
        let mut open: Vec<Option<Cell<MinimizerFacts, H>>> =
            settled.extract_if(.., |cell| !cell.facts.unique).map(Some).collect();
        for (count, cluster) in
            self.scale.gather(open.iter().flatten().map(|cell| &cell.sides[..n])).into_iter().enumerate()
        {
            let cells: Vec<Cell<MinimizerFacts, H>> =
                cluster.members.iter().filter_map(|&at| open[at].take()).collect();
            let mut prove = || {
                self.only_minimizer(eval, &cluster.hull, best).or_else(|| {
                    let narrowed = self.objective.narrowed(eval, &cluster.hull, best)?;
                    self.only_minimizer(eval, &narrowed, best)
                })
            };
            let proof = (count < most && limits.passed().is_none()).then(&mut prove);
            let Some(mut minimizer) = proof.flatten() else {
                wide.extend((!self.scale.wide_sides(&cluster.hull).is_empty()).then_some(cluster.hull));
                settled.extend(cells);
                continue;
            };
            for _ in 0..4 {
                if !self.scale.wide_sides(&minimizer.sides).is_empty() {
                    minimizer = self.only_minimizer(eval, &minimizer.sides, best).unwrap_or(minimizer);
                }
            }
            // A global minimizer in the cluster is that local one, so they must meet.
            if minimizer.sides.iter().zip(&cluster.hull).all(|(a, &b)| a.intersect(b).is_some()) {
                let lower = cells.iter().map(|cell| cell.lower).fold(f64::INFINITY, f64::min).max(minimizer.lower);
                let sides = [&minimizer.sides[..], &root.sides[n..]].concat();
                let facts = MinimizerFacts { unique: true, ..MinimizerFacts::NONE };
                settled.push(Cell { sides, lower, share: 0.0, verdict: Verdict::Settle, facts, hints: root.hints });
            }
        }
        wide
    }

    /// Boxes of which no two touch, and that hold `boxes`.
    pub fn merge(
        &self,
        eval: &mut Evaluators,
        boxes: &[Solution],
        limits: Limits,
        best: &mut Incumbent,
    ) -> Vec<Solution> {
        let merge = |Cluster { hull, members }| {
            // Several boxes may be around the same minimizer, which takes a new proof.
            let proved = members.iter().all(|&at| boxes[at].unique) && limits.passed().is_none();
            match (members.len() > 1 && proved).then(|| self.only_minimizer(eval, &hull, best)).flatten() {
                Some(minimizer) => Solution { sides: minimizer.sides, unique: true },
                None => Solution { sides: hull, unique: members.len() == 1 && boxes[members[0]].unique },
            }
        };
        self.scale.gather(boxes.iter().map(|solution| &solution.sides[..])).into_iter().map(merge).collect()
    }

    /// The only local minimizer in a box around `hull`, if that can be proved. Each integer must have one value there.
    pub fn only_minimizer(&self, eval: &mut Evaluators, hull: &[Interval], best: &mut Incumbent) -> Option<Minimizer> {
        let (objective, conditions, parameters) = (self.objective, self.conditions, self.constraints.parameters);
        (hull.len() <= MOST_PARAMETERS && hull.iter().all(|side| side.magnitude() < 1e300)).then_some(())?;
        hull.iter()
            .zip(parameters)
            .all(|(side, parameter)| !parameter.is_integer || side.lo == side.hi)
            .then_some(())?;
        if parameters.iter().all(|parameter| parameter.is_integer) {
            return self.as_whole_point(eval, hull, best);
        }
        let grow = |(i, side): (usize, &Interval)| {
            if parameters[i].is_integer {
                return *side;
            }
            let margin = (0.1 * side.width()).max(1e-11 * self.scale.size(i, *side));
            let (lo, hi, root) = (side.lo - margin, side.hi + margin, self.scale.root[i]);
            Interval::new(
                if lo <= parameters[i].low.hi { root.lo } else { lo },
                if hi >= parameters[i].high.lo { root.hi } else { hi },
            )
        };
        let around: Vec<Interval> = hull.iter().enumerate().map(grow).collect();
        self.constraints.orderings.iter().all(|&(i, j)| around[i].hi < around[j].lo).then_some(())?;
        let over = conditions.system.over(eval, around.iter().copied());
        match over.is_smooth().then(|| conditions.active(&over))? {
            active if active.is_empty() => self.by_convexity(eval, around, best),
            active => {
                let minimizer = ActiveSet { objective, conditions, parameters, around, active }.only_minimizer(eval)?;
                objective.descend(
                    eval,
                    &minimizer.sides,
                    &[],
                    &mut minimizer.sides.iter().map(|side| side.middle()).collect(),
                    best,
                );
                Some(minimizer)
            }
        }
    }

    /// A feasible point of integers alone has no neighbours, so it is a local minimizer.
    fn as_whole_point(&self, eval: &mut Evaluators, sides: &[Interval], best: &mut Incumbent) -> Option<Minimizer> {
        let mut point: Vec<f64> = sides.iter().map(|side| side.lo).collect();
        self.constraints.orderings.iter().all(|&(i, j)| point[i] <= point[j]).then_some(())?;
        self.conditions.witness(eval, &point, |_, _| true).filter(|witness| witness == sides)?;
        let at = Some(self.objective.gradient(eval, sides)).filter(|at| !at.domain.partial && !at.domain.empty)?;
        self.objective.descend(eval, sides, &[], &mut point, best);
        Some(Minimizer { sides: sides.to_vec(), lower: at.value.lo })
    }

    /// The only local minimizer in a box, if `f` is strictly convex there.
    ///
    /// Let `x = c + P z` minimize `f` over that box, for a feasible `c` in it. Then
    /// `g(x)'(c - x) >= 0`, so `mu |z|^2 <= (g(c) - g(x))'(c - x) <= |P'g(c)| |z|`, and
    /// `f(x) >= f(c) - |P'g(c)|^2/(2 mu)`. If `x` is off the box's own walls, it is a local
    /// minimizer of the whole problem.
    fn by_convexity(&self, eval: &mut Evaluators, around: Vec<Interval>, best: &mut Incumbent) -> Option<Minimizer> {
        let (objective, parameters, mut sides) = (self.objective, self.constraints.parameters, around.clone());
        let is_inside = |(side, root): (&Interval, &Interval)| root.lo < side.lo && side.hi < root.hi;
        let free = match around.iter().zip(&self.scale.root).all(is_inside) {
            true => (0..around.len()).filter(|&i| !parameters[i].is_integer).collect(),
            false => pin_to_faces(&mut sides, Smooth::new(&objective.gradient(eval, &around))?, self.constraints)?,
        };
        let (basis, mu) = match free.is_empty() {
            true => (Matrix::from_element(0, 0, Interval::ZERO), 1.0),
            false => {
                let (directions, hessian) = objective.hessian(eval, &sides, &free, true)?;
                let (turn, mu) = definiteness(&hessian)?;
                (product(&directions.map(Interval::point), &turn), mu)
            }
        };

        let known = sides.iter().zip(best.point()).filter(|(side, x)| side.contains(**x)).count() == sides.len();
        let mut point = if known { best.point().to_vec() } else { sides.iter().map(|side| side.middle()).collect() };
        objective.descend(eval, &sides, &free, &mut point, best);
        // `c` and `x` must agree in each pinned parameter, so the evaluation takes that whole face.
        let mut at = sides.clone();
        free.iter().for_each(|&i| at[i] = parameters[i].witness(point[i]));
        let mut centre = objective.gradient(eval, &at);
        // Values stop telling points apart long before gradients do, so a Newton step follows.
        let slopes =
            Matrix::from_fn(free.len(), 1, |a, _| centre.gradient.get(free[a]).copied().unwrap_or(Interval::ZERO));
        let steps = product(&basis, &product(&basis.transpose(), &slopes));
        let target = |(&i, step): (&usize, &Interval)| point[i] - step.middle();
        let targets: Vec<f64> = free.iter().zip(&steps).map(target).collect();
        if free.iter().zip(&targets).all(|(&i, &x)| sides[i].lo < x && x < sides[i].hi) {
            free.iter().zip(targets).for_each(|(&i, x)| (point[i], at[i]) = (x, parameters[i].witness(x)));
            centre = objective.gradient(eval, &at);
        }
        sides.iter().zip(&centre.sides).all(|(side, &at)| side.encloses(at)).then_some(())?;

        // Where c is on a face and f rises inward, g_i (c_i - x_i) <= 0, and that term can go.
        let gradient = Smooth::new(&centre)?.gradient();
        let counts = |i: usize| !parameters[i].holds_against(point[i], gradient[i]);
        let slope = |i: usize| if counts(i) { gradient[i] } else { Interval::ZERO };
        let along = |b: usize| sum(free.iter().enumerate().map(|(a, &i)| basis[(a, b)] * slope(i)));
        let mut pull = length((0..free.len()).map(along));
        let is_cramped = |(a, &i): (usize, &usize)| {
            CRAMPED * length(basis.row(a).iter().copied()).hi * pull.hi > mu * around[i].width()
        };
        if free.iter().enumerate().any(is_cramped)
            && let Some(slopes) =
                objective.slopes_along(eval, &centre.sides, &spread_over(&basis, &free, sides.len(), counts))
        {
            pull = length(slopes.into_iter()).clamp(pull);
        }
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
