//! Makes a real adapter misbehave: it may seem slow, hang, get lost or compile for ever.

use crate::eval::gpu::{Gpu, locked};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

type Hook = OnceLock<Box<dyn Fn(&Gpu) + Send + Sync>>;

type Spoiler = Box<dyn Fn(String) -> String + Send + Sync>;

#[derive(Default)]
pub struct Mock {
    pretended_time: Mutex<Option<Duration>>,
    /// They run on the device's own threads, as a driver would.
    on_submission: Hook,
    on_compilation: Hook,
    on_source: OnceLock<Spoiler>,
}

impl Mock {
    /// From now on, every submission and every wait seems to have taken this long.
    pub fn pretend(&self, seconds: f64) {
        *locked(&self.pretended_time) = Some(Duration::from_secs_f64(seconds));
    }

    pub fn on_submission(&self, hook: impl Fn(&Gpu) + Send + Sync + 'static) {
        assert!(self.on_submission.set(Box::new(hook)).is_ok());
    }

    pub fn on_compilation(&self, hook: impl Fn(&Gpu) + Send + Sync + 'static) {
        assert!(self.on_compilation.set(Box::new(hook)).is_ok());
    }

    /// From now on, shaders are compiled as this changes them.
    pub fn on_source(&self, spoil: impl Fn(String) -> String + Send + Sync + 'static) {
        assert!(self.on_source.set(Box::new(spoil)).is_ok());
    }

    pub fn spoilt(&self, source: String) -> String {
        self.on_source.get().into_iter().fold(source, |source, spoil| spoil(source))
    }

    pub fn pretended_time(&self) -> Option<Duration> {
        *locked(&self.pretended_time)
    }

    pub fn before_submission(&self, gpu: &Gpu) {
        if let Some(hook) = self.on_submission.get() {
            hook(gpu);
        }
    }

    pub fn before_compilation(&self, gpu: &Gpu) {
        if let Some(hook) = self.on_compilation.get() {
            hook(gpu);
        }
    }
}

/// Holds threads until it is opened or dropped.
#[derive(Default)]
pub struct Gate(Arc<OnceLock<()>>);

impl Gate {
    /// A function that returns once the gate is open.
    pub fn waiter(&self) -> impl Fn() + Send + Sync + 'static {
        let opened = self.0.clone();
        move || *opened.wait()
    }

    pub fn open(&self) {
        self.0.get_or_init(|| ());
    }
}

impl Drop for Gate {
    fn drop(&mut self) {
        self.open();
    }
}
