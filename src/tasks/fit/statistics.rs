//! Standard errors and the like, from the model linearised at one point.

use super::scatter;
use crate::answer::{Goodness, Statistics};
pub use crate::estimate::Inverse;
use crate::estimate::Linearised;
use crate::formula::Graph;
use crate::interval::Interval;
use crate::numeric::levenberg_marquardt::Normal;
use crate::problem::{Loss, Problem};
use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::gamma::ln_gamma;
use std::borrow::Cow;

/// With this many degrees of freedom, Student's t is as good as normal.
const MOST_FREEDOM: usize = 100_000;
/// For the logarithm, the mean square of an exact fit counts as this, as it does in lmfit.
const LEAST_MEAN_SQUARE: f64 = 1e-250;

/// What the residuals say, in the way of one loss. The covariance is `variance` times the `inverse`.
struct Estimate {
    inverse: Inverse,
    variance: f64,
    goodness: Goodness,
}

/// The statistics at a point, where the residuals have these `normal` equations.
pub fn at(problem: &Problem, point: &[f64], normal: &Normal) -> Statistics {
    let settings = &problem.settings;
    let Estimate { inverse, variance, goodness } = match settings.loss {
        Loss::Squares => of_squares(problem, normal),
        Loss::Poisson => of_counts(problem, point),
        _ => of_robust_loss(problem, point),
    };
    let freedom = problem.residual_count().saturating_sub(inverse.rank);
    let is_scatter_known = settings.loss == Loss::Poisson || settings.absolute_sigma && freedom == 0;
    let student =
        StudentsT::new(0.0, 1.0, if is_scatter_known { MOST_FREEDOM } else { freedom.min(MOST_FREEDOM) } as f64);
    Statistics {
        standard_errors: (0..point.len()).map(|i| variance.sqrt() * inverse.entry(i, i).sqrt()).collect(),
        coverage: student.map_or(f64::NAN, |t| t.inverse_cdf(0.975)),
        unidentified: inverse.unidentified.clone(),
        inverse,
        variance,
        is_sigma_absolute: settings.absolute_sigma && settings.loss != Loss::Poisson,
        degrees_of_freedom: freedom,
        goodness,
    }
}

/// A sum over the residuals, for each degree of freedom that so many parameters leave.
fn per_freedom(problem: &Problem, sum: f64, parameters: usize) -> f64 {
    match problem.residual_count().saturating_sub(parameters) {
        0 => f64::NAN,
        freedom => sum / freedom as f64,
    }
}

/// From the sum of the squared misfits; and from a chi-square and `-2 log(likelihood)`, which may be NaN.
fn goodness(problem: &Problem, squares: f64, chi_square: f64, unlikelihood: f64) -> Goodness {
    let free = problem.parameters.iter().filter(|parameter| !parameter.is_fixed()).count();
    // An integer is held, and so takes no degree of freedom. The criteria count it, since the data has chosen it.
    let continuous = problem.parameters.iter().filter(|parameter| parameter.is_continuous()).count();
    let count = problem.residual_count() as f64;
    Goodness {
        rmse: (squares / count).sqrt(),
        r_squared: variation(problem).map_or(f64::NAN, |variation| 1.0 - squares / variation),
        reduced_chi_square: per_freedom(problem, chi_square, continuous),
        aic: unlikelihood + 2.0 * free as f64,
        bic: unlikelihood + count.ln() * free as f64,
        median_misfit: f64::NAN,
    }
}

/// Unless `sigma` is absolute, it sets only the relative weights, and the residuals give the variance.
fn of_squares(problem: &Problem, normal: &Normal) -> Estimate {
    let (inverse, squares, count) = (Inverse::of(problem, normal), normal.value, problem.residual_count() as f64);
    Estimate {
        variance: if problem.settings.absolute_sigma { 1.0 } else { per_freedom(problem, squares, inverse.rank) },
        inverse,
        goodness: goodness(problem, squares, squares, count * (squares / count).max(LEAST_MEAN_SQUARE).ln()),
    }
}

fn empty_normal(n: usize) -> Normal {
    Normal { value: 0.0, slope: DVector::zeros(n), matrix: DMatrix::zeros(n, n) }
}

/// Adds `weight g g'`.
fn add_outer_product(matrix: &mut DMatrix<f64>, weight: f64, gradient: &[(usize, f64)]) {
    for (j, h) in gradient {
        gradient.iter().for_each(|(i, g)| matrix[(*i, *j)] += weight * g * h);
    }
}

/// The covariance is a multiple of `inv(J'J)`, with the Jacobian of the plain misfits.
fn of_robust_loss(problem: &Problem, point: &[f64]) -> Estimate {
    let (mut linearised, mut normal, mut misfits) =
        (Linearised::at(problem, point), empty_normal(point.len()), Vec::new());
    for equation in &problem.equations {
        let mut has_rows = problem.has_rows(equation, &problem.data).into_iter();
        linearised.each_row(equation.misfit, &problem.data, |misfit, gradient| {
            misfits.extend(has_rows.next().expect("there is one in each row").then_some(misfit));
            add_outer_product(&mut normal.matrix, 1.0, gradient);
        });
    }
    let (inverse, settings) = (Inverse::of(problem, &normal), &problem.settings);
    let scale = problem.loss_scale().middle();
    let variance = match settings.absolute_sigma {
        true => scatter::expected(settings.loss, scale),
        false => scatter::observed(settings.loss, scale, &misfits, inverse.rank),
    };
    let squares = misfits.iter().map(|r| r * r).sum();
    misfits.sort_unstable_by(|a, b| a.abs().total_cmp(&b.abs()));
    let median_misfit = 0.5 * (misfits[(misfits.len() - 1) / 2].abs() + misfits[misfits.len() / 2].abs());
    Estimate {
        inverse,
        variance,
        goodness: Goodness { median_misfit, ..goodness(problem, squares, f64::NAN, f64::NAN) },
    }
}

/// The covariance is the inverse of Fisher's information, the sum of `g g'/m` for a mean `m` with the gradient `g`.
fn of_counts(problem: &Problem, point: &[f64]) -> Estimate {
    let (mut linearised, mut information) = (Linearised::at(problem, point), empty_normal(point.len()));
    let (mut squares, mut pearson, mut log_likelihood) = (0.0, 0.0, 0.0);
    for equation in &problem.equations {
        let mut counts =
            linearised.values(equation.left, &problem.data).into_iter().zip(problem.has_rows(equation, &problem.data));
        linearised.each_row(equation.right, &problem.data, |mean, gradient| {
            let (count, true) = counts.next().expect("there is one in each row") else { return };
            squares += (count - mean).powi(2);
            // A mean of zero is possible only with a count of zero, and adds nothing.
            if mean >= f64::MIN_POSITIVE {
                add_outer_product(&mut information.matrix, 1.0 / mean, gradient);
                pearson += (count - mean).powi(2) / mean;
                log_likelihood += count * mean.ln() - mean - ln_gamma(count + 1.0);
            }
        });
    }
    let goodness = goodness(problem, squares, pearson, -2.0 * log_likelihood);
    Estimate { inverse: Inverse::of(problem, &information), variance: 1.0, goodness }
}

/// The sum of squares that is left when what each equation observes is fitted by a constant.
/// Nothing if a constant may fit it exactly.
pub fn variation(problem: &Problem) -> Option<f64> {
    let (mut graph, mut total, mut varies) = (Cow::Borrowed(&problem.graph), 0.0, false);
    for equation in &problem.equations {
        let weight = if equation.sigma == Graph::ONE {
            equation.present
        } else {
            graph.to_mut().div(equation.present, equation.sigma)
        };
        let columns = problem.data.compute(&graph, &[equation.observed, weight]).0;
        let rows = || columns[0].iter().zip(&columns[1]);
        varies |= rows().try_fold(Interval::ENTIRE, |common, (&y, &w)| common.intersect(y.over(w))).is_none();
        let mean = rows().map(|(y, w)| y.lo * w.lo).sum::<f64>() / rows().map(|(_, w)| w.lo * w.lo).sum::<f64>();
        total += rows().map(|(y, w)| (y.lo - mean * w.lo).powi(2)).sum::<f64>();
    }
    varies.then_some(total)
}
