//! Tunes a noisy black box with DONE (Bliek, Verstraete, Verhaegen and Wahls). It proves nothing.
//!
//! Inside, each range is scaled to [-1, 1], and readings are to be minimized.

mod command;
mod journal;
mod scales;
mod source;
#[cfg(test)]
mod tests;

pub use source::Source;

use crate::error::{Error, Result};
use crate::eval::kernels::surrogate::{GRAIN, Surrogate};
use crate::eval::{Devices, cpu};
use crate::interval::Interval;
use crate::numeric::lbfgs::Descent;
use crate::problem::options::Tuning;
use crate::problem::{Kind, Options, Problem, Statement};
use journal::Journal;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use scales::Scales;

/// A point, and its reading. That is NaN if the measurement failed.
struct Sample {
    point: Vec<f64>,
    value: f64,
}

/// Proposes points at which to measure a noisy function, and learns from the readings.
///
/// ```
/// let mut tuner = boxbound::Tuner::new(&["x=0..10"], &boxbound::Options::default())?;
/// for _ in 0..100 {
///     let point = tuner.ask()?;
///     tuner.tell(&point, (point[0] - 3.0).powi(2))?;
/// }
/// assert!((tuner.best()?.0[0] - 3.0).abs() < 0.01);
/// # Ok::<(), boxbound::Error>(())
/// ```
pub struct Tuner {
    ranges: Vec<Interval>,
    settings: Tuning,
    seed: u64,
    threads: usize,
    devices: Devices,
    journal: Option<Journal>,
    samples: Vec<Sample>,
    /// How many points were asked for since the last reading.
    asked: u64,
    /// Where the surrogate is least, and its value there.
    centre: Vec<f64>,
    estimate: f64,
    scales: Scales,
    surrogate: Option<Box<dyn Surrogate>>,
    /// The samples that the surrogate has seen, and the count at which the scales are next reviewed.
    seen: usize,
    due: usize,
}

fn normal(random: &mut Pcg64Mcg) -> f64 {
    random.sample(rand_distr::StandardNormal)
}

impl Tuner {
    /// `parameters` are such as `a=0..10`. With the option `log`, it goes on from that file.
    pub fn new(parameters: &[impl AsRef<str>], options: &Options) -> Result<Self> {
        let problem = Problem::new(Statement::from_arguments(Kind::Tune, parameters, &[""; 0])?, options)?;
        Self::of(&problem, Devices::open(&problem.settings.device)?)
    }

    pub(crate) fn of(problem: &Problem, devices: Devices) -> Result<Self> {
        let (settings, parameters) = (&problem.settings, &problem.parameters);
        let inside = |parameter: &crate::problem::Parameter| {
            let (low, high) = (parameter.low.plainest(), parameter.high.plainest());
            Interval::new(low, high.max(low))
        };
        let mut tuner = Self {
            ranges: parameters.iter().map(inside).collect(),
            settings: settings.tuning.clone(),
            seed: settings.seed,
            threads: settings.threads(),
            devices,
            journal: None,
            samples: Vec::new(),
            asked: 0,
            centre: Vec::new(),
            estimate: f64::NAN,
            scales: Scales::first(&settings.tuning, parameters.iter().any(|parameter| parameter.start.is_some())),
            surrogate: None,
            seen: 0,
            due: 0,
        };
        tuner.centre = tuner.scaled(
            &parameters
                .iter()
                .map(|parameter| parameter.start.unwrap_or(parameter.range().middle()))
                .collect::<Vec<_>>(),
        );
        tuner.centre.iter_mut().for_each(|x| *x = x.clamp(-1.0, 1.0));
        tuner.due = tuner.stage();
        if let Some(path) = &settings.tuning.log {
            let (journal, rows) = Journal::open(path, &problem.names(), &problem.files)?;
            // The choices of the earlier run are made again, so that this one goes on as it would have.
            for (point, reading) in rows {
                tuner.learn()?;
                tuner.tell(&point, reading)?;
            }
            tuner.journal = Some(journal);
        }
        Ok(tuner)
    }

    /// The measurements that are to be taken in all.
    pub(crate) fn budget(&self) -> usize {
        self.settings.evaluations.unwrap_or(100 * self.ranges.len())
    }

    /// The measurements so far, and those of them that failed.
    pub(crate) fn counts(&self) -> (usize, usize) {
        (self.samples.len(), self.samples.iter().filter(|sample| sample.value.is_nan()).count())
    }

    pub(crate) fn readings(&self) -> impl ExactSizeIterator<Item = f64> {
        self.samples.iter().map(|sample| self.sign() * sample.value)
    }

    fn sign(&self) -> f64 {
        if self.settings.maximize { -1.0 } else { 1.0 }
    }

    /// The measurements between two reviews of the scales.
    fn stage(&self) -> usize {
        (8 + 10 * self.ranges.len()).min(self.budget() / 4).clamp(4, scales::MOST_SAMPLES)
    }

    fn features(&self) -> usize {
        let enough = (3 * (self.ranges.len() + 8).pow(2)).min(4 * self.budget()).clamp(256, 2048);
        self.settings.features.unwrap_or(enough).next_multiple_of(GRAIN)
    }

    fn scaled(&self, point: &[f64]) -> Vec<f64> {
        point
            .iter()
            .zip(&self.ranges)
            .map(|(x, range)| if range.width() > 0.0 { (x - range.lo) / range.width() * 2.0 - 1.0 } else { 0.0 })
            .collect()
    }

    fn unscaled(&self, point: &[f64]) -> Vec<f64> {
        point
            .iter()
            .zip(&self.ranges)
            .map(|(x, range)| (range.lo + (x + 1.0) / 2.0 * range.width()).clamp(range.lo, range.hi))
            .collect()
    }

    /// The generator for one `purpose` at the current measurement.
    pub(crate) fn random(&self, purpose: u64) -> Pcg64Mcg {
        Pcg64Mcg::seed_from_u64(
            self.seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ (self.samples.len() as u64) << 24 ^ purpose,
        )
    }

    fn perturbed(&self, share: f64, purpose: u64) -> Vec<f64> {
        let mut random = self.random(purpose);
        // A step that leaves the box is reflected.
        let moved = |(x, range): (&f64, &Interval)| {
            let x = x + share * f64::from(range.width() > 0.0) * self.scales.exploration * normal(&mut random);
            (2.0 * x.clamp(-1.0, 1.0) - x).clamp(-1.0, 1.0)
        };
        self.centre.iter().zip(&self.ranges).map(moved).collect()
    }

    /// The next point to measure, in the order of the parameters. Several may be asked for at once.
    pub fn ask(&mut self) -> Result<Vec<f64>> {
        self.learn()?;
        self.asked += 1;
        // One measurement in each stage is repeated, which shows the size of the noise.
        if let Some(last) = self.samples.last().filter(|_| self.asked == 1 && self.samples.len() + 1 == self.due) {
            return Ok(self.unscaled(&last.point));
        }
        Ok(self.unscaled(&self.perturbed(f64::from(self.samples.len() as u64 + self.asked > 1), 8 + self.asked)))
    }

    /// Takes on a reading at any point. One that is not finite counts as a failed measurement.
    pub fn tell(&mut self, point: &[f64], reading: f64) -> Result<()> {
        if point.len() != self.ranges.len() || !point.iter().all(|x| x.is_finite()) {
            return Err(Error::input(format!("a point needs {} finite numbers", self.ranges.len())));
        }
        self.journal.iter_mut().try_for_each(|journal| journal.append(point, reading))?;
        self.samples.push(Sample {
            point: self.scaled(point),
            value: if reading.is_finite() { self.sign() * reading } else { f64::NAN },
        });
        self.asked = 0;
        Ok(())
    }

    /// The point that seems best, and an estimate of the reading there. That is NaN before the first one.
    pub fn best(&mut self) -> Result<(Vec<f64>, f64)> {
        self.learn()?;
        let least = self
            .samples
            .iter()
            .take(if self.surrogate.is_some() { 0 } else { usize::MAX })
            .filter(|sample| !sample.value.is_nan());
        let (point, value) = least
            .min_by(|a, b| a.value.total_cmp(&b.value))
            .map_or((&self.centre, self.estimate), |sample| (&sample.point, sample.value));
        Ok((self.unscaled(point), self.sign() * value))
    }

    /// Brings the surrogate and its least point up to date. A GPU that fails gives way to the CPU.
    fn learn(&mut self) -> Result<()> {
        if self.samples.len() >= self.due {
            self.review();
        }
        loop {
            match (self.catch_up(), self.devices.trusted_gpu()) {
                (Err(error), Some(gpu)) => {
                    self.devices.give_up(gpu, &error);
                    (self.surrogate, self.seen) = (None, self.scales.first);
                }
                (outcome, _) => return outcome,
            }
        }
    }

    fn catch_up(&mut self) -> Result<()> {
        if self.scales.spread == 0.0 || self.seen == self.samples.len() {
            return Ok(());
        }
        let (m, n, start, mut random) = (self.features(), self.ranges.len(), self.perturbed(0.25, 1), self.random(2));
        let surrogate = match (&mut self.surrogate, self.devices.trusted_gpu()) {
            (Some(surrogate), _) => surrogate,
            (none, Some(gpu)) => none.insert(gpu.surrogate(self.devices.caller().without_limits(), m, n)?),
            (none, None) => none.insert(cpu::surrogate::new(self.devices.simd, m, self.threads)),
        };
        let (scales, forgetting) = (&self.scales, self.settings.forgetting.unwrap_or(1.0));
        let local = |point: &[f64]| point.iter().zip(&scales.origin).map(|(x, origin)| x - origin).collect::<Vec<_>>();
        self.devices.busy.during(|| {
            if self.seen == scales.first {
                surrogate.reset(&scales.basis(m, &mut random))?;
            }
            for (index, sample) in
                self.samples.iter().enumerate().skip(self.seen).filter(|(_, sample)| !sample.value.is_nan())
            {
                // Giving new measurements ever more weight is the same as taking it from old ones.
                let variance = scales.ridge * forgetting.powf(index as f64 - scales.made_at as f64).max(1e-3);
                surrogate.update(
                    &local(&sample.point),
                    ((sample.value - scales.level) / scales.spread).clamp(-1e3, 1e3),
                    variance,
                )?;
            }
            // The surrogate is only trusted as far as the exploration reaches.
            let reach = scales.exploration;
            let side = |(x, range): (&f64, &Interval)| {
                if range.width() > 0.0 {
                    Interval::new(x - reach, x + reach).clamp(Interval::new(-1.0, 1.0))
                } else {
                    Interval::ZERO
                }
            };
            let bounds: Vec<Interval> = self.centre.iter().zip(&self.ranges).map(side).collect();
            let (mut point, mut outcome) = (start, Ok(()));
            let value = Descent { bounds: &bounds, scales: &vec![100.0 * reach; n], steps: 12, patience: 1e-7 }.run(
                &mut point,
                |point, gradient| {
                    surrogate
                        .evaluate(&local(point), gradient)
                        .map_err(|error| outcome = Err(error))
                        .unwrap_or(f64::NAN)
                },
            );
            outcome?;
            (self.centre, self.estimate, self.seen) = (point, scales.level + scales.spread * value, self.samples.len());
            Ok(())
        })
    }
}
