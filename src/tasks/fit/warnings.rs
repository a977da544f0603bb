//! What a user should know about an answer.

use super::proof::groups::Groups;
use super::proof::objective::LeastSquares;
use super::steering::roles::{Role, likely_size, roles};
use super::task::Fit;
use crate::answer::{Answer, Status, listed};
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::table::Data;
use crate::search::Limit;
use crate::search::scale::Scale;
use rand::{RngExt, SeedableRng};

/// A point whose value is within this share of the lower bound speaks for the best fit.
const NEAR_OPTIMUM: f64 = 1e-4;
/// A value this many times a parameter's likely size is far.
const FAR_BEYOND: f64 = 10.0;
/// The cells by which the cost of a range is judged.
const MOST_CELLS: usize = 20_000;
/// The points at which a row is tried, before it is named as undefined.
const TRIAL_POINTS: usize = 16;

/// What a search knows of its fit, beside the answer.
pub struct Circumstances<'a> {
    pub problem: &'a Problem,
    pub scale: &'a Scale,
    /// For each parameter, whether the formula itself leaves it free.
    pub is_free: Vec<bool>,
    pub rounding_gap: f64,
    pub may_have_pole: bool,
}

impl<'a> Circumstances<'a> {
    pub fn of(fit: &'a Fit) -> Self {
        let (LeastSquares { problem, scale, domain_on_root, used, .. }, redundant) =
            (&fit.squares, fit.views.redundant);
        let is_free = (0..problem.parameters.len()).map(|i| (redundant | !used) >> i & 1 == 1).collect();
        Self {
            problem,
            scale,
            is_free,
            rounding_gap: fit.accuracy.rounding_gap(),
            may_have_pole: domain_on_root.partial,
        }
    }
}

/// How far above this lower bound the upper one may be in a fit that is proved.
pub fn allowed_gap(problem: &Problem, lower: f64, rounding_gap: f64) -> f64 {
    problem.settings.abs_gap.unwrap_or(rounding_gap).max(problem.settings.rel_gap * lower)
}

pub fn status(
    problem: &Problem,
    limit: Option<Limit>,
    objective: Interval,
    rounding_gap: f64,
    is_empty: bool,
) -> Status {
    match limit {
        Some(_) => Status::Limit,
        None if is_empty => Status::Infeasible,
        None if objective.width() <= allowed_gap(problem, objective.lo, rounding_gap) => Status::Proved,
        None => Status::Precision,
    }
}

/// Adds the diagnosis and the warnings. The search may have met a box on which the model is nowhere
/// defined, or a trial such a point.
pub fn diagnose(fit: &Circumstances, answer: &mut Answer, undefined: bool, undefined_in_trial: bool) {
    let Circumstances { problem, scale, may_have_pole, .. } = *fit;
    if answer.status == Status::Infeasible {
        return answer.warnings.push(why_infeasible(problem, undefined));
    } else if undefined || undefined_in_trial {
        answer.warnings.push("the model is undefined on a part of the search box; the answer is about the rest".into());
    }
    answer.grade_boxes(scale);
    answer.diagnosis.unidentified = unidentified(fit, answer);
    answer.diagnosis.runaway = runaway(fit, answer);
    answer.diagnosis.unidentified.retain(|i| !answer.diagnosis.runaway.contains(i));
    answer.diagnose_bounds(problem, scale);
    let (names, Interval { lo: lower, hi: upper }) = (&answer.names, answer.objective);
    if !answer.diagnosis.unidentified.is_empty() {
        let names = listed(names, &answer.diagnosis.unidentified);
        answer.warnings.push(format!(
            "{names} cannot be identified from this data: other values fit as well, and the solution box is their hull"
        ));
    }
    answer.warnings.extend(runaway_warning(names, &answer.diagnosis.runaway));
    if answer.status != Status::Proved {
        if may_have_pole && problem.ode.is_none() && lower < 0.5 * upper {
            answer.warnings.push("the model may have a pole or a 0/0 in the search box, near which a proof can stall; ranges that leave it out may help".into());
        }
        return;
    }
    let mut wide = answer.wide_sides(scale);
    wide.retain(|i| !answer.diagnosis.unidentified.contains(i) && !answer.diagnosis.runaway.contains(i));
    if !wide.is_empty()
        && (answer.diagnosis.unidentified.is_empty() || wide.iter().any(|i| answer.broad_sides(scale).contains(i)))
    {
        let names = listed(names, &wide);
        answer.warnings.push(format!(
            "{names} could not be narrowed to --x-tol; the solution boxes hold every best fit all the same"
        ));
    }
    // A box that is not proved to hold a minimizer may only be one that could not be discarded, as at a pole.
    match (answer.solutions.len(), answer.solutions.iter().all(|solution| solution.unique)) {
        (0 | 1, _) => {}
        (count, true) => answer.warnings.push(format!("{count} separate fits are equally good, to within the gap")),
        (count, false) => answer
            .warnings
            .push(format!("{count} separate boxes may hold equally good fits; not each is proved to hold one")),
    }
}

/// The parameters that can move at the best point without changing the fit, and that the
/// solution boxes leave open. At a poor point that says nothing of the best fit, unless it
/// follows from the formula itself.
fn unidentified(fit: &Circumstances, answer: &Answer) -> Vec<usize> {
    let Some(statistics) = &answer.statistics else { return Vec::new() };
    // The boxes of a stopped search are broad whatever the data says.
    let near_optimum = answer.status != Status::Limit
        && answer.objective.width() <= fit.rounding_gap.max(NEAR_OPTIMUM * answer.objective.lo);
    // A constraint may fix what the model leaves free.
    let constrained = fit.problem.constrained_parameters();
    let is_structural = |i: usize| fit.is_free[i] && constrained.checked_shr(i as u32).unwrap_or(0) & 1 == 0;
    let mut open = answer.broad_sides(fit.scale);
    // The statistics hold an integer fixed, and so cannot tell that it is free.
    let is_flat =
        |i: usize| statistics.unidentified.contains(&i) || fit.problem.parameters[i].is_integer && fit.is_free[i];
    open.retain(|&i| is_flat(i) && (near_optimum || is_structural(i)));
    open
}

/// The parameters in which the boxes of a finished search reach infinity, though the formula does
/// not leave them free.
fn runaway(fit: &Circumstances, answer: &Answer) -> Vec<usize> {
    let scale = fit.scale;
    let is_narrowed = |i: usize| answer.solutions.iter().all(|solution| solution.sides[i] != scale.root[i]);
    let mut far = answer.far_sides(scale);
    far.retain(|&i| answer.status != Status::Limit && !fit.is_free[i] && is_narrowed(i));
    far
}

fn runaway_warning(names: &[String], runaway: &[usize]) -> Option<String> {
    let (names, verb) = (listed(names, runaway), if runaway.len() > 1 { "grow" } else { "grows" });
    (!runaway.is_empty()).then(|| {
        format!(
            "the best fit may be approached only as {names} {verb} without bound: \
             the model does not suit the data, or a simpler one is its limit"
        )
    })
}

/// The members of a family by group have the roles that one has in the pooled fit.
fn roles_by_family(problem: &Problem) -> Vec<Vec<Role>> {
    let Some(pooled) = Groups::pooled(problem) else { return roles(problem) };
    pooled.spread(problem, &roles(&pooled.problem), |_| Vec::new())
}

/// Names the parameters with a chosen end that seem to run away: those that the data does not hold
/// at a value far beyond their likely size, and those that `keep_reaching` an end that was moved out.
pub fn diagnose_chosen_ends(problem: &Problem, answer: &mut Answer, keep_reaching: bool) {
    let (Some(best), Some(statistics), false) = (&answer.best, &answer.statistics, answer.chosen.is_empty()) else {
        return;
    };
    let (roles, is_located) = (roles_by_family(problem), answer.solutions.iter().all(|solution| solution.unique));
    let is_far = |i: usize| best[i].abs() > FAR_BEYOND * likely_size(&roles[i]).most;
    let runs_away = |i: usize| {
        let is_held = statistics.standard_errors[i] < best[i].abs() || is_located && answer.status == Status::Proved;
        is_far(i) && !is_held || keep_reaching && answer.diagnosis.on_bound.contains(&i)
    };
    // The standard errors of the others take the one that runs away as fixed, so they say nothing.
    let has_runaway = answer.chosen.iter().any(|&i| runs_away(i));
    let found: Vec<usize> =
        answer.chosen.iter().copied().filter(|&i| runs_away(i) || has_runaway && is_far(i)).collect();
    if answer.diagnosis.runaway.is_empty() {
        answer.warnings.extend(runaway_warning(&answer.names, &found));
        answer.diagnosis.runaway = found;
    }
}

/// The nonlinear parameter whose range the cells that are left cut into the most pieces.
pub fn costliest<'a>(fit: &Fit, cells: impl Iterator<Item = &'a [Interval]>) -> Option<usize> {
    let cells: Vec<&[Interval]> = cells.take(MOST_CELLS).collect();
    let pieces = |i: usize| {
        let hull = cells.iter().map(|sides| sides[i]).reduce(Interval::hull).unwrap_or(Interval::ZERO).width();
        cells
            .iter()
            .map(|sides| (hull.min(1e300) / sides[i].width()).clamp(1.0, 1e9).ln())
            .filter(|x| !x.is_nan())
            .sum::<f64>()
    };
    let branched = fit.views.leanest().model.branched.iter().copied().filter(|&i| i < fit.squares.parameters());
    branched.map(|i| (pieces(i), i)).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, i)| i)
}

fn why_infeasible(problem: &Problem, undefined: bool) -> String {
    let place = match (undefined, problem.is_constrained()) {
        (false, true) => return "no point of the search box obeys `subject_to`".into(),
        (true, true) => "wherever `subject_to` holds",
        (_, false) => "everywhere in the search box",
    };
    let places: Vec<String> = undefined_rows(problem).into_iter().map(|row| problem.data.place(row)).collect();
    match &places[..] {
        [] => format!("the model is undefined {place}, for at least one row"),
        _ => format!("the model is undefined {place}, for at least one row: look at {}", places.join(" and ")),
    }
}

/// A row in which the model is undefined at every trial point, or else up to two rows in which it
/// is at some.
fn undefined_rows(problem: &Problem) -> Vec<usize> {
    if problem.ode.is_some() {
        return Vec::new();
    }
    let (mut random, residuals) = (rand_pcg::Pcg64Mcg::seed_from_u64(0), problem.residuals());
    let mut trial = || problem.parameters.iter().map(|p| p.witness(p.finite_range().at(random.random()))).collect();
    let points: Vec<Vec<Interval>> = (0..TRIAL_POINTS).map(|_| trial()).collect();
    let first_undefined = |data: &Data, point: &[Interval]| data.compute_at(&problem.graph, &residuals, point).1;
    let mut rows: Vec<usize> = points.iter().filter_map(|point| first_undefined(&problem.data, point)).collect();
    rows.sort_unstable();
    rows.dedup();
    for &row in &rows {
        let columns = problem.data.columns.iter().map(|column| vec![column[row]]).collect();
        let alone = Data { columns, lines: vec![problem.data.lines[row]], ..Data::default() };
        if points.iter().all(|point| first_undefined(&alone, point).is_some()) {
            return vec![row];
        }
    }
    rows.truncate(2);
    rows
}
