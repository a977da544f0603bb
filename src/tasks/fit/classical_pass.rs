//! Sends cells through the interval passes, and applies the rules of Eriksen and Rasmussen.

use super::affine_pass::{FitCell, wants_gpu};
use super::proof::objective::LeastSquares;
use super::steering::branching::Branching;
use crate::eval::{Depth, Evaluators, Sums};
use crate::interval::Interval;
use crate::problem::rules::{Rule, Rules};
use crate::proofs::derivatives::{Expansion, NEWTON_STEPS, Smooth, keep_downhill_faces, keep_faces_where_concave};
use crate::search::Incumbent;
use crate::tally;

/// The work of the rules on one box, beside its evaluation.
const PRICE_OF_RULES: u64 = 1000;

/// The rules of one run, on one device.
struct ClassicalPass<'a, 'p> {
    squares: &'a LeastSquares<'p>,
    rules: Rules,
    on_gpu: bool,
}

pub fn classical_pass(branching: Branching, eval: &mut Evaluators, cells: &mut [FitCell], best: &mut Incumbent) {
    for on_gpu in [true, false] {
        let group: Vec<&mut FitCell> =
            cells.iter_mut().filter(|cell| cell.is_live() && wants_gpu(cell, eval) == on_gpu).collect();
        if !group.is_empty() {
            let squares = branching.squares;
            ClassicalPass { squares, rules: squares.problem.settings.rules, on_gpu }.run(branching, eval, group, best);
        }
    }
}

impl ClassicalPass<'_, '_> {
    fn evaluate(
        &self,
        eval: &mut Evaluators,
        depth: Depth,
        cutoff: f64,
        boxes: Vec<Vec<Interval>>,
    ) -> (Vec<Sums>, bool) {
        let mut batch: Vec<Sums> = boxes.into_iter().map(Sums::over).collect();
        tally::charge(batch.len() as u64 * PRICE_OF_RULES);
        let on_gpu = self.squares.model.sums(eval, self.on_gpu, depth, cutoff, &mut batch);
        (batch, on_gpu)
    }

    fn run(&self, branching: Branching, eval: &mut Evaluators, cells: Vec<&mut FitCell>, best: &mut Incumbent) {
        let (rules, n, upper) = (self.rules, self.squares.parameters(), best.value());
        let has_newton = rules.has_any(Rules::of(&[Rule::NewtonInverse, Rule::NewtonPivot]));
        let depth = if has_newton || rules.has(Rule::Convexity) { Depth::Hessian } else { Depth::Gradient };
        let (wholes, on_gpu) =
            self.evaluate(eval, depth, upper, cells.iter().map(|cell| cell.sides[..n].to_vec()).collect());
        if !rules.has(Rule::Affine) {
            tally::count_boxes(wholes.len(), on_gpu);
        }

        let (mut alive, mut centres, mut hansen) = (Vec::new(), Vec::new(), Vec::new());
        for (cell, whole) in cells.into_iter().zip(&wholes) {
            tally::count_undefined(whole.domain.empty);
            let is_left = self.test_whole(cell, whole, upper);
            if cell.discard_unless(is_left).is_some() {
                let centre: Vec<Interval> = whole.sides.iter().map(|side| Interval::point(side.middle())).collect();
                if rules.has(Rule::Hansen) {
                    hansen.extend(Expansion::narrowed_boxes(&whole.sides, &centre));
                }
                alive.push((cell, whole));
                centres.push(centre);
            }
        }

        let centres = self.evaluate(eval, Depth::Gradient, f64::INFINITY, centres).0;
        let hansen =
            self.evaluate(eval, if has_newton { Depth::Hessian } else { Depth::Gradient }, f64::INFINITY, hansen).0;
        for (at, ((cell, whole), centre)) in alive.into_iter().zip(&centres).enumerate() {
            // Without midpoint sampling, a point is tried only if its whole box beats the best.
            if (if rules.has(Rule::Midpoint) { centre.value.lo } else { whole.value.hi }) < best.value() {
                self.squares.offer(eval, &centre.sides.iter().map(|side| side.lo).collect::<Vec<_>>(), best);
            }
            let value =
                self.expand(cell, whole, centre, hansen.get(at * (n - 1)..(at + 1) * (n - 1)).unwrap_or_default());
            if let Some(value) = cell.discard_unless(value)
                && !rules.has(Rule::Affine)
            {
                branching.after_classical_pass(
                    cell.steerable(),
                    whole,
                    value,
                    on_gpu.then_some(centre.value),
                    best.value(),
                );
            }
        }
    }

    /// The tests of the bound, of monotonicity and of convexity; nothing if no point is left.
    fn test_whole(&self, cell: &mut FitCell, whole: &Sums, upper: f64) -> Option<()> {
        cell.lower = cell.lower.max(whole.value.lo);
        (!whole.domain.empty && cell.lower <= upper).then_some(())?;
        let Some(over) = Smooth::new(whole) else { return Some(()) };
        let (sides, constraints) =
            (&mut cell.sides[..whole.sides.len()], self.squares.constraints.on_movement(cell.facts.held));
        if self.rules.has(Rule::Monotonicity) {
            keep_downhill_faces(sides, over.gradient().iter().copied().enumerate(), constraints)?;
        }
        if self.rules.has(Rule::Convexity) {
            keep_faces_where_concave(sides, over, constraints)?;
        }
        Some(())
    }

    /// Newton steps and the mean value form. Encloses the objective; nothing if no point is left.
    fn expand(&self, cell: &mut FitCell, whole: &Sums, centre: &Sums, hansen: &[Sums]) -> Option<Interval> {
        let (Some(over), Some(centre), n) = (Smooth::new(whole), Smooth::new(centre), whole.sides.len()) else {
            return Some(whole.value);
        };
        let columns = (0..n).map(|j| hansen.get(j).and_then(Smooth::new).unwrap_or(over)).collect();
        let expansion = Expansion { whole: over, centre, columns };
        for (rule, preconditioner) in NEWTON_STEPS {
            if self.rules.has(rule) {
                expansion.newton(
                    &mut cell.sides[..n],
                    preconditioner,
                    self.squares.constraints.on_movement(cell.facts.held),
                )?;
            }
        }
        let value = expansion.value(&cell.sides).clamp(whole.value);
        cell.lower = cell.lower.max(value.lo);
        Some(value)
    }
}
