//! Sends cells through the affine pass, applies its rules, and hands what is left to steering.

use super::dual_pass::{DualPass, Judging, pose_again};
use super::proof::affine::{Bound, Scratch, pose};
use super::proof::constraints::{Curvature, Linearised};
use super::proof::loss::Losses;
use super::steering::branching::Branching;
use super::steering::candidate::Candidate;
use super::steering::hints::{Hints, Placement};
use super::steering::outcome::Outcome;
use super::steering::slopes::rough_size;
use crate::eval::{Batch, Evaluators, Gram};
use crate::problem::rules::Rule;
use crate::proofs::minimizer::MinimizerFacts;
use crate::proofs::polytope::Polytope;
use crate::search::Cell;
use crate::tally;

pub type FitCell = Cell<MinimizerFacts, Hints>;

/// Cells that agree in this go to an evaluator together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Group {
    on_gpu: bool,
    view: usize,
    rows: u32,
}

/// The memory of one thread for this pass.
#[derive(Default)]
pub struct AffinePass {
    /// The places of the live cells of a batch, in the order of their groups.
    queue: Vec<(Group, usize)>,
    grams: Vec<Gram>,
    scratch: Scratch,
    dual: DualPass,
    /// The conditions over the cells of the batch.
    pub conditions: Batch,
    pub polytope: Polytope,
    pub candidate: Candidate,
}

pub fn wants_gpu(cell: &FitCell, eval: &Evaluators) -> bool {
    cell.hints.placement == Placement::Gpu && eval.has_gpu()
}

/// The work of bounding one cell from a Gram matrix of so many variables.
pub fn price_of_bound(variables: usize) -> u64 {
    300 + 25 * variables.pow(2) as u64
}

impl AffinePass {
    /// Only points whose value is at most `upper` matter.
    pub fn run(&mut self, branching: Branching, eval: &mut Evaluators, cells: &mut [FitCell], upper: f64) {
        let mut queue = std::mem::take(&mut self.queue);
        queue.clear();
        for (at, cell) in cells.iter().enumerate().filter(|(_, cell)| cell.is_live()) {
            let view = branching.view_for(&cell.sides, &cell.hints);
            queue.push((Group { on_gpu: wants_gpu(cell, eval), view, rows: cell.hints.rows }, at));
        }
        queue.sort_unstable();
        for members in queue.chunk_by(|a, b| a.0 == b.0) {
            match &branching.squares.losses {
                None => self.run_group(branching, eval, cells, members, upper),
                Some(losses) => self.run_group_with_losses((branching, losses), eval, cells, members, upper),
            }
        }
        self.queue = queue;
    }

    /// Linearises the cells of a group. `scale` gives the remainder above which a row loses weight. Says whether a GPU did it.
    fn linearise(
        &mut self,
        branching: Branching,
        eval: &mut Evaluators,
        (cells, members): (&[FitCell], &[(Group, usize)]),
        radius: f64,
        scale: impl Fn(f64) -> f64,
    ) -> bool {
        let group = members[0].0;
        let view = &branching.views.all[group.view];
        self.grams.resize_with(self.grams.len().max(members.len()), Gram::default);
        let grams = &mut self.grams[..members.len()];
        for (&(_, at), gram) in members.iter().zip(&mut *grams) {
            pose(view, &cells[at].sides, scale(cells[at].hints.scale), gram);
        }
        let on_gpu = branching.squares.model.gram(eval, group.on_gpu, &view.model, group.rows as usize, radius, grams);
        tally::count_boxes(members.len(), on_gpu);
        tally::charge(members.len() as u64 * price_of_bound(view.model.variables.len()));
        on_gpu
    }

    fn run_group(
        &mut self,
        branching: Branching,
        eval: &mut Evaluators,
        cells: &mut [FitCell],
        members: &[(Group, usize)],
        upper: f64,
    ) {
        let (Branching { squares, views, .. }, group) = (branching, members[0].0);
        let (view, rows, radius) = (&views.all[group.view], group.rows as usize, upper.sqrt().next_up());
        let combined = views.combined.as_ref().filter(|combined| combined.view == group.view);
        let contract = squares.problem.settings.rules.has(Rule::Contract);
        let on_gpu = self.linearise(branching, eval, (cells, members), radius, |scale| scale);
        let Self { grams, scratch, conditions, polytope, candidate, .. } = self;

        for (&(_, at), gram) in members.iter().zip(grams) {
            let cell = &mut cells[at];
            tally::count_undefined(gram.undefined);
            cell.hints.placement = cell.hints.placement.after_pass();
            let finding =
                eval.devices.simd.run(Bound { view, gram, sides: &mut cell.sides, radius, contract, scratch });
            let Some(finding) = cell.discard_unless(finding) else { continue };
            cell.lower = cell.lower.max(finding.lower);
            let curvature =
                squares.constraints.bound(&Linearised { view, gram, batch: conditions, at, radius }, cell, polytope);
            let curvature = curvature.filter(|_| squares.integers.round_inward(&mut cell.sides).is_some());
            let Some(curvature) = cell.discard_unless(curvature) else { continue };

            let mut outcome =
                Outcome { view, gram, finding, relaxation: &scratch.relaxation, least: None, combined, on_gpu, upper };
            outcome.forget_unkept(&cell.sides);
            if Some(group.view) == views.cleared {
                branching.after_cleared_view(cell.steerable(), &outcome);
            } else {
                let value = branching.after_affine_pass(cell.steerable(), &mut outcome, curvature);
                candidate.consider(squares, &cell.sides, &outcome, rows, value);
            }
        }
    }

    /// The squares of the misfits only narrow the cells, and say nothing of their bounds.
    fn run_group_with_losses(
        &mut self,
        (branching, losses): (Branching, &Losses),
        eval: &mut Evaluators,
        cells: &mut [FitCell],
        members: &[(Group, usize)],
        upper: f64,
    ) {
        let (Branching { squares, views, accuracy }, group) = (branching, members[0].0);
        let (view, radius, simd) = (&views.all[group.view], losses.radius(upper), eval.devices.simd);
        let combined = views.combined.as_ref().filter(|combined| combined.view == group.view);
        let contract = squares.problem.settings.rules.has(Rule::Contract);
        let scale_of_misfits =
            |scale: f64| rough_size(losses.0[0], scale * scale).max(radius.min(1e135) / (losses.0.len() as f64).sqrt());
        let on_gpu = self.linearise(branching, eval, (cells, members), radius, scale_of_misfits);
        let (Self { grams, scratch, dual, candidate, .. }, mut left) = (self, Vec::new());

        for (&(_, at), gram) in members.iter().zip(grams) {
            let cell = &mut cells[at];
            tally::count_undefined(gram.undefined);
            cell.hints.placement = cell.hints.placement.after_pass();
            let finding = simd.run(Bound { view, gram, sides: &mut cell.sides, radius, contract, scratch });
            let Some(finding) = cell.discard_unless(finding) else { continue };
            if Some(group.view) == views.cleared {
                let relaxation = &scratch.relaxation;
                let mut outcome = Outcome { view, gram, finding, relaxation, least: None, combined, on_gpu, upper };
                outcome.forget_unkept(&cell.sides);
                branching.after_cleared_view(cell.steerable(), &outcome);
            } else {
                pose_again(view, &cell.sides, cell.hints.scale, gram);
                left.push((at, gram));
            }
        }

        let on_gpu =
            dual.evaluate(eval, group.on_gpu, (&squares.model, view), radius, left.iter().map(|(_, gram)| &**gram));
        let tolerance = accuracy.tolerance(upper).min(accuracy.gap(upper));
        let judging = Judging { view, losses, upper, radius, tolerance, contract, simd };
        for (place, (at, gram)) in left.into_iter().enumerate() {
            let cell = &mut cells[at];
            let finding = dual.bound(judging, place, gram, &mut cell.sides, scratch);
            let finding = finding.filter(|_| squares.integers.round_inward(&mut cell.sides).is_some());
            let Some(finding) = cell.discard_unless(finding) else { continue };
            cell.lower = cell.lower.max(finding.lower);
            let (relaxation, least) = (&scratch.relaxation, Some(&dual.slopes.point[..]));
            let mut outcome = Outcome { view, gram, finding, relaxation, least, combined, on_gpu, upper };
            outcome.forget_unkept(&cell.sides);
            let value = branching.after_affine_pass(cell.steerable(), &mut outcome, Curvature::default());
            candidate.consider(squares, &cell.sides, &outcome, squares.rows, value);
        }
    }
}
