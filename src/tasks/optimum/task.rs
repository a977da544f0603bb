//! The parts of an optimum, and what they do in each round of the search.

use super::convex_pass::ConvexPass;
use super::device_pass::DevicePass;
use super::isolation::Isolation;
use super::pass::{OptimumCell, Pass};
use super::proof::formulas::OptimumFormulas;
use super::proof::terms::SmallTerm;
use super::steering::accuracy::Gaps;
use super::steering::branching::Hints;
use super::steering::cooperation::Cooperation;
use super::steering::local_search::LocalSearch;
use super::steering::refinement::{Refinement, refine};
use super::steering::relaxing::Relaxing;
use crate::answer::{Progress, Solution};
use crate::eval::{Evaluators, Stage};
use crate::interval::Interval;
use crate::problem::{Integers, Problem};
use crate::proofs::minimizer::MinimizerFacts;
use crate::run::checkpointer::Resumable;
use crate::run::parts::{FIRST_TURN, restricted};
use crate::run::resources::Resources;
use crate::search::{
    Cell, DeviceGrain, Granularity, Incumbent, Job, Limits, Quota, Search, SearchOf, Summary, Task, Verdict,
};
use crate::tally;
use crate::tally::Tally;

/// Proofs of uniqueness are tried for at most this many clusters at a time.
const MOST_PROOFS: usize = 4096;
/// The relative gap to which the floor of a term is sought.
const FLOOR_GAP: f64 = 1e-5;

/// Minimizes the objective of a problem, whatever its kind.
pub struct Optimum<'a> {
    resources: Resources<'a>,
    pub formulas: OptimumFormulas<'a>,
    pub gaps: Gaps,
    pub refinement: Refinement,
    cooperation: Cooperation,
    relaxing: Relaxing,
    /// Whether the minimizers are wanted, and not only the bounds.
    isolates: bool,
    /// The work that was done before this round.
    work: u64,
    /// Whether the search is worth the time that a shader of its own takes to compile.
    pub is_worth_a_shader: bool,
    /// Known once there is a GPU, and then nothing if that cannot search by itself.
    device_pass: Option<Option<DevicePass>>,
}

pub struct Worker {
    pub eval: Evaluators,
    pass: Pass,
}

impl<'a> Optimum<'a> {
    pub fn new(problem: &'a Problem, resources: Resources<'a>) -> Self {
        Self {
            resources,
            formulas: OptimumFormulas::new(problem),
            gaps: Gaps::new(&problem.settings),
            refinement: Refinement::default(),
            cooperation: Cooperation::new(&problem.parameters),
            relaxing: Relaxing::default(),
            isolates: !resources.is_shard(),
            work: 0,
            is_worth_a_shader: false,
            device_pass: None,
        }
    }

    fn local_search(&self) -> LocalSearch<'_> {
        LocalSearch { formulas: &self.formulas, gaps: &self.gaps, limits: self.resources.limits }
    }

    fn device_pass(&self) -> Option<&DevicePass> {
        self.device_pass.as_ref()?.as_ref()
    }

    pub fn isolation(&self) -> Isolation<'_> {
        Isolation(self.local_search())
    }

    pub fn root_cell(&self) -> OptimumCell {
        self.revive(self.formulas.scale.root.clone(), false)
    }

    pub fn search(&self) -> SearchOf<Self> {
        let (mut eval, mut best) = (Evaluators::new(self.resources.devices), Incumbent::NONE);
        let ((), tally) = tally::measure(|| self.local_search().first_guess(&mut eval, &mut best));
        Search::new(self.root_cell(), self.formulas.problem.settings.order, best, tally)
    }

    /// Starts the narrowing over, for a smaller absolute gap.
    pub fn tighten_gap(&mut self, abs_gap: f64) {
        (self.gaps.abs_gap, self.gaps.rel_gap, self.gaps.resolution) = (abs_gap, 0.0, None);
        self.refinement = Refinement::default();
    }

    /// Tells the network the floor of each term. However early its search stops, the least bound
    /// of its cells is one.
    pub fn learn_floors(&mut self, tally: &mut Tally) {
        for SmallTerm { variables, node } in std::mem::take(&mut self.formulas.terms) {
            let mut problem = restricted(self.formulas.problem, &self.formulas.graph, node, &[], &variables);
            // Slopes and middles lie between whole numbers too, so a floor must hold there.
            problem.parameters.iter_mut().for_each(|parameter| parameter.is_integer = false);
            let cpu = self.resources.devices.without_gpus();
            let mut task =
                Optimum { isolates: false, ..Optimum::new(&problem, Resources { devices: &cpu, ..self.resources }) };
            task.gaps.rel_gap = FLOOR_GAP;
            let mut search = task.search();
            search.run(&mut task, Limits { boxes: FIRST_TURN, ..self.resources.limits }, 1, |_| {});
            *tally += search.tally;
            let floor = Progress::of(&search).objective.lo.min(f64::MAX);
            self.formulas.network.know(node, Interval::new(floor, f64::INFINITY));
        }
    }

    /// Boxes of which no two touch, and that hold the cells.
    pub fn solutions(&self, eval: &mut Evaluators, search: &SearchOf<Self>, best: &mut Incumbent) -> Vec<Solution> {
        let boxes: Vec<Solution> =
            search.cells().map(|cell| Solution { sides: cell.sides.clone(), unique: cell.facts.unique }).collect();
        self.isolation().prover().merge(eval, &boxes, self.resources.limits, best)
    }
}

impl Resumable for Optimum<'_> {
    fn revive(&self, sides: Vec<Interval>, _: bool) -> OptimumCell {
        Cell::new(sides, f64::NEG_INFINITY, MinimizerFacts::NONE, Hints::FIRST)
    }
}

impl Task for Optimum<'_> {
    type Facts = MinimizerFacts;
    type Hints = Hints;
    type Worker = Worker;

    fn worker(&self) -> Worker {
        Worker { eval: Evaluators::new(self.resources.devices), pass: Pass::default() }
    }

    fn granularity(&self) -> Granularity {
        let OptimumFormulas { problem, network, conditions, .. } = &self.formulas;
        let price = if conditions.is_empty() { network.work(Stage::Affine, 1) } else { u64::MAX };
        self.resources.granularity_of_sweeps(price, problem.settings.batch, self.device_pass().is_none())
    }

    fn integers(&self) -> &Integers {
        &self.formulas.scale.integers
    }

    fn examine(&self, worker: &mut Worker, cells: &mut [OptimumCell], job: &mut Job) {
        if self.refinement.budget.is_spent(self.work) {
            return cells.iter_mut().for_each(|cell| cell.verdict = Verdict::Settle);
        }
        worker.eval.spares_gpus = self.device_pass().is_some();
        for (group, on_gpu) in self.resources.by_device(cells, |hints| hints.on_cpu) {
            let convex = ConvexPass { local: self.local_search(), relaxing: &self.relaxing };
            worker.pass.run(&convex, &mut worker.eval, group, on_gpu, job);
        }
    }

    fn device_grain(&self) -> Option<DeviceGrain> {
        self.device_pass()?.grain().filter(|_| !self.refinement.budget.is_spent(self.work))
    }

    fn suits_device(&self, cell: &OptimumCell, _: f64) -> bool {
        !cell.hints.on_cpu && !cell.facts.unique && cell.sides.iter().all(|side| side.width().is_finite())
    }

    fn descend_on_device(
        &self,
        worker: &mut Worker,
        cells: Vec<OptimumCell>,
        quota: Quota,
        job: &mut Job,
    ) -> Vec<OptimumCell> {
        let Some(pass) = self.device_pass() else { return cells };
        let known = (&self.formulas, &self.gaps, job.best.value());
        let (cells, guesses) = pass.descend(known, (self.resources.devices, job.index), cells, quota);
        for guess in guesses {
            let point: Vec<f64> = guess
                .point
                .iter()
                .zip(&self.formulas.scale.root)
                .map(|(x, side)| x.max(side.lo).min(side.hi))
                .collect();
            if guess.value < job.best.value() {
                self.local_search().offer(&mut worker.eval, &point, &mut job.best);
            }
            worker.pass.candidates.consider(guess.value, point.into_iter());
        }
        cells
    }

    fn conclude(&self, Worker { eval, pass }: &mut Worker, job: &mut Job) {
        eval.spares_gpus = self.device_pass().is_some();
        pass.has_tried = false;
        let candidates = std::mem::take(&mut pass.candidates);
        tally::as_local_search(|| {
            self.cooperation.conclude(self.local_search(), eval, job.index, candidates, &mut job.best)
        });
    }

    fn begin_round(&mut self, worker: &mut Worker, best: &Incumbent, tally: &Tally) {
        self.cooperation.begin_round(&self.gaps, best.value(), tally, !self.refinement.budget.has_settled());
        self.gaps.begin_round(&self.formulas, &mut worker.eval, best, tally.work);
        self.relaxing.begin_round(tally);
        self.resources.escalate(tally);
        if self.is_worth_a_shader && self.resources.devices.gpu().is_some() {
            self.device_pass.get_or_insert_with(|| DevicePass::new(&self.formulas));
        }
        if let Some(Some(pass)) = &mut self.device_pass {
            pass.begin_round(&self.formulas, self.resources.devices);
        }
        self.work = tally.work;
    }

    fn note_summary(&mut self, summary: Summary) {
        if !self.resources.is_shard() && summary.lower >= summary.upper - self.gaps.gap(summary.upper) {
            self.refinement.budget.note_closed_gap(summary, false);
        }
    }

    /// Isolates what minimizers it can, and reopens the other cells at a finer resolution while that can help.
    fn review(&mut self, worker: &mut Worker, settled: &mut Vec<OptimumCell>, job: &mut Job) {
        if !self.isolates {
            return;
        }
        let closed_from = job.best.value() - self.gaps.gap(job.best.value());
        let is_stuck =
            self.gaps.has_stuck_cell() && !settled.iter().all(|cell| cell.facts.unique || cell.lower >= closed_from);
        let (most, limits) = (if is_stuck { 0 } else { MOST_PROOFS }, self.resources.limits);
        let wide = self.isolation().prover().isolate(
            &mut worker.eval,
            settled,
            most,
            limits,
            &mut job.best,
            &self.root_cell(),
        );

        let open: Vec<_> = settled.iter_mut().filter(|cell| !cell.facts.unique).map(Cell::steerable).collect();
        let is_worthwhile = self.refinement.is_worth_going_on(&self.formulas.scale, &wide, open.len(), self.work);
        if is_worthwhile && !is_stuck && job.best.value().is_finite() {
            refine(&mut self.gaps, open, job.best.value());
        }
    }
}
