//! A diagonal matrix below every symmetric matrix in an interval one: `d'H d >= sum D d^2`.

use crate::interval::Interval;
use crate::proofs::matrix::{Matrix, definiteness, sum};
use crate::sets::Sets;
use crate::tally;
use nalgebra::DMatrix;
use std::collections::BTreeMap;

/// Larger entries could overflow.
const LARGEST: f64 = 1e100;
/// The least eigenvalue is lowered by this share of itself, and by the next for each row, so that it can be checked.
const RELATIVE_MARGIN: f64 = 0.01;
const ROUNDING_MARGIN: f64 = 1e-12;

/// What the entries of the result are in proportion to.
#[derive(Clone, Copy, PartialEq)]
pub enum Scaling {
    /// The matrix's own diagonal, if that is positive.
    ByDiagonal,
    /// The inverse squares of the widths.
    ByWidths,
}

/// For the `entries` of a Hessian over a box, which add up, and steps within that box. The `slopes` only guide
/// the choice: a variable that a slope presses against a face can afford a negative entry.
pub fn diagonal_below(
    entries: &[(usize, usize, Interval)],
    sides: &[Interval],
    slopes: &[Interval],
    scaling: Scaling,
) -> Option<Vec<f64>> {
    let can_move = |i: usize| sides[i].lo < sides[i].hi;
    let entries = entries.iter().filter(|&&(i, j, entry)| can_move(i) && can_move(j) && entry != Interval::ZERO);
    // Variables that no entry joins are taken apart.
    let mut joined = Sets::new(sides.len());
    entries.clone().for_each(|&(i, j, _)| joined.unite(i, j));
    let (mut blocks, mut places) = (BTreeMap::<usize, Vec<usize>>::new(), vec![0; sides.len()]);
    for (i, place) in places.iter_mut().enumerate() {
        let members = blocks.entry(joined.leader(i)).or_default();
        *place = members.len();
        members.push(i);
    }
    let empty = |(&leader, members): (&usize, &Vec<usize>)| {
        (leader, Matrix::from_element(members.len(), members.len(), Interval::ZERO))
    };
    let mut matrices: BTreeMap<usize, Matrix> = blocks.iter().map(empty).collect();
    for &(i, j, entry) in entries {
        let own = &mut matrices.get_mut(&joined.leader(i))?[(places[i], places[j])];
        *own = if *own == Interval::ZERO { entry } else { *own + entry };
    }
    let mut diagonal = vec![0.0; sides.len()];
    for (members, matrix) in blocks.values().zip(matrices.values()) {
        let widths: Vec<f64> = members.iter().map(|&i| sides[i].width().clamp(1.0 / LARGEST, LARGEST)).collect();
        let spare: Vec<f64> = members.iter().zip(&widths).map(|(&i, width)| slopes[i].mignitude() / width).collect();
        let own =
            if members.len() == 1 { vec![matrix[(0, 0)].lo] } else { below_block(matrix, &widths, &spare, scaling)? };
        members.iter().zip(own).for_each(|(&i, entry)| diagonal[i] = entry.min(LARGEST));
    }
    diagonal.iter().all(|entry| entry.abs() <= LARGEST).then_some(diagonal)
}

/// For any `s > 0`, `|d_a d_b| <= (d_a^2 s_b/s_a + d_b^2 s_a/s_b)/2`. So the uncertainty of each entry
/// can be taken off the diagonal, which leaves one matrix of numbers. Its least eigenvalue is
/// guessed, and what is left without it is proved definite.
fn below_block(matrix: &Matrix, widths: &[f64], spare: &[f64], scaling: Scaling) -> Option<Vec<f64>> {
    let k = widths.len();
    tally::charge(2000 + 6 * k.pow(3) as u64);
    // Each enclosure holds the same second derivative as its mirror image.
    let entry = |a: usize, b: usize| matrix[(a.max(b), a.min(b))];
    let is_modest = |(a, b)| if a == b { entry(a, a).lo.abs() } else { entry(a, b).magnitude() } < LARGEST;
    (0..k).flat_map(|a| (0..=a).map(move |b| (a, b))).all(is_modest).then_some(())?;
    let own = |a: usize| entry(a, a).lo + spare[a];
    let is_upward = scaling == Scaling::ByDiagonal && (0..k).all(|a| own(a) > 1.0 / LARGEST);
    let scales: Vec<f64> =
        (0..k).map(|a| if is_upward { own(a).min(LARGEST).sqrt().recip() } else { widths[a] }).collect();

    let doubt = |a: usize, b: usize| {
        let radius = (entry(a, b) - Interval::point(entry(a, b).middle())).magnitude();
        (Interval::point(radius) * Interval::point(scales[b])).over(Interval::point(scales[a]))
    };
    let lowered =
        |a: usize| (Interval::point(entry(a, a).lo) - sum((0..k).filter(|&b| b != a).map(|b| doubt(a, b)))).lo;
    let certain = DMatrix::from_fn(k, k, |a, b| if a == b { lowered(a) } else { entry(a, b).middle() });

    let scaled = certain.map_with_location(|a, b, x| (x + if a == b { spare[a] } else { 0.0 }) * scales[a] * scales[b]);
    let size = Some(scaled.amax()).filter(|size| (1.0 / LARGEST..LARGEST).contains(size))?;
    let least = scaled.try_symmetric_eigen(1e-15, 100 * k)?.eigenvalues.min();
    let least = least - RELATIVE_MARGIN * least.abs() - ROUNDING_MARGIN * size * k as f64;
    let diagonal: Vec<f64> = (0..k).map(|a| least / scales[a].powi(2) - spare[a]).collect();
    diagonal.iter().chain(&certain).all(|x| x.abs() < LARGEST).then_some(())?;
    let rest = certain
        .map_with_location(|a, b, x| Interval::point(x) - Interval::point(if a == b { diagonal[a] } else { 0.0 }));
    definiteness(&rest).map(|_| diagonal)
}
