//! The `.sol` file, in which a solver answers AMPL, Pyomo or JuMP.

use crate::answer::{Answer, Status};
use crate::error::{Error, printable};
use crate::interval::decimal::{text_above, text_below};
use crate::problem::Kind;
use crate::problem::ampl::Header;
use crate::search::Limit;

/// The hundreds of `solve_result_num`. Pyomo reads those from 100 to 199 as optimal too, so none of them is used.
const PROVED: u32 = 0;
const INFEASIBLE: u32 = 200;
const UNBOUNDED: u32 = 300;
const STOPPED: u32 = 400;
const BAD_INPUT: u32 = 500;
const FAILURE: u32 = 510;
/// What is added to the number of a stop if no feasible point is known.
const NO_POINT: u32 = 50;

/// Without a bound, a feasible point whose objective is beyond this counts as a sign of an unbounded problem.
const UNBOUNDED_FROM: f64 = 1e100;
const DIGITS: usize = 15;
/// The counts follow the options, so a file that has none gets the usual ones.
const USUAL_OPTIONS: [i32; 3] = [1, 1, 0];

pub struct Sol {
    number: u32,
    message: Vec<String>,
    point: Vec<f64>,
}

/// The `solve_result_num`, and its words.
fn outcome(answer: &Answer, has_objective: bool) -> (u32, &'static str) {
    let minimum = if answer.kind == Kind::Maximize { -answer.objective } else { answer.objective };
    let (cause, words) = match (answer.status, answer.limit) {
        (Status::Proved, _) if has_objective => return (PROVED, "proved globally optimal"),
        (Status::Proved, _) => return (PROVED, "proved feasible"),
        (Status::Infeasible, _) => return (INFEASIBLE, "proved infeasible"),
        (Status::Precision, _) if minimum.lo == f64::NEG_INFINITY && minimum.hi < -UNBOUNDED_FROM => {
            return (UNBOUNDED, "probably unbounded, which is not proved");
        }
        (Status::Limit, Some(Limit::Time)) => (0, "not finished, since the time limit was reached"),
        (Status::Limit, Some(Limit::Boxes)) => (1, "not finished, since the limit on boxes was reached"),
        (Status::Limit, Some(Limit::Memory)) => (2, "not finished, since the memory limit was reached"),
        (Status::Limit, _) => (3, "not finished, since it was interrupted"),
        (Status::Precision | Status::Unverified, _) => (10, "not fully proved, since the gap cannot be closed"),
    };
    (STOPPED + cause + if answer.best.is_none() { NO_POINT } else { 0 }, words)
}

impl Sol {
    /// Of a minimum or a maximum.
    pub fn of_answer(answer: &Answer, has_objective: bool) -> Self {
        let (number, words) = outcome(answer, has_objective);
        let mut message = vec![words.to_owned()];
        if answer.status != Status::Infeasible {
            let value = if answer.kind == Kind::Maximize { "maximum" } else { "minimum" };
            let (lower, upper) = (text_below(answer.objective.lo, DIGITS), text_above(answer.objective.hi, DIGITS));
            message.extend(has_objective.then(|| format!("the {value} lies in [{lower}, {upper}]")));
            message.extend(answer.best.is_none().then(|| "no feasible point is known".into()));
        }
        message.extend(answer.warnings.iter().map(|warning| printable(warning)));
        // A point at a decimal bound may be the double just outside of that which the modeller has.
        let point = answer.best.iter().flatten().zip(&answer.search_box).map(|(x, side)| x.max(side.lo).min(side.hi));
        Self { number, message, point: if number == INFEASIBLE { Vec::new() } else { point.collect() } }
    }

    pub fn of_error(error: &Error) -> Self {
        let number = if error.is_bad_input() { BAD_INPUT } else { FAILURE };
        Self { number, message: vec!["failed".into(), error.on_one_line()], point: Vec::new() }
    }

    /// The file, in the text form that every reader takes. It has no multipliers, since none is proved.
    pub fn text(&self, header: &Header, objective: usize) -> String {
        // Pyomo shows a colon as `\x3a`.
        let message = self.message.join("\n").replace(": ", "; ");
        let options = if header.options.is_empty() { &USUAL_OPTIONS[..] } else { &header.options };
        let announced = options.len() + if header.tolerance.is_some() { 2 } else { 0 };
        let mut lines = vec![format!("boxbound {}, {message}\n\nOptions\n{announced}", env!("CARGO_PKG_VERSION"))];
        lines.extend(options.iter().map(i32::to_string));
        lines.extend([header.constraints, 0, header.variables, self.point.len()].map(|count| count.to_string()));
        lines.extend(header.tolerance.iter().chain(&self.point).map(|x| format!("{:?}", x + 0.0)));
        lines.push(format!("objno {objective} {}\n", self.number));
        lines.join("\n")
    }
}
