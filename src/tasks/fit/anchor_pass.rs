//! Takes a cell near the best point through the affine pass again, measured from that point.

use super::affine_pass::{FitCell, price_of_bound};
use super::proof::affine::{Bound, Scratch, pose};
use super::proof::anchor::{Anchor, Curvature};
use super::proof::objective::LeastSquares;
use super::steering::anchoring::Anchoring;
use crate::eval::{Evaluators, Gram};
use crate::interval::Lanes;
use crate::search::Verdict;
use crate::tally;

/// The memory of one thread for this pass.
#[derive(Default)]
pub struct AnchorPass {
    /// The last one of this job.
    pub curvature: Option<Curvature>,
    gram: [Gram; 1],
    scratch: Scratch,
}

impl AnchorPass {
    pub fn run(
        &mut self,
        squares: &LeastSquares,
        anchor: &Anchor,
        eval: &mut Evaluators,
        cell: &mut FitCell,
        upper: f64,
    ) {
        let (Self { curvature, gram, scratch }, view) = (self, &anchor.view);
        let is_settled = cell.verdict == Verdict::Settle;
        let Some(mut steering) = Anchoring::of(cell.steerable(), squares, anchor, is_settled, upper) else { return };
        while steering.goes_on() {
            if !curvature.as_ref().is_some_and(|known| steering.may_keep(known, &cell.sides)) {
                *curvature = Some(anchor.curvature(squares, &mut *eval.host, &steering.surroundings(&cell.sides)));
            }
            let leeway = curvature.as_ref().and_then(|curvature| anchor.leeway(curvature, &cell.sides));
            let Some(leeway) = steering.worthwhile(leeway, &mut cell.hints) else { break };
            let mut own = anchor.enter(eval, &cell.sides);
            pose(view, &own, cell.hints.scale, &mut gram[0]);
            squares.model.gram(eval, false, &view.model, squares.rows, leeway.radius, gram);
            tally::charge(price_of_bound(view.model.variables.len()));
            let bound =
                Bound { view, gram: &mut gram[0], sides: &mut own, radius: leeway.radius, contract: true, scratch };
            let finding = eval.devices.simd.run(bound).filter(|_| anchor.leave(eval, &own, &mut cell.sides).is_some());
            let Some(finding) = cell.discard_unless(finding) else { return };
            cell.lower = cell.lower.max(leeway.floor.add_down(finding.lower));
            steering.note_pass(&mut gram[0], &own);
        }
        steering.decide(cell.steerable(), &gram[0]);
    }
}
