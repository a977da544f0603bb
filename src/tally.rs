//! The one count of work, in units of about a nanosecond of one core.
//!
//! Budgets are counted and not timed, so that a run repeats. Evaluators and linear algebra [`charge`]
//! the thread that calls them, and the search takes the [`measure`] of each job. So a rule that is
//! made of those need count nothing itself.

use std::cell::Cell;

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub boxes: u64,
    pub gpu_boxes: u64,
    pub work: u64,
    /// The part of the work that went into finding good points.
    pub local_work: u64,
    /// Boxes on which the formula is nowhere defined.
    pub undefined: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.boxes += other.boxes;
        self.gpu_boxes += other.gpu_boxes;
        self.work += other.work;
        self.local_work += other.local_work;
        self.undefined += other.undefined;
    }
}

thread_local! {
    /// What this thread has done since its innermost measurement began.
    static CURRENT: Cell<Tally> = const { Cell::new(Tally { boxes: 0, gpu_boxes: 0, work: 0, local_work: 0, undefined: 0 }) };
    /// What this thread has been charged since [`take_recent_work`], whatever the measurements.
    static RECENT_WORK: Cell<u64> = const { Cell::new(0) };
}

#[inline]
pub fn add(more: Tally) {
    let mut tally = CURRENT.get();
    tally += more;
    CURRENT.set(tally);
}

#[inline]
pub fn charge(work: u64) {
    add(Tally { work, ..Tally::default() });
    RECENT_WORK.set(RECENT_WORK.get().wrapping_add(work));
}

/// The work of this thread since the last call.
pub fn take_recent_work() -> u64 {
    RECENT_WORK.take()
}

pub fn count_boxes(boxes: usize, on_gpu: bool) {
    add(Tally { boxes: boxes as u64, gpu_boxes: if on_gpu { boxes as u64 } else { 0 }, ..Tally::default() });
}

#[inline]
pub fn count_undefined(is_undefined: bool) {
    if is_undefined {
        add(Tally { undefined: 1, ..Tally::default() });
    }
}

/// What has been done since the innermost measurement began.
pub fn so_far() -> Tally {
    CURRENT.get()
}

/// Does something, and returns what it took. A measurement around this one does not see it.
pub fn measure<R>(action: impl FnOnce() -> R) -> (R, Tally) {
    let outer = CURRENT.take();
    let result = action();
    (result, CURRENT.replace(outer))
}

/// Does something whose work goes into finding good points.
pub fn as_local_search<R>(action: impl FnOnce() -> R) -> R {
    let (result, tally) = measure(action);
    add(Tally { local_work: tally.work, ..tally });
    result
}
