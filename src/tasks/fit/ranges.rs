//! Solves a fit whose ranges are open, infinite or far too wide, in a box that can be searched.

use super::proof::confinement::Confinement;
use super::proof::groups::Groups;
use super::proof::objective::LeastSquares;
use super::steering::range_choice::{choose, for_each_group, is_lazy, widened, within_written_ends};
use super::steering::roles::{likely_size, roles};
use super::steering::scout::{Scout, Trial};
use super::warnings::diagnose_chosen_ends;
use crate::answer::{Answer, Status};
use crate::checkpoint::SavedRanges;
use crate::error::Result;
use crate::eval::{Evaluators, Rows};
use crate::interval::Interval;
use crate::problem::rules::{Rule, Rules};
use crate::problem::{Loss, Problem};
use crate::run::progress::ProgressLog;
use crate::run::resources::Resources;
use crate::search::{Incumbent, Limits};
use crate::setup;

/// The most work of the search for a good point.
const SCOUTING_WORK: u64 = 600_000_000;
/// How often the chosen ends that the best fit reaches are moved out.
const MOST_WIDENINGS: usize = 2;
/// A box that is proved to hold all good fits grows by this share, so that none lies on its faces.
const CONFINEMENT_MARGIN: f64 = 0.05;
/// It holds all fits up to this multiple of the value that is asked for, and so is wider than rounding.
const LEVEL_MARGIN: f64 = 1.01;
const LEAST_LEVEL: f64 = 1e-12;
/// In a larger table, written finite ranges are taken as they are.
const MOST_ROWS_IF_LAZY: usize = 20_000;

/// Where a fit is searched, and from where.
struct Plan {
    ranges: SavedRanges,
    start: Option<Vec<f64>>,
}

pub fn needs_a_plan(problem: &Problem) -> bool {
    let is_automatic =
        [Rule::Local, Rule::Eliminate, Rule::Affine].iter().all(|&rule| problem.settings.rules.has(rule))
            && !problem.settings.rules.has_any(Rules::CLASSICAL)
            && problem.ode.is_none();
    let has_lazy_range = || {
        let mut pairs = problem.parameters.iter().zip(roles(problem));
        pairs.any(|(parameter, roles)| is_lazy(parameter.range(), &roles))
    };
    let is_unbounded = problem.search_box().iter().any(|side| side.magnitude().is_infinite());
    problem.has_open_ends()
        || is_automatic
            && problem.groupings.is_empty()
            && (is_unbounded || problem.data.rows() <= MOST_ROWS_IF_LAZY && has_lazy_range())
}

/// A side that avoids zero still does, since a model may have a pole there.
fn with_margin(side: Interval) -> Interval {
    let room = if side.holds_zero() { 1e300 } else { 0.5 * side.mignitude() };
    side + Interval::around(0.0, (CONFINEMENT_MARGIN * side.width()).min(room))
}

/// Whole ends, neither of which lies in the side.
fn with_whole_margin(side: Interval) -> Interval {
    Interval::new(side.lo.ceil() - 1.0, side.hi.floor() + 1.0)
}

/// Chooses the ranges of a fit from a simpler one, whose scout it can afford: with the groups pooled, and
/// under squares. Nothing if the fit is simple itself.
fn plan_from_simpler(problem: &Problem, resources: Resources, limits: Limits) -> Option<Plan> {
    let plain = (problem.settings.loss != Loss::Squares).then(|| problem.with_plain_squares());
    let pooled = Groups::pooled(plain.as_ref().unwrap_or(problem));
    let simpler = pooled.as_ref().map(|pooled| &pooled.problem).or(plain.as_ref())?;
    let Plan { ranges, start } = plan(simpler, resources, limits, None);
    let Some(pooled) = &pooled else { return Some(Plan { ranges, start }) };
    let is_family =
        |i: usize| problem.groupings.iter().any(|grouping| grouping.families.iter().any(|family| family.1 == i));
    let own = ranges.stated().into_iter().zip(roles(simpler)).zip(&pooled.parameters);
    let own: Vec<Interval> =
        own.map(|((range, roles), &i)| if is_family(i) { for_each_group(range, &roles) } else { range }).collect();
    let sides = pooled.spread(problem, &own, |i| problem.parameters[i].finite_range());
    let start = start.map(|start| pooled.spread(problem, &start, |i| problem.parameters[i].finite_range().middle()));
    Some(Plan { ranges: SavedRanges::chosen(&within_written_ends(problem, sides)), start })
}

/// Looks for the best point. Then proves that all fits up to `factor` times its value lie in a
/// bounded box, if there is a factor, or else chooses the open ends.
fn plan(problem: &Problem, resources: Resources, limits: Limits, factor: Option<f64>) -> Plan {
    let (eval, root) = (&mut Evaluators::new(resources.devices), problem.search_box());
    let squares =
        LeastSquares::new(problem, &mut problem.graph.clone(), &Rows::new(&problem.data), &mut *eval.host, limits);
    let scout = Scout::new(&squares, limits, SCOUTING_WORK);
    setup::end();
    let (mut found, mut best) = (scout.explore_and_follow_start(eval, problem.settings.seed), Incumbent::NONE);
    if let Some(Trial { point, .. }) = &found {
        squares.offer(eval, point, &mut best);
    }
    let level = (LEVEL_MARGIN * factor.unwrap_or(1.0) * best.value()).max(LEAST_LEVEL * problem.data_size());
    let confinement = Confinement::of(problem).filter(|_| level.is_finite() && factor.is_some());
    let confined = confinement.and_then(|proof| proof.below(level, best.point(), || limits.passed().is_some()));
    let is_used = |i: usize| problem.used_parameters() >> i & 1 == 1;
    let ranges = match (confined, &mut found) {
        (Some(hull), _) if (0..root.len()).all(|i| is_used(i) || !problem.parameters[i].is_open()) => {
            let searched = hull.into_iter().zip(&problem.parameters).map(|(side, parameter)| {
                let wider = if parameter.is_integer { with_whole_margin(side) } else { with_margin(side) };
                wider.clamp(parameter.range())
            });
            SavedRanges::new(&problem.written_box(), &searched.collect::<Vec<_>>())
        }
        // A choice that a limit has cut short would depend on the clock.
        _ if limits.passed().is_some() => SavedRanges::new(&problem.written_box(), &root),
        (_, Some(trial)) => SavedRanges::chosen(&choose(&scout, eval, trial)),
        (_, None) => {
            let likely = scout.roles.iter().map(|roles| Interval::around(0.0, 1e3 * likely_size(roles).most));
            SavedRanges::chosen(&within_written_ends(problem, likely.collect()))
        }
    };
    Plan { ranges, start: found.map(|trial| trial.point) }
}

/// The ranges, with each chosen end that the best point lies on moved out. Nothing if there is none.
fn wider(problem: &Problem, answer: &Answer) -> Option<Vec<Interval>> {
    let (mut ranges, best) = (answer.search_box.clone(), answer.best.as_ref()?);
    for &i in answer.diagnosis.on_bound.iter().filter(|i| answer.chosen.contains(i)) {
        let is_upper = best[i] > ranges[i].middle();
        if problem.parameters[i].open[usize::from(is_upper)] {
            ranges[i] = widened(ranges[i], is_upper);
        }
    }
    (ranges != answer.search_box).then(|| within_written_ends(problem, ranges))
}

/// Lets `search` solve the fit in a suitable box. It wants all fits up to `factor` times the least value.
pub fn in_suitable_ranges(
    problem: &Problem,
    resources: Resources,
    setup_limits: Limits,
    mut log: ProgressLog,
    factor: f64,
    search: impl Fn(&Problem, Resources, ProgressLog) -> Result<Answer>,
) -> Result<Answer> {
    let Plan { mut ranges, mut start } = match resources.checkpointer.and_then(|saved| saved.ranges()) {
        Some(ranges) => Plan { ranges, start: None },
        None if resources.checkpointer.is_some_and(|saved| saved.saved_parameters().is_some())
            || !needs_a_plan(problem) =>
        {
            return search(problem, resources, log);
        }
        None => plan_from_simpler(problem, resources, setup_limits)
            .unwrap_or_else(|| plan(problem, resources, setup_limits, Some(factor))),
    };
    let (mut widenings, mut earlier_boxes) = (0, 0);
    loop {
        let (stated, searched) = (ranges.stated(), ranges.searched());
        let is_chosen = |i: &usize| stated[*i] != problem.parameters[*i].written();
        // Without its ranges, an open fit has no search that is worth going on with.
        let is_settled = !problem.has_open_ends() || searched != problem.search_box();
        let checkpointer = resources.checkpointer.filter(|_| is_settled);
        match checkpointer {
            Some(checkpointer) => checkpointer.search_in(&ranges),
            None => resources.save(true, || []),
        }
        let bounded = problem.within(&searched, start.as_deref());
        let mut answer = search(&bounded, Resources { checkpointer, ..resources }, log.stage())?;
        answer.chosen = (0..stated.len()).filter(is_chosen).collect();
        (answer.search_box, answer.searched) = (stated, searched);
        answer.stats.boxes += earlier_boxes;
        let may_widen = answer.status == Status::Proved && widenings < MOST_WIDENINGS && !resources.is_shard();
        let wider = wider(problem, &answer);
        match wider.as_ref().filter(|_| may_widen) {
            Some(wider) => ranges = SavedRanges::chosen(wider),
            None => {
                diagnose_chosen_ends(problem, &mut answer, widenings == MOST_WIDENINGS);
                return Ok(answer);
            }
        }
        (widenings, earlier_boxes, start) = (widenings + 1, answer.stats.boxes, answer.best);
    }
}
