//! Short cuts that prove nothing, and the mark that they leave on an answer.

use crate::answer::{Answer, Status};
use crate::error::{Error, Result};
use crate::formula::Op;
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::problem::{Criterion, Kind, Problem};
use nalgebra::{DMatrix, DVector};

const DEGREE: usize = 6;

/// The problem with each observed column replaced by its least-squares Bézier curve over time.
/// Error bounds grow by the curve's largest miss, so that its band encloses that of the data.
pub fn smoothed(problem: &Problem) -> Result<Problem> {
    let (mut smoothed, times) =
        (problem.clone(), &problem.data.columns[problem.ode.as_ref().expect("checked on reading").time]);
    let (span, degree) =
        (times.iter().copied().reduce(Interval::hull).expect("there are rows"), DEGREE.min(times.len() - 1));
    let bernstein = |row: usize, k: usize| {
        let s = ((times[row].lo - span.lo) / span.width()).max(0.0).min(1.0);
        statrs::function::factorial::binomial(degree as u64, k as u64)
            * s.powi(k as i32)
            * (1.0 - s).powi((degree - k) as i32)
    };
    let basis = DMatrix::from_fn(times.len(), degree + 1, bernstein);
    let factors = basis.clone().svd(true, true);
    for (at, equation) in problem.equations.iter().enumerate() {
        let Op::Column(column) = problem.graph.op(equation.left) else {
            return Err(Error::input("the `bezier` preview needs a column on the left of each equation"));
        };
        let values = DVector::from_iterator(times.len(), problem.data.columns[column].iter().map(|x| x.lo));
        let curve = &basis * factors.solve(&values, 1e-12).map_err(Error::system)?;
        smoothed.data.columns[column] = curve.iter().map(|&y| Interval::point(y)).collect();
        if let Some(Criterion::Errors { bounds, .. }) = &mut smoothed.criterion {
            let miss = smoothed.graph.enclosed(Interval::point((curve - values).amax()));
            let miss = smoothed.graph.div(miss, equation.sigma);
            bounds[at] = smoothed.graph.add(bounds[at], miss);
        }
    }
    Ok(smoothed)
}

/// Refuses a preview that the system does not allow.
pub fn check(problem: &Problem, is_cooperative: bool) -> Result<()> {
    let fault = match problem.settings.preview.plausibility {
        true if !is_cooperative => {
            "the `plausibility` preview needs a cooperative system, whose rates are monotone in each parameter"
        }
        true if !matches!(problem.criterion, Some(Criterion::Errors { .. })) => {
            "the `plausibility` preview needs a region with `error`"
        }
        _ => return Ok(()),
    };
    Err(Error::input(fault).help("try --preview euler"))
}

pub fn mark(problem: &Problem, answer: &mut Answer) {
    let why = match &problem.settings {
        settings if settings.preview.is_any() => {
            "a preview ignores the error of its integration, or of its curve through the data"
        }
        settings if problem.kind == Kind::Region && settings.rules.has(Rule::Monotonicity) => {
            "the monotonicity test keeps only boxes that may hold a stationary point, and so drops a part of the set"
        }
        _ => return,
    };
    answer.status = Status::Unverified;
    answer.solutions.iter_mut().for_each(|solution| solution.unique = false);
    answer.warnings.insert(0, format!("nothing here is proved: {why}"));
}
