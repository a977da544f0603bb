//! Chooses the scales of the surrogate and of the exploration from the latest measurements.
//!
//! The features approximate a Gaussian process with the kernel `exp(-(bandwidth r)^2/2)`. On a
//! bounded number of samples, that process is cheap, and its likelihood picks the bandwidth and the ridge.

use super::{Sample, Tuner, normal};
use crate::eval::kernels::surrogate::Basis;
use crate::problem::options::Tuning;
use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_pcg::Pcg64Mcg;

pub const MOST_SAMPLES: usize = 200;
/// The stages of measurements that a new surrogate starts from.
const REMEMBERED: usize = 2;
/// The spread of the readings is kept between these multiples of their noise.
const FAINT: f64 = 1.5;
const CLEAR: f64 = 16.0;

#[derive(Clone, Default)]
pub struct Scales {
    pub exploration: f64,
    pub bandwidth: f64,
    pub ridge: f64,
    /// The surrogate models `(value - level)/spread` in `point - origin`. There is none while the spread is zero.
    pub origin: Vec<f64>,
    pub level: f64,
    pub spread: f64,
    /// Its first sample, and the count of samples when it was made.
    pub first: usize,
    pub made_at: usize,
    /// The centre at the last review.
    pub last_centre: Vec<f64>,
}

impl Scales {
    pub fn first(settings: &Tuning, has_start: bool) -> Self {
        Self { exploration: settings.exploration.unwrap_or(if has_start { 0.3 } else { 0.5 }), ..Self::default() }
    }

    pub fn basis(&self, m: usize, random: &mut Pcg64Mcg) -> Basis {
        let frequencies =
            (0..m * self.origin.len()).map(|_| normal(random) * self.bandwidth / std::f64::consts::TAU).collect();
        Basis { frequencies, phases: (0..m).map(|_| random.random()).collect() }
    }
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    (a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / a.len() as f64).sqrt()
}

/// The likeliest bandwidth and ridge for values of variance 1, and the size of the noise that they imply.
fn likeliest(points: &[&[f64]], values: &DVector<f64>, settings: &Tuning) -> [f64; 3] {
    let (count, n) = (points.len(), points[0].len() as f64);
    let squares = DMatrix::from_fn(count, count, |i, j| n * distance(points[i], points[j]).powi(2));
    let mut best = (f64::INFINITY, [1.0, 1.0, 1.0]);
    let bandwidths = (-7..=5).map(|step| 2f64.powf(0.5 * f64::from(step)) / squares.mean().sqrt().max(1e-12));
    for bandwidth in settings.bandwidth.map_or_else(|| bandwidths.collect(), |given| vec![given]) {
        let Some(eigen) =
            squares.map(|square| (-0.5 * bandwidth * bandwidth * square).exp()).try_symmetric_eigen(1e-14, 10_000)
        else {
            continue;
        };
        let along = eigen.eigenvectors.tr_mul(values);
        for ridge in (-16..=2).map(|step| settings.ridge.unwrap_or(10f64.powf(0.5 * f64::from(step)))) {
            let variances = eigen.eigenvalues.map(|value| value.max(0.0) + ridge);
            let prior = along.iter().zip(&variances).map(|(y, variance)| y * y / variance).sum::<f64>() / count as f64;
            let surprise = count as f64 * prior.ln() + variances.map(f64::ln).sum();
            best = if surprise < best.0 { (surprise, [bandwidth, ridge, (prior * ridge).sqrt()]) } else { best };
        }
    }
    best.1
}

impl Tuner {
    /// Narrows the exploration where the readings vary far more than their noise, and widens it where
    /// they do not or the centre is on the move. A surrogate whose scales no longer fit starts over.
    pub(super) fn review(&mut self) {
        let (count, stage, old) = (self.samples.len(), self.stage(), self.scales.clone());
        let first = count.saturating_sub(REMEMBERED * stage);
        let recent: Vec<&Sample> =
            self.samples[first..].iter().rev().filter(|sample| !sample.value.is_nan()).take(MOST_SAMPLES).collect();
        let values = DVector::from_iterator(recent.len(), recent.iter().map(|sample| sample.value));
        let largest = values.amax().max(1e-300);
        let (level, spread) = ((&values / largest).mean() * largest, (&values / largest).variance().sqrt() * largest);
        self.due = count + stage;
        let forgotten = self.settings.forgetting.unwrap_or(1.0).powf((count - old.made_at) as f64) < 0.1;
        let is_given =
            [self.settings.bandwidth, self.settings.ridge, self.settings.exploration].iter().all(Option::is_some);
        if is_given && old.spread > 0.0 && !forgotten {
            return;
        }
        if recent.len() < 3 || spread <= 1e-14 * largest || spread.is_nan() {
            // Nothing is known here, so the search looks further afield.
            self.scales.exploration = self.settings.exploration.unwrap_or((2.0 * old.exploration).min(1.0));
            return;
        }
        let points: Vec<&[f64]> = recent.iter().map(|sample| &sample.point[..]).collect();
        let [bandwidth, ridge, noise] =
            likeliest(&points, &values.map(|value| (value - level) / spread), &self.settings);
        let latest = DVector::from_iterator(
            stage.min(recent.len()),
            values.iter().map(|value| (value - level) / spread).take(stage),
        );
        let (signal, moved) =
            (latest.variance().sqrt() / noise, distance(&self.centre, &old.last_centre) / old.exploration);
        let factor = match () {
            () if old.spread == 0.0 => 1.0,
            () if moved > 2.0 => 1.5,
            () if signal > CLEAR && moved < 1.5 => (CLEAR / signal).sqrt().max(0.4),
            // What looks like noise may be detail that is too fine for the samples.
            () if signal > FAINT && noise * spread > 3.0 * self.noise_floor() && moved < 1.0 => 0.7,
            () if signal < FAINT => 1.3,
            () => 1.0,
        };
        let exploration = self.settings.exploration.unwrap_or((factor * old.exploration).clamp(1e-9, 0.6));
        let is_stale = old.spread == 0.0
            || forgotten
            || !(0.4..2.5).contains(&(spread / old.spread))
            || distance(&self.centre, &old.origin) > 2.0 * exploration
            || old.made_at <= stage;
        if old.spread == 0.0 {
            self.centre.clone_from(&recent[values.imin()].point);
        }
        self.scales = Scales { exploration, last_centre: self.centre.clone(), ..old };
        if is_stale {
            self.scales = Scales {
                bandwidth,
                ridge,
                origin: self.centre.clone(),
                level,
                spread,
                first,
                made_at: count,
                ..self.scales.clone()
            };
            self.seen = first;
        }
    }

    /// The size of the noise, from the pairs of measurements at one point.
    fn noise_floor(&self) -> f64 {
        let pairs = self
            .samples
            .windows(2)
            .rev()
            .take(8 * self.stage())
            .filter(|pair| distance(&pair[0].point, &pair[1].point) < 1e-13);
        let changes: Vec<f64> =
            pairs.map(|pair| (pair[0].value - pair[1].value).abs()).filter(|change| !change.is_nan()).collect();
        changes.iter().sum::<f64>() / changes.len() as f64
    }
}
