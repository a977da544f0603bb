//! Adapters, and the shaders that run on them. No other module names wgpu.

/// The text of these files of `shaders/`, one after another.
macro_rules! shaders {
    ($($name:literal),*) => { concat!($(include_str!(concat!("../../../shaders/", $name, ".wgsl"))),*) };
}

mod evaluator;
mod lines;
mod machine;
mod number;
mod plan;
mod self_test;
mod session;
mod shave;
mod source;
mod special;
mod surrogate;
mod sweep;
#[cfg(test)]
pub mod tests;

use super::{Busy, Evaluator, Kernel};
use crate::error::{Error, Result};
use evaluator::Shaders;
use plan::{Plan, Program, Records};
use session::{MOST_INVOCATIONS, MOST_WORDS, Session};
use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::Instant;
use wgpu::DeviceType;

pub const WHAT_TO_INSTALL: &str =
    "install your GPU's Vulkan driver, or a software one: `mesa-vulkan-drivers` on Debian, Ubuntu and Fedora";

/// A submission aims to take this long. Windows resets a GPU after 2 s.
const SUBMISSION_SECONDS: f64 = 0.1;
/// A longer tape would take too long to compile.
const MOST_STEPS: usize = 1000;

pub enum Choice<'a> {
    Best,
    Hardware,
    /// An index from `devices`, or a part of a name.
    Named(&'a str),
}

struct State {
    session: Session,
    /// By the id of their kernel.
    programs: HashMap<u64, Arc<Program>>,
    networks: HashMap<u64, sweep::Loaded>,
    /// The work that fits in one submission.
    budget: f64,
    setup_seconds: f64,
}

impl State {
    fn compile(
        &mut self,
        source: &str,
        table: wgpu::Buffer,
        steps: usize,
        out_of_range: bool,
        rows: usize,
    ) -> Result<Arc<Program>> {
        let (start, mut plan) = (Instant::now(), Plan::default());
        let (pipeline, is_new) = self.session.shared_pipeline(source)?;
        let program = Arc::new(Program { pipeline, table, steps, out_of_range });
        if is_new {
            // Some drivers finish compiling on first use, so a pass that does nothing runs now.
            plan.warm_up(&program, rows);
            self.session.submit(&plan, &[])?;
            self.setup_seconds += start.elapsed().as_secs_f64();
        }
        Ok(program)
    }
}

/// An adapter that has passed its self-test. Threads take turns on it, so one prepares and
/// judges its batch while another's runs.
pub struct Gpu {
    pub name: String,
    pub busy: Busy,
    state: Mutex<State>,
}

/// Hardware first.
fn adapters() -> Vec<wgpu::Adapter> {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    descriptor.flags = wgpu::InstanceFlags::empty().with_env();
    let backends = descriptor.backends;
    let mut adapters = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
    adapters
        .retain(|adapter| adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS));
    let kinds = [
        DeviceType::DiscreteGpu,
        DeviceType::IntegratedGpu,
        DeviceType::VirtualGpu,
        DeviceType::Other,
        DeviceType::Cpu,
    ];
    adapters.sort_by_cached_key(|adapter| {
        let info = adapter.get_info();
        (kinds.iter().position(|&kind| kind == info.device_type), info.backend == wgpu::Backend::Gl)
    });
    adapters
}

fn describe(adapter: &wgpu::Adapter) -> String {
    let info = adapter.get_info();
    format!("{}, {}{}", info.name, info.backend, if info.device_type == DeviceType::Cpu { ", software" } else { "" })
}

/// Each adapter, and why it failed its self-test, if it did.
pub fn survey() -> Vec<(String, Option<String>)> {
    let test = |adapter: &wgpu::Adapter| {
        Gpu::tested(adapter, source::PRIMITIVES, Instant::now()).err().map(|error| error.to_string())
    };
    adapters().iter().map(|adapter| (describe(adapter), test(adapter))).collect()
}

/// A lost device can panic inside wgpu.
fn guarded<R>(work: impl FnOnce() -> Result<R>) -> Result<R> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(Error::system("the graphics driver failed")))
}

impl Gpu {
    /// The outer error says that there is no such adapter, the inner one that it cannot be trusted.
    pub fn open(choice: Choice) -> Result<std::result::Result<Arc<Self>, String>> {
        let (start, adapters) = (Instant::now(), adapters());
        let chosen = |&(index, adapter): &(usize, &wgpu::Adapter)| match choice {
            Choice::Best => true,
            Choice::Hardware => adapter.get_info().device_type != DeviceType::Cpu,
            Choice::Named(name) => name.parse().map_or_else(
                |_| describe(adapter).to_lowercase().contains(&name.to_lowercase()),
                |wanted: usize| wanted == index,
            ),
        };
        let mut outcome = Err(match choice {
            Choice::Named(name) if !adapters.is_empty() => Error::input(format!("no device is called `{name}`"))
                .help("use auto, cpu, gpu, all, or an index or name that `boxbound devices` lists"),
            _ => Error::system("no GPU adapter was found").help(format!("{WHAT_TO_INSTALL}; or use --device cpu")),
        });
        for (_, adapter) in adapters.iter().enumerate().filter(chosen) {
            outcome = Ok(Self::trusted(adapter, start));
            if matches!(outcome, Ok(Ok(_))) {
                break;
            }
        }
        outcome
    }

    /// Each GPU once: the hardware of the best backend, or else its software.
    pub fn open_all() -> Vec<std::result::Result<Arc<Self>, String>> {
        let (adapters, kind) = (adapters(), |adapter: &wgpu::Adapter| {
            (adapter.get_info().backend, adapter.get_info().device_type == DeviceType::Cpu)
        });
        let chosen = adapters.iter().filter(|adapter| kind(adapter) == kind(&adapters[0]));
        chosen.map(|adapter| Self::trusted(adapter, Instant::now())).collect()
    }

    fn trusted(adapter: &wgpu::Adapter, start: Instant) -> std::result::Result<Arc<Self>, String> {
        Self::tested(adapter, source::PRIMITIVES, start)
            .map_err(|why| format!("{} failed its self-test: {why}", describe(adapter)))
    }

    fn tested(adapter: &wgpu::Adapter, primitives: &str, start: Instant) -> Result<Arc<Self>> {
        let state = State {
            session: guarded(|| Session::open(adapter, primitives))?,
            programs: HashMap::new(),
            networks: HashMap::new(),
            budget: 4e6,
            setup_seconds: 0.0,
        };
        let gpu = Arc::new(Self { name: describe(adapter), busy: Busy::default(), state: Mutex::new(state) });
        self_test::run(&Shaders(gpu.clone(), Busy::default()))?;
        gpu.busy.reset();
        gpu.state.lock().expect("no other thread has it yet").setup_seconds = start.elapsed().as_secs_f64();
        Ok(gpu)
    }

    fn with<R>(&self, work: impl FnOnce(&mut State) -> Result<R>) -> Result<R> {
        let mut state = self.state.lock().expect("panics are caught inside the lock");
        guarded(|| work(&mut state))
    }

    pub fn evaluator(self: &Arc<Self>, busy: Busy) -> Box<dyn Evaluator> {
        Box::new(Shaders(self.clone(), busy))
    }

    pub fn setup_seconds(&self) -> f64 {
        self.with(|state| Ok(state.setup_seconds)).unwrap_or(0.0)
    }

    /// The kernel's program, compiled on first use.
    fn program(&self, kernel: &Kernel, source: impl FnOnce() -> String) -> Result<Arc<Program>> {
        self.program_as(kernel.id, kernel, source)
    }

    fn program_as(&self, id: u64, kernel: &Kernel, source: impl FnOnce() -> String) -> Result<Arc<Program>> {
        self.with(|state| {
            if kernel.tape.steps.len() > MOST_STEPS {
                return Err(Error::system("the formula is too long for a shader"));
            }
            if !state.programs.contains_key(&id) {
                special::check(kernel.tape.steps.iter().map(|step| step.op))?;
                let (table, out_of_range) = state.session.upload(kernel)?;
                let program = state.compile(&source(), table, kernel.tape.steps.len(), out_of_range, kernel.rows)?;
                state.programs.insert(id, program);
            }
            Ok(state.programs[&id].clone())
        })
    }

    /// How many boxes a submission may take, given the plan for one.
    fn boxes_that_fit(&self, one: &Plan) -> Result<usize> {
        let invocations =
            one.passes.iter().map(|(_, pass)| u64::from(pass.items) * u64::from(pass.slices)).max().unwrap_or(1);
        match (MOST_WORDS / one.words).min(MOST_INVOCATIONS / invocations).min(1 << 15) {
            0 => Err(Error::system("one box does not fit in a GPU buffer")),
            most => self.with(|state| Ok(((state.budget / one.work) as usize).clamp(1, most as usize))),
        }
    }

    fn submit(&self, plan: &Plan, boxes: &[[f32; 4]], busy: &Busy) -> Result<Vec<Records>> {
        self.with(|state| {
            let start = Instant::now();
            let records = busy.during(|| self.busy.during(|| state.session.submit(plan, boxes)))?;
            let fitting = plan.work * SUBMISSION_SECONDS / start.elapsed().as_secs_f64();
            // The time of a small submission is mostly overhead, and says little.
            if plan.work > 0.25 * state.budget {
                state.budget = fitting.clamp(0.25 * state.budget, 4.0 * state.budget);
            }
            Ok(records)
        })
    }
}
