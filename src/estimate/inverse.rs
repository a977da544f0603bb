//! The inverse of `J'J`, which may be singular, and may have thousands of parameters in small blocks.

use super::Gradient;
use crate::numeric::levenberg_marquardt::Normal;
use crate::problem::Problem;
use crate::sets::Sets;
use nalgebra::{DMatrix, DVector, SymmetricEigen};

/// Below this, an eigenvalue of the scaled `J'J` is rounding noise.
const SINGULAR: f64 = 2e-14;
/// A direction is decided by the data if its cosine with each flat direction is below this.
const ORTHOGONAL: f64 = 1e-5;
/// A matrix with more parameters is taken apart into blocks of at most `LARGEST_BLOCK`.
const LARGEST_WHOLE: usize = 128;
const LARGEST_BLOCK: usize = 32;

/// A generalised inverse of `J'J` over the continuous parameters. All such inverses agree
/// on the directions that the data decides, and only those are asked of it.
#[derive(Clone, Debug)]
pub struct Inverse {
    /// It and the flat directions are for parameters that are scaled by the `norms` of their columns.
    scaled: DMatrix<f64>,
    norms: Vec<f64>,
    /// Unit vectors along which the fit does not change.
    flat: Vec<DVector<f64>>,
    is_fixed: Vec<bool>,
    is_identified: Vec<bool>,
    pub rank: usize,
    pub unidentified: Vec<usize>,
}

impl Inverse {
    pub fn of(problem: &Problem, normal: &Normal) -> Self {
        Self::new(&normal.matrix, problem.parameters.iter().map(|parameter| !parameter.is_continuous()).collect())
    }

    fn new(matrix: &DMatrix<f64>, is_fixed: Vec<bool>) -> Self {
        let n = is_fixed.len();
        let free: Vec<usize> = (0..n).filter(|&i| !is_fixed[i]).collect();
        let norms: Vec<f64> = (0..n).map(|i| matrix[(i, i)].sqrt().max(1e-150)).collect();
        let scaled = DMatrix::from_fn(n, n, |i, j| matrix[(i, j)] / norms[i] / norms[j]);
        let unit = |&i: &usize| DVector::from_fn(n, |j, _| f64::from(i == j));
        let (scaled, flat) =
            invert(&scaled, &free).unwrap_or_else(|| (DMatrix::zeros(n, n), free.iter().map(unit).collect()));
        let is_identified: Vec<bool> =
            (0..n).map(|i| !is_fixed[i] && flat.iter().all(|direction| direction[i].abs() < ORTHOGONAL)).collect();
        let unidentified = free.iter().copied().filter(|&i| !is_identified[i]).collect();
        Self { rank: free.len() - flat.len(), scaled, norms, flat, is_fixed, is_identified, unidentified }
    }

    /// NaN for a parameter that is fixed or unidentified.
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        match self.is_identified[i] && self.is_identified[j] {
            true => self.scaled[(i, j)] / self.norms[i] / self.norms[j],
            false => f64::NAN,
        }
    }

    /// `g' inv(J'J) g`, or NaN if the data does not decide a quantity with this gradient. It may
    /// decide one of unidentified parameters, such as their product.
    pub fn along(&self, gradient: &Gradient) -> f64 {
        let free = || gradient.iter().filter(|(i, _)| !self.is_fixed[*i]).map(|&(i, slope)| (i, slope / self.norms[i]));
        if free().any(|(i, _)| !self.is_identified[i]) {
            let length = free().fold(0.0, |length: f64, (_, g)| length.hypot(g));
            let overlap = |direction: &DVector<f64>| free().map(|(i, g)| g * direction[i]).sum::<f64>().abs();
            if !self.flat.iter().all(|direction| overlap(direction) <= ORTHOGONAL * length) {
                return f64::NAN;
            }
        }
        let form: f64 = free().map(|(i, g)| g * free().map(|(j, h)| self.scaled[(i, j)] * h).sum::<f64>()).sum();
        if form < 0.0 { 0.0 } else { form }
    }
}

/// A generalised inverse and the flat directions. With blocks `D` that are coupled only to some
/// shared parameters, the matrix is `[D B; B' A]`. Its inverse is that of `D`, plus `E inv(S) E'`
/// with `E = [-inv(D) B; I]` and the Schur complement `S = A - B' inv(D) B`.
fn invert(matrix: &DMatrix<f64>, free: &[usize]) -> Option<(DMatrix<f64>, Vec<DVector<f64>>)> {
    let (n, (blocks, shared)) = (matrix.nrows(), partition(matrix, free));
    let part = |rows: &[usize], columns: &[usize]| {
        DMatrix::from_fn(rows.len(), columns.len(), |a, b| matrix[(rows[a], columns[b])])
    };
    let (mut inverse, mut all_flat) = (DMatrix::zeros(n, n), Vec::new());
    let mut schur = part(&shared, &shared);
    let mut extension = DMatrix::from_fn(n, shared.len(), |i, b| f64::from(i == shared[b]));
    for block in &blocks {
        let (root, flat) = inverse_root(part(block, block), &DMatrix::identity(block.len(), block.len()))?;
        let half = root.tr_mul(&part(block, &shared));
        let (own, response) = (&root * root.transpose(), -(&root * &half));
        schur -= half.tr_mul(&half);
        for (a, &i) in block.iter().enumerate() {
            extension.set_row(i, &response.row(a));
            block.iter().enumerate().for_each(|(b, &j)| inverse[(i, j)] = own[(a, b)]);
        }
        // The matrix is positive semidefinite, so what is flat in a block is flat in the whole.
        let in_whole = |own: DVector<f64>| DVector::from_fn(n, |i, _| block.binary_search(&i).map_or(0.0, |a| own[a]));
        all_flat.extend(flat.into_iter().map(in_whole));
    }
    if !shared.is_empty() {
        let (root, flat) = inverse_root(schur, &extension)?;
        inverse.gemm(1.0, &root, &root.transpose(), 1.0);
        all_flat.extend(flat);
    }
    Some((inverse, all_flat))
}

/// `R` with `R R' = E inv(S) E'`, and the unit vectors `E z` for which `S z` is rounding noise.
fn inverse_root(symmetric: DMatrix<f64>, extension: &DMatrix<f64>) -> Option<(DMatrix<f64>, Vec<DVector<f64>>)> {
    symmetric.iter().all(|x| x.is_finite()).then_some(())?;
    let eigen = SymmetricEigen::try_new(symmetric, f64::EPSILON, 100_000)?;
    let (mut root, mut flat) = (extension * eigen.eigenvectors, Vec::new());
    for (mut direction, &value) in root.column_iter_mut().zip(&eigen.eigenvalues) {
        if value < SINGULAR * direction.norm_squared() {
            flat.push(direction.normalize());
            direction.fill(0.0);
        } else {
            direction /= value.sqrt();
        }
    }
    Some((root, flat))
}

/// Small blocks of parameters, in rising order, of which no two are coupled; and the shared rest.
/// Those that are coupled to the fewest join a block first.
fn partition(matrix: &DMatrix<f64>, free: &[usize]) -> (Vec<Vec<usize>>, Vec<usize>) {
    if free.len() <= LARGEST_WHOLE {
        return (Vec::new(), free.to_vec());
    }
    let coupled = |i: usize| free.iter().copied().filter(move |&j| matrix[(j, i)] != 0.0);
    let mut order = free.to_vec();
    order.sort_by_cached_key(|&i| coupled(i).count());
    let (mut sets, mut blocks, mut shared) = (Sets::new(matrix.nrows()), vec![Vec::new(); matrix.nrows()], Vec::new());
    for i in order {
        let mut leaders: Vec<usize> = coupled(i).map(|j| sets.leader(j)).filter(|&j| !blocks[j].is_empty()).collect();
        leaders.sort_unstable();
        leaders.dedup();
        if leaders.iter().map(|&leader| blocks[leader].len()).sum::<usize>() >= LARGEST_BLOCK {
            shared.push(i);
            continue;
        }
        let mut joined = vec![i];
        for leader in leaders {
            joined.append(&mut blocks[leader]);
            sets.unite(i, leader);
        }
        joined.sort_unstable();
        blocks[sets.leader(i)] = joined;
    }
    blocks.retain(|block| !block.is_empty());
    (blocks, shared)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    const GROUPS: usize = 90;

    /// Two shared parameters, and two for each group, of very different sizes.
    fn jacobian() -> DMatrix<f64> {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        DMatrix::from_fn(5 * GROUPS, 2 + 2 * GROUPS, |row, i| match i < 2 || (i - 2) % GROUPS == row / 5 {
            true => random.random_range(-1.0..1.0) * 10f64.powi(i as i32 % 5),
            false => 0.0,
        })
    }

    #[test]
    fn blocks_give_the_inverse_of_the_whole() {
        let matrix = jacobian().tr_mul(&jacobian());
        let n = matrix.nrows();
        let (blocks, shared) = partition(&matrix, &Vec::from_iter(0..n));
        assert!(blocks.len() == GROUPS && shared == [0, 1]);
        let (inverse, whole) = (Inverse::new(&matrix, vec![false; n]), matrix.cholesky().unwrap().inverse());
        for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
            assert!((inverse.entry(i, j) - whole[(i, j)]).abs() < 1e-10 * (whole[(i, i)] * whole[(j, j)]).sqrt());
        }
    }

    #[test]
    fn flat_directions_are_found_within_a_block_and_across_all() {
        let mut jacobian = jacobian();
        let n = jacobian.ncols();
        jacobian.set_column(2 + GROUPS, &(3.0 * jacobian.column(2)));
        let inverse = Inverse::new(&jacobian.tr_mul(&jacobian), vec![false; n]);
        assert!(inverse.rank == n - 1 && inverse.unidentified == [2, 2 + GROUPS]);
        // The data decides the one sum, as it does the first parameter when the second is fixed.
        let fixed = Inverse::new(&jacobian.tr_mul(&jacobian), (0..n).map(|i| i == 2 + GROUPS).collect());
        assert!((inverse.along(&[(2, 1.0), (2 + GROUPS, 3.0)]) / fixed.entry(2, 2) - 1.0).abs() < 1e-9);
        assert!(inverse.along(&[(2, 1.0)]).is_nan() && inverse.entry(2, 0).is_nan());

        jacobian.set_column(0, &jacobian.columns(2, GROUPS).column_sum());
        let inverse = Inverse::new(&jacobian.tr_mul(&jacobian), vec![false; n]);
        assert!(inverse.rank == n - 2 && inverse.unidentified.contains(&0) && inverse.entry(1, 1) > 0.0);
    }
}
