//! Narrows the fit of a large table by searching ever finer bins of its rows.

use super::proof::bins::Curve;
use super::side_search::{Bounded, SideSearch};
use super::task::Fit;
use crate::eval::Evaluators;
use crate::problem::rules::Rule;
use crate::search::Incumbent;
use crate::search::cluster::clusters;

/// The first search has this many bins, and each later one this many times as many.
const FEWEST_BINS: usize = 128;
const GROWTH: usize = 8;
/// A bin costs as much as about ten rows, and must have more to be of use.
pub const FEWEST_ROWS: usize = FEWEST_BINS * ROWS_PER_BIN;
const ROWS_PER_BIN: usize = 64;
/// Each search but the first may take this much work for each bin. What it leaves goes to the next.
const WORK_PER_BIN: u64 = 2_000_000;

/// Boxes that hold every minimizer, or nothing if the fit is no smooth curve.
pub fn narrowed(fit: &Fit, eval: &mut Evaluators, best: &mut Incumbent) -> Option<Vec<Bounded>> {
    let (squares, curve) = (&fit.squares, Curve::find(fit.squares.problem)?);
    let (mut boxes, mut start) = (vec![(squares.scale.root.clone(), 0.0)], None::<Vec<f64>>);
    let counts = std::iter::successors(Some(FEWEST_BINS), |count| Some(GROWTH * count));
    for count in
        counts.take_while(|count| count * ROWS_PER_BIN <= squares.rows && fit.resources.limits.passed().is_none())
    {
        let Some(mut problem) = curve.in_bins(count) else { break };
        problem.settings.rules = problem.settings.rules.without(&[Rule::Anchor]);
        problem.parameters.iter_mut().zip(start.iter().flatten()).for_each(|(parameter, &x)| parameter.start = Some(x));
        let most_work = if start.is_some() { WORK_PER_BIN * count as u64 } else { u64::MAX };
        let found = SideSearch { resources: fit.resources, most_work }.run(problem, &boxes, Incumbent::NONE, None);
        start = Some(found.best.point().to_vec()).filter(|point| !point.is_empty());
        let hulls = clusters(found.boxes.iter().map(|(sides, _)| &sides[..]), |_, _, _| 0.0);
        let lower = |members: &[usize]| members.iter().map(|&at| found.boxes[at].1).fold(f64::INFINITY, f64::min);
        boxes = hulls.into_iter().map(|cluster| (cluster.hull, lower(&cluster.members))).collect();
    }
    squares.offer(eval, &start?, best);
    Some(boxes)
}
