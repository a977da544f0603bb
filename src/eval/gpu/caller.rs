//! What a run brings to a GPU: its limits, its patience and its counters.

use crate::error::{Error, Result};
use crate::eval::Busy;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, RwLock};
use std::time::Duration;

/// A thread that waits for a device looks at the limits this often.
pub const GLANCE: Duration = Duration::from_millis(10);

/// Says whether a limit has been passed.
pub type MustStop<'a> = dyn Fn() -> bool + Sync + 'a;

/// Clones share their limits and counters.
#[derive(Clone)]
pub struct Caller {
    /// Runs while the caller waits for a submission.
    pub busy: Busy,
    /// How long it waits for a shader to compile.
    pub patience: Duration,
    submissions: Arc<AtomicU64>,
    must_stop: Arc<RwLock<Option<&'static MustStop<'static>>>>,
}

impl Default for Caller {
    /// It has no limits, and waits for every shader.
    fn default() -> Self {
        Self { busy: Busy::default(), patience: Duration::MAX, submissions: Arc::default(), must_stop: Arc::default() }
    }
}

impl Caller {
    /// The same counters, for work that cannot be done elsewhere meanwhile.
    pub fn without_limits(&self) -> Self {
        Self { patience: Duration::MAX, must_stop: Arc::default(), ..self.clone() }
    }

    /// While `work` runs, this caller and its clones stop using a GPU as soon as they `must_stop`.
    pub fn within<R>(&self, must_stop: &MustStop, work: impl FnOnce() -> R) -> R {
        struct Withdrawal<'a>(&'a Caller);
        impl Drop for Withdrawal<'_> {
            fn drop(&mut self) {
                *self.0.must_stop.write().expect("no writer panics") = None;
            }
        }
        let _withdrawal = Withdrawal(self);
        // Safety: only the lifetime changes. The reference is used only under the lock, and is
        // withdrawn before this function is left.
        let must_stop = unsafe { std::mem::transmute::<&MustStop, &'static MustStop<'static>>(must_stop) };
        *self.must_stop.write().expect("no writer panics") = Some(must_stop);
        work()
    }

    pub(super) fn check_limits(&self) -> Result<()> {
        let must_stop = self.must_stop.read().expect("no writer panics");
        if must_stop.is_some_and(|must_stop| must_stop()) {
            Err(Error::postponed("a limit was reached"))
        } else {
            Ok(())
        }
    }

    /// For a shader that has been compiling for so long.
    pub(super) fn check_patience(&self, waited: Duration) -> Result<()> {
        if waited >= self.patience { Err(Error::postponed("a shader is still compiling")) } else { Ok(()) }
    }

    pub(super) fn count_submission(&self) {
        self.submissions.fetch_add(1, Relaxed);
    }

    pub fn submissions(&self) -> u64 {
        self.submissions.load(Relaxed)
    }
}
