//! What the tests of all tasks share.

use crate::answer::Answer;

use crate::eval::tests::oracle::{exact, holds};
use crate::eval::tests::{Random, oracle};
use crate::eval::{Devices, gpu};
use crate::formula::Source;
use crate::interval::Interval;
use crate::interval::lanes::Simd;
use crate::problem::{Kind, Options, Problem, Statement};
use crate::run::resources::Resources;
use crate::search::{Incumbent, Job, Limits};
use crate::solve::{Control, solve};
use rand::RngExt;
use rug::Float;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

static NEVER: AtomicBool = AtomicBool::new(false);

fn device(on_gpu: bool) -> Devices {
    Devices::on(Simd::best(), on_gpu.then(|| gpu::tests::ALL[0].1.clone()))
}

pub fn resources(on_gpu: bool) -> Resources<'static> {
    let limits = Limits { deadline: None, boxes: u64::MAX, bytes: None, interrupt: &NEVER };
    Resources { devices: Box::leak(Box::new(device(on_gpu))), limits, threads: 1, checkpointer: None }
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

pub fn first_job() -> Job {
    Job { index: 0, best: Incumbent::NONE }
}
