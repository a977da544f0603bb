//! Ends an easy fit early: a coarse search, and then one proof of uniqueness for all that is left.

use super::affine_pass::FitCell;
use super::task::{Fit, Purpose};
use crate::eval::Evaluators;
use crate::problem::Loss;
use crate::search::{Cell, Incumbent, Limits, SearchOf, Verdict};
use crate::tally;

/// The relative gaps of the coarse searches. The first leaves most fits a box on which convexity can be proved.
const GAPS: [f64; 2] = [1e-4, 1e-5];
/// A coarse search has no budget for a continuum of minimizers, so a longer one gives way to the usual search.
const MOST_BOXES: u64 = 20_000;

/// Says whether the search has ended. If not, its cells wait again.
pub fn isolate_early(fit: &mut Fit, eval: &mut Evaluators, search: &mut SearchOf<Fit>) -> bool {
    let (problem, resources) = (fit.squares.problem, fit.resources);
    // A sum of terms has a trial of its own, and the other losses are not smooth enough.
    if fit.terms.is_some() || problem.settings.loss != Loss::Squares {
        return false;
    }
    // A search on a device has been the first coarse one.
    if search.tally.gpu_boxes > 0 && ends_in_one_cell(fit, eval, search) {
        return true;
    }
    let boxes = resources.limits.boxes.min(search.tally.boxes + MOST_BOXES);
    for gap in GAPS.into_iter().filter(|&gap| gap > problem.settings.rel_gap) {
        let wanted = (fit.accuracy.replace_rel_gap(gap), std::mem::replace(&mut fit.purpose, Purpose::Bound));
        let limit = search.run(fit, Limits { boxes, ..resources.limits }, resources.threads, |_| {});
        fit.accuracy.replace_rel_gap(wanted.0);
        fit.purpose = wanted.1;
        if limit.is_none() && ends_in_one_cell(fit, eval, search) {
            return true;
        }
        search.reopen(|cell| cell.verdict = Verdict::Again);
    }
    false
}

fn ends_in_one_cell(fit: &Fit, eval: &mut Evaluators, search: &mut SearchOf<Fit>) -> bool {
    let (cell, tally) = tally::measure(|| only_cell(fit, eval, search));
    search.tally += tally;
    cell.map(|cell| search.replace([cell])).is_some()
}

/// Every minimizer lies in the hull of the cells. If that holds only one, a cell around it replaces them all.
fn only_cell(fit: &Fit, eval: &mut Evaluators, search: &mut SearchOf<Fit>) -> Option<FitCell> {
    let (root, mut cells) = (fit.root_cell(), search.cells());
    let mut hull = cells.next().map(|first| Cell { facts: root.facts, ..first.clone() })?;
    for cell in cells {
        hull.sides.iter_mut().zip(&cell.sides).for_each(|(all, &own)| *all = all.hull(own));
        hull.lower = hull.lower.min(cell.lower);
    }
    let mut settled = vec![hull];
    fit.isolation().isolate(eval, &mut settled, &root, &mut search.best);
    let cell = settled.pop().filter(|cell| {
        cell.facts.unique && fit.squares.scale.wide_sides(&cell.sides[..fit.squares.parameters()]).is_empty()
    })?;
    // Rounding may rate a point outside the cell higher, but the best point is to lie in it.
    let (middle, mut inside): (Vec<f64>, _) =
        (cell.sides[..fit.squares.parameters()].iter().map(|side| side.middle()).collect(), Incumbent::NONE);
    fit.squares.offer(eval, &middle, &mut inside);
    (inside.value().is_finite() && fit.accuracy.is_closed(cell.lower, inside.value())).then_some(())?;
    search.best = inside;
    Some(cell)
}
