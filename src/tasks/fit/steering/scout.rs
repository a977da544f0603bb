//! A search for good points that needs no scale: it draws nonlinear parameters by their roles,
//! solves for the linear ones, and descends by variable projection.

use super::roles::{Role, roles};
use crate::eval::Evaluators;
use crate::formula::{ParameterSet, members};
use crate::interval::Interval;
use crate::numeric::levenberg_marquardt::{LevenbergMarquardt, Normal, each_alone};
use crate::problem::Parameter;
use crate::search::Limits;
use crate::tally;
use crate::tasks::fit::proof::confinement::linear_part;
use crate::tasks::fit::proof::objective::LeastSquares;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use std::f64::consts::PI;

/// Draws and rough descents take this many rows.
const SAMPLE_ROWS: usize = 400;
/// The draws and the rough descents grow with the square of the number of nonlinear parameters.
const DRAWS: usize = 60;
const DESCENTS: usize = 6;
const LEAST_DESCENTS: usize = 5;
/// A frequency gets this many draws for each half cycle that it may have over the data.
const DRAWS_PER_HALF_CYCLE: f64 = 4.0;
const LEAST_DRAWS: usize = 32;
const MOST_DRAWS: usize = 20_000;
/// The shares of the work by which the draws end, then the descents from them, and then the redraws.
const DRAWS_END: f64 = 0.25;
const DESCENTS_END: f64 = 0.6;
const REDRAWS_END: f64 = 0.85;
/// The steps of a rough descent, and of a final one.
const ROUGH_STEPS: usize = 30;
const FINAL_STEPS: usize = 300;
/// This many of the best rough descents are carried to their end.
const FINALISTS: usize = 6;
/// How often a few nonlinear parameters of the best point are drawn anew, for each that there is.
const REDRAWS: usize = 12;
/// They are neighbours in the order of declaration, or else each is taken with this chance. The
/// descent starts from the best of a few such variants.
const SCATTERED_SHARE: f64 = 0.7;
const VARIANTS: usize = 4;
/// The share of draws with a negative sign, and of those that stray by up to this many decades.
const NEGATIVE_SHARE: f64 = 0.25;
const STRAY_SHARE: f64 = 0.15;
const STRAY_DECADES: f64 = 3.0;
const LINEAR_DAMPING: f64 = 1e-13;
/// Values within this share of each other are the same fit, after a rough descent and after a final one.
const SAME_ROUGH_VALUE: f64 = 1e-3;
pub const SAME_VALUE: f64 = 1e-7;

#[derive(Clone)]
pub struct Trial {
    pub point: Vec<f64>,
    pub value: f64,
}

pub struct Scout<'a, 'p> {
    pub squares: &'a LeastSquares<'p>,
    limits: Limits<'a>,
    /// The work that it may do, and the count when it began. So its result does not depend on the clock.
    allowance: u64,
    work_before: u64,
    pub roles: Vec<Vec<Role>>,
    pub linear: ParameterSet,
    /// Those that are not fixed.
    pub nonlinear: Vec<usize>,
    /// The search box, but with no open frequency beyond Nyquist's.
    bounds: Vec<Interval>,
}

impl<'a, 'p> Scout<'a, 'p> {
    pub fn new(squares: &'a LeastSquares<'p>, limits: Limits<'a>, allowance: u64) -> Self {
        let problem = squares.problem;
        let (roles, linear) = (roles(problem), linear_part(problem, &mut problem.graph.clone()).eliminated);
        let nonlinear = members(problem.used_parameters() & !linear).filter(|&i| !problem.parameters[i].is_fixed());
        let mut bounds = problem.search_box();
        for (i, bound) in bounds.iter_mut().enumerate().filter(|(_, bound)| bound.width().is_infinite()) {
            *bound = below_nyquist(&roles[i]).and_then(|natural| natural.intersect(*bound)).unwrap_or(*bound);
        }
        Self {
            squares,
            limits,
            allowance,
            work_before: tally::so_far().work,
            linear,
            nonlinear: nonlinear.collect(),
            bounds,
            roles,
        }
    }

    pub fn value(&self, eval: &mut Evaluators, point: &[f64]) -> f64 {
        self.squares.model.normal(&mut *eval.host, point).value
    }

    pub fn draw(&self, i: usize, random: &mut Pcg64Mcg) -> f64 {
        let (bound, share) = (self.bounds[i], random.random::<f64>());
        let guess = match &self.roles[i][random.random_range(0..self.roles[i].len())] {
            Role::Phase => PI * (2.0 * share - 1.0),
            Role::Frequency { size, is_period: false } => share * size.most,
            Role::Frequency { size, is_period: true } => size.least / share,
            Role::Location(values) => {
                let at = random.random_range(1..values.len());
                Interval::new(values[at - 1], values[at]).at(share)
            }
            Role::Scale(size) => {
                let decades = if random.random_bool(STRAY_SHARE) { STRAY_DECADES } else { 0.7 };
                let magnitude =
                    10f64.powf(Interval::new(size.least.log10() - decades, size.most.log10() + decades).at(share));
                if random.random_bool(NEGATIVE_SHARE) { -magnitude } else { magnitude }
            }
        };
        let instead = match bound {
            _ if matches!(self.roles[i][0], Role::Frequency { is_period: true, .. }) && bound.lo > 0.0 => {
                1.0 / Interval::new(1.0 / bound.hi, 1.0 / bound.lo).at(random.random())
            }
            _ if bound.width().is_finite() => bound.at(random.random()),
            Interval { lo, .. } if lo.is_finite() => lo + guess.abs(),
            Interval { hi, .. } => hi - guess.abs(),
        };
        [guess, -guess].into_iter().find(|&x| bound.contains(x)).unwrap_or(instead)
    }

    /// Moves the linear parameters to their best values. The result has the slopes and the
    /// curvature that the nonlinear ones have while the linear ones follow them.
    fn project(&self, eval: &mut Evaluators, point: &mut Vec<f64>) -> Normal {
        let (mut normal_at, groups) = (
            |point: &[f64]| self.squares.model.normal_of_rows(&mut *eval.host, SAMPLE_ROWS, point, true),
            each_alone(self.linear),
        );
        if !groups.is_empty() {
            members(self.linear).for_each(|i| point[i] = 0f64.clamp(self.bounds[i].lo, self.bounds[i].hi));
            let method = LevenbergMarquardt { bounds: &self.bounds, groups: &groups, steps: 1, tolerance: 0.0 };
            let solved = method.step(&normal_at(point), point, LINEAR_DAMPING);
            *point = solved.filter(|solved| solved.iter().all(|x| x.is_finite())).unwrap_or_else(|| point.clone());
        }
        let mut normal = normal_at(point);
        let scales = normal.matrix.diagonal();
        for i in members(self.linear).filter(|&i| self.bounds[i].lo < point[i] && point[i] < self.bounds[i].hi) {
            let (pivot, column) = (normal.matrix[(i, i)], normal.matrix.column(i).into_owned());
            if pivot > LINEAR_DAMPING * scales[i] {
                normal.slope.axpy(-normal.slope[i] / pivot, &column, 1.0);
                normal.matrix.ger(-1.0 / pivot, &column, &column, 1.0);
            }
        }
        if normal.value.is_nan() {
            normal.value = f64::INFINITY;
        }
        normal
    }

    pub fn descend_roughly(&self, eval: &mut Evaluators, point: Vec<f64>) -> Trial {
        self.descend(eval, point, ROUGH_STEPS, 1e-4)
    }

    fn descend(&self, eval: &mut Evaluators, mut point: Vec<f64>, steps: usize, tolerance: f64) -> Trial {
        let groups: Vec<ParameterSet> = self.nonlinear.iter().map(|i| 1 << i).collect();
        // A phase whose range is a whole turn may pass its ends, and is brought back afterward.
        let is_turn = |&i: &usize| {
            matches!(self.roles[i][0], Role::Phase) && (2.0 * PI..f64::MAX).contains(&self.bounds[i].width())
        };
        let (turns, mut bounds): (Vec<usize>, _) =
            (self.nonlinear.iter().copied().filter(is_turn).collect(), self.bounds.clone());
        turns.iter().for_each(|&i| bounds[i] = Interval::ENTIRE);
        let method = LevenbergMarquardt { bounds: &bounds, groups: &groups, steps, tolerance };
        method.run(&mut point, || self.must_stop(), |point| self.project(eval, &mut point.to_vec()));
        for i in turns {
            let range = self.bounds[i];
            if !range.contains(point[i]) {
                point[i] = range.lo + (point[i] - range.lo).rem_euclid(2.0 * PI);
            }
        }
        let value = self.project(eval, &mut point).value;
        Trial { point, value }
    }

    /// Plain Levenberg-Marquardt, on all rows and in the whole search box. Integers are rounded after
    /// that, and the others follow them.
    fn polish(&self, eval: &mut Evaluators, point: Vec<f64>) -> Trial {
        let mut trial = self.polish_some(eval, point, self.squares.used);
        if self.squares.integers.is_empty() {
            return trial;
        }
        self.squares.integers.round(&mut trial.point);
        self.polish_some(eval, trial.point, self.squares.continuous())
    }

    fn polish_some(&self, eval: &mut Evaluators, mut point: Vec<f64>, free: ParameterSet) -> Trial {
        let (bounds, groups) = (&self.squares.scale.root, &each_alone(free));
        let method = LevenbergMarquardt { bounds, groups, steps: FINAL_STEPS, tolerance: 1e-13 };
        let value =
            method.run(&mut point, || self.must_stop(), |point| self.squares.model.normal(&mut *eval.host, point));
        Trial { point, value: if value.is_nan() { f64::INFINITY } else { value } }
    }

    fn must_stop(&self) -> bool {
        self.limits.passed().is_some()
    }

    /// Whether it has done less than this share of its work.
    fn is_before(&self, share: f64) -> bool {
        ((tally::so_far().work - self.work_before) as f64) < share * self.allowance as f64 && !self.must_stop()
    }

    /// The user's start, with 1 where there is none, as in SciPy.
    fn start(&self) -> Vec<f64> {
        let within =
            |(parameter, range): (&Parameter, &Interval)| parameter.start.unwrap_or(1.0).clamp(range.lo, range.hi);
        self.squares.problem.parameters.iter().zip(&self.squares.scale.root).map(within).collect()
    }

    fn best_draws(&self, eval: &mut Evaluators, random: &mut Pcg64Mcg) -> Vec<Trial> {
        let half_cycles = self.nonlinear.iter().flat_map(|&i| &self.roles[i]).map(|role| match role {
            Role::Frequency { size, .. } => size.most / size.least,
            _ => 0.0,
        });
        let count =
            DRAWS * self.nonlinear.len().pow(2) + (DRAWS_PER_HALF_CYCLE * half_cycles.sum::<f64>()).min(1e9) as usize;
        let mut trials = Vec::new();
        for _ in (0..count.min(MOST_DRAWS))
            .take_while(|&at| at < LEAST_DRAWS && !self.must_stop() || self.is_before(DRAWS_END))
        {
            let mut point = self.start();
            self.nonlinear.iter().for_each(|&i| point[i] = self.draw(i, random));
            let value = self.project(eval, &mut point).value;
            trials.extend(value.is_finite().then_some(Trial { point, value }));
        }
        sorted(trials)
    }

    /// Descends from the best of the trials with a few of its parameters drawn anew, again and again.
    /// In a sum of terms, it often has all but one of them right.
    fn redraw(&self, eval: &mut Evaluators, random: &mut Pcg64Mcg, trials: &mut Vec<Trial>) {
        let n = self.nonlinear.len();
        for _ in (0..REDRAWS * n).take_while(|_| n > 2 && self.is_before(REDRAWS_END)) {
            let (first, count, is_scattered) = (random.random_range(0..n), random.random_range(1..=3), random.random());
            let mut varied: Vec<usize> = self.nonlinear.iter().copied().cycle().skip(first).take(count).collect();
            if is_scattered {
                // The frequencies are the hardest to find, so they stay.
                let is_varied =
                    |&i: &usize| below_nyquist(&self.roles[i]).is_none() && random.random_bool(SCATTERED_SHARE);
                varied = self.nonlinear.iter().copied().filter(is_varied).collect();
            }
            let variant = |_| {
                let mut point = trials[0].point.clone();
                varied.iter().for_each(|&i| point[i] = self.draw(i, random));
                Trial { value: self.project(eval, &mut point).value, point }
            };
            let start = sorted((0..VARIANTS).map(variant).collect()).swap_remove(0).point;
            let trial = self.descend_roughly(eval, start);
            trials.insert(trials.partition_point(|other| other.value <= trial.value), trial);
        }
    }

    /// A point near this one, in all but a few parameters, that is perhaps better.
    pub fn vary(&self, eval: &mut Evaluators, seed: u64, point: &[f64]) -> Trial {
        let mut trials = vec![self.descend_roughly(eval, point.to_vec())];
        self.redraw(eval, &mut Pcg64Mcg::seed_from_u64(seed), &mut trials);
        trials.swap_remove(0)
    }

    /// The best distinct fits among sorted trials, each carried to its end.
    fn finalists(&self, eval: &mut Evaluators, trials: Vec<Trial>) -> Vec<Trial> {
        let mut distinct: Vec<Trial> = Vec::new();
        for trial in trials {
            match distinct.last_mut().filter(|last| trial.value <= last.value * (1.0 + SAME_ROUGH_VALUE)) {
                Some(last) if self.oddity(&trial.point) < self.oddity(&last.point) => last.point = trial.point,
                Some(_) => {}
                None => distinct.push(trial),
            }
        }
        let wanted =
            distinct.into_iter().take(FINALISTS).enumerate().take_while(|&(at, _)| at == 0 || self.is_before(1.0));
        let finish = |(_, trial): (usize, Trial)| {
            let point = self.descend(eval, trial.point, FINAL_STEPS, 1e-12).point;
            self.polish(eval, point)
        };
        wanted.map(finish).collect()
    }

    /// The best point that is found, if the model is defined at any. It may break the constraints.
    pub fn explore(&self, eval: &mut Evaluators, seed: u64) -> Option<Trial> {
        let (mut random, n) = (Pcg64Mcg::seed_from_u64(seed), self.nonlinear.len());
        let draws = self.best_draws(eval, &mut random).into_iter().take(DESCENTS * n * n).map(|trial| trial.point);
        let starts = [self.start()].into_iter().chain(draws).enumerate();
        let starts = starts.take_while(|&(at, _)| at < LEAST_DESCENTS || self.is_before(DESCENTS_END));
        let mut rough = sorted(starts.map(|(_, point)| self.descend_roughly(eval, point)).collect());
        self.redraw(eval, &mut random, &mut rough);
        let finalists = self.finalists(eval, rough);
        self.most_natural(finalists)
    }

    /// As [`Self::explore`], but never worse than Levenberg-Marquardt from the user's start.
    pub fn explore_and_follow_start(&self, eval: &mut Evaluators, seed: u64) -> Option<Trial> {
        let (from_start, _) = tally::measure(|| self.polish(eval, self.start()));
        // An alias is only wanted if the user's own start has led to it.
        let has_start = self.squares.problem.parameters.iter().any(|parameter| parameter.start.is_some());
        let is_natural = from_start.point.iter().zip(&self.bounds).all(|(&x, bound)| bound.contains(x));
        self.most_natural(
            self.explore(eval, seed).into_iter().chain((has_start || is_natural).then_some(from_start)).collect(),
        )
    }

    /// Of the trials that fit best.
    fn most_natural(&self, mut trials: Vec<Trial>) -> Option<Trial> {
        let least = trials.iter().map(|trial| trial.value).fold(f64::INFINITY, f64::min);
        trials.retain(|trial| trial.value.is_finite() && trial.value <= least * (1.0 + SAME_VALUE));
        trials.into_iter().min_by(|a, b| self.oddity(&a.point).total_cmp(&self.oddity(&b.point)))
    }

    /// Ranks points that fit equally well: by their distance from the user's start, and else by how
    /// many scales are negative.
    fn oddity(&self, point: &[f64]) -> f64 {
        let own = |(i, parameter): (usize, &Parameter)| match parameter.start {
            Some(start) => (point[i] - start).abs() / (point[i].abs() + start.abs()).max(f64::MIN_POSITIVE),
            None if self.linear >> i & 1 == 1 || !matches!(self.roles[i][..], [.., Role::Scale(_)]) => 0.0,
            None => f64::from(point[i] < 0.0),
        };
        self.squares.problem.parameters.iter().enumerate().map(own).sum()
    }
}

fn sorted(mut trials: Vec<Trial>) -> Vec<Trial> {
    trials.sort_by(|a, b| a.value.total_cmp(&b.value));
    trials
}

/// The frequencies or periods that evenly spaced rows can tell apart, for a parameter that is one.
pub fn below_nyquist(roles: &[Role]) -> Option<Interval> {
    let range = |role: &Role| match *role {
        Role::Frequency { size, is_period: false } => Some(Interval::new(0.0, size.most)),
        Role::Frequency { size, is_period: true } => Some(Interval::new(size.least, f64::INFINITY)),
        _ => None,
    };
    roles.iter().filter_map(range).reduce(Interval::hull)
}
