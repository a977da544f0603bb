//! What the tests of all tasks share, and tests of the shared rules.

use super::matrix::{Matrix, product};
use super::polytope::{Form, Polytope};
use super::run::Means;
use super::{Answer, Control, solve};
use crate::eval::tests::oracle::{self, exact, holds};
use crate::eval::tests::{Random, point_of, random};
use crate::eval::{Devices, gpu};
use crate::formula::Source;
use crate::interval::Interval;
use crate::interval::lanes::Simd;
use crate::problem::{Kind, Options, Problem, Statement};
use crate::search::Limits;
use rand::RngExt;
use rug::Float;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

static NEVER: AtomicBool = AtomicBool::new(false);

fn device(on_gpu: bool) -> Devices {
    Devices::on(Simd::best(), on_gpu.then(|| gpu::tests::ALL[0].1.clone()))
}

pub fn means(on_gpu: bool) -> Means<'static> {
    let limits = Limits { deadline: None, boxes: u64::MAX, bytes: None, interrupt: &NEVER };
    Means { devices: Box::leak(Box::new(device(on_gpu))), limits, threads: 1, keeper: None }
}

pub fn solved(problem: &Problem, on_gpu: bool) -> Answer {
    let answer =
        solve(problem, &device(on_gpu), Control { start: Instant::now(), interrupt: &NEVER, watch: &mut |_| {} });
    answer.inspect(|answer| assert!(answer.stats.device.starts_with("gpu") == on_gpu, "{:?}", answer.warnings)).unwrap()
}

/// A problem without data. `formulas` are the objective, if the kind has one, and then relations.
pub fn stated(
    kind: Kind,
    formulas: &[impl AsRef<str>],
    parameters: &[impl AsRef<str>],
    settings: &[(&str, &str)],
) -> Problem {
    let (mut options, mut statement) =
        (Options::default(), Statement::from_arguments(kind, parameters, &[""; 0]).unwrap());
    settings.iter().for_each(|(name, value)| _ = options.set(name, value).unwrap());
    for source in formulas.iter().map(|text| Source::new(text.as_ref(), "test")) {
        match kind {
            Kind::Roots if !source.text.contains(['<', '>']) => statement.equations.push(source),
            _ if kind.has_objective() && statement.objective.is_none() => statement.objective = Some(source),
            _ => statement.constraints.push(source),
        }
    }
    Problem::new(statement, &options).unwrap()
}

pub fn exactly(point: &[f64]) -> Vec<Float> {
    point.iter().map(|&x| exact(x)).collect()
}

pub fn is_near(sides: &[Interval], point: &[f64], tolerance: f64) -> bool {
    sides.iter().zip(point).all(|(side, x)| side.lo - tolerance <= *x && *x <= side.hi + tolerance)
}

/// Whether the oracle finds that every condition holds at a point.
pub fn is_feasible(problem: &Problem, point: &[f64]) -> bool {
    let value = |node| oracle::value(&problem.graph, node, &exactly(point), &[]);
    problem.conditions.iter().all(|condition| value(condition.node).is_some_and(|value| holds(condition.goal, &value)))
}

/// A box of any size within `root` that holds `point`, often at a face.
pub fn box_around(root: &[Interval], point: &[f64], random: &mut Random) -> Vec<Interval> {
    let size = 10f64.powf(random.random_range(-4.0..0.5));
    let side = |(side, &x): (&Interval, &f64)| {
        let mut reach = || size * side.width() * random.random_range(-0.3f64..1.0).max(0.0).powi(2);
        Interval::new(x - reach(), x + reach()).clamp(*side)
    };
    root.iter().zip(point).map(side).collect()
}

#[test]
fn a_polytope_keeps_a_point_that_meets_every_goal() {
    let (mut random, mut polytope, mut narrowed) = (random(600), Polytope::default(), 0);
    for _ in 0..3000 {
        let (n, far) = (random.random_range(1..7), 10f64.powi(random.random_range(-3..9)));
        let mut side =
            |_| Interval::around(far * random.random_range(-1.0..1.0), 10f64.powf(random.random_range(-4.0..2.0)));
        let before: Vec<Interval> = (0..n).map(&mut side).collect();
        let (point, mut sides): (Vec<f64>, _) =
            (before.iter().map(|&x| point_of(x, &mut random)).collect(), before.clone());
        polytope.start(&sides);
        let mut values = Vec::new();
        for name in 0..random.random_range(1..9) {
            let slopes: Vec<f64> = (0..n).map(|_| random.random_range(-3.0..3.0)).collect();
            let value = slopes.iter().zip(&point).fold(exact(0.25), |sum, (&a, &x)| sum + exact(a) * x);
            let [lo, hi] = [rug::float::Round::Down, rug::float::Round::Up].map(|round| value.to_f64_round(round));
            let goal = Interval::new(if random.random() { lo } else { f64::NEG_INFINITY }, hi);
            let form = Form { offset: Interval::point(0.25), terms: slopes.into_iter().enumerate() };
            assert!(holds(polytope.add(name, form, goal).unwrap(), &value));
            values.push(value);
        }
        assert!(polytope.lower_bound(0, |_, _| {}).unwrap() <= values[0]);
        assert!(
            polytope.tighten().and_then(|()| polytope.narrow(&mut sides)).is_some() && is_near(&sides, &point, 0.0)
        );
        narrowed += usize::from(sides != before);
    }
    assert!(narrowed > 2000, "{narrowed}");
}

#[test]
fn a_large_product_holds_the_product_of_any_members() {
    let mut random = random(601);
    for radius in [0.0, 1e-9, 0.3] {
        let mut entry = |_, _| Interval::around(random.random_range(-9.0..9.0), radius);
        let (a, b) = (Matrix::from_fn(12, 30, &mut entry), Matrix::from_fn(30, 9, &mut entry));
        let (x, y) = (a.map(|x| point_of(x, &mut random)), b.map(|x| point_of(x, &mut random)));
        let truth = |i: usize, j: usize| (0..30).fold(exact(0.0), |sum, k| sum + exact(x[(i, k)]) * y[(k, j)]);
        assert!(product(&a, &b).iter().enumerate().all(|(at, &range)| holds(range, &truth(at % 12, at / 12))));
    }
}
