//! The devices of one run, and the fall back from shaders to the CPU.

use super::cpu::{self, Host};
use super::gpu::{Choice, Gpu};
use super::{Busy, Evaluator};
use crate::error::Result;
use crate::interval::lanes::Simd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

/// Clones share their state.
#[derive(Clone)]
pub struct Devices {
    pub simd: Simd,
    gpu: Arc<OnceLock<Arc<Gpu>>>,
    /// Whether a hardware GPU may still be taken on, should the problem prove worth it.
    undecided: Arc<AtomicBool>,
    /// Why the GPU is no longer used.
    failure: Arc<OnceLock<String>>,
    /// Runs while any evaluator is at work.
    pub busy: Busy,
}

impl Devices {
    /// `name` is a value of `--device`.
    pub fn open(name: &str) -> Result<Self> {
        let devices = Self::on(Simd::best(), None);
        match name {
            "cpu" => {}
            "auto" => devices.undecided.store(true, Ordering::Relaxed),
            "gpu" => devices.adopt(Choice::Best)?,
            name => devices.adopt(Choice::Named(name))?,
        }
        Ok(devices)
    }

    pub fn on(simd: Simd, gpu: Option<Arc<Gpu>>) -> Self {
        Self {
            simd,
            gpu: Arc::new(gpu.map_or_else(OnceLock::new, OnceLock::from)),
            undecided: Arc::default(),
            failure: Arc::default(),
            busy: Busy::default(),
        }
    }

    fn adopt(&self, choice: Choice) -> Result<()> {
        match Gpu::open(choice)? {
            Ok(gpu) => drop(self.gpu.set(gpu)),
            Err(why) => self.give_up(&why),
        }
        Ok(())
    }

    /// Says that the problem is worth the time that a GPU takes to set up.
    pub fn escalate(&self) {
        if self.undecided.swap(false, Ordering::Relaxed) {
            // An error only means that there is no such adapter, and the CPU goes on.
            self.adopt(Choice::Hardware).ok();
        }
    }

    pub fn give_up(&self, why: &str) {
        self.failure.get_or_init(|| format!("the work moved from the GPU to the CPU: {why}"));
    }

    /// The GPU, as long as it is trusted.
    pub fn gpu(&self) -> Option<&Arc<Gpu>> {
        self.gpu.get().filter(|_| self.failure.get().is_none())
    }

    pub fn warning(&self) -> Option<&String> {
        self.failure.get()
    }

    pub fn name(&self) -> String {
        self.gpu().map_or_else(|| format!("cpu ({})", self.simd.name()), |gpu| format!("gpu ({})", gpu.name))
    }

    pub fn setup_seconds(&self) -> f64 {
        self.gpu.get().map_or(0.0, |gpu| gpu.setup_seconds())
    }

    pub fn gpu_seconds(&self) -> f64 {
        self.gpu.get().map_or(0.0, |gpu| gpu.busy.seconds())
    }
}

/// The evaluators of one thread.
pub struct Evaluators {
    pub host: Box<dyn Host>,
    shaders: Option<Box<dyn Evaluator>>,
}

impl Evaluators {
    pub fn new(devices: &Devices) -> Self {
        Self { host: cpu::new(devices.simd, devices.busy.clone()), shaders: None }
    }

    /// Does `work` on the GPU if that is wanted and possible, or else on the CPU. Says whether
    /// the GPU did it.
    pub fn run<R>(
        &mut self,
        devices: &Devices,
        on_gpu: bool,
        mut work: impl FnMut(&mut dyn Evaluator) -> Result<R>,
    ) -> (R, bool) {
        if let Some(gpu) = devices.gpu().filter(|_| on_gpu) {
            match work(&mut **self.shaders.get_or_insert_with(|| gpu.evaluator(devices.busy.clone()))) {
                Ok(result) => return (result, true),
                Err(error) => devices.give_up(&error.to_string()),
            }
        }
        (work(&mut *self.host).expect("the CPU does not fail"), false)
    }
}
