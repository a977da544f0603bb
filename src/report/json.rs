//! JSON, format 1.

use crate::interval::Interval;
use crate::interval::decimal::{printable_above, printable_below};
use crate::tasks::{Answer, Status};
use serde::Serialize;
use serde_json::{Map, Value, json};

/// A number that is not finite becomes `null`.
fn ends(range: Interval) -> [f64; 2] {
    [printable_below(range.lo), printable_above(range.hi)]
}

fn by_name<T: Serialize>(names: &[String], values: impl IntoIterator<Item = T>) -> Map<String, Value> {
    names.iter().cloned().zip(values.into_iter().map(|value| json!(value))).collect()
}

impl Status {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Proved => "proved",
            Self::Infeasible => "infeasible",
            Self::Limit => "limit",
            Self::Precision => "precision",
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
        let object = json!({
            "format": 1,
            "task": self.kind.name(),
            "status": self.status.name(),
            "objective": self.kind.has_objective().then(|| json!({ "lower": lower, "upper": upper })),
            "best": self.best.as_ref().map(|point| by_name(names, point)),
            "solutions": solutions.collect::<Vec<_>>(),
            "standard_errors": statistics.map(|s| by_name(names, &s.standard_errors)),
            "correlations": statistics.map(|s| by_name(names, s.correlations.iter().map(|row| by_name(names, row)))),
            "goodness": statistics.map(|s| json!({ "rmse": s.rmse, "r_squared": s.r_squared, "degrees_of_freedom": s.degrees_of_freedom })),
            "warnings": self.warnings,
            "stats": {
                "seconds": stats.seconds,
                "setup_seconds": stats.setup_seconds,
                "device_seconds": stats.device_seconds,
                "gpu_seconds": stats.gpu_seconds,
                "boxes": stats.boxes,
                "gpu_boxes": stats.gpu_boxes,
                "device": stats.device,
            },
        });
        object.to_string()
    }
}

/// One line of `range --json`.
pub fn range(range: Option<Interval>) -> String {
    let [lower, upper] = range.map_or([f64::NAN; 2], ends);
    json!({ "lower": lower, "upper": upper, "empty": range.is_none() }).to_string()
}
