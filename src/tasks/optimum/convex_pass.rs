//! Solves a cell locally with its integers relaxed, and takes it through the rules that this allows.

use super::isolation::Isolation;
use super::steering::branching::Hints;
use super::steering::constrained::{MOST_VARIABLES, Start};
use super::steering::local_search::LocalSearch;
use super::steering::relaxing::{Relaxing, blame_parabola};
use crate::eval::Evaluators;
use crate::interval::Interval;
use crate::numeric::interior_point::LocalSolution;
use crate::problem::rules::Rule;
use crate::proofs::minimizer::MinimizerFacts;
use crate::search::{Cell, Incumbent};
use crate::tally;

/// The relative radii of the boxes around a local solution in which a minimizer is sought.
const RADII: [f64; 2] = [1e-7, 1e-5];

pub struct ConvexPass<'a> {
    pub local: LocalSearch<'a>,
    pub relaxing: &'a Relaxing,
}

impl ConvexPass<'_> {
    pub fn suits(&self, cell: &Cell<MinimizerFacts, Hints>) -> bool {
        let formulas = self.local.formulas;
        formulas.rules.has(Rule::Dual) && cell.sides.len() <= MOST_VARIABLES && !formulas.scale.is_small(&cell.sides)
    }

    /// `guess` is a point of the cell, and becomes the local solution if that was of use. The `blames` are
    /// for the bound that the cell ends with.
    pub fn run(
        &self,
        eval: &mut Evaluators,
        cell: &mut Cell<MinimizerFacts, Hints>,
        (guess, blames): (&mut [f64], &mut [f64]),
        best: &mut Incumbent,
    ) {
        let (before, work, cutoff) = (cell.lower, tally::so_far().work, best.value());
        let integers = &self.local.formulas.scale.integers;
        let solution = self.local.constrained().solve(eval, &cell.sides, (guess, Start::Anywhere), cutoff);
        if let Some(solution) = &solution {
            if integers.iter().all(|i| solution.on_bounds[i].fract() == 0.0) {
                self.local.offer_solution(eval, solution, best);
            }
            let is_left = self.apply_rules(eval, cell, solution, blames, best);
            cell.discard_unless(is_left);
        }
        let value = solution.as_ref().filter(|solution| solution.is_feasible).map_or(f64::INFINITY, |own| own.value);
        let after = if cell.is_live() { cell.lower } else { f64::INFINITY };
        let target = value.min(best.value());
        // A split between whole numbers may leave a tight bound as it is.
        let is_tight = target.is_finite() && after >= target - self.local.gaps.gap(target);
        let stays = cell.hints.is_convex && is_tight && !integers.are_fixed(&cell.sides);
        cell.hints.is_convex = stays || self.relaxing.note([before, after, target], tally::so_far().work - work);
        if let Some(solution) = solution.filter(|solution| solution.is_feasible && cell.hints.is_convex) {
            cell.hints.loss = cell.hints.loss.min((value - cell.lower).max(0.0));
            guess.copy_from_slice(&solution.on_bounds);
        }
    }

    /// Nothing if no point is left.
    fn apply_rules(
        &self,
        eval: &mut Evaluators,
        cell: &mut Cell<MinimizerFacts, Hints>,
        solution: &LocalSolution,
        blames: &mut [f64],
        best: &mut Incumbent,
    ) -> Option<()> {
        let (formulas, whole) = (self.local.formulas, cell.sides.clone());
        let curvatures = formulas.curvatures(&whole);
        for parabola in formulas.parabolas(eval, &whole, &curvatures, (&solution.point, &solution.weights)) {
            let mut narrowed = whole.clone();
            parabola.narrow(&mut narrowed, best.value())?;
            let least = parabola.least(&whole);
            if least >= cell.lower - self.local.gaps.gap(least) {
                let falls = whole.iter().enumerate().map(|(i, &side)| parabola.fall(i, side));
                let has_fractions = !formulas.scale.integers.are_fixed(&whole);
                blame_parabola(blames, falls, [least, solution.value, best.value()], has_fractions);
            }
            cell.lower = cell.lower.max(least);
            for (side, narrowed) in cell.sides.iter_mut().zip(narrowed) {
                *side = side.intersect(narrowed)?;
            }
        }
        let is_closed = self.local.gaps.is_closed(cell.lower, best.value());
        if is_closed && formulas.is_convex(&curvatures) && formulas.scale.integers.are_fixed(&whole) {
            for (side, only) in
                cell.sides.iter_mut().zip(self.only_minimizer(eval, &whole, solution, best).unwrap_or(whole))
            {
                *side = side.intersect(only)?;
            }
        }
        Some(())
    }

    /// A small box that holds each minimizer in one on which the problem is convex.
    ///
    /// Let a point of that box be the only local minimizer near it. If another were as good, so would
    /// each be on the line between them, and those next to the first would be local minimizers too.
    fn only_minimizer(
        &self,
        eval: &mut Evaluators,
        convex: &[Interval],
        solution: &LocalSolution,
        best: &mut Incumbent,
    ) -> Option<Vec<Interval>> {
        let (isolation, scale) = (Isolation(self.local), &self.local.formulas.scale);
        RADII.into_iter().find_map(|radius| {
            let near = |(i, (&x, &side)): (usize, (&f64, &Interval))| {
                Interval::around(x, radius * scale.size(i, Interval::point(x))).clamp(side)
            };
            let hull: Vec<Interval> = solution.on_bounds.iter().zip(convex).enumerate().map(near).collect();
            let only = isolation.prover().only_minimizer(eval, &hull, best)?.sides;
            convex.iter().zip(&only).all(|(side, &only)| side.encloses(only)).then_some(only)
        })
    }
}
