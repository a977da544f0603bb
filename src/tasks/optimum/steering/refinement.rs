//! Whether the cells that are not proved to hold one minimizer are worth another, finer round.

use super::accuracy::Gaps;
use super::branching::SteerableOptimum;
use crate::interval::Interval;
use crate::run::budget::{Budget, Prospect};
use crate::search::Next;
use crate::search::scale::Scale;

const MOST_REVIEWS: usize = 200;
/// Each round aims at a loss that is this many times smaller.
const REFINEMENT: f64 = 16.0;
/// The minimizers form a continuum if more cells than this grow in number while their hulls keep
/// the next share of their extent; or if the first review already has the last number.
const FEW_CELLS: usize = 512;
const KEPT_EXTENT: f64 = 0.9;
const MANY_CELLS: usize = 20_000;

/// The cells that a review has left open.
#[derive(Clone, Copy)]
struct Open {
    count: usize,
    /// The widest side of their hulls, as a share of its range.
    extent: f64,
}

#[derive(Default)]
pub struct Refinement {
    pub budget: Budget,
    /// Whether refining ended because the minimizers seem to form a continuum.
    pub is_continuum: bool,
    reviews: usize,
    last: Option<Open>,
}

impl Refinement {
    /// `wide` has the hulls that are wider than `--x-tol`, of `count` cells in all.
    pub fn is_worth_going_on(&mut self, scale: &Scale, wide: &[Vec<Interval>], count: usize, work: u64) -> bool {
        let shares = wide.iter().flat_map(|hull| hull.iter().enumerate()).map(|(i, &side)| scale.share(i, side));
        let now = Open { count, extent: shares.fold(0.0, f64::max) };
        // Around a continuum of minimizers, finer cells only become more.
        let is_continuum = match self.last.replace(now) {
            Some(before) => now.count > before.count.max(FEW_CELLS) && now.extent > KEPT_EXTENT * before.extent,
            None => now.count > MANY_CELLS,
        };
        let is_broad = wide.iter().any(|hull| scale.has_broad_side(hull));
        self.budget.note_review(work, if is_broad { Prospect::Broad } else { Prospect::Digits });
        self.is_continuum = is_continuum && !self.budget.is_spent(work);
        self.reviews += 1;
        !(wide.is_empty() || is_continuum || self.budget.is_spent(work) || self.reviews > MOST_REVIEWS)
    }
}

/// Sends cells round again, at a finer resolution than the coarsest of them has.
pub fn refine(gaps: &mut Gaps, cells: Vec<SteerableOptimum>, upper: f64) {
    let current = gaps.tolerance(upper);
    let losses = cells.iter().map(|cell| cell.hints.loss.max(upper - cell.lower));
    gaps.resolution = Some(current.min(losses.fold(current / REFINEMENT.powi(2), f64::max)) / REFINEMENT);
    for mut cell in cells {
        // A cell with little loss may still be the hull of minimizers that are far apart.
        cell.hints.owes_split = true;
        cell.decide(Next::Again);
    }
}
