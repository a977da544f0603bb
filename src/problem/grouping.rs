//! Parameters of which there is one for each value of a column.

use super::{Kind, MOST_PARAMETERS, Problem};
use crate::formula::{Graph, Node, Op};
use std::ops::Range;

/// Second derivatives take two directions beside the parameters.
const MOST_AT_ONCE: usize = MOST_PARAMETERS / 3;

/// The rows of a table, sorted into groups by one column.
#[derive(Clone, Debug)]
pub struct Grouping {
    /// The column of the data, which holds the place of each row's label.
    pub column: usize,
    pub labels: Vec<String>,
    /// The name of each family, and its parameter for the first label. Those for the others follow.
    pub families: Vec<(String, usize)>,
}

impl Grouping {
    /// The parameter of a family for each row. Each test halves the labels, and none is ever zero.
    pub fn member(&self, graph: &mut Graph, first: usize) -> Node {
        self.among(graph, first, 0..self.labels.len())
    }

    fn among(&self, graph: &mut Graph, first: usize, places: Range<usize>) -> Node {
        if places.len() == 1 {
            return graph.node(Op::Parameter(first + places.start));
        }
        let middle = places.start + places.len() / 2;
        let (earlier, later) =
            (self.among(graph, first, places.start..middle), self.among(graph, first, middle..places.end));
        let (place, border) =
            (graph.node(Op::Column(self.column)), graph.decimal(&format!("{}.5", middle - 1)).expect("a number"));
        let test = graph.sub(place, border);
        graph.select(test, later, earlier)
    }
}

impl Problem {
    /// Whether it has so many parameters by group that no search takes them all at once.
    pub(crate) fn is_taken_by_groups(&self) -> bool {
        let is_plain = self.kind == Kind::Fit
            && self.settings.confidence.is_none()
            && self.ode.is_none()
            && !self.is_constrained();
        is_plain && !self.groupings.is_empty() && self.parameters.len() > MOST_AT_ONCE
    }

    /// For each parameter, the first of its family by group, or else itself.
    pub(crate) fn first_of_families(&self) -> Vec<usize> {
        let mut firsts = Vec::from_iter(0..self.parameters.len());
        for grouping in &self.groupings {
            grouping.families.iter().for_each(|&(_, first)| firsts[first..first + grouping.labels.len()].fill(first));
        }
        firsts
    }
}
