//! Limited-memory BFGS, projected onto a box.

use crate::interval::Interval;
use std::collections::VecDeque;

const MEMORY: usize = 12;

pub struct Descent<'a> {
    pub bounds: &'a [Interval],
    /// A typical distance along each variable.
    pub scales: &'a [f64],
    pub steps: usize,
    /// The search ends when a step gains less than this share of the value, twice in a row.
    pub patience: f64,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add_multiple(sum: &mut [f64], factor: f64, other: &[f64]) {
    sum.iter_mut().zip(other).for_each(|(sum, other)| *sum += factor * other);
}

/// The two-loop recursion on pairs of a step and the change of the gradient over it.
fn newton_direction(pairs: &VecDeque<(Vec<f64>, Vec<f64>)>, direction: &mut [f64]) {
    let mut weights = Vec::new();
    for (step, change) in pairs.iter().rev() {
        weights.push(dot(step, direction) / dot(step, change));
        add_multiple(direction, -weights[weights.len() - 1], change);
    }
    let longest = direction.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    let scale = pairs.back().map_or(0.01 / longest, |(step, change)| dot(step, change) / dot(change, change));
    direction.iter_mut().for_each(|x| *x *= scale);
    for ((step, change), weight) in pairs.iter().zip(weights.iter().rev()) {
        add_multiple(direction, weight - dot(change, direction) / dot(step, change), step);
    }
}

impl Descent<'_> {
    /// Moves `point` downhill and returns its value. `function` returns the value and sets the
    /// gradient; a value that is not finite marks a point to stay away from.
    pub fn run(&self, point: &mut Vec<f64>, mut function: impl FnMut(&[f64], &mut [f64]) -> f64) -> f64 {
        let n = point.len();
        let mut evaluate = |point: &[f64], slope: &mut [f64]| {
            let value = function(point, slope);
            slope.iter_mut().zip(self.scales).for_each(|(x, scale)| *x = if x.is_finite() { *x * scale } else { 0.0 });
            value
        };
        point.iter_mut().zip(self.bounds).for_each(|(x, bounds)| *x = x.max(bounds.lo).min(bounds.hi));
        let (mut slope, mut next_slope, mut next) = (vec![0.0; n], vec![0.0; n], point.clone());
        let (mut value, mut pairs, mut idle, mut held) = (evaluate(point, &mut slope), VecDeque::new(), 0, Vec::new());
        for _ in 0..self.steps {
            let is_held = |i: usize| {
                point[i] <= self.bounds[i].lo && slope[i] >= 0.0 || point[i] >= self.bounds[i].hi && slope[i] <= 0.0
            };
            if !(0..n).map(is_held).eq(held.iter().copied()) {
                held = (0..n).map(is_held).collect();
                pairs.drain(..pairs.len().saturating_sub(1));
            }
            let mut direction: Vec<f64> = (0..n).map(|i| if held[i] { 0.0 } else { -slope[i] }).collect();
            newton_direction(&pairs, &mut direction);
            direction.iter_mut().zip(&held).filter(|(_, held)| **held).for_each(|(x, _)| *x = 0.0);
            let rate = dot(&direction, &slope);
            if !(rate < 0.0 && value.is_finite()) {
                break;
            }
            let (mut length, mut found) = (1.0, None);
            for _ in 0..24 {
                let moved = |i: usize| {
                    (point[i] + length * direction[i] * self.scales[i]).max(self.bounds[i].lo).min(self.bounds[i].hi)
                };
                next.iter_mut().enumerate().for_each(|(i, x)| *x = moved(i));
                let tried = evaluate(&next, &mut next_slope);
                found = Some(tried).filter(|&tried| tried < value && tried.is_finite());
                if found.is_some() || -rate * length < 1e-16 * value.abs() {
                    break;
                }
                // The least of the parabola through both ends.
                let share = -0.5 * rate * length / (tried - value - rate * length);
                length *= if share.is_nan() { 0.1 } else { share.clamp(0.1, 0.5) };
            }
            let Some(lower) = found else { break };
            let step: Vec<f64> = (0..n).map(|i| (next[i] - point[i]) / self.scales[i]).collect();
            let mut change: Vec<f64> = (0..n).map(|i| if held[i] { 0.0 } else { next_slope[i] - slope[i] }).collect();
            // Where the function is flat or concave, a made-up curvature lengthens the next step.
            let lack = -0.1 * dot(&step, &slope) - dot(&step, &change);
            add_multiple(&mut change, lack.max(0.0) / dot(&step, &step), &step);
            if dot(&step, &change) > 0.0 {
                pairs.drain(..pairs.len().saturating_sub(MEMORY - 1));
                pairs.push_back((step, change));
            }
            idle = if value - lower <= self.patience * value.abs() { idle + 1 } else { 0 };
            value = lower;
            std::mem::swap(point, &mut next);
            std::mem::swap(&mut slope, &mut next_slope);
            if idle == 2 {
                break;
            }
        }
        value
    }
}
