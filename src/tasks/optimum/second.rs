//! The rules that need the Hessian, for the cells on which they are likely to pay.

use super::{Memo, Optimum, Worker};
use crate::eval::{Stage, Sums};
use crate::interval::Interval;
use crate::problem::rules::{Rule, Rules};
use crate::search::{Cell, Job, Verdict};
use crate::tasks::classical::{Expansion, Preconditioner, Smooth, keep_faces_where_concave};
use crate::tasks::system::System;

/// With more variables, a Hessian for each box costs more than it gains.
const MOST_VARIABLES: usize = 64;

impl Optimum<'_> {
    pub(super) fn second_order(&self, worker: &mut Worker, cells: &mut [Cell<Memo>], on_gpu: bool, job: &mut Job) {
        let (n, m) = (self.scale.root.len(), self.conditions.goals.len());
        let steps = [(Rule::NewtonPivot, Preconditioner::Pivot), (Rule::NewtonInverse, Preconditioner::Inverse)];
        if n > MOST_VARIABLES
            || self.sloped.is_empty()
            || !self.rules.has_any(Rules::of(&[Rule::Convexity, steps[0].0, steps[1].0]))
        {
            return;
        }
        let Worker { evaluators, batch, centres, spare, findings, .. } = worker;
        let mut chosen = Vec::new();
        for finding in findings.iter() {
            let cell = &mut cells[finding.at];
            cell.memo.wait = cell.memo.wait.saturating_sub(1);
            let is_near = cell.lower + 2.0 * cell.memo.loss >= job.best.value;
            let is_free = self.network.marks_of(0) & !cell.memo.held != 0;
            if finding.smooth
                && is_free
                && is_near
                && cell.memo.wait == 0
                && cell.verdict != Verdict::Discard
                && cell.lower <= job.best.value
            {
                chosen.push(finding.at);
            }
        }
        if chosen.is_empty() {
            return;
        }
        let (first, second, one) = (&self.objective.first, self.objective.second(), [Interval::point(1.0)]);
        centres.reset(first, Stage::Forward, chosen.len());
        spare.reset(second, Stage::Forward, chosen.len() * n);
        for (place, &at) in chosen.iter().enumerate() {
            centres.set_box(place, cells[at].sides.iter().map(|side| Interval::point(side.middle())));
            (0..n).for_each(|j| spare.set_box(place * n + j, System::column(&cells[at].sides, j, &one)));
        }
        evaluators.run(self.means.devices, on_gpu, |evaluator| {
            evaluator.sweep(first, Stage::Forward, centres)?;
            evaluator.sweep(second, Stage::Forward, spare)
        });
        job.tally.work += first.work(Stage::Forward, centres.count) + second.work(Stage::Forward, spare.count);

        for (place, &at) in chosen.iter().enumerate() {
            let cell = &mut cells[at];
            let (mut whole, mut centre) =
                (Sums::over(cell.sides.clone()), Sums::over((0..n).map(|i| centres.sides.get(place, i)).collect()));
            (whole.gradient, centre.gradient) = (vec![Interval::ZERO; n], vec![Interval::ZERO; n]);
            for (k, &i) in self.sloped.iter().enumerate() {
                (whole.gradient[i], centre.gradient[i]) =
                    (batch.ranges.get(at, 1 + m + k), centres.ranges.get(place, 1 + k));
            }
            whole.hessian = (0..n * n).map(|entry| spare.ranges.get(place * n + entry % n, entry / n)).collect();
            let (Some(over), Some(centre)) = (Smooth::new(&whole), Smooth::new(&centre)) else { continue };
            let (constraints, expansion) =
                (self.constraints(cell.memo.held), Expansion { whole: over, centre, columns: vec![over; n] });
            // A Newton step gains nothing while the sign of the curvature is in doubt.
            let is_bent = (0..n).all(|i| whole.sides[i].width() == 0.0 || !whole.hessian[i * n + i].holds_zero());
            let mut steps = steps.into_iter().filter(|&(rule, _)| is_bent && self.rules.has(rule));
            job.tally.work += 400 + if is_bent { 60 * (n * n) as u64 } else { 0 };
            if self.rules.has(Rule::Convexity) && keep_faces_where_concave(&mut cell.sides, over, constraints).is_none()
                || steps.any(|(_, kind)| expansion.newton(&mut cell.sides, kind, constraints).is_none())
            {
                cell.verdict = Verdict::Discard;
            }
            if cell.sides.iter().zip(&whole.sides).all(|(new, old)| new.width() >= 0.7 * old.width()) {
                cell.memo.wait = 2 * n as u8;
            }
        }
    }
}
