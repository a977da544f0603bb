//! From combinations of redundant parameters back to the parameters.

use super::Fit;
use super::views::Combined;
use crate::eval::Stage;
use crate::formula::members;
use crate::interval::Interval;
use crate::tasks::system::Desk;

/// A guessed combination is met to within this share, which leaves room for rounding.
const SLACK: f64 = 1e-9;

impl Combined {
    /// Narrows the parameters to where each combination can lie in its goal; nothing if that is nowhere.
    fn confine(&self, desk: &mut Desk, parameters: &mut [Interval], goals: &[Interval]) -> Option<()> {
        desk.batch.reset(&self.formulas, Stage::Backward, 1);
        desk.batch.set_box(0, parameters.iter().copied());
        desk.batch.set_goals(0, goals.iter().copied());
        desk.sweep(&self.formulas, Stage::Backward);
        (!desk.batch.flags[0].excluded).then_some(())?;
        for (i, side) in parameters.iter_mut().enumerate() {
            *side = side.intersect(desk.batch.narrowed.get(0, i))?;
        }
        Some(())
    }

    /// A point belongs to a cell only if its combinations lie in their sides. So this narrows the
    /// parameters by those sides; nothing if no point is left.
    pub fn narrow_parameters(&self, desk: &mut Desk, sides: &mut [Interval]) -> Option<()> {
        let goals: Vec<Interval> = self.sides.iter().map(|&side| sides[side]).collect();
        self.confine(desk, &mut sides[..self.formulas.inputs], &goals)
    }
}

impl Fit<'_> {
    /// Moves the redundant parameters of a point to about where their combinations have these values.
    pub(super) fn realise(&self, desk: &mut Desk, values: &[f64], point: &mut [f64]) {
        let Some(combined) = &self.views.combined else { return };
        let goals: Vec<Interval> = values.iter().map(|&x| Interval::around(x, SLACK * x.abs())).collect();
        let mut sides = self.scale.root.clone();
        for i in members(self.views.redundant) {
            // The second sweep passes on what the first has learnt of a shared parameter.
            if (0..2).any(|_| combined.confine(desk, &mut sides, &goals).is_none()) {
                return;
            }
            point[i] = sides[i].intersect(self.problem.parameters[i].finite_range()).unwrap_or(sides[i]).middle();
            sides[i] = Interval::point(point[i]);
        }
    }
}
