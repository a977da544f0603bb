//! Least squares by the method of Levenberg and Marquardt, for a sum of parts that share few parameters.
//!
//! The matrix of each step is an arrow: a small block for each part, and a border for what they share.
//! The blocks are eliminated first, so a step costs as much as the parts.

use super::levenberg_marquardt::Normal;
use crate::interval::Interval;
use nalgebra::{DMatrix, DVector};

const FIRST_DAMPING: f64 = 1e-6;
const DAMPINGS: std::ops::Range<f64> = 1e-14..1e10;
/// The descent ends when a step gains less than this share of the value.
const TOLERANCE: f64 = 1e-15;

pub struct Arrow<'a> {
    /// The parameters of each part, and those that several have, in rising order.
    pub parts: Vec<&'a [usize]>,
    pub shared: &'a [usize],
    /// A parameter whose bounds are a point stays there.
    pub bounds: &'a [Interval],
}

impl Arrow<'_> {
    /// Moves `point` downhill. `evaluate` gives the normal equations of each part, in its own parameters.
    pub fn descend(
        &self,
        point: &mut Vec<f64>,
        steps: usize,
        must_stop: impl Fn() -> bool,
        mut evaluate: impl FnMut(&[f64]) -> Vec<Normal>,
    ) {
        let total = |normals: &[Normal]| normals.iter().map(|normal| normal.value).sum::<f64>();
        let (mut normals, mut damping) = (evaluate(point), FIRST_DAMPING);
        for _ in (0..steps).take_while(|_| !must_stop()) {
            let (before, next) = (total(&normals), self.step(&normals, point, damping));
            match next.map(|next| (evaluate(&next), next)).filter(|(own, _)| total(own) <= before) {
                Some(better) => ((normals, *point), damping) = (better, (0.1 * damping).max(DAMPINGS.start)),
                None if damping < DAMPINGS.end && before.is_finite() => {
                    damping *= 30.0;
                    continue;
                }
                None => return,
            }
            if before - total(&normals) <= TOLERANCE * before {
                return;
            }
        }
    }

    fn step(&self, normals: &[Normal], point: &[f64], damping: f64) -> Option<Vec<f64>> {
        let mut slopes = vec![0.0; point.len()];
        for (part, normal) in self.parts.iter().zip(normals) {
            part.iter().zip(&normal.slope).for_each(|(&i, slope)| slopes[i] += slope);
        }
        let moves =
            |i: usize| if slopes[i] > 0.0 { point[i] > self.bounds[i].lo } else { point[i] < self.bounds[i].hi };
        let border: Vec<usize> = self.shared.iter().copied().filter(|&i| moves(i)).collect();
        let (mut schur, mut pull, mut blocks) =
            (DMatrix::zeros(border.len(), border.len()), DVector::zeros(border.len()), Vec::new());
        for (part, normal) in self.parts.iter().zip(normals) {
            let mut matrix = normal.matrix.clone();
            matrix.set_diagonal(&normal.matrix.diagonal().map(|x| x * (1.0 + damping) + 1e-290));
            let (edge, own): (Vec<usize>, Vec<usize>) =
                (0..part.len()).filter(|&a| moves(part[a])).partition(|&a| border.contains(&part[a]));
            let places: Vec<usize> = edge.iter().map(|&a| border.partition_point(|&i| i < part[a])).collect();
            let factors = matrix.select_rows(&own).select_columns(&own).cholesky()?;
            let coupling = matrix.select_rows(&own).select_columns(&edge);
            let (response, alone) = (factors.solve(&coupling), factors.solve(&normal.slope.select_rows(&own)));
            let left = matrix.select_rows(&edge).select_columns(&edge) - coupling.tr_mul(&response);
            let rest = normal.slope.select_rows(&edge) - coupling.tr_mul(&alone);
            for (a, &row) in places.iter().enumerate() {
                pull[row] += rest[a];
                places.iter().enumerate().for_each(|(b, &column)| schur[(row, column)] += left[(a, b)]);
            }
            blocks.push((own, places, response, alone));
        }
        let (common, mut next): (DVector<f64>, _) = (schur.cholesky()?.solve(&pull), point.to_vec());
        border.iter().zip(&common).for_each(|(&i, step)| next[i] -= step);
        for (part, (own, places, response, alone)) in self.parts.iter().zip(blocks) {
            own.iter()
                .zip(&(alone - response * common.select_rows(&places)))
                .for_each(|(&a, step)| next[part[a]] -= step);
        }
        let next: Vec<f64> = next.iter().zip(self.bounds).map(|(x, side)| x.clamp(side.lo, side.hi)).collect();
        next.iter().all(|x| x.is_finite()).then_some(next)
    }
}
