//! Bounds and narrows a cell under a convex loss, with its coefficients eliminated as under squares.
//!
//! Each misfit is a row of numbers times the variables `x` of the view, give or take an error. Its loss
//! lies above a parabola `c + v d + w d^2`, in the distance `d` from an anchor. The slopes `v` are guesses.
//! The linear parts sum to one linear function of `x`, which is at least some `L` on the cell. So
//! `f >= L + sum w d^2`, and where `f <= U`, the squares `w d^2` sum to at most `U - L`. Those go to
//! the rules of least squares. No loss is negative, so each row may count with any weight up to 1.

use super::affine::variable_ranges;
use super::loss::{Losses, RowLoss};
use super::views::View;
use crate::eval::{Gram, Lines, Variable};
use crate::interval::{Interval, Lanes, U};
use nalgebra::DMatrix;

/// A row with a larger number does not count, and no square is weighted beyond it.
const LARGEST: f64 = 1e60;
/// Its square exceeds all underflow in a sum by more than 1/u.
const LEAST_NORM: f64 = 1e-140;

/// A misfit that counts.
#[derive(Clone, Copy)]
pub struct Row {
    /// Its place among all residuals.
    pub place: usize,
    pub loss: RowLoss,
    pub range: Interval,
    pub error: f64,
}

/// The misfits over one cell, at its points where the model is defined and none exceeds the radius.
#[derive(Default)]
pub struct LinearRows {
    pub rows: Vec<Row>,
    /// The numbers of each row, and the range of each variable.
    entries: Vec<f64>,
    pub ranges: Vec<Interval>,
}

impl LinearRows {
    pub fn entries(&self) -> std::slice::ChunksExact<'_, f64> {
        self.entries.chunks_exact(self.ranges.len())
    }

    /// Takes on the `lines` of the view's bases over the box that `gram` is posed on, and sets its frame.
    /// Nothing if the cell has no such point.
    pub fn set(&mut self, view: &View, lines: &Lines, losses: &Losses, radius: f64, gram: &mut Gram) -> Option<()> {
        let (model, bases) = (&view.model, view.model.coefficients + 1);
        gram.frame.clone_from(&lines.frame);
        gram.centres = gram.narrowed.iter().map(|range| range.middle()).collect();
        variable_ranges(gram, &model.variables, &mut self.ranges);
        self.rows.clear();
        self.entries.clear();
        for (place, (phi, &loss)) in lines.lines.chunks(bases).zip(&losses.0).enumerate() {
            if !model.same_domain && phi[0].partial {
                continue;
            }
            (!phi[0].undefined).then_some(())?;
            let (mut range, mut error, mut centre, mut size) = (phi[0].range, phi[0].error, phi[0].centre, 0.0);
            let slopes = |k: usize| lines.terms(place * bases + k).0;
            let extent =
                |k: usize| slopes(k).iter().fold(phi[k].centre.abs() + phi[k].error, |sum, slope| sum + slope.abs());
            size += extent(0);
            for (k, (&gamma, &middle)) in gram.narrowed.iter().zip(&gram.centres).enumerate() {
                range = range + gamma * phi[k + 1].range;
                (centre, error) = (centre + middle * phi[k + 1].centre, error + gamma.magnitude() * phi[k + 1].error);
                size += gamma.magnitude() * extent(k + 1);
            }
            range = range.intersect(loss.allowed(radius))?;
            let entry = |variable: &Variable| match *variable {
                Variable::One => centre,
                Variable::Offset { k } => phi[k + 1].centre,
                Variable::Cross { k, j } | Variable::Scaled { k, j } => slopes(k + 1)[j],
                Variable::Step { j } => {
                    (1..bases).fold(slopes(0)[j], |sum, k| sum + gram.centres[k - 1] * slopes(k)[j])
                }
            };
            let start = self.entries.len();
            self.entries.extend(model.variables.iter().map(entry));
            if !(size <= LARGEST && self.entries[start..].iter().all(|x| x.abs() <= LARGEST)) {
                self.entries.truncate(start);
                continue;
            }
            // The sums over k, for `One`, each `Step` and the error, round by under 2 `bases` u of `size` each.
            let error = error + size * (5.0 * U * bases as f64) + 1e-300;
            self.rows.push(Row { place, loss, range, error });
        }
        Some(())
    }

    /// Sets the matrix of `gram` to the sum of `factor^2 b b'` over the rows `b`, whose first number is
    /// less `shift`. `weighing` gives both for each row.
    pub fn multiply(&self, gram: &mut Gram, weighing: impl Iterator<Item = (f64, f64)>) {
        let (m, count) = (self.ranges.len(), self.rows.len());
        let mut weighted = DMatrix::from_column_slice(m, count, &self.entries);
        for (row, (factor, shift)) in weighted.as_mut_slice().chunks_exact_mut(m).zip(weighing) {
            row[0] = if factor > 0.0 { row[0] - shift } else { 0.0 };
            row.iter_mut().for_each(|entry| *entry *= factor);
        }
        let products = &weighted * weighted.transpose();
        let mut triangle = (0..m).flat_map(|a| (0..=a).map(move |b| (a, b)));
        gram.set_matrix(m, |_| products[triangle.next().expect("one for each entry")]);
        // In any order of summation, a product takes one rounding for each row, one of its own, and up to 4 from its factors.
        (gram.error, gram.least_norm) = ((self.rows.len() + 12) as f64 * U * 1.01, LEAST_NORM);
    }

    /// Returns `L`, and makes `gram` that of the squares `w d^2`. `guesses` has a slope and a weight for each row.
    pub fn bound(&self, guesses: impl Iterator<Item = (f64, f64)>, gram: &mut Gram) -> f64 {
        let (m, rounding) = (self.ranges.len(), (self.rows.len() + 12) as f64 * U * 1.01);
        let (mut constant, mut doubt, mut remainder) = (Interval::ZERO, 0.0, 0.0);
        let (mut sums, mut weighing) = (vec![(0.0, 0.0); m], Vec::with_capacity(self.rows.len()));
        for ((row, entries), (slope, weight)) in self.rows.iter().zip(self.entries()).zip(guesses) {
            let parabola = row.loss.parabola(if slope.abs() <= LARGEST { slope } else { 0.0 }, row.range);
            let (weight, anchor) = (Interval::point(weight.max(0.0).min(1.0)), Interval::point(parabola.anchor));
            let (slope, spread) = (weight * parabola.slope).centre_radius();
            let (own, distance) =
                (weight * parabola.value - Interval::point(slope) * anchor, (row.range - anchor).magnitude());
            let is_moderate = own.magnitude() + slope.abs() + distance + parabola.anchor.abs() <= LARGEST * LARGEST;
            if !is_moderate {
                weighing.push((0.0, 0.0));
                continue;
            }
            (constant, doubt) = (constant + own, doubt + slope.abs() * row.error + spread * distance);
            for ((sum, size), entry) in sums.iter_mut().zip(entries) {
                (*sum, *size) = (*sum + slope * entry, *size + (slope * entry).abs());
            }
            let factor = weight.lo.mul_down(parabola.bend.min(LARGEST)).max(0.0).sqrt_down_up().0.max(0.0);
            let factor = if parabola.anchor.abs() <= LARGEST { factor } else { 0.0 };
            remainder += (factor * row.error).powi(2);
            weighing.push((factor, parabola.anchor));
        }
        self.multiply(gram, weighing.into_iter());
        (gram.remainder, gram.floor) = (remainder.sqrt() * (1.0 + rounding) + LEAST_NORM, 0.0);
        let term =
            |(&(sum, size), &range): (&(f64, f64), &Interval)| Interval::around(sum, size * rounding + 1e-300) * range;
        let linear = sums.iter().zip(&self.ranges).map(term).fold(constant, |all, term| all + term);
        linear.lo.add_down(-(doubt * (1.0 + rounding) + 1e-300))
    }
}
