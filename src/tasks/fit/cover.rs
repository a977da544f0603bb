//! Boxes around all points whose sum of squares is at most some level.

use super::Fit;
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::rules::{Rule, Rules};
use crate::search::cluster::clusters;
use crate::search::{Incumbent, Job, Search, Verdict};
use crate::tasks::Progress;
use crate::tasks::run::{Log, Means};

/// The work that the finer resolutions may take, beside as much as the first.
const PATIENCE: u64 = 500_000_000;

/// Boxes of which no two touch, and the work that they took. `best` is a point with a sum of
/// squares of about `least`.
///
/// The affine rules discard only points above the best value, whatever that is. So a search that
/// takes the level for it, and no other rule, keeps the whole set.
pub fn cover(
    problem: &Problem,
    means: Means,
    log: &mut Log,
    best: &[f64],
    [least, level]: [f64; 2],
) -> (Vec<Vec<Interval>>, Job) {
    let mut problem = problem.clone();
    problem.settings.rules =
        Rules::of(&[Rule::Affine, Rule::Contract, Rule::Eliminate, Rule::Lift, Rule::Clear, Rule::Rows, Rule::Bracket]);
    let mut fit = Fit { is_covering: true, ..Fit::new(&problem, means) };
    let start = Job { best: Incumbent { value: level, point: best.to_vec() }, ..Job::first() };
    let mut search = Search::new(fit.root_cell(), problem.settings.order, start);
    for loss in [level, level - least, (level - least) / 8.0, (level - least) / 64.0] {
        (fit.abs_gap, fit.resolution) = (Some(loss), Some(loss));
        search.reopen(|cell| cell.verdict = Verdict::Again);
        if search.run(&mut fit, means.limits, means.threads, |search| log.note(|| Progress::of(search))).is_some() {
            break;
        }
        fit.budget.cap(2 * search.tally.work + PATIENCE);
    }
    let mut boxes: Vec<Vec<Interval>> = search.cells().map(|cell| cell.sides[..best.len()].to_vec()).collect();
    boxes.iter_mut().for_each(|sides| problem.restore_fixed(sides));
    let found = clusters(boxes.iter().map(|sides| &sides[..]), |_, _, _| 0.0);
    (found.into_iter().map(|cluster| cluster.hull).collect(), Job { tally: search.tally, ..Job::first() })
}
