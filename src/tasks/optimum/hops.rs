//! Basin hopping beside the search. With many variables, boxes get small too slowly to lead to the
//! best basin, and the proof is cheap only once that is found.

use super::Optimum;
use crate::eval::Stage;
use crate::interval::lanes::MAX_WIDTH;
use crate::numeric::hopping::Hop;
use crate::numeric::lbfgs::Descent;
use crate::problem::rules::Rule;
use crate::search::Job;
use crate::tasks::system::{Desk, points};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

/// The jobs of a round that share the hops.
const JOBS: u64 = 8;
/// A search that takes less work than this needs none.
const FIRST_WORK: u64 = 5_000_000;
const STEPS: usize = 30;

impl Optimum<'_> {
    /// Hops for a job's share of the allowance. `lead` is a point of a live cell.
    pub(super) fn hop(&self, desk: &mut Desk, mut lead: Option<Vec<f64>>, job: &mut Job) {
        let network = &self.objective.first;
        let jobs = (self.allowance / (2 * STEPS as u64 * Desk::price(network, Stage::Forward, MAX_WIDTH))).min(JOBS);
        let is_wanted = self.rules.has(Rule::Hopping) && self.rules.has(Rule::Local) && self.conditions.is_empty();
        if !is_wanted || self.tally.work < FIRST_WORK || job.index as u64 >= jobs {
            return;
        }
        let seed = self.problem.settings.seed.rotate_left(32) ^ (self.tally.work + job.index as u64);
        let (mut minima, mut random) = (self.minima.clone(), Pcg64Mcg::seed_from_u64(seed));
        let sizes: Vec<f64> =
            self.problem.parameters.iter().map(|p| p.finite_range().width().clamp(1e-290, 1e290)).collect();
        let descent = Descent { bounds: &self.scale.root, scales: &sizes, steps: STEPS, patience: 1e-4 };
        let (end, mut walks) = (job.tally.local_work + self.allowance / jobs, Vec::new());
        // One descent in each lane costs as much as a single one.
        loop {
            while walks.len() < MAX_WIDTH && job.tally.local_work < end && self.means.limits.passed().is_none() {
                let (member, point) = minima.propose(&mut random, &mut lead);
                walks.push((member, descent.start(point)));
            }
            if walks.is_empty() {
                return;
            }
            desk.batch.reset(network, Stage::Forward, walks.len());
            walks.iter().enumerate().for_each(|(at, (_, walk))| desk.batch.set_box(at, points(&walk.next)));
            desk.sweep(network, Stage::Forward);
            job.tally.spend(std::mem::take(&mut desk.work) + (walks.len() * (200 + 30 * sizes.len())) as u64);
            let mut ended = Vec::new();
            for (at, (member, mut walk)) in std::mem::take(&mut walks).into_iter().enumerate() {
                if walk.advance(|_, gradient| self.swept_slope(desk.batch, at, gradient)) {
                    walks.push((member, walk));
                } else {
                    ended.push(Hop { member, point: walk.point, value: walk.value });
                }
            }
            for hop in ended {
                if hop.value < job.best.value - self.gap(hop.value) {
                    self.search_from(desk, hop.point.clone(), job);
                }
                minima.accept(hop.clone());
                self.hops.lock().expect("no holder panics").push((job.index, hop));
            }
        }
    }

    /// Takes the hops of the last round in the order of its jobs, so that timing has no say.
    pub(super) fn gather_hops(&mut self) {
        let hops = self.hops.get_mut().expect("no holder panics");
        hops.sort_by_key(|(index, _)| *index);
        hops.drain(..).for_each(|(_, hop)| self.minima.accept(hop));
    }
}
