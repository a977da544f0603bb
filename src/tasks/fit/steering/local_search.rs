//! Looks for good points of a fit, and offers them for the proof of their value.

use super::shooting;
use crate::eval::Evaluators;
use crate::formula::{ParameterSet, members};
use crate::interval::Interval;
use crate::numeric::levenberg_marquardt::{LevenbergMarquardt, Normal, each_alone};
use crate::numeric::penalty::Penalty;
use crate::ode::Squares;
use crate::problem::Parameter;
use crate::problem::rules::Rule;
use crate::proofs::system::points;
use crate::search::{Incumbent, Limits};
use crate::tally;
use crate::tally::Tally;
use crate::tasks::fit::proof::objective::LeastSquares;
use crate::tasks::fit::proof::views::Views;
use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

/// The points that are tried before the search. In a larger table, only the first is evaluated.
const TRIAL_POINTS: usize = 16;
const MOST_ROWS_FOR_TRIALS: usize = 4096;
/// Of the good points of an ODE, at most this many are polished.
const SHOTS_FOLLOWED: usize = 4;
/// In a larger table, steps that only chase rounding are too dear.
const MANY_ROWS: usize = 50_000;
/// A search on the off chance takes this many rows.
const SAMPLE_ROWS: usize = 256;
/// A point may be the best for all rows if a sample rates it within this factor of the best.
const SAMPLE_MARGIN: f64 = 1.2;
/// In a table no larger than this many samples, every such point is polished on all rows.
const FEW_SAMPLES: usize = 8;
/// A rough descent is carried on if it ends within this factor of the best value.
const WORTH_POLISHING: f64 = 1.01;
/// The tolerances of a rough descent, a brief one, a polishing one and one within a solution box. The
/// values of an ODE are too noisy for the last two.
const ROUGH: f64 = 1e-3;
const BRIEF: f64 = 1e-4;
const POLISHED: f64 = 1e-15;
const EXHAUSTIVE: f64 = 1e-18;
const ODE_TOLERANCE: f64 = 1e-11;
/// The rounds in which the penalty for the conditions is adjusted.
const PENALTY_ROUNDS: usize = 16;
/// The time that a stopped search may still give to its best point, and the most work for one step of that.
const LAST_POLISH: Duration = Duration::from_millis(200);
const LARGEST_LAST_STEP: u64 = 100_000_000;
/// Searches on the off chance get the first share of the work until that much is done, and then the second.
const EARLY_SHARE: f64 = 0.2;
const EARLY_WORK: u64 = 300_000_000;
const LATE_SHARE: f64 = 0.03;
/// The evaluations that such a search is reckoned to take.
const TYPICAL_STEPS: u64 = 30;

#[derive(Clone, Copy)]
pub struct LocalSearch<'a, 'p> {
    pub squares: &'a LeastSquares<'p>,
    pub views: &'a Views,
    pub limits: Limits<'a>,
    /// Sets the scale of the penalty for the conditions.
    pub data_size: f64,
}

/// What the trial points have shown.
#[derive(Default)]
pub struct Trials {
    pub found_undefined: bool,
    /// The least positive value among them.
    pub least_value: Option<f64>,
}

/// How hard the first good point is looked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    Thorough,
    /// For one of many small fits, whose search costs little more than a few descents.
    Brief,
}

/// The work of one step among so many parameters, beside its evaluation.
fn price_of_step(parameters: usize) -> u64 {
    100 * (parameters as u64 + 2).pow(2)
}

impl LocalSearch<'_, '_> {
    pub fn is_enabled(self) -> bool {
        self.squares.problem.settings.rules.has(Rule::Local)
    }

    fn tolerance(self, wanted: f64) -> f64 {
        if self.squares.problem.ode.is_some() { ODE_TOLERANCE } else { wanted }
    }

    /// How many jobs of the next round may search on the off chance.
    pub fn explorers(self, tally: &Tally, has_swapped_terms: bool) -> usize {
        let share = if tally.work < EARLY_WORK && !has_swapped_terms { EARLY_SHARE } else { LATE_SHARE };
        let step = self.squares.model.price_of_normal(SAMPLE_ROWS) + price_of_step(members(self.squares.used).count());
        ((share * tally.work as f64 - tally.local_work as f64) / (TYPICAL_STEPS * step) as f64).ceil() as usize
    }

    /// Searches locally from the user's start, and tries some random points.
    pub fn first_guesses(self, eval: &mut Evaluators, effort: Effort, best: &mut Incumbent) -> Trials {
        let (problem, mut trials) = (self.squares.problem, Trials::default());
        if let Some(ode) = self.squares.model.ode() {
            return self.first_guesses_of_ode(eval, ode, best);
        }
        let is_plain = self.is_enabled()
            && !problem.is_constrained()
            && self.squares.integers.is_empty()
            && self.squares.rows <= SAMPLE_ROWS;
        if effort == Effort::Brief && is_plain {
            self.search_briefly(eval, best);
        }
        let descents = if effort == Effort::Brief && is_plain { 0 } else { 2 };
        // The trials look for points where the model is undefined, and for a size if the data has none.
        let has_trials = self.squares.domain_on_root.partial || self.data_size == 0.0;
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(problem.settings.seed);
        for attempt in 0..TRIAL_POINTS {
            if !has_trials && attempt >= descents && best.value().is_finite() {
                break;
            }
            let guess = |parameter: &Parameter| match attempt {
                0 => parameter.start.unwrap_or(parameter.finite_range().middle()),
                _ => parameter.finite_range().at(random.random()),
            };
            let point: Vec<f64> = problem.parameters.iter().map(guess).collect();
            if self.squares.rows <= MOST_ROWS_FOR_TRIALS || attempt == 0 {
                let sides: Vec<Interval> = problem.parameters.iter().zip(&point).map(|(p, &x)| p.witness(x)).collect();
                let (value, domain) = self.squares.model.value(&mut *eval.host, &sides);
                trials.found_undefined |= domain.empty && attempt > 0;
                if !domain.partial && value.lo > 0.0 {
                    trials.least_value = Some(trials.least_value.map_or(value.lo, |least| least.min(value.lo)));
                }
            }
            if self.is_enabled() && (attempt < descents || best.value().is_infinite()) {
                self.search_from(eval, point, false, best);
            }
        }
        trials
    }

    fn first_guesses_of_ode(self, eval: &mut Evaluators, ode: &Squares, best: &mut Incumbent) -> Trials {
        let (problem, used) = (self.squares.problem, self.squares.used);
        let found = tally::as_local_search(|| shooting::good_points(problem, ode, used, self.limits));
        for (rank, (_, point)) in found.iter().enumerate().take(SHOTS_FOLLOWED).filter(|_| self.is_enabled()) {
            if rank == 0 || problem.is_constrained() || best.value().is_infinite() {
                self.search_from(eval, point.clone(), true, best);
            }
        }
        Trials { found_undefined: false, least_value: found.iter().map(|(value, _)| *value).find(|&value| value > 0.0) }
    }

    /// One descent from the start or the middle, which leaves the last digits to the proof of uniqueness.
    fn search_briefly(self, eval: &mut Evaluators, best: &mut Incumbent) {
        let LeastSquares { problem, rows, used, scale, .. } = self.squares;
        let start = |(i, parameter): (usize, &Parameter)| {
            let range = parameter.finite_range();
            parameter.start.or(self.views.middle_of_logarithm(i, range)).unwrap_or(range.middle())
        };
        let mut point: Vec<f64> = problem.parameters.iter().enumerate().map(start).collect();
        for (free, steps) in [(used & !self.views.nonlinear(), 1), (*used, 40)].into_iter().filter(|pair| pair.0 != 0) {
            let method = LevenbergMarquardt { bounds: &scale.root, groups: &each_alone(free), steps, tolerance: BRIEF };
            self.descend(eval, method, *rows, None, &mut point);
        }
        self.squares.offer(eval, &point, best);
    }

    /// Follows up a job's candidate. One that is not `promising` is only searched from by an `explorer`.
    pub fn follow(self, eval: &mut Evaluators, point: Vec<f64>, promising: bool, explorer: bool, best: &mut Incumbent) {
        if promising || !self.is_enabled() {
            self.squares.offer(eval, &point, best);
        }
        if self.is_enabled() && (promising || explorer || best.value().is_infinite()) {
            self.search_from(eval, point, promising, best);
        }
    }

    /// Moves `point` downhill on the first `rows` rows, and returns about its value on them.
    pub fn descend(
        self,
        eval: &mut Evaluators,
        method: LevenbergMarquardt,
        rows: usize,
        penalty: Option<&Penalty>,
        point: &mut Vec<f64>,
    ) -> f64 {
        let evaluate = |point: &[f64]| {
            tally::charge(price_of_step(point.len()));
            let mut normal = self.squares.model.normal_of_rows(&mut *eval.host, rows, point, method.is_rough());
            if let Some(penalty) = penalty {
                self.add_penalty(eval, penalty, point, &mut normal);
            }
            normal
        };
        tally::as_local_search(|| method.run(point, || self.limits.passed().is_some(), evaluate))
    }

    /// Moves the `free` parameters of a point downhill within a small box, and offers it as the best.
    pub fn polish_within(
        self,
        eval: &mut Evaluators,
        bounds: &[Interval],
        free: &[usize],
        point: &mut Vec<f64>,
        best: &mut Incumbent,
    ) {
        let integers = &self.squares.integers;
        let groups: Vec<ParameterSet> = free.iter().filter(|&&i| !integers.contains(i)).map(|i| 1 << i).collect();
        integers.round(point);
        let steps = if self.squares.rows > MANY_ROWS { 3 } else { 40 };
        let method = LevenbergMarquardt { bounds, groups: &groups, steps, tolerance: self.tolerance(EXHAUSTIVE) };
        self.descend(eval, method, self.squares.rows, None, point);
        self.squares.offer(eval, point, best);
    }

    /// Searches downhill from `point`, and offers the result. In a large table, only a start that
    /// is already `promising` is worth all the rows.
    fn search_from(self, eval: &mut Evaluators, point: Vec<f64>, promising: bool, best: &mut Incumbent) {
        let (integers, before) = (&self.squares.integers, best.point().to_vec());
        if integers.is_empty() {
            return self.search_with_integers_held(eval, point, promising, best);
        }
        if !promising {
            let relaxed = self.relaxed(eval, point.clone());
            self.search_with_integers_held(eval, relaxed, false, best);
        }
        self.search_with_integers_held(eval, point, promising, best);
        if integers.iter().any(|i| before.get(i) != best.point().get(i)) {
            self.try_neighbours(eval, best);
        }
    }

    /// Where a rough descent ends that takes the integers as real.
    fn relaxed(self, eval: &mut Evaluators, mut point: Vec<f64>) -> Vec<f64> {
        let (bounds, groups) = (&self.squares.scale.root, &each_alone(self.squares.used));
        let method = LevenbergMarquardt { bounds, groups, steps: 25, tolerance: ROUGH };
        self.descend(eval, method, self.squares.rows.min(SAMPLE_ROWS), None, &mut point);
        point
    }

    /// Moves each integer of the best point up and down, in steps that double while they gain.
    fn try_neighbours(self, eval: &mut Evaluators, best: &mut Incumbent) {
        let LeastSquares { integers, used, scale, .. } = self.squares;
        for (i, mut step) in integers.iter().filter(|i| used >> i & 1 == 1).flat_map(|i| [(i, 1.0), (i, -1.0)]) {
            while scale.root[i].contains(best.point()[i] + step) && self.limits.passed().is_none() {
                let (mut neighbour, before) = (best.point().to_vec(), best.value());
                neighbour[i] += step;
                self.search_with_integers_held(eval, neighbour, false, best);
                if best.value() >= before {
                    break;
                }
                step *= 2.0;
            }
        }
    }

    /// The search from a point whose integers are rounded, and then stay.
    fn search_with_integers_held(
        self,
        eval: &mut Evaluators,
        mut point: Vec<f64>,
        promising: bool,
        best: &mut Incumbent,
    ) {
        let LeastSquares { problem, rows: all, ref integers, ref scale, .. } = *self.squares;
        integers.round(&mut point);
        if !problem.conditions.is_empty() {
            return self.search_under_conditions(eval, point, best);
        }
        let rows = if promising || problem.ode.is_some() { all } else { all.min(SAMPLE_ROWS) };
        let to_all_rows = |value: f64| value * (all as f64 / rows as f64);
        let (used, branched, bounds) =
            (self.squares.continuous(), self.views.nonlinear(), &integers.held_at(&point, &scale.root));
        let (linear, mut groups) = (each_alone(used & !branched), each_alone(used));
        if !linear.is_empty() && (!promising || self.views.lifted.is_some()) {
            let method = LevenbergMarquardt { bounds, groups: &linear, steps: 4, tolerance: ROUGH };
            self.descend(eval, method, rows, None, &mut point);
        }
        let method = LevenbergMarquardt { bounds, groups: &groups, steps: 25, tolerance: ROUGH };
        let mut value = to_all_rows(self.descend(eval, method, rows, None, &mut point));
        // Where the result breaks an ordering, the two parameters are tied and the search goes on.
        while value < best.value() * WORTH_POLISHING {
            let method =
                LevenbergMarquardt { bounds, groups: &groups, steps: 200, tolerance: self.tolerance(POLISHED) };
            value = self.descend(eval, method, rows, None, &mut point) * all as f64 / rows as f64;
            let Some(&pair) = problem.orderings.iter().find(|&&(i, j)| point[i] > point[j]) else { break };
            if tie(pair, bounds, &mut groups, &mut point).is_none() {
                return;
            }
        }
        let before = best.value();
        if value < before * if rows < all { SAMPLE_MARGIN } else { 1.0 } {
            self.squares.offer(eval, &point, best);
            // What is best for a sample is no minimum for all the rows.
            if rows < all && (best.value() < before || all <= FEW_SAMPLES * rows) {
                self.search_with_integers_held(eval, point, true, best);
            }
        }
    }

    /// Searches downhill and toward the conditions, and offers the result.
    fn search_under_conditions(self, eval: &mut Evaluators, mut point: Vec<f64>, best: &mut Incumbent) {
        let (squares, conditions) = (self.squares, &self.squares.constraints.conditions);
        let (groups, cost) = (each_alone(squares.continuous()), 100.0 * self.data_size.max(1e-200));
        let mut penalty = tally::as_local_search(|| conditions.penalty(eval, &point, cost));
        for round in 0..PENALTY_ROUNDS {
            let tolerance = if round == 0 { 1e-4 } else { 1e-14 };
            let method = LevenbergMarquardt { bounds: &squares.scale.root, groups: &groups, steps: 40, tolerance };
            let value = self.descend(eval, method, squares.rows, Some(&penalty), &mut point);
            if round == 0 && value > 2.0 * best.value() {
                return;
            }
            let at = tally::as_local_search(|| conditions.system.over(eval, points(&point)));
            let values: Vec<f64> = at.values.iter().map(|x| x.middle()).collect();
            if penalty.update(&values) < 1e-11 * cost.sqrt() && round > 0 {
                break;
            }
        }
        squares.offer(eval, &point, best);
    }

    /// Adds the squares that stand for the conditions at a point.
    fn add_penalty(self, eval: &mut Evaluators, penalty: &Penalty, point: &[f64], normal: &mut Normal) {
        let system = &self.squares.constraints.conditions.system;
        let at = system.over(eval, points(point));
        for (k, value) in at.values.iter().enumerate() {
            let ((residual, rate), mut gradient) = (penalty.residual(k, value.middle()), DVector::zeros(point.len()));
            for (i, slope) in system.row(&at, k) {
                gradient[i] = rate * slope.middle();
            }
            normal.add_square(if at.flags.partial { f64::INFINITY } else { residual }, &gradient);
        }
    }

    /// A limit may have cut short the descent that found the best point. This gives it a moment more.
    pub fn polish_after_stop(self, eval: &mut Evaluators, best: &mut Incumbent) {
        static NEVER: AtomicBool = AtomicBool::new(false);
        let is_cheap = self.squares.model.price_of_normal(self.squares.rows) < LARGEST_LAST_STEP;
        if self.limits.passed().is_some() && self.is_enabled() && is_cheap && best.value().is_finite() {
            let limits = Limits { deadline: Some(Instant::now() + LAST_POLISH), interrupt: &NEVER, ..self.limits };
            Self { limits, ..self }.search_from(eval, best.point().to_vec(), true, best);
        }
    }
}

/// Makes two parameters equal, and joins their groups. Nothing if their ranges do not meet.
fn tie((i, j): (usize, usize), bounds: &[Interval], groups: &mut Vec<ParameterSet>, point: &mut [f64]) -> Option<()> {
    let pair = 1 << i | 1 << j;
    let tied = groups.extract_if(.., |group| *group & pair != 0).fold(pair, |all, group| all | group);
    let range = members(tied).try_fold(Interval::ENTIRE, |range, i| range.intersect(bounds[i]))?;
    let middle = (0.5 * (point[i] + point[j])).max(range.lo).min(range.hi);
    for i in members(tied) {
        point[i] = middle;
    }
    groups.push(tied);
    Some(())
}
