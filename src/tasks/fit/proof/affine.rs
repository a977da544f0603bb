//! The rules that bound and narrow a cell from its linearisation.

use super::relaxation::Relaxation;
use super::tableau::Padded;
use super::views::View;
use crate::eval::{Coefficient, Gram, Variable};
use crate::interval::lanes::OnLanes;
use crate::interval::{Interval, Lanes};

/// Sets up the inputs of the affine pass over a cell.
pub fn pose(view: &View, sides: &[Interval], scale: f64, gram: &mut Gram) {
    gram.scale = scale;
    gram.sides.clear();
    gram.sides.extend(sides);
    gram.coefficients.clear();
    gram.coefficients.extend(view.coefficients.iter().map(|&coefficient| match coefficient {
        Coefficient::Side(i) => sides[i],
        Coefficient::Reciprocal(i) => Interval::exactly(1.0).over(sides[i]),
        Coefficient::Offset(i) => {
            gram.sides[i] = Interval::point(sides[i].middle());
            sides[i] - gram.sides[i]
        }
    }));
}

/// Narrows a cell to where a coefficient lies in `range`; nothing if that is nowhere.
#[inline(always)]
fn confine(coefficient: Coefficient, range: Interval, posed: &[Interval], sides: &mut [Interval]) -> Option<()> {
    match coefficient {
        Coefficient::Side(i) => sides[i] = sides[i].intersect(range)?,
        Coefficient::Offset(i) => sides[i] = sides[i].intersect(range + posed[i])?,
        Coefficient::Reciprocal(i) => sides[i] = Interval::exactly(1.0).solve_within(range, sides[i])?,
    }
    Some(())
}

/// The range of each variable, for the narrowed coefficients.
#[inline(always)]
pub fn variable_ranges(gram: &Gram, variables: &[Variable], ranges: &mut Vec<Interval>) {
    ranges.clear();
    let symmetric = |x: Interval| Interval::new(-x.magnitude(), x.magnitude());
    for variable in variables {
        ranges.push(match *variable {
            Variable::One => Interval::point(1.0),
            Variable::Offset { k } => gram.narrowed[k] - Interval::point(gram.centres[k]),
            Variable::Step { .. } => Interval::new(-1.0, 1.0),
            Variable::Cross { k, .. } => symmetric(ranges[1 + k]),
            Variable::Scaled { k, .. } => symmetric(gram.narrowed[k]),
        });
    }
}

/// What the linearisation says about a cell that survives it.
#[derive(Clone, Copy)]
pub struct Finding {
    /// A lower bound on the sum of squares where it is at most the square of the radius.
    pub lower: f64,
    /// A guess at the least length of the weighted linear part; nothing if that was not bounded.
    pub least: Option<f64>,
    /// How much of that guess rounding took from the bound.
    pub rounding: f64,
}

#[derive(Default)]
pub struct Scratch {
    pub relaxation: Relaxation,
    ranges: Vec<Interval>,
}

/// Bounds a cell, and narrows it to where the residuals can have a length of at most `radius`.
pub struct Bound<'a> {
    pub view: &'a View,
    pub gram: &'a mut Gram,
    pub sides: &'a mut [Interval],
    pub radius: f64,
    pub contract: bool,
    pub scratch: &'a mut Scratch,
}

impl OnLanes for Bound<'_> {
    /// Nothing if no point of the cell is within the radius.
    type Output = Option<Finding>;

    fn run<L: Lanes>(self) -> Option<Finding> {
        let size = self.view.model.variables.len();
        if const { L::WIDTH >= 4 } {
            match size {
                ..=8 => {
                    return L::enter(
                        #[inline(always)]
                        || self.apply(Padded::<L, 8>::new(size)),
                    );
                }
                9..=16 => {
                    return L::enter(
                        #[inline(always)]
                        || self.apply(Padded::<L, 16>::new(size)),
                    );
                }
                _ => {}
            }
        }
        L::enter(
            #[inline(always)]
            || self.apply(Padded::<L, 0>::new(size)),
        )
    }
}

impl Bound<'_> {
    #[inline(always)]
    fn apply<L: Lanes, const N: usize>(self, shape: Padded<L, N>) -> Option<Finding> {
        let Self { view, gram, sides, radius, contract, scratch: Scratch { relaxation, ranges } } = self;
        let variables = &view.model.variables;
        // The least squares of some rows sum to no more than the squares of all.
        let mut finding = Finding { lower: gram.floor.max(0.0), least: None, rounding: 0.0 };
        if gram.undefined || finding.lower > radius.mul_up(radius) {
            return None;
        }
        for ((narrowed, &given), &coefficient) in
            gram.narrowed.iter_mut().zip(&gram.coefficients).zip(&view.coefficients)
        {
            *narrowed = if contract { narrowed.intersect(given)? } else { given };
            confine(coefficient, *narrowed, &gram.sides, sides)?;
        }

        variable_ranges(gram, variables, ranges);
        if !relaxation.set(shape, gram, ranges) {
            return Some(finding);
        }

        // No weight exceeds 1, so |r| >= |s r| >= |B x| - remainder.
        let (bound, guess) = relaxation.lower_bound(shape, gram.remainder);
        let length = bound.add_down(-gram.remainder).max(0.0);
        finding =
            Finding { lower: finding.lower.max(length.mul_down(length)), least: Some(guess), rounding: guess - bound };
        if length > radius {
            return None;
        }
        if !contract || radius == f64::INFINITY {
            return Some(finding);
        }

        // For the same reason, |r| <= radius needs |B x| <= radius + remainder.
        let wanted = 1 + view.model.coefficients + view.model.branched.len();
        relaxation.contract(shape, radius.add_up(gram.remainder), wanted).then_some(())?;
        relaxation.ranges(shape, &mut ranges[..wanted]);
        for (a, variable) in variables.iter().enumerate() {
            let (j, step) = match *variable {
                Variable::One | Variable::Cross { .. } => continue,
                Variable::Offset { k } => {
                    gram.narrowed[k] = gram.narrowed[k].intersect(ranges[a] + Interval::point(gram.centres[k]))?;
                    confine(view.coefficients[k], gram.narrowed[k], &gram.sides, sides)?;
                    continue;
                }
                Variable::Step { j } => (j, ranges[a]),
                Variable::Scaled { k, j } => (j, ranges[a].solve_within(gram.narrowed[k], Interval::new(-1.0, 1.0))?),
            };
            if step.lo > -1.0 || step.hi < 1.0 {
                let ((centre, half), side) = (gram.frame[j], &mut sides[view.model.branched[j]]);
                *side = side.intersect(Interval::new(
                    centre.add_down(half.mul_down(step.lo)),
                    centre.add_up(half.mul_up(step.hi)),
                ))?;
            }
        }
        Some(finding)
    }
}
