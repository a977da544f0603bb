//! Basin hopping beside the search. With many variables, boxes get small too slowly to lead to the
//! best basin, and the proof is cheap only once that is found.

use super::constrained::Start;
use super::local_search::LocalSearch;
use crate::eval::{Evaluators, Stage};
use crate::interval::lanes::MAX_WIDTH;
use crate::numeric::hopping::{Hop, Minima};
use crate::numeric::lbfgs::Descent;
use crate::problem::Parameter;
use crate::problem::rules::Rule;
use crate::proofs::system::points;
use crate::search::Incumbent;
use crate::tally;
use crate::tasks::optimum::proof::formulas::OptimumFormulas;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use std::sync::Mutex;

/// The jobs of a round that share the hops.
const JOBS: u64 = 8;
/// A search that takes less work than this needs none.
const FIRST_WORK: u64 = 5_000_000;
/// The steps and the patience of each descent.
const STEPS: usize = 30;
const PATIENCE: f64 = 1e-4;

/// The place of a job in its search, and what its whole round may spend on good points.
#[derive(Clone, Copy, Default)]
pub struct Turn {
    pub job: usize,
    pub work_before: u64,
    pub allowance: u64,
}

pub struct Hopping {
    /// The jobs of a round hop from copies of these, and leave what they found beside their index.
    minima: Minima,
    found: Mutex<Vec<(usize, Hop)>>,
}

impl Hopping {
    pub fn new(parameters: &[Parameter]) -> Self {
        Self { minima: Minima::new(parameters.iter().map(Parameter::finite_range).collect()), found: Mutex::default() }
    }

    /// Hops for a job's share of the allowance. `start` is a point of a live cell.
    pub fn hop(
        &self,
        local: LocalSearch,
        eval: &mut Evaluators,
        turn: Turn,
        mut start: Option<Vec<f64>>,
        best: &mut Incumbent,
    ) {
        let OptimumFormulas { problem, rules, scale, objective, conditions, .. } = local.formulas;
        let network = &objective.first;
        let price = 2 * STEPS as u64 * Evaluators::price_of_scratch(network, Stage::Forward, MAX_WIDTH);
        let jobs = (turn.allowance / price).min(JOBS);
        let is_wanted =
            rules.has(Rule::Hopping) && rules.has(Rule::Local) && conditions.is_empty() && scale.integers.is_empty();
        if !is_wanted || turn.work_before < FIRST_WORK || turn.job as u64 >= jobs {
            return;
        }
        let seed = problem.settings.seed.rotate_left(32) ^ (turn.work_before + turn.job as u64);
        let (mut minima, mut random) = (self.minima.clone(), Pcg64Mcg::seed_from_u64(seed));
        let sizes: Vec<f64> =
            problem.parameters.iter().map(|p| p.finite_range().width().clamp(1e-290, 1e290)).collect();
        let descent = Descent { bounds: &scale.root, scales: &sizes, steps: STEPS, patience: PATIENCE };
        let (end, mut walks) = (tally::so_far().work + turn.allowance / jobs, Vec::new());
        // One descent in each lane costs as much as a single one.
        loop {
            while walks.len() < MAX_WIDTH && tally::so_far().work < end && local.limits.passed().is_none() {
                let (member, point) = minima.propose(&mut random, &mut start);
                walks.push((member, descent.start(point)));
            }
            if walks.is_empty() {
                return;
            }
            eval.scratch.reset(network, Stage::Forward, walks.len());
            for (at, (_, walk)) in walks.iter().enumerate() {
                eval.scratch.set_box(at, points(&walk.next));
            }
            eval.sweep_scratch(network, Stage::Forward);
            tally::charge((walks.len() * (200 + 30 * sizes.len())) as u64);
            let mut ended = Vec::new();
            for (at, (member, mut walk)) in std::mem::take(&mut walks).into_iter().enumerate() {
                if walk.advance(|_, gradient| local.swept_slope(&eval.scratch, at, gradient)) {
                    walks.push((member, walk));
                } else {
                    ended.push(Hop { member, point: walk.point, value: walk.value });
                }
            }
            for hop in ended {
                if hop.value < best.value() - local.gaps.gap(hop.value) {
                    local.search_from(eval, hop.point.clone(), Start::Near, best);
                }
                minima.accept(hop.clone());
                self.found.lock().expect("no holder panics").push((turn.job, hop));
            }
        }
    }

    /// Takes the hops of the last round in the order of its jobs, so that timing has no say.
    pub fn gather(&mut self) {
        let found = self.found.get_mut().expect("no holder panics");
        found.sort_by_key(|(job, _)| *job);
        for (_, hop) in found.drain(..) {
            self.minima.accept(hop);
        }
    }
}
