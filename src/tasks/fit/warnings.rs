//! What a user should know about an answer.

use super::Fit;
use crate::tasks::run::listed;
use crate::tasks::{Answer, Status};

impl Fit<'_> {
    /// `undefined` says that the search met a box on which the model is nowhere defined.
    pub(super) fn warnings(&self, answer: &Answer, undefined: bool) -> Vec<String> {
        let (problem, names) = (self.problem, &answer.names);
        let mut warnings = Vec::from_iter(self.model.trouble());
        if answer.status == Status::Infeasible {
            warnings.push(match (undefined, problem.orderings.is_empty() && problem.conditions.is_empty()) {
                (false, false) => "no point of the search box obeys `subject_to`".into(),
                (_, true) => "the model is undefined everywhere in the search box, for at least one row".into(),
                (true, false) => "the model is undefined wherever `subject_to` holds, for at least one row".into(),
            });
        } else if undefined || self.undefined_somewhere {
            warnings.push("the model is undefined on a part of the search box; the answer is about the rest".into());
        }
        for (parameter, &x) in problem.parameters.iter().zip(answer.best.iter().flatten()) {
            let end =
                [("lower", parameter.low), ("upper", parameter.high)].into_iter().find(|(_, end)| end.contains(x));
            if let Some((end, _)) = end.filter(|_| !parameter.is_fixed()) {
                let name = &parameter.name;
                warnings.push(format!("`{name}` lies on its {end} bound: a wider range may fit better, and its standard error means little"));
            }
        }
        if answer.status != Status::Proved {
            if self.domain_on_root.partial
                && problem.ode.is_none()
                && answer.status != Status::Infeasible
                && answer.objective.lo < 0.5 * answer.objective.hi
            {
                warnings.push("the model may have a pole or a 0/0 in the search box, near which a proof can stall; ranges that leave it out may help".into());
            }
            return warnings;
        }
        let unidentified = answer.statistics.as_ref().map_or(&[][..], |statistics| &statistics.unidentified);
        let mut wide: Vec<usize> = answer.solutions.iter().flat_map(|s| self.scale.wide_sides(&s.sides)).collect();
        wide.sort_unstable();
        wide.dedup();
        if !unidentified.is_empty() && !wide.is_empty() {
            let names = listed(names, unidentified);
            warnings.push(format!("{names} cannot be identified from this data: other values fit as well, and the solution box is their hull"));
        } else if !wide.is_empty() {
            warnings.push(format!(
                "{} could not be narrowed to --x-tol; the solution boxes hold every best fit all the same",
                listed(names, &wide)
            ));
        }
        // A box that is not proved to hold a minimizer may only be one that could not be discarded, as at a pole.
        match (answer.solutions.len(), answer.solutions.iter().all(|solution| solution.unique)) {
            (0 | 1, _) => {}
            (count, true) => warnings.push(format!("{count} separate fits are equally good, to within the gap")),
            (count, false) => warnings
                .push(format!("{count} separate boxes may hold equally good fits; not each is proved to hold one")),
        }
        warnings
    }
}
