//! The evaluators of one thread. Sweeps go through here, which charges for them.

use super::cpu::{self, Effort, Host};
use super::{Batch, Circuit, Devices, Evaluator, Flags, Network, Stage};
use crate::error::Result;
use crate::interval::Interval;
use crate::tally;

/// The work of setting up a sweep of few boxes.
const SWEEP_OVERHEAD: u64 = 150;

pub struct Evaluators {
    pub host: Box<dyn Host>,
    pub devices: Devices,
    /// Whether the GPUs are kept for a search that runs on them.
    pub spares_gpus: bool,
    /// For the few boxes of a sweep that stays on the CPU.
    pub scratch: Batch,
}

impl Evaluators {
    pub fn new(devices: &Devices) -> Self {
        Self {
            host: cpu::new(devices.simd, devices.busy.clone()),
            devices: devices.clone(),
            spares_gpus: false,
            scratch: Batch::default(),
        }
    }

    pub fn has_gpu(&self) -> bool {
        !self.spares_gpus && self.devices.gpu().is_some()
    }

    /// Does `work` on a GPU if that is wanted and possible, or else on the CPU. Says whether a GPU did it.
    pub fn run<R>(&mut self, on_gpu: bool, mut work: impl FnMut(&mut dyn Evaluator) -> Result<R>) -> (R, bool) {
        self.devices.collect_work();
        match (on_gpu && !self.spares_gpus).then(|| self.devices.run_on_gpu(&mut work)).flatten() {
            Some(result) => (result, true),
            None => (work(&mut *self.host).expect("the CPU does not fail"), false),
        }
    }

    /// Sweeps a batch, and says whether a GPU did it.
    pub fn sweep(&mut self, on_gpu: bool, network: &Network, stage: Stage, batch: &mut Batch) -> bool {
        tally::charge(network.work(stage, batch.count));
        self.run(on_gpu, |evaluator| evaluator.sweep(network, stage, batch)).1
    }

    pub fn price_of_scratch(network: &Network, stage: Stage, boxes: usize) -> u64 {
        SWEEP_OVERHEAD + network.work(stage, boxes)
    }

    pub fn sweep_scratch(&mut self, network: &Network, stage: Stage) {
        tally::charge(Self::price_of_scratch(network, stage, self.scratch.count));
        self.host.sweep(network, stage, &mut self.scratch).expect("the CPU does not fail");
    }

    /// [`Evaluator::shave`], on a GPU if there is one.
    pub fn shave(&mut self, circuit: &Circuit, batch: &mut Batch) {
        tally::charge(circuit.network.work(Stage::Backward, batch.count));
        self.run(true, |evaluator| evaluator.shave(circuit, batch));
    }

    /// [`Host::contract`]
    pub fn contract(&mut self, circuit: &Circuit, effort: Effort, sides: &mut [Interval]) -> Option<()> {
        let mut work = 0;
        let is_left = self.host.contract(circuit, effort, sides, &mut work);
        tally::charge(work);
        is_left
    }

    /// Encloses each [`Self::output`] of a network over one box, on the CPU.
    pub fn enclose(&mut self, network: &Network, sides: impl IntoIterator<Item = Interval>) -> Flags {
        self.scratch.reset(network, Stage::Forward, 1);
        self.scratch.set_box(0, sides);
        self.sweep_scratch(network, Stage::Forward);
        self.scratch.flags[0]
    }

    pub fn output(&self, output: usize) -> Interval {
        self.scratch.ranges.get(0, output)
    }
}
