//! The devices of one run, and the fall back from shaders to the CPU.

use super::gpu::{Choice, Gpu};
use super::{Busy, Evaluator};
use crate::error::{Error, Result};
use crate::interval::lanes::Simd;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// A GPU, the threads that are on it, and why it is no longer used.
struct Slot {
    gpu: Arc<Gpu>,
    users: AtomicUsize,
    failure: OnceLock<String>,
}

#[derive(Default)]
struct Shared {
    slots: OnceLock<Vec<Slot>>,
    /// Whether a hardware GPU may still be taken on, should the problem prove worth it.
    undecided: AtomicBool,
    /// Why an adapter was not taken on.
    refusal: OnceLock<String>,
}

/// Clones share their state.
#[derive(Clone)]
pub struct Devices {
    pub simd: Simd,
    shared: Arc<Shared>,
    /// Whether a thread works on the CPU rather than wait for a GPU.
    is_mixed: bool,
    /// Runs while any evaluator is at work.
    pub busy: Busy,
}

const MOVED: &str = "the work moved from the GPU to the CPU";

impl Devices {
    /// For work that is too small for a GPU. Its time counts as that of these devices.
    pub fn without_gpus(&self) -> Self {
        Self { busy: self.busy.clone(), ..Self::on(self.simd, []) }
    }

    /// `name` is a value of `--device`.
    pub fn open(name: &str) -> Result<Self> {
        let (mut devices, mut gpus) = (Self::on(Simd::best(), []), Vec::new());
        // The name of an adapter may have a comma too.
        let is_list = !name.contains(", ")
            || name.split(", ").all(|word| ["cpu", "gpu"].contains(&word) || word.parse::<usize>().is_ok());
        for word in name.split(|c| is_list && c == ',').map(str::trim) {
            match word {
                "auto" if word == name => devices.shared.undecided.store(true, Relaxed),
                "cpu" => devices.is_mixed = true,
                "all" => {
                    devices.is_mixed = true;
                    gpus.extend(Gpu::open_all());
                }
                "gpu" => gpus.push(Gpu::open(Choice::Best)?),
                "" => return Err(Error::input(format!("`{name}` has an empty name of a device"))),
                word => gpus.push(Gpu::open(Choice::Named(word))?),
            }
        }
        devices.adopt(gpus);
        Ok(devices)
    }

    pub fn on(simd: Simd, gpus: impl IntoIterator<Item = Arc<Gpu>>) -> Self {
        let devices = Self { simd, shared: Arc::default(), is_mixed: false, busy: Busy::default() };
        devices.adopt(gpus.into_iter().map(Ok).collect());
        devices
    }

    fn adopt(&self, opened: Vec<std::result::Result<Arc<Gpu>, String>>) {
        let slot = |opened: std::result::Result<_, String>| {
            let gpu = opened.map_err(|why| self.shared.refusal.set(format!("{MOVED}: {why}"))).ok()?;
            Some(Slot { gpu, users: AtomicUsize::new(0), failure: OnceLock::new() })
        };
        if !opened.is_empty() {
            self.shared.slots.get_or_init(|| opened.into_iter().filter_map(slot).collect());
        }
    }

    /// Says that the problem is worth the time that a GPU takes to set up.
    pub fn escalate(&self) {
        if self.shared.undecided.swap(false, Relaxed) {
            // An error only means that there is no such adapter, and the CPU goes on.
            self.adopt(Gpu::open(Choice::Hardware).into_iter().collect());
        }
    }

    fn slots(&self) -> &[Slot] {
        self.shared.slots.get().map_or(&[], |slots| slots)
    }

    /// Each GPU that is still trusted.
    fn live(&self) -> impl Iterator<Item = &Slot> {
        self.slots().iter().filter(|slot| slot.failure.get().is_none())
    }

    pub fn gpu(&self) -> Option<&Arc<Gpu>> {
        self.live().next().map(|slot| &slot.gpu)
    }

    /// Stops using a GPU.
    pub fn give_up(&self, gpu: &Arc<Gpu>, why: &Error) {
        let to = if self.live().count() > 1 { format!("the work moved off {}", gpu.name) } else { MOVED.into() };
        self.live()
            .filter(|slot| Arc::ptr_eq(&slot.gpu, gpu))
            .for_each(|slot| drop(slot.failure.set(format!("{to}: {why}"))));
    }

    /// With several devices, each GPU gets a thread beside those that compute.
    pub fn extra_threads(&self) -> usize {
        if self.is_mixed || self.slots().len() > 1 { self.slots().len() } else { 0 }
    }

    /// Does `work` on the least busy GPU. What one fails at is done again on another. Nothing if
    /// none is left, or the CPU should take it rather than wait.
    pub(super) fn run_on_gpu<R>(&self, work: &mut impl FnMut(&mut dyn Evaluator) -> Result<R>) -> Option<R> {
        while let Some(slot) = self.live().min_by_key(|slot| slot.users.load(Relaxed)) {
            let is_taken = slot.users.fetch_add(1, Relaxed) > 0 && self.is_mixed;
            let outcome = (!is_taken).then(|| work(&mut *slot.gpu.evaluator(self.busy.clone())));
            slot.users.fetch_sub(1, Relaxed);
            match outcome? {
                Ok(result) => return Some(result),
                Err(error) => self.give_up(&slot.gpu, &error),
            }
        }
        None
    }

    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.shared.refusal.get().into_iter().chain(self.slots().iter().filter_map(|slot| slot.failure.get()))
    }

    pub fn name(&self) -> String {
        let cpu = (self.is_mixed || self.gpu().is_none()).then(|| format!("cpu ({})", self.simd.name()));
        self.live().map(|slot| format!("gpu ({})", slot.gpu.name)).chain(cpu).collect::<Vec<_>>().join(" + ")
    }

    pub fn setup_seconds(&self) -> f64 {
        self.slots().iter().fold(0.0, |sum, slot| sum + slot.gpu.setup_seconds())
    }

    pub fn gpu_seconds(&self) -> f64 {
        self.slots().iter().map(|slot| slot.gpu.busy.seconds()).fold(0.0, f64::max)
    }
}
