//! A sum of random Fourier features, fitted by recursive least squares. Nothing here is a bound.
//!
//! The covariance of the weights is `U U'` for an upper triangular `U`, which keeps it positive
//! definite in any precision. With `f = U' phi` and `a_j = variance + f_1^2 + ... + f_j^2`, the
//! inverse QR update turns column `j` into `sqrt(a_(j-1)/a_j) U_j - f_j/sqrt(a_(j-1) a_j) k`, where `k`
//! is the sum of `f_i U_i` over the columns before. In the end, the weights move along `k/a`.

use crate::error::Result;

/// Feature `j` is `sqrt(2/m) cos(2 pi (phases[j] + sum frequencies[i m + j] x_i))`.
pub struct Basis {
    pub frequencies: Vec<f64>,
    pub phases: Vec<f64>,
}

/// The number of features is a multiple of this.
pub const GRAIN: usize = 8;

pub trait Surrogate: Send {
    /// Forgets all measurements. Each weight then has the variance 1.
    fn reset(&mut self, basis: &Basis) -> Result<()>;

    /// Takes on a measurement whose noise has this `variance`.
    fn update(&mut self, point: &[f64], reading: f64, variance: f64) -> Result<()>;

    /// Returns the value, and sets the gradient.
    fn evaluate(&mut self, point: &[f64], gradient: &mut [f64]) -> Result<f64>;
}
