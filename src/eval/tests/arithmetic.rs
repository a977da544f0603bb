//! Ranges of single operations against the oracle.

use super::oracle::{exact, holds, value};
use super::{FORMULAS, Random, all_formulas, devices, point_of, random};
use crate::eval::Kernel;
use crate::formula::{Graph, Node, Source, Tape};
use crate::interval::lanes::{OnLanes, Simd};
use crate::interval::{Function, Interval, Lanes};
use crate::problem::{Declaration, Scope};
use rand::RngExt;
use rand::seq::IndexedRandom;

pub fn compile(formula: &str) -> (Graph, Node, Kernel) {
    let (mut graph, mut scope) = (Graph::new(), Scope::default());
    scope.declare(&mut graph, &["a=0..1", "b=0..1"].map(|text| Declaration::from_argument(text).unwrap()), 2).unwrap();
    let node = scope.formula(&mut graph, &Source::new(formula, "test")).unwrap();
    let kernel = Kernel::without_rows(Tape::new(&graph, &[node], 1));
    (graph, node, kernel)
}

/// Numbers of every size, and those at which an algorithm changes its course.
fn awkward(random: &mut Random) -> f64 {
    let edges = [
        0.0,
        0.25,
        0.35,
        0.36787944117144233,
        0.4142,
        0.9,
        1.0,
        1.25,
        2.0,
        2.4142,
        8.0,
        12.0,
        25.0,
        42.0,
        700.0,
        709.8,
        4096.0,
        1e5,
        134217728.0,
        1e13,
        8.6e17,
        8.7e-19,
        5e-324,
        f64::MAX,
    ];
    let size = match random.random_range(0..7) {
        0 => *edges.choose(random).unwrap(),
        1 => f64::from(random.random_range(1..70_000) >> random.random_range(0..16)) * std::f64::consts::FRAC_PI_2,
        2 => 2f64.powf(random.random_range(-1074.0..1023.0)),
        3 => 2f64.powf(random.random_range(-70.0..70.0)),
        4 => random.random_range(0.0..1.0),
        _ => 2f64.powf(random.random_range(-6.0..6.0)),
    };
    let size = if random.random() && size < 1e38 { f64::from(size as f32) } else { size };
    if random.random() { size } else { -size }
}

pub fn awkward_side(random: &mut Random) -> Interval {
    let x = awkward(random);
    let other = match random.random_range(0..8) {
        0..3 => x,
        3 => x.signum() * f64::INFINITY,
        4 => f64::NEG_INFINITY,
        5 => x * (1.0 - 2f64.powf(random.random_range(-50.0..0.0))),
        _ => awkward(random),
    };
    Interval::new(x.min(other), x.max(other))
}

#[test]
fn ranges_hold_the_true_values() {
    let (mut devices, mut random) = (devices(), random(1));
    for formula in all_formulas() {
        let (graph, node, kernel) = compile(formula);
        let boxes: Vec<Vec<Interval>> =
            (0..3000).map(|_| vec![awkward_side(&mut random), awkward_side(&mut random)]).collect();
        let mut sample = |sides: &Vec<Interval>| {
            let point = |_| sides.iter().map(|&side| exact(point_of(side, &mut random))).collect::<Vec<_>>();
            (0..4).map(point).filter_map(|point| value(&graph, node, &point, &[])).collect::<Vec<_>>()
        };
        let truths: Vec<_> = boxes.iter().map(&mut sample).collect();
        assert!(truths.iter().flatten().count() > 2000, "{formula}");
        for device in devices.iter_mut().filter(|device| device.takes(formula)) {
            for ((sides, truths), range) in
                boxes.iter().zip(&truths).zip(device.evaluator.range(&kernel, &boxes).unwrap())
            {
                for truth in truths {
                    assert!(
                        range.is_some_and(|range| holds(range, truth)),
                        "{}: {formula} on {sides:?} is {range:?}, without {}",
                        device.name,
                        truth.to_f64()
                    );
                }
            }
        }
    }
}

#[test]
fn ranges_at_ordinary_points_are_tight() {
    let mut devices = devices();
    let points = [
        (0.0625, 2.5),
        (0.3125, -1.5),
        (0.75, 0.375),
        (0.875, 3.0),
        (-0.5625, 1.25),
        (1.375, 0.5),
        (2.75, -2.0),
        (-4.25, 0.75),
        (5.5, 1.5),
    ];
    let boxes: Vec<Vec<Interval>> = points.iter().map(|&(a, b)| vec![Interval::point(a), Interval::point(b)]).collect();
    for formula in FORMULAS {
        let (graph, node, kernel) = compile(formula);
        for device in &mut devices {
            for (&(a, b), range) in points.iter().zip(device.evaluator.range(&kernel, &boxes).unwrap()) {
                let truth = value(&graph, node, &[exact(a), exact(b)], &[]).map(|truth| truth.to_f64());
                let allowed = if device.is_gpu { 1e-4 } else { 1e-13 };
                let tight = range.zip(truth).map_or(range.is_none() && truth.is_none(), |(range, truth)| {
                    range.width() <= allowed * truth.abs()
                });
                assert!(tight, "{}: {formula} at {a}, {b} is {range:?}", device.name);
            }
        }
    }
}

#[test]
fn asinh_is_tight_at_every_size_and_sign() {
    let (graph, node, kernel) = compile("asinh(a)");
    let points: Vec<f64> = (-40..56).flat_map(|power| [1.25, -1.25].map(|x| x * 2f64.powi(power))).collect();
    let boxes: Vec<Vec<Interval>> = points.iter().map(|&a| vec![Interval::point(a); 2]).collect();
    for device in &mut devices() {
        let allowed = if device.is_gpu { 1e-4 } else { 1e-14 };
        for (&a, range) in points.iter().zip(device.evaluator.range(&kernel, &boxes).unwrap()) {
            let (range, truth) = (range.unwrap(), value(&graph, node, &[exact(a)], &[]).unwrap());
            let is_tight = range.width() <= allowed * truth.to_f64().abs();
            assert!(holds(range, &truth) && is_tight, "{}: asinh({a}) is {range:?}", device.name);
        }
    }
}

#[test]
fn the_logarithm_of_erfc_is_enclosed_far_beyond_underflow() {
    let (mut graph, a, _) = compile("a");
    let node = graph.apply(Function::LogErfc, a);
    let kernel = Kernel::without_rows(Tape::new(&graph, &[node], 1));
    let points: Vec<f64> = (-200..400).map(|step| f64::from(step) / 8.0).chain([-1e4, 300.0, 1e4]).collect();
    let boxes: Vec<Vec<Interval>> = points.iter().map(|&a| vec![Interval::point(a); 2]).collect();
    for device in &mut devices() {
        let allowed = if device.is_gpu { 1e-3 } else { 1e-13 };
        for (&a, range) in points.iter().zip(device.evaluator.range(&kernel, &boxes).unwrap()) {
            let (range, truth) = (range.unwrap(), value(&graph, node, &[exact(a)], &[]).unwrap());
            let is_tight = range.width() <= allowed * (1.0 + truth.to_f64().abs());
            assert!(holds(range, &truth) && is_tight, "{}: log erfc({a}) is {range:?}", device.name);
        }
    }
}

#[test]
fn quick_lanes_round_sums_and_products_outward() {
    struct Ends(f64, f64);
    impl OnLanes for Ends {
        type Output = [Interval; 2];
        fn run<L: Lanes>(self) -> [Interval; 2] {
            let (a, b) = (L::Quick::splat(self.0), L::Quick::splat(self.1));
            let both = [(a.add_down(b), a.add_up(b)), (a.mul_down(b), a.mul_up(b))];
            both.map(|(lo, hi)| Interval::new(lo.largest(), hi.largest()))
        }
    }
    let (mut random, exactly) = (random(2), |x: f64| rug::Float::with_val(2200, x));
    for _ in 0..20_000 {
        let (a, b) = (awkward(&mut random), awkward(&mut random));
        for simd in Simd::supported().into_iter().filter(|_| a.is_finite() && b.is_finite()) {
            let [sum, product] = simd.run(Ends(a, b));
            assert!(
                holds(sum, &(exactly(a) + b)) && holds(product, &(exactly(a) * b)),
                "{}: {a:e}, {b:e}",
                simd.name()
            );
        }
    }
}
