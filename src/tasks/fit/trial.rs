//! Gives a sum of terms a short search without the hull bound, and starts over with it if that is not enough.

use super::affine_pass::FitCell;
use super::steering::hull_use::TRIAL_WORK;
use super::task::Fit;
use crate::eval::Evaluators;
use crate::search::{Limit, Limits, SearchOf};
use crate::tally;

/// A search whose lower bound has reached this share of the best value goes on from where it is.
const WELL_UNDER_WAY: f64 = 0.5;
/// The work for a box beside its rows.
const BOX_OVERHEAD: u64 = 2000;

pub fn try_without_hull(fit: &mut Fit, eval: &mut Evaluators, search: &mut SearchOf<Fit>) {
    if fit.terms.is_none() {
        return;
    }
    let (first, resources): (Vec<FitCell>, _) = (search.cells().cloned().collect(), fit.resources);
    let price = BOX_OVERHEAD + 2 * fit.views.all[0].model.kernel.work(fit.squares.rows);
    let boxes = (search.tally.boxes + TRIAL_WORK / price).min(resources.limits.boxes);
    let limit = search.run(fit, Limits { boxes, ..resources.limits }, resources.threads, |_| {});
    if limit == Some(Limit::Boxes) && search.tally.boxes < resources.limits.boxes {
        let ((), tally) = tally::measure(|| fit.take_up_hull(eval, &mut search.best));
        search.tally += tally;
        if search.cells().any(|cell| cell.lower < WELL_UNDER_WAY * search.best.value()) {
            search.replace(first);
        }
    }
}
