//! Sends cells through each way to narrow them, from the cheapest on.

use super::isolate::FEW;
use super::newton::Outcome;
use super::steer::Method;
use super::{Memo, Roots, State, Worker};
use crate::eval::cpu::Effort;
use crate::eval::{Batch, Stage};
use crate::interval::Interval;
use crate::problem::rules::{Rule, Rules};
use crate::search::{Cell, Job, Verdict};
use crate::tasks::Solution;
use crate::tasks::feasible::is_slack;
use crate::tasks::polytope::{Polytope, form};
use crate::tasks::system::Desk;

/// One contraction ends after this much work, so that limits are noticed.
const BUDGET: u64 = 200_000_000;

/// Dearer methods wait once one has left less than this share of the volume.
const ENOUGH: f64 = 0.6;

/// Takes on a solution, or is discarded if there is none.
pub fn settle_at(cell: &mut Cell<Memo>, solution: Option<Solution>) {
    cell.verdict = if solution.is_some() { Verdict::Settle } else { Verdict::Discard };
    if let Some(Solution { sides, unique }) = solution {
        (cell.sides, cell.share, cell.memo.state) = (sides, 0.0, State::Isolated { unique });
    }
}

/// Narrows a box to what a batch has left of it; nothing if that is no point.
fn take(batch: &Batch, at: usize, sides: &mut [Interval]) -> Option<()> {
    (!batch.flags[at].excluded).then_some(())?;
    sides
        .iter_mut()
        .enumerate()
        .try_for_each(|(i, side)| side.intersect(batch.narrowed.get(at, i)).map(|left| *side = left))
}

impl Roots<'_> {
    pub(super) fn narrow(&self, worker: &mut Worker, cells: &mut [Cell<Memo>], on_gpu: bool, job: &mut Job) {
        let (network, Worker { evaluators, batch, shaved, .. }) = (&self.network, &mut *worker);
        let (stage, count) = (if self.rules.has(Rule::Affine) { Stage::Affine } else { Stage::Backward }, cells.len());
        batch.reset(network, stage, count);
        for (at, cell) in cells.iter().enumerate() {
            batch.set_box(at, cell.sides.iter().copied());
            batch.set_goals(
                at,
                self.circuit.goals.iter().map(|&goal| if self.circuit.propagates { goal } else { Interval::ENTIRE }),
            );
        }
        let ((), on_gpu) =
            evaluators.run(self.means.devices, on_gpu, |evaluator| evaluator.sweep(network, stage, batch));
        job.tally.count(count, on_gpu, network.work(stage, count) + 60 * count as u64);
        for (at, cell) in cells.iter_mut().enumerate() {
            job.tally.undefined += u64::from(batch.flags[at].undefined);
            let mut goals = self.circuit.goals.iter().enumerate();
            let is_left = take(batch, at, &mut cell.sides).is_some()
                && goals.all(|(k, goal)| goal.intersect(batch.ranges.get(at, k)).is_some());
            cell.verdict = if is_left { Verdict::Again } else { Verdict::Discard };
        }

        let is_shaved = on_gpu && self.rules.has(Rule::Shave) && !self.circuit.projections.is_empty();
        if is_shaved {
            let mut left: Vec<_> = cells.iter_mut().filter(|cell| cell.verdict != Verdict::Discard).collect();
            shaved.reset(&self.circuit.network, Stage::Backward, left.len());
            left.iter().enumerate().for_each(|(at, cell)| shaved.set_box(at, cell.sides.iter().copied()));
            evaluators.run(self.means.devices, true, |evaluator| evaluator.shave(&self.circuit, shaved));
            job.tally.work += self.circuit.network.work(Stage::Backward, left.len());
            for (at, cell) in left.iter_mut().enumerate() {
                cell.verdict = take(shaved, at, &mut cell.sides).map_or(Verdict::Discard, |()| cell.verdict);
            }
        }

        let Worker { evaluators, batch, spare, polytope, merits, .. } = worker;
        let mut desk = Desk { host: &mut *evaluators.host, batch: spare, work: 0 };
        for (at, cell) in cells.iter_mut().enumerate().filter(|(_, cell)| cell.verdict != Verdict::Discard) {
            let before: Vec<Interval> = (0..cell.sides.len()).map(|i| batch.sides.get(at, i)).collect();
            self.weigh_sides(batch, at, &cell.sides, merits);
            let is_left = self
                .without_poles(&mut desk, batch, at, cell)
                .and_then(|()| self.by_orders(&mut desk, batch, at, cell))
                .and_then(|()| self.by_forms(batch, at, cell, polytope))
                .is_some();
            // Shaders go on while they gain, and 64 bits take over where they stall.
            let is_left = is_left
                && (on_gpu && self.goes_round(cell, &before)
                    || self.on_host(&mut desk, cell, polytope, merits).is_some());
            match cell.verdict {
                _ if !is_left => cell.verdict = Verdict::Discard,
                Verdict::Again => self.steer(&mut desk, cell, &before, merits),
                _ => {}
            }
        }
        job.tally.work += desk.work + std::mem::take(&mut polytope.work);
    }

    /// Near a pole intervals may say nothing, but a root is one of the numerator too.
    fn without_poles(&self, desk: &mut Desk, batch: &Batch, at: usize, cell: &mut Cell<Memo>) -> Option<()> {
        let Some(numerators) = self.numerators.as_ref().filter(|_| batch.flags[at].partial) else { return Some(()) };
        desk.batch.reset(numerators, Stage::Backward, 1);
        desk.batch.set_box(0, cell.sides.iter().copied());
        desk.batch.set_goals(0, numerators.tape.outputs.iter().map(|_| Interval::ZERO));
        desk.sweep(numerators, Stage::Backward);
        take(desk.batch, 0, &mut cell.sides)
    }

    /// Discards a cell at a pole that the numerators share, or whose order is too high for them.
    fn by_orders(&self, desk: &mut Desk, batch: &Batch, at: usize, cell: &mut Cell<Memo>) -> Option<()> {
        let is_unbounded = |k: usize| batch.ranges.get(at, k).magnitude().is_infinite();
        if self.orders.is_some()
            && (batch.flags[at].partial || (0..self.circuit.goals.len()).any(is_unbounded))
            && cell.memo.turns.is_due_at_pole()
        {
            return (!self.is_mere_pole(desk, &cell.sides)).then_some(());
        }
        Some(())
    }

    /// Whether the orders of growth at a pole prove that a box holds no root.
    pub(super) fn is_mere_pole(&self, desk: &mut Desk, sides: &[Interval]) -> bool {
        self.orders.as_ref().is_some_and(|orders| orders.exclude(sides, &self.circuit.goals, &mut desk.work))
    }

    /// Narrows by each affine form alone, and leaves them all in the polytope.
    fn by_forms(&self, batch: &Batch, at: usize, cell: &mut Cell<Memo>, polytope: &mut Polytope) -> Option<()> {
        polytope.start(&cell.sides);
        for (k, &goal) in self.circuit.goals.iter().enumerate().filter(|_| self.rules.has(Rule::Affine)) {
            if !is_slack(goal, batch.ranges.get(at, k)) {
                polytope.add(k, form(&self.network, batch, at, k), goal)?;
            }
        }
        polytope.narrow(&mut cell.sides)
    }

    fn on_host(&self, desk: &mut Desk, cell: &mut Cell<Memo>, polytope: &mut Polytope, merits: &[f64]) -> Option<()> {
        let is_large = self.unknowns.len() > FEW;
        let methods = match is_large {
            true => [Method::Shave, Method::Newton, Method::Slices, Method::Polytope],
            false => [Method::Polytope, Method::Newton, Method::Shave, Method::Slices],
        };
        for method in methods {
            let rules: &[Rule] = match method {
                Method::Polytope => &[Rule::Contract],
                Method::Newton => &[Rule::NewtonInverse],
                Method::Shave => &[Rule::Shave, Rule::Bc3revise, Rule::Propagate],
                Method::Slices => &[Rule::Slices],
            };
            if !self.rules.has_any(Rules::of(rules)) || !cell.memo.turns.is_due(method) {
                continue;
            }
            let before = cell.sides.clone();
            match method {
                Method::Polytope => polytope.tighten().and_then(|()| polytope.narrow(&mut cell.sides))?,
                Method::Newton => self.by_newton(desk, cell)?,
                Method::Shave => self.contract(desk, cell, &[], 0)?,
                Method::Slices => {
                    let mut order = self.unknowns.clone();
                    order.sort_by(|&a, &b| merits[b].total_cmp(&merits[a]));
                    self.contract(desk, cell, &order, 3 + order.len() / 4)?
                }
            }
            let kept = self.kept(&cell.sides, &before);
            cell.memo.turns.note(method, kept);
            if cell.verdict != Verdict::Again || kept < ENOUGH && !(is_large && method == Method::Shave) {
                break;
            }
        }
        Some(())
    }

    fn contract(&self, desk: &mut Desk, cell: &mut Cell<Memo>, sliced: &[usize], patience: usize) -> Option<()> {
        let effort = Effort { shave: sliced.is_empty(), sliced, patience, budget: BUDGET };
        desk.host.contract(&self.circuit, effort, &mut cell.sides, &mut desk.work)
    }

    fn by_newton(&self, desk: &mut Desk, cell: &mut Cell<Memo>) -> Option<()> {
        let (Some(square), system) = (&self.square, &self.conditions.system) else { return Some(()) };
        let (over, n) = (system.over(desk, cell.sides.iter().copied()), square.rows.len());
        let (mut point, mut sides): (Vec<f64>, _) =
            (cell.sides.iter().map(|side| side.middle()).collect(), cell.sides.clone());
        if !over.is_smooth() {
            return Some(());
        }
        // A dominant Jacobian confines the root to the distance that the centre is from being one.
        if n > FEW
            && square.pivots(&over).and_then(|pivots| square.dominance(desk, &over, &pivots, &vec![1.0; n])).is_some()
        {
            square.approach(desk, system, &sides, &mut point, 100);
        } else if square.price() > BUDGET / 10 && !self.scale.is_small(&sides) {
            return Some(());
        }
        match self.step(desk, square, &over, &mut sides, &point) {
            Outcome::NoRoot => return None,
            Outcome::Unique => {
                let solution = self.finish(desk, square, sides, &cell.sides);
                settle_at(cell, solution);
            }
            Outcome::Open => cell.sides = sides,
        }
        Some(())
    }
}
