//! Gives a sum of terms a short search without the hull bound, and starts over with it if that is not enough.

use super::affine_pass::FitCell;
use super::steering::hull_use::TRIAL_WORK;
use super::task::Fit;
use crate::eval::Evaluators;
use crate::search::{Limit, Limits, SearchOf, Task};
use crate::tally;
use std::time::{Duration, Instant};

/// A search whose lower bound has reached this share of the best value goes on from where it is.
const WELL_UNDER_WAY: f64 = 0.5;
/// The hull runs on the host. A device that searches by itself may be fast enough to do without it, and gets this long to show that.
const TRIAL_ON_DEVICE: Duration = Duration::from_millis(300);
/// The work for a box beside its rows.
const BOX_OVERHEAD: u64 = 2000;

pub fn try_without_hull(fit: &mut Fit, eval: &mut Evaluators, search: &mut SearchOf<Fit>) {
    if fit.terms.is_none() {
        return;
    }
    let (first, resources): (Vec<FitCell>, _) = (search.cells().cloned().collect(), fit.resources);
    let price = BOX_OVERHEAD + 2 * fit.views.all[0].model.kernel.work(fit.squares.rows);
    let boxes = (search.tally.boxes + TRIAL_WORK / price).min(resources.limits.boxes);
    let mut limit = search.run(fit, Limits { boxes, ..resources.limits }, resources.threads, |_| {});
    if limit == Some(Limit::Boxes) && fit.device_grain().is_some() {
        let deadline = resources.limits.deadline.into_iter().chain([Instant::now() + TRIAL_ON_DEVICE]).min();
        limit = search.run(fit, Limits { deadline, ..resources.limits }, resources.threads, |_| {});
    }
    let may_go_on = search.tally.boxes < resources.limits.boxes && resources.limits.passed().is_none();
    if matches!(limit, Some(Limit::Boxes | Limit::Time)) && may_go_on {
        let ((), tally) = tally::measure(|| fit.take_up_hull(eval, &mut search.best));
        search.tally += tally;
        if search.cells().any(|cell| cell.lower < WELL_UNDER_WAY * search.best.value()) {
            search.replace(first);
        }
    }
}
