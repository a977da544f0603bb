//! From formulas that a view takes as free, such as combinations of redundant parameters, back to the parameters.

use crate::eval::{Evaluators, Network, Stage};
use crate::interval::Interval;

#[derive(Clone)]
pub struct Combined {
    /// The place of that view.
    pub view: usize,
    /// The combinations, and the further side of each.
    pub formulas: Network,
    pub sides: Vec<usize>,
}

/// Narrows the parameters to where each formula can lie in its goal; nothing if that is nowhere.
pub fn confine(
    eval: &mut Evaluators,
    formulas: &Network,
    parameters: &mut [Interval],
    goals: &[Interval],
) -> Option<()> {
    eval.scratch.reset(formulas, Stage::Backward, 1);
    eval.scratch.set_box(0, parameters.iter().copied());
    eval.scratch.set_goals(0, goals.iter().copied());
    eval.sweep_scratch(formulas, Stage::Backward);
    (!eval.scratch.flags[0].excluded).then_some(())?;
    for (i, side) in parameters.iter_mut().enumerate() {
        *side = side.intersect(eval.scratch.narrowed.get(0, i))?;
    }
    Some(())
}

impl Combined {
    /// A point belongs to a cell only if its combinations lie in their sides. So this narrows the
    /// parameters by those sides; nothing if no point is left.
    pub fn narrow_parameters(&self, eval: &mut Evaluators, sides: &mut [Interval]) -> Option<()> {
        let goals: Vec<Interval> = self.sides.iter().map(|&side| sides[side]).collect();
        confine(eval, &self.formulas, &mut sides[..self.formulas.inputs], &goals)
    }
}
