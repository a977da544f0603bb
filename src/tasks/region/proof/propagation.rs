//! Narrows a box, and the part of it that is in doubt, by passing the constraints backward.

use super::contractor::Finding;
use super::set::{RegionFacts, Set, Slab};
use crate::eval::{Batch, Depth, Evaluators, Lines, Stage, Sums};
use crate::formula::members;
use crate::interval::Interval;
use crate::problem::Condition;
use crate::search::tree::touch;
use crate::search::{Cell, Verdict};

/// Inward propagation sweeps each box once for each constraint, so it is left out for more.
const MOST_CONSTRAINTS: usize = 8;

impl Set<'_> {
    /// Each point of the set meets the goal of every constraint. Says whether a GPU did it.
    pub fn propagate<H: Copy>(
        &self,
        eval: &mut Evaluators,
        batch: &mut Batch,
        cells: &mut [&mut Cell<RegionFacts, H>],
        on_gpu: bool,
    ) -> bool {
        let Some(network) = &self.network else { return false };
        batch.reset(network, Stage::Backward, cells.len());
        for (at, cell) in cells.iter().enumerate() {
            batch.set_box(at, cell.sides.iter().copied());
            batch.set_goals(at, self.problem.conditions.iter().map(|condition| condition.goal));
        }
        let on_gpu = eval.sweep(on_gpu, network, Stage::Backward, batch);
        for (at, cell) in cells.iter_mut().enumerate() {
            cell.verdict = if batch.flags[at].excluded { Verdict::Discard } else { Verdict::Again };
            for (i, side) in cell.sides.iter_mut().enumerate() {
                *side = batch.narrowed.get(at, i).clamp(*side);
            }
            self.problem.restore_fixed(&mut cell.sides);
            let is_left = self.integers.round_inward(&mut cell.sides);
            cell.discard_unless(is_left);
        }
        on_gpu
    }

    /// Whole numbers often meet a constraint with nothing to spare, which rounding would leave open for ever. So
    /// one whose integers each have one value is decided exactly, and the range of its line is narrowed to its goal.
    /// Nothing if it fails. `lines` are those of the constraints.
    pub fn decide_ties(&self, lines: &mut Lines) -> Option<()> {
        for &k in &self.of_integers {
            let (condition, sides, line) = (self.problem.conditions[k], &lines.sides, &mut lines.lines[k]);
            let is_point = members(self.problem.graph.parameters(condition.node)).all(|i| sides[i].lo == sides[i].hi);
            let is_open = !line.undefined && (line.partial || !condition.goal.encloses(line.range));
            if let Some(holds) = (is_point && is_open).then(|| self.problem.decide_exactly(condition, sides)).flatten()
            {
                (line.range, line.partial) = (line.range.intersect(condition.goal).filter(|_| holds)?, false);
            }
        }
        Some(())
    }

    /// Whether a cell has a point in a box of doubt. Between two whole numbers, it has none.
    pub fn meets_doubt(&self, doubt: &[Interval], sides: &[Interval]) -> bool {
        let has_whole_number = |i: usize| doubt[i].lo.max(sides[i].lo).ceil() <= doubt[i].hi.min(sides[i].hi);
        touch(doubt, sides) && self.integers.iter().all(has_whole_number)
    }

    /// Where all constraints are defined, a point that breaks one meets the opposite of its goal.
    pub fn propagate_inward<H: Copy>(
        &self,
        eval: &mut Evaluators,
        batch: &mut Batch,
        cells: &[&mut Cell<RegionFacts, H>],
        findings: &mut [Finding],
        on_gpu: bool,
    ) {
        let (conditions, m) = (&self.problem.conditions, self.problem.conditions.len());
        let is_possible = m <= MOST_CONSTRAINTS && !conditions.iter().any(Condition::is_equation);
        let Some(network) = self.network.as_ref().filter(|_| is_possible) else { return };
        let open: Vec<usize> =
            (0..cells.len()).filter(|&at| cells[at].is_live() && !findings[at].doubt.is_empty()).collect();
        batch.reset(network, Stage::Backward, open.len() * m);
        for (count, &at) in open.iter().enumerate() {
            for broken in 0..m {
                let goal = |k: usize| if k == broken { -conditions[k].goal } else { Interval::ENTIRE };
                batch.set_box(count * m + broken, cells[at].sides.iter().copied());
                batch.set_goals(count * m + broken, (0..m).map(goal));
            }
        }
        eval.sweep(on_gpu, network, Stage::Backward, batch);
        for (count, &at) in open.iter().enumerate().filter(|(count, _)| !batch.flags[count * m].partial) {
            let may_break = |&place: &usize| {
                !batch.flags[place].excluded && !conditions[place % m].goal.encloses(batch.ranges.get(place, place % m))
            };
            let (left, doubt) = ((count * m..(count + 1) * m).filter(may_break), &mut findings[at].doubt);
            let side = |(i, side): (usize, &Interval)| {
                let hull = left.clone().map(|place| batch.narrowed.get(place, i)).reduce(Interval::hull)?;
                Interval::new(hull.lo.next_down(), hull.hi.next_up()).intersect(*side)
            };
            *doubt = doubt.iter().enumerate().map(side).collect::<Option<_>>().unwrap_or_default();
        }
    }

    /// The paper's monotonicity test. It drops points of the set, so the answer is then `unverified`.
    /// Says whether a GPU did it.
    pub fn keep_stationary<H>(
        &self,
        eval: &mut Evaluators,
        cells: &mut [&mut Cell<RegionFacts, H>],
        on_gpu: bool,
    ) -> bool {
        let Some(model) = &self.squares else { return false };
        let mut batch: Vec<Sums> = cells.iter().map(|cell| Sums::over(cell.sides.clone())).collect();
        let on_gpu = model.sums(eval, on_gpu, Depth::Gradient, f64::INFINITY, &mut batch);
        for (cell, sums) in cells.iter_mut().zip(batch) {
            if self.free.iter().any(|&i| sums.gradient.get(i).is_some_and(|slope| !slope.holds_zero())) {
                cell.verdict = Verdict::Discard;
            }
        }
        on_gpu
    }
}

/// A slab of a cell that lies beyond a face of its doubt, and so in the set.
#[derive(Clone, Copy)]
pub struct InnerSlab {
    slab: Slab,
    /// That face.
    pub at: f64,
}

impl InnerSlab {
    /// Those below and above the doubt along a side, if their faces lie within the cell.
    pub fn along(side: usize, sides: &[Interval], doubt: &[Interval]) -> impl Iterator<Item = Self> + use<> {
        let (whole, doubt) = (sides[side], doubt[side]);
        let slab = |range, at| Self { slab: Slab { side: side as u8, range }, at };
        let both =
            [slab(Interval::new(whole.lo, doubt.lo), doubt.lo), slab(Interval::new(doubt.hi, whole.hi), doubt.hi)];
        both.into_iter().filter(move |slab| whole.lo < slab.at && slab.at < whole.hi)
    }

    pub fn slab(self) -> Slab {
        self.slab
    }
}
