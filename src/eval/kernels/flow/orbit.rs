//! What an integration finds over one box.

use super::monomials::Monomials;
use crate::eval::kernels::lines::{Line, Lines};
use crate::interval::{Domain, Interval, Lanes, U};

/// A line with larger numbers has only its range.
const LARGEST: f64 = 1e140;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The enclosure grew too wide.
    Width,
    /// It took too many steps.
    Stiffness,
    /// No step could be proved, however short.
    Escape,
}

/// Why and when an enclosure was first lost.
#[derive(Clone, Copy, Debug)]
pub struct Loss {
    pub cause: Cause,
    pub time: f64,
}

/// Its statements hold for every solution that reaches the last row, and that the schedule and the radius let matter.
#[derive(Clone, Default)]
pub struct Orbit {
    /// Those after the row that rules the box out say nothing.
    pub lines: Lines,
    /// For each line, its constant, the coefficient of each of [`Monomials::higher`], and how far it may be from all its terms.
    pub constants: Vec<f64>,
    higher: Vec<f64>,
    pub rests: Vec<f64>,
    pub loss: Option<Loss>,
    /// The steps that were tried.
    pub steps: usize,
}

/// Whether a monomial is a square, and so lies in [0, 1].
pub fn is_square(factors: &[usize]) -> bool {
    matches!(factors, [a, b] if a == b)
}

/// How far apart the coordinates of one point may be in two frames of its side, which rounding has made differ.
fn shift(from: (f64, f64), to: (f64, f64)) -> f64 {
    let apart = |a: f64, b: f64| (Interval::point(a) - Interval::point(b)).magnitude();
    match from {
        _ if from == to => 0.0,
        _ if from.1 > 0.0 && (from.1 + to.1).is_finite() => {
            apart(from.0, to.0).add_up(apart(from.1, to.1)).div_up(from.1)
        }
        _ => f64::INFINITY,
    }
}

impl Orbit {
    pub fn over(sides: Vec<Interval>) -> Self {
        Self::of(Lines::over(sides))
    }

    /// Takes the box of these lines.
    pub fn of(lines: Lines) -> Self {
        Self { lines, ..Self::default() }
    }

    /// Starts over, with `count` lines that say nothing.
    pub fn reset(&mut self, frame: impl Iterator<Item = (f64, f64)>, count: usize, monomials: &Monomials) {
        self.lines.reset(frame, count);
        self.higher.resize(count * monomials.higher().len(), 0.0);
        self.constants.resize(count, 0.0);
        self.rests.clear();
        self.rests.resize(count, f64::INFINITY);
        (self.loss, self.steps) = (None, 0);
    }

    /// Whether it was lost where no step could be proved, as at a 0/0. Parts of the box that hold that place will be too.
    pub fn is_singular(&self) -> bool {
        self.loss.is_some_and(|loss| loss.cause == Cause::Escape)
    }

    /// Only for a line with a finite rest.
    pub fn higher(&self, line: usize) -> &[f64] {
        let count = self.higher.len() / self.rests.len();
        &self.higher[line * count..][..count]
    }

    /// Takes on an output that lies in `range`, and within `rest` of the sum of all monomials times `coefficients`.
    pub fn set_line(
        &mut self,
        place: usize,
        monomials: &Monomials,
        model: (&[f64], f64),
        range: Interval,
        domain: Domain,
    ) {
        let (coefficients, rest) = model;
        let Domain { empty: undefined, partial, rough } = domain;
        let line = Line { range, undefined, partial, rough, ..Line::UNKNOWN };
        self.lines.lines[place] = line;
        let size = coefficients.iter().map(|x| x.abs()).sum::<f64>() + rest;
        if size.is_nan() || size > LARGEST {
            return;
        }
        let (slopes, higher) = coefficients[1..].split_at(monomials.variables);
        let (mut centre, mut error) = (coefficients[0], rest);
        let blames = self.lines.set_slopes(place, slopes);
        for (factors, &coefficient) in monomials.higher().iter().zip(higher) {
            let (shift, reach) = if is_square(factors) { (0.5, 0.5) } else { (0.0, 1.0) };
            (centre, error) = (centre + shift * coefficient, error + reach * coefficient.abs());
            factors.iter().for_each(|&j| blames[j] += reach * coefficient.abs() / factors.len() as f64);
        }
        if !higher.is_empty() {
            error += size * ((2 * higher.len() + 4) as f64 * U) + f64::MIN_POSITIVE;
        }
        self.higher[place * higher.len()..][..higher.len()].copy_from_slice(higher);
        (self.constants[place], self.rests[place]) = (coefficients[0], rest);
        self.lines.lines[place] = Line { centre, error, ..line };
    }

    /// Takes each of some `other` lines over its box that has a smaller error. Their slope `k` is its own at `places[k]`.
    pub fn take_better(&mut self, other: &Lines, places: &[usize]) {
        for (at, &line) in other.lines.iter().enumerate() {
            let ((slopes, blames), own) = (other.terms(at), &mut self.lines.lines[at]);
            if own.error <= line.error && own.error.is_finite() {
                own.range = own.range.clamp(line.range);
                continue;
            }
            let size = slopes.iter().fold(line.centre.abs() + line.error, |sum, slope| sum + slope.abs());
            let is_moderate = size <= LARGEST;
            let mut line = if is_moderate { line } else { Line { centre: 0.0, error: f64::INFINITY, ..line } };
            (0..self.lines.frame.len()).for_each(|j| self.lines.set_term(at, j, 0.0, 0.0));
            for (k, &j) in places.iter().enumerate() {
                let slope = if is_moderate { slopes[k] } else { 0.0 };
                if slope != 0.0 {
                    line.error = slope.abs().mul_up(shift(other.frame[k], self.lines.frame[j])).add_up(line.error);
                }
                self.lines.set_term(at, j, slope, blames[k]);
            }
            (self.lines.lines[at], self.rests[at]) = (line, f64::INFINITY);
        }
    }

    /// Says that no solution exists anywhere in the box.
    pub fn set_undefined(&mut self) {
        self.lines.lines.iter_mut().for_each(|line| line.undefined = true);
    }

    /// Gives every line the same blames.
    pub fn set_blame(&mut self, shares: &[f64]) {
        (0..self.rests.len()).for_each(|place| self.lines.blames_mut(place).copy_from_slice(shares));
    }

    /// Divides the blame for the rests, and for the lines that say nothing, in proportion to some shares.
    pub fn share_blame(&mut self, shares: &[f64]) {
        let total = shares.iter().sum::<f64>() + f64::MIN_POSITIVE;
        for (place, &rest) in self.rests.iter().enumerate() {
            let amount = if rest.is_finite() { rest } else { 1.0 };
            for (blame, share) in self.lines.blames_mut(place).iter_mut().zip(shares) {
                *blame += amount * (share / total).max(0.0).min(1.0);
            }
        }
    }
}
