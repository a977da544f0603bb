//! The best point, and its place among the solution boxes.

use crate::answer::Solution;
use crate::eval::Evaluators;
use crate::interval::Interval;
use crate::proofs::minimizer::SmoothObjective;
use crate::proofs::system::points;
use crate::search::Incumbent;
use crate::search::scale::Scale;

/// Rounding may leave a best point this far outside the box of its minimizer, relative to its size.
const ROUNDING_DISTANCE: f64 = 1e-6;

/// The place of the solution that is nearest to a point, and how far outside it the point lies.
fn nearest(scale: &Scale, solutions: &[Solution], point: &[f64]) -> Option<(usize, f64)> {
    let outside = |(i, (&side, x)): (usize, (&Interval, &f64))| (side.lo - x).max(x - side.hi) / scale.size(i, side);
    let distance = |solution: &Solution| solution.sides.iter().zip(point).enumerate().map(outside).fold(0.0, f64::max);
    solutions.iter().map(distance).enumerate().min_by(|a, b| a.1.total_cmp(&b.1))
}

fn clamped(point: &[f64], sides: &[Interval]) -> Vec<f64> {
    point.iter().zip(sides).map(|(x, side)| x.clamp(side.lo, side.hi)).collect()
}

/// A point within the gap may lie far from every minimizer, along a flat valley. This looks for
/// one in the nearest solution box instead, whose proved value is below `tolerated`.
pub fn best_in_a_solution(
    objective: &impl SmoothObjective,
    eval: &mut Evaluators,
    scale: &Scale,
    solutions: &[Solution],
    best: &Incumbent,
    tolerated: f64,
) -> Option<Incumbent> {
    let (at, distance) = nearest(scale, solutions, best.point()).filter(|&(_, distance)| distance > 0.0)?;
    let (sides, all): (_, Vec<usize>) = (&solutions[at].sides, (0..best.point().len()).collect());
    let mut candidates = Vec::new();
    for start in [clamped(best.point(), sides), sides.iter().map(|side| side.middle()).collect()] {
        // A descent may leave the feasible set, so each start is also tried as it is.
        for (bounds, free) in [(points(&start).collect(), &[][..]), (sides.clone(), &all[..])] {
            let mut found = Incumbent::NONE;
            objective.descend(eval, &bounds, free, &mut start.clone(), &mut found);
            if found.value() < tolerated {
                candidates.push((nearest(scale, solutions, found.point())?.1, found));
            }
        }
    }
    candidates.retain(|(own, _)| *own < distance);
    candidates
        .into_iter()
        .min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.value().total_cmp(&b.1.value())))
        .map(|pair| pair.1)
}

/// Sorts the solutions, with the one nearest to `best` first. Rounding may have left `best` a few
/// digits outside the box of its minimizer; if it is `movable`, it is then moved in.
pub fn put_best_first(scale: &Scale, solutions: &mut [Solution], best: &mut [f64], movable: bool) {
    let lows = |solution: &Solution| solution.sides.iter().map(|side| side.lo).collect::<Vec<_>>();
    solutions.sort_by(|a, b| lows(a).partial_cmp(&lows(b)).expect("no end is NaN"));
    if let Some((at, distance)) = nearest(scale, solutions, best) {
        if movable && solutions[at].unique && distance < ROUNDING_DISTANCE {
            best.copy_from_slice(&clamped(best, &solutions[at].sides));
        }
        solutions[..=at].rotate_right(1);
    }
}
