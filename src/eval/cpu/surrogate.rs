//! The surrogate of [`crate::eval::kernels::surrogate`], on SIMD lanes and threads.

use crate::error::Result;
use crate::eval::kernels::surrogate::{Basis, GRAIN, Surrogate};
use crate::interval::Lanes;
use crate::interval::lanes::{OnLanes, Simd};
use rayon::prelude::*;
use std::f64::consts::{PI, TAU};
use std::marker::PhantomData;

/// With threads, each takes bands of this many rows. They need two passes over the matrix where one
/// thread needs one, which only pays for a large one.
const BAND: usize = 256;
const LEAST_FOR_THREADS: usize = 1024;

/// Some rows of `U`, column by column. A column ends a little below the diagonal.
struct Band {
    rows: std::ops::Range<usize>,
    entries: Vec<f64>,
}

struct Cpu<L> {
    bands: Vec<Band>,
    pool: Option<rayon::ThreadPool>,
    frequencies: Vec<f64>,
    phases: Vec<f64>,
    weights: Vec<f64>,
    /// The features at a point, and minus their derivatives by the angle.
    cosines: Vec<f64>,
    sines: Vec<f64>,
    gain: Vec<f64>,
    lanes: PhantomData<fn() -> L>,
}

pub fn new(simd: Simd, features: usize, threads: usize) -> Box<dyn Surrogate> {
    struct New(usize, usize);
    impl OnLanes for New {
        type Output = Box<dyn Surrogate>;
        fn run<L: Lanes>(self) -> Box<dyn Surrogate> {
            let Self(m, threads) = self;
            let pool = (threads > 1 && m >= LEAST_FOR_THREADS)
                .then(|| rayon::ThreadPoolBuilder::new().num_threads(threads).build().ok())
                .flatten();
            let height = if pool.is_some() { BAND } else { m };
            let bands = (0..m)
                .step_by(height)
                .map(|first| Band { rows: first..m.min(first + height), entries: Vec::new() })
                .collect();
            let [frequencies, phases, weights, cosines, sines, gain] = [(); 6].map(|()| vec![0.0; m]);
            Box::new(Cpu::<L> { bands, pool, frequencies, phases, weights, cosines, sines, gain, lanes: PhantomData })
        }
    }
    simd.run(New(features, threads))
}

#[inline(always)]
fn dot<L: Lanes>(a: &[f64], b: &[f64]) -> f64 {
    let (mut sums, whole) = ([L::splat(0.0); 4], a.len() - a.len() % (4 * L::WIDTH));
    for (a, b) in a.chunks_exact(4 * L::WIDTH).zip(b.chunks_exact(4 * L::WIDTH)) {
        for (i, sum) in sums.iter_mut().enumerate() {
            *sum = L::load(&a[i * L::WIDTH..]).mul_add(L::load(&b[i * L::WIDTH..]), *sum);
        }
    }
    for (a, b) in a[whole..].chunks_exact(L::WIDTH).zip(b[whole..].chunks_exact(L::WIDTH)) {
        sums[0] = L::load(a).mul_add(L::load(b), sums[0]);
    }
    (sums[0] + sums[1] + (sums[2] + sums[3])).sum()
}

/// The three factors by which a column is rotated into the gain. Adds to the running sum `a`.
#[inline(always)]
fn rotation(f: f64, a: &mut f64) -> [f64; 3] {
    let before = std::mem::replace(a, *a + f * f);
    let inverse = 1.0 / (before * *a).sqrt();
    [f, before * inverse, -f * inverse]
}

#[inline(always)]
fn rotate<L: Lanes>(column: &mut [f64], gain: &mut [f64], [f, kept, taken]: [f64; 3]) {
    for (entries, gains) in column.chunks_exact_mut(L::WIDTH).zip(gain.chunks_exact_mut(L::WIDTH)) {
        let (entry, gain) = (L::load(entries), L::load(gains));
        entry.mul_add(L::splat(kept), gain * L::splat(taken)).store(entries);
        entry.mul_add(L::splat(f), gain).store(gains);
    }
}

impl Band {
    fn height(&self, column: usize) -> usize {
        (column + 1 - self.rows.start).next_multiple_of(GRAIN).min(self.rows.len())
    }

    /// Calls `visit` on each of the columns up to `m`, with its number.
    #[inline(always)]
    fn each<L: Lanes>(&mut self, m: usize, mut visit: impl FnMut(usize, &mut [f64])) {
        L::enter(
            #[inline(always)]
            || {
                let mut start = 0;
                for column in self.rows.start..m {
                    let height = self.height(column);
                    visit(column, &mut self.entries[start..start + height]);
                    start += height;
                }
            },
        );
    }
}

/// The cosine and the sine of some turns, from Taylor's series for half the angle.
#[inline(always)]
fn cos_sin<L: Lanes>(turns: L) -> (L, L) {
    let half = (turns - (turns + L::splat(0.5)).floor()) * L::splat(PI);
    let (square, one) = (half * half, L::splat(1.0));
    let (mut cos, mut sin) = (one, one);
    for k in [18.0, 16.0, 14.0, 12.0, 10.0, 8.0, 6.0, 4.0, 2.0] {
        cos = (square * L::splat(-1.0 / (k * (k - 1.0)))).mul_add(cos, one);
        sin = (square * L::splat(-1.0 / (k * (k + 1.0)))).mul_add(sin, one);
    }
    let sin = sin * half;
    (cos * cos - sin * sin, (cos + cos) * sin)
}

impl<L: Lanes> Cpu<L> {
    /// Sets the features at a point, and returns the value there.
    #[inline(always)]
    fn features(&mut self, point: &[f64]) -> f64 {
        let m = self.phases.len();
        for first in (0..m).step_by(L::WIDTH) {
            let mut turns = L::load(&self.phases[first..]);
            for (frequencies, &x) in self.frequencies.chunks_exact(m).zip(point) {
                turns = L::load(&frequencies[first..]).mul_add(L::splat(x), turns);
            }
            let ((cos, sin), size) = (cos_sin(turns), L::splat((2.0 / m as f64).sqrt()));
            (cos * size).store(&mut self.cosines[first..]);
            (sin * size * L::load(&self.weights[first..])).store(&mut self.sines[first..]);
        }
        dot::<L>(&self.cosines, &self.weights)
    }
}

impl<L: Lanes> Surrogate for Cpu<L> {
    fn reset(&mut self, basis: &Basis) -> Result<()> {
        (self.frequencies, self.phases) = (basis.frequencies.clone(), basis.phases.clone());
        self.weights.fill(0.0);
        for band in &mut self.bands {
            let (first, m) = (band.rows.start, self.phases.len());
            band.entries.clear();
            band.entries.resize((first..m).map(|column| band.height(column)).sum(), 0.0);
            band.each::<f64>(m, |column, entries| {
                entries.get_mut(column - first).into_iter().for_each(|entry| *entry = 1.0)
            });
        }
        Ok(())
    }

    fn update(&mut self, point: &[f64], reading: f64, mut a: f64) -> Result<()> {
        let miss = reading
            - L::enter(
                #[inline(always)]
                || self.features(point),
            );
        let Self { bands, pool, cosines, gain, weights, .. } = self;
        let m = weights.len();
        gain.fill(0.0);
        match pool {
            None => bands[0].each::<L>(
                m,
                #[inline(always)]
                |_, column| {
                    let factors = rotation(dot::<L>(column, &cosines[..column.len()]), &mut a);
                    rotate::<L>(column, gain, factors);
                },
            ),
            Some(pool) => pool.install(|| {
                let partial = |band: &mut Band| {
                    let (mut sums, features) = (vec![0.0; m], &cosines[band.rows.clone()]);
                    band.each::<L>(
                        m,
                        #[inline(always)]
                        |j, column| sums[j] = dot::<L>(column, &features[..column.len()]),
                    );
                    sums
                };
                let sums: Vec<Vec<f64>> = bands.par_iter_mut().with_max_len(1).map(partial).collect();
                let factors: Vec<[f64; 3]> =
                    (0..m).map(|j| rotation(sums.iter().map(|sums| sums[j]).sum(), &mut a)).collect();
                bands.par_iter_mut().zip(gain.par_chunks_mut(BAND)).with_max_len(1).for_each(|(band, gain)| {
                    band.each::<L>(
                        m,
                        #[inline(always)]
                        |j, column| rotate::<L>(column, gain, factors[j]),
                    );
                });
            }),
        }
        weights.iter_mut().zip(gain).for_each(|(weight, gain)| *weight += *gain * (miss / a));
        Ok(())
    }

    fn evaluate(&mut self, point: &[f64], gradient: &mut [f64]) -> Result<f64> {
        Ok(L::enter(
            #[inline(always)]
            || {
                let value = self.features(point);
                for (slope, frequencies) in gradient.iter_mut().zip(self.frequencies.chunks_exact(self.phases.len())) {
                    *slope = -TAU * dot::<L>(frequencies, &self.sines);
                }
                value
            },
        ))
    }
}
