//! Takes a cell that the affine pass would split through the hull bound.

use super::affine_pass::FitCell;
use super::proof::hull::{Question, Trees, length_from};
use super::proof::sub_box::Direction;
use super::proof::terms::{Posed, Terms};
use super::steering::hull_use::HullUse;
use super::steering::inquiry::Round;
use super::steering::mixing::{Mixing, Point};
use super::steering::spread;
use crate::eval::{Evaluators, Lines};
use crate::interval::{Interval, Lanes};
use crate::tally;

/// What all threads share.
pub struct Hull {
    pub terms: Terms,
    pub trees: Trees,
    pub usage: HullUse,
}

/// The memory of one thread for this pass.
#[derive(Default)]
pub struct HullPass {
    batch: Vec<Lines>,
    posed: Posed,
    direction: Direction,
    /// The shapes that the last cell of this job has used, each with its term.
    pub last: Vec<(usize, Point)>,
}

impl HullPass {
    /// Only points whose value is at most `upper` matter. `best` is near the best of them.
    pub fn run(
        &mut self,
        hull: &Hull,
        eval: &mut Evaluators,
        cell: &mut FitCell,
        upper: f64,
        best: Option<&[Interval]>,
    ) {
        let (Self { batch, posed, direction, last }, Hull { terms, trees, usage }) = (self, hull);
        let (radius, sides, work_before) = (upper.sqrt().next_up(), cell.sides.clone(), tally::so_far().work);
        terms.pose(&mut *eval.host, &sides, radius, posed);
        let Some(mut mixing) = Mixing::start(eval, terms, posed, &sides, usage.data, last) else { return };

        let (mut length, mut is_stuck) = (0.0f64, false);
        while length <= radius && !is_stuck {
            let Some(mut round) = Round::next(&mut mixing, radius) else { break };
            direction.set(&mixing.mixture.residual, terms.residuals);
            let mut bounds = vec![f64::NEG_INFINITY; terms.all.len()];
            for term in round.order(terms) {
                let (question, mut inquiry) =
                    (Question { terms, term, sides: &sides, posed, direction }, round.inquiry(term));
                bounds[term] = trees.least(eval, &question, batch, |wave, verdicts| inquiry.visit(wave, verdicts));
                round.take_answer(eval, &mut mixing, inquiry, bounds[term]);
            }
            length = length.max(length_from(&bounds, direction));
            is_stuck = length <= radius && !round.conclude(&mut mixing);
        }
        cell.lower = cell.lower.max(length.mul_down(length));
        usage.account(tally::so_far().work - work_before, is_stuck);
        *last = mixing.chosen().map(|(term, point, _)| (term, point)).collect();
        if cell.discard_unless((length <= radius).then_some(())).is_some() {
            spread::choose_split(cell.steerable(), eval, &mut mixing, best);
        }
    }
}
