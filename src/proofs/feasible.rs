//! Feasible points: how to reach one from nearby, and the proof that a small box holds one.

use super::matrix::{column, is_interior, krawczyk, pivots, preconditioner, product};
use super::system::{Linearisation, System, points};
use crate::eval::Evaluators;
use crate::formula::Graph;
use crate::interval::Interval;
use crate::numeric::penalty::Penalty;
use crate::problem::{Condition, Parameter};
use crate::tally;
use nalgebra::{DMatrix, DVector};

/// Dense algebra with more operations than this would overrun a time limit.
const MOST_OPERATIONS: usize = 200_000_000;

const MOST_EQUATIONS: usize = 300;

pub struct Conditions {
    pub system: System,
    pub goals: Vec<Interval>,
    parameters: Vec<Parameter>,
}

/// Whether a condition holds with room to spare wherever its formula lies in `range`.
pub fn is_slack(goal: Interval, range: Interval) -> bool {
    (goal.lo < range.lo || goal.lo.is_infinite()) && (range.hi < goal.hi || goal.hi.is_infinite())
}

/// A typical distance along each parameter, near a point.
pub fn scales(parameters: &[Parameter], point: &[f64]) -> Vec<f64> {
    let scale = |(parameter, x): (&Parameter, &f64)| {
        parameter.range().width().min(10.0 * x.abs().max(1.0)).clamp(1e-290, 1e290)
    };
    parameters.iter().zip(point).map(scale).collect()
}

impl Conditions {
    pub fn new(graph: &Graph, conditions: &[Condition], parameters: &[Parameter]) -> Self {
        let (nodes, mut goals): (Vec<_>, Vec<_>) =
            conditions.iter().map(|condition| (condition.node, condition.goal)).unzip();
        // An equation that follows from others would spoil the proofs, and need only be defined.
        let equations: Vec<usize> = (0..nodes.len()).filter(|&k| conditions[k].is_equation()).collect();
        if (2..=MOST_EQUATIONS).contains(&equations.len()) {
            let implied = graph.clone().combinations(&equations.iter().map(|&k| nodes[k]).collect::<Vec<_>>());
            implied.into_iter().for_each(|at| goals[equations[at]] = Interval::ENTIRE);
        }
        Self { system: System::new(graph, &nodes, parameters.len()), goals, parameters: parameters.to_vec() }
    }

    pub fn is_empty(&self) -> bool {
        self.goals.is_empty()
    }

    /// The conditions that may fail somewhere in a box. The others hold back no point of it.
    pub fn active(&self, over: &Linearisation) -> Vec<usize> {
        (0..self.goals.len()).filter(|&k| !self.goals[k].encloses(over.values[k])).collect()
    }

    fn hold(&self, over: &Linearisation, which: impl Fn(usize) -> bool) -> bool {
        !over.flags.partial
            && (0..self.goals.len()).filter(|&k| which(k)).all(|k| self.goals[k].encloses(over.values[k]))
    }

    /// A penalty under which leaving a condition by a typical distance costs about `cost`.
    pub fn penalty(&self, eval: &mut Evaluators, point: &[f64], cost: f64) -> Penalty {
        let (at, scales) = (self.system.over(eval, points(point)), scales(&self.parameters, point));
        let weight = |k: usize| {
            let change: f64 = self.system.row(&at, k).map(|(i, slope)| (slope.middle() * scales[i]).powi(2)).sum();
            (cost / (change + at.values[k].middle().powi(2))).sqrt().min(1e100)
        };
        Penalty::new(self.goals.clone(), (0..self.goals.len()).map(weight).collect())
    }

    /// Moves a point by Newton steps of least length, until the equations hold to rounding and the
    /// inequalities with `room` times as much to spare. False if it gets nowhere. Integers are only rounded.
    pub fn restore(&self, eval: &mut Evaluators, point: &mut [f64], room: f64, rounds: usize) -> bool {
        let (mut scales, mut active, mut last) =
            (scales(&self.parameters, point), vec![false; self.goals.len()], f64::INFINITY);
        // Where the first attempt fails, the equations may need parameters that are at their ends.
        let inset = |(parameter, scale): (&Parameter, &f64)| {
            let margin = if room > 100.0 && !parameter.is_integer { room * 1e-13 * scale } else { 0.0 };
            ((parameter.low.hi + margin).max(-1e305), (parameter.high.lo - margin).min(1e305))
        };
        let ends: Vec<(f64, f64)> = self.parameters.iter().zip(&scales).map(inset).collect();
        point.iter_mut().zip(&ends).for_each(|(x, &(low, high))| *x = x.max(low).min(high));
        for i in (0..point.len()).filter(|&i| self.parameters[i].is_integer) {
            (point[i], scales[i]) = (point[i].round() + 0.0, 0.0);
        }
        for round in 0..rounds {
            let at = self.system.over(eval, points(point));
            let (mut rows, mut needs, mut settled) = (Vec::new(), Vec::new(), !at.flags.partial);
            for (k, (goal, value)) in self.goals.iter().zip(&at.values).enumerate() {
                let rounding: f64 = self.system.row(&at, k).map(|(i, slope)| (slope.middle() * point[i]).abs()).sum();
                let noise = value.width() + f64::EPSILON * rounding + 1e-290;
                let target = (f64::from(goal.hi > 0.0) - f64::from(goal.lo < 0.0)) * room * noise;
                let missed =
                    if target == 0.0 { value.middle().abs() > 2.0 * noise } else { value.middle() / target < 0.5 };
                (settled, active[k]) = (settled && !missed, active[k] || missed || target == 0.0);
                if active[k] {
                    rows.push(k);
                    needs.push(target - value.middle());
                }
            }
            if settled || rows.is_empty() || rows.len().pow(2) * point.len().max(rows.len()) > MOST_OPERATIONS {
                return settled;
            }
            let mut jacobian =
                self.system.jacobian(&at, &rows).map_with_location(|_, i, slope| slope.middle() * scales[i]);
            for (mut row, need) in jacobian.row_iter_mut().zip(&mut needs) {
                let norm = row.norm();
                row /= norm.max(1e-290);
                *need = if norm > 0.0 { *need / norm } else { 0.0 };
            }
            tally::charge(500 + (rows.len().pow(2) * (point.len() + rows.len())) as u64 / 2);
            let (needs, damping) = (DVector::from_vec(needs), DMatrix::identity(rows.len(), rows.len()) * 1e-12);
            let distance = needs.norm();
            let solved =
                (&jacobian * jacobian.transpose() + damping).cholesky().filter(|_| round < 8 || distance < 0.7 * last);
            let Some(step) =
                solved.map(|solved| jacobian.tr_mul(&solved.solve(&needs))).filter(|step| step.norm().is_finite())
            else {
                return distance < 1e-12;
            };
            // A parameter that reaches an end of its range stays there.
            for (((x, scale), &(low, high)), step) in point.iter_mut().zip(&mut scales).zip(&ends).zip(&step) {
                let wanted = *x + step * *scale;
                *x = wanted.max(low).min(high);
                *scale *= f64::from(*x == wanted);
            }
            last = distance;
        }
        false
    }

    /// Pairs as many equations as it can with a parameter each.
    fn pivots(&self, at: &Linearisation, point: &[f64]) -> (Vec<usize>, Vec<usize>) {
        let equations: Vec<usize> = (0..self.goals.len()).filter(|&k| self.goals[k] == Interval::ZERO).collect();
        let scales = scales(&self.parameters, point);
        let room = |i: usize| {
            let Parameter { low, high, is_integer, .. } = self.parameters[i];
            if is_integer { 0.0 } else { (point[i] - low.hi).min(high.lo - point[i]).clamp(0.0, scales[i]) }
        };
        let matrix = self.system.jacobian(at, &equations).map_with_location(|_, i, slope| slope.middle() * room(i));
        pivots(matrix).into_iter().map(|(row, column)| (equations[row], column)).unzip()
    }

    /// Widens the `columns` of a box until it surely holds a solution of the equations `rows`, for
    /// each value of the other parameters.
    fn around_solution(
        &self,
        eval: &mut Evaluators,
        sides: &mut [Interval],
        at: &Linearisation,
        point: &[f64],
    ) -> Option<Vec<usize>> {
        let (rows, columns) = self.pivots(at, point);
        // The values `at` the box must be those at the centre of the test.
        columns.iter().all(|&i| sides[i].contains(point[i]) && !self.parameters[i].is_integer).then_some(())?;
        tally::charge(2000 + 6 * (rows.len().pow(2) * point.len()) as u64);
        let (centre, values): (Vec<f64>, _) =
            (columns.iter().map(|&i| point[i]).collect(), column(rows.iter().map(|&k| at.values[k])));
        let mut reach = product(&preconditioner(&self.system.jacobian(at, &rows).select_columns(&columns))?, &values);
        for _ in 0..4 {
            let grown = |(&c, reach): (&f64, &Interval)| {
                Interval::around(c, 4.0 * reach.magnitude() + 4.0 * f64::EPSILON * c.abs() + 1e-280)
            };
            let inner: Vec<Interval> = centre.iter().zip(&reach).map(grown).collect();
            columns.iter().zip(&inner).for_each(|(&i, &side)| sides[i] = side);
            let over = Some(self.system.over(eval, sides.iter().copied())).filter(Linearisation::is_smooth)?;
            let image =
                krawczyk(&inner, &centre, &values, &self.system.jacobian(&over, &rows).select_columns(&columns))?;
            if is_interior(&image, &inner) {
                columns.iter().zip(&image).for_each(|(&i, &side)| sides[i] = side);
                let is_inside =
                    |&i: &usize| self.parameters[i].low.hi <= sides[i].lo && sides[i].hi <= self.parameters[i].high.lo;
                return columns.iter().all(is_inside).then_some(rows);
            }
            reach = column(image.iter().zip(&centre).map(|(&side, &c)| side - Interval::point(c)));
        }
        None
    }

    /// A small box near `point` that surely holds a point of the search box at which every
    /// condition holds. The search for it gives up on a point that is not `worthwhile`.
    pub fn witness(
        &self,
        eval: &mut Evaluators,
        point: &[f64],
        mut worthwhile: impl FnMut(&mut Evaluators, &[f64]) -> bool,
    ) -> Option<Vec<Interval>> {
        let mut point: Vec<f64> = point.iter().map(|x| x.clamp(-1e305, 1e305)).collect();
        point.iter().all(|x| x.is_finite()).then_some(())?;
        let sides = |point: &[f64]| -> Vec<Interval> {
            self.parameters.iter().zip(point).map(|(parameter, &x)| parameter.witness(x)).collect()
        };
        let holds = |eval: &mut Evaluators, sides: &[Interval]| {
            self.is_empty() || self.hold(&self.system.over(eval, sides.iter().copied()), |_| true)
        };
        if holds(eval, &sides(&point)) {
            return Some(sides(&point));
        }
        for room in [4.0, 256.0, 1e6] {
            (self.restore(eval, &mut point, room, 24) && worthwhile(eval, &point)).then_some(())?;
            let mut near = sides(&point);
            let at = self.system.over(eval, near.iter().copied());
            if self.hold(&at, |_| true) {
                return Some(near);
            }
            if self.goals.contains(&Interval::ZERO)
                && self.goals.iter().filter(|&&goal| goal == Interval::ZERO).count().pow(2) * point.len()
                    <= MOST_OPERATIONS
                && let Some(solved) = self.around_solution(eval, &mut near, &at, &point)
                && self.hold(&self.system.over(eval, near.iter().copied()), |k| !solved.contains(&k))
            {
                return Some(near);
            }
            // At round numbers, the conditions may hold exactly.
            let round = sides(&point.iter().map(|&x| (x * 1048576.0).round() / 1048576.0).collect::<Vec<_>>());
            if round.iter().zip(&point).all(|(side, x)| (side.lo - x).abs() < 1e-8 * (1.0 + x.abs()))
                && holds(eval, &round)
            {
                return Some(round);
            }
        }
        None
    }
}

/// The point that stands for a witness.
pub fn plain_point(witness: &[Interval]) -> Vec<f64> {
    witness.iter().map(|side| side.plainest()).collect()
}
