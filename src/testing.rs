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
use crate::search::{Cell, CellOf, Incumbent, Job, Limits, Quota, Task};
use crate::solve::{Control, solve};
use crate::tally::Tally;
use rand::RngExt;
use rug::Float;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

static NEVER: AtomicBool = AtomicBool::new(false);

/// Where the rules are applied.
#[derive(Clone, Copy, Debug)]
pub enum Judge {
    /// In Rust, to what the CPU or the first GPU has evaluated.
    Host { on_gpu: bool },
    /// In shaders, on the test adapter with this place.
    Device(usize),
}

impl Judge {
    pub fn devices() -> impl Iterator<Item = Self> {
        (0..gpu::tests::ALL.len()).map(Self::Device)
    }

    fn adapter(self) -> Option<usize> {
        match self {
            Self::Host { on_gpu } => on_gpu.then_some(0),
            Self::Device(place) => Some(place),
        }
    }

    fn devices_to_use(self) -> Devices {
        Devices::on(Simd::best(), self.adapter().map(|place| gpu::tests::ALL[place].1.clone()))
    }

    pub fn uses_gpu(self) -> bool {
        self.adapter().is_some()
    }

    pub fn resources(self) -> Resources<'static> {
        let limits = Limits { deadline: None, boxes: u64::MAX, bytes: None, interrupt: &NEVER };
        Resources { devices: Box::leak(Box::new(self.devices_to_use())), limits, threads: 1, checkpointer: None }
    }

    /// A device searches by itself only once a round has begun.
    pub fn worker_for<T: Task>(self, task: &mut T) -> T::Worker {
        let mut worker = task.worker();
        if let Self::Device(_) = self {
            task.begin_round(&mut worker, &Incumbent::NONE, &Tally::default());
        }
        worker
    }
}

/// What the rules leave of each cell: those of a device where it takes the cell, and else the host's.
pub fn remains<T: Task>(task: &T, worker: &mut T::Worker, cells: &[CellOf<T>], job: &mut Job) -> Vec<Vec<CellOf<T>>> {
    // A cell's number is in the digits of its share, which halving leaves as they are.
    let numbered =
        |(at, cell): (usize, &CellOf<T>)| Cell { share: f32::from_bits(1f32.to_bits() + at as u32), ..cell.clone() };
    let suits = |cell: &CellOf<T>| task.device_grain().is_some() && task.suits_device(cell, job.best.value());
    let (mut left, mut others): (Vec<_>, Vec<_>) = cells.iter().enumerate().map(numbered).partition(suits);
    if !left.is_empty() {
        let quota = Quota { boxes: 3 * left.len() as u64, room: 1 << 16, limits: resources(false).limits };
        left = task.descend_on_device(worker, left, quota, &mut job.clone());
    }
    task.examine(worker, &mut others, job);
    let mut parts = vec![Vec::new(); cells.len()];
    for cell in left.into_iter().chain(others).filter(Cell::is_live) {
        parts[(cell.share.to_bits() & 0xffff) as usize].push(cell);
    }
    parts
}

/// Each model takes seconds to compile, so a GPU gets every `step`th, and all only under `THOROUGH=1`.
pub fn is_sampled(model: usize, step: usize) -> bool {
    model.is_multiple_of(step) || std::env::var_os("THOROUGH").is_some()
}

pub fn resources(on_gpu: bool) -> Resources<'static> {
    Judge::Host { on_gpu }.resources()
}

/// On a GPU, the search runs there if it can.
pub fn solved(problem: &Problem, on_gpu: bool) -> Answer {
    solved_by(problem, Judge::Host { on_gpu })
}

pub fn solved_by(problem: &Problem, judge: Judge) -> Answer {
    let control = Control { start: Instant::now(), interrupt: &NEVER, watch: &mut |_| {} };
    let answer = solve(problem, &judge.devices_to_use(), control).unwrap();
    assert!(answer.stats.device.starts_with("gpu") == judge.uses_gpu(), "{:?}", answer.warnings);
    answer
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
