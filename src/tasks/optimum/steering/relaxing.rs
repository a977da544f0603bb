//! Which cells get a local solution of their own, for the bound by its multipliers.
//!
//! That costs as much as a hundred other cells, and pays only where the problem is about convex.
//! So the halves of a cell on which it paid get one again, and others only within an allowance.

use crate::tally::Tally;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The share of all work that may go to those which do not pay.
const WASTED_SHARE: u64 = 16;
/// One has paid if its bound has closed this share of the distance to the local solution's value.
const LEAST_GAIN: f64 = 0.7;
/// The loss of a bound matters if it is this share of its distance to the best value.
const LEAST_LOSS: f64 = 0.1;

#[derive(Default)]
pub struct Relaxing {
    /// The number and the work of those that did not pay. Sums do not depend on the order of the jobs.
    failures: AtomicU64,
    wasted: AtomicU64,
    /// The first so many jobs of this round may each try until one fails.
    trying_jobs: u64,
}

impl Relaxing {
    pub fn begin_round(&mut self, tally: &Tally) {
        let (failures, wasted) = (*self.failures.get_mut(), *self.wasted.get_mut());
        let spare = (tally.work / WASTED_SHARE).saturating_sub(wasted);
        self.trying_jobs = wasted.checked_div(failures).map_or(1, |price| spare.div_ceil(price + 1));
    }

    pub fn may_try(&self, job: usize) -> bool {
        (job as u64) < self.trying_jobs
    }

    /// Says whether it has paid to raise a bound from `before` to `after`, where `target` was in reach at best.
    pub fn note(&self, [before, after, target]: [f64; 3], work: u64) -> bool {
        let has_paid = after > before && (before.is_infinite() || after - before >= LEAST_GAIN * (target - before));
        if !has_paid {
            self.failures.fetch_add(1, Relaxed);
            self.wasted.fetch_add(work, Relaxed);
        }
        has_paid
    }
}

/// For a cell whose best bound is the `least` of a parabola, which `falls` along each side from the `value`
/// of a local solution. If that loses little, only a split between whole numbers can help.
pub fn blame_parabola(
    blames: &mut [f64],
    falls: impl Iterator<Item = f64>,
    [least, value, upper]: [f64; 3],
    has_fractions: bool,
) {
    if value - least > LEAST_LOSS * (upper.min(f64::MAX) - least) {
        blames.iter_mut().zip(falls).for_each(|(blame, fall)| *blame = fall);
    } else if has_fractions {
        blames.fill(0.0);
    }
}
