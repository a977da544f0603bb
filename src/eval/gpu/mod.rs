//! Adapters, and the shaders that run on them. No other module names wgpu.

/// The text of these files of `shaders/`, one after another.
macro_rules! shaders {
    ($($name:literal),*) => { concat!($(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name, ".wgsl"))),*) };
}

/// Appends a line of generated code.
macro_rules! emit {
    ($code:expr, $($line:tt)*) => { writeln!($code, $($line)*).expect("a string takes any text") };
}

mod adapters;
pub mod background;
mod buffers;
mod caller;
mod compile;
mod evaluator;
mod flow;
mod gram;
mod gram_source;
mod lines;
mod machine;
mod number;
mod panics;
mod passes;
mod plan;
mod programs;
pub mod search;
mod self_test;
mod shave;
mod sizing;
mod source;
mod special;
mod style;
mod submit;
mod surrogate;
mod sweep;
#[cfg(test)]
pub mod tests;
mod turns;

pub use adapters::{Choice, Opened, Surveyed, WHAT_TO_INSTALL, survey};
pub use caller::{Caller, MustStop};
pub use panics::guarded;
pub use style::Style;

use super::{Busy, Evaluator};
use crate::error::{Error, Result};
use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};
use style::StyleChoice;
use wgpu::{BufferUsages, DeviceType};

/// A device hangs if one submission takes longer. A software one shares its cores with everything else.
const LONGEST_ON_HARDWARE: Duration = Duration::from_secs(20);
const LONGEST_IN_SOFTWARE: Duration = Duration::from_secs(120);

/// An adapter that has passed its self-test. Threads take turns on it, so one prepares and
/// judges its batch while another's runs.
pub struct Gpu {
    pub name: String,
    /// Runs while a thread waits for a submission.
    pub busy: Busy,
    /// Runs while the adapter is opened and tested, and while a shader compiles.
    pub setup: Busy,
    pub is_software: bool,
    pub style: Style,
    device: wgpu::Device,
    queue: wgpu::Queue,
    /// The first error that the device has reported, or that it hangs.
    trouble: Arc<OnceLock<String>>,
    turns: turns::Turns,

    submitter: background::Thread,
    readback: Mutex<buffers::Growing>,
    longest_submission: Duration,

    compiler: background::Thread,
    primitives: String,
    compilations: compile::Compilations,

    passes: passes::Passes,
    /// By the id of their kernel, circuit or network.
    programs: Mutex<HashMap<u64, Arc<plan::Program>>>,
    networks: Mutex<HashMap<u64, Arc<sweep::Loaded>>>,

    #[cfg(test)]
    mock: tests::mock::Mock,
}

fn describe(adapter: &wgpu::Adapter) -> String {
    let info = adapter.get_info();
    format!("{}, {}{}", info.name, info.backend, if info.device_type == DeviceType::Cpu { ", software" } else { "" })
}

fn failure(why: impl ToString) -> Error {
    Error::system(why.to_string())
}

/// A panic in a driver gives the device up, so what it leaves behind a lock is never relied on.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Gpu {
    fn untested(adapter: &wgpu::Adapter, primitives: &str, style: StyleChoice) -> Result<Self> {
        let descriptor = wgpu::DeviceDescriptor {
            required_features: adapter.features() & wgpu::Features::SHADER_F64,
            required_limits: wgpu::Limits::downlevel_defaults(),
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).map_err(failure)?;
        let trouble = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (trouble.clone(), trouble.clone());
        device.on_uncaptured_error(Arc::new(move |error| drop(on_error.set(error.to_string()))));
        device.set_device_lost_callback(move |_, why| drop(on_loss.set(format!("the device was lost: {why}"))));
        let is_software = adapter.get_info().device_type == DeviceType::Cpu;
        let style = style(device.features().contains(wgpu::Features::SHADER_F64), is_software);
        Ok(Self {
            name: describe(adapter),
            busy: Busy::default(),
            setup: Busy::default(),
            is_software,
            style,
            trouble,
            turns: Default::default(),
            submitter: background::Thread::start("boxbound-submit")?,
            readback: Mutex::new(buffers::Growing::new(BufferUsages::MAP_READ | BufferUsages::COPY_DST)),
            longest_submission: if is_software { LONGEST_IN_SOFTWARE } else { LONGEST_ON_HARDWARE },
            compiler: background::Thread::start("boxbound-compile")?,
            primitives: primitives.to_owned(),
            compilations: Default::default(),
            passes: passes::Passes::new(&device),
            programs: Mutex::default(),
            networks: Mutex::default(),
            device,
            queue,
            #[cfg(test)]
            mock: Default::default(),
        })
    }

    fn device(&self) -> &wgpu::Device {
        &self.device
    }

    fn queue(&self) -> &wgpu::Queue {
        &self.queue
    }

    pub fn evaluator(self: &Arc<Self>, caller: Caller) -> Box<dyn Evaluator> {
        Box::new(evaluator::Shaders(self.clone(), caller))
    }

    /// The one clock by which a device is judged.
    fn time_since(&self, start: Instant) -> Duration {
        #[cfg(test)]
        if let Some(pretended) = self.mock.pretended_time() {
            return pretended;
        }
        start.elapsed()
    }
}

impl Drop for Gpu {
    /// Dropping a queue waits until it is idle. That of a failed device may never be, so it is leaked.
    fn drop(&mut self) {
        if self.trouble.get().is_some() {
            std::mem::forget(self.queue.clone());
        }
    }
}
