//! What the search leaves undecided: narrower boxes for roots that are hard to prove, and a cover
//! for roots that the search does not tell apart.

use crate::interval::Interval;
use crate::search::tree::hull;
use crate::tally::Tally;
use std::sync::atomic::{AtomicUsize, Ordering};

/// More undecided cells than this are taken for a continuum.
const MOST_UNDECIDED: usize = 2000;
/// A cover is refined until it has this many cells.
const COVER: usize = 4096;
/// Or until it has been refined this often.
const MOST_REVIEWS: usize = 400;
/// Each tolerance is this share of the last, and after the least one comes none.
const FINER: f64 = 1e-3;
const LEAST_TOLERANCE: f64 = 1e-13;
/// The boxes that a finer tolerance may take for each undecided cell.
const BOXES_FOR_EACH: u64 = 20;
/// The boxes that each finer tolerance may always take.
const PATIENCE: u64 = 2000;

pub struct Refinement {
    /// The relative width at which a cell settles undecided. Zero is as far as it can be split.
    pub tolerance: f64,
    undecided: AtomicUsize,
    /// Whether a cell near a continuum settles at any size.
    pub is_covering: bool,
    /// The hull of the cover.
    extent: Vec<Interval>,
    reviews: usize,
    /// The count of boxes at which every cell settles, and whether that is reached.
    limit: u64,
    pub is_over: bool,
}

impl Refinement {
    pub fn new(x_tol: f64, is_covering: bool) -> Self {
        let (undecided, extent, reviews, is_over) = Default::default();
        Self { tolerance: x_tol / 8.0, undecided, is_covering, extent, reviews, limit: u64::MAX, is_over }
    }

    pub fn note_undecided(&self) {
        self.undecided.fetch_add(1, Ordering::Relaxed);
    }

    pub fn begin_round(&mut self, tally: &Tally) {
        let undecided = *self.undecided.get_mut();
        self.is_covering |= undecided > MOST_UNDECIDED && self.limit == u64::MAX;
        self.is_over = tally.boxes >= self.limit;
        // Newton's method does not find every continuum, and then only coarser cells end the search.
        if undecided > 10 * MOST_UNDECIDED {
            (self.tolerance, *self.undecided.get_mut()) = (4.0 * self.tolerance.max(1e-14), 8 * MOST_UNDECIDED);
        }
    }

    /// A side's width as a share of the cover's.
    pub fn share(&self, i: usize, side: Interval) -> f64 {
        side.width().min(f64::MAX) / self.extent.get(i).map_or(1.0, |whole| whole.width().clamp(1e-300, f64::MAX))
    }

    /// Takes note of the cells of the cover, and says whether it should get finer.
    pub fn is_cover_coarse<'a>(&mut self, cover: impl ExactSizeIterator<Item = &'a [Interval]>) -> bool {
        let count = cover.len();
        (self.extent, self.reviews) = (hull(cover).unwrap_or_default(), self.reviews + 1);
        count < COVER && self.reviews < MOST_REVIEWS
    }

    /// Whether undecided cells get another round.
    pub fn can_go_finer(&self) -> bool {
        self.tolerance > 0.0 && !self.is_over
    }

    /// Sets the tolerance and the limit for that round, after `boxes` in all and with `undecided` cells.
    pub fn go_finer(&mut self, boxes: u64, undecided: usize) {
        self.reviews += 1;
        self.tolerance = if self.tolerance > LEAST_TOLERANCE { FINER * self.tolerance } else { 0.0 };
        self.limit = self.limit.min(boxes + PATIENCE.max(boxes / 4) + BOXES_FOR_EACH * undecided as u64);
    }
}
