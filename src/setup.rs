//! Holds the set-up of a search to the user's limits.
//!
//! Set-up is symbolic work of many kinds, and its size is not known before it is done. All of it
//! builds graph nodes, walks a graph or lays out tapes, and those few places [`charge`] for it.
//! Once a limit is passed, a charge unwinds the stack to [`within`], as a cancelled query does in an
//! incremental compiler. Nothing has been proved by then, so nothing is lost.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// A set-up may always take this many steps and bytes, which is some hundredths of a second. So a
/// small problem gets its first bounds under any limit.
const FREE_STEPS: u64 = 1_000_000;
const FREE_BYTES: u64 = 16 << 20;
/// Reading the clock costs as much as some steps do, so this many pass between two readings.
const STEPS_BETWEEN_CHECKS: u64 = 10_000;

/// Says whether to stop, given the bytes that have been charged.
type Check<'a> = dyn Fn(u64) -> bool + 'a;

#[derive(Clone, Copy)]
struct Account {
    must_stop: *const Check<'static>,
    steps_to_next_check: u64,
    bytes: u64,
}

thread_local! {
    /// That of the set-up which this thread is doing.
    static ACCOUNT: Cell<Option<Account>> = const { Cell::new(None) };
}

/// What unwinds the stack.
struct Stopped;

/// Does `work`, whose set-up lasts until it calls [`end`]. Nothing if that was stopped.
pub fn within<R>(must_stop: &Check, work: impl FnOnce() -> R) -> Option<R> {
    // Safety: only the lifetime changes, and the account is closed before this function is left.
    let must_stop = unsafe { std::mem::transmute::<*const Check, *const Check<'static>>(must_stop) };
    let account = Account { must_stop, steps_to_next_check: FREE_STEPS, bytes: 0 };
    // A program that aborts on panics cannot unwind, so its set-up runs to the end.
    ACCOUNT.set(cfg!(panic = "unwind").then_some(account));
    let outcome = catch_unwind(AssertUnwindSafe(work));
    end();
    match outcome {
        Ok(result) => Some(result),
        Err(cause) if cause.is::<Stopped>() => None,
        Err(panic) => resume_unwind(panic),
    }
}

/// The search starts. It minds the limits itself.
pub fn end() {
    ACCOUNT.set(None);
}

/// Counts steps of work, and memory that is kept. Outside a set-up, it does nothing.
#[inline]
pub fn charge(steps: usize, bytes: usize) {
    let Some(mut account) = ACCOUNT.get() else { return };
    account.bytes += bytes as u64;
    // Memory takes time to fill. Counting that also makes a large request due for a check at once.
    account.steps_to_next_check = account.steps_to_next_check.saturating_sub((steps + bytes / 16) as u64);
    if account.steps_to_next_check == 0 {
        account.steps_to_next_check = STEPS_BETWEEN_CHECKS;
        // Safety: an account is open only while `within` borrows its check.
        let must_stop = unsafe { &*account.must_stop };
        if must_stop(if account.bytes > FREE_BYTES { account.bytes } else { 0 }) {
            end();
            resume_unwind(Box::new(Stopped));
        }
    }
    ACCOUNT.set(Some(account));
}
