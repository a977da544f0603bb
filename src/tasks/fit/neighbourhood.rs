//! After a stop: the largest box around the best point that a short search can prove.

use crate::answer::{Answer, Neighbourhood, Status};
use crate::error::Result;
use crate::eval::Devices;
use crate::interval::Interval;
use crate::problem::Problem;
use crate::run::progress::ProgressLog;
use crate::run::resources::Resources;
use crate::search::{Limit, Limits};
use std::time::{Duration, Instant};

/// The boxes reach this many standard errors from the best point.
const REACHES: [f64; 7] = [0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0];
/// The time for all of them, which comes after the limit, and the cells for each.
const TIME: Duration = Duration::from_millis(250);
const MOST_BOXES: u64 = 20_000;
/// Setting up a larger table again would take longer than that.
const MOST_ROWS: usize = 20_000;

/// A box around the best point in which nothing is better by more than the gap. `solve` proves a fit.
pub fn proved_within(
    problem: &Problem,
    resources: Resources,
    answer: &Answer,
    solve: impl Fn(&Problem, Resources, ProgressLog) -> Result<Answer>,
) -> Option<Neighbourhood> {
    let (best, errors) = (answer.best.as_ref()?, &answer.statistics.as_ref()?.standard_errors);
    let is_wanted = matches!(answer.limit, Some(Limit::Time | Limit::Boxes)) && problem.data.rows() <= MOST_ROWS;
    let (devices, start) = (is_wanted.then(|| Devices::open("cpu").ok())??, Instant::now());
    let limits = Limits { deadline: Some(start + TIME), boxes: MOST_BOXES, ..resources.limits };
    let resources = Resources { devices: &devices, limits, checkpointer: None, ..resources };
    let (root, upper, mut proved) = (problem.search_box(), answer.objective.hi, None);
    for reach in REACHES {
        let side = |i: usize| {
            let error = if errors[i] > 0.0 && errors[i].is_finite() { errors[i] } else { 1e-2 * best[i].abs() };
            Interval::around(best[i], reach * error.max(1e-9 * best[i].abs())).clamp(root[i])
        };
        let mut sides: Vec<Interval> = (0..root.len()).map(side).collect();
        problem.integers().round_inward(&mut sides)?;
        // A little more is searched, so that no rounding of an end matters.
        let wider: Vec<Interval> =
            sides.iter().map(|side| Interval::new(side.lo.next_down(), side.hi.next_up())).collect();
        let mut near = problem.within(&wider, Some(best));
        near.settings.rel_gap *= 0.5;
        near.settings.x_tol = 1.0;
        let Ok(own) = solve(&near, resources, ProgressLog::new(start, &mut |_| {})) else { break };
        let lower = own.objective.lo;
        let is_within_gap =
            upper - lower <= problem.settings.abs_gap.unwrap_or(0.0).max(problem.settings.rel_gap * lower);
        let is_as_good = own.status == Status::Proved && own.objective.hi >= upper;
        if !lower.is_finite() || !(is_within_gap || is_as_good) {
            break;
        }
        proved = Some(Neighbourhood { sides, lower });
    }
    proved
}
