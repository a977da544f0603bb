//! The factor that turns `inv(J'J)` into the covariance of a fit with a robust loss.

use crate::problem::Loss;
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

/// The quantiles that stand for a normal distribution of misfits.
const QUANTILES: usize = 10_000;

/// Half the first and the second derivative of a loss with the scale `c`: `psi(r)` and `psi'(r)`.
fn influence(loss: Loss, c: f64, r: f64) -> (f64, f64) {
    let z = (r / c).powi(2);
    match loss {
        Loss::Huber if z > 1.0 => (c.copysign(r), 0.0),
        Loss::SoftL1 => (r / (1.0 + z).sqrt(), (1.0 + z).powf(-1.5)),
        Loss::Cauchy => (r / (1.0 + z), (1.0 - z) / (1.0 + z).powi(2)),
        _ => (r, 1.0),
    }
}

/// Huber's estimate for `n` misfits and `p` parameters: `K^2 sum(psi^2)/(n - p)/mean(psi')^2`, with
/// the correction for small samples `K = 1 + p/n var(psi')/mean(psi')^2`.
fn sandwich(loss: Loss, scale: f64, misfits: &[f64], p: usize) -> f64 {
    let (n, p) = (misfits.len() as f64, p as f64);
    let mean =
        |term: &dyn Fn((f64, f64)) -> f64| misfits.iter().map(|&r| term(influence(loss, scale, r))).sum::<f64>() / n;
    let slope = mean(&|(_, slope)| slope);
    let correction = 1.0 + p / n * mean(&|(_, own)| (own / slope - 1.0).powi(2));
    let variance = (correction / slope).powi(2) * mean(&|(psi, _)| psi * psi) * n / (n - p);
    if slope > 0.0 { variance } else { f64::NAN }
}

/// `s^2/4`, where the sparsity `s` is the reciprocal of the misfits' density at their median. It is
/// a difference quotient of their quantiles, over Hall and Sheather's bandwidth
/// `(1.5 z^2 phi(0)^2/n)^(1/3)`. The `p` misfits that the fit makes zero are left out.
fn from_sparsity(misfits: &[f64], p: usize) -> f64 {
    let mut sorted = misfits.to_vec();
    sorted.sort_unstable_by(|a, b| a.abs().total_cmp(&b.abs()));
    sorted.drain(..p);
    sorted.sort_unstable_by(f64::total_cmp);
    let (normal, count) = (Normal::standard(), sorted.len() as f64);
    let bandwidth = (1.5 * (normal.inverse_cdf(0.975) * normal.pdf(0.0)).powi(2) / count).cbrt();
    let low = ((0.5 - bandwidth) * count) as usize;
    let high = sorted.len() - 1 - low;
    // Neighbours in the order are `1/(count + 1)` apart in probability, on average.
    let sparsity = (sorted[high] - sorted[low]) * (count + 1.0) / (high - low) as f64;
    0.25 * sparsity * sparsity
}

/// From the misfits that `rank` parameters leave. NaN if they are too few to tell.
pub fn observed(loss: Loss, scale: f64, misfits: &[f64], rank: usize) -> f64 {
    match loss {
        _ if misfits.len() <= rank => f64::NAN,
        Loss::Absolute => from_sparsity(misfits, rank),
        _ => sandwich(loss, scale, misfits, rank),
    }
}

/// If the misfits are normal with a variance of 1, as `absolute_sigma` says.
pub fn expected(loss: Loss, scale: f64) -> f64 {
    let quantile = |at: usize| Normal::standard().inverse_cdf((at as f64 + 0.5) / QUANTILES as f64);
    match loss {
        Loss::Absolute => std::f64::consts::FRAC_PI_2,
        _ => sandwich(loss, scale, &(0..QUANTILES).map(quantile).collect::<Vec<_>>(), 0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    #[test]
    fn the_usual_scales_cost_five_percent_of_efficiency() {
        for (loss, scale) in [(Loss::Huber, 1.345), (Loss::Cauchy, 2.385)] {
            assert!((1.0 / expected(loss, scale) - 0.95).abs() < 1e-3);
        }
    }

    /// The location of least loss, by bisection on the sum of `psi`.
    fn location(loss: Loss, sample: &[f64]) -> f64 {
        let psi = |r: f64| if loss == Loss::Absolute { r.signum() } else { influence(loss, 1.5, r).0 };
        let halve = |(low, high): (f64, f64), _| match 0.5 * (low + high) {
            middle if sample.iter().map(|y| psi(y - middle)).sum::<f64>() > 0.0 => (middle, high),
            middle => (low, middle),
        };
        (0..30).fold((-2.0, 2.0), halve).0
    }

    #[test]
    fn the_variance_is_that_of_repeated_experiments_with_outliers() {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(0);
        for loss in [Loss::Huber, Loss::SoftL1, Loss::Cauchy, Loss::Absolute] {
            let (mut actual, mut estimated) = (0.0, 0.0);
            for _ in 0..1500 {
                let draw = |_| {
                    random.sample::<f64, _>(rand_distr::StandardNormal)
                        * if random.random_bool(0.1) { 20.0 } else { 1.0 }
                };
                let sample: Vec<f64> = (0..101).map(draw).collect();
                let centre = location(loss, &sample);
                let misfits: Vec<f64> = sample.iter().map(|y| y - centre).collect();
                actual += centre * centre;
                estimated += observed(loss, 1.5, &misfits, 1) / sample.len() as f64;
            }
            // A wide difference quotient takes in the flanks of the density, and so errs on the high side.
            let most = if loss == Loss::Absolute { 1.4 } else { 1.25 };
            assert!((0.85..most).contains(&(estimated / actual)), "{loss:?}: {}", estimated / actual);
        }
    }
}
