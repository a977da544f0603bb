//! Bounds across a removable 0/0 of the objective, such as that of `sin(x)/x`.

use crate::eval::{Evaluators, Network, Stage};
use crate::formula::{Graph, Tape};
use crate::problem::Problem;
use crate::search::Cell;

/// Each further formula takes a sweep of every cell.
const MOST_ENCLOSURES: usize = 4;

pub fn enclosures_without_poles(problem: &Problem) -> Vec<Network> {
    let (mut graph, root) = (problem.graph.clone(), problem.search_box());
    let is_never_positive = |graph: &Graph, node| Tape::new(graph, &[node], 0).enclose(&root)[0].hi <= 0.0;
    let may_be_zero = |node| Tape::new(&graph, &[node], 0).enclose(&root)[0].holds_zero();
    if !graph.may_have_poles(&[problem.objective], may_be_zero) {
        return Vec::new();
    }
    let formulas = graph.enclosures_without_poles(problem.objective, root.len(), is_never_positive);
    formulas
        .into_iter()
        .rev()
        .take(MOST_ENCLOSURES)
        .map(|node| Network::new(&graph, &[node], root.len(), 1, 0))
        .collect()
}

/// Where a formula without the pole is defined on a whole cell, it encloses the objective at each
/// point of the cell at which that is defined. So its least value is a lower bound. `bounded` gets
/// the hints of each such cell, and the width of the enclosure.
pub fn bound_across_poles<F: Copy, H: Copy>(
    without_poles: &[Network],
    eval: &mut Evaluators,
    cells: &mut [Cell<F, H>],
    bounded: impl Fn(&mut H, f64),
) {
    for network in without_poles {
        eval.scratch.reset(network, Stage::Forward, cells.len());
        for (at, cell) in cells.iter().enumerate() {
            eval.scratch.set_box(at, cell.sides.iter().copied());
        }
        eval.sweep_scratch(network, Stage::Forward);
        for (at, cell) in cells.iter_mut().enumerate() {
            if cell.is_live() && !eval.scratch.flags[at].partial {
                let range = eval.scratch.ranges.get(at, 0);
                cell.lower = cell.lower.max(range.lo);
                bounded(&mut cell.hints, range.width());
            }
        }
    }
}
