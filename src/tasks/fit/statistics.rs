//! Standard errors and the like, from the model linearised at one point.

use crate::answer::Statistics;
use crate::formula::Graph;
use crate::interval::Interval;
use crate::numeric::levenberg_marquardt::Normal;
use crate::problem::Problem;
use nalgebra::{DMatrix, SymmetricEigen};
use statrs::distribution::{ContinuousCDF, StudentsT};

/// Below this, an eigenvalue of the scaled `J'J` is rounding noise.
const SINGULAR: f64 = 2e-14;

/// The pseudo-inverse of `J'J` over the parameters that are not fixed.
pub struct Inverse {
    /// NaN for a parameter that is fixed or unidentified.
    matrix: DMatrix<f64>,
    rank: usize,
    pub unidentified: Vec<usize>,
}

impl Inverse {
    pub fn of(problem: &Problem, normal: &Normal) -> Self {
        let n = problem.parameters.len();
        let free: Vec<usize> = (0..n).filter(|&i| !problem.parameters[i].is_fixed()).collect();
        let mut inverse = Self { matrix: DMatrix::from_element(n, n, f64::NAN), rank: 0, unidentified: free.clone() };
        let norms: Vec<f64> = free.iter().map(|&i| normal.matrix[(i, i)].sqrt().max(1e-150)).collect();
        let scaled =
            DMatrix::from_fn(free.len(), free.len(), |a, b| normal.matrix[(free[a], free[b])] / norms[a] / norms[b]);
        let usable = !free.is_empty() && scaled.iter().all(|x| x.is_finite());
        let Some(eigen) = usable.then(|| SymmetricEigen::try_new(scaled, f64::EPSILON, 10_000)).flatten() else {
            return inverse;
        };
        let (values, vectors) = (eigen.eigenvalues, eigen.eigenvectors);
        let (null, kept): (Vec<usize>, Vec<usize>) = (0..free.len()).partition(|&c| values[c] < SINGULAR);
        let identified = |a: &usize| null.iter().all(|&c| vectors[(*a, c)].abs() < 1e-5);
        for (a, b) in
            (0..free.len()).filter(identified).flat_map(|a| (0..free.len()).filter(identified).map(move |b| (a, b)))
        {
            let entry: f64 = kept.iter().map(|&c| vectors[(a, c)] * vectors[(b, c)] / values[c]).sum();
            inverse.matrix[(free[a], free[b])] = entry / norms[a] / norms[b];
        }
        Self {
            rank: kept.len(),
            unidentified: (0..free.len()).filter(|a| !identified(a)).map(|a| free[a]).collect(),
            ..inverse
        }
    }
}

/// The covariance is `inv(J'J)` times the sum of squares for each degree of freedom, so `sigma`
/// sets only the relative weights of the rows.
pub fn at(problem: &Problem, normal: &Normal) -> Statistics {
    let (n, count) = (problem.parameters.len(), problem.data.rows() * problem.equations.len());
    let Inverse { matrix, rank, unidentified } = Inverse::of(problem, normal);
    let freedom = count.saturating_sub(rank);
    let scatter = if freedom > 0 { normal.value / freedom as f64 } else { f64::NAN };
    let variance = if problem.settings.absolute_sigma { 1.0 } else { scatter };
    let spread = |i: usize| matrix[(i, i)].sqrt();
    Statistics {
        standard_errors: (0..n).map(|i| variance.sqrt() * spread(i)).collect(),
        coverage: StudentsT::new(0.0, 1.0, freedom.min(100_000) as f64).map_or(f64::NAN, |t| t.inverse_cdf(0.975)),
        correlations: (0..n)
            .map(|i| (0..n).map(|j| (matrix[(i, j)] / spread(i) / spread(j)).clamp(-1.0, 1.0)).collect())
            .collect(),
        unidentified,
        rmse: (normal.value / count as f64).sqrt(),
        r_squared: variation(problem).map_or(f64::NAN, |variation| 1.0 - normal.value / variation),
        degrees_of_freedom: freedom,
    }
}

/// The sum of squares that is left when what each equation observes is fitted by a constant.
/// Nothing if a constant may fit it exactly.
pub fn variation(problem: &Problem) -> Option<f64> {
    let (mut graph, mut total, mut varies) = (problem.graph.clone(), 0.0, false);
    for equation in &problem.equations {
        let weight = graph.div(Graph::ONE, equation.sigma);
        let columns = problem.data.compute(&graph, &[equation.observed, weight]).0;
        let rows = || columns[0].iter().zip(&columns[1]);
        varies |= rows().try_fold(Interval::ENTIRE, |common, (&y, &w)| common.intersect(y.over(w))).is_none();
        let mean = rows().map(|(y, w)| y.lo * w.lo).sum::<f64>() / rows().map(|(_, w)| w.lo * w.lo).sum::<f64>();
        total += rows().map(|(y, w)| (y.lo - mean * w.lo).powi(2)).sum::<f64>();
    }
    varies.then_some(total)
}
