//! What becomes of a cell that its methods have left.

use super::refinement::Refinement;
use super::schedule::Schedule;
use crate::eval::{Batch, Evaluators};
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::proofs::feasible::is_slack;
use crate::proofs::system::points;
use crate::search::{Next, Steerable, can_split};
use crate::tasks::roots::proof::equations::{Equations, RootFacts};

/// A cell goes round again unsplit if it has kept less than this share of its volume, and the next
/// of some side; but only so often in a row.
const WORTH_AGAIN: f64 = 0.3;
const KEPT_SIDE: f64 = 0.8;
const MOST_ROUNDS: u8 = 40;
/// A box that keeps less than this share of every side is likely to hold a regular root.
const COLLAPSED: f64 = 0.03;
/// The merit that every side has, so that it gets its turn in the end.
const LEAST_MERIT: f64 = 1e-3;
/// Shaders resolve a side down to this share of its magnitude, and magnitudes between the next two.
const SINGLE_PRECISION: f64 = 1e-4;
const LEAST_FOR_SHADERS: f64 = 1e-12;
const MOST_FOR_SHADERS: f64 = 1e15;

#[derive(Clone, Copy, Debug, Default)]
pub struct Hints {
    /// Whether the cell has settled near roots that the search does not tell apart.
    pub is_cover: bool,
    /// Whether it must be split before it may settle.
    pub owes_split: bool,
    /// Whether 32 bits no longer resolve it.
    pub on_cpu: bool,
    /// How often it has gone round again since it was split.
    rounds: u8,
    pub schedule: Schedule,
}

pub type SteerableRoots<'a> = Steerable<'a, RootFacts, Hints>;

#[derive(Clone, Copy)]
pub struct Branching<'a> {
    pub system: &'a Equations<'a>,
    pub refinement: &'a Refinement,
}

/// What a round has done to a cell.
pub struct Assessment {
    goes_round: bool,
    /// Whether it should settle as a part of a cover.
    is_cover: bool,
    /// The best side to split, unless all are narrow enough for now.
    side: Option<usize>,
    pub is_worth_isolating: bool,
}

impl Assessment {
    pub fn would_settle(&self) -> bool {
        self.side.is_none() || self.is_cover
    }
}

/// The share of its volume that a box has kept, or 1 if no side has lost much.
pub fn kept_volume(sides: &[Interval], before: &[Interval]) -> f64 {
    let (mut volume, mut least) = (1.0, 1.0f64);
    for (side, &old) in sides.iter().zip(before) {
        if side.width() < old.width() && can_split(old) {
            (volume, least) = (volume * side.width() / old.width(), least.min(side.width() / old.width()));
        }
    }
    if least < KEPT_SIDE { volume } else { 1.0 }
}

pub fn goes_round(sides: &[Interval], before: &[Interval], hints: &Hints) -> bool {
    hints.rounds < MOST_ROUNDS && kept_volume(sides, before) < WORTH_AGAIN
}

fn is_blurred(side: &Interval) -> bool {
    side.width() < SINGLE_PRECISION * side.magnitude() || side.magnitude() < LEAST_FOR_SHADERS
}

impl Branching<'_> {
    /// Each side's share in the change of each condition over the box, summed.
    pub fn weigh_sides(&self, batch: &Batch, at: usize, sides: &[Interval], merits: &mut Vec<f64>) {
        let network = &self.system.network;
        merits.splice(.., sides.iter().map(|_| 0.0));
        for (k, cone) in network.cones.iter().enumerate().filter(|_| self.system.rules.has(Rule::Affine)) {
            let effect = |term: usize| {
                let linear = batch.slopes.get::<f64>(at, term).abs() * sides[network.terms[term].0].width().min(1e100);
                linear.min(1e100) + batch.blames.get::<f64>(at, term).min(1e100)
            };
            let total: f64 = cone.terms.clone().map(effect).sum();
            if total > 0.0 && !is_slack(self.system.circuit.goals[k], batch.ranges.get(at, k)) {
                cone.terms.clone().for_each(|term| merits[network.terms[term].0] += effect(term) / total);
            }
        }
    }

    /// Whether a side is so narrow that splitting it is pointless for now.
    fn is_fine(self, i: usize, side: Interval) -> bool {
        let tolerance = self.refinement.tolerance;
        !can_split(side)
            || !self.system.network.uses(i)
            || self.system.problem.parameters[i].is_fixed()
            || tolerance > 0.0 && !self.system.integers.contains(i) && !self.system.scale.is_wide(i, side, tolerance)
    }

    /// `before` is the cell at the start of the round, and `merits` is from [`Self::weigh_sides`].
    pub fn assess(
        self,
        eval: &mut Evaluators,
        sides: &[Interval],
        hints: &Hints,
        before: &[Interval],
        merits: &[f64],
    ) -> Assessment {
        let (is_covering, goes_round) = (self.refinement.is_covering, goes_round(sides, before, hints));
        let coarse = || (0..sides.len()).filter(|&i| !self.is_fine(i, sides[i]));
        let merit = |i: usize| {
            let size = match is_covering {
                true => self.refinement.share(i, sides[i]),
                false => self.system.scale.share(i, sides[i]).min(1.0).powf(0.25),
            };
            (merits[i] * (sides[i].width() / before[i].width()).min(1.0) + LEAST_MERIT) * size
        };
        let side = coarse().max_by(|&a, &b| merit(a).total_cmp(&merit(b)));
        let has_collapsed = goes_round && coarse().all(|i| sides[i].width() < COLLAPSED * before[i].width());
        let is_near = is_covering && !hints.owes_split && !goes_round && self.is_near_continuum(eval, sides);
        Assessment {
            goes_round,
            is_cover: is_near || self.refinement.is_over,
            side,
            is_worth_isolating: side.is_none() || has_collapsed,
        }
    }

    pub fn steer(self, mut cell: SteerableRoots, seen: Assessment) {
        let is_far = cell.sides.iter().any(|side| side.magnitude() > MOST_FOR_SHADERS);
        cell.hints.on_cpu = is_far || cell.sides.iter().all(is_blurred);
        let next = match seen.side {
            _ if seen.is_cover => {
                cell.hints.is_cover = true;
                Next::Settle
            }
            Some(_) if seen.goes_round => {
                cell.hints.rounds += 1;
                Next::Again
            }
            Some(side) => {
                (cell.hints.rounds, cell.hints.owes_split) = (0, false);
                cell.hints.on_cpu |= is_blurred(&cell.sides[side]);
                Next::Split { side, at: self.system.scale.cut(side, cell.sides[side]) }
            }
            None => {
                self.refinement.note_undecided();
                Next::Settle
            }
        };
        cell.decide(next);
    }

    /// Whether Newton's method finds a root close to a box, which is not proved to be isolated.
    fn is_near_continuum(self, eval: &mut Evaluators, sides: &[Interval]) -> bool {
        let mut point: Vec<f64> = sides.iter().map(|side| side.middle()).collect();
        self.system.has_fixed_integers(sides)
            && self.system.conditions.restore(eval, &mut point, 4.0, 60)
            && sides.iter().zip(&point).all(|(side, x)| (side.lo - x).max(x - side.hi) <= side.width() + 1e-9 * x.abs())
            && self.system.isolate(eval, &points(&point).collect::<Vec<_>>()).is_none()
    }

    /// Splits the cells of a cover again, while they are few.
    pub fn refine_cover(cover: Vec<SteerableRoots>) {
        for mut cell in cover {
            (cell.hints.is_cover, cell.hints.owes_split) = (false, true);
            cell.decide(Next::Again);
        }
    }
}
