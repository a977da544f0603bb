//! The parts of a fit, and what they do in each round of the search.

use super::affine_pass::{AffinePass, FitCell};
use super::anchor_pass::AnchorPass;
use super::classical_pass::classical_pass;
use super::device_pass::DevicePass;
use super::hull_pass::{Hull, HullPass};
use super::isolation::Isolation;
use super::proof::anchor::Anchor;
use super::proof::hull::Trees;
use super::proof::objective::LeastSquares;
use super::proof::ordering::{Mirrors, keep_ordered};
use super::proof::terms::Terms;
use super::proof::views::Views;
use super::steering::accuracy::Accuracy;
use super::steering::anchoring;
use super::steering::branching::Branching;
use super::steering::candidate::Candidate;
use super::steering::hints::Hints;
use super::steering::hull_use::HullUse;
use super::steering::local_search::LocalSearch;
use super::steering::scouting::Scouting;
use crate::eval::{Evaluators, Rows};
use crate::interval::Interval;
use crate::problem::rules::{Rule, Rules};
use crate::problem::{Integers, Loss, Problem};
use crate::proofs::minimizer::MinimizerFacts;
use crate::run::budget::{Budget, Prospect};
use crate::run::checkpointer::Resumable;
use crate::run::resources::Resources;
use crate::search::{Cell, DeviceGrain, Granularity, Incumbent, Job, Quota, Summary, Task, Verdict};
use crate::tally;
use crate::tally::Tally;

/// Next to a batch of this many cells, a local search costs little.
const LARGE_BATCH: usize = 256;
/// The points of a descent on a device that the host looks at.
const FOLLOWED_GUESSES: usize = 4;
/// The sub-boxes of the hull bound are forgotten beyond this size.
const MOST_TREE_BYTES: u64 = 1 << 30;
/// A candidate is promising if it seems to gain this share of the gap.
const PROMISING_GAIN: f64 = 0.25;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// A small box around each minimizer.
    Isolate,
    /// Only bounds on the least value, and boxes that hold the minimizers.
    Bound,
}

pub struct Fit<'a> {
    pub purpose: Purpose,
    pub resources: Resources<'a>,
    pub squares: LeastSquares<'a>,
    pub views: Views,
    /// A sum of terms has its [`Hull`] only once a search without it has proved to be long.
    pub terms: Option<Terms>,
    hull: Option<Hull>,
    anchor: Option<Anchor>,
    /// The best value when an anchor was last made.
    anchored: f64,
    pub mirrors: Mirrors,
    pub accuracy: Accuracy,
    pub budget: Budget,
    /// The work that was done before this round.
    work: u64,
    /// How many jobs of this round may search locally on the off chance.
    explorers: usize,
    scouting: Scouting,
    /// Known once there is a GPU, and then nothing if that cannot search by itself.
    device_pass: Option<Option<DevicePass>>,
}

pub struct Worker {
    pub eval: Evaluators,
    affine: AffinePass,
    hull: HullPass,
    anchor: AnchorPass,
    /// For the further sides of one cell.
    ranges: Vec<Interval>,
}

/// A checkpoint may be from a release that knew neither the normal form nor the exchange of complements.
fn mirrors_for(problem: &Problem, views: &Views, resources: Resources) -> Mirrors {
    let mirrors = Mirrors::find(problem, &views.leanest().model.branched);
    let saved = resources.checkpointer.and_then(|checkpointer| checkpointer.saved_mirrors());
    let Some(saved) = saved.filter(|saved| *saved != mirrors.orderings && !mirrors.orderings.is_empty()) else {
        return mirrors;
    };
    let mut as_written = problem.clone();
    as_written.settings.rules = problem.settings.rules.without(&[Rule::Normal]);
    let views = Views::new(&as_written, &mut problem.graph.clone(), &Rows::new(&problem.data));
    Some(Mirrors::without_shares(problem, &views.leanest().model.branched))
        .filter(|earlier| earlier.orderings == saved)
        .unwrap_or(mirrors)
}

impl<'a> Fit<'a> {
    pub fn new(problem: &'a Problem, resources: Resources<'a>, purpose: Purpose) -> Self {
        let (mut graph, rows) = (problem.graph.clone(), Rows::new(&problem.data));
        let views = Views::new(problem, &mut graph, &rows);
        let host = &mut *Evaluators::new(resources.devices).host;
        let has_terms =
            problem.settings.rules.has(Rule::Hull) && problem.ode.is_none() && problem.settings.loss == Loss::Squares;
        let terms = has_terms.then(|| Terms::find(problem, &mut graph)).flatten();
        let squares = LeastSquares::new(problem, &mut graph, &rows, host, resources.limits);
        let mirrors = mirrors_for(problem, &views, resources);
        Self { purpose, ..Self::of_parts(squares, views, terms, mirrors, resources) }
    }

    pub fn of_parts(
        squares: LeastSquares<'a>,
        views: Views,
        terms: Option<Terms>,
        mirrors: Mirrors,
        resources: Resources<'a>,
    ) -> Self {
        Self {
            // A view that splits fewer parameters, as one that lifts phases does, beats the hull.
            terms: terms.filter(|terms| terms.dimensions() <= views.leanest().model.branched.len()),
            hull: None,
            purpose: Purpose::Isolate,
            resources,
            anchor: None,
            anchored: f64::INFINITY,
            accuracy: Accuracy::new(squares.problem),
            squares,
            mirrors,
            views,
            budget: Budget::default(),
            work: 0,
            explorers: 0,
            scouting: Scouting::default(),
            device_pass: None,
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

    /// From now on, wide cells take the hull bound, if the model is a sum of terms.
    pub fn take_up_hull(&mut self, eval: &mut Evaluators, best: &mut Incumbent) {
        let Some(terms) = self.terms.take() else { return };
        if self.local_search().is_enabled() && !self.accuracy.is_covering {
            self.local_search().swap_terms(eval, &terms, best);
        }
        self.hull =
            Some(Hull { trees: Trees::new(&terms), usage: HullUse::new(&terms, self.accuracy.data_size), terms });
    }

    fn active_hull(&self) -> Option<&Hull> {
        self.hull.as_ref().filter(|hull| hull.usage.is_on())
    }

    /// Measures the residuals from the image of the best point that the search keeps.
    fn move_anchor(&mut self, eval: &mut Evaluators, best: &Incumbent, tally: &Tally) {
        let (problem, rules) = (self.squares.problem, self.squares.problem.settings.rules);
        // A cover wants points that are no minimizers too.
        let applies = problem.ode.is_none() && problem.conditions.is_empty() && !self.accuracy.is_covering;
        if applies
            && [Rule::Anchor, Rule::Affine, Rule::Contract].iter().all(|&rule| rules.has(rule))
            && anchoring::is_due(&self.squares, best, self.anchored, tally)
        {
            let sides = self.squares.witness(&self.mirrors.in_order(best.point()));
            (self.anchor, self.anchored) =
                (sides.and_then(|sides| Anchor::at(&self.squares, &mut *eval.host, sides)), best.value());
        }
    }

    /// The dearer bounds, for the cells that the affine pass has done with.
    fn examine_further(&self, worker: &mut Worker, cells: &mut [FitCell], upper: f64) {
        for cell in
            cells.iter_mut().filter(|cell| cell.lower <= upper).take_while(|_| self.resources.limits.passed().is_none())
        {
            if let (Some(anchor), Verdict::Split { .. } | Verdict::Settle) = (&self.anchor, cell.verdict) {
                worker.anchor.run(&self.squares, anchor, &mut worker.eval, cell, upper);
            }
            if let (Some(hull), Verdict::Split { .. }) = (&self.hull, cell.verdict)
                && hull.usage.suits(&cell.hints, upper)
            {
                worker.hull.run(
                    hull,
                    &mut worker.eval,
                    cell,
                    upper,
                    self.anchor.as_ref().map(|anchor| &anchor.sides[..]),
                );
            }
        }
    }

    pub fn root_cell(&self) -> FitCell {
        let sides = self.views.extended(&self.squares.scale.root);
        Cell::new(sides, 0.0, MinimizerFacts::NONE, self.branching().first_hints())
    }

    /// Narrows a cell before any pass; nothing if no point is left.
    fn prepare(&self, worker: &mut Worker, sides: &mut [Interval]) -> Option<()> {
        let (squares, views, eval) = (&self.squares, &self.views, &mut worker.eval);
        // A point where the model is undefined is no solution. The views may not notice it.
        let is_undefined = squares.domain_on_root.empty
            || (views.zero_powers || self.may_rest_on_hole(sides))
                && squares.model.value(&mut *eval.host, sides).1.empty;
        tally::count_undefined(is_undefined);
        let is_left = !is_undefined
            && keep_ordered(sides, &squares.problem.orderings)
            && keep_ordered(sides, &self.mirrors.orderings);
        is_left.then_some(())?;
        for combined in views.combined.iter().chain(&views.lifts) {
            combined.narrow_parameters(eval, sides)?;
        }
        views.narrow_thresholds(eval, sides)?;
        squares.integers.round_inward(sides)?;
        views.narrow_further_sides(&mut *eval.host, sides, &mut worker.ranges)
    }

    /// Whether an integer may have just the value at which the model is 0/0. A view bounds such a cell by the
    /// limit there, which no feasible point comes near.
    fn may_rest_on_hole(&self, sides: &[Interval]) -> bool {
        let LeastSquares { problem, integers, domain_on_root, .. } = &self.squares;
        domain_on_root.partial && problem.ode.is_none() && integers.iter().any(|i| sides[i].width() == 0.0)
    }

    fn device_pass(&self) -> Option<&DevicePass> {
        self.device_pass.as_ref()?.as_ref()
    }

    /// Lets the GPUs search by themselves, if they can.
    fn prepare_devices(&mut self) {
        let branching = Branching { squares: &self.squares, views: &self.views, accuracy: &self.accuracy };
        if self.resources.devices.gpu().is_some() {
            self.device_pass.get_or_insert_with(|| DevicePass::new(branching, &self.mirrors));
        }
        if let Some(Some(pass)) = &mut self.device_pass {
            pass.begin_round(branching, self.resources.devices);
        }
    }

    pub fn is_promising(&self, candidate: &Candidate, upper: f64) -> bool {
        let gain = PROMISING_GAIN * self.accuracy.gap(upper).min(self.accuracy.tolerance(upper));
        candidate.has_all_rows && candidate.value < upper - gain
    }

    /// Searches locally from a candidate that promises a gain, or if its `rank` is that of an explorer.
    pub fn follow(&self, eval: &mut Evaluators, mut candidate: Candidate, rank: usize, best: &mut Incumbent) {
        let (promising, explorer) = (self.is_promising(&candidate, best.value()), rank < self.explorers);
        tally::as_local_search(|| candidate.meet_combinations(&self.squares, &self.views, eval));
        self.local_search().follow(eval, candidate.point, promising, explorer, best);
    }

    /// Whether this search has all the cells, and wants their minimizers.
    fn isolates(&self) -> bool {
        self.purpose == Purpose::Isolate && !self.accuracy.is_covering && !self.resources.is_shard()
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
        Worker {
            eval: Evaluators::new(self.resources.devices),
            affine: AffinePass::default(),
            hull: HullPass::default(),
            anchor: AnchorPass::default(),
            ranges: Vec::new(),
        }
    }

    fn granularity(&self) -> Granularity {
        let (problem, rows, threads) = (self.squares.problem, self.squares.rows, self.resources.threads);
        let own = match self.resources.devices.gpu().filter(|_| self.device_pass().is_none()) {
            Some(_) => {
                Granularity { batch: ((1 << 23) / rows).clamp(4, 4096), jobs: threads.max(2), budget: 200_000_000 }
            }
            None if problem.ode.is_some() => Granularity { batch: 32, jobs: threads.max(32), budget: 10_000_000 },
            None if self.active_hull().is_some() => Granularity { batch: 1, jobs: threads.max(32), budget: 20_000_000 },
            None => Granularity { batch: (4096 / rows).clamp(1, 8), jobs: threads.max(32), budget: 2_000_000 },
        };
        Granularity { batch: problem.settings.batch.unwrap_or(own.batch), ..own }
    }

    fn integers(&self) -> &Integers {
        &self.squares.integers
    }

    fn examine(&self, worker: &mut Worker, cells: &mut [FitCell], job: &mut Job) {
        if self.budget.is_spent(self.work) {
            return cells.iter_mut().for_each(|cell| cell.verdict = Verdict::Settle);
        }
        worker.eval.spares_gpus = self.device_pass().is_some();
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
        if self.anchor.is_some() || self.hull.is_some() {
            self.examine_further(worker, cells, job.best.value());
        }
        for cell in cells.iter_mut().filter(|cell| cell.is_live() && !self.squares.integers.is_empty()) {
            let is_left = self.squares.integers.round_inward(&mut cell.sides);
            if cell.discard_unless(is_left).is_some() {
                let is_settled = cell.verdict == Verdict::Settle;
                self.branching().after_rounding(cell.steerable(), is_settled && self.isolates());
            }
        }
        if cells.len() >= LARGE_BATCH && self.explorers > 0 {
            self.conclude(worker, job);
        }
    }

    fn device_grain(&self) -> Option<DeviceGrain> {
        self.device_pass()?.grain().filter(|_| !self.budget.is_spent(self.work))
    }

    fn suits_device(&self, cell: &FitCell, upper: f64) -> bool {
        self.device_pass().is_some_and(|pass| pass.fit.stack_for(self.branching(), cell, upper).is_some())
            && !self.hull.as_ref().is_some_and(|hull| hull.usage.suits(&cell.hints, upper))
    }

    fn descend_on_device(&self, worker: &mut Worker, cells: Vec<FitCell>, quota: Quota, job: &mut Job) -> Vec<FitCell> {
        let Some(pass) = self.device_pass() else { return cells };
        let device = (self.resources.devices, job.index);
        let (cells, guesses) = pass.descend((self.branching(), job.best.value()), device, cells, quota);
        for (rank, guess) in guesses.into_iter().enumerate().take(FOLLOWED_GUESSES) {
            self.follow(&mut worker.eval, Candidate::of_guess(&self.squares, &self.views, guess), rank, &mut job.best);
        }
        cells
    }

    fn conclude(&self, worker: &mut Worker, job: &mut Job) {
        // What a job does must not depend on the jobs that its thread did before.
        worker.hull.last.clear();
        worker.anchor.curvature = None;
        self.scouting.take_turn(self.local_search(), &mut worker.eval, job.index, &mut job.best);
        let candidate = std::mem::take(&mut worker.affine.candidate);
        if !candidate.point.is_empty() && !self.accuracy.is_covering {
            self.follow(&mut worker.eval, candidate, job.index, &mut job.best);
        }
    }

    fn begin_round(&mut self, worker: &mut Worker, best: &Incumbent, tally: &Tally) {
        if self.accuracy.study(&self.squares, &self.views, &mut worker.eval, best) {
            self.squares.constraints.heed_orderings(best.point());
        }
        self.move_anchor(&mut worker.eval, best, tally);
        if let Some(Hull { terms, trees, usage }) = &mut self.hull {
            usage.begin_round(tally.work, best.value());
            if trees.bytes() as u64 > (self.resources.limits.memory(trees.bytes() as u64) / 2).min(MOST_TREE_BYTES) {
                *trees = Trees::new(terms);
            }
        }
        self.resources.escalate(tally);
        self.prepare_devices();
        let has_its_point = self.accuracy.is_covering || self.budget.has_settled();
        self.explorers = if has_its_point { 0 } else { self.local_search().explorers(tally, self.hull.is_some()) };
        self.work = tally.work;
        let may_scout = !has_its_point && self.local_search().is_enabled() && self.active_hull().is_none();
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
