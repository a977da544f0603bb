//! A primal-dual interior-point method with exact Hessians, for a local minimum under constraints.
//!
//! Each stage takes Newton steps on an augmented Lagrangian with logarithmic barriers. So it needs
//! neither a feasible start nor independent constraints, and a Cholesky factor tests the curvature.
//!
//! The interior-point crates (`ripopt`, `pounce`) are under the Eclipse licence, and `slsqp` uses no
//! Hessian and returns no multipliers, which the bound of a convex problem needs.

use crate::interval::Interval;
use crate::tally;
use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

const MOST_STEPS: usize = 200;
const MOST_STEPS_OF_A_STAGE: usize = 30;
/// The most halvings of one step, and the share of its promised gain that it must deliver.
const MOST_HALVINGS: usize = 20;
const LEAST_GAIN: f64 = 1e-4;
/// A step goes at most this share of the way to a bound, and this multiple of a variable's scale.
const TO_BOUNDARY: f64 = 0.995;
const LONGEST_STEP: f64 = 100.0;
/// The inverse of the penalty's weight, at first and at least, where all slopes are scaled to 1.
const FIRST_SOFTNESS: f64 = 1e-3;
const LEAST_SOFTNESS: f64 = 1e-10;
/// A stage has made progress if it leaves this share of the violation. Below the next, a point counts as feasible.
const PROGRESS: f64 = 0.3;
const FEASIBLE: f64 = 1e-10;
/// A multiplier stays within this factor of the one that its barrier implies.
const DUAL_LEEWAY: f64 = 1e6;
/// The relative rounding of a sum of formulas.
const NOISE: f64 = 1e-14;

/// The objective and then each constraint at one point.
pub struct Evaluation {
    pub values: Vec<f64>,
    /// The variable and the size of each derivative that is not zero.
    pub slopes: Vec<Vec<(usize, f64)>>,
}

pub trait Program {
    /// Nothing at a point to stay away from.
    fn evaluate(&mut self, point: &[f64]) -> Option<Evaluation>;

    /// The row, the column and the size of each entry in the weighted sum of the formulas' Hessians.
    fn hessian(&mut self, point: &[f64], weights: &[f64]) -> Vec<(usize, usize, f64)>;
}

#[derive(Clone, Copy)]
pub struct InteriorPoint<'a> {
    pub bounds: &'a [Interval],
    /// Of each constraint: zero, one side of it, or the whole line.
    pub goals: &'a [Interval],
    /// The share of the objective's change that the first barrier has. A small one stays near the start.
    pub first_barrier: f64,
    /// The error in the value that is good enough: absolute, or relative to it.
    pub abs_tolerance: f64,
    pub rel_tolerance: f64,
    /// The search ends once it is clear that it will stay above this value.
    pub cutoff: f64,
}

#[derive(Clone, Debug)]
pub struct LocalSolution {
    pub point: Vec<f64>,
    /// The same, with each variable that presses against a bound exactly at it.
    pub on_bounds: Vec<f64>,
    pub value: f64,
    /// The weight of each formula in the Lagrangian. That of the objective, the first, is 1.
    pub weights: Vec<f64>,
    pub is_feasible: bool,
}

/// A variable that has room to move.
struct Variable {
    index: usize,
    start: f64,
    start_scale: f64,
    /// A typical distance along it.
    scale: f64,
    /// The multipliers of its lower and its upper bound.
    duals: [f64; 2],
}

/// `sign*formula` is zero, or not negative.
struct Constraint {
    formula: usize,
    sign: f64,
    is_equation: bool,
    /// Its change over a typical distance.
    scale: f64,
    softness: f64,
    /// Its multiplier now, and at the start of the stage.
    dual: f64,
    estimate: f64,
}

/// What a constraint adds to the merit at one point.
struct Pull {
    cost: f64,
    /// How fast the cost falls as the constraint rises.
    force: f64,
    /// The curvature that Newton's method gives the cost.
    stiffness: f64,
    violation: f64,
}

impl Constraint {
    /// An inequality has a slack under a barrier, whose best value is the root of a quadratic.
    fn pull(&self, at: &Evaluation, barrier: f64) -> Pull {
        let (value, softness) = (self.sign * at.values[self.formula], self.softness);
        let penalty = |miss: f64| miss * (0.5 * miss / softness - self.estimate);
        if self.is_equation {
            let (force, violation) = (self.estimate - value / softness, value.abs() / self.scale);
            return Pull { cost: penalty(value), force, stiffness: 1.0 / softness, violation };
        }
        let shifted = value - softness * self.estimate;
        let root = (shifted * shifted + 4.0 * softness * barrier).sqrt();
        let slack = if shifted > 0.0 { 0.5 * (shifted + root) } else { 2.0 * softness * barrier / (root - shifted) };
        let force = barrier / slack;
        let (miss, dual) = (softness * (self.estimate - force), near(self.dual, force));
        let (cost, stiffness) = (penalty(miss) - barrier * slack.ln(), 1.0 / (softness + slack / dual));
        Pull { cost, force, stiffness, violation: (-value).max(0.0) / self.scale }
    }
}

fn near(dual: f64, implied: f64) -> f64 {
    dual.max(implied / DUAL_LEEWAY).min(implied * DUAL_LEEWAY)
}

/// How a Newton step has ended.
#[derive(PartialEq)]
enum Step {
    Gained,
    /// The stage has little left to gain.
    Converged,
    Failed,
}

struct Run<'a> {
    method: InteriorPoint<'a>,
    program: &'a mut dyn Program,
    variables: Vec<Variable>,
    /// The place among those of each coordinate of a point.
    places: Vec<Option<usize>>,
    constraints: Vec<Constraint>,
    point: Vec<f64>,
    at: Evaluation,
    /// The objective's change over a typical distance.
    objective_scale: f64,
    barrier: f64,
    /// The last multiple of the identity that made Newton's matrix definite.
    shift: f64,
}

fn scale_of(x: f64, bounds: Interval) -> f64 {
    x.abs().max(1.0).min(bounds.width())
}

impl InteriorPoint<'_> {
    /// Nothing if the formulas are undefined next to the start.
    pub fn solve(self, program: &mut dyn Program, start: &[f64]) -> Option<LocalSolution> {
        let mut run = Run::start(self, program, start)?;
        let (mut softness, mut steps, mut last_violation, mut stalls) = (FIRST_SOFTNESS, 0, f64::INFINITY, 0);
        run.rescale(softness);
        run.start_barrier();
        while steps < MOST_STEPS && stalls < 2 {
            let mut step = Step::Gained;
            for _ in 0..MOST_STEPS_OF_A_STAGE {
                (step, steps) = (run.newton_step(), steps + 1);
                if step != Step::Gained {
                    break;
                }
            }
            let (violation, gap) = (run.violation(), run.gap());
            let is_feasible = violation <= FEASIBLE;
            let is_hopeless = step == Step::Converged && run.at.values[0] - 10.0 * gap > self.cutoff;
            if is_feasible && (gap <= run.tolerance() && step != Step::Gained || is_hopeless) {
                break;
            }
            let has_progressed = is_feasible || violation < PROGRESS * last_violation;
            let is_stalled = step == Step::Failed || !has_progressed && softness <= LEAST_SOFTNESS;
            stalls = if is_stalled { stalls + 1 } else { 0 };
            softness = (softness * if has_progressed { 0.3 } else { 0.03 }).max(LEAST_SOFTNESS);
            if has_progressed {
                run.lower_barrier();
            }
            run.constraints.iter_mut().for_each(|constraint| constraint.estimate = constraint.dual);
            run.rescale(softness);
            last_violation = violation;
        }
        Some(run.solution())
    }
}

impl<'a> Run<'a> {
    fn start(method: InteriorPoint<'a>, program: &'a mut dyn Program, start: &[f64]) -> Option<Self> {
        let (mut variables, mut places, mut point) = (Vec::new(), Vec::new(), Vec::new());
        for (index, (&x, &bounds)) in start.iter().zip(method.bounds).enumerate() {
            let (x, has_room) = (x.max(bounds.lo).min(bounds.hi), bounds.width() > 1e-12 * bounds.mignitude() + 1e-100);
            let inset = if has_room { method.first_barrier * scale_of(x, bounds) } else { 0.0 };
            let x = x.max(bounds.lo + inset).min(bounds.hi - inset);
            let scale = scale_of(x, bounds);
            let has_room = has_room && bounds.lo < x && x < bounds.hi;
            places.push(has_room.then_some(variables.len()));
            variables.extend(has_room.then_some(Variable {
                index,
                start: x,
                start_scale: scale,
                scale,
                duals: [0.0; 2],
            }));
            point.push(x);
        }
        let at = program.evaluate(&point)?;
        let constraint = |(k, goal): (usize, &Interval)| {
            let is_movable = at.slopes[1 + k].iter().any(|&(i, _)| places[i].is_some());
            (is_movable && *goal != Interval::ENTIRE).then_some(Constraint {
                formula: 1 + k,
                sign: if goal.lo < 0.0 { -1.0 } else { 1.0 },
                is_equation: *goal == Interval::ZERO,
                scale: 0.0,
                softness: 1.0,
                dual: 0.0,
                estimate: 0.0,
            })
        };
        let constraints = method.goals.iter().enumerate().filter_map(constraint).collect();
        let (objective_scale, barrier, shift) = Default::default();
        Some(Self { method, program, variables, places, constraints, point, at, objective_scale, barrier, shift })
    }

    /// The place and the size of each derivative of a formula by a variable that can move.
    fn slopes(&self, formula: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.at.slopes[formula].iter().filter_map(|&(i, slope)| Some((self.places[i]?, slope)))
    }

    /// The distances of a variable from its lower and its upper bound.
    fn room(&self, variable: &Variable, point: &[f64]) -> [f64; 2] {
        let (x, bounds) = (point[variable.index], self.method.bounds[variable.index]);
        [x - bounds.lo, bounds.hi - x]
    }

    /// Measures each formula by its slopes at the point. A scale falls only slowly, since slopes may vanish.
    fn rescale(&mut self, softness: f64) {
        for variable in &mut self.variables {
            variable.scale = scale_of(self.point[variable.index], self.method.bounds[variable.index]);
        }
        let change = |run: &Self, formula: usize, before: f64| {
            let changes = run.slopes(formula).map(|(place, slope)| slope.abs() * run.variables[place].scale);
            Some(changes.fold(0.1 * before, f64::max)).filter(|&change| change > 1e-100).unwrap_or(1.0)
        };
        self.objective_scale = change(self, 0, self.objective_scale);
        for k in 0..self.constraints.len() {
            let scale = change(self, self.constraints[k].formula, self.constraints[k].scale);
            let constraint = &mut self.constraints[k];
            (constraint.scale, constraint.softness) = (scale, softness * scale * scale / self.objective_scale);
        }
    }

    fn start_barrier(&mut self) {
        self.barrier = self.method.first_barrier * self.objective_scale;
        for place in 0..self.variables.len() {
            self.variables[place].duals =
                self.room(&self.variables[place], &self.point).map(|room| self.barrier / room);
        }
        for constraint in self.constraints.iter_mut().filter(|constraint| !constraint.is_equation) {
            let slack = constraint.sign * self.at.values[constraint.formula];
            constraint.dual = self.barrier / slack.max(self.method.first_barrier * constraint.scale);
        }
    }

    /// About how far the barriers keep the value above the minimum.
    fn gap(&self) -> f64 {
        self.barrier * (1 + self.variables.len() + self.constraints.len()) as f64
    }

    fn tolerance(&self) -> f64 {
        self.method.abs_tolerance.max(self.method.rel_tolerance * self.at.values[0].abs())
    }

    fn lower_barrier(&mut self) {
        let share = (self.barrier / self.objective_scale).powf(0.3).clamp(0.01, 0.2);
        self.barrier *= share.max(0.5 * self.tolerance() / self.gap()).min(1.0);
    }

    fn violation(&self) -> f64 {
        self.constraints.iter().map(|constraint| constraint.pull(&self.at, self.barrier).violation).fold(0.0, f64::max)
    }

    /// A barrier alone would push a variable that nothing holds far out. This pulls it back as weakly:
    /// its value, slope and curvature for each unit of the barrier.
    fn tether(variable: &Variable, point: &[f64]) -> [f64; 3] {
        let (offset, scale) = (point[variable.index] - variable.start, 10.0 * variable.start_scale);
        let length = (1.0 + (offset / scale).powi(2)).sqrt();
        [length, offset / (scale * scale * length), 1.0 / (scale * scale * length)]
    }

    fn merit(&self, point: &[f64], at: &Evaluation) -> f64 {
        let walls = |variable: &Variable| {
            let logs = self.room(variable, point).into_iter().filter(|room| room.is_finite()).map(f64::ln);
            Self::tether(variable, point)[0] - logs.sum::<f64>()
        };
        let costs: f64 = self.constraints.iter().map(|constraint| constraint.pull(at, self.barrier).cost).sum();
        at.values[0] + costs + self.barrier * self.variables.iter().map(walls).sum::<f64>()
    }

    fn weights(&self) -> Vec<f64> {
        let mut weights = vec![0.0; self.at.values.len()];
        weights[0] = 1.0;
        self.constraints.iter().for_each(|constraint| weights[constraint.formula] = -constraint.sign * constraint.dual);
        weights
    }

    /// The gradient of the merit, and the lower triangle of Newton's matrix.
    fn newton_system(&mut self, pulls: &[Pull]) -> (DVector<f64>, DMatrix<f64>) {
        let n = self.variables.len();
        let (mut gradient, mut matrix) = (DVector::zeros(n), DMatrix::zeros(n, n));
        for (i, j, entry) in self.program.hessian(&self.point, &self.weights()) {
            if let (Some(a), Some(b), true) = (self.places[i], self.places[j], entry.is_finite()) {
                matrix[(a, b)] += entry;
            }
        }
        self.slopes(0).for_each(|(place, slope)| gradient[place] += slope);
        for (place, variable) in self.variables.iter().enumerate() {
            let ([below, above], [_, slope, bend]) =
                (self.room(variable, &self.point), Self::tether(variable, &self.point));
            gradient[place] += self.barrier * (slope - 1.0 / below + 1.0 / above);
            matrix[(place, place)] += variable.duals[0] / below + variable.duals[1] / above + self.barrier * bend;
        }
        for (constraint, pull) in self.constraints.iter().zip(pulls) {
            let slopes: Vec<(usize, f64)> = self.slopes(constraint.formula).collect();
            tally::charge(100 + slopes.len().pow(2) as u64);
            for &(a, slope) in &slopes {
                gradient[a] -= constraint.sign * pull.force * slope;
                for &(b, other) in slopes.iter().filter(|(b, _)| *b >= a) {
                    matrix[(b, a)] += pull.stiffness * slope * other;
                }
            }
        }
        (gradient, matrix)
    }

    /// Adds a growing multiple of the scaled identity until the matrix is definite.
    fn factor(&mut self, matrix: &DMatrix<f64>) -> Option<Cholesky<f64, Dyn>> {
        let (n, mut shift) = (self.variables.len() as u64, 0.0);
        while shift < 1e20 {
            let mut shifted = matrix.clone();
            for (place, variable) in self.variables.iter().enumerate() {
                let entry = &mut shifted[(place, place)];
                *entry += NOISE * entry.abs() + shift * self.objective_scale / variable.scale.powi(2);
            }
            tally::charge(500 + n * n * (n + 60) / 12);
            if let Some(factor) = shifted.cholesky() {
                self.shift = if shift > 0.0 { shift } else { self.shift };
                return Some(factor);
            }
            shift = if shift > 0.0 {
                8.0 * shift
            } else if self.shift > 0.0 {
                self.shift / 3.0
            } else {
                1e-5
            };
        }
        None
    }

    /// How fast a constraint rises along a direction.
    fn rate(&self, constraint: &Constraint, direction: &DVector<f64>) -> f64 {
        constraint.sign * self.slopes(constraint.formula).map(|(place, slope)| slope * direction[place]).sum::<f64>()
    }

    /// The share of a step that stays inside the bounds, and not too far away.
    fn longest_share(&self, direction: &DVector<f64>) -> f64 {
        let share = |(variable, &step): (&Variable, &f64)| {
            let room = self.room(variable, &self.point)[usize::from(step > 0.0)];
            (TO_BOUNDARY * room).min(LONGEST_STEP * variable.scale.max(self.point[variable.index].abs())) / step.abs()
        };
        self.variables.iter().zip(direction).map(share).fold(1.0, f64::min)
    }

    /// The point after a step, with its formulas and its merit. That is no number outside the bounds.
    fn trial(&mut self, step: &DVector<f64>) -> Option<(Vec<f64>, Evaluation, f64)> {
        let mut point = self.point.clone();
        self.variables.iter().zip(step).for_each(|(variable, step)| point[variable.index] += step);
        self.variables
            .iter()
            .all(|variable| self.room(variable, &point).iter().all(|&room| room > 0.0))
            .then_some(())?;
        let at = self.program.evaluate(&point)?;
        tally::charge(40 * (self.variables.len() + self.constraints.len()) as u64);
        let merit = self.merit(&point, &at);
        Some((point, at, merit))
    }

    /// A further step that undoes what the constraints' curvature has added on the way to `there`.
    fn correction(
        &self,
        factor: &Cholesky<f64, Dyn>,
        pulls: &[Pull],
        step: &DVector<f64>,
        there: &Evaluation,
    ) -> DVector<f64> {
        let mut push = DVector::zeros(self.variables.len());
        for (constraint, pull) in self.constraints.iter().zip(pulls) {
            let (formula, sign) = (constraint.formula, constraint.sign);
            let surplus = sign * (there.values[formula] - self.at.values[formula]) - self.rate(constraint, step);
            self.slopes(formula).for_each(|(place, slope)| push[place] -= pull.stiffness * surplus * sign * slope);
        }
        factor.solve(&push)
    }

    fn newton_step(&mut self) -> Step {
        let pulls: Vec<Pull> =
            self.constraints.iter().map(|constraint| constraint.pull(&self.at, self.barrier)).collect();
        let (gradient, matrix) = self.newton_system(&pulls);
        let Some(factor) = self.factor(&matrix) else { return Step::Failed };
        let direction = -factor.solve(&gradient);
        let (promise, merit) = (-gradient.dot(&direction), self.merit(&self.point, &self.at));
        let noise = NOISE * (merit.abs() + self.objective_scale);
        let mut share = self.longest_share(&direction);
        for _ in (0..MOST_HALVINGS).take_while(|_| promise.is_finite()) {
            let (step, wanted) = (&direction * share, merit - LEAST_GAIN * share * promise + noise);
            let mut tried = self.trial(&step);
            if let Some((_, there, _)) = tried.as_ref().filter(|tried| tried.2 > wanted) {
                let corrected = self.correction(&factor, &pulls, &step, there) + &step;
                tried = self.trial(&corrected);
            }
            if let Some((point, at, _)) = tried.filter(|tried| tried.2 <= wanted) {
                self.step_duals(&pulls, &direction, share, &point);
                (self.point, self.at) = (point, at);
                return if promise <= self.barrier.max(noise) { Step::Converged } else { Step::Gained };
            }
            share *= 0.5;
        }
        if promise <= self.barrier.max(100.0 * noise) { Step::Converged } else { Step::Failed }
    }

    /// Newton's step for the multipliers, of which those of inequalities and bounds stay positive.
    fn step_duals(&mut self, pulls: &[Pull], direction: &DVector<f64>, share: f64, next: &[f64]) {
        for (k, pull) in pulls.iter().enumerate() {
            let target = pull.force - pull.stiffness * self.rate(&self.constraints[k], direction);
            let Constraint { dual, is_equation, .. } = &mut self.constraints[k];
            *dual =
                if *is_equation { *dual + share * (target - *dual) } else { target.max((1.0 - TO_BOUNDARY) * *dual) };
        }
        for place in 0..self.variables.len() {
            let variable = &self.variables[place];
            let (before, after) = (self.room(variable, &self.point), self.room(variable, next));
            for (end, away) in [direction[place], -direction[place]].into_iter().enumerate() {
                let dual = &mut self.variables[place].duals[end];
                let target = (self.barrier - *dual * away) / before[end];
                *dual = near(target.max((1.0 - TO_BOUNDARY) * *dual), self.barrier / after[end]);
            }
        }
    }

    fn solution(self) -> LocalSolution {
        let mut on_bounds = self.point.clone();
        for variable in &self.variables {
            let (room, bounds) = (self.room(variable, &self.point), self.method.bounds[variable.index]);
            for (end, bound) in [bounds.lo, bounds.hi].into_iter().enumerate() {
                // Of a distance and its multiplier, the barrier keeps the product small. Which one is it?
                if room[end] / variable.scale < (variable.duals[end] * variable.scale / self.objective_scale).min(1e-5)
                {
                    on_bounds[variable.index] = bound;
                }
            }
        }
        let (weights, is_feasible) = (self.weights(), self.violation() <= 1e3 * FEASIBLE);
        LocalSolution { value: self.at.values[0], point: self.point, on_bounds, weights, is_feasible }
    }
}
