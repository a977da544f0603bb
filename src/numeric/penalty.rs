//! The augmented Lagrangian: constraints as squares that are added to an objective.

use crate::interval::Interval;

pub struct Penalty {
    goals: Vec<Interval>,
    weights: Vec<f64>,
    /// The multiplier of each constraint, over twice the square of its weight.
    shifts: Vec<f64>,
    violation: f64,
    /// The factor by which the weights have grown.
    growth: f64,
}

impl Penalty {
    pub fn new(goals: Vec<Interval>, weights: Vec<f64>) -> Self {
        Self { shifts: vec![0.0; goals.len()], goals, weights, violation: f64::INFINITY, growth: 1.0 }
    }

    fn excess(&self, k: usize, value: f64) -> f64 {
        let shifted = value + self.shifts[k];
        shifted - shifted.max(self.goals[k].lo).min(self.goals[k].hi)
    }

    /// The number whose square is added for constraint `k`, and its derivative by the value.
    pub fn residual(&self, k: usize, value: f64) -> (f64, f64) {
        let (excess, weight) = (self.excess(k, value), self.weights[k]);
        (weight * excess, if excess == 0.0 && self.goals[k].width() > 0.0 { 0.0 } else { weight })
    }

    /// Takes the values of the constraints at the least of the penalised objective. Returns how
    /// far they are from settled, in units of the first weights.
    pub fn update(&mut self, values: &[f64]) -> f64 {
        let mut violation: f64 = 0.0;
        for (k, &value) in values.iter().enumerate() {
            let excess = self.excess(k, value);
            violation = violation.max(((excess - self.shifts[k]) * self.weights[k] / self.growth).abs());
            self.shifts[k] = excess;
        }
        if violation > 0.2 * self.violation {
            self.growth *= 4.0;
            self.weights.iter_mut().for_each(|weight| *weight *= 4.0);
            self.shifts.iter_mut().for_each(|shift| *shift /= 16.0);
        }
        self.violation = violation;
        violation
    }
}
