//! Once the optimum is bounded: narrows what is left into one small box for each minimizer.

use super::{Memo, Optimum, Worker};
use crate::search::{Cell, Job, Verdict};
use crate::tasks::Solution;
use crate::tasks::budget::{Budget, Prospect};
use crate::tasks::convex::Prover;

/// Proofs of uniqueness are tried for at most this many clusters at a time.
const MOST_PROOFS: usize = 4096;
const MOST_REVIEWS: usize = 200;

#[derive(Default)]
pub struct Refinement {
    /// Whether only the bounds are wanted.
    pub is_skipped: bool,
    /// The loss to which cells are refined.
    pub resolution: Option<f64>,
    pub budget: Budget,
    /// Whether refining ended because the minimizers seem to form a continuum.
    pub is_continuum: bool,
    reviews: usize,
    /// The count of open cells at the last review, and the widest side of their hulls.
    last: Option<(usize, f64)>,
}

impl Optimum<'_> {
    fn prover(&self) -> Prover<'_, Self> {
        Prover { objective: self, conditions: &self.conditions, constraints: self.constraints(0), scale: &self.scale }
    }

    /// Replaces each cluster that provably holds one minimizer by a box around that, and reopens
    /// the others at a finer resolution while that can help.
    pub(super) fn isolate(&mut self, worker: &mut Worker, settled: &mut Vec<Cell<Memo>>, job: &mut Job) {
        if self.refinement.is_skipped || self.means.is_shard() {
            return;
        }
        let (prover, mut desk) = (self.prover(), worker.desk());
        let is_closed = |cell: &Cell<Memo>| cell.memo.unique || cell.lower >= job.best.value - self.gap(job.best.value);
        let is_stuck = self.stuck_at.is_some() && !settled.iter().all(is_closed);
        let most = if is_stuck { 0 } else { MOST_PROOFS };
        let wide = prover.isolate(&mut desk, settled, most, self.means.limits, job, &self.root_cell());
        job.tally.work += desk.work;

        let (upper, work) = (job.best.value, self.tally.work);
        let open = || settled.iter().filter(|cell| !cell.memo.unique);
        let (current, count) = (self.tolerance(upper), open().count());
        let extent = wide
            .iter()
            .flat_map(|hull| hull.iter().enumerate())
            .map(|(i, &side)| self.scale.share(i, side))
            .fold(0.0, f64::max);
        // Around a continuum of minimizers, finer cells only become more.
        let is_continuum = match self.refinement.last.replace((count, extent)) {
            Some((before, wider)) => count > before.max(512) && extent > 0.9 * wider,
            None => count > 20_000,
        };
        let is_broad = !self.scale.sides_where(wide.iter(), |i, side| self.scale.is_broad(i, side)).is_empty();
        self.refinement.budget.note_review(work, if is_broad { Prospect::Broad } else { Prospect::Digits });
        self.refinement.is_continuum = is_continuum && !self.refinement.budget.is_spent(work);
        self.refinement.reviews += 1;
        let is_over = self.refinement.budget.is_spent(work) || self.refinement.reviews > MOST_REVIEWS;
        if !(wide.is_empty() || is_stuck || is_continuum || is_over) && upper.is_finite() {
            let coarsest = open().map(|cell| cell.memo.loss.max(upper - cell.lower)).fold(current / 256.0, f64::max);
            self.refinement.resolution = Some(current.min(coarsest) / 16.0);
            // A cell with little loss may still be the hull of minimizers that are far apart.
            settled
                .iter_mut()
                .filter(|cell| !cell.memo.unique)
                .for_each(|cell| (cell.verdict, cell.memo.owed) = (Verdict::Again, 1));
        }
    }

    /// Boxes of which no two touch, and that hold the cells.
    pub(super) fn solutions<'a>(
        &self,
        worker: &mut Worker,
        cells: impl Iterator<Item = &'a Cell<Memo>>,
        job: &mut Job,
    ) -> Vec<Solution> {
        let boxes = cells.map(|cell| (&cell.sides[..], cell.memo.unique)).collect::<Vec<_>>();
        self.prover().merge(&mut worker.desk(), &boxes, self.means.limits, job)
    }
}
