//! Which method a cell gets, and what becomes of it. These choices affect speed and how much is
//! proved, never whether a root is kept.

use super::narrow::settle_at;
use super::{Memo, Roots, State};
use crate::eval::Batch;
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::search::{Cell, Verdict, can_split};
use crate::tasks::feasible::is_slack;
use crate::tasks::system::Desk;

/// A method has failed if it leaves more than this share of the volume.
const SUCCESS: f64 = 0.5;
/// The turns that each method sits out for each failure in a row, and at most.
const PAUSES: [u8; 4] = [0, 4, 4, 2];
const LONGEST_PAUSE: u8 = 12;
/// Comparing orders of growth costs many sweeps, so it gets one in this many turns at a pole.
const TURNS_AT_POLE: u8 = 6;
/// A cell goes round again unsplit if it has kept less than this share of its volume.
const WORTH_AGAIN: f64 = 0.3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Polytope,
    Newton,
    Shave,
    Slices,
}

#[derive(Clone, Copy, Debug, Default)]
struct Record {
    /// The turns that a method still sits out.
    wait: u8,
    /// How often in a row it has failed.
    failures: u8,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Turns {
    methods: [Record; 4],
    /// How often the cell has been seen at a pole.
    at_pole: u8,
}

impl Turns {
    pub fn is_due(&mut self, method: Method) -> bool {
        let wait = &mut self.methods[method as usize].wait;
        std::mem::replace(wait, wait.saturating_sub(1)) == 0
    }

    /// Takes note of the share of the volume that a method has left.
    pub fn note(&mut self, method: Method, kept: f64) {
        let Record { wait, failures } = &mut self.methods[method as usize];
        *failures = if kept < SUCCESS { 0 } else { failures.saturating_add(1) };
        *wait = failures.saturating_mul(PAUSES[method as usize]).min(LONGEST_PAUSE);
    }

    /// Whether it is time to compare orders of growth.
    pub fn is_due_at_pole(&mut self) -> bool {
        self.at_pole = (self.at_pole + 1) % TURNS_AT_POLE;
        self.at_pole == 0
    }
}

impl Roots<'_> {
    /// The share of its volume that a box has kept, or 1 if no side has lost much.
    pub(super) fn kept(&self, sides: &[Interval], before: &[Interval]) -> f64 {
        let (mut volume, mut least) = (1.0, 1.0f64);
        for (side, &old) in
            sides.iter().zip(before).filter(|(side, old)| side.width() < old.width() && can_split(**old))
        {
            (volume, least) = (volume * side.width() / old.width(), least.min(side.width() / old.width()));
        }
        if least < 0.8 { volume } else { 1.0 }
    }

    pub(super) fn goes_round(&self, cell: &Cell<Memo>, before: &[Interval]) -> bool {
        cell.memo.rounds < 40 && self.kept(&cell.sides, before) < WORTH_AGAIN
    }

    /// Each side's share in the change of each condition over the box, summed.
    pub(super) fn weigh_sides(&self, batch: &Batch, at: usize, sides: &[Interval], merits: &mut Vec<f64>) {
        let network = &self.network;
        merits.splice(.., sides.iter().map(|_| 0.0));
        for (k, cone) in network.cones.iter().enumerate().filter(|_| self.rules.has(Rule::Affine)) {
            let effect = |term: usize| {
                let linear = batch.slopes.get::<f64>(at, term).abs() * sides[network.terms[term].0].width().min(1e100);
                linear.min(1e100) + batch.blames.get::<f64>(at, term).min(1e100)
            };
            let total: f64 = cone.terms.clone().map(effect).sum();
            if total > 0.0 && !is_slack(self.circuit.goals[k], batch.ranges.get(at, k)) {
                cone.terms.clone().for_each(|term| merits[network.terms[term].0] += effect(term) / total);
            }
        }
    }

    /// Whether a box is so narrow that splitting it is pointless for now.
    fn is_fine(&self, i: usize, side: Interval) -> bool {
        let tolerance = self.refinement.tolerance;
        !can_split(side)
            || !self.network.uses(i)
            || self.problem.parameters[i].is_fixed()
            || tolerance > 0.0 && !self.scale.is_wide(i, side, tolerance)
    }

    pub(super) fn steer(&self, desk: &mut Desk, cell: &mut Cell<Memo>, before: &[Interval], merits: &[f64]) {
        let is_blurred = |side: &Interval| side.width() < 1e-4 * side.magnitude() || side.magnitude() < 1e-12;
        let is_far = |side: &Interval| side.magnitude() > 1e15;
        cell.memo.on_cpu = cell.sides.iter().all(is_blurred) || cell.sides.iter().any(is_far);
        let coarse = || (0..before.len()).filter(|&i| !self.is_fine(i, cell.sides[i]));
        let (goes_round, is_fine) = (self.goes_round(cell, before), coarse().next().is_none());
        // A box that collapses is likely to hold a regular root.
        let has_collapsed = goes_round && coarse().all(|i| cell.sides[i].width() < 0.03 * before[i].width());
        let is_near = self.refinement.is_covering
            && !cell.memo.owes_split
            && !goes_round
            && self.is_near_continuum(desk, &cell.sides);
        let merit = |i: usize| {
            let share = if self.refinement.is_covering {
                self.refinement.share(i, cell.sides[i])
            } else {
                self.scale.share(i, cell.sides[i])
            };
            let kept = (cell.sides[i].width() / before[i].width()).min(1.0);
            (merits[i] * kept + 1e-3) * if self.refinement.is_covering { share } else { share.min(1.0).powf(0.25) }
        };
        let side = coarse().max_by(|&a, &b| merit(a).total_cmp(&merit(b)));
        if let Some(solution) = (is_fine || has_collapsed).then(|| self.isolate(desk, &cell.sides)).flatten() {
            settle_at(cell, solution);
        } else if (is_fine || is_near || self.refinement.is_over) && self.is_mere_pole(desk, &cell.sides) {
            cell.verdict = Verdict::Discard;
        } else if is_near || self.refinement.is_over {
            (cell.verdict, cell.memo.state) = (Verdict::Settle, State::Cover);
        } else if goes_round && !is_fine {
            cell.memo.rounds += 1;
        } else if let Some(side) = side {
            (cell.memo.rounds, cell.memo.owes_split) = (0, false);
            cell.memo.on_cpu |= is_blurred(&cell.sides[side]);
            cell.verdict = Verdict::Split { side, at: self.scale.cut(side, cell.sides[side]) };
        } else {
            self.refinement.note_undecided();
            cell.verdict = Verdict::Settle;
        }
    }

    /// Whether Newton's method finds a root close to a box, which is not proved to be isolated.
    fn is_near_continuum(&self, desk: &mut Desk, sides: &[Interval]) -> bool {
        let mut point: Vec<f64> = sides.iter().map(|side| side.middle()).collect();
        self.conditions.restore(desk, &mut point, 4.0, 60)
            && sides.iter().zip(&point).all(|(side, x)| (side.lo - x).max(x - side.hi) <= side.width() + 1e-9 * x.abs())
            && self.isolate(desk, &point.into_iter().map(Interval::point).collect::<Vec<_>>()).is_none()
    }
}
