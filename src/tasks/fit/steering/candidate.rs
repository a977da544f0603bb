//! The most promising point that a job has seen.

use super::outcome::Outcome;
use crate::eval::Evaluators;
use crate::eval::gpu::search::Guess;
use crate::formula::members;
use crate::interval::Interval;
use crate::tasks::fit::proof::combined::confine;
use crate::tasks::fit::proof::objective::LeastSquares;
use crate::tasks::fit::proof::views::Views;

/// A guessed combination is met to within this share, which leaves room for rounding.
const SLACK: f64 = 1e-9;

#[derive(Default)]
pub struct Candidate {
    /// Empty until there is one.
    pub point: Vec<f64>,
    /// A guess at its value, and whether that is from all rows.
    pub value: f64,
    pub has_all_rows: bool,
    /// The values that the combinations of redundant parameters should have there, if any.
    combinations: Vec<f64>,
}

impl Candidate {
    /// From a search on a device, whose values are lengths and whose points have all the sides.
    pub fn of_guess(squares: &LeastSquares, views: &Views, Guess { value, mut point, .. }: Guess) -> Self {
        let combinations =
            views.combined.iter().flat_map(|combined| &combined.sides).map(|&side| point[side]).collect();
        point.truncate(squares.parameters());
        point.iter_mut().zip(&squares.scale.root).for_each(|(x, side)| *x = x.max(side.lo).min(side.hi));
        Self { point, value: value * value, has_all_rows: true, combinations }
    }

    /// Takes the most promising point of a cell instead, if its guessed `value` is less.
    pub fn consider(&mut self, squares: &LeastSquares, sides: &[Interval], pass: &Outcome, rows: usize, value: f64) {
        // The guess is for real values, and promises nothing of whole ones.
        let value = if squares.integers.are_fixed(sides) { value } else { value.max(pass.upper) };
        if value < self.value || self.point.is_empty() {
            (self.value, self.has_all_rows) = (value, rows == squares.rows);
            self.point.clear();
            self.point.extend(sides.iter().map(|side| side.middle()));
            if pass.finding.least.is_some() {
                pass.move_to_least(&mut self.point);
            }
            let further = pass.combined.iter().flat_map(|combined| &combined.sides);
            self.combinations = further.map(|&side| self.point[side]).collect();
            self.point.truncate(squares.parameters());
        }
    }

    /// Moves the redundant parameters to about where their combinations have their values.
    pub fn meet_combinations(&mut self, squares: &LeastSquares, views: &Views, eval: &mut Evaluators) {
        let Some(combined) = views.combined.as_ref().filter(|_| !self.combinations.is_empty()) else { return };
        let goals: Vec<Interval> = self.combinations.iter().map(|&x| Interval::around(x, SLACK * x.abs())).collect();
        let mut sides = squares.scale.root.clone();
        for i in members(combined.formulas.tape.steps.iter().fold(0, |set, step| set | step.parameters)) {
            // The second sweep passes on what the first has learnt of a shared parameter.
            if (0..2).any(|_| confine(eval, &combined.formulas, &mut sides, &goals).is_none()) {
                return;
            }
            self.point[i] =
                sides[i].intersect(squares.problem.parameters[i].finite_range()).unwrap_or(sides[i]).middle();
            sides[i] = Interval::point(self.point[i]);
        }
    }
}
