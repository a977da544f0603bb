//! The rules that need the objective's Hessian: the test of convexity, and Newton steps.

use super::formulas::OptimumFormulas;
use crate::eval::{Batch, Evaluators, Marks, Stage, Sums};
use crate::interval::Interval;
use crate::problem::rules::{Rule, Rules};
use crate::proofs::derivatives::{Expansion, NEWTON_STEPS, Smooth, keep_faces_where_concave};
use crate::proofs::system::System;
use crate::tally;

/// With more variables, a Hessian for each box costs more than it gains.
const MOST_VARIABLES: usize = 64;

/// The gradients at the centres of some boxes, and the columns of the Hessians over them.
#[derive(Default)]
pub struct Hessians {
    centres: Batch,
    columns: Batch,
}

impl Hessians {
    pub fn are_wanted(formulas: &OptimumFormulas) -> bool {
        let rules = Rules::of(&[Rule::Convexity, Rule::NewtonPivot, Rule::NewtonInverse]);
        formulas.scale.root.len() <= MOST_VARIABLES && !formulas.sloped.is_empty() && formulas.rules.has_any(rules)
    }

    pub fn evaluate(&mut self, formulas: &OptimumFormulas, eval: &mut Evaluators, on_gpu: bool, boxes: &[&[Interval]]) {
        let (first, second, n) = (&formulas.objective.first, formulas.objective.second(), formulas.scale.root.len());
        self.centres.reset(first, Stage::Forward, boxes.len());
        self.columns.reset(second, Stage::Forward, boxes.len() * n);
        for (place, sides) in boxes.iter().enumerate() {
            self.centres.set_box(place, sides.iter().map(|side| Interval::point(side.middle())));
            for j in 0..n {
                self.columns.set_box(place * n + j, System::column(sides, j, &[Interval::point(1.0)]));
            }
        }
        eval.sweep(on_gpu, first, Stage::Forward, &mut self.centres);
        eval.sweep(on_gpu, second, Stage::Forward, &mut self.columns);
    }

    /// Narrows the box at this `place` among those evaluated; nothing if no point is left. The
    /// objective must be smooth on it, with these `slopes`.
    pub fn narrow(
        &self,
        formulas: &OptimumFormulas,
        place: usize,
        slopes: impl Iterator<Item = (usize, Interval)>,
        sides: &mut [Interval],
        held: Marks,
    ) -> Option<()> {
        let (n, rules, constraints) = (sides.len(), formulas.rules, formulas.constraints(held));
        let mut whole = Sums::over(sides.to_vec());
        let mut centre = Sums::over((0..n).map(|i| self.centres.sides.get(place, i)).collect());
        (whole.gradient, centre.gradient) = (vec![Interval::ZERO; n], vec![Interval::ZERO; n]);
        for (k, (i, slope)) in slopes.enumerate() {
            (whole.gradient[i], centre.gradient[i]) = (slope, self.centres.ranges.get(place, 1 + k));
        }
        whole.hessian = (0..n * n).map(|entry| self.columns.ranges.get(place * n + entry % n, entry / n)).collect();
        let (Some(over), Some(centre)) = (Smooth::new(&whole), Smooth::new(&centre)) else { return Some(()) };
        // A Newton step gains nothing while the sign of the curvature is in doubt.
        let is_bent = (0..n).all(|i| whole.sides[i].width() == 0.0 || !whole.hessian[i * n + i].holds_zero());
        tally::charge(400 + if is_bent { 60 * (n * n) as u64 } else { 0 });
        if rules.has(Rule::Convexity) {
            keep_faces_where_concave(sides, over, constraints)?;
        }
        let expansion = Expansion { whole: over, centre, columns: vec![over; n] };
        for (rule, preconditioner) in NEWTON_STEPS {
            if is_bent && rules.has(rule) {
                expansion.newton(sides, preconditioner, constraints)?;
            }
        }
        Some(())
    }
}
