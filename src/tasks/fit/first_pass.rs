//! What comes before the search of a fit: good points, and for some fits boxes far smaller than the whole.

use super::affine_pass::FitCell;
use super::proof::groups::Groups;
use super::steering::local_search::{Effort, Trials};
use super::task::Fit;
use super::{bin_pass, group_pass};
use crate::eval::Evaluators;
use crate::formula::ParameterSet;
use crate::problem::rules::{Rule, Rules};
use crate::search::{Cell, Incumbent};
use crate::setup;

/// Whether searches of smaller fits may narrow this one. They know no constraints, and a resumed search has its cells.
fn may_narrow(fit: &Fit) -> bool {
    let problem = fit.squares.problem;
    let is_plain = !problem.is_constrained() && problem.parameters.len() < ParameterSet::BITS as usize - 1;
    is_plain
        && !fit.resources.is_resumed()
        && !problem.settings.rules.has_any(Rules::CLASSICAL)
        && problem.settings.rules.has(Rule::Local)
}

/// Cells that hold every minimizer, and what the trial points have shown.
pub fn first_cells(fit: &Fit, eval: &mut Evaluators, effort: Effort, best: &mut Incumbent) -> (Vec<FitCell>, Trials) {
    let (problem, root, rules) = (fit.squares.problem, fit.root_cell(), fit.squares.problem.settings.rules);
    let cell = |(sides, lower): (Vec<_>, f64)| Cell { sides: fit.views.extended(&sides), lower, ..root.clone() };
    let nonlinear = fit.views.nonlinear();
    if may_narrow(fit)
        && rules.has(Rule::Bins)
        && problem.ode.is_none()
        && fit.squares.rows >= bin_pass::FEWEST_ROWS
        && nonlinear != 0
    {
        setup::end();
        if let Some(boxes) = bin_pass::narrowed(fit, eval, best) {
            let mut cells: Vec<FitCell> = boxes.into_iter().map(cell).collect();
            cells.iter_mut().for_each(|cell| cell.hints.rows = fit.squares.rows as u32);
            // Each pass over all rows is dear, and these boxes are often small enough to be convex.
            fit.isolation().isolate(eval, &mut cells, &root, best);
            return (cells, Trials::default());
        }
    }
    let trials = fit.local_search().first_guesses(eval, effort, best);
    match (may_narrow(fit) && rules.has(Rule::Groups)).then(|| Groups::find(problem, nonlinear)).flatten() {
        Some(groups) => {
            setup::end();
            let mut cells = group_pass::narrowed(fit, &groups, eval, best).into_iter().map(cell).collect();
            fit.isolation().isolate(eval, &mut cells, &root, best);
            (cells, trials)
        }
        None => (vec![root], trials),
    }
}
