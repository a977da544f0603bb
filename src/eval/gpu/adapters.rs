//! Finds adapters, and opens those that pass their self-test.

use super::caller::Caller;
use super::evaluator::Shaders;
use super::panics::guarded;
use super::style::{Style, StyleChoice};
use super::{Gpu, describe, self_test, source};
use crate::error::{Error, Result};
use std::sync::Arc;
use std::time::{Duration, Instant};
use wgpu::DeviceType;

pub const WHAT_TO_INSTALL: &str =
    "install your GPU's Vulkan driver, or a software one: `mesa-vulkan-drivers` on Debian, Ubuntu and Fedora";
/// An adapter that takes longer to compile its self-test has failed it.
const LONGEST_SELF_TEST: Duration = Duration::from_secs(120);

/// An adapter, or why it cannot be trusted.
pub type Opened = std::result::Result<Arc<Gpu>, String>;

pub enum Choice<'a> {
    Best,
    Hardware,
    /// An index from `devices`, or a part of a name.
    Named(&'a str),
}

/// Hardware first.
pub fn adapters() -> Vec<wgpu::Adapter> {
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

pub struct Surveyed {
    pub name: String,
    /// Its name and version, as far as they are known.
    pub driver: String,
    /// Why the adapter failed its self-test, if it did.
    pub failure: Option<String>,
}

/// Tests each adapter.
pub fn survey() -> Vec<Surveyed> {
    let test = |adapter: &wgpu::Adapter| {
        let info = adapter.get_info();
        Surveyed {
            name: describe(adapter),
            driver: format!("{} {}", info.driver, info.driver_info).trim().into(),
            failure: Gpu::tested(adapter, source::PRIMITIVES, Instant::now()).err().map(|error| error.to_string()),
        }
    };
    adapters().iter().map(test).collect()
}

impl Gpu {
    /// The outer error says that there is no such adapter, the inner one that it cannot be trusted.
    pub fn open(choice: Choice) -> Result<Opened> {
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
    pub fn open_all() -> Vec<Opened> {
        let (adapters, kind) = (adapters(), |adapter: &wgpu::Adapter| {
            (adapter.get_info().backend, adapter.get_info().device_type == DeviceType::Cpu)
        });
        let chosen = adapters.iter().filter(|adapter| kind(adapter) == kind(&adapters[0]));
        chosen.map(|adapter| Self::trusted(adapter, Instant::now())).collect()
    }

    fn trusted(adapter: &wgpu::Adapter, start: Instant) -> Opened {
        Self::tested(adapter, source::PRIMITIVES, start)
            .map_err(|why| format!("{} failed its self-test: {why}", describe(adapter)))
    }

    /// The best adapter, with the shaders of a real GPU.
    pub fn open_as_hardware() -> Result<Arc<Self>> {
        let adapter = adapters().into_iter().next().ok_or_else(|| Error::system("no GPU adapter was found"))?;
        Self::tested_in(Style::of_hardware, &adapter, source::PRIMITIVES, Instant::now())
    }

    pub(super) fn tested(adapter: &wgpu::Adapter, primitives: &str, start: Instant) -> Result<Arc<Self>> {
        Self::tested_in(Style::of, adapter, primitives, start)
    }

    pub(super) fn tested_in(
        style: StyleChoice,
        adapter: &wgpu::Adapter,
        primitives: &str,
        start: Instant,
    ) -> Result<Arc<Self>> {
        let (gpu, mut caller) = (Arc::new(guarded(|| Self::untested(adapter, primitives, style))?), Caller::default());
        caller.patience = LONGEST_SELF_TEST;
        guarded(|| self_test::run(&Shaders(gpu.clone(), caller)))?;
        gpu.busy.reset_to(Duration::ZERO);
        gpu.setup.reset_to(start.elapsed());
        Ok(gpu)
    }
}
