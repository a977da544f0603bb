//! Where the readings of a problem come from.

use super::command::Process;
use super::{Tuner, normal};
use crate::error::{Error, Result};
use crate::formula::Tape;
use crate::interval::{Domain, Interval};
use crate::problem::Problem;
use crate::search::Limits;

pub struct Source<'a> {
    problem: &'a Problem,
    formula: Tape,
    process: Option<Process>,
}

impl<'a> Source<'a> {
    pub fn of(problem: &'a Problem) -> Self {
        Self { problem, formula: Tape::new(&problem.graph, &[problem.objective], 1), process: None }
    }

    /// Nothing if a limit comes first.
    pub fn measure(&mut self, tuner: &Tuner, point: &[f64], limits: Limits) -> Result<Option<f64>> {
        let (black_box, settings) = (&self.problem.black_box, &self.problem.settings.tuning);
        if black_box.is_formula {
            let (sides, mut domain): (Vec<Interval>, _) =
                (point.iter().map(|&x| Interval::point(x)).collect(), Domain::new());
            let mut values = vec![Interval::ZERO; self.formula.steps.len()];
            self.formula.run(0..values.len(), &sides, &[], &mut values, &mut domain);
            let value = values[self.formula.outputs[0]];
            return Ok(Some(if domain.partial {
                f64::NAN
            } else {
                0.5 * value.lo + 0.5 * value.hi + settings.noise * normal(&mut tuner.random(0))
            }));
        } else if black_box.command.is_empty() {
            return Err(Error::input("there is nothing to measure"));
        } else if settings.restart {
            return Process::start(black_box, point.iter().map(|x| format!("{x:?}")))?.measure(
                None,
                settings.timeout,
                limits,
            );
        }
        let process = match &mut self.process {
            Some(process) => process,
            none => none.insert(Process::start(black_box, std::iter::empty())?),
        };
        let values: serde_json::Map<_, _> =
            self.problem.names().into_iter().zip(point.iter().map(|&x| x.into())).collect();
        process.measure(Some(serde_json::Value::from(values).to_string()), settings.timeout, limits)
    }
}
