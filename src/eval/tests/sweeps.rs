//! Sweeps against the oracle: a point that meets its goal survives, and obeys the affine form.

use super::arithmetic::awkward_side;
use super::oracle::{exact, holds, value};
use super::{Device, FORMULAS, Random, devices, is_rare, point_of, random, random_formula};
use crate::eval::{Batch, Network, Stage};
use crate::formula::{Graph, Node, Source};
use crate::interval::Interval;
use crate::problem::{Declaration, Scope};
use rand::RngExt;
use rug::Float;

/// A formula of `a`, `b` and `c`, and then its gradient. The `others` follow, on parameters of
/// their own and without their domains. Networks with every operation share their shaders.
pub fn network(formula: &str, others: &[&str]) -> (Graph, Node, Network) {
    let (mut graph, mut scope) = (Graph::new(), Scope::default());
    let names = ["a", "b", "c", "A", "B"].map(|name| Declaration::from_argument(&format!("{name}=0..1")).unwrap());
    scope.declare(&mut graph, &names, 5).unwrap();
    let root = scope.formula(&mut graph, &Source::new(formula, "test")).unwrap();
    let gradient = graph.gradient(root);
    let slope = |i: usize| gradient.iter().find(|entry| entry.0 == i).map_or(Graph::ZERO, |entry| entry.1);
    let mut outputs = vec![root, slope(0), slope(1), slope(2)];
    for text in others {
        let node = scope.formula(&mut graph, &Source::new(super::with_operands(text, "A", "B"), "test")).unwrap();
        outputs.push(node);
        outputs.extend(graph.gradient(node).iter().map(|entry| entry.1));
    }
    let network = Network::new(&graph, &outputs, 5, 1, 1);
    (graph, root, network)
}

pub(super) fn moderate_side(random: &mut Random) -> Interval {
    let (x, width) = (random.random_range(-4.0..4.0f64), 2f64.powf(random.random_range(-20.0..4.0)));
    let x = if random.random_bool(0.2) { x.round() } else { x };
    if random.random() { Interval::new(x, x + width) } else { Interval::new(x - width, x) }
}

/// An interval that holds `x`, often only just.
fn goal_around(x: &Float, random: &mut Random) -> Interval {
    let mut margin = || match random.random_range(0..4) {
        0 => f64::INFINITY,
        1 => 2f64.powf(random.random_range(-20.0..2.0)),
        _ => 0.0,
    };
    // The oracle itself rounds.
    let (doubt, round) = (x.clone().abs() >> 300u32, [rug::float::Round::Down, rug::float::Round::Up]);
    Interval::new((x.clone() - &doubt).to_f64_round(round[0]) - margin(), (doubt + x).to_f64_round(round[1]) + margin())
}

/// How many boxes were narrowed.
fn check(
    formula: &str,
    others: &[&str],
    side: fn(&mut Random) -> Interval,
    count: usize,
    random: &mut Random,
) -> usize {
    let takes = |device: &Device| others.is_empty() || shares_shaders(device, formula);
    check_network(formula, network(formula, others), &takes, side, count, random)
}

/// Whether a device takes a formula beside all of `FORMULAS`. A rare function would need a large shader of its own.
fn shares_shaders(device: &Device, formula: &str) -> bool {
    !(device.is_spared() || device.is_gpu && is_rare(formula))
}

/// The first output of the network is `root`.
pub(super) fn check_network(
    formula: &str,
    (graph, root, network): (Graph, Node, Network),
    takes: &dyn Fn(&Device) -> bool,
    side: fn(&mut Random) -> Interval,
    count: usize,
    random: &mut Random,
) -> usize {
    let (mut batch, mut planted) = (Batch::default(), Vec::new());
    batch.reset(&network, Stage::Affine, count);
    for at in 0..count {
        let sides = [side(random), side(random), side(random), Interval::point(0.5), Interval::point(0.25)];
        let point: Vec<Float> = sides.iter().map(|&side| exact(point_of(side, random))).collect();
        // Even the oracle's exponents have an end.
        unsafe { gmp_mpfr_sys::mpfr::clear_flags() };
        let truth = value(&graph, root, &point, &[]).filter(Float::is_finite);
        let truth = truth.filter(|_| unsafe { gmp_mpfr_sys::mpfr::underflow_p() } == 0);
        batch.set_box(at, sides);
        batch.set_goals(at, network.tape.outputs.iter().map(|_| Interval::ENTIRE));
        truth.iter().for_each(|truth| batch.goals.set(at, 0, goal_around(truth, random)));
        planted.push((sides, point, truth));
    }
    let mut narrowed = 0;
    let mut devices = devices();
    devices.retain(takes);
    for device in &mut devices {
        device.evaluator.sweep(&network, Stage::Affine, &mut batch).unwrap();
        for (at, (sides, point, truth)) in planted.iter().enumerate() {
            let Some(truth) = truth else { continue };
            let case = format_args!(
                "{formula} on {} over {sides:?} at {point:.20?} to {:?}",
                device.name,
                batch.goals.get(at, 0)
            );
            assert!(!batch.flags[at].excluded && holds(batch.ranges.get(at, 0), truth), "{case}");
            assert!((0..3).all(|i| holds(batch.narrowed.get(at, i), &point[i])), "{case}");
            narrowed += usize::from((0..3).any(|i| batch.narrowed.get(at, i) != sides[i]));
            // The difference is exact at this precision, and the oracle errs far below the margin.
            let mut rest = Float::with_val(4400, truth);
            for (term, &(i, _)) in network.terms.iter().enumerate() {
                rest -= exact(batch.slopes.get(at, term)) * &point[i];
            }
            let (offset, margin) = (batch.offsets.get(at, 0), truth.clone().abs() >> 300u32);
            assert!(offset.lo <= rest.clone() + &margin && rest - margin <= offset.hi, "{case}: {offset:?}");
        }
    }
    // The mean, since machines differ in how many devices they have.
    narrowed / devices.len()
}

#[test]
fn each_operation_keeps_a_point_that_meets_its_goal() {
    let mut random = random(11);
    for formula in FORMULAS {
        check(formula, &FORMULAS, awkward_side, 300, &mut random);
        let narrowed = check(formula, &FORMULAS, moderate_side, 300, &mut random);
        assert!(
            narrowed > 10 || ["atan2(a, b)", "erf(a)", "erfc(a)", "a^0"].contains(&formula),
            "{formula}: {narrowed}"
        );
    }
}

#[test]
fn random_formulas_keep_a_point_that_meets_its_goal() {
    let mut random = random(12);
    let narrowed: usize =
        (0..60).map(|_| check(&random_formula(3, &mut random), &FORMULAS, moderate_side, 64, &mut random)).sum();
    assert!(narrowed > 200, "{narrowed}");
    assert!(check("a*exp(b) - c^2/(a + 5)", &[], moderate_side, 300, &mut random) > 15);
}

/// A difference quotient along a smooth variable lies in the enclosure of the derivative.
#[test]
fn reverse_gradients_enclose_the_slopes_of_smooth_variables() {
    let (mut random, mut devices, mut checked) = (random(13), devices(), 0);
    devices.retain(|device| !device.is_spared());
    for _ in 0..60 {
        let formula = random_formula(3, &mut random);
        let ((graph, root, network), mut batch) = (network(&formula, &FORMULAS), Batch::default());
        batch.reset(&network, Stage::Forward, 32);
        (0..32).for_each(|at| batch.set_box(at, (0..5).map(|_| moderate_side(&mut random))));
        for device in devices.iter_mut().filter(|device| shares_shaders(device, &formula)) {
            device.evaluator.sweep(&network, Stage::Forward, &mut batch).unwrap();
            for (at, i) in (0..32).map(|at| (at, at % 3)).filter(|&(at, i)| batch.flags[at].rough >> i & 1 == 0) {
                let mut point: Vec<Float> =
                    (0..3).map(|j| exact(point_of(batch.sides.get(at, j), &mut random))).collect();
                let side = batch.sides.get(at, i);
                let [low, high] = [side.lo, side.hi].map(|end| {
                    point[i] = exact(end);
                    value(&graph, root, &point, &[])
                });
                assert_eq!(low.is_some(), high.is_some(), "{formula} on {}", device.name);
                if let Some((low, high)) =
                    low.zip(high).filter(|(low, high)| low.clone().abs() + high.clone().abs() < 1e30)
                {
                    let (slope, range) = ((high - low) / (exact(side.hi) - side.lo), batch.ranges.get(at, 1 + i));
                    assert!(
                        range.lo - 1e-50 <= slope.clone() + 1e-50 && slope - 1e-50 <= range.hi,
                        "{formula} on {}",
                        device.name
                    );
                    checked += 1;
                }
            }
        }
    }
    assert!(checked > 600 * devices.len(), "{checked}");
}
