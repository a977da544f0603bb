//! Least squares as a task for the search.

mod accuracy;
mod affine;
mod combined;
mod constrained;
mod cover;
mod isolate;
mod local;
mod model;
mod ordering;
mod passes;
mod relaxation;
mod solve;
mod statistics;
mod steer;
mod tableau;
#[cfg(test)]
mod tests;
mod views;
mod warnings;

pub use cover::cover;
pub use model::Model;
pub use solve::solve;

use super::budget::Budget;
use super::convex::Isolable;
use super::feasible::Conditions;
use super::keeper::Resumable;
use super::polytope::Polytope;
use super::run::Means;
use super::scale::Scale;
use super::system::Desk;
use crate::eval::cpu;
use crate::eval::{Batch, Evaluators, Gram, Marks, Network, Rows};
use crate::formula::{ParameterSet, members};
use crate::interval::{Domain, Interval};
use crate::problem::Problem;
use crate::problem::rules::{Rule, Rules};
use crate::search::{Cell, Incumbent, Job, Pace, Survey, Tally, Task, Verdict};
use crate::tasks::classical::Constraints;

use ordering::Mirrors;

use steer::FOR_GOOD;
use views::Views;

#[derive(Clone, Copy, Debug)]
pub struct Memo {
    /// How many rows the next affine pass takes.
    rows: u32,
    /// Whether it takes the lifted view.
    lifted: bool,
    /// Whether it takes the view with cleared denominators, before any other.
    cleared: bool,
    /// Whether it takes the view of the combinations of redundant parameters, before even that.
    combined: bool,
    /// How often the cell has gone round again since it was split.
    rounds: u8,
    /// For how many more passes the cell stays off the GPU.
    on_cpu: u8,
    /// The parameters that a condition may hold in place.
    held: Marks,
    /// Whether the cell is proved to hold exactly one local minimizer.
    unique: bool,
    /// The remainder above which a row loses weight.
    scale: f64,
    /// About how much the last lower bound lost to the cell's width.
    loss: f64,
}

impl Isolable for Memo {
    fn is_unique(self) -> bool {
        self.unique
    }

    fn as_unique(self) -> Self {
        Self { unique: true, ..self }
    }
}

/// The most promising point that a job has seen.
#[derive(Default)]
struct Lead {
    point: Vec<f64>,
    /// The values that the combinations of redundant parameters should have there, if any.
    combinations: Vec<f64>,
    value: f64,
    all_rows: bool,
}

pub struct Worker {
    evaluators: Evaluators,
    grams: Vec<Gram>,
    /// Places in a batch, by device, view and rows.
    queue: Vec<((bool, usize, u32), usize)>,
    ranges: Vec<Interval>,
    scratch: affine::Scratch,
    lead: Lead,
    /// The conditions over the cells of a batch.
    batch: Batch,
    spare: Batch,
    polytope: Polytope,
}

impl Worker {
    fn desk(&mut self) -> Desk<'_> {
        Desk { host: &mut *self.evaluators.host, batch: &mut self.spare, work: 0 }
    }
}

pub struct Fit<'a> {
    problem: &'a Problem,
    means: Means<'a>,
    scale: Scale,
    conditions: Conditions,
    /// The formulas of the conditions, with affine forms.
    network: Network,
    /// The orderings that are not among those conditions.
    orderings: &'a [(usize, usize)],
    rows: usize,
    /// The parameters that the model or a condition uses, and those that some view does not branch on.
    used: ParameterSet,
    eliminated: ParameterSet,
    views: Views,
    mirrors: Mirrors,
    model: Model<'a>,
    /// Whether all points below the best value are wanted, and no better one.
    is_covering: bool,
    /// The sum of the squares of what is observed, or the like where that says nothing. It only steers.
    data_size: f64,
    /// The absolute gap that the user has given, and the most that rounding may claim in its place.
    abs_gap: Option<f64>,
    rounding_cap: f64,
    /// What the first evaluations showed of the model's domain.
    undefined_somewhere: bool,
    domain_on_root: Domain,

    /// The search as of the start of this round.
    tally: Tally,
    best_value: f64,
    /// How many jobs of this round may search locally on the off chance.
    explorers: usize,
    /// The gap that rounding leaves open even on a box that is one point.
    noise: f64,
    /// Whether parameters can change at the best point without changing the fit.
    degenerate: bool,
    /// The loss to which cells are refined once the optimum is bounded.
    resolution: Option<f64>,
    /// The largest `noise` under which a cell may have settled.
    largest_noise: f64,
    budget: Budget,
}

impl<'a> Fit<'a> {
    fn new(problem: &'a Problem, means: Means<'a>) -> Self {
        let (mut graph, rows, root) = (problem.graph.clone(), Rows::new(&problem.data), problem.search_box());
        let settings = &problem.settings;
        let views = Views::new(problem, &mut graph, &rows);
        let mut branched = views.all[views.lifted.unwrap_or(0)].model.branched.clone();
        branched.retain(|&i| i < root.len());
        let mirrored = settings.rules.has(Rule::Symmetry)
            && problem.ode.is_none()
            && problem.orderings.is_empty()
            && problem.conditions.is_empty();
        let used = problem
            .conditions
            .iter()
            .fold(problem.used_parameters(), |set, condition| set | graph.parameters(condition.node));
        let mut host = cpu::new(means.devices.simd, means.devices.busy.clone());
        let model = Model::new(problem, &mut graph, &rows, &mut *host, means.limits);
        let domain_on_root = model.value(&mut *host, &root).1;
        let (data_size, (conditions, network)) =
            (problem.data_size(), constrained::compile(problem, &graph, &problem.conditions));
        Self {
            problem,
            means,
            scale: Scale::of(problem),
            conditions,
            network,
            orderings: &problem.orderings,
            rows: problem.data.rows(),
            used,
            eliminated: branched.iter().fold(used, |set, i| set & !(1 << i)),
            mirrors: if mirrored { Mirrors::find(problem, &branched) } else { Mirrors::default() },
            model,
            is_covering: false,
            views,
            data_size,
            abs_gap: settings.abs_gap,
            rounding_cap: accuracy::rounding_cap(problem, data_size),
            undefined_somewhere: false,
            domain_on_root,
            tally: Tally::default(),
            best_value: f64::INFINITY,
            explorers: 0,
            noise: 0.0,
            degenerate: false,
            resolution: None,
            largest_noise: 0.0,
            budget: Budget::default(),
        }
    }

    fn root_cell(&self) -> Cell<Memo> {
        let variables = self.views.all[0].model.variables.len();
        let rows = if self.problem.settings.rules.has(Rule::Rows) && self.problem.ode.is_none() {
            (2 * variables).next_multiple_of(8).max(16)
        } else {
            self.rows
        };
        // Squares of residuals must fit 32-bit floats with room to spare.
        let on_cpu = if (1e-16..1e24).contains(&self.data_size) { 0 } else { FOR_GOOD };
        let (lifted, scale) = (self.views.lifted.is_some(), self.typical_residual(self.data_size));
        let memo = Memo {
            rows: self.row_level(rows),
            lifted,
            cleared: self.views.cleared.is_some(),
            combined: self.views.combined.is_some(),
            rounds: 0,
            on_cpu,
            held: 0,
            unique: false,
            scale,
            loss: f64::INFINITY,
        };
        let further =
            self.views.further_sides.iter().flat_map(|formulas| &formulas.tape.outputs).map(|_| Interval::ENTIRE);
        let sides = self.scale.root.iter().copied().chain(further);
        Cell::new(sides.collect(), 0.0, memo)
    }

    /// The size of each residual if their squares sum to `total`.
    fn typical_residual(&self, total: f64) -> f64 {
        (total / (self.rows * self.problem.equations.len()) as f64).sqrt().clamp(1e-135, 1e135)
    }

    fn constraints(&self, held: Marks) -> Constraints<'_> {
        Constraints { parameters: &self.problem.parameters, orderings: self.orderings, held }
    }
}

impl Resumable for Fit<'_> {
    fn revive(&self, sides: Vec<Interval>, _: bool) -> Cell<Memo> {
        let mut cell = self.root_cell();
        cell.sides.iter_mut().zip(sides).for_each(|(own, side)| *own = side);
        cell
    }
}

impl Task for Fit<'_> {
    type Memo = Memo;
    type Worker = Worker;

    fn worker(&self) -> Worker {
        let (grams, queue, ranges, scratch, lead, batch, spare, polytope) = Default::default();
        Worker {
            evaluators: Evaluators::new(self.means.devices),
            grams,
            queue,
            ranges,
            scratch,
            lead,
            batch,
            spare,
            polytope,
        }
    }

    fn pace(&self) -> Pace {
        let pace = match self.means.devices.gpu() {
            None if self.problem.ode.is_some() => {
                Pace { batch: 8, jobs: self.means.threads.max(32), budget: 20_000_000 }
            }
            Some(_) => Pace {
                batch: ((1 << 23) / self.rows).clamp(4, 4096),
                jobs: self.means.threads.max(2),
                budget: 200_000_000,
            },
            None => Pace { batch: (4096 / self.rows).clamp(1, 8), jobs: self.means.threads.max(32), budget: 2_000_000 },
        };
        Pace { batch: self.problem.settings.batch.unwrap_or(pace.batch), ..pace }
    }

    fn examine(&self, worker: &mut Worker, cells: &mut [Cell<Memo>], job: &mut Job) {
        if self.budget.is_spent(self.tally.work) {
            return cells.iter_mut().for_each(|cell| cell.verdict = Verdict::Settle);
        }
        for cell in cells.iter_mut() {
            cell.verdict = self.prepare(worker, cell, job).map_or(Verdict::Discard, |()| Verdict::Again);
        }
        if !self.conditions.is_empty() {
            self.apply_conditions(worker, cells, job);
        }
        let rules = self.problem.settings.rules;
        if rules.has_any(Rules::CLASSICAL) {
            self.classical_pass(worker, cells, job);
        }
        if rules.has(Rule::Affine) {
            self.affine_pass(worker, cells, job);
        }
        job.tally.work += std::mem::take(&mut worker.polytope.work);
        // Next to a large batch, a local search costs little.
        if cells.len() >= 256 && self.explorers > 0 {
            self.conclude(worker, job);
        }
    }

    fn conclude(&self, worker: &mut Worker, job: &mut Job) {
        let (mut lead, desk) = (std::mem::take(&mut worker.lead), &mut worker.desk());
        let promising = lead.all_rows
            && lead.value < job.best.value - 0.25 * self.gap(job.best.value).min(self.tolerance(job.best.value));
        if lead.point.is_empty() || self.is_covering {
            return;
        }
        if !lead.combinations.is_empty() {
            self.realise(desk, &lead.combinations, &mut lead.point);
        }
        if !self.problem.settings.rules.has(Rule::Local) {
            self.offer(desk, &lead.point, job);
        } else if promising || job.index < self.explorers || job.best.value.is_infinite() {
            if promising {
                self.offer(desk, &lead.point, job);
            }
            self.search_from(desk, lead.point, promising, job);
        }
    }

    fn begin_round(&mut self, worker: &mut Worker, best: &Incumbent, tally: &Tally) {
        if best.value < self.best_value {
            self.study(worker, best);
            self.heed_orderings(&best.point);
            self.best_value = best.value;
        }
        self.means.escalate(tally);
        // Local searches get a share of the work that falls as the search goes on.
        let share = if tally.work < 300_000_000 { 0.2 } else { 0.03 };
        let spare = share * tally.work as f64 - tally.local_work as f64;
        let price = 30
            * (self.model.price_of_normal(self.rows.min(local::SAMPLE_ROWS))
                + 100 * (members(self.used).count() as u64 + 2).pow(2));
        self.explorers =
            if self.is_covering || self.budget.has_settled() { 0 } else { (spare / price as f64).ceil() as usize };
        self.tally = *tally;
    }

    fn survey(&mut self, survey: Survey) {
        if !self.is_covering && !self.means.is_shard() && survey.lower >= survey.upper - self.gap(survey.upper) {
            self.budget.note_closed_gap(survey, self.degenerate && survey.lower > 0.0);
        }
    }

    fn review(&mut self, worker: &mut Worker, settled: &mut Vec<Cell<Memo>>, job: &mut Job) {
        if !self.is_covering && !self.means.is_shard() {
            self.isolate(&mut worker.desk(), settled, job);
        }
    }
}
