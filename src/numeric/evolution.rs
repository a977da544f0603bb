//! Differential evolution. Each generation is asked for and told as one batch.

use crate::interval::Interval;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// How far a point is from feasible, and then its value. The lesser pair is better.
pub type Score = (f64, f64);

const UNTRIED: Score = (f64::INFINITY, f64::INFINITY);

pub struct Population {
    bounds: Vec<Interval>,
    members: Vec<(Vec<f64>, Score)>,
    trials: Vec<Vec<f64>>,
    random: Pcg64Mcg,
}

impl Population {
    /// The `bounds` are finite.
    pub fn new(bounds: Vec<Interval>, size: usize, seed: u64) -> Self {
        Self {
            bounds,
            members: vec![(Vec::new(), UNTRIED); size],
            trials: Vec::new(),
            random: Pcg64Mcg::seed_from_u64(seed),
        }
    }

    /// A member that has not been tried is its own trial. The others cross with a mutant.
    pub fn ask(&mut self) -> &[Vec<f64>] {
        let Self { bounds, members, trials, random } = self;
        for (point, _) in members.iter_mut().filter(|(point, _)| point.is_empty()) {
            point.extend(
                bounds
                    .iter()
                    .map(|side| side.middle() + (0.5 * side.hi - 0.5 * side.lo) * random.random_range(-1.0..1.0)),
            );
        }
        trials.resize(members.len(), Vec::new());
        for (trial, (point, score)) in trials.iter_mut().zip(members.iter()) {
            trial.clone_from(point);
            let [base, plus, minus] = [0; 3].map(|_| &members[random.random_range(0..members.len())].0);
            // A low rate of crossing suits sums of parts, and a high one suits narrow valleys.
            let (rate, length) = (if random.random() { 0.1 } else { 0.9 }, random.random_range(0.4..0.9));
            let sure = random.random_range(0..point.len());
            for i in (0..point.len()).filter(|_| *score != UNTRIED) {
                if i == sure || random.random_bool(rate) {
                    let wanted = base[i] + length * (plus[i] - minus[i]);
                    let allowed = wanted.max(bounds[i].lo.min(base[i])).min(bounds[i].hi.max(base[i]));
                    trial[i] = if allowed == wanted || random.random() { allowed } else { 0.5 * (allowed + base[i]) };
                }
            }
        }
        trials
    }

    /// Takes the score of each trial, and returns the best member.
    pub fn tell(&mut self, scores: impl Iterator<Item = Score>) -> (Vec<f64>, Score) {
        for ((member, trial), score) in self.members.iter_mut().zip(&mut self.trials).zip(scores) {
            if score <= member.1 {
                std::mem::swap(&mut member.0, trial);
                member.1 = score;
            }
        }
        self.members.sort_by(|a, b| a.1.0.total_cmp(&b.1.0).then(a.1.1.total_cmp(&b.1.1)));
        let (best, median) = (self.members[0].clone(), self.members[self.members.len() / 2].1);
        // A population that has gathered at one minimum starts afresh.
        if best.1 == UNTRIED || median.0 == best.1.0 && median.1 - best.1.1 <= 1e-7 * best.1.1.abs() {
            self.members.fill((Vec::new(), UNTRIED));
        }
        best
    }

    /// Puts points in the place of the worst members, up to an eighth of them.
    pub fn reseed(&mut self, points: impl Iterator<Item = Vec<f64>>) {
        let most = self.members.len() / 8;
        self.members.iter_mut().rev().take(most).zip(points).for_each(|(member, point)| *member = (point, UNTRIED));
    }
}
