//! Sends a batch of cells through each rule in turn, and hands what is left to steering.

use super::convex_pass::ConvexPass;
use super::proof::first_order::{finite_middle, mean_value};
use super::proof::formulas::OptimumFormulas;
use super::proof::removable::bound_across_poles;
use super::proof::second_order::Hessians;
use super::steering::branching::{Branching, Hints, Survivor};
use super::steering::cooperation::Candidates;
use super::steering::local_search::LocalSearch;
use crate::eval::{Batch, Evaluators, Stage};
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::proofs::minimizer::MinimizerFacts;
use crate::proofs::polytope::Polytope;
use crate::search::{Cell, Job, Verdict};
use crate::tally;

pub type OptimumCell = Cell<MinimizerFacts, Hints>;

/// The work of the rules on one cell, beside its evaluations and linear programs.
const PRICE_OF_RULES: u64 = 60;

/// The memory of one thread for the pass.
#[derive(Default)]
pub struct Pass {
    batch: Batch,
    middles: Batch,
    hessians: Hessians,
    polytope: Polytope,
    survivors: Vec<Survivor>,
    /// For each survivor, each variable's share in its loss.
    blames: Vec<f64>,
    /// For each survivor, a point near which its bound is reached.
    guesses: Vec<f64>,
    /// Whether this job has solved a cell locally in vain.
    pub has_tried: bool,
    pub candidates: Candidates,
}

impl Pass {
    pub fn run(
        &mut self,
        convex: &ConvexPass,
        eval: &mut Evaluators,
        cells: &mut [OptimumCell],
        on_gpu: bool,
        job: &mut Job,
    ) {
        let (local, best) = (convex.local, &mut job.best);
        let LocalSearch { formulas, gaps, .. } = local;
        // Only a feasible point whose value is at most a known one can be a minimizer.
        let below = Interval::new(f64::NEG_INFINITY, best.value());
        let on_gpu = formulas.sweep(eval, on_gpu, &mut self.batch, cells, below);
        tally::count_boxes(cells.len(), on_gpu);
        tally::charge(PRICE_OF_RULES * cells.len() as u64);

        self.first_order(formulas, cells, below);
        if formulas.rules.has(Rule::Midpoint)
            && let Some(point) = self.around_middles(formulas, eval, cells, on_gpu, best.value())
        {
            local.offer(eval, &point, best);
        }
        bound_across_poles(&formulas.without_poles, eval, cells, |hints, width| hints.loss = hints.loss.min(width));
        if Hessians::are_wanted(formulas) {
            self.second_order(formulas, eval, cells, on_gpu, best.value());
        }

        let n = formulas.scale.root.len();
        for (survivor, (guess, blames)) in
            self.survivors.iter().zip(self.guesses.chunks_mut(n).zip(self.blames.chunks_mut(n)))
        {
            let cell = &mut cells[survivor.at];
            let is_left = formulas.scale.integers.round_inward(&mut cell.sides);
            cell.discard_unless(is_left);
            let is_due = cell.hints.is_convex || !self.has_tried && convex.relaxing.may_try(job.index);
            if !cell.is_live() || cell.lower > best.value() {
                continue;
            } else if is_due && convex.suits(cell) {
                convex.run(eval, cell, (guess, blames), best);
                if cell.is_live() && cell.hints.is_convex && !formulas.scale.integers.is_empty() {
                    self.candidates.consider(cell.lower, guess.iter().copied());
                }
                self.has_tried |= !cell.hints.is_convex;
            } else if !formulas.scale.integers.is_empty() && formulas.scale.integers.are_fixed(&cell.sides) {
                local.offer_whole(eval, &cell.sides, guess, best);
            }
        }

        let branching = Branching { formulas, gaps, batch: &self.batch, on_gpu, upper: best.value() };
        for ((&survivor, blames), guess) in self.survivors.iter().zip(self.blames.chunks(n)).zip(self.guesses.chunks(n))
        {
            let cell = &mut cells[survivor.at];
            let is_left = formulas.scale.integers.round_inward(&mut cell.sides);
            if cell.discard_unless(is_left).is_some() && cell.is_live() {
                branching.steer(cell.steerable(), survivor, blames, guess);
            }
        }
    }

    fn first_order(&mut self, formulas: &OptimumFormulas, cells: &mut [OptimumCell], below: Interval) {
        let (Self { batch, polytope, survivors, blames, guesses, candidates, .. }, n) =
            (self, formulas.scale.root.len());
        survivors.clear();
        guesses.clear();
        for (at, cell) in cells.iter_mut().enumerate() {
            tally::count_undefined(batch.flags[at].undefined);
            blames.truncate(survivors.len() * n);
            blames.resize((survivors.len() + 1) * n, 0.0);
            let own = &mut blames[survivors.len() * n..];
            let loss = formulas
                .apply_ranges(batch, at, cell, below)
                .and_then(|()| formulas.apply_forms(batch, at, cell, below, polytope, own));
            let Some(loss) = cell.discard_unless(loss) else { continue };
            (cell.verdict, cell.hints.loss) = (Verdict::Again, loss);
            survivors.push(Survivor { at, rounding: 0.0 });
            let guess =
                |(i, side): (usize, &Interval)| polytope.guess(i).unwrap_or(side.middle()).max(side.lo).min(side.hi);
            guesses.extend(cell.sides.iter().enumerate().map(guess));
            if !formulas.conditions.is_empty() {
                candidates.consider(cell.lower + loss, guesses[guesses.len() - n..].iter().copied());
            }
        }
    }

    /// Evaluates the middle of each cell, as a candidate and for the mean value form. Returns the
    /// best of them, if it seems to be feasible and below `upper`.
    fn around_middles(
        &mut self,
        formulas: &OptimumFormulas,
        eval: &mut Evaluators,
        cells: &mut [OptimumCell],
        on_gpu: bool,
        upper: f64,
    ) -> Option<Vec<f64>> {
        let Self { batch, middles, polytope, survivors, candidates, .. } = self;
        middles.reset(&formulas.values, Stage::Forward, survivors.len());
        for (place, survivor) in survivors.iter().enumerate() {
            middles.set_box(place, cells[survivor.at].sides.iter().map(|&side| Interval::point(finite_middle(side))));
        }
        eval.sweep(on_gpu, &formulas.values, Stage::Forward, middles);
        let (mut least, mut best) = (upper, None);
        for (place, survivor) in survivors.iter_mut().enumerate().filter(|(place, _)| !middles.flags[*place].partial) {
            let (cell, value) = (&mut cells[survivor.at], middles.ranges.get(place, 0));
            survivor.rounding = value.width();
            let mut goals = formulas.conditions.goals.iter().enumerate();
            if goals.all(|(k, goal)| goal.encloses(middles.ranges.get(place, 1 + k))) {
                if value.hi < least {
                    (least, best) = (value.hi, Some(place));
                }
                candidates.consider(value.hi, cell.sides.iter().map(|&side| finite_middle(side)));
            }
            if formulas.is_smooth(batch, survivor.at) {
                let lower = mean_value(polytope, &mut cell.sides, value, formulas.slopes(batch, survivor.at), upper);
                cell.lower = cell.discard_unless(lower).map_or(cell.lower, |lower| cell.lower.max(lower));
            }
        }
        best.map(|place| (0..formulas.scale.root.len()).map(|i| middles.sides.get(place, i).lo).collect())
    }

    fn second_order(
        &mut self,
        formulas: &OptimumFormulas,
        eval: &mut Evaluators,
        cells: &mut [OptimumCell],
        on_gpu: bool,
        upper: f64,
    ) {
        let mut chosen = Vec::new();
        for &Survivor { at, .. } in &self.survivors {
            let cell = &mut cells[at];
            let is_due = cell.hints.is_due_for_hessian(cell.lower, upper);
            let is_free = formulas.network.marks_of(0) & !cell.facts.held != 0;
            if is_due && is_free && cell.is_live() && formulas.is_smooth(&self.batch, at) {
                chosen.push(at);
            }
        }
        if chosen.is_empty() {
            return;
        }
        self.hessians.evaluate(
            formulas,
            eval,
            on_gpu,
            &chosen.iter().map(|&at| &cells[at].sides[..]).collect::<Vec<_>>(),
        );
        for (place, at) in chosen.into_iter().enumerate() {
            let (before, cell) = (cells[at].sides.clone(), &mut cells[at]);
            let is_left = self.hessians.narrow(
                formulas,
                place,
                formulas.slopes(&self.batch, at),
                &mut cell.sides,
                cell.facts.held,
            );
            cell.discard_unless(is_left);
            cell.hints.note_hessian(&before, &cell.sides);
        }
    }
}
