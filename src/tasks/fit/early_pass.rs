//! Ends an easy fit early: a coarse search, and then one proof of uniqueness for all that is left.

use super::affine_pass::FitCell;
use super::task::{Fit, Purpose};
use crate::eval::Evaluators;
use crate::problem::Loss;
use crate::search::{Cell, SearchOf, Verdict};
use crate::tally;

pub fn isolate_early(fit: &mut Fit, eval: &mut Evaluators, search: &mut SearchOf<Fit>) {
    let (problem, resources) = (fit.squares.problem, fit.resources);
    // A sum of terms has a trial of its own, and the other losses are not smooth enough.
    if fit.terms.is_some() || problem.settings.loss != Loss::Squares {
        return;
    }
    static GAPS: std::sync::LazyLock<Vec<f64>> = std::sync::LazyLock::new(|| {
        std::env::var("GAPS").unwrap_or("1e-2,1e-3".into()).split(',').map(|x| x.parse().unwrap()).collect()
    });
    for gap in GAPS.iter().copied().filter(|&gap| gap > problem.settings.rel_gap) {
        let wanted = (fit.accuracy.replace_rel_gap(gap), std::mem::replace(&mut fit.purpose, Purpose::Bound));
        let limit = search.run(fit, resources.limits, resources.threads, |_| {});
        fit.accuracy.replace_rel_gap(wanted.0);
        fit.purpose = wanted.1;
        let (cell, tally) = tally::measure(|| limit.is_none().then(|| only_cell(fit, eval, search)).flatten());
        search.tally += tally;
        match cell {
            Some(cell) => return search.replace([cell]),
            None => search.reopen(|cell| cell.verdict = Verdict::Again),
        }
    }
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
    settled.pop().filter(|cell| cell.facts.unique && fit.accuracy.is_closed(cell.lower, search.best.value()))
}
