//! Good points by bounded Levenberg-Marquardt, and the proof of their value.

use super::Fit;
use crate::eval::Depth;
use crate::eval::cpu::Normal;
use crate::formula::{ParameterSet, members};
use crate::interval::Interval;
use crate::numeric::penalty::Penalty;
use crate::problem::rules::Rule;
use crate::search::{Incumbent, Job, Limits};
use crate::tasks::feasible::plain_point;
use crate::tasks::system::Desk;
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

/// A search on the off chance takes this many rows.
pub const SAMPLE_ROWS: usize = 256;
/// A point may be the best for all rows if a sample rates it within this factor of the best.
const SAMPLE_MARGIN: f64 = 1.2;
/// In a table no larger than this many samples, every such point is polished on all rows.
const FEW_SAMPLES: usize = 8;
/// The time that a stopped search may still give to its best point, and the most work for one step of that.
const LAST_POLISH: Duration = Duration::from_millis(200);
const LARGEST_LAST_STEP: u64 = 100_000_000;

/// One local search.
pub struct Descent<'a> {
    pub bounds: &'a [Interval],
    /// The parameters of a group are equal and move together. Those in no group stay.
    pub groups: &'a [ParameterSet],
    pub rows: usize,
    pub steps: usize,
    /// The search ends when a step would gain less than this share of the value.
    pub patience: f64,
    /// What the conditions add to the squares.
    pub penalty: Option<&'a Penalty>,
}

impl Descent<'_> {
    /// The point that minimizes the damped linear model. A group that would leave the bounds is
    /// held at them, and the others are solved for again.
    pub fn step(&self, normal: &Normal, point: &[f64], damping: f64) -> Option<Vec<f64>> {
        let (mut target, mut free, mut slope) = (point.to_vec(), self.groups.to_vec(), normal.slope.clone());
        let range = |group| members(group).fold(Interval::ENTIRE, |range: Interval, i| range.clamp(self.bounds[i]));
        let at = |group: ParameterSet| point[group.trailing_zeros() as usize];
        let block = |a, b| members(a).flat_map(|i| members(b).map(move |j| normal.matrix[(i, j)])).sum::<f64>();
        free.retain(|&group| {
            let (range, slope) = (range(group), members(group).map(|i| slope[i]).sum::<f64>());
            block(group, group) > 0.0 && !(at(group) <= range.lo && slope > 0.0 || at(group) >= range.hi && slope < 0.0)
        });
        loop {
            let norms: Vec<f64> = free.iter().map(|&group| block(group, group).sqrt()).collect();
            let entry =
                |a: usize, b: usize| block(free[a], free[b]) / norms[a] / norms[b] + if a == b { damping } else { 0.0 };
            let downhill =
                DVector::from_fn(free.len(), |a, _| -members(free[a]).map(|i| slope[i]).sum::<f64>() / norms[a]);
            let moves = DMatrix::from_fn(free.len(), free.len(), entry).cholesky()?.solve(&downhill);
            let wanted = |a: usize| at(free[a]) + moves[a] / norms[a];
            let allowed = |a: usize| wanted(a).max(range(free[a]).lo).min(range(free[a]).hi);
            let share = |a: usize| (allowed(a) - at(free[a])) / (wanted(a) - at(free[a]));
            let blocked =
                (0..free.len()).filter(|&a| allowed(a) != wanted(a)).min_by(|&a, &b| share(a).total_cmp(&share(b)));
            (0..free.len()).for_each(|a| members(free[a]).for_each(|i| target[i] = allowed(a)));
            let Some(blocked) = blocked else { return Some(target) };
            members(free.swap_remove(blocked))
                .for_each(|i| slope.axpy(target[i] - point[i], &normal.matrix.column(i), 1.0));
        }
    }
}

impl Fit<'_> {
    /// Searches locally from the user's start, and tries some random points.
    pub(super) fn first_guesses(&mut self, desk: &mut Desk, job: &mut Job) {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(self.problem.settings.seed);
        let mut anywhere = |side: &Interval| side.at(random.random());

        let (mut sizes, parameters) = (Vec::new(), &self.problem.parameters);
        for attempt in (0..16)
            .take_while(|&attempt| attempt == 0 || self.problem.ode.is_none() || self.means.limits.passed().is_none())
        {
            let point: Vec<f64> = match attempt {
                0 => parameters
                    .iter()
                    .map(|parameter| parameter.start.unwrap_or(parameter.finite_range().middle()))
                    .collect(),
                _ => parameters.iter().map(|parameter| anywhere(&parameter.finite_range())).collect(),
            };
            let sides: Vec<Interval> =
                parameters.iter().zip(&point).map(|(parameter, &x)| parameter.witness(x)).collect();
            if self.rows <= 4096 || attempt == 0 {
                let (value, domain) = self.model.value(desk.host, &sides);
                self.undefined_somewhere |= domain.empty && attempt > 0;
                sizes.extend((!domain.partial).then_some(value.lo));
            }
            if self.problem.settings.rules.has(Rule::Local) && (attempt < 2 || job.best.value.is_infinite()) {
                self.search_from(desk, point, false, job);
            }
        }
        if self.data_size == 0.0 {
            // In a model such as `0 = f(x, y)`, only the residuals have a size.
            self.data_size = sizes.into_iter().filter(|&size| size > 0.0).reduce(f64::min).unwrap_or(1.0).min(1e300);
        }
    }

    /// Moves `point` downhill, and returns about its value on the rows used.
    pub(super) fn descend(&self, desk: &mut Desk, descent: &Descent, point: &mut Vec<f64>, job: &mut Job) -> f64 {
        let mut evaluate = |point: &[f64]| {
            let work = self.model.price_of_normal(descent.rows) + 100 * (point.len() as u64 + 2).pow(2);
            job.tally.spend(work + std::mem::take(&mut desk.work));
            let mut normal = self.model.normal_of_rows(desk.host, descent.rows, point, descent.patience > 1e-6);
            descent.penalty.inspect(|penalty| self.penalise(desk, penalty, point, &mut normal));
            normal
        };
        point.iter_mut().zip(descent.bounds).for_each(|(x, bounds)| *x = x.max(bounds.lo).min(bounds.hi));
        let (mut normal, mut damping) = (evaluate(point), 1e-6);
        for _ in 0..descent.steps {
            if !normal.value.is_finite() || damping > 1e12 || self.means.limits.passed().is_some() {
                break;
            }
            let Some(target) = descent.step(&normal, point, damping) else {
                damping *= 100.0;
                continue;
            };
            let step = DVector::from_fn(point.len(), |i, _| target[i] - point[i]);
            let promised = -step.dot(&(2.0 * &normal.slope + &normal.matrix * &step));
            let (next, last) = (evaluate(&target), promised.abs() <= descent.patience * normal.value);
            let gained = (normal.value - next.value) / promised;
            // Rounding hides the gain of the last steps, which still bring the gradient down.
            if next.value < normal.value || last && next.value <= normal.value * (1.0 + 1e-12) {
                (normal, *point) = (next, target);
            }
            if last && (damping < 1e-11 || descent.patience > 1e-6 || gained < 0.25 || gained.is_nan()) {
                break;
            }
            damping *= if gained > 0.75 {
                0.03
            } else if gained > 0.25 {
                0.5
            } else if gained > 0.0 {
                2.0
            } else {
                10.0
            };
            damping = f64::max(damping, 1e-16);
        }
        normal.value
    }

    /// Searches downhill from `point`, and takes the result as the best point if it is. In a large
    /// table, only a start that is already `promising` is worth all the rows.
    pub(super) fn search_from(&self, desk: &mut Desk, mut point: Vec<f64>, promising: bool, job: &mut Job) {
        let alone = |set| members(set).map(|i| 1 << i).collect::<Vec<ParameterSet>>();
        let (linear, mut groups) = (alone(self.eliminated), alone(self.used));
        let rows = if promising || self.problem.ode.is_some() { self.rows } else { self.rows.min(SAMPLE_ROWS) };
        let rough =
            Descent { bounds: &self.scale.root, groups: &linear, rows, steps: 4, patience: 1e-3, penalty: None };
        if !self.problem.conditions.is_empty() {
            return self.search_under_conditions(desk, point, job);
        }
        if !linear.is_empty() && (!promising || self.views.lifted.is_some()) {
            self.descend(desk, &rough, &mut point, job);
        }
        let mut value = self.descend(desk, &Descent { groups: &groups, steps: 25, ..rough }, &mut point, job);
        value *= self.rows as f64 / rows as f64;
        // Where the result breaks an ordering, the two parameters are tied and the search goes on.
        while value < job.best.value * 1.01 {
            let descent = Descent {
                bounds: &self.scale.root,
                groups: &groups,
                rows,
                steps: 200,
                patience: if self.problem.ode.is_some() { 1e-11 } else { 1e-15 },
                penalty: None,
            };
            value = self.descend(desk, &descent, &mut point, job) * self.rows as f64 / rows as f64;
            let Some(&(i, j)) = self.problem.orderings.iter().find(|&&(i, j)| point[i] > point[j]) else { break };
            let tied = groups
                .extract_if(.., |group| *group & (1 << i | 1 << j) != 0)
                .fold(1 << i | 1 << j, |all, group| all | group);
            let range = members(tied).try_fold(Interval::ENTIRE, |range, i| range.intersect(self.scale.root[i]));
            let Some(range) = range else { return };
            let middle = (0.5 * (point[i] + point[j])).max(range.lo).min(range.hi);
            members(tied).for_each(|i| point[i] = middle);
            groups.push(tied);
        }
        let before = job.best.value;
        if value < before * if rows < self.rows { SAMPLE_MARGIN } else { 1.0 } {
            self.offer(desk, &point, job);
            // What is best for a sample is no minimum for all the rows.
            if rows < self.rows && (job.best.value < before || self.rows <= FEW_SAMPLES * rows) {
                self.search_from(desk, point, true, job);
            }
        }
    }

    /// A limit may have cut short the descent that found the best point. This gives it a moment more.
    pub(super) fn polish_after_stop(&mut self, desk: &mut Desk, job: &mut Job) {
        static NEVER: AtomicBool = AtomicBool::new(false);
        let limits = self.means.limits;
        let is_cheap = self.model.price_of_normal(self.rows) < LARGEST_LAST_STEP;
        if limits.passed().is_some()
            && is_cheap
            && job.best.value.is_finite()
            && self.problem.settings.rules.has(Rule::Local)
        {
            self.means.limits = Limits { deadline: Some(Instant::now() + LAST_POLISH), interrupt: &NEVER, ..limits };
            self.search_from(desk, job.best.point.clone(), true, job);
            self.means.limits = limits;
        }
    }

    /// A box at `point` that surely holds a point of the search box that obeys the orderings.
    pub(super) fn witness(&self, point: &[f64]) -> Option<Vec<Interval>> {
        let parameters = &self.problem.parameters;
        let sides: Vec<Interval> = parameters.iter().zip(point).map(|(parameter, &x)| parameter.witness(x)).collect();
        // Two parameters at ends that are the same number are equal, although no double shows it.
        let end = |i: usize| parameters[i].ends[usize::from(point[i] >= parameters[i].high.lo)];
        let at_end = |i: usize| sides[i].lo < sides[i].hi;
        let ordered =
            |&(i, j): &(usize, usize)| sides[i].hi <= sides[j].lo || at_end(i) && at_end(j) && end(i) == end(j);
        self.problem.orderings.iter().all(ordered).then_some(sides)
    }

    /// The only source of upper bounds: a rigorous evaluation on the CPU, over a box that holds a
    /// feasible point and on all of which the model is defined.
    pub(super) fn offer(&self, desk: &mut Desk, point: &[f64], job: &mut Job) {
        let upper = job.best.value;
        let worthwhile = |desk: &mut Desk, point: &[f64]| self.model.normal(desk.host, point).value < 1.000001 * upper;
        let witness = if self.problem.conditions.is_empty() {
            self.witness(point)
        } else {
            self.conditions.witness(desk, point, worthwhile)
        };
        job.tally.spend(std::mem::take(&mut desk.work));
        let Some(sides) = witness else { return };
        let (value, domain) = self.model.value(desk.host, &sides);
        job.tally.work += self.model.price_of_sums(Depth::Value);
        if !domain.partial && value.hi < job.best.value {
            job.best = Incumbent { value: value.hi, point: plain_point(&sides) };
        }
    }
}
