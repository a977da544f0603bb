//! Bounds across a removable 0/0 of the objective, such as that of `sin(x)/x`.

use super::{Memo, Optimum, Worker};
use crate::eval::{Network, Stage};
use crate::formula::{Graph, Tape};
use crate::problem::Problem;
use crate::search::{Cell, Job, Verdict};

/// Each further formula takes a sweep of every cell.
const MOST_ENCLOSURES: usize = 4;

pub fn enclosures(problem: &Problem) -> Vec<Network> {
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

impl Optimum<'_> {
    /// Where a formula without the pole is defined on a whole cell, it encloses the objective at
    /// each point of the cell at which that is defined. So its least value is a lower bound.
    pub(super) fn bound_across_poles(&self, worker: &mut Worker, cells: &mut [Cell<Memo>], job: &mut Job) {
        let mut desk = worker.desk();
        for network in &self.without_poles {
            desk.batch.reset(network, Stage::Forward, cells.len());
            for (at, cell) in cells.iter().enumerate() {
                desk.batch.set_box(at, cell.sides.iter().copied());
            }
            desk.sweep(network, Stage::Forward);
            for (at, cell) in cells.iter_mut().enumerate() {
                if cell.verdict != Verdict::Discard && !desk.batch.flags[at].partial {
                    let range = desk.batch.ranges.get(at, 0);
                    cell.lower = cell.lower.max(range.lo);
                    cell.memo.loss = cell.memo.loss.min(range.width());
                }
            }
        }
        job.tally.work += desk.work;
    }
}
