//! What becomes of a cell that the rules have left. These choices affect speed and the status,
//! never a bound.

use super::bound::Finding;
use super::{Memo, Optimum};
use crate::eval::Batch;
use crate::search::{Cell, Verdict, can_split};

/// A cell goes round again unsplit if it has kept less than this of its volume, and of some side.
const KEPT_VOLUME: f64 = 0.3;
const KEPT_SIDE: f64 = 0.7;

impl Optimum<'_> {
    /// The gap that the user allows, with a margin, but no less than rounding leaves.
    pub(super) fn gap(&self, upper: f64) -> f64 {
        (0.99 * self.abs_gap.max(self.rel_gap / (1.0 + self.rel_gap) * upper.abs().min(1e300))).max(self.noise)
    }

    /// The loss to which cells are refined now.
    pub(super) fn tolerance(&self, upper: f64) -> f64 {
        self.refinement.resolution.map_or(self.gap(upper), |resolution| resolution.max(self.noise).min(self.gap(upper)))
    }

    pub(super) fn is_closed(&self, lower: f64, upper: f64) -> bool {
        lower >= upper - self.tolerance(upper) || lower >= self.ceiling - self.gap(self.ceiling) || lower > 1e300
    }

    pub(super) fn steer(
        &self,
        cell: &mut Cell<Memo>,
        finding: &Finding,
        blames: &[f64],
        batch: &Batch,
        on_gpu: bool,
        upper: f64,
    ) {
        let (mut volume, mut least) = (1.0, 1.0f64);
        for (i, side) in cell.sides.iter().enumerate() {
            let old = batch.sides.get(finding.at, i);
            if side.width() < old.width() && can_split(old) && self.scale.is_wide(i, old, 1e-12) {
                (volume, least) = (volume * side.width() / old.width(), least.min(side.width() / old.width()));
            }
        }
        let has_shrunk = volume < KEPT_VOLUME && least < KEPT_SIDE;
        let closed = self.is_closed(cell.lower, upper);
        let is_fine = cell.memo.loss <= self.tolerance(upper) && cell.memo.owed == 0;
        let side = self.side_to_split(cell, finding, blames, batch);
        // Shaders hand a cell over once their rounding is a fair part of its loss, or of its width.
        let is_blurred = |i: usize| {
            cell.sides[i].width() < 1e-4 * cell.sides[i].magnitude()
                || !(1e-12..1e15).contains(&cell.sides[i].magnitude())
        };
        let is_lost =
            cell.memo.loss < 64.0 * finding.rounding || !(1e-14..1e17).contains(&cell.memo.loss) && finding.smooth;
        cell.verdict = if on_gpu && (is_lost || side.is_none_or(is_blurred)) {
            cell.memo.on_cpu = true;
            Verdict::Again
        } else if cell.lower >= self.ceiling - self.gap(self.ceiling) && self.ceiling < upper
            || closed && self.scale.is_small(&cell.sides)
        {
            Verdict::Settle
        } else if has_shrunk {
            Verdict::Again
        } else if closed && is_fine {
            Verdict::Settle
        } else if let Some(side) = side {
            cell.memo.owed = cell.memo.owed.saturating_sub(1);
            Verdict::Split { side, at: self.scale.cut(side, cell.sides[side]) }
        } else {
            let mut stuck = self.stuck.lock().expect("no holder panics");
            *stuck = if closed { *stuck } else { stuck.min(cell.lower) };
            Verdict::Settle
        };
    }

    /// The side that is most to blame for the loss. One that gets little blame still has its turn
    /// once it is much wider than the others, and one that no formula uses has none.
    fn side_to_split(&self, cell: &Cell<Memo>, finding: &Finding, blames: &[f64], batch: &Batch) -> Option<usize> {
        let (mut total, mut best) = (1e-300, (0.0, None));
        blames.iter().for_each(|blame| total += blame);
        for (i, &side) in cell.sides.iter().enumerate().filter(|(_, side)| can_split(**side)) {
            let kept = (side.width() / batch.sides.get(finding.at, i).width()).min(1.0);
            let share = if blames[i] > 0.0 { blames[i] / total * kept } else { 0.0 };
            let merit = (share + 1e-6) * self.scale.share(i, side).min(1.0).sqrt();
            if merit > best.0 && self.network.uses(i) {
                best = (merit, Some(i));
            }
        }
        best.1
    }
}
