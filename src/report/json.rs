//! JSON, format 1.

use crate::answer::{Answer, Derived, Diagnosis, Envelope, GroupFit, Paving, Statistics, Stats, Status};
use crate::error::Error;
use crate::interval::Interval;
use crate::interval::decimal::{printable_above, printable_below};
use crate::problem::Kind;
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

/// With more parameters, the covariance and the correlations would make up nearly all of the output.
const LARGEST_MATRIX: usize = 256;

/// A number that is not finite becomes `null`.
fn ends(range: Interval) -> [f64; 2] {
    [printable_below(range.lo), printable_above(range.hi)]
}

/// Ends whose decimals lie inside the side, where it has room for that.
fn inward(side: Interval) -> [f64; 2] {
    Some([printable_above(side.lo), printable_below(side.hi)]).filter(|[lo, hi]| lo <= hi).unwrap_or([side.lo, side.hi])
}

/// An object with a value for each name.
struct ByName<'a, N, T>(&'a [N], Vec<T>);

impl<N: Serialize, T: Serialize> Serialize for ByName<'_, N, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().zip(&self.1))
    }
}

fn by_name<N, T>(names: &[N], values: impl IntoIterator<Item = T>) -> ByName<'_, N, T> {
    ByName(names, values.into_iter().collect())
}

/// A value of a parameter. That of an integer is written without a point.
#[derive(Serialize)]
#[serde(untagged)]
enum Number {
    Whole(i64),
    Real(f64),
}

impl Answer {
    fn number(&self, i: usize, x: f64) -> Number {
        if self.is_whole(i, x) { Number::Whole(x as i64) } else { Number::Real(x) }
    }

    /// A box by the names of its sides, each with the `ends` that suit its meaning.
    fn named_box(&self, sides: &[Interval], ends: fn(Interval) -> [f64; 2]) -> ByName<'_, String, [Number; 2]> {
        by_name(&self.names, sides.iter().enumerate().map(|(i, &side)| ends(side).map(|end| self.number(i, end))))
    }
}

fn matrix(names: &[String], entry: impl Fn(usize, usize) -> f64) -> Option<impl Serialize> {
    let row = |i: usize| by_name(names, (0..names.len()).map(|j| entry(i, j)));
    (names.len() <= LARGEST_MATRIX).then(|| by_name(names, (0..names.len()).map(row)))
}

fn goodness(Statistics { goodness, degrees_of_freedom, .. }: &Statistics) -> Value {
    json!({
        "rmse": goodness.rmse,
        "r_squared": goodness.r_squared,
        "degrees_of_freedom": degrees_of_freedom,
        "reduced_chi_square": goodness.reduced_chi_square,
        "aic": goodness.aic,
        "bic": goodness.bic,
        "median_absolute_residual": goodness.median_misfit,
    })
}

fn derived(Derived { name, value, bounds, standard_error }: &Derived) -> (String, Value) {
    (name.clone(), json!({ "value": value, "bounds": bounds.map(ends), "standard_error": standard_error }))
}

fn region(answer: &Answer, paving: &Paving) -> Value {
    let (outward, [inner_volume, outer_volume]) =
        (|sides: &Vec<Interval>| answer.named_box(sides, ends), ends(paving.volume));
    let envelope = |envelope: &Envelope| {
        json!({
            "name": envelope.name,
            "rows": envelope.rows.iter().copied().map(ends).collect::<Vec<_>>(),
            "predictor": envelope.predictor,
            "grid": envelope.grid.iter().map(|&(at, range)| (at, ends(range))).collect::<Vec<_>>(),
        })
    };
    let inner_boxes = paving.is_inner.iter().filter(|&&is_inner| is_inner).count();
    json!({
        "inner_volume": inner_volume,
        "outer_volume": outer_volume,
        "inner_hull": paving.inner_hull.as_ref().map(|hull| answer.named_box(hull, inward)),
        "outer_hull": paving.outer_hull.as_ref().map(outward),
        "inner_boxes": inner_boxes,
        "boundary_boxes": paving.is_inner.len() - inner_boxes,
        "clusters": paving.clusters.iter().map(outward).collect::<Vec<_>>(),
        "max_objective": paving.level.map(ends),
        "confidence": paving.confidence,
        "envelopes": answer.envelopes.iter().map(envelope).collect::<Vec<_>>(),
    })
}

impl Status {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Proved => "proved",
            Self::Infeasible => "infeasible",
            Self::Limit => "limit",
            Self::Precision => "precision",
            Self::Unverified => "unverified",
        }
    }
}

/// Writes an object key by key. Building a tree first would take as long as a small fit.
struct Object(Vec<u8>);

impl Object {
    fn new() -> Self {
        Self(Vec::with_capacity(2048))
    }

    fn put(&mut self, key: &str, value: impl Serialize) {
        self.0.extend([if self.0.is_empty() { b"{\"" } else { b",\"" }, key.as_bytes(), b"\":"].into_iter().flatten());
        serde_json::to_writer(&mut self.0, &value).expect("every key is text");
    }

    fn text(mut self) -> String {
        self.0.push(b'}');
        String::from_utf8(self.0).expect("JSON is text")
    }
}

#[derive(Serialize)]
struct Bounds {
    lower: f64,
    upper: f64,
}

#[derive(Serialize)]
struct SolutionBox<T> {
    r#box: T,
    unique: bool,
}

pub fn stats(stats: &Stats) -> Value {
    json!({
        "seconds": stats.seconds,
        "setup_seconds": stats.setup_seconds,
        "device_seconds": stats.device_seconds,
        "gpu_seconds": stats.gpu_seconds,
        "boxes": stats.boxes,
        "gpu_boxes": stats.gpu_boxes,
        "submissions": stats.submissions,
        "device": stats.device,
    })
}

impl Answer {
    /// The JSON object that `--json` prints.
    pub fn to_json(&self) -> String {
        self.object().text()
    }

    fn object(&self) -> Object {
        let (names, statistics, [lower, upper]) = (&self.names, self.statistics.as_ref(), ends(self.objective));
        let solutions = self
            .solutions
            .iter()
            .map(|solution| SolutionBox { r#box: self.named_box(&solution.sides, ends), unique: solution.unique });
        let named = |parameters: &[usize]| parameters.iter().map(|&i| &names[i]).collect::<Vec<_>>();
        let Diagnosis { on_bound, unidentified, runaway, .. } = &self.diagnosis;
        let has_objective = self.kind.has_objective() || self.best.is_some() && self.tuned.is_none();
        let mut object = Object::new();
        object.put("format", 1);
        object.put("task", self.kind.name());
        object.put("status", self.status.name());
        object.put("objective", has_objective.then_some(Bounds { lower, upper }));
        let best = self.best.as_ref().map(|point| point.iter().enumerate().map(|(i, &x)| self.number(i, x)));
        object.put("best", best.map(|numbers| by_name(names, numbers)));
        object.put("solutions", solutions.collect::<Vec<_>>());
        object.put("standard_errors", statistics.map(|s| by_name(names, &s.standard_errors)));
        object.put("correlations", statistics.and_then(|s| matrix(names, |i, j| s.correlation(i, j))));
        object.put("covariance", statistics.and_then(|s| matrix(names, |i, j| s.covariance(i, j))));
        object.put("goodness", statistics.map(goodness));
        object.put("derived", self.derived.iter().map(derived).collect::<Map<_, _>>());
        object.put(
            "diagnosis",
            by_name(
                &["on_bound", "unidentified", "runaway"],
                [on_bound, unidentified, runaway].map(|list| named(list)),
            ),
        );
        object.put("integers", named(&self.integers.iter().collect::<Vec<_>>()));
        object.put("warnings", &self.warnings);
        object.put("stats", stats(&self.stats));
        if self.kind == Kind::Fit {
            object.put("search_box", self.named_box(&self.search_box, |side| [side.lo, side.hi]));
            object.put("loss", self.loss.name());
            object.put("chosen", named(&self.chosen));
        }
        if self.kind == Kind::Fit && self.status == Status::Limit {
            let within = self.proved_within.as_ref().map(|near| self.named_box(&near.sides, inward));
            object.put("proved_within", within);
        }
        if let Some(paving) = &self.paving {
            object.put("region", region(self, paving));
        }
        if let Some(tuned) = &self.tuned {
            object.put("estimate", tuned.estimate);
            object.put("evaluations", tuned.readings.len());
        }
        object
    }
}

impl GroupFit {
    pub fn status(&self) -> &'static str {
        self.answer.as_ref().map_or("error", |answer| answer.status.name())
    }
}

/// A fit's usual object, and its group. One that has an error has no numbers.
pub fn group_object(fit: &GroupFit) -> String {
    let mut object = fit.answer.as_ref().map_or_else(failed, Answer::object);
    object.put("group", &fit.group);
    object.text()
}

fn failed(error: &Error) -> Object {
    let (mut object, message) = (Object::new(), error.on_one_line());
    object.put("format", 1);
    object.put("task", Kind::Fit.name());
    object.put("status", "error");
    object.put("error", &message);
    for key in ["objective", "best", "standard_errors", "correlations", "covariance", "goodness"] {
        object.put(key, Value::Null);
    }
    object.put("solutions", json!([]));
    object.put("warnings", [message]);
    object.put("stats", json!({}));
    object
}

/// One line of `range --json`.
pub fn range(range: Option<Interval>) -> String {
    let [lower, upper] = range.map_or([f64::NAN; 2], ends);
    json!({ "lower": lower, "upper": upper, "empty": range.is_none() }).to_string()
}
