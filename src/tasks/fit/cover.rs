//! Boxes around all points whose sum of squares is at most some level.

use super::task::{Fit, Purpose};
use crate::answer::Progress;
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::rules::{Rule, Rules};
use crate::run::progress::ProgressLog;
use crate::run::resources::Resources;
use crate::search::cluster::clusters;
use crate::search::{Incumbent, Search, Verdict};
use crate::tally::Tally;

/// The work that the finer resolutions may take, beside as much as the first.
const PATIENCE: u64 = 500_000_000;

/// Boxes of which no two touch, and the work that they took. `best` is a point with a sum of
/// squares of about `least`.
///
/// The affine rules discard only points above the best value, whatever that is. So a search that
/// takes the level for it, and no other rule, keeps the whole set.
pub fn cover(
    problem: &Problem,
    resources: Resources,
    log: &mut ProgressLog,
    best: &[f64],
    [least, level]: [f64; 2],
) -> (Vec<Vec<Interval>>, Tally) {
    let mut problem = problem.clone();
    problem.settings.rules =
        Rules::of(&[Rule::Affine, Rule::Contract, Rule::Eliminate, Rule::Lift, Rule::Clear, Rule::Rows, Rule::Bracket]);
    let mut fit = Fit::new(&problem, resources, Purpose::Bound);
    // No answer takes this as its upper bound.
    let cutoff = Incumbent::certified(level, best.to_vec());
    let mut search = Search::new(fit.root_cell(), problem.settings.order, cutoff, Tally::default());
    for loss in [level, level - least, (level - least) / 8.0, (level - least) / 64.0] {
        fit.accuracy.cover_to(loss);
        search.reopen(|cell| cell.verdict = Verdict::Again);
        if search
            .run(&mut fit, resources.limits, resources.threads, |search| log.note(|| Progress::of(search)))
            .is_some()
        {
            break;
        }
        fit.budget.cap(2 * search.tally.work + PATIENCE);
    }
    let mut boxes: Vec<Vec<Interval>> = search.cells().map(|cell| cell.sides[..best.len()].to_vec()).collect();
    boxes.iter_mut().for_each(|sides| problem.restore_fixed(sides));
    let found = clusters(boxes.iter().map(|sides| &sides[..]), |_, _, _| 0.0);
    (found.into_iter().map(|cluster| cluster.hull).collect(), search.tally)
}
