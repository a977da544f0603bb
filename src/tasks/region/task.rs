//! The parts of a region, and what they do in each round of the search.

use super::device_pass::DevicePass;
use super::pass::{Pass, RegionCell};
use super::proof::set::{RegionFacts, Set};
use super::steering::branching::Branching;
use super::steering::hints::{CellState, Hints};
use super::steering::stages::Stages;
use crate::eval::Evaluators;
use crate::interval::Interval;
use crate::problem::{Integers, Problem};
use crate::run::checkpointer::Resumable;
use crate::run::resources::Resources;
use crate::search::{Cell, DeviceGrain, Granularity, Incumbent, Job, Quota, Task};
use crate::tally::Tally;

pub struct Region<'a> {
    resources: Resources<'a>,
    pub set: Set<'a>,
    pub stages: Stages,
    /// Known once there is a GPU, and then nothing if that cannot search by itself.
    device_pass: Option<Option<DevicePass>>,
}

pub struct Worker {
    eval: Evaluators,
    pass: Pass,
}

impl<'a> Region<'a> {
    pub fn new(problem: &'a Problem, resources: Resources<'a>) -> Self {
        let set = Set::new(problem, resources.limits);
        Self { resources, stages: Stages::new(problem, set.is_flat), set, device_pass: None }
    }

    fn device_pass(&self) -> Option<&DevicePass> {
        self.device_pass.as_ref()?.as_ref()
    }

    fn branching(&self) -> Branching<'_, 'a> {
        Branching { set: &self.set, stages: &self.stages }
    }
}

impl Resumable for Region<'_> {
    fn revive(&self, sides: Vec<Interval>, is_inner: bool) -> RegionCell {
        let hints = Hints { state: CellState::Unexamined, credit: 0, on_cpu: false };
        Cell::new(sides, 0.0, RegionFacts { is_inner, slab: None }, hints)
    }

    fn is_inner(facts: &RegionFacts) -> bool {
        facts.is_inner
    }
}

impl Task for Region<'_> {
    type Facts = RegionFacts;
    type Hints = Hints;
    type Worker = Worker;

    fn worker(&self) -> Worker {
        Worker { eval: Evaluators::new(self.resources.devices), pass: Pass::default() }
    }

    fn granularity(&self) -> Granularity {
        let rows = self.set.problem.data.rows().max(1);
        let granularity = match self.resources.devices.gpu().filter(|_| self.device_pass().is_none()) {
            Some(_) => Granularity {
                batch: ((1 << 18) / rows).clamp(1, 4096),
                jobs: self.resources.threads.max(2),
                budget: 200_000_000,
            },
            None => Granularity {
                // The lanes of an integration take the boxes of a batch in turn.
                batch: if self.set.problem.ode.is_some() { 32 } else { (4096 / rows).clamp(1, 16) },
                jobs: self.resources.threads.max(32),
                budget: 20_000_000,
            },
        };
        Granularity { batch: self.set.problem.settings.batch.unwrap_or(granularity.batch), ..granularity }
    }

    fn integers(&self) -> &Integers {
        &self.set.integers
    }

    fn examine(&self, worker: &mut Worker, cells: &mut [RegionCell], _: &mut Job) {
        worker.eval.spares_gpus = self.device_pass().is_some();
        for (group, on_gpu) in self.resources.by_device(cells, |hints| hints.on_cpu) {
            worker.pass.run(self.branching(), &mut worker.eval, group, on_gpu);
        }
    }

    fn device_grain(&self) -> Option<DeviceGrain> {
        self.device_pass()?.grain()
    }

    fn suits_device(&self, cell: &RegionCell, _: f64) -> bool {
        !cell.facts.is_inner && cell.facts.slab.is_none() && Branching::suits_device(&cell.hints, &cell.sides)
    }

    fn descend_on_device(
        &self,
        _: &mut Worker,
        cells: Vec<RegionCell>,
        quota: Quota,
        job: &mut Job,
    ) -> Vec<RegionCell> {
        let Some(pass) = self.device_pass() else { return cells };
        pass.descend(self.branching(), (self.resources.devices, job.index), cells, quota)
    }

    fn begin_round(&mut self, _: &mut Worker, _: &Incumbent, tally: &Tally) {
        self.resources.escalate(tally);
        self.stages.tally = *tally;
        if self.resources.devices.gpu().is_some() {
            self.device_pass.get_or_insert_with(|| DevicePass::new(&self.set));
        }
        if let Some(Some(pass)) = &mut self.device_pass {
            pass.begin_round(&self.set, self.resources.devices);
        }
    }

    fn review(&mut self, _: &mut Worker, settled: &mut Vec<RegionCell>, _: &mut Job) {
        let mut cells: Vec<_> = settled.iter_mut().map(Cell::steerable).collect();
        self.stages.begin_next(&self.set, &mut cells, self.resources.is_shard());
    }
}
