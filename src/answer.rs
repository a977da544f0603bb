//! What a search has found and proved.

use crate::error::Error;
use crate::estimate::{Gradient, Inverse};
use crate::interval::Interval;
use crate::problem::{Integers, Kind, Loss};
use crate::search::Limit;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The bounds on the optimum are within the gap that was asked for.
    Proved,
    /// It is proved that no point qualifies.
    Infeasible,
    /// A limit or an interrupt stopped the search. The bounds and boxes hold all the same.
    Limit,
    /// 64-bit floats cannot close the gap. The bounds and boxes hold all the same.
    Precision,
    /// Nothing is proved: the answer comes from tuning, or from a preview.
    Unverified,
}

#[derive(Clone, Debug)]
pub struct Solution {
    pub sides: Vec<Interval>,
    /// Proved to hold exactly one local minimizer, or one root.
    pub unique: bool,
}

/// A box around the best point, and a lower bound on it that is within the gap of the best value.
#[derive(Clone, Debug)]
pub struct Neighbourhood {
    pub sides: Vec<Interval>,
    pub lower: f64,
}

/// The usual estimates from the model linearised at the best point. None of them is proved.
#[derive(Clone, Debug)]
pub struct Statistics {
    /// NaN for a parameter that is fixed, is an integer, or cannot be identified.
    pub standard_errors: Vec<f64>,
    /// Half the width of a 95% interval, in standard errors.
    pub coverage: f64,
    /// The covariance is this times the `variance`.
    pub inverse: Inverse,
    pub variance: f64,
    pub is_sigma_absolute: bool,
    /// Parameters that can change together without changing the fit.
    pub unidentified: Vec<usize>,
    pub degrees_of_freedom: usize,
    pub goodness: Goodness,
}

impl Statistics {
    pub fn covariance(&self, i: usize, j: usize) -> f64 {
        self.variance * self.inverse.entry(i, j)
    }

    pub fn correlation(&self, i: usize, j: usize) -> f64 {
        let spread = |i: usize| self.inverse.entry(i, i).sqrt();
        (self.inverse.entry(i, j) / spread(i) / spread(j)).clamp(-1.0, 1.0)
    }

    /// That of a quantity with this gradient, by the delta method. NaN if the data does not decide it.
    pub fn standard_error(&self, gradient: &Gradient) -> f64 {
        self.variance.sqrt() * self.inverse.along(gradient).sqrt()
    }
}

/// A figure that means nothing under the fit's loss is NaN.
#[derive(Clone, Debug)]
pub struct Goodness {
    pub rmse: f64,
    pub r_squared: f64,
    pub reduced_chi_square: f64,
    pub aic: f64,
    pub bic: f64,
    /// The median of the absolute misfits, under a robust loss.
    pub median_misfit: f64,
}

/// A named formula of the parameters.
#[derive(Clone, Debug)]
pub struct Derived {
    pub name: String,
    /// At the best point. It and the standard error are not proved, and may be NaN.
    pub value: f64,
    pub standard_error: f64,
    /// Proved to hold its value at every solution at which it has one. Nothing if it has none, or
    /// if the answer proves nothing.
    pub bounds: Option<Interval>,
}

/// What limits the meaning of the best point. The lists are of parameters, and are not proved.
#[derive(Clone, Debug, Default)]
pub struct Diagnosis {
    /// At an end of their ranges.
    pub on_bound: Vec<usize>,
    /// They can change together without changing the optimum.
    pub unidentified: Vec<usize>,
    /// The objective keeps improving as they grow without end, or near a pole.
    pub runaway: Vec<usize>,
    pub precision: Precision,
    /// In a fit that was stopped: the one whose range was cut into the most pieces.
    pub costliest: Option<usize>,
}

/// How well the solution boxes of a fit or an optimum say where the minimizers are.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Precision {
    /// To `--x-tol`.
    #[default]
    Tight,
    /// To a few digits.
    Wide,
    /// Hardly at all, in the parameters that are listed in these words.
    Broad(String),
}

/// Boxes that cover a set, and overlap only in their faces.
#[derive(Clone, Debug)]
pub struct Paving {
    /// The sides of one box after another, and whether each box is proved to lie in the set.
    pub sides: Vec<Interval>,
    pub is_inner: Vec<bool>,
    /// Holds the volume of the set, in the parameters that are not fixed. Along an integer, it counts whole numbers.
    pub volume: Interval,
    pub inner_hull: Option<Vec<Interval>>,
    pub outer_hull: Option<Vec<Interval>>,
    /// A few boxes that cover it.
    pub clusters: Vec<Vec<Interval>>,
    /// Holds the largest sum of squares in the set, if that is what defines it.
    pub level: Option<Interval>,
    pub confidence: Option<f64>,
}

impl Paving {
    pub fn boxes(&self) -> impl Iterator<Item = (&[Interval], bool)> + Clone {
        self.sides.chunks((self.sides.len() / self.is_inner.len().max(1)).max(1)).zip(self.is_inner.iter().copied())
    }
}

/// The range of a model's right side, or of a state, over a set of parameters.
#[derive(Clone, Debug)]
pub struct Envelope {
    pub name: String,
    /// Nothing for a state.
    pub equation: Option<usize>,
    /// In each row, unless there are too many.
    pub rows: Vec<Interval>,
    /// The one column that it depends on, and its range at evenly spaced values of that.
    pub predictor: Option<String>,
    pub grid: Vec<(f64, Interval)>,
}

#[derive(Clone, Copy, Debug)]
pub struct Progress {
    pub seconds: f64,
    pub objective: Interval,
    /// The share of the search box that is discarded.
    pub cleared: f64,
    pub boxes: u64,
    /// In tuning: the best reading, without noise. Boxes are then measurements.
    pub estimate: Option<f64>,
}

impl Progress {
    pub const NONE: Self = Self { seconds: 0.0, objective: Interval::ZERO, cleared: 0.0, boxes: 0, estimate: None };
}

/// The course of a tuning run.
#[derive(Clone, Debug)]
pub struct Tuned {
    /// A guess at the reading at the best point, without noise.
    pub estimate: f64,
    pub readings: Vec<f64>,
    /// Earlier guesses, each after the number of readings that it had.
    pub estimates: Vec<(usize, f64)>,
}

#[derive(Clone, Debug)]
pub struct Stats {
    pub seconds: f64,
    pub setup_seconds: f64,
    pub device_seconds: f64,
    pub gpu_seconds: f64,
    pub boxes: u64,
    pub gpu_boxes: u64,
    /// Round trips to a GPU.
    pub submissions: u64,
    pub device: String,
}

/// The result of [`crate::Problem::solve`]. It displays as the text that the command prints.
#[derive(Clone, Debug)]
pub struct Answer {
    pub(crate) kind: Kind,
    pub(crate) loss: Loss,
    pub(crate) status: Status,
    pub(crate) limit: Option<Limit>,
    pub(crate) objective: Interval,
    pub(crate) names: Vec<String>,
    /// The parameters that take whole values only.
    pub(crate) integers: Integers,
    /// Whether the names were taken from the formulas, since none was declared.
    pub(crate) is_inferred: bool,
    pub(crate) is_constrained: bool,
    /// The ranges that every claim is about, and the parameters of which boxbound has chosen an end.
    pub(crate) search_box: Vec<Interval>,
    pub(crate) chosen: Vec<usize>,
    /// The part of those ranges that was left to search.
    pub(crate) searched: Vec<Interval>,
    /// In a fit that was stopped.
    pub(crate) proved_within: Option<Neighbourhood>,
    pub(crate) best: Option<Vec<f64>>,
    /// The one with the best point comes first.
    pub(crate) solutions: Vec<Solution>,
    /// The boxes of which solutions are the hulls, where those say more.
    pub(crate) cover: Vec<Solution>,
    pub(crate) statistics: Option<Statistics>,
    pub(crate) derived: Vec<Derived>,
    pub(crate) diagnosis: Diagnosis,
    pub(crate) paving: Option<Paving>,
    /// Over the paving; or else at the best point, for an ODE.
    pub(crate) envelopes: Vec<Envelope>,
    pub(crate) tuned: Option<Tuned>,
    pub(crate) warnings: Vec<String>,
    pub(crate) stats: Stats,
    pub(crate) history: Vec<Progress>,
}

impl Answer {
    pub fn status(&self) -> Status {
        self.status
    }

    /// A lower and an upper bound on the optimum, whatever the status. Infinite for a task that has none.
    pub fn objective(&self) -> (f64, f64) {
        (self.objective.lo, self.objective.hi)
    }

    /// The named parameter at the best point found.
    pub fn best(&self, parameter: &str) -> Option<f64> {
        Some(self.best.as_ref()?[self.names.iter().position(|name| name == parameter)?])
    }
}

/// The fit of the rows that have one value in a column, or why there is none.
#[derive(Clone, Debug)]
pub struct GroupFit {
    pub group: String,
    pub answer: Result<Answer, Error>,
    /// Whether more time for the run would leave it as it is.
    pub is_final: bool,
}

/// A fit for each value of a column, in the order of the file.
pub struct Fits {
    pub fits: Vec<GroupFit>,
    /// Those that are about the table or the devices, and no single fit.
    pub warnings: Vec<String>,
    pub stats: Stats,
}

/// Some of the names, for a sentence.
pub fn listed(names: &[String], chosen: &[usize]) -> String {
    let mut quoted: Vec<String> = chosen.iter().take(12).map(|&i| format!("`{}`", names[i])).collect();
    quoted.extend((chosen.len() > 12).then(|| format!("{} more", chosen.len() - 12)));
    match &quoted[..] {
        [others @ .., last] if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => quoted.concat(),
    }
}
