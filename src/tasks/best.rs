//! The best point, and its place among the solution boxes.

use super::Solution;
use super::scale::Scale;
use crate::interval::Interval;

/// Sorts the solutions, with the one nearest to `best` first. Rounding may have left `best` a few
/// digits outside the box of its minimizer; if it is `movable`, it is then moved in.
pub fn put_best_first(scale: &Scale, solutions: &mut [Solution], best: &mut [f64], movable: bool) {
    let lows = |solution: &Solution| solution.sides.iter().map(|side| side.lo).collect::<Vec<_>>();
    solutions.sort_by(|a, b| lows(a).partial_cmp(&lows(b)).expect("no end is NaN"));
    let outside = |(i, (&side, x)): (usize, (&Interval, &f64))| (side.lo - x).max(x - side.hi) / scale.size(i, side);
    let distance = |at: usize| solutions[at].sides.iter().zip(&*best).enumerate().map(outside).fold(0.0, f64::max);
    if let Some(nearest) = (0..solutions.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b))) {
        if movable && solutions[nearest].unique && distance(nearest) < 1e-6 {
            best.iter_mut().zip(&solutions[nearest].sides).for_each(|(x, side)| *x = x.clamp(side.lo, side.hi));
        }
        solutions[..=nearest].rotate_right(1);
    }
}
