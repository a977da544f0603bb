//! When a long search in many dimensions sends out a [`Scout`]. Its own candidates are the middles
//! of cells, which are then too coarse to lead to the best fit.

use super::local_search::LocalSearch;
use super::scout::Scout;
use crate::eval::Evaluators;
use crate::search::Incumbent;
use crate::tally;
use std::sync::atomic::{AtomicBool, Ordering};

const LEAST_DIMENSIONS: usize = 3;
/// Scouts go after this much work, and again each time that the work has grown by this factor.
const FIRST_DUE: u64 = 300_000_000;
const SPACING: u64 = 2;
/// Each may do this much work, and one part in this many of the work so far.
const LEAST_ALLOWANCE: u64 = 40_000_000;
const PARTS: u64 = 64;

#[derive(Default)]
pub struct Scouting {
    /// The work before the last round that had scouts.
    sent_at: u64,
    /// Whether the first two jobs of this round have yet to scout. One varies the best point, and one starts afresh.
    turns: [AtomicBool; 2],
}

impl Scouting {
    pub fn begin_round(&mut self, is_wanted: bool, dimensions: usize, work: u64) {
        let is_due = is_wanted && dimensions >= LEAST_DIMENSIONS && work >= FIRST_DUE.max(SPACING * self.sent_at);
        self.turns = [is_due, is_due].map(AtomicBool::new);
        if is_due {
            self.sent_at = work;
        }
    }

    /// Scouts, if it is the turn of the job with this index.
    pub fn take_turn(&self, local: LocalSearch, eval: &mut Evaluators, job: usize, best: &mut Incumbent) {
        if !self.turns.get(job).is_some_and(|turn| turn.swap(false, Ordering::Relaxed)) {
            return;
        }
        let found = tally::as_local_search(|| {
            let scout = Scout::new(local.squares, local.limits, LEAST_ALLOWANCE + self.sent_at / PARTS);
            let seed = local.squares.problem.settings.seed ^ self.sent_at;
            if job == 0 && best.value().is_finite() {
                Some(scout.vary(eval, seed, best.point()))
            } else {
                scout.explore(eval, seed)
            }
        });
        if let Some(trial) = found.filter(|trial| trial.value.is_finite()) {
            local.follow(eval, trial.point, true, false, best);
        }
    }
}
