//! Takes cells through the dual bound of a convex loss, after the affine pass has narrowed them by
//! the length that the loss allows their misfits.

use super::proof::affine::{Bound, Finding, Scratch, pose};
use super::proof::dual::LinearRows;
use super::proof::loss::Losses;
use super::proof::model::Model;
use super::proof::views::View;
use super::steering::slopes::Slopes;
use crate::eval::{Coefficient, Evaluators, Gram, Lines};
use crate::interval::lanes::Simd;
use crate::interval::{Interval, Lanes};
use crate::tally;

/// The work for each residual, beside the steps that guess its slope.
const PRICE_OF_ROW: u64 = 150;

/// The memory of one thread for this pass.
#[derive(Default)]
pub struct DualPass {
    lines: Vec<Lines>,
    rows: LinearRows,
    pub slopes: Slopes,
}

/// What all cells of a batch are judged by.
#[derive(Clone, Copy)]
pub struct Judging<'a> {
    pub view: &'a View,
    pub losses: &'a Losses,
    /// Only points whose value is at most `upper` matter. Their misfits are no longer than `radius`.
    pub upper: f64,
    pub radius: f64,
    pub tolerance: f64,
    pub contract: bool,
    pub simd: Simd,
}

/// Poses a cell anew after the affine pass. A reciprocal keeps what its side could not.
pub fn pose_again(view: &View, sides: &[Interval], scale: f64, gram: &mut Gram) {
    pose(view, sides, scale, gram);
    for ((narrowed, &range), coefficient) in gram.narrowed.iter_mut().zip(&gram.coefficients).zip(&view.coefficients) {
        *narrowed = if let Coefficient::Reciprocal(_) = coefficient { narrowed.clamp(range) } else { range };
    }
}

impl DualPass {
    /// Linearises each row over the boxes that `grams` are posed on. Says whether a GPU did it.
    pub fn evaluate<'a>(
        &mut self,
        eval: &mut Evaluators,
        on_gpu: bool,
        (model, view): (&Model, &View),
        radius: f64,
        grams: impl Iterator<Item = &'a Gram>,
    ) -> bool {
        let mut count = 0;
        for gram in grams {
            self.lines.resize_with(self.lines.len().max(count + 1), Lines::default);
            self.lines[count].sides.clone_from(&gram.sides);
            count += 1;
        }
        count > 0 && model.lines(eval, on_gpu, view.bases.as_ref(), radius, &mut self.lines[..count])
    }

    /// Bounds and narrows the cell that has place `at` among those; nothing if no point is left.
    pub fn bound(
        &mut self,
        judging: Judging,
        at: usize,
        gram: &mut Gram,
        sides: &mut [Interval],
        scratch: &mut Scratch,
    ) -> Option<Finding> {
        let (Judging { view, losses, upper, radius, tolerance, contract, simd }, lines) = (judging, &self.lines[at]);
        tally::charge(PRICE_OF_ROW * losses.0.len() as u64);
        self.rows.set(view, lines, losses, radius, gram)?;
        self.slopes.find(&self.rows, gram.scale, upper, tolerance, simd);
        let linear = self.rows.bound(self.slopes.guesses(), gram);
        (linear <= upper).then_some(())?;
        let radius = if upper.is_finite() && linear.is_finite() {
            upper.add_up(-linear).sqrt().next_up()
        } else {
            f64::INFINITY
        };
        let squares = simd.run(Bound { view, gram, sides, radius, contract, scratch })?;
        self.slopes.describe(&self.rows, lines, upper, gram);
        let least = squares.least.map(|_| self.slopes.value.max(0.0).sqrt());
        Some(Finding { lower: linear.add_down(squares.lower).max(0.0), least, rounding: 0.0 })
    }
}
