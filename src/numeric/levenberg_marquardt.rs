//! Least squares by the method of Levenberg and Marquardt, within a box.

use crate::formula::{ParameterSet, members};
use crate::interval::Interval;
use nalgebra::{DMatrix, DVector};

const FIRST_DAMPING: f64 = 1e-6;
const LEAST_DAMPING: f64 = 1e-16;
const MOST_DAMPING: f64 = 1e12;
/// Under this damping, a step is as good as one of Gauss and Newton.
const NEGLIGIBLE_DAMPING: f64 = 1e-11;
/// A descent with a larger tolerance need not end at a minimum.
const ROUGH_TOLERANCE: f64 = 1e-6;
/// Rounding may raise the value by this share over a step that still brings the gradient down.
const ROUNDING: f64 = 1e-12;

/// With residuals `r` and their Jacobian `J`:
pub struct Normal {
    /// `r'r`; infinite where the model may be undefined.
    pub value: f64,
    /// `J'r`
    pub slope: DVector<f64>,
    /// `J'J`
    pub matrix: DMatrix<f64>,
}

impl Normal {
    /// Adds the square of a residual with this gradient.
    pub fn add_square(&mut self, residual: f64, gradient: &DVector<f64>) {
        self.value += residual * residual;
        self.slope.axpy(residual, gradient, 1.0);
        self.matrix.ger(1.0, gradient, gradient, 1.0);
    }
}

#[derive(Clone, Copy)]
pub struct LevenbergMarquardt<'a> {
    pub bounds: &'a [Interval],
    /// The parameters of a group are equal and move together. Those in no group stay.
    pub groups: &'a [ParameterSet],
    pub steps: usize,
    /// The descent ends when a step would gain less than this share of the value.
    pub tolerance: f64,
}

/// A group for each parameter of a set.
pub fn each_alone(parameters: ParameterSet) -> Vec<ParameterSet> {
    members(parameters).map(|i| 1 << i).collect()
}

/// What the damping is multiplied by, after a step that has `gained` this share of its promise.
fn damping_factor(gained: f64) -> f64 {
    match gained {
        _ if gained > 0.75 => 0.03,
        _ if gained > 0.25 => 0.5,
        _ if gained > 0.0 => 2.0,
        _ => 10.0,
    }
}

impl LevenbergMarquardt<'_> {
    pub fn is_rough(&self) -> bool {
        self.tolerance > ROUGH_TOLERANCE
    }

    /// Moves `point` downhill, and returns its value.
    pub fn run(
        &self,
        point: &mut Vec<f64>,
        must_stop: impl Fn() -> bool,
        mut evaluate: impl FnMut(&[f64]) -> Normal,
    ) -> f64 {
        for (x, bounds) in point.iter_mut().zip(self.bounds) {
            *x = x.max(bounds.lo).min(bounds.hi);
        }
        let (mut normal, mut damping) = (evaluate(point), FIRST_DAMPING);
        for _ in 0..self.steps {
            if !normal.value.is_finite() || damping > MOST_DAMPING || must_stop() {
                break;
            }
            let Some(target) = self.step(&normal, point, damping) else {
                damping *= 100.0;
                continue;
            };
            let step = DVector::from_fn(point.len(), |i, _| target[i] - point[i]);
            let promised = -step.dot(&(2.0 * &normal.slope + &normal.matrix * &step));
            let is_last = promised.abs() <= self.tolerance * normal.value;
            let next = evaluate(&target);
            let gained = (normal.value - next.value) / promised;
            if next.value < normal.value || is_last && next.value <= normal.value * (1.0 + ROUNDING) {
                (normal, *point) = (next, target);
            }
            if is_last && (damping < NEGLIGIBLE_DAMPING || self.is_rough() || gained < 0.25 || gained.is_nan()) {
                break;
            }
            damping = (damping * damping_factor(gained)).max(LEAST_DAMPING);
        }
        normal.value
    }

    /// The point that minimizes the damped linear model. A group that would leave the bounds is
    /// held at them, and the others are solved for again.
    pub fn step(&self, normal: &Normal, point: &[f64], damping: f64) -> Option<Vec<f64>> {
        let (mut target, mut free, mut slope) = (point.to_vec(), self.groups.to_vec(), normal.slope.clone());
        let range = |group| members(group).fold(Interval::ENTIRE, |range: Interval, i| range.clamp(self.bounds[i]));
        let at = |group: ParameterSet| point[group.trailing_zeros() as usize];
        let block = |a, b| members(a).flat_map(|i| members(b).map(move |j| normal.matrix[(i, j)])).sum::<f64>();
        free.retain(|&group| {
            let (range, slope) = (range(group), members(group).map(|i| slope[i]).sum::<f64>());
            block(group, group) > 0.0 && !(at(group) <= range.lo && slope > 0.0 || at(group) >= range.hi && slope < 0.0)
        });
        loop {
            let norms: Vec<f64> = free.iter().map(|&group| block(group, group).sqrt()).collect();
            let entry =
                |a: usize, b: usize| block(free[a], free[b]) / norms[a] / norms[b] + if a == b { damping } else { 0.0 };
            let downhill =
                DVector::from_fn(free.len(), |a, _| -members(free[a]).map(|i| slope[i]).sum::<f64>() / norms[a]);
            let moves = DMatrix::from_fn(free.len(), free.len(), entry).cholesky()?.solve(&downhill);
            let wanted = |a: usize| at(free[a]) + moves[a] / norms[a];
            let allowed = |a: usize| wanted(a).max(range(free[a]).lo).min(range(free[a]).hi);
            let share = |a: usize| (allowed(a) - at(free[a])) / (wanted(a) - at(free[a]));
            let blocked =
                (0..free.len()).filter(|&a| allowed(a) != wanted(a)).min_by(|&a, &b| share(a).total_cmp(&share(b)));
            (0..free.len()).for_each(|a| members(free[a]).for_each(|i| target[i] = allowed(a)));
            let Some(blocked) = blocked else { return Some(target) };
            members(free.swap_remove(blocked))
                .for_each(|i| slope.axpy(target[i] - point[i], &normal.matrix.column(i), 1.0));
        }
    }
}
