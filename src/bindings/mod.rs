//! What the Python package needs. It is no part of the public interface, and may change in any release.

mod each;

pub use crate::cli::command;
pub use each::{Curves, Fits};

use crate::answer::Answer;
use crate::checkpoint;
use crate::checkpoint::Checkpoint;
use crate::destination::Destination;
use crate::error::{Error, Result};
use crate::eval::Devices;
use crate::formula::Part;
use crate::problem::{Input, Options, Problem, options};
use crate::report::curve::BestFit;
use crate::report::{Outputs, html, new_data, plots};
use crate::run::checkpointer::Checkpointer;
use crate::search::Limit;
use crate::solve::Control;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

pub fn option_names() -> Vec<&'static str> {
    options::ALL.iter().map(|option| option.name).collect()
}

/// See [`Problem::from_file`]. The file holds `bytes`, and its data file holds `table` if that is given.
pub fn problem(path: &Path, bytes: Vec<u8>, table: Option<Vec<u8>>, options: &Options) -> Result<Problem> {
    Input::from_bytes(path, bytes, table, options)?.single()
}

pub fn data_file(problem: &Problem) -> Option<PathBuf> {
    problem.files.first().filter(|_| !problem.equations.is_empty()).cloned()
}

pub fn names(problem: &Problem) -> Vec<String> {
    problem.names()
}

/// The time limit, and the interval between checkpoints.
pub fn times(problem: &Problem) -> (Option<f64>, f64) {
    (problem.settings.time_limit, problem.settings.checkpoint_interval)
}

pub fn tuner(problem: &Problem) -> Result<crate::Tuner> {
    crate::Tuner::of(problem, Devices::open(&problem.settings.device)?)
}

/// Takes the readings of a black box.
pub type Measure<'a> = &'a mut dyn FnMut(&[f64]) -> Option<f64>;

/// Solves a problem that has run for `elapsed` seconds, and writes the files that its options ask for.
pub fn solve(
    problem: &Problem,
    interrupt: &AtomicBool,
    elapsed: f64,
    from: Option<&[u8]>,
    measure: Option<Measure>,
) -> Result<Answer> {
    let (outputs, now) = (Outputs::of(problem)?, Instant::now());
    let checkpointer = match from {
        Some(bytes) => Some(Checkpointer::holding(problem, Checkpoint::from_bytes(bytes, "the cluster", problem)?)?),
        None => Checkpointer::of(problem)?,
    };
    let control = Control {
        start: now.checked_sub(Duration::from_secs_f64(elapsed)).unwrap_or(now),
        interrupt,
        watch: &mut |_| {},
    };
    let mut measure = measure.map(|measure| move |_: &crate::Tuner, point: &[f64]| Ok(measure(point)));
    let devices = Devices::open(&problem.settings.device)?;
    let answer = crate::solve::solve_with(
        problem,
        &devices,
        control,
        checkpointer.as_ref(),
        measure.as_mut().map(|measure| measure as _),
    )?;
    outputs.write(problem, &answer).map(|()| answer)
}

/// A problem with its devices, that searches for a while at a time.
pub struct Stepper(Problem, Devices);

impl Stepper {
    pub fn new(problem: &Problem) -> Result<Self> {
        Ok(Self(problem.clone(), Devices::open(&problem.settings.device)?))
    }

    /// Goes on from a checkpoint, or else from where the options say. Returns the checkpoint that is
    /// left, and whether the memory is full.
    pub fn advance(&mut self, from: Option<&[u8]>, seconds: f64, interrupt: &AtomicBool) -> Result<(Vec<u8>, bool)> {
        let Self(problem, devices) = self;
        let checkpoint = match (from, &problem.settings.resume) {
            (Some(bytes), _) => Checkpoint::from_bytes(bytes, "the cluster", problem)?,
            (None, Some(path)) => Checkpoint::read(path, problem)?,
            (None, None) => Checkpoint::of(problem),
        };
        problem.settings.time_limit = Some(seconds);
        let checkpointer = Checkpointer::holding(problem, checkpoint)?;
        let control = Control { start: Instant::now(), interrupt, watch: &mut |_| {} };
        let answer = crate::solve::solve_slice(problem, devices, control, &checkpointer)?;
        Ok((checkpointer.into_checkpoint().to_bytes(), answer.limit == Some(Limit::Memory)))
    }
}

/// A [`checkpoint::Pool`] that speaks in bytes.
pub struct Pool(Problem, checkpoint::Pool);

impl Pool {
    pub fn new(problem: &Problem, whole: &[u8]) -> Result<Self> {
        Ok(Self(problem.clone(), checkpoint::Pool::new(Checkpoint::from_bytes(whole, "the first slice", problem)?)))
    }

    /// None wait once the limit on boxes is reached.
    pub fn waiting(&self) -> usize {
        if self.0.settings.max_boxes.is_some_and(|most| self.1.boxes() >= most) { 0 } else { self.1.waiting() }
    }

    pub fn is_paving(&self) -> bool {
        self.1.is_paving()
    }

    pub fn deal(&mut self, among: usize) -> (u64, Vec<u8>) {
        let (number, shard) = self.1.deal(among);
        (number, shard.to_bytes())
    }

    pub fn take_back(&mut self, number: u64, left: &[u8]) -> Result<()> {
        let left = Some(Checkpoint::from_bytes(left, "a worker", &self.0)?).filter(|left| left.is_shard);
        self.1.take_back(number, left.ok_or_else(|| Error::system("a worker returned something else than a shard"))?);
        Ok(())
    }

    pub fn whole(&self) -> Vec<u8> {
        self.1.whole().to_bytes()
    }

    /// Writes the whole to the problem's checkpoint file, if it has one.
    pub fn save(&self) -> Result<()> {
        let write = |path: &PathBuf| Destination::new(path, &self.0.files)?.write(|to| to.write_all(&self.whole()));
        self.0.settings.checkpoint.iter().try_for_each(write)
    }
}

pub fn summary(answer: &Answer) -> String {
    html::summary(answer, "b")
}

pub fn page(problem: &Problem, answer: &Answer) -> String {
    html::page(problem, answer)
}

/// Each caption, its chart and the ranges in view, as JSON.
pub fn charts(problem: &Problem, answer: &Answer) -> String {
    let charts = plots::all(problem, answer);
    serde_json::json!(charts.iter().map(|(caption, chart)| (caption, chart, chart.view())).collect::<Vec<_>>())
        .to_string()
}

/// Row by row, or nothing if there are no statistics.
pub fn covariance(answer: &Answer) -> Option<Vec<f64>> {
    let (statistics, n) = (answer.statistics.as_ref()?, answer.names.len());
    Some((0..n * n).map(|at| statistics.covariance(at / n, at % n)).collect())
}

/// The fitted values and the residuals of each equation, if the answer is a fit with a best point.
pub fn fitted(problem: &Problem, answer: &Answer) -> Option<[Vec<Vec<f64>>; 2]> {
    let (mut fit, equations, data) = (BestFit::of(problem, answer)?, &problem.equations, &problem.data);
    let fitted = equations.iter().map(|equation| fit.fitted(equation, data)).collect();
    Some([fitted, equations.iter().map(|equation| fit.residuals(equation, data)).collect()])
}

/// Whether each equation is the imaginary part of the one before it.
pub fn imaginary_parts(problem: &Problem) -> Vec<bool> {
    problem.equations.iter().map(|equation| equation.part == Some(Part::Imaginary)).collect()
}

/// The names of the columns that a prediction needs.
pub fn predictors(problem: &Problem) -> Vec<String> {
    new_data::needed(problem).into_iter().map(|column| problem.data.names[column].clone()).collect()
}

/// A data file, and what it holds if it is not to be read.
pub type NewData = (PathBuf, Option<Vec<u8>>);

/// For each equation, the half-widths of the 95% band if those are wanted, or else the model's
/// values. They are for new rows, or for those that were fitted.
pub fn predict(problem: &Problem, answer: &Answer, new: Option<NewData>, of_band: bool) -> Result<Vec<Vec<f64>>> {
    let mut fit = BestFit::of(problem, answer).ok_or_else(|| Error::input("only a fit with a best point predicts"))?;
    let new = new.map(|(path, bytes)| new_data::read(problem, &path, bytes)).transpose()?;
    let data = new.as_ref().unwrap_or(&problem.data);
    let of_equation = |equation| match of_band {
        true => fit.with_band(equation, data).into_iter().map(|(_, reach)| reach).collect(),
        false => fit.fitted(equation, data),
    };
    Ok(problem.equations.iter().map(of_equation).collect())
}
