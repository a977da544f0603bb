//! The devices of one run, and the fall back from shaders to the CPU.

use super::gpu::{Caller, Choice, Gpu, MustStop, Opened, background, guarded};
use super::sharing::{Reading, Share, Trials};
use super::{Busy, Evaluator};
use crate::error::{Error, Result};
use crate::interval::lanes::Simd;
use crate::tally;
use std::sync::atomic::{AtomicU8, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};

/// How long a run on GPUs alone waits for a shader, before it goes on with the CPU meanwhile.
/// A software adapter is slow to compile, and is only named to try the shaders.
const PATIENCE_WITHOUT_CPU: Duration = Duration::from_secs(10);
const PATIENCE_WITH_SOFTWARE: Duration = Duration::from_secs(40);
const MOVED: &str = "the work moved from the GPU to the CPU";

/// A GPU, the threads that are on it, and why it is no longer used.
struct Slot {
    gpu: Arc<Gpu>,
    users: AtomicUsize,
    failure: OnceLock<String>,
}

/// What `--device auto` needs to take on a GPU, and to see whether it helps.
struct Automatic {
    /// Taken once the problem has proved worth a GPU.
    open: Option<Box<dyn FnOnce() -> Option<Opened> + Send>>,
    clock: Box<dyn Fn() -> f64 + Send>,
    trials: Trials,
}

#[derive(Default)]
struct Shared {
    slots: OnceLock<Vec<Slot>>,
    /// Why an adapter was not taken on.
    refusal: OnceLock<String>,
    /// The number of the [`Share`] that is wanted.
    share: AtomicU8,
    automatic: Option<Mutex<Automatic>>,
    /// The counted work of all threads, while there is a GPU to judge.
    work: AtomicU64,
}

impl Shared {
    fn adopt(&self, opened: Vec<Opened>) {
        let slot = |opened: Opened| {
            let gpu = opened.map_err(|why| self.refusal.set(format!("{MOVED}: {why}"))).ok()?;
            Some(Slot { gpu, users: AtomicUsize::new(0), failure: OnceLock::new() })
        };
        self.slots.get_or_init(|| opened.into_iter().filter_map(slot).collect());
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        if self.automatic.is_some() || self.slots.get().is_some_and(|slots| !slots.is_empty()) {
            background::delay_exit_if_unfinished();
        }
    }
}

/// Clones share their state.
#[derive(Clone)]
pub struct Devices {
    pub simd: Simd,
    shared: Arc<Shared>,
    caller: Caller,
    /// Runs while any evaluator is at work.
    pub busy: Busy,
}

impl Devices {
    /// `name` is a value of `--device`.
    pub fn open(name: &str) -> Result<Self> {
        if name == "auto" {
            let start = Instant::now();
            // An error only means that there is no such adapter, and the CPU goes on.
            let open = || guarded(|| Gpu::open(Choice::Hardware)).ok();
            return Ok(Self::automatic(open, move || start.elapsed().as_secs_f64()));
        }
        let (mut share, mut gpus) = (Share::Gpu, Vec::new());
        // The name of an adapter may have a comma too.
        let is_list = !name.contains(", ")
            || name.split(", ").all(|word| ["cpu", "gpu"].contains(&word) || word.parse::<usize>().is_ok());
        for word in name.split(|c| is_list && c == ',').map(str::trim) {
            match word {
                "cpu" => share = Share::Both,
                "all" => {
                    share = Share::Both;
                    gpus.extend(Gpu::open_all());
                }
                "gpu" => gpus.push(Gpu::open(Choice::Best)?),
                "" => return Err(Error::input(format!("`{name}` has an empty name of a device"))),
                word => gpus.push(Gpu::open(Choice::Named(word))?),
            }
        }
        Ok(Self::named(share, gpus))
    }

    pub(super) fn named(share: Share, gpus: Vec<Opened>) -> Self {
        let patience = match share {
            Share::Gpu if gpus.iter().flatten().all(|gpu| gpu.is_software) => PATIENCE_WITH_SOFTWARE,
            Share::Gpu => PATIENCE_WITHOUT_CPU,
            Share::Cpu | Share::Both => Duration::ZERO,
        };
        let devices = Self::new(None, share, patience);
        devices.shared.adopt(gpus);
        devices
    }

    /// They start on the CPU, and may `open` a GPU later. The `clock` gives seconds.
    pub(super) fn automatic(
        open: impl FnOnce() -> Option<Opened> + Send + 'static,
        clock: impl Fn() -> f64 + Send + 'static,
    ) -> Self {
        let automatic = Automatic { open: Some(Box::new(open)), clock: Box::new(clock), trials: Trials::new() };
        Self::new(Some(automatic), Share::Cpu, Duration::ZERO)
    }

    /// They wait for every shader.
    pub fn on(simd: Simd, gpus: impl IntoIterator<Item = Arc<Gpu>>) -> Self {
        Self { simd, ..Self::named(Share::Gpu, gpus.into_iter().map(Ok).collect()).waiting_for_shaders() }
    }

    fn new(automatic: Option<Automatic>, share: Share, patience: Duration) -> Self {
        let (mut shared, mut caller) = (Shared::default(), Caller::default());
        (shared.automatic, shared.share, caller.patience) = (automatic.map(Mutex::new), (share as u8).into(), patience);
        Self { simd: Simd::best(), shared: Arc::new(shared), busy: caller.busy.clone(), caller }
    }

    /// For measurements, in which the CPU must not stand in for a shader that compiles.
    pub fn waiting_for_shaders(mut self) -> Self {
        self.caller.patience = Duration::MAX;
        self
    }

    /// For work that is too small for a GPU. Its time counts as that of these devices.
    pub fn without_gpus(&self) -> Self {
        Self { shared: Arc::default(), ..self.clone() }
    }

    /// Does a run. Once it `must_stop`, nothing waits for a GPU, and the CPU finishes each batch.
    pub fn within<R>(&self, must_stop: &MustStop, run: impl FnOnce() -> R) -> R {
        if let Some(mut automatic) = self.lock_automatic() {
            automatic.trials.interrupt();
        }
        self.caller.within(must_stop, run)
    }

    pub fn caller(&self) -> &Caller {
        &self.caller
    }

    fn lock_automatic(&self) -> Option<MutexGuard<'_, Automatic>> {
        self.shared.automatic.as_ref().map(|automatic| automatic.lock().expect("no holder panics"))
    }

    /// Says between rounds that the problem is worth the time that a GPU takes to set up. Under
    /// `auto`, one is opened in the background, and from then on is used as far as it helps.
    pub fn escalate(&self) {
        let open = self.lock_automatic().and_then(|mut automatic| automatic.open.take());
        if let Some(open) = open
            && let Ok(thread) = background::Thread::start("boxbound-open")
        {
            let shared = Arc::downgrade(&self.shared);
            thread.run(move || {
                if let (Some(opened), Some(shared)) = (open(), shared.upgrade()) {
                    shared.adopt(vec![opened]);
                }
            });
        }
        self.review_share();
    }

    /// Adds what this thread has been charged to the work by which a GPU is judged.
    pub fn collect_work(&self) {
        if self.shared.automatic.is_some() {
            let work = tally::take_recent_work();
            if !self.slots().is_empty() {
                self.shared.work.fetch_add(work, Relaxed);
            }
        }
    }

    fn review_share(&self) {
        self.collect_work();
        let Some(mut automatic) = self.lock_automatic() else { return };
        if self.ready().next().is_none() {
            return automatic.trials.interrupt();
        }
        let now = Reading { seconds: (automatic.clock)(), work: self.shared.work.load(Relaxed) };
        self.shared.share.store(automatic.trials.review(now) as u8, Relaxed);
    }

    fn slots(&self) -> &[Slot] {
        self.shared.slots.get().map_or(&[], |slots| slots)
    }

    /// Each GPU that is still trusted.
    fn live(&self) -> impl Iterator<Item = &Slot> {
        self.slots().iter().filter(|slot| slot.failure.get().is_none())
    }

    /// Those of them for whose shaders the run need not wait, or is willing to.
    fn ready(&self) -> impl Iterator<Item = &Slot> {
        self.live().filter(|slot| !slot.gpu.is_compiling_beyond(self.caller.patience))
    }

    fn wanted_share(&self) -> Share {
        Share::ALL[usize::from(self.shared.share.load(Relaxed))]
    }

    /// Which devices should take boxes now. It may change at any time.
    pub fn share(&self) -> Share {
        if self.gpu().is_some() { self.wanted_share() } else { Share::Cpu }
    }

    /// Each GPU that should take boxes now.
    pub fn gpus(&self) -> impl Iterator<Item = &Arc<Gpu>> {
        self.ready().filter(|_| self.wanted_share() != Share::Cpu).map(|slot| &slot.gpu)
    }

    pub fn gpu(&self) -> Option<&Arc<Gpu>> {
        self.gpus().next()
    }

    /// The first that has not failed, for work that stays on one device.
    pub fn trusted_gpu(&self) -> Option<&Arc<Gpu>> {
        self.live().next().map(|slot| &slot.gpu)
    }

    /// Stops using a GPU.
    pub fn give_up(&self, gpu: &Arc<Gpu>, why: &Error) {
        let to = if self.live().count() > 1 { format!("the work moved off {}", gpu.name) } else { MOVED.into() };
        for slot in self.live().filter(|slot| Arc::ptr_eq(&slot.gpu, gpu)) {
            slot.failure.get_or_init(|| format!("{to}: {why}"));
        }
    }

    /// With several devices named, each GPU gets a thread beside those that compute.
    pub fn extra_threads(&self) -> usize {
        let is_mixed = self.shared.automatic.is_none() && self.wanted_share() == Share::Both;
        if is_mixed || self.slots().len() > 1 { self.slots().len() } else { 0 }
    }

    /// Does `work` on a GPU, and charges the thread for the counted work that it returns. Nothing
    /// if that is postponed, or if the GPU fails and is given up: the CPU must then do it.
    pub fn run_on<R>(&self, gpu: &Arc<Gpu>, work: impl FnOnce(&Caller) -> Result<(R, u64)>) -> Option<R> {
        let slot = self.live().find(|slot| Arc::ptr_eq(&slot.gpu, gpu))?;
        slot.users.fetch_add(1, Relaxed);
        let outcome = guarded(|| work(&self.caller));
        slot.users.fetch_sub(1, Relaxed);
        match &outcome {
            Ok((_, work)) => tally::charge(*work),
            Err(error) if error.is_postponed() => {}
            Err(error) => self.give_up(gpu, error),
        }
        // A round on a slow GPU may be long, so a trial does not wait for its end.
        self.review_share();
        outcome.ok().map(|(result, _)| result)
    }

    /// Does `work`, which charges for itself, on the least busy GPU. What one fails at is done again
    /// on another. Nothing if none is left, or the CPU should take it rather than wait.
    pub(super) fn run_on_gpu<R>(&self, work: &mut impl FnMut(&mut dyn Evaluator) -> Result<R>) -> Option<R> {
        loop {
            let slot = self.ready().min_by_key(|slot| slot.users.load(Relaxed))?;
            match self.share() {
                Share::Cpu => return None,
                Share::Both if slot.users.load(Relaxed) > 0 => return None,
                Share::Both | Share::Gpu => {}
            }
            let outcome = self.run_on(&slot.gpu, |caller| Ok((work(&mut *slot.gpu.evaluator(caller.clone()))?, 0)));
            if outcome.is_some() || slot.failure.get().is_none() {
                return outcome;
            }
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.shared.refusal.get().into_iter().chain(self.slots().iter().filter_map(|slot| slot.failure.get()))
    }

    /// Under `auto`, the devices that won the latest trials.
    pub fn name(&self) -> String {
        let untried = if self.caller.submissions() > 0 { Share::Both } else { Share::Cpu };
        let share = self.lock_automatic().map_or(self.wanted_share(), |auto| auto.trials.winner().unwrap_or(untried));
        let gpus = self.live().filter(|_| share != Share::Cpu).map(|slot| format!("gpu ({})", slot.gpu.name));
        let cpu = (share != Share::Gpu || self.trusted_gpu().is_none()).then(|| format!("cpu ({})", self.simd.name()));
        gpus.chain(cpu).collect::<Vec<_>>().join(" + ")
    }

    pub fn setup_seconds(&self) -> f64 {
        self.slots().iter().fold(0.0, |sum, slot| sum + slot.gpu.setup.seconds())
    }

    pub fn gpu_seconds(&self) -> f64 {
        self.slots().iter().map(|slot| slot.gpu.busy.seconds()).fold(0.0, f64::max)
    }
}
