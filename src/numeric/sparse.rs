//! Guesses at solutions of square linear systems that share one pattern of entries.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{Argsort, Pair, SparseColMat, SymbolicSparseColMat};
use nalgebra::DMatrix;

/// Up to this size, a dense inverse costs less.
const MOST_DENSE: usize = 32;

pub struct Pattern {
    n: usize,
    /// The row and the column of each entry.
    pub places: Vec<(usize, usize)>,
    sparse: Option<(SymbolicSparseColMat<usize>, Argsort<usize>, SymbolicLu<usize>)>,
}

enum Method {
    Inverse(DMatrix<f64>),
    Sparse(Box<Lu<usize, f64>>),
}

pub struct Factors {
    method: Method,
    /// What each row was multiplied by.
    weights: Vec<f64>,
}

impl Pattern {
    pub fn new(n: usize, places: Vec<(usize, usize)>) -> Self {
        let analyse = || {
            // Each job has one thread, whatever features another crate has turned on.
            faer::set_global_parallelism(faer::Par::Seq);
            let pairs: Vec<_> = places.iter().map(|&(row, col)| Pair { row, col }).collect();
            let (pattern, order) = SymbolicSparseColMat::try_new_from_indices(n, n, &pairs).ok()?;
            let symbolic = SymbolicLu::try_new(pattern.as_ref()).ok()?;
            Some((pattern, order, symbolic))
        };
        let is_dense = n <= MOST_DENSE || 8 * places.len() > n * n;
        Self { n, sparse: (!is_dense).then(analyse).flatten(), places }
    }

    /// Rough prices of factoring, and of solving once.
    pub fn work(&self) -> (u64, u64) {
        let (n, entries) = (self.n as u64, self.places.len() as u64);
        if self.sparse.is_some() {
            (3000 + 60 * entries, 300 + 8 * entries)
        } else {
            (300 + n * n * (n + 16) / 3, n * n)
        }
    }

    /// Nothing if the matrix seems singular.
    pub fn factor(&self, mut entries: Vec<f64>) -> Option<Factors> {
        let mut weights = vec![0.0f64; self.n];
        self.places.iter().zip(&entries).for_each(|(&(row, _), x)| weights[row] = weights[row].max(x.abs()));
        weights.iter_mut().for_each(|weight| *weight = 1.0 / *weight);
        self.places.iter().zip(&mut entries).for_each(|(&(row, _), x)| *x *= weights[row]);
        entries.iter().chain(&weights).all(|x| x.is_finite()).then_some(())?;
        let method = match &self.sparse {
            Some((pattern, order, symbolic)) => {
                let matrix = SparseColMat::new_from_argsort(pattern.clone(), order, &entries).ok()?;
                Method::Sparse(Box::new(Lu::try_new_with_symbolic(symbolic.clone(), matrix.as_ref()).ok()?))
            }
            None => {
                let mut matrix = DMatrix::zeros(self.n, self.n);
                self.places.iter().zip(entries).for_each(|(&place, x)| matrix[place] = x);
                Method::Inverse(matrix.lu().try_inverse()?)
            }
        };
        Some(Factors { method, weights })
    }
}

impl Factors {
    /// Nothing if the solution is not finite.
    pub fn solve(&self, right: impl Iterator<Item = f64>) -> Option<Vec<f64>> {
        let mut x: Vec<f64> = right.zip(&self.weights).map(|(b, weight)| b * weight).collect();
        match &self.method {
            Method::Inverse(inverse) => x = (inverse * nalgebra::DVector::from_vec(x)).data.into(),
            Method::Sparse(lu) => {
                lu.solve_in_place(faer::MatMut::from_column_major_slice_mut(&mut x, self.weights.len(), 1))
            }
        }
        x.iter().all(|x| x.is_finite()).then_some(x)
    }

    pub fn row_of_inverse(&self, i: usize, row: &mut Vec<f64>) {
        let n = self.weights.len();
        match &self.method {
            Method::Inverse(inverse) => drop(row.splice(.., inverse.row(i).iter().copied())),
            Method::Sparse(lu) => {
                row.splice(.., (0..n).map(|j| f64::from(i == j)));
                lu.solve_transpose_in_place(faer::MatMut::from_column_major_slice_mut(row, n, 1));
            }
        }
        row.iter_mut().zip(&self.weights).for_each(|(x, weight)| *x *= weight);
    }
}
