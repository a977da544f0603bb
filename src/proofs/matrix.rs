//! Dense matrices of intervals: products, definiteness, and Krawczyk's test.

use crate::interval::{Domain, Function, Interval, U};
use nalgebra::DMatrix;

pub type Matrix = DMatrix<Interval>;

pub fn sum(terms: impl Iterator<Item = Interval>) -> Interval {
    terms.fold(Interval::ZERO, |sum, term| sum + term)
}

pub fn length(entries: impl Iterator<Item = Interval>) -> Interval {
    Function::Sqrt.apply(sum(entries.map(Interval::square)), &mut Domain::new())
}

/// The columns of a matrix whose rows stand for the `free` ones of `n` parameters, with zeros for
/// the others and for those that are not wanted.
pub fn spread_over(matrix: &Matrix, free: &[usize], n: usize, is_wanted: impl Fn(usize) -> bool) -> Vec<Vec<Interval>> {
    let entry = |i: usize, b: usize| {
        free.binary_search(&i).ok().filter(|_| is_wanted(i)).map_or(Interval::ZERO, |a| matrix[(a, b)])
    };
    (0..matrix.ncols()).map(|b| (0..n).map(|i| entry(i, b)).collect()).collect()
}

pub fn column(entries: impl IntoIterator<Item = Interval>) -> Matrix {
    let entries: Vec<Interval> = entries.into_iter().collect();
    Matrix::from_vec(entries.len(), 1, entries)
}

/// A large product is taken by centres and radii, in plain floats. In any order of summation,
/// `k` products then err by under `(k + 1) u` times the sum of their magnitudes.
pub fn product(a: &Matrix, b: &Matrix) -> Matrix {
    let k = a.ncols();
    if a.nrows() * k * b.ncols() <= 512 || a.iter().chain(b).any(|x| x.magnitude() > 1e150) {
        return Matrix::from_fn(a.nrows(), b.ncols(), |i, j| sum((0..k).map(|at| a[(i, at)] * b[(at, j)])));
    }
    let centres = |m: &Matrix| m.map(|x| 0.5 * x.lo + 0.5 * x.hi);
    let radii = |m: &Matrix, centres: &DMatrix<f64>| m.zip_map(centres, |x, c| (x.hi - c).max(c - x.lo));
    let (a_centres, b_centres, error) = (centres(a), centres(b), (k + 8) as f64 * 1.01 * U);
    let (a_radii, b_radii, b_sizes) = (radii(a, &a_centres), radii(b, &b_centres), b_centres.abs());
    // The small number in the factor covers an underflow in `error |b|`.
    let radii = a_centres.abs() * (&b_sizes * error + &b_radii).add_scalar(1e-300) + a_radii * (b_sizes + b_radii);
    (a_centres * b_centres).zip_map(&radii, |centre, radius| {
        let radius = radius * (1.0 + 2.0 * error) + 1e-300;
        Interval::new((centre - radius).next_down(), (centre + radius).next_up())
    })
}

/// A guess at the inverse of the matrix of the middles, whatever the scales of its rows and columns.
pub fn preconditioner(matrix: &Matrix) -> Option<Matrix> {
    let mut middle = matrix.map(Interval::middle);
    let weights: Vec<f64> = middle.row_iter().map(|row| 1.0 / row.amax()).collect();
    middle.row_iter_mut().zip(&weights).for_each(|(mut row, &weight)| row *= weight);
    let mut inverse = if middle.is_empty() { middle } else { middle.lu().try_inverse()? };
    inverse.column_iter_mut().zip(&weights).for_each(|(mut column, &weight)| column *= weight);
    inverse.iter().all(|x| x.is_finite()).then(|| inverse.map(Interval::point))
}

/// Pairs as many rows as seem independent with a column each, by elimination with full pivoting.
pub fn pivots(mut matrix: DMatrix<f64>) -> Vec<(usize, usize)> {
    matrix.row_iter_mut().for_each(|mut row| row /= row.amax().max(1e-290));
    let mut pairs = Vec::new();
    while pairs.len() < matrix.nrows().min(matrix.ncols()) {
        let (row, column) = matrix.iamax_full();
        let pivot = matrix[(row, column)];
        if !(1e-11..f64::INFINITY).contains(&pivot.abs()) {
            break;
        }
        matrix.ger(-1.0 / pivot, &matrix.column(column).clone_owned(), &matrix.row(row).transpose(), 1.0);
        pairs.push((row, column));
    }
    pairs
}

/// The identity minus a matrix.
pub fn defect(matrix: &Matrix) -> Matrix {
    matrix.map_with_location(|i, j, x| Interval::point(f64::from(i == j)) - x)
}

/// Krawczyk's image `c - P F(c) + (I - P J)(X - c)` of a box `X` that holds `c`, where `J` encloses
/// the Jacobian of a smooth `F` on the box. It holds each zero of `F` in the box. If it lies in
/// the box's interior, there is exactly one.
pub fn krawczyk(sides: &[Interval], centre: &[f64], values: &Matrix, jacobian: &Matrix) -> Option<Vec<Interval>> {
    sides.iter().zip(centre).all(|(side, &c)| side.contains(c)).then_some(())?;
    let inverse = preconditioner(jacobian)?;
    let offsets = column(sides.iter().zip(centre).map(|(&side, &c)| side - Interval::point(c)));
    let (step, rest) = (product(&inverse, values), product(&defect(&product(&inverse, jacobian)), &offsets));
    Some((0..sides.len()).map(|i| Interval::point(centre[i]) + (rest[i] - step[i])).collect())
}

pub fn is_interior(inner: &[Interval], outer: &[Interval]) -> bool {
    inner.iter().zip(outer).all(|(inner, outer)| outer.lo < inner.lo && inner.hi < outer.hi)
}

/// A matrix `P` such that `P' matrix P` is about the identity.
pub fn balancing(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let identity = DMatrix::identity(matrix.nrows(), matrix.nrows());
    Some(matrix.cholesky()?.l().solve_lower_triangular(&identity)?.transpose())
        .filter(|p| p.iter().all(|x| x.is_finite()))
}

/// A matrix `Q` and a number `mu > 0` such that `z'Q'H Q z >= mu |z|^2` for every symmetric `H` in
/// the matrix, by Gershgorin's circles. Each such `H` is then positive definite.
pub fn definiteness(matrix: &Matrix) -> Option<(Matrix, f64)> {
    let (k, turn) = (matrix.nrows(), balancing(matrix.map(Interval::middle))?.map(Interval::point));
    let turned = product(&turn.transpose(), &product(matrix, &turn));
    let reach = |a: usize, b: usize| if a == b { turned[(a, a)] } else { turned[(a, b)].hull(-turned[(a, b)]) };
    let mu = (0..k).map(|a| sum((0..k).map(|b| reach(a, b))).lo).fold(1.0, f64::min);
    (mu > 0.0).then_some((turn, mu))
}
