//! The surrogate on each device, and whole runs on seeded noise.

use super::scales::Scales;
use super::{Tuner, normal};
use crate::eval::tests::random;
use crate::eval::{cpu, gpu};
use crate::interval::lanes::Simd;
use crate::problem::Options;
use nalgebra::{DMatrix, DVector};
use rand::RngExt;

#[test]
fn each_device_ends_at_the_ridge_regression() {
    let (mut random, m, ridge) = (random(1100), 1032, 1e-6);
    let basis = Scales { origin: vec![0.0; 3], bandwidth: 1.0, ..Scales::default() }.basis(m, &mut random);
    let points: Vec<[f64; 3]> = (0..102).map(|_| [(); 3].map(|()| random.random_range(-1.0..1.0))).collect();
    let readings =
        DVector::from_fn(100, |i, _| (points[i][0] * points[i][1]).sin() + points[i][2] + 1e-3 * normal(&mut random));
    let feature = |point: [f64; 3], j: usize| {
        let turns = basis.phases[j] + (0..3).map(|i| basis.frequencies[i * m + j] * point[i]).sum::<f64>();
        (2.0 / m as f64).sqrt() * (std::f64::consts::TAU * turns).cos()
    };
    let features = DMatrix::from_fn(100, m, |i, j| feature(points[i], j));
    let weights = features.tr_mul(
        &(&features * features.transpose() + DMatrix::identity(100, 100) * ridge).cholesky().unwrap().solve(&readings),
    );
    let truth = |point: [f64; 3]| (0..m).map(|j| weights[j] * feature(point, j)).sum::<f64>();
    let lanes = Simd::supported()
        .into_iter()
        .flat_map(|simd| [1, 2].map(|threads| (cpu::surrogate::new(simd, m, threads), 1e-7)));
    let shaders = gpu::tests::ALL[..2]
        .iter()
        .map(|(_, gpu)| (gpu.tiled_surrogate(Default::default(), m, 3, 400 * m).unwrap(), 1e-3));
    for (mut surrogate, tolerance) in lanes.chain(shaders) {
        surrogate.reset(&basis).unwrap();
        points.iter().zip(&readings).for_each(|(point, &reading)| surrogate.update(point, reading, ridge).unwrap());
        for &[x, y, z] in &points[100..] {
            let (mut gradient, slope) = ([0.0; 3], (truth([x, y + 1e-4, z]) - truth([x, y - 1e-4, z])) / 2e-4);
            assert!((surrogate.evaluate(&[x, y, z], &mut gradient).unwrap() - truth([x, y, z])).abs() < tolerance);
            assert!((gradient[1] - slope).abs() < 10.0 * tolerance, "{gradient:?} {slope}");
        }
    }
}

/// The best point after `count` readings of a function of the point and the time, with noise.
fn tuned(
    ranges: &[&str],
    settings: &[(&str, &str)],
    count: usize,
    noise: f64,
    function: impl Fn(&[f64], usize) -> f64,
) -> Vec<f64> {
    let (mut options, mut random) = (Options::default(), random(1101));
    settings
        .iter()
        .chain(&[("evaluations", &*count.to_string())])
        .for_each(|(name, value)| _ = options.set(name, value).unwrap());
    let mut tuner = Tuner::new(ranges, &options).unwrap();
    for time in 0..count {
        let point = tuner.ask().unwrap();
        tuner.tell(&point, function(&point, time) + noise * normal(&mut random)).unwrap();
    }
    tuner.best().unwrap().0
}

#[test]
fn an_optimum_off_centre_is_found_in_any_units() {
    let bell =
        |x: &[f64], _| 1e6 + 50.0 * (-x.iter().map(|x| (x * 1e4 - 2.6).powi(2)).sum::<f64>() / x.len() as f64).exp();
    for (range, device) in [("x[1..10]=1e-4..3e-4", "cpu"), ("x[1..2]=1e-4..3e-4", "gpu")] {
        let best = tuned(&[range], &[("maximize", "true"), ("device", device)], 1000, 0.05, bell);
        assert!(1e6 + 50.0 - bell(&best, 0) < 50.0 * 1e-3, "{best:?}");
    }
}

#[test]
fn forgetting_follows_a_drift_and_failed_readings_are_skipped() {
    let drifting = |x: &[f64], time: usize| {
        if time % 7 == 3 { f64::NAN } else { (x[0] - time as f64 / 1500.0).powi(2) + x[1].powi(2) }
    };
    let best = tuned(&["x=-2..2", "y=-2..2"], &[("forgetting", "0.95")], 1500, 0.01, drifting);
    assert!((best[0] - 1.0).abs() < 0.1 && best[1].abs() < 0.1, "{best:?}");
}
