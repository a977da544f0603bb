//! What a table of many fits says of one. It is plain data, so that a cluster can send it.

use crate::answer::{Answer, GroupFit, Precision, Status, listed};
use crate::error::{Error, printable};
use crate::interval::Interval;
use crate::interval::decimal::{printable_above, printable_below};
use crate::search::Limit;
use serde::{Deserialize, Serialize};

/// A number that is not known is NaN.
#[derive(Serialize, Deserialize)]
pub struct FitRow {
    pub group: String,
    pub status: String,
    pub standing: Standing,
    /// The fault or the doubts, on one line.
    pub note: String,
    pub quantities: Vec<Quantity>,
    pub objective: [f64; 2],
    /// The RMSE and R-squared.
    pub goodness: [f64; 2],
    pub solutions: Option<usize>,
    pub has_chosen_ends: bool,
}

/// A parameter or a derived quantity.
#[derive(Serialize, Deserialize)]
pub struct Quantity {
    pub name: String,
    /// Its best value, its standard error, and two bounds that hold at every best fit.
    numbers: [f64; 4],
}

impl FitRow {
    pub fn of(fit: &GroupFit) -> Self {
        let answer = fit.answer.as_ref().ok();
        let goodness = answer.and_then(|answer| Some(&answer.statistics.as_ref()?.goodness));
        Self {
            group: fit.group.clone(),
            status: fit.status().into(),
            standing: Standing::of(fit),
            note: fit.answer.as_ref().map_or_else(Error::on_one_line, |answer| printable(&doubts(answer).join("; "))),
            quantities: answer.map(quantities).unwrap_or_default(),
            objective: ends(answer.map(|answer| answer.objective)),
            goodness: goodness.map_or([f64::NAN; 2], |goodness| [goodness.rmse, goodness.r_squared]),
            solutions: answer.map(|answer| answer.solutions.len()),
            has_chosen_ends: answer.is_some_and(|answer| !answer.chosen.is_empty()),
        }
    }

    /// Those of a [`Quantity`].
    pub fn numbers_of(&self, name: &str) -> [f64; 4] {
        self.quantities.iter().find(|own| own.name == name).map_or([f64::NAN; 4], |own| own.numbers)
    }
}

fn ends(range: Option<Interval>) -> [f64; 2] {
    range.map_or([f64::NAN; 2], |range| [printable_below(range.lo), printable_above(range.hi)])
}

fn quantities(answer: &Answer) -> Vec<Quantity> {
    let quantity = |name: &String, value: f64, error: f64, bounds: Option<Interval>| {
        let [lo, hi] = ends(bounds);
        Quantity { name: name.clone(), numbers: [value, error, lo, hi] }
    };
    let parameter = |(i, name): (usize, &String)| {
        let value = answer.best.as_ref().map_or(f64::NAN, |best| best[i]);
        let error = answer.statistics.as_ref().map_or(f64::NAN, |statistics| statistics.standard_errors[i]);
        quantity(name, value, error, answer.solutions.iter().map(|solution| solution.sides[i]).reduce(Interval::hull))
    };
    let derived = answer.derived.iter().map(|own| quantity(&own.name, own.value, own.standard_error, own.bounds));
    answer.names.iter().enumerate().map(parameter).chain(derived).collect()
}

/// How far a fit can be relied on, the least first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Standing {
    Failed,
    Unfinished,
    Unclosed,
    Infeasible,
    Doubtful,
    Sound,
}

impl Standing {
    pub const ALL: [Self; 6] =
        [Self::Failed, Self::Unfinished, Self::Unclosed, Self::Infeasible, Self::Doubtful, Self::Sound];

    pub fn of(fit: &GroupFit) -> Self {
        let Ok(answer) = &fit.answer else { return Self::Failed };
        match answer.status {
            Status::Limit => Self::Unfinished,
            Status::Precision | Status::Unverified => Self::Unclosed,
            Status::Infeasible => Self::Infeasible,
            Status::Proved if doubts(answer).is_empty() => Self::Sound,
            Status::Proved => Self::Doubtful,
        }
    }

    pub fn in_words(self) -> &'static str {
        match self {
            Self::Failed => "not fitted",
            Self::Unfinished => "not finished",
            Self::Unclosed => "not fully proved",
            Self::Infeasible => "infeasible",
            Self::Doubtful => "proved, with a note",
            Self::Sound => "proved",
        }
    }
}

/// What a reader should know of a fit, in a few words each.
fn doubts(answer: &Answer) -> Vec<String> {
    let (diagnosis, count) = (&answer.diagnosis, answer.solutions.len());
    let mut doubts = Vec::from_iter(answer.limit.map(|limit| {
        String::from(match limit {
            _ if answer.stats.boxes == 0 && answer.best.is_none() => "not started",
            Limit::Time => "time limit",
            Limit::Boxes | Limit::Width => "limit on boxes",
            Limit::Memory => "memory limit",
            Limit::Interrupt => "interrupted",
        })
    }));
    let lists = [
        (&diagnosis.runaway, "running away"),
        (&diagnosis.unidentified, "not identified"),
        (&diagnosis.on_bound, "at an end of the range"),
    ];
    for (parameters, words) in lists.into_iter().filter(|(parameters, _)| !parameters.is_empty()) {
        doubts.push(format!("{} {words}", listed(&answer.names, parameters)));
    }
    if answer.status != Status::Limit {
        doubts.extend((count > 1).then(|| format!("{count} solutions")));
        doubts.extend((doubts.is_empty() && diagnosis.precision != Precision::Tight).then(|| "wide bounds".into()));
    }
    if doubts.is_empty() {
        doubts.extend(answer.warnings.first().cloned());
    }
    doubts
}
