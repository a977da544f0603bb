//! What a bound on the residuals says of unbounded coefficients that enter them linearly.

use crate::interval::Interval;
use nalgebra::{DMatrix, DVector};

/// Columns are too near to dependent if their approximate left inverse errs by more than this.
const LARGEST_DEFECT: f64 = 0.9;
/// Each of these rounds shrinks the overestimate of the coefficients by the defect.
const ROUNDS: usize = 3;

/// Residuals `offset + sum gamma_k columns[k]`, each number known to lie in its interval.
pub struct LinearResiduals {
    pub offset: Vec<Interval>,
    pub columns: Vec<Vec<Interval>>,
}

#[derive(Debug, PartialEq)]
pub enum Coefficients {
    /// None make the residuals short enough.
    None,
    Within(Vec<Interval>),
    Unknown,
}

fn dot(weights: &[f64], column: &[Interval]) -> Interval {
    weights.iter().zip(column).fold(Interval::ZERO, |sum, (&weight, &x)| sum + Interval::point(weight) * x)
}

/// Holds `weights' r` for each `r` that is no longer than `radius`, by Cauchy and Schwarz.
fn reach(weights: &[f64], radius: f64) -> Interval {
    let squares = weights.iter().fold(Interval::ZERO, |sum, &weight| sum + Interval::point(weight).square());
    Interval::new(-radius, radius) * Interval::point(squares.hi.sqrt().next_up())
}

impl LinearResiduals {
    /// Leaving out rows only shortens the residuals. Those with an unbounded number say nothing.
    fn without_unbounded_rows(self) -> Self {
        let is_bounded = |row: usize| self.columns.iter().chain([&self.offset]).all(|x| x[row].magnitude() < 1e300);
        let kept: Vec<usize> = (0..self.offset.len()).filter(|&row| is_bounded(row)).collect();
        let rows_of = |column: &Vec<Interval>| kept.iter().map(|&row| column[row]).collect();
        Self { offset: rows_of(&self.offset), columns: self.columns.iter().map(rows_of).collect() }
    }

    /// Makes each column's largest number about 1. Returns the factors, by which coefficients go back.
    fn normalize(&mut self) -> Vec<Interval> {
        let normalize = |column: &mut Vec<Interval>| {
            let factor = Interval::point(1.0 / column.iter().map(|x| x.magnitude()).fold(1e-300, f64::max));
            column.iter_mut().for_each(|x| *x = *x * factor);
            factor
        };
        self.columns.iter_mut().map(normalize).collect()
    }

    /// The rows of an approximate left inverse, as columns, and the shortest residuals of the midpoints.
    fn guesses(&self) -> Option<(DMatrix<f64>, DVector<f64>)> {
        let (rows, count) = (self.offset.len(), self.columns.len());
        let offset = DVector::from_fn(rows, |row, _| self.offset[row].middle());
        if count == 0 {
            return Some((DMatrix::zeros(rows, 0), offset));
        }
        let (q, r) = (rows >= count)
            .then(|| DMatrix::from_fn(rows, count, |row, k| self.columns[k][row].middle()))?
            .qr()
            .unpack();
        let inverse = r.solve_upper_triangular(&q.transpose())?.transpose();
        let shortest = &offset - &q * q.tr_mul(&offset);
        inverse.iter().chain(&shortest).all(|x| x.is_finite()).then_some((inverse, shortest))
    }

    /// Encloses all coefficients at which the residuals `r = b + A gamma` are no longer than `radius`.
    ///
    /// For any matrix `B`, `gamma = B r - B b + (I - B A) gamma`. If each row of `I - B A` sums to
    /// under 1 in size, that bounds `gamma`. And for any vector `v`, `v'r = v'b + (v'A) gamma` is
    /// at most `|v| radius` in size; if it cannot be, no coefficients are left.
    pub fn coefficients_within(self, radius: f64) -> Coefficients {
        let mut this = self.without_unbounded_rows();
        let (factors, count) = (this.normalize(), this.columns.len());
        let Some((inverse, shortest)) = this.guesses() else { return Coefficients::Unknown };
        let (mut centres, mut defects) = (Vec::new(), Vec::new());
        for k in 0..count {
            let weights: Vec<f64> = inverse.column(k).iter().copied().collect();
            centres.push(reach(&weights, radius) - dot(&weights, &this.offset));
            let defect = |j: usize| Interval::point(f64::from(j == k)) - dot(&weights, &this.columns[j]);
            defects.push((0..count).map(defect).collect::<Vec<_>>());
        }
        let size = |row: &Vec<Interval>| {
            row.iter().fold(Interval::ZERO, |sum, x| sum + Interval::point(x.magnitude().min(2.0))).hi
        };
        let defect = defects.iter().map(size).fold(0.0, f64::max);
        let largest = centres.iter().map(|x| x.magnitude()).fold(0.0, f64::max);
        if defect > LARGEST_DEFECT || largest > 1e300 {
            return Coefficients::Unknown;
        }
        let bound = Interval::point(largest).over(Interval::point(1.0) - Interval::point(defect)).hi;
        let mut gamma = vec![Interval::new(-bound, bound); count];
        for _ in 0..ROUNDS {
            for k in 0..count {
                let image = defects[k].iter().zip(&gamma).fold(centres[k], |sum, (&defect, &x)| sum + defect * x);
                let Some(narrowed) = gamma[k].intersect(image) else { return Coefficients::None };
                gamma[k] = narrowed;
            }
        }
        let v = shortest.as_slice();
        let along =
            this.columns.iter().zip(&gamma).fold(dot(v, &this.offset), |sum, (column, &x)| sum + dot(v, column) * x);
        match along.intersect(reach(v, radius)) {
            None => Coefficients::None,
            Some(_) => Coefficients::Within(gamma.into_iter().zip(factors).map(|(x, factor)| x * factor).collect()),
        }
    }
}
