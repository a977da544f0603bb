//! A lower bound on the sum of squares that uses the whole Taylor model of each residual.
//!
//! For any vector `v`, `|r| >= v'r/|v|`. The polynomials of the rows sum to one for `v'r`, in which their
//! curvatures largely cancel. `v` is a guess: the residuals where they are about shortest.

use crate::eval::Orbit;
use crate::eval::kernels::flow::{Monomials, is_square};
use crate::interval::{Lanes, U};

/// The sweeps over the variables in the search for the shortest residuals.
const SWEEPS: usize = 4;
/// Covers underflow in any sum here.
const UNDERFLOW: f64 = 1e-290;

#[derive(Default)]
pub struct Separation {
    /// The lines that have a polynomial, and those that are better known by their range.
    modelled: Vec<usize>,
    plain: Vec<usize>,
    point: Vec<f64>,
    powers: Vec<f64>,
    /// For each modelled line: its value at the point, and then its entry of `v`.
    values: Vec<f64>,
    /// The polynomial `v'r`: its slopes, and its higher terms.
    slopes: Vec<f64>,
    higher: Vec<f64>,
}

/// The part of a value that a rest of this size cannot explain.
fn beyond(value: f64, rest: f64) -> f64 {
    value - value.max(-rest).min(rest)
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Separation {
    /// At most the sum of the squares of the lines, anywhere in the box.
    pub fn bound(&mut self, orbit: &Orbit, monomials: &Monomials) -> f64 {
        let lines = &orbit.lines.lines;
        let is_modelled = |place: &usize| 2.0 * orbit.rests[*place] < lines[*place].range.width();
        self.modelled.splice(.., (0..lines.len()).filter(is_modelled));
        self.plain.splice(.., (0..lines.len()).filter(|place| !is_modelled(place)));
        self.guess(orbit, monomials);
        let of_modelled = self.of_modelled(orbit, monomials);
        let least = |&place: &usize| lines[place].range.mignitude().mul_down(lines[place].range.mignitude());
        self.plain.iter().map(least).fold(of_modelled, |sum, own| sum.add_down(own))
    }

    /// Descends along one variable at a time, with the slopes of the box's centre.
    fn guess(&mut self, orbit: &Orbit, monomials: &Monomials) {
        let Self { modelled, point, powers, values, .. } = self;
        point.splice(.., std::iter::repeat_n(0.0, monomials.variables));
        values.splice(.., modelled.iter().map(|&place| orbit.constants[place]));
        for sweep in 0..SWEEPS {
            for (j, own) in point.iter_mut().enumerate() {
                let (mut slope, mut curvature) = (0.0, UNDERFLOW);
                for (&place, &value) in modelled.iter().zip(&*values) {
                    let (own, excess) = (orbit.lines.terms(place).0[j], beyond(value, orbit.rests[place]));
                    (slope, curvature) =
                        (slope + own * excess, curvature + if excess != 0.0 { own * own } else { 0.0 });
                }
                let step = (*own - slope / curvature).max(-1.0).min(1.0) - *own;
                *own += step;
                modelled
                    .iter()
                    .zip(&mut *values)
                    .for_each(|(&place, value)| *value += step * orbit.lines.terms(place).0[j]);
            }
            if sweep % 2 == 1 {
                powers.splice(.., monomials.higher().iter().map(|factors| factors.iter().map(|&j| point[j]).product()));
                for (&place, value) in modelled.iter().zip(&mut *values) {
                    *value = orbit.constants[place]
                        + dot(orbit.lines.terms(place).0, point)
                        + dot(orbit.higher(place), powers);
                }
            }
        }
        modelled.iter().zip(values).for_each(|(&place, value)| *value = beyond(*value, orbit.rests[place]));
    }

    fn of_modelled(&mut self, orbit: &Orbit, monomials: &Monomials) -> f64 {
        let Self { modelled, values, slopes, higher, .. } = self;
        slopes.splice(.., std::iter::repeat_n(0.0, monomials.variables));
        higher.splice(.., std::iter::repeat_n(0.0, monomials.higher().len()));
        // `size` sums the magnitudes of all products.
        let (mut least, mut square, mut size) = (0.0, 0.0, 0.0);
        for (&place, &v) in modelled.iter().zip(&*values).filter(|(_, v)| **v != 0.0) {
            let (constant, rest) = (orbit.constants[place], orbit.rests[place]);
            let terms = orbit.lines.terms(place).0.iter().chain(orbit.higher(place));
            for (sum, &term) in slopes.iter_mut().chain(&mut *higher).zip(terms) {
                (*sum, size) = (*sum + v * term, size + (v * term).abs());
            }
            (least, square) = (least + v * constant - v.abs() * rest, square + v * v);
            size += v.abs() * (constant.abs() + rest);
        }
        // Each product goes through two roundings for each line, and under four for each monomial.
        let rounding = (2 * modelled.len() + 4 * monomials.count() + 16) as f64 * U;
        let least = least + least_on_cube(slopes, higher, monomials) - (size * rounding + UNDERFLOW);
        let length = least / (square * (1.0 + rounding) + UNDERFLOW).sqrt() * (1.0 - 4.0 * U);
        if length > 0.0 && size < f64::MAX { length.mul_down(length) } else { 0.0 }
    }
}

/// A lower bound on a polynomial without a constant over [-1, 1]^n, but for rounding. It uses up the coefficients.
///
/// A variable whose slope outweighs all its terms of the second degree has its best value at an end, and is
/// put in. The others are bounded one by one with their squares, and each further term by itself.
fn least_on_cube(slopes: &mut [f64], higher: &mut [f64], monomials: &Monomials) -> f64 {
    let (factors, mut least) = (monomials.higher(), 0.0);
    let quadratic = factors.partition_point(|factors| factors.len() == 2);
    let pull = |higher: &[f64], j: usize| -> f64 {
        let times = |factors: &[usize]| factors.iter().filter(|&&own| own == j).count() as f64;
        factors[..quadratic].iter().zip(higher).map(|(factors, term)| times(factors) * term.abs()).sum()
    };
    while let Some(j) = (0..slopes.len()).find(|&j| slopes[j].abs() > 1.001 * pull(higher, j)) {
        let end = -slopes[j].signum();
        least -= std::mem::take(&mut slopes[j]).abs();
        for (factors, term) in factors[..quadratic].iter().zip(&mut *higher).filter(|(factors, _)| factors.contains(&j))
        {
            match factors[0] + factors[1] - j {
                other if other == j => least += std::mem::take(term),
                other => slopes[other] += end * std::mem::take(term),
            }
        }
    }
    for (factors, &term) in factors.iter().zip(&*higher) {
        least += match is_square(factors) {
            true => match std::mem::take(&mut slopes[factors[0]]).abs() {
                slope if slope < 2.0 * term => -slope * (slope / (4.0 * term)),
                slope => term - slope,
            },
            false => -term.abs(),
        };
    }
    least - slopes.iter().map(|slope| slope.abs()).sum::<f64>()
}
