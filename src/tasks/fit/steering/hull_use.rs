//! When the hull bound is worth its price, which is that of tens of affine passes.

use super::hints::Hints;
use crate::tasks::fit::proof::terms::Terms;
use std::sync::atomic::{AtomicU64, Ordering};

/// A search first gets this much work without it, which is all that many fits need.
pub const TRIAL_WORK: u64 = 40_000_000;
/// A cell takes it while the affine bound loses more than this share of the best value: the first
/// number in few dimensions, where the affine bound soon catches up, and else the second.
const FEW_DIMENSIONS: usize = 3;
const WORTH_IN_FEW: f64 = 1.5;
const WORTH_IN_MANY: f64 = 0.2;
/// Its numbers have 32 bits, and do not resolve residuals below this share of the data.
const LEAST_RESIDUALS: f64 = 1e-4;
/// It is paused once the work in which it got stuck exceeds the rest by this factor and this
/// amount, until that is a hundredth of all the work.
const MOST_WASTE: u64 = 2;
const FREE_WASTE: u64 = 2_000_000;
const PAUSE: u64 = 100;

pub struct HullUse {
    /// The length of what is observed.
    pub data: f64,
    worthwhile_loss: f64,
    is_paused: bool,
    /// Sums over whole rounds, which do not depend on the order of the jobs.
    useful: AtomicU64,
    wasted: AtomicU64,
}

impl HullUse {
    pub fn new(terms: &Terms, data_size: f64) -> Self {
        let worthwhile_loss = if terms.dimensions() <= FEW_DIMENSIONS { WORTH_IN_FEW } else { WORTH_IN_MANY };
        Self { data: data_size.sqrt(), worthwhile_loss, is_paused: false, useful: 0.into(), wasted: 0.into() }
    }

    pub fn account(&self, work: u64, is_wasted: bool) {
        (if is_wasted { &self.wasted } else { &self.useful }).fetch_add(work, Ordering::Relaxed);
    }

    pub fn begin_round(&mut self, work: u64, upper: f64) {
        let (useful, wasted) = (*self.useful.get_mut(), *self.wasted.get_mut());
        let is_resolved = upper.is_finite() && upper.sqrt() > LEAST_RESIDUALS * self.data;
        self.is_paused = !is_resolved || wasted > MOST_WASTE * useful + FREE_WASTE && PAUSE * wasted > work;
    }

    pub fn is_on(&self) -> bool {
        !self.is_paused
    }

    pub fn suits(&self, hints: &Hints, upper: f64) -> bool {
        self.is_on() && hints.loss > self.worthwhile_loss * upper
    }
}
