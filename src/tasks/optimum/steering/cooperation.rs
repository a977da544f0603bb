//! The search for good points beside the search for a proof: live cells seed evolution, hopping
//! and descents, and their best point discards cells.

use super::accuracy::Gaps;
use super::constrained::Start;
use super::hopping::{Hopping, Turn};
use super::local_search::LocalSearch;
use crate::eval::{Batch, Evaluators, Stage};
use crate::interval::Interval;
use crate::numeric::evolution::{Population, Score};
use crate::problem::rules::Rule;
use crate::problem::{Parameter, Problem};
use crate::proofs::system::points;
use crate::search::Incumbent;
use crate::tally;
use crate::tally::Tally;
use crate::tasks::optimum::proof::formulas::OptimumFormulas;
use std::sync::Mutex;

const MOST_CANDIDATES: usize = 4;
const MOST_GENERATIONS: u64 = 64;
/// Good points get a share of all work, and a larger one while they are eager: until this much is
/// done, and then for this multiple of the work up to their last gain.
const STEADY_SHARE: u64 = 25;
const EAGER_SHARE: u64 = 4;
const EAGER_WORK: u64 = 100_000_000;
const EAGER_FACTOR: u64 = 6;
/// The evaluations that a descent is reckoned to take: of the objective, and of any conditions.
const OBJECTIVE_STEPS: u64 = 300;
const CONDITION_STEPS: u64 = 2000;

/// The points of live cells with the least guessed values, in order.
#[derive(Default)]
pub struct Candidates(Vec<(f64, Vec<f64>)>);

impl Candidates {
    pub fn consider(&mut self, value: f64, point: impl Iterator<Item = f64>) {
        let all = &mut self.0;
        if all.len() < MOST_CANDIDATES || value < all[MOST_CANDIDATES - 1].0 {
            all.truncate(MOST_CANDIDATES - 1);
            all.insert(all.partition_point(|(own, _)| *own <= value), (value, point.collect()));
        }
    }
}

pub struct Cooperation {
    /// Only the first job of a round touches it.
    population: Mutex<Option<Population>>,
    hopping: Hopping,
    /// The work that was done when the best value last gained more than the gap.
    gained_at: u64,
    /// That of the first job of this round.
    turn: Turn,
}

impl Cooperation {
    pub fn new(parameters: &[Parameter]) -> Self {
        Self { population: Mutex::new(None), hopping: Hopping::new(parameters), gained_at: 0, turn: Turn::default() }
    }

    /// Call it before the gaps take note of the new best value.
    pub fn begin_round(&mut self, gaps: &Gaps, upper: f64, tally: &Tally, is_wanted: bool) {
        self.hopping.gather();
        if upper < gaps.studied - gaps.gap(upper) {
            self.gained_at = tally.work;
        }
        let eager =
            if upper.is_finite() { tally.work.min(EAGER_WORK + EAGER_FACTOR * self.gained_at) } else { tally.work };
        let spare = (eager / EAGER_SHARE + tally.work / STEADY_SHARE).saturating_sub(tally.local_work);
        self.turn = Turn { job: 0, work_before: tally.work, allowance: if is_wanted { spare } else { 0 } };
    }

    /// At the end of a job: the first job's candidates reseed the evolution, the last of each job
    /// starts a hop, and the best is polished.
    pub fn conclude(
        &self,
        local: LocalSearch,
        eval: &mut Evaluators,
        job: usize,
        Candidates(candidates): Candidates,
        best: &mut Incumbent,
    ) {
        if job == 0
            && local.formulas.rules.has(Rule::Evolution)
            && let Some((point, (violation, value))) = self.evolve(local.formulas, eval, &candidates)
            && violation == 0.0
            && value < best.value() - local.gaps.gap(best.value())
        {
            local.search_from(eval, point, Start::Near, best);
        }
        let last = candidates.last().map(|(_, point)| point.clone());
        self.hopping.hop(local, eval, Turn { job, ..self.turn }, last, best);
        if let Some((value, point)) = candidates.into_iter().next() {
            self.polish(local, eval, job, value, point, best);
        }
    }

    /// Descends from a best point that is new in this round, or else from a candidate if the allowance has room.
    fn polish(
        &self,
        local: LocalSearch,
        eval: &mut Evaluators,
        job: usize,
        value: f64,
        point: Vec<f64>,
        best: &mut Incumbent,
    ) {
        let OptimumFormulas { objective, conditions, .. } = local.formulas;
        let (before, mut price) = (best.value(), OBJECTIVE_STEPS * objective.first.work(Stage::Forward, 1));
        if !conditions.is_empty() {
            price += CONDITION_STEPS * conditions.system.first.work(Stage::Forward, 1);
            if job == 0 && before.is_infinite() {
                local.offer_in_each_way(eval, &point, best);
            } else if job < MOST_CANDIDATES || value < before {
                local.offer(eval, &point, best);
            }
        }
        let has_gained = best.value() < local.gaps.studied - local.gaps.gap(best.value());
        let is_new = has_gained && best.value() < before + f64::from(conditions.is_empty());
        if is_new && self.turn.allowance > 0 {
            local.search_from(eval, best.point().to_vec(), Start::Near, best);
        } else if (job as u64) < self.turn.allowance.div_ceil(2 * price) {
            local.search_from(eval, point, Start::Anywhere, best);
        }
    }

    /// Runs some generations on the chosen device, and returns the best member.
    fn evolve(
        &self,
        formulas: &OptimumFormulas,
        eval: &mut Evaluators,
        seeds: &[(f64, Vec<f64>)],
    ) -> Option<(Vec<f64>, Score)> {
        let (Problem { parameters, settings, .. }, network) = (formulas.problem, &formulas.values);
        let size = if eval.has_gpu() { 256 } else { (8 * parameters.len()).clamp(32, 96) };
        let breeding = (size * (60 + 8 * parameters.len())) as u64;
        let generations =
            (self.turn.allowance / 2 / (network.work(Stage::Forward, size) + breeding)).min(MOST_GENERATIONS);
        (generations > 0).then_some(())?;
        let mut population = self.population.lock().expect("no holder panics");
        let fresh = || Population::new(parameters.iter().map(Parameter::finite_range).collect(), size, settings.seed);
        let (population, mut batch) = (population.get_or_insert_with(fresh), Batch::default());
        population.reseed(seeds.iter().map(|(_, point)| point.clone()));
        let generation = |_| {
            let trials = population.ask();
            batch.reset(network, Stage::Forward, trials.len());
            for (at, trial) in trials.iter().enumerate() {
                let mut trial = trial.clone();
                formulas.scale.integers.round(&mut trial);
                batch.set_box(at, points(&trial));
            }
            tally::charge(breeding);
            eval.sweep(true, network, Stage::Forward, &mut batch);
            population.tell((0..batch.count).map(|at| score(&formulas.conditions.goals, &batch, at)))
        };
        (0..generations).map(generation).min_by(|(_, a), (_, b)| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)))
    }
}

/// How far point `at` of a batch misses the goals of the conditions, and its value.
fn score(goals: &[Interval], batch: &Batch, at: usize) -> Score {
    let missed = |(k, goal): (usize, &Interval)| {
        let range = batch.ranges.get(at, 1 + k);
        (goal.lo - range.hi).max(range.lo - goal.hi).max(0.0)
    };
    let violation = if batch.flags[at].partial { f64::MAX } else { goals.iter().enumerate().map(missed).sum() };
    (violation + 0.0, batch.ranges.get(at, 0).hi.min(f64::MAX))
}
