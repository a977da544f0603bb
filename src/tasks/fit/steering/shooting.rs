//! The first good points of an ODE fit.
//!
//! A rate constant may lie many decades below the end of its range, so starts are spread over decades. A
//! solution that is out of step with the data has many local minima, so half of the descents first fit
//! the early rows alone, and take in the others by stages.

use crate::formula::{ParameterSet, members};
use crate::interval::Interval;
use crate::numeric::levenberg_marquardt::{LevenbergMarquardt, each_alone};
use crate::ode::{Precision, Squares};
use crate::problem::{Parameter, Problem};
use crate::search::Limits;
use crate::tally;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// For each parameter: the points that are tried, and the descents from the best of those.
const TRIALS: usize = 24;
const DESCENTS: usize = 3;
/// A range that reaches zero is sampled down to one of these many decades below its end.
const DECADES: [f64; 3] = [0.0, 2.0, 4.0];
/// Each is also scanned decade by decade, down to this many.
const MOST_DECADES: i32 = 12;
/// The shares of each run that a descent fits in turn, and its steps for each.
const STAGES: [f64; 3] = [0.25, 0.5, 1.0];
const STEPS: usize = 15;
const TOLERANCE: f64 = 1e-2;
/// The trials, and then the descents, end after this much work.
const MOST_WORK: u64 = 150_000_000;

/// Evenly, if there are no `decades`, and else evenly in the logarithm.
fn sample(range: Interval, decades: f64, random: &mut Pcg64Mcg) -> f64 {
    let even = range.at(random.random());
    let (far, near) = (if even < 0.0 { range.lo } else { range.hi }, range.mignitude());
    let spanned = decades.min((far.abs() / near).log10());
    if decades > 0.0 { far * 10f64.powf(-spanned * random.random::<f64>()) } else { even }.max(range.lo).min(range.hi)
}

/// So many decades below the larger end of a range, and about half of one more.
fn below_end(range: Interval, decades: i32) -> f64 {
    let far = if range.hi < -range.lo { range.lo } else { range.hi };
    (0.3 * far / 10f64.powi(decades)).max(range.lo).min(range.hi)
}

/// Points with about their values, the best first.
pub fn good_points(problem: &Problem, ode: &Squares, used: ParameterSet, limits: Limits) -> Vec<(f64, Vec<f64>)> {
    let (mut random, groups) = (Pcg64Mcg::seed_from_u64(problem.settings.seed), each_alone(used));
    let may_go_on = |since: u64| tally::so_far().work < since + MOST_WORK && limits.passed().is_none();
    let given = |parameter: &Parameter| parameter.start.unwrap_or(parameter.finite_range().middle());
    let since = tally::so_far().work;
    let mut trials: Vec<([f64; 2], Vec<f64>)> = Vec::new();
    let mut try_point = |point: Vec<f64>| {
        let values = may_go_on(since).then(|| [STAGES[0], 1.0].map(|share| ode.rough_value(&point, share)));
        trials.extend(values.map(|values| (values, point)));
        trials.iter().min_by(|a, b| a.0[1].total_cmp(&b.0[1])).map(|best| best.1.clone())
    };
    // Small rates come first, since large ones are stiff and dear.
    let (ranges, mut best): (Vec<Interval>, _) =
        (problem.parameters.iter().map(Parameter::finite_range).collect(), None);
    for decades in (0..=MOST_DECADES).rev() {
        best = try_point(ranges.iter().map(|&range| below_end(range, decades)).collect());
    }
    for i in members(used).filter(|&i| ranges[i].mignitude() < ranges[i].magnitude() / 100.0) {
        for decades in (0..=MOST_DECADES).rev() {
            let Some(mut point) = best.take() else { break };
            point[i] = below_end(ranges[i], decades);
            best = try_point(point);
        }
    }
    for count in 0..TRIALS * groups.len() {
        let mut own =
            |&range: &Interval| sample(range, DECADES[random.random_range(0..=count % DECADES.len())], &mut random);
        try_point(ranges.iter().map(&mut own).collect());
    }
    trials.dedup_by(|a, b| a.1 == b.1);

    let (bounds, since) = (problem.search_box(), tally::so_far().work);
    let method = LevenbergMarquardt { bounds: &bounds, groups: &groups, steps: STEPS, tolerance: TOLERANCE };
    let descend = |mut point: Vec<f64>, stages: &[f64]| {
        let mut stage = |&share: &f64| {
            method.run(&mut point, || !may_go_on(since), |point| ode.normal(point, Precision::Rough, share))
        };
        (stages.iter().map(&mut stage).fold(f64::INFINITY, |_, last| last), point)
    };
    let mut found = Vec::new();
    for descent in (0..DESCENTS * groups.len()).take_while(|_| may_go_on(since)) {
        let (key, stages) = if descent % 2 == 0 { (1, &STAGES[2..]) } else { (0, &STAGES[..]) };
        let best = (0..trials.len()).min_by(|&a, &b| trials[a].0[key].total_cmp(&trials[b].0[key]));
        found.extend(best.map(|at| descend(trials.swap_remove(at).1, stages)));
    }
    found.push(descend(problem.parameters.iter().map(given).collect(), &[1.0]));
    found.retain(|(value, _)| value.is_finite());
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    found
}
