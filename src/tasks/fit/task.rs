//! The parts of a fit, and what they do in each round of the search.

use super::affine_pass::{AffinePass, FitCell};
use super::classical_pass::classical_pass;
use super::isolation::Isolation;
use super::proof::objective::LeastSquares;
use super::proof::ordering::{Mirrors, keep_ordered};
use super::proof::views::Views;
use super::steering::accuracy::Accuracy;
use super::steering::branching::Branching;
use super::steering::hints::Hints;
use super::steering::local_search::LocalSearch;
use super::steering::scouting::Scouting;
use crate::eval::{Evaluators, Rows};
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::rules::{Rule, Rules};
use crate::proofs::minimizer::MinimizerFacts;
use crate::run::budget::{Budget, Prospect};
use crate::run::checkpointer::Resumable;
use crate::run::resources::Resources;
use crate::search::{Cell, Granularity, Incumbent, Job, Summary, Task, Verdict};
use crate::tally;
use crate::tally::Tally;

/// Next to a batch of this many cells, a local search costs little.
const LARGE_BATCH: usize = 256;
/// A candidate is promising if it seems to gain this share of the gap.
const PROMISING_GAIN: f64 = 0.25;
pub struct Fit<'a> {
    pub resources: Resources<'a>,
    pub squares: LeastSquares<'a>,
    pub views: Views,
    pub mirrors: Mirrors,
    pub accuracy: Accuracy,
    pub budget: Budget,
    /// The work that was done before this round.
    work: u64,
    /// How many jobs of this round may search locally on the off chance.
    explorers: usize,
    scouting: Scouting,
}

pub struct Worker {
    pub eval: Evaluators,
    affine: AffinePass,
    /// For the further sides of one cell.
    ranges: Vec<Interval>,
}

impl<'a> Fit<'a> {
    pub fn new(problem: &'a Problem, resources: Resources<'a>) -> Self {
        let (mut graph, rows) = (problem.graph.clone(), Rows::new(&problem.data));
        let views = Views::new(problem, &mut graph, &rows);
        let host = &mut *Evaluators::new(resources.devices).host;
        Self {
            resources,
            squares: LeastSquares::new(problem, &mut graph, &rows, host, resources.limits),
            mirrors: Mirrors::find(problem, &views.leanest().model.branched),
            views,
            accuracy: Accuracy::new(problem),
            budget: Budget::default(),
            work: 0,
            explorers: 0,
            scouting: Scouting::default(),
        }
    }

    pub fn branching(&self) -> Branching<'_, 'a> {
        Branching { squares: &self.squares, views: &self.views, accuracy: &self.accuracy }
    }

    pub fn local_search(&self) -> LocalSearch<'_, 'a> {
        let (limits, data_size) = (self.resources.limits, self.accuracy.data_size);
        LocalSearch { squares: &self.squares, views: &self.views, limits, data_size }
    }

    pub fn isolation(&self) -> Isolation<'_, 'a> {
        Isolation(self.local_search())
    }

    pub fn root_cell(&self) -> FitCell {
        let sides = self.views.extended(&self.squares.scale.root);
        Cell::new(sides, 0.0, MinimizerFacts::NONE, self.branching().first_hints())
    }

    /// Narrows a cell before any pass; nothing if no point is left.
    fn prepare(&self, worker: &mut Worker, sides: &mut [Interval]) -> Option<()> {
        let (squares, views, eval) = (&self.squares, &self.views, &mut worker.eval);
        // A point where the model is undefined is no solution. The views may not notice it.
        let is_undefined =
            squares.domain_on_root.empty || views.zero_powers && squares.model.value(&mut *eval.host, sides).1.empty;
        tally::count_undefined(is_undefined);
        let is_left = !is_undefined
            && keep_ordered(sides, &squares.problem.orderings)
            && keep_ordered(sides, &self.mirrors.orderings);
        is_left.then_some(())?;
        if let Some(combined) = &views.combined {
            combined.narrow_parameters(eval, sides)?;
        }
        views.narrow_further_sides(&mut *eval.host, sides, &mut worker.ranges)
    }

    /// Whether this search has all the cells, and wants their minimizers.
    fn isolates(&self) -> bool {
        !self.accuracy.is_covering && !self.resources.is_shard()
    }

    /// Reopens the cells that have settled under a looser gap than the present one. Says whether there are any.
    fn reopen_unclosed(&mut self, settled: &mut [FitCell], upper: f64) -> bool {
        let (was_looser, mut is_reopened) = (self.accuracy.was_looser(upper), false);
        for cell in settled.iter_mut().filter(|cell| was_looser && cell.lower < upper - self.accuracy.gap(upper)) {
            (cell.verdict, cell.facts, is_reopened) = (Verdict::Again, MinimizerFacts::NONE, true);
        }
        if is_reopened {
            self.budget = Budget::default();
        }
        is_reopened
    }
}

impl Resumable for Fit<'_> {
    fn revive(&self, sides: Vec<Interval>, _: bool) -> FitCell {
        let mut cell = self.root_cell();
        for (own, side) in cell.sides.iter_mut().zip(sides) {
            *own = side;
        }
        cell
    }
}

impl Task for Fit<'_> {
    type Facts = MinimizerFacts;
    type Hints = Hints;
    type Worker = Worker;

    fn worker(&self) -> Worker {
        Worker { eval: Evaluators::new(self.resources.devices), affine: AffinePass::default(), ranges: Vec::new() }
    }

    fn granularity(&self) -> Granularity {
        let (problem, rows, threads) = (self.squares.problem, self.squares.rows, self.resources.threads);
        let own = match self.resources.devices.gpu() {
            Some(_) => {
                Granularity { batch: ((1 << 23) / rows).clamp(4, 4096), jobs: threads.max(2), budget: 200_000_000 }
            }
            None if problem.ode.is_some() => Granularity { batch: 8, jobs: threads.max(32), budget: 20_000_000 },
            None => Granularity { batch: (4096 / rows).clamp(1, 8), jobs: threads.max(32), budget: 2_000_000 },
        };
        Granularity { batch: problem.settings.batch.unwrap_or(own.batch), ..own }
    }

    fn examine(&self, worker: &mut Worker, cells: &mut [FitCell], job: &mut Job) {
        if self.budget.is_spent(self.work) {
            return cells.iter_mut().for_each(|cell| cell.verdict = Verdict::Settle);
        }
        for cell in cells.iter_mut() {
            cell.verdict = self.prepare(worker, &mut cell.sides).map_or(Verdict::Discard, |()| Verdict::Again);
        }
        let (Worker { eval, affine, .. }, constraints) = (&mut *worker, &self.squares.constraints);
        if !constraints.conditions.is_empty() {
            constraints.narrow(eval, &mut affine.conditions, &mut affine.polytope, cells);
        }
        let rules = self.squares.problem.settings.rules;
        if rules.has_any(Rules::CLASSICAL) {
            classical_pass(self.branching(), eval, cells, &mut job.best);
        }
        if rules.has(Rule::Affine) {
            affine.run(self.branching(), eval, cells, job.best.value());
        }
        if cells.len() >= LARGE_BATCH && self.explorers > 0 {
            self.conclude(worker, job);
        }
    }

    fn conclude(&self, worker: &mut Worker, job: &mut Job) {
        self.scouting.take_turn(self.local_search(), &mut worker.eval, job.index, &mut job.best);
        let (mut candidate, upper) = (std::mem::take(&mut worker.affine.candidate), job.best.value());
        if candidate.point.is_empty() || self.accuracy.is_covering {
            return;
        }
        let gain = PROMISING_GAIN * self.accuracy.gap(upper).min(self.accuracy.tolerance(upper));
        let (promising, explorer) =
            (candidate.has_all_rows && candidate.value < upper - gain, job.index < self.explorers);
        tally::as_local_search(|| candidate.meet_combinations(&self.squares, &self.views, &mut worker.eval));
        self.local_search().follow(&mut worker.eval, candidate.point, promising, explorer, &mut job.best);
    }

    fn begin_round(&mut self, worker: &mut Worker, best: &Incumbent, tally: &Tally) {
        if self.accuracy.study(&self.squares, &self.views, &mut worker.eval, best) {
            self.squares.constraints.heed_orderings(best.point());
        }
        self.resources.escalate(tally);
        let has_its_point = self.accuracy.is_covering || self.budget.has_settled();
        self.explorers = if has_its_point { 0 } else { self.local_search().explorers(tally) };
        self.work = tally.work;
        let may_scout = !has_its_point && self.local_search().is_enabled();
        self.scouting.begin_round(may_scout, self.views.leanest().model.branched.len(), tally.work);
    }

    fn note_summary(&mut self, summary: Summary) {
        if self.isolates() && summary.lower >= summary.upper - self.accuracy.gap(summary.upper) {
            self.budget.note_closed_gap(summary, self.accuracy.is_degenerate && summary.lower > 0.0);
        }
    }

    /// Isolates what minimizers it can, and reopens the other cells at a finer resolution while that can help.
    fn review(&mut self, worker: &mut Worker, settled: &mut Vec<FitCell>, job: &mut Job) {
        if !self.isolates() || self.reopen_unclosed(settled, job.best.value()) {
            return;
        }
        let prospect = match self.isolation().isolate(&mut worker.eval, settled, &self.root_cell(), &mut job.best) {
            true if self.accuracy.is_degenerate => Prospect::Continuum,
            true => Prospect::Broad,
            false => Prospect::Digits,
        };
        self.budget.note_review(self.work, prospect);
        let open = settled.iter().filter(|cell| !cell.facts.unique);
        let largest_loss = open.map(|cell| cell.hints.loss).fold(0.0, f64::max);
        let may_go_on = !self.budget.is_spent(self.work) && self.squares.model.trouble().is_none();
        if may_go_on && self.accuracy.refine(largest_loss, job.best.value()) {
            for cell in settled.iter_mut().filter(|cell| !cell.facts.unique) {
                cell.verdict = Verdict::Again;
            }
        }
    }
}
