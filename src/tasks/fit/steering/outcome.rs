//! What steering reads from the affine pass over a cell.

use crate::eval::{Coefficient, Gram, Variable};
use crate::interval::Interval;
use crate::search::can_split;
use crate::tasks::fit::proof::affine::Finding;
use crate::tasks::fit::proof::combined::Combined;
use crate::tasks::fit::proof::relaxation::Relaxation;
use crate::tasks::fit::proof::views::View;

/// The outcome of one affine pass over a cell.
pub struct Outcome<'a> {
    pub view: &'a View,
    pub gram: &'a mut Gram,
    pub finding: Finding,
    pub relaxation: &'a Relaxation,
    /// Where the linearised fit is about best, if the relaxation does not tell.
    pub least: Option<&'a [f64]>,
    /// The combinations of redundant parameters, if the view is the combined one.
    pub combined: Option<&'a Combined>,
    pub on_gpu: bool,
    /// The best known value.
    pub upper: f64,
}

/// The share of its width that a range has kept.
pub fn kept(before: Interval, after: Interval) -> f64 {
    (after.width() / before.width()).min(1.0)
}

impl Outcome<'_> {
    /// A side that holds zero cannot keep what a pass has learnt of its reciprocal. The next pass will
    /// start from the old range again, so steering must not count that as progress.
    pub fn forget_unkept(&mut self, sides: &[Interval]) {
        for (range, &coefficient) in self.gram.narrowed.iter_mut().zip(&self.view.coefficients) {
            if let Coefficient::Reciprocal(i) = coefficient
                && sides[i].holds_zero()
            {
                *range = Interval::exactly(1.0).over(sides[i]);
            }
        }
    }

    /// Moves `point` to where the linear part of the residuals is about least.
    pub fn move_to_least(&self, point: &mut [f64]) {
        let (view, gram) = (self.view, &*self.gram);
        let guess = |a: usize| self.least.map_or_else(|| self.relaxation.guess(a), |least| least[a]);
        let gamma = |k: usize| gram.centres[k] + guess(1 + k);
        for (a, variable) in view.model.variables.iter().enumerate() {
            let moved = |j: usize, step: f64| {
                (view.model.branched[j], gram.frame[j].0 + gram.frame[j].1 * step.clamp(-1.0, 1.0))
            };
            let (i, value) = match *variable {
                Variable::One | Variable::Cross { .. } => continue,
                Variable::Step { j } => moved(j, guess(a)),
                Variable::Scaled { k, j } => moved(j, guess(a) / gamma(k)),
                Variable::Offset { k } => match view.coefficients[k] {
                    Coefficient::Side(i) => (i, gamma(k)),
                    Coefficient::Offset(i) => (i, gram.sides[i].lo + gamma(k)),
                    Coefficient::Reciprocal(i) => (i, 1.0 / gamma(k)),
                },
            };
            if i < point.len() && value.is_finite() {
                point[i] = value;
            }
        }
    }

    /// The least share of its width that any side or coefficient has kept.
    pub fn least_kept(&self, sides: &[Interval]) -> f64 {
        let ranges = self.gram.sides.iter().zip(sides).chain(self.gram.coefficients.iter().zip(&self.gram.narrowed));
        ranges.filter(|(_, new)| can_split(**new)).map(|(&old, &new)| kept(old, new)).fold(1.0, f64::min)
    }

    /// How far `count` residuals are from linear. A row that lost weight has a remainder above the scale.
    pub fn nonlinearity(&mut self, count: f64, product_loss: f64) -> f64 {
        let gram = &mut *self.gram;
        let mut total = (gram.remainder.powi(2) + gram.scale.powi(2) * (count - gram.weight).max(0.0)).sqrt();
        for (a, variable) in self.view.model.variables.iter().enumerate().filter(|_| self.finding.least.is_some()) {
            let (j, share) = match *variable {
                Variable::Cross { j, .. } => (j, 1.0),
                Variable::Scaled { k, j } => (j, (gram.narrowed[k].width() / gram.narrowed[k].magnitude()).min(1.0)),
                _ => continue,
            };
            let lost = product_loss * share * self.relaxation.effect(a);
            total += lost;
            gram.blame[j] += (lost / gram.scale).powi(2).min(1.0);
        }
        total
    }

    /// The share of the remainder that the narrowed cell is likely to have. It goes with the
    /// square of the widths that are to blame, and with the coefficients. Updates the blame.
    pub fn prospect(&mut self, sides: &[Interval]) -> f64 {
        let (gram, mut before, mut after) = (&mut *self.gram, 1e-300, 1e-300);
        for (blame, &i) in gram.blame.iter_mut().zip(&self.view.model.branched) {
            before += *blame;
            *blame *= kept(gram.sides[i], sides[i]).powi(2);
            after += *blame;
        }
        let sizes =
            gram.coefficients.iter().zip(&gram.narrowed).map(|(old, new)| (new.magnitude() / old.magnitude()).min(1.0));
        after / before * if gram.narrowed.is_empty() { 1.0 } else { sizes.sum::<f64>() / gram.narrowed.len() as f64 }
    }
}
