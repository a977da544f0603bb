//! Good points by differential evolution and local search, and the proof of their value.

use super::{Optimum, Worker};
use crate::eval::{Batch, Stage, Sums};
use crate::interval::Interval;
use crate::numeric::evolution::{Population, Score};
use crate::numeric::lbfgs::Descent;
use crate::problem::Parameter;
use crate::problem::rules::Rule;
use crate::search::{Incumbent, Job};
use crate::tasks::convex::Smoothly;
use crate::tasks::feasible::{plain_point, scales};
use crate::tasks::matrix::Matrix;
use crate::tasks::system::{Desk, points};
use nalgebra::DMatrix;

const MOST_LEADS: usize = 4;

impl Optimum<'_> {
    /// Keeps the points with the least values, in order.
    pub(super) fn note_lead(leads: &mut Vec<(f64, Vec<f64>)>, value: f64, point: impl Iterator<Item = f64>) {
        if leads.len() < MOST_LEADS || value < leads[MOST_LEADS - 1].0 {
            leads.truncate(MOST_LEADS - 1);
            leads.insert(leads.partition_point(|lead| lead.0 <= value), (value, point.collect()));
        }
    }

    /// The only source of upper bounds: a rigorous evaluation on the CPU, over a box that holds a
    /// feasible point and on all of which the objective is defined.
    pub(super) fn offer(&self, desk: &mut Desk, point: &[f64], job: &mut Job) -> Option<Vec<Interval>> {
        let upper = job.best.value + self.gap(job.best.value);
        let worthwhile = |desk: &mut Desk, point: &[f64]| {
            !desk.enclose(&self.values, points(point)).undefined && desk.output(0).lo < upper
        };
        let witness = self.conditions.witness(desk, point, worthwhile);
        if let Some(sides) = &witness
            && !desk.enclose(&self.values, sides.iter().copied()).partial
            && desk.output(0).hi < job.best.value
        {
            job.best = Incumbent { value: desk.output(0).hi, point: plain_point(sides) };
        }
        job.tally.spend(std::mem::take(&mut desk.work));
        witness
    }

    /// About how far apart rounding keeps the bounds at a point.
    pub(super) fn noise_at(&self, worker: &mut Worker, point: &[f64]) -> f64 {
        let (mut desk, spread) = (worker.desk(), Interval::around(1.0, 8.0 * f64::EPSILON));
        let near = point.iter().zip(&self.scale.root).map(|(&x, &root)| (Interval::point(x) * spread).clamp(root));
        desk.enclose(&self.values, near);
        Some(4.0 * desk.output(0).width()).filter(|noise| noise.is_finite()).unwrap_or(0.0)
    }

    /// The objective at a point, and its gradient.
    fn slope(&self, desk: &mut Desk, point: &[f64], gradient: &mut [f64]) -> f64 {
        desk.enclose(&self.objective.first, points(point));
        self.swept_slope(desk.batch, 0, gradient)
    }

    /// The same, at one point of a batch that is swept.
    pub(super) fn swept_slope(&self, batch: &Batch, at: usize, gradient: &mut [f64]) -> f64 {
        let middle = |output: usize| 0.5 * batch.ranges.get(at, output).lo + 0.5 * batch.ranges.get(at, output).hi;
        gradient.fill(0.0);
        self.objective.entries.iter().enumerate().for_each(|(k, &(i, _))| gradient[i] = middle(1 + k));
        if batch.flags[at].partial || self.means.limits.passed().is_some() { f64::INFINITY } else { middle(0) }
    }

    /// Moves a point downhill within `bounds`, and toward the conditions.
    fn descend_within(&self, desk: &mut Desk, bounds: &[Interval], point: &mut Vec<f64>, constrained: bool) {
        let (scales, system) = (scales(&self.problem.parameters, point), &self.conditions.system);
        let mut descent = Descent { bounds, scales: &scales, steps: 100 + 20 * point.len().min(100), patience: 1e-15 };
        if !constrained {
            descent.run(point, |point, gradient| self.slope(desk, point, gradient));
            return;
        }
        let mut gradient = vec![0.0; point.len()];
        self.slope(desk, point, &mut gradient);
        let change: f64 =
            gradient.iter().zip(&scales).map(|(slope, scale)| (slope * scale).powi(2)).filter(|x| x.is_finite()).sum();
        let cost = 10.0 * change.sqrt().max(1e-6);
        let mut penalty = self.conditions.penalty(desk, point, cost);
        for round in 0..14 {
            (descent.steps, descent.patience) = (30 + 4 * point.len().min(100), if round < 2 { 1e-6 } else { 1e-12 });
            descent.run(point, |point, gradient| {
                let (mut value, at) = (self.slope(desk, point, gradient), system.over(desk, points(point)));
                for (k, range) in at.values.iter().enumerate() {
                    let (residual, rate) = penalty.residual(k, 0.5 * range.lo + 0.5 * range.hi);
                    value += residual * residual;
                    system.row(&at, k).for_each(|(i, slope)| gradient[i] += residual * rate * (slope.lo + slope.hi));
                }
                if at.flags.partial { f64::INFINITY } else { value }
            });
            let values: Vec<f64> = system.over(desk, points(point)).values.iter().map(|range| range.middle()).collect();
            if penalty.update(&values) < 1e-7 * cost.sqrt() && round >= 2 {
                break;
            }
        }
    }

    pub(super) fn search_from(&self, desk: &mut Desk, mut point: Vec<f64>, job: &mut Job) {
        self.offer(desk, &point, job);
        if self.rules.has(Rule::Local) {
            self.descend_within(desk, &self.scale.root, &mut point, !self.conditions.is_empty());
            self.offer(desk, &point, job);
        }
    }

    /// Searches locally from the user's start, or else from near the middle.
    pub(super) fn first_guesses(&self, worker: &mut Worker, job: &mut Job) {
        let guess = |(i, parameter): (usize, &Parameter)| {
            let (range, share) = (parameter.finite_range(), 0.51 + 0.01 * (i as f64).sin());
            parameter.start.unwrap_or(range.at(share))
        };
        self.search_from(&mut worker.desk(), self.problem.parameters.iter().enumerate().map(guess).collect(), job);
    }

    /// Runs some generations on the chosen device, and returns the best member.
    fn evolve(
        &self,
        worker: &mut Worker,
        seeds: impl Iterator<Item = Vec<f64>>,
        job: &mut Job,
    ) -> Option<(Vec<f64>, Score)> {
        let (parameters, devices) = (&self.problem.parameters, self.means.devices);
        let size = if devices.gpu().is_some() { 256 } else { (8 * parameters.len()).clamp(32, 96) };
        let price = self.values.work(Stage::Forward, size) + (size * (60 + 8 * parameters.len())) as u64;
        let generations = Some((self.allowance / 2 / price).min(64)).filter(|&count| count > 0)?;
        let mut population = self.population.lock().expect("no holder panics");
        let fresh = || {
            Population::new(parameters.iter().map(Parameter::finite_range).collect(), size, self.problem.settings.seed)
        };
        let (population, Worker { evaluators, spare: batch, .. }) = (population.get_or_insert_with(fresh), worker);
        population.reseed(seeds);
        job.tally.spend(generations * price);
        let generation = |_| {
            let trials = population.ask();
            batch.reset(&self.values, Stage::Forward, trials.len());
            trials.iter().enumerate().for_each(|(at, trial)| batch.set_box(at, points(trial)));
            evaluators.run(devices, true, |evaluator| evaluator.sweep(&self.values, Stage::Forward, batch));
            population.tell((0..batch.count).map(|at| {
                let missed = |(k, goal): (usize, &Interval)| {
                    let range = batch.ranges.get(at, 1 + k);
                    (goal.lo - range.hi).max(range.lo - goal.hi).max(0.0)
                };
                let violation = if batch.flags[at].partial {
                    f64::MAX
                } else {
                    self.conditions.goals.iter().enumerate().map(missed).sum()
                };
                (violation + 0.0, batch.ranges.get(at, 0).hi.min(f64::MAX))
            }))
        };
        (0..generations).map(generation).min_by(|a, b| a.1.0.total_cmp(&b.1.0).then(a.1.1.total_cmp(&b.1.1)))
    }

    /// At the end of a job: polishes its best lead, and lets the first job's leads reseed the evolution.
    pub(super) fn cooperate(&self, worker: &mut Worker, job: &mut Job) {
        let leads = std::mem::take(&mut worker.leads);
        if job.index == 0
            && self.rules.has(Rule::Evolution)
            && let Some((point, (violation, value))) = self.evolve(worker, leads.iter().map(|lead| lead.1.clone()), job)
            && violation == 0.0
            && value < job.best.value - self.gap(job.best.value)
        {
            self.search_from(&mut worker.desk(), point, job);
        }
        self.hop(&mut worker.desk(), leads.last().map(|lead| lead.1.clone()), job);
        let Some((value, point)) = leads.into_iter().next() else { return };
        let price = 300 * self.objective.first.work(Stage::Forward, 1)
            + 2000 * self.conditions.system.first.work(Stage::Forward, 1) * u64::from(!self.conditions.is_empty());
        let (before, mut desk) = (job.best.value, worker.desk());
        if !self.conditions.is_empty() && (job.index < 4 || value < before) {
            self.offer(&mut desk, &point, job);
        }
        let is_new = job.best.value < self.best_value - self.gap(job.best.value)
            && job.best.value < before + f64::from(self.conditions.is_empty());
        if is_new && self.allowance > 0 {
            self.search_from(&mut desk, job.best.point.clone(), job);
        } else if (job.index as u64) < self.allowance.div_ceil(2 * price) {
            self.search_from(&mut desk, point, job);
        }
    }
}

impl Smoothly for Optimum<'_> {
    fn gradient(&self, desk: &mut Desk, sides: &[Interval]) -> Sums {
        let (over, mut gradient) =
            (self.objective.over(desk, sides.iter().copied()), vec![Interval::ZERO; sides.len()]);
        self.objective.row(&over, 0).for_each(|(i, slope)| gradient[i] = slope);
        Sums { value: over.values[0], domain: over.flags.domain(), gradient, ..Sums::over(sides.to_vec()) }
    }

    fn hessian(&self, desk: &mut Desk, sides: &[Interval], free: &[usize], _: bool) -> Option<(DMatrix<f64>, Matrix)> {
        self.objective.over(desk, sides.iter().copied()).is_smooth().then_some(())?;
        Some((
            DMatrix::identity(free.len(), free.len()),
            self.objective.hessian(desk, sides, &[Interval::point(1.0)], free),
        ))
    }

    fn descend(&self, desk: &mut Desk, sides: &[Interval], _: &[usize], point: &mut Vec<f64>, job: &mut Job) {
        self.descend_within(desk, sides, point, false);
        self.offer(desk, point, job);
    }
}
