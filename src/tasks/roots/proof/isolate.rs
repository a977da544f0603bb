//! Proofs that a box holds exactly one root, and tight boxes around it.

use super::equations::Equations;
use super::newton::{Outcome, Square};
use crate::answer::Solution;
use crate::eval::Evaluators;
use crate::interval::Interval;
use crate::problem::Condition;
use crate::proofs::matrix::pivots;
use crate::proofs::system::{Linearisation, points};
use crate::tally;

/// With more unknowns, the row-by-row step has to earn its price, and the cheap one goes first.
pub const FEW: usize = 24;

/// A box that is proved to hold at most one root.
pub enum Isolated {
    NoRoot,
    /// All that is left of it. It is unique if it surely holds one.
    Within(Solution),
}

impl Isolated {
    pub fn solution(self) -> Option<Solution> {
        match self {
            Self::NoRoot => None,
            Self::Within(solution) => Some(solution),
        }
    }
}

impl Equations<'_> {
    /// One Newton step on a box, around a point of it.
    pub fn step(
        &self,
        eval: &mut Evaluators,
        square: &Square,
        over: &Linearisation,
        sides: &mut [Interval],
        point: &[f64],
    ) -> Outcome {
        let Some(expansion) = square.expand(eval, &self.conditions.system, over, sides, point) else {
            return Outcome::Open;
        };
        let pivots = (square.rows.len() > FEW).then(|| square.pivots(over)).flatten();
        let outcome = pivots.and_then(|pivots| square.dominate(over, &expansion, &pivots, sides));
        outcome.or_else(|| square.precondition(&expansion, sides)).unwrap_or(Outcome::Open)
    }

    /// All that is left of `sides` if a square system can be proved to have just one root in a box
    /// around them, or none; that box may reach beyond the search box.
    pub fn isolate(&self, eval: &mut Evaluators, sides: &[Interval]) -> Option<Isolated> {
        self.has_fixed_integers(sides).then_some(())?;
        if !self.integers.is_empty() && self.unknowns.is_empty() && !self.is_underdetermined {
            let over = self.conditions.system.over(eval, sides.iter().copied());
            return Some(self.judged(eval, &[], sides.to_vec(), &over).map_or(Isolated::NoRoot, Isolated::Within));
        }
        let (system, mut point): (_, Vec<f64>) =
            (&self.conditions.system, sides.iter().map(|side| side.middle()).collect());
        let chosen = self.square.is_none().then(|| self.choose_square(eval, &point)).flatten();
        let square = self.square.as_ref().or(chosen.as_ref())?;
        let mut around = sides.to_vec();
        for growth in [1e-13, 1e-10, 1e-7] {
            let largest = square.columns.iter().map(|&i| sides[i].magnitude()).fold(0.0, f64::max);
            for &i in &square.columns {
                // A side at zero gets its room from the others, but only when all else has failed.
                let floor = if growth > 1e-11 { growth * growth * largest * 1e4 } else { 0.0 };
                let margin = 0.5 * around[i].width() + growth * around[i].magnitude() + floor + 1e-200;
                around[i] = around[i] + Interval::around(0.0, margin);
            }
            square.approach(eval, system, &around, &mut point, 4);
            let (over, mut left) = (system.over(eval, around.iter().copied()), around.clone());
            match self.step(eval, square, &over, &mut left, &point) {
                Outcome::NoRoot => return Some(Isolated::NoRoot),
                Outcome::Unique => return Some(self.finish(eval, square, left, sides)),
                Outcome::Open if !self.scale.is_small(sides) => break,
                Outcome::Open => {}
            }
        }
        None
    }

    /// For a system with more equations than unknowns, some that are independent at a point.
    fn choose_square(&self, eval: &mut Evaluators, point: &[f64]) -> Option<Square> {
        let system = &self.conditions.system;
        (self.equations.len() > self.unknowns.len() && self.equations.len() * point.len() <= 1_000_000).then_some(())?;
        let at = system.over(eval, points(point));
        let jacobian = system.jacobian(&at, &self.equations).select_columns(&self.unknowns).map(Interval::middle);
        let rows: Vec<usize> = pivots(jacobian).into_iter().map(|(row, _)| self.equations[row]).collect();
        tally::charge((2000 + self.equations.len() * point.len().pow(2)) as u64);
        (rows.len() == self.unknowns.len()).then(|| Square::new(system, rows, self.unknowns.clone()))
    }

    /// Tightens a box that holds exactly one root of a square system. There is no root if that is not in
    /// `cell`, or breaks another condition. It is unique if it surely obeys them all.
    pub fn finish(&self, eval: &mut Evaluators, square: &Square, sides: Vec<Interval>, cell: &[Interval]) -> Isolated {
        self.tightened(eval, square, sides, cell).map_or(Isolated::NoRoot, Isolated::Within)
    }

    fn tightened(
        &self,
        eval: &mut Evaluators,
        square: &Square,
        mut sides: Vec<Interval>,
        cell: &[Interval],
    ) -> Option<Solution> {
        let system = &self.conditions.system;
        let mut over = system.over(eval, sides.iter().copied());
        for _ in 0..12 {
            if sides.iter().all(|side| side.width() <= 1e-12 * side.magnitude()) {
                break;
            }
            let (before, mut point): (_, Vec<f64>) = (sides.clone(), sides.iter().map(|side| side.middle()).collect());
            square.approach(eval, system, &before, &mut point, 6);
            self.step(eval, square, &over, &mut sides, &point);
            over = system.over(eval, sides.iter().copied());
            let has_halved = |(new, old): (&Interval, &Interval)| new.width() < 0.5 * old.width();
            if !sides.iter().zip(&before).any(has_halved) && self.scale.is_small(&sides) {
                break;
            }
        }
        sides.iter().zip(cell).all(|(side, &cell)| side.intersect(cell).is_some()).then_some(())?;
        self.judged(eval, &square.rows, sides, &over)
    }

    /// Whether a condition holds on all of a box, or on none of it, if that can be told. `over` is for that box.
    fn decide(&self, k: usize, sides: &[Interval], over: &Linearisation) -> Option<bool> {
        let (goal, value) = (self.conditions.goals[k], over.values[k]);
        match goal.intersect(value) {
            None => Some(false),
            _ if goal.encloses(value) && !over.flags.partial => Some(true),
            _ if self.integers.is_empty() => None,
            _ => self.problem.decide_exactly(Condition { goal, ..self.problem.conditions[k] }, sides),
        }
    }

    /// For a box in which exactly one point obeys the equations that are `solved`: nothing if that breaks another
    /// condition. `over` is for that box.
    fn judged(
        &self,
        eval: &mut Evaluators,
        solved: &[usize],
        sides: Vec<Interval>,
        over: &Linearisation,
    ) -> Option<Solution> {
        let (system, count) = (&self.conditions.system, self.conditions.goals.len());
        let mut is_solved = vec![false; count];
        solved.iter().for_each(|&k| is_solved[k] = true);
        let decisions: Vec<Option<bool>> =
            (0..count).filter(|&k| !is_solved[k]).map(|k| self.decide(k, &sides, over)).collect();
        (!over.flags.undefined && !decisions.contains(&Some(false))).then_some(())?;
        let is_inside = |sides: &[Interval]| {
            let parameters = &self.problem.parameters;
            self.unknowns.iter().all(|&i| parameters[i].low.hi <= sides[i].lo && sides[i].hi <= parameters[i].high.lo)
        };
        // Only one value in the side of a fixed parameter is the true one, so the proof must be for all of them.
        let is_whole = self
            .problem
            .parameters
            .iter()
            .zip(&sides)
            .all(|(parameter, side)| !parameter.is_fixed() || side.encloses(parameter.range()));
        let mut unique = is_whole && is_inside(&sides) && !decisions.contains(&None);
        if !unique {
            // On a face or a constraint, only a root at round numbers can be proved to be within it.
            let round: Vec<Interval> = sides.iter().map(|&side| Interval::point(roundest(side))).collect();
            let at = system.over(eval, round.iter().copied());
            unique = is_inside(&round)
                && (0..count).all(|k| self.decide(k, &round, &at) == Some(true))
                && self
                    .problem
                    .parameters
                    .iter()
                    .all(|parameter| !parameter.is_fixed() || parameter.range().width() == 0.0);
        }
        let sides = sides.iter().zip(&self.scale.root).map(|(side, &root)| side.clamp(root)).collect();
        Some(Solution { sides, unique: unique && !self.has_idle_parameters })
    }
}

/// A number of an interval with few binary digits.
fn roundest(side: Interval) -> f64 {
    let shortened =
        (0..52).rev().map(|bits| f64::from_bits(side.magnitude().to_bits() >> bits << bits).copysign(side.hi));
    std::iter::once(0.0).chain(shortened).find(|&x| side.contains(x)).unwrap_or(side.middle())
}
