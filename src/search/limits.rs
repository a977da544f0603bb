//! What stops a search early.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub deadline: Option<Instant>,
    pub boxes: u64,
    /// For set-up, and again for cells. The default is half the machine's memory.
    pub bytes: Option<u64>,
    pub interrupt: &'a AtomicBool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Time,
    Boxes,
    Memory,
    Interrupt,
    /// No box is wider than `--box-width`.
    Width,
}

/// Every machine is taken to have room for this much.
const SURE_BYTES: u64 = 1 << 28;

static HALF_THE_MEMORY: LazyLock<u64> = LazyLock::new(|| {
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    (system.cgroup_limits().map_or(system.total_memory(), |limits| limits.total_memory) / 2).max(SURE_BYTES)
});

impl Limits<'_> {
    /// Asking the system takes as long as a small fit, so that waits until much is `used`.
    pub fn memory(&self, used: u64) -> u64 {
        self.bytes.unwrap_or_else(|| if used < SURE_BYTES / 8 { SURE_BYTES } else { *HALF_THE_MEMORY })
    }

    /// The limit that stops a set-up which has taken this many `bytes`.
    pub fn passed_in_setup(&self, bytes: u64) -> Option<Limit> {
        self.passed().or_else(|| (bytes > self.memory(bytes)).then_some(Limit::Memory))
    }

    pub fn passed(&self) -> Option<Limit> {
        if self.interrupt.load(Ordering::Relaxed) {
            return Some(Limit::Interrupt);
        }
        self.deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| Limit::Time)
    }
}
