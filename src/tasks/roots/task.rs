//! The parts of a search for roots, and what they do in each round.

use super::pass::{Pass, RootCell, settle_at};
use super::proof::equations::{Equations, RootFacts};
use super::steering::branching::{Branching, Hints};
use super::steering::refinement::Refinement;
use crate::eval::{Evaluators, Stage};
use crate::interval::Interval;
use crate::problem::options::Order;
use crate::problem::{Integers, Problem};
use crate::run::checkpointer::Resumable;
use crate::run::resources::Resources;
use crate::search::cluster::clusters;
use crate::search::{Cell, Granularity, Incumbent, Job, Search, SearchOf, Task, Verdict};
use crate::tally::Tally;

pub struct Roots<'a> {
    resources: Resources<'a>,
    pub system: Equations<'a>,
    pub refinement: Refinement,
    /// The boxes that were examined before this round.
    boxes: u64,
}

pub struct Worker {
    pub eval: Evaluators,
    pass: Pass,
}

impl<'a> Roots<'a> {
    pub fn new(problem: &'a Problem, resources: Resources<'a>) -> Self {
        let system = Equations::new(problem);
        Self {
            resources,
            refinement: Refinement::new(problem.settings.x_tol, system.is_underdetermined),
            system,
            boxes: 0,
        }
    }

    pub fn root_cell(&self) -> RootCell {
        self.revive(self.system.scale.root.clone(), false)
    }

    /// No cell is better than another, and going deep takes the least memory.
    pub fn search(&self) -> SearchOf<Self> {
        let order = Some(self.system.problem.settings.order).filter(|&order| order != Order::Best);
        Search::new(self.root_cell(), order.unwrap_or(Order::Depth), Incumbent::NONE, Tally::default())
    }

    /// Neighbours that are undecided may together be around one regular root. The others get a finer round.
    fn isolate_clusters(&mut self, eval: &mut Evaluators, settled: &mut Vec<RootCell>) {
        let mut open: Vec<Option<RootCell>> =
            settled.extract_if(.., |cell| cell.facts == RootFacts::None).map(Some).collect();
        for cluster in clusters(open.iter().flatten().map(|cell| &cell.sides[..]), |_, _, widths| widths) {
            let mut cells: Vec<RootCell> = cluster.members.iter().filter_map(|&at| open[at].take()).collect();
            if let Some(isolated) = self.system.isolate(eval, &cluster.hull) {
                cells.truncate(1);
                settle_at(&mut cells[0], isolated);
            } else if self.refinement.can_go_finer() {
                cells.iter_mut().for_each(|cell| cell.verdict = Verdict::Again);
            }
            settled.extend(cells.into_iter().filter(Cell::is_live));
        }
        self.refinement.go_finer(self.boxes, open.len());
    }
}

impl Resumable for Roots<'_> {
    fn revive(&self, sides: Vec<Interval>, _: bool) -> RootCell {
        Cell::new(sides, 0.0, RootFacts::None, Hints::default())
    }
}

impl Task for Roots<'_> {
    type Facts = RootFacts;
    type Hints = Hints;
    type Worker = Worker;

    fn worker(&self) -> Worker {
        Worker { eval: Evaluators::new(self.resources.devices), pass: Pass::default() }
    }

    fn granularity(&self) -> Granularity {
        self.resources.granularity_of_sweeps(
            self.system.network.work(Stage::Affine, 1),
            self.system.problem.settings.batch,
            true,
        )
    }

    fn integers(&self) -> &Integers {
        &self.system.integers
    }

    fn examine(&self, worker: &mut Worker, cells: &mut [RootCell], _: &mut Job) {
        let branching = Branching { system: &self.system, refinement: &self.refinement };
        for (group, on_gpu) in self.resources.by_device(cells, |hints| hints.on_cpu) {
            worker.pass.run(branching, &mut worker.eval, group, on_gpu);
        }
    }

    fn begin_round(&mut self, _: &mut Worker, _: &Incumbent, tally: &Tally) {
        self.resources.escalate(tally);
        self.refinement.begin_round(tally);
        self.boxes = tally.boxes;
    }

    fn review(&mut self, worker: &mut Worker, settled: &mut Vec<RootCell>, _: &mut Job) {
        if self.resources.is_shard() {
            return;
        }
        if !self.refinement.is_covering {
            return self.isolate_clusters(&mut worker.eval, settled);
        }
        let cover: Vec<_> = settled.iter_mut().filter(|cell| cell.hints.is_cover).map(Cell::steerable).collect();
        if self.refinement.is_cover_coarse(cover.iter().map(|cell| cell.sides)) {
            Branching::refine_cover(cover);
        }
    }
}
