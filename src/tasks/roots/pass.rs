//! Sends cells through each way to narrow them, from the cheapest on.

use super::proof::equations::{Equations, RootFacts};
use super::proof::isolate::{FEW, Isolated};
use super::proof::narrowing::take_narrowed;
use super::steering::branching::{Branching, Hints, goes_round, kept_volume};
use super::steering::schedule::Method;
use crate::answer::Solution;
use crate::eval::{Batch, Evaluators, Stage};
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::proofs::polytope::Polytope;
use crate::search::{Cell, Verdict};
use crate::tally;

pub type RootCell = Cell<RootFacts, Hints>;

/// The work of the rules on one cell, beside its evaluations and linear programs.
const PRICE_OF_RULES: u64 = 60;

/// The memory of one thread for the pass.
#[derive(Default)]
pub struct Pass {
    batch: Batch,
    shaved: Batch,
    polytope: Polytope,
    /// What splitting each side of a cell is worth.
    merits: Vec<f64>,
}

/// Takes on the box of an isolated root, or discards the cell if there is none.
pub fn settle_at(cell: &mut RootCell, isolated: Isolated) {
    if let Some(Solution { sides, unique }) = cell.discard_unless(isolated.solution()) {
        (cell.sides, cell.share, cell.verdict) = (sides, 0.0, Verdict::Settle);
        (cell.facts, cell.hints.is_cover) = (RootFacts::Isolated { unique }, false);
    }
}

impl Pass {
    pub fn run(&mut self, branching: Branching, eval: &mut Evaluators, cells: &mut [RootCell], on_gpu: bool) {
        let system = branching.system;
        let on_gpu = self.sweep(system, eval, cells, on_gpu);
        if on_gpu && system.rules.has(Rule::Shave) && !system.circuit.projections.is_empty() {
            self.shave_on_gpu(system, eval, cells);
        }
        for (at, cell) in cells.iter_mut().enumerate().filter(|(_, cell)| cell.is_live()) {
            let is_left = self.narrow_cell(branching, eval, at, cell, on_gpu);
            cell.discard_unless(is_left);
        }
    }

    /// Says whether a GPU did it.
    fn sweep(&mut self, system: &Equations, eval: &mut Evaluators, cells: &mut [RootCell], on_gpu: bool) -> bool {
        let (batch, circuit) = (&mut self.batch, &system.circuit);
        let stage = if system.rules.has(Rule::Affine) { Stage::Affine } else { Stage::Backward };
        batch.reset(&system.network, stage, cells.len());
        for (at, cell) in cells.iter().enumerate() {
            batch.set_box(at, cell.sides.iter().copied());
            batch.set_goals(
                at,
                circuit.goals.iter().map(|&goal| if circuit.propagates { goal } else { Interval::ENTIRE }),
            );
        }
        let on_gpu = eval.sweep(on_gpu, &system.network, stage, batch);
        tally::count_boxes(cells.len(), on_gpu);
        tally::charge(PRICE_OF_RULES * cells.len() as u64);
        for (at, cell) in cells.iter_mut().enumerate() {
            tally::count_undefined(batch.flags[at].undefined);
            cell.verdict = system.by_sweep(batch, at, &mut cell.sides).map_or(Verdict::Discard, |()| Verdict::Again);
        }
        on_gpu
    }

    fn shave_on_gpu(&mut self, system: &Equations, eval: &mut Evaluators, cells: &mut [RootCell]) {
        let live: Vec<&mut RootCell> = cells.iter_mut().filter(|cell| cell.is_live()).collect();
        self.shaved.reset(&system.circuit.network, Stage::Backward, live.len());
        for (at, cell) in live.iter().enumerate() {
            self.shaved.set_box(at, cell.sides.iter().copied());
        }
        eval.shave(&system.circuit, &mut self.shaved);
        for (at, cell) in live.into_iter().enumerate() {
            let is_left = take_narrowed(&self.shaved, at, &mut cell.sides);
            cell.discard_unless(is_left);
        }
    }

    /// Takes box `at` of the sweep on from there, and sets its verdict; nothing if no point is left.
    fn narrow_cell(
        &mut self,
        branching: Branching,
        eval: &mut Evaluators,
        at: usize,
        cell: &mut RootCell,
        on_gpu: bool,
    ) -> Option<()> {
        let (system, batch) = (branching.system, &self.batch);
        let before: Vec<Interval> = (0..cell.sides.len()).map(|i| batch.sides.get(at, i)).collect();
        branching.weigh_sides(batch, at, &cell.sides, &mut self.merits);
        if batch.flags[at].partial {
            system.by_numerators(eval, &mut cell.sides)?;
        }
        if system.may_reach_pole(batch, at) && cell.hints.schedule.is_due_at_pole() && system.is_mere_pole(&cell.sides)
        {
            return None;
        }
        system.by_forms(batch, at, &mut cell.sides, &mut self.polytope)?;
        system.integers.round_inward(&mut cell.sides)?;
        // Shaders go on while they gain, and 64 bits take over where they stall.
        if !(on_gpu && goes_round(&cell.sides, &before, &cell.hints)) {
            self.apply_methods(system, eval, cell)?;
        }
        if cell.verdict != Verdict::Again {
            return Some(());
        }
        let seen = branching.assess(eval, &cell.sides, &cell.hints, &before, &self.merits);
        if let Some(isolated) = seen.is_worth_isolating.then(|| system.isolate(eval, &cell.sides)).flatten() {
            settle_at(cell, isolated);
        } else if seen.would_settle() && system.is_mere_pole(&cell.sides) {
            return None;
        } else {
            branching.steer(cell.steerable(), seen);
        }
        Some(())
    }

    /// The methods that run on the CPU, each if it is due; nothing if no point is left.
    fn apply_methods(&mut self, system: &Equations, eval: &mut Evaluators, cell: &mut RootCell) -> Option<()> {
        let is_large = system.unknowns.len() > FEW;
        for method in Method::all(is_large) {
            if !system.rules.has_any(method.rules()) || !cell.hints.schedule.is_due(method) {
                continue;
            }
            let before = cell.sides.clone();
            match method {
                Method::Polytope => self.polytope.tighten().and_then(|()| self.polytope.narrow(&mut cell.sides))?,
                Method::Newton => {
                    if let Some(isolated) = system.by_newton(eval, &mut cell.sides) {
                        settle_at(cell, isolated);
                    }
                }
                Method::Shave => system.by_contraction(eval, &mut cell.sides, &[], 0)?,
                Method::Slices => {
                    let mut order = system.unknowns.clone();
                    order.sort_by(|&a, &b| self.merits[b].total_cmp(&self.merits[a]));
                    system.by_contraction(eval, &mut cell.sides, &order, 3 + order.len() / 4)?
                }
            }
            system.integers.round_inward(&mut cell.sides)?;
            let kept = kept_volume(&cell.sides, &before);
            cell.hints.schedule.note(method, kept);
            if cell.verdict != Verdict::Again || method.has_done_enough(kept, is_large) {
                break;
            }
        }
        Some(())
    }
}
