//! JSON, format 1.

use crate::answer::{Answer, Derived, Envelope, Paving, Statistics, Status};
use crate::interval::Interval;
use crate::interval::decimal::{printable_above, printable_below};
use crate::problem::Kind;
use serde::Serialize;
use serde_json::{Map, Value, json};

/// With more parameters, the covariance and the correlations would make up nearly all of the output.
const LARGEST_MATRIX: usize = 256;

/// A number that is not finite becomes `null`.
fn ends(range: Interval) -> [f64; 2] {
    [printable_below(range.lo), printable_above(range.hi)]
}

/// Ends whose decimals lie inside the side, where it has room for that.
fn inward(side: &Interval) -> [f64; 2] {
    Some([printable_above(side.lo), printable_below(side.hi)]).filter(|[lo, hi]| lo <= hi).unwrap_or([side.lo, side.hi])
}

fn by_name<T: Serialize>(names: &[String], values: impl IntoIterator<Item = T>) -> Map<String, Value> {
    names.iter().cloned().zip(values.into_iter().map(|value| json!(value))).collect()
}

fn matrix(names: &[String], entry: impl Fn(usize, usize) -> f64) -> Option<Map<String, Value>> {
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

fn region(names: &[String], paving: &Paving, envelopes: &[Envelope]) -> Value {
    let (outward, [inner_volume, outer_volume]) =
        (|sides: &Vec<Interval>| by_name(names, sides.iter().copied().map(ends)), ends(paving.volume));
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
        "inner_hull": paving.inner_hull.as_ref().map(|hull| by_name(names, hull.iter().map(inward))),
        "outer_hull": paving.outer_hull.as_ref().map(outward),
        "inner_boxes": inner_boxes,
        "boundary_boxes": paving.is_inner.len() - inner_boxes,
        "clusters": paving.clusters.iter().map(outward).collect::<Vec<_>>(),
        "max_objective": paving.level.map(ends),
        "confidence": paving.confidence,
        "envelopes": envelopes.iter().map(envelope).collect::<Vec<_>>(),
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

impl Answer {
    /// The JSON object that `--json` prints.
    pub fn to_json(&self) -> String {
        let (names, stats, statistics, [lower, upper]) =
            (&self.names, &self.stats, self.statistics.as_ref(), ends(self.objective));
        let solutions = self.solutions.iter().map(|solution| {
            json!({ "box": by_name(names, solution.sides.iter().copied().map(ends)), "unique": solution.unique })
        });
        let named = |parameters: &[usize]| parameters.iter().map(|&i| &names[i]).collect::<Vec<_>>();
        let mut object = json!({
            "format": 1,
            "task": self.kind.name(),
            "status": self.status.name(),
            "objective": (self.kind.has_objective() || self.best.is_some() && self.tuned.is_none()).then(|| json!({ "lower": lower, "upper": upper })),
            "best": self.best.as_ref().map(|point| by_name(names, point)),
            "solutions": solutions.collect::<Vec<_>>(),
            "standard_errors": statistics.map(|s| by_name(names, &s.standard_errors)),
            "correlations": statistics.and_then(|s| matrix(names, |i, j| s.correlation(i, j))),
            "covariance": statistics.and_then(|s| matrix(names, |i, j| s.covariance(i, j))),
            "goodness": statistics.map(goodness),
            "derived": self.derived.iter().map(derived).collect::<Map<_, _>>(),
            "diagnosis": {
                "on_bound": named(&self.diagnosis.on_bound),
                "unidentified": named(&self.diagnosis.unidentified),
                "runaway": named(&self.diagnosis.runaway),
            },
            "warnings": self.warnings,
            "stats": {
                "seconds": stats.seconds,
                "setup_seconds": stats.setup_seconds,
                "device_seconds": stats.device_seconds,
                "gpu_seconds": stats.gpu_seconds,
                "boxes": stats.boxes,
                "gpu_boxes": stats.gpu_boxes,
                "submissions": stats.submissions,
                "device": stats.device,
            },
        });
        if self.kind == Kind::Fit {
            object["search_box"] = json!(by_name(names, self.search_box.iter().map(|side| [side.lo, side.hi])));
            object["loss"] = json!(self.loss.name());
            object["chosen"] = json!(named(&self.chosen));
        }
        if self.kind == Kind::Fit && self.status == Status::Limit {
            let within = self.proved_within.as_ref().map(|near| by_name(names, near.sides.iter().map(inward)));
            object["proved_within"] = json!(within);
        }
        if let Some(paving) = &self.paving {
            object["region"] = region(names, paving, &self.envelopes);
        }
        if let Some(tuned) = &self.tuned {
            (object["estimate"], object["evaluations"]) = (json!(tuned.estimate), json!(tuned.readings.len()));
        }
        object.to_string()
    }
}

/// One line of `range --json`.
pub fn range(range: Option<Interval>) -> String {
    let [lower, upper] = range.map_or([f64::NAN; 2], ends);
    json!({ "lower": lower, "upper": upper, "empty": range.is_none() }).to_string()
}
