//! The least value of a formula under constraints, as a task for the search.
//!
//! The rules keep every global minimizer. Where the infimum is not attained, they keep the
//! minimizers of a slightly smaller problem: one that stays a margin away from infinity and from
//! the open edges of the domain. So a lower bound over the cells holds for the infimum too.

mod bound;
mod floors;
mod hops;
mod local;
mod removable;
mod review;
mod second;
mod solve;
mod steer;
#[cfg(test)]
mod tests;
mod warnings;

pub use solve::solve;

use super::convex::Isolable;
use super::feasible::Conditions;
use super::keeper::Resumable;
use super::polytope::Polytope;
use super::run::Means;
use super::scale::Scale;
use super::system::{Desk, System};
use crate::eval::{ALL_MARKS, Batch, Evaluators, Marks, Network, Stage};
use crate::formula::{Graph, Node};
use crate::interval::Interval;
use crate::numeric::evolution::Population;
use crate::numeric::hopping::{Hop, Minima};
use crate::problem::rules::{Rule, Rules};
use crate::problem::{Parameter, Problem};
use crate::search::{Cell, Incumbent, Job, Pace, Search, Survey, Tally, Task, Verdict};
use std::sync::Mutex;

#[derive(Clone, Copy, Debug)]
pub struct Memo {
    /// The variables that a kink, the edge of the domain or a constraint may hold in place.
    held: Marks,
    /// About how much the last lower bound lost to the cell's width.
    loss: f64,
    /// For how many more passes the cell does without the Hessian.
    wait: u8,
    /// How often the cell must still be split before it may settle.
    owed: u8,
    /// Whether 32 bits no longer resolve the cell.
    on_cpu: bool,
    /// Whether the cell is proved to hold exactly one local minimizer.
    unique: bool,
}

impl Isolable for Memo {
    fn is_unique(self) -> bool {
        self.unique
    }

    fn as_unique(self) -> Self {
        Self { unique: true, ..self }
    }
}

pub struct Worker {
    evaluators: Evaluators,
    batch: Batch,
    centres: Batch,
    spare: Batch,
    polytope: Polytope,
    findings: Vec<bound::Finding>,
    /// For each finding, each variable's share in its loss.
    blames: Vec<f64>,
    /// Points of live cells, each with a guess at its value.
    leads: Vec<(f64, Vec<f64>)>,
}

impl Worker {
    fn desk(&mut self) -> Desk<'_> {
        Desk { host: &mut *self.evaluators.host, batch: &mut self.spare, work: 0 }
    }
}

/// Minimizes the objective of a problem, whatever its kind.
pub struct Optimum<'a> {
    problem: &'a Problem,
    means: Means<'a>,
    rules: Rules,
    scale: Scale,
    /// The objective and the conditions, and then the derivatives of the objective.
    network: Network,
    /// The variable of each of those derivatives.
    sloped: Vec<usize>,
    graph: Graph,
    /// The terms of the objective that may still get a floor, with their variables.
    terms: Vec<(Vec<usize>, Node)>,
    /// The objective and the conditions alone.
    values: Network,
    /// Formulas that enclose the objective, and in which a 0/0 of it is cancelled.
    without_poles: Vec<Network>,
    objective: System,
    conditions: Conditions,
    /// Only the first job of a round touches it.
    population: Mutex<Option<Population>>,
    /// The jobs of a round hop from copies of these, and leave what they found beside their index.
    minima: Minima,
    hops: Mutex<Vec<(usize, Hop)>>,
    abs_gap: f64,
    rel_gap: f64,

    /// The search as of the start of this round.
    tally: Tally,
    best_value: f64,
    /// The work that was done when the best value last gained more than the gap.
    gained_at: u64,
    /// The work that this round may spend on finding good points.
    allowance: u64,
    /// The gap that rounding leaves open even on a box that is one point.
    noise: f64,
    /// The least lower bound of a cell that can be neither closed nor split.
    stuck: Mutex<f64>,
    stuck_at: Option<u64>,
    /// No cell needs a lower bound above this, since the answer cannot have one.
    ceiling: f64,
    refinement: review::Refinement,
}

impl<'a> Optimum<'a> {
    fn new(problem: &'a Problem, means: Means<'a>) -> Self {
        let (mut graph, n, rules) = (problem.graph.clone(), problem.parameters.len(), problem.settings.rules);
        let (objective, terms) = if rules.has(Rule::Floors) {
            floors::grouped(&mut graph, problem.objective)
        } else {
            (problem.objective, Vec::new())
        };
        let mut outputs: Vec<Node> = [objective].into_iter().chain(problem.conditions.iter().map(|c| c.node)).collect();
        let (guarded, values) = (outputs.len(), Network::new(&graph, &outputs, n, outputs.len(), 0));
        let wanted = rules.has_any(Rules::of(&[Rule::Monotonicity, Rule::Stationarity, Rule::Midpoint]));
        let (sloped, slopes): (Vec<usize>, Vec<Node>) =
            wanted.then(|| graph.gradient(objective)).into_iter().flatten().unzip();
        outputs.extend(slopes);
        Self {
            problem,
            means,
            rules,
            scale: Scale::of(problem),
            network: Network::new(&graph, &outputs, n, guarded, guarded),
            sloped,
            graph,
            terms,
            values,
            without_poles: removable::enclosures(problem),
            objective: System::new(&problem.graph, &[problem.objective], n),
            conditions: Conditions::new(&problem.graph, &problem.conditions, &problem.parameters),
            population: Mutex::new(None),
            minima: Minima::new(problem.parameters.iter().map(Parameter::finite_range).collect()),
            hops: Mutex::default(),
            abs_gap: problem.settings.abs_gap.unwrap_or(1e-9),
            rel_gap: problem.settings.rel_gap,
            tally: Tally::default(),
            best_value: f64::INFINITY,
            gained_at: 0,
            allowance: 0,
            noise: 0.0,
            stuck: Mutex::new(f64::INFINITY),
            stuck_at: None,
            ceiling: f64::INFINITY,
            refinement: review::Refinement::default(),
        }
    }

    fn root_cell(&self) -> Cell<Memo> {
        let memo = Memo { held: ALL_MARKS, loss: f64::INFINITY, wait: 0, owed: 0, on_cpu: false, unique: false };
        Cell::new(self.scale.root.clone(), f64::NEG_INFINITY, memo)
    }

    fn search(&self) -> Search<Memo> {
        let (mut worker, mut job) = (self.worker(), Job::first());
        self.first_guesses(&mut worker, &mut job);
        Search::new(self.root_cell(), self.problem.settings.order, job)
    }
}

impl Resumable for Optimum<'_> {
    fn revive(&self, sides: Vec<Interval>, _: bool) -> Cell<Memo> {
        Cell { sides, ..self.root_cell() }
    }
}

impl Task for Optimum<'_> {
    type Memo = Memo;
    type Worker = Worker;

    fn worker(&self) -> Worker {
        let (batch, centres, spare, polytope, findings, blames, leads) = Default::default();
        Worker {
            evaluators: Evaluators::new(self.means.devices),
            batch,
            centres,
            spare,
            polytope,
            findings,
            blames,
            leads,
        }
    }

    fn pace(&self) -> Pace {
        let price = if self.conditions.is_empty() { self.network.work(Stage::Affine, 1) } else { u64::MAX };
        self.means.pace_of_sweeps(price, self.problem.settings.batch)
    }

    fn examine(&self, worker: &mut Worker, cells: &mut [Cell<Memo>], job: &mut Job) {
        if self.refinement.budget.is_spent(self.tally.work) {
            return cells.iter_mut().for_each(|cell| cell.verdict = Verdict::Settle);
        }
        for (group, on_gpu) in self.means.by_device(cells, |memo| memo.on_cpu) {
            self.bound(worker, group, on_gpu, job);
        }
    }

    fn conclude(&self, worker: &mut Worker, job: &mut Job) {
        self.cooperate(worker, job);
    }

    fn begin_round(&mut self, worker: &mut Worker, best: &Incumbent, tally: &Tally) {
        self.gather_hops();
        if best.value < self.best_value - self.gap(best.value) {
            self.gained_at = tally.work;
        }
        if best.value < self.best_value - self.noise {
            (self.noise, self.best_value) = (self.noise_at(worker, &best.point), best.value);
        }
        self.means.escalate(tally);
        // The search for good points gets a large share of the work at first, and while it gains.
        let eager = if best.value.is_finite() { tally.work.min(100_000_000 + 6 * self.gained_at) } else { tally.work };
        let spare = (eager / 4 + tally.work / 25).saturating_sub(tally.local_work);
        self.allowance = if self.refinement.budget.has_settled() { 0 } else { spare };
        // A better upper bound may still be found for a while after the lower one is stuck.
        let stuck = *self.stuck.get_mut().expect("no holder panics");
        if stuck < f64::INFINITY && tally.work > 2 * *self.stuck_at.get_or_insert(tally.work) + 100_000_000 {
            self.ceiling = stuck;
        }
        self.tally = *tally;
    }

    fn survey(&mut self, survey: Survey) {
        if !self.means.is_shard() && survey.lower >= survey.upper - self.gap(survey.upper) {
            self.refinement.budget.note_closed_gap(survey, false);
        }
    }

    fn review(&mut self, worker: &mut Worker, settled: &mut Vec<Cell<Memo>>, job: &mut Job) {
        self.isolate(worker, settled, job);
    }
}
