//! Lower bounds on the terms of a sum, each from a short search of its own.
//!
//! Intervals overestimate every term at once, and that hides how far any one of them falls short.
//! A term that is known never to go below its floor stops hiding the others.

use super::Optimum;
use crate::formula::{Graph, Node, Term};
use crate::interval::Interval;
use crate::search::{Limits, Tally};
use crate::tasks::Progress;
use crate::tasks::parts::{FIRST_TURN, restricted};
use std::collections::BTreeMap;

/// A term in more variables is not much easier than the whole.
const MOST_VARIABLES: usize = 3;
const MOST_TERMS: usize = 256;

/// The same sum, with the terms in the same variables added up first. Returns it, and each of
/// those groups that is worth a search.
pub fn grouped(graph: &mut Graph, objective: Node) -> (Node, Vec<(Vec<usize>, Node)>) {
    let (terms, mut groups) = (graph.terms(objective), BTreeMap::<Vec<usize>, Vec<Term>>::new());
    terms.into_iter().for_each(|term| groups.entry(graph.variables(&[term.node])).or_default().push(term));
    // A term joins a group that has all its variables and more.
    for small in groups
        .keys()
        .filter(|key| (1..MOST_VARIABLES).contains(&key.len()))
        .take(MOST_TERMS)
        .cloned()
        .collect::<Vec<_>>()
    {
        let covers = |key: &&Vec<usize>| {
            (small.len() + 1..=MOST_VARIABLES).contains(&key.len()) && small.iter().all(|i| key.contains(i))
        };
        if let Some(large) = groups.keys().find(covers).cloned() {
            let mut terms = groups.remove(&small).unwrap_or_default();
            groups.entry(large).or_default().append(&mut terms);
        }
    }
    let sums: Vec<(Vec<usize>, Node)> =
        groups.into_iter().map(|(variables, terms)| (variables, graph.sum_of(terms))).collect();
    let whole = sums.iter().fold(Graph::ZERO, |whole, sum| graph.add(whole, sum.1));
    let small: Vec<_> =
        sums.into_iter().filter(|(variables, _)| (1..=MOST_VARIABLES).contains(&variables.len())).collect();
    if (2..=MOST_TERMS).contains(&small.len()) { (whole, small) } else { (objective, Vec::new()) }
}

impl Optimum<'_> {
    /// Tells the network the floor of each term. However early its search stops, the least bound
    /// of its cells is one.
    pub(super) fn learn_floors(&mut self, tally: &mut Tally) {
        for (variables, term) in std::mem::take(&mut self.terms) {
            let problem = restricted(self.problem, &self.graph, term, &[], &variables);
            let mut task = Optimum { rel_gap: 1e-5, ..Optimum::new(&problem, self.means) };
            task.refinement.is_skipped = true;
            let mut search = task.search();
            search.run(&mut task, Limits { boxes: FIRST_TURN, ..self.means.limits }, 1, |_| {});
            *tally += search.tally;
            self.network.know(term, Interval::new(Progress::of(&search).objective.lo.min(f64::MAX), f64::INFINITY));
        }
    }
}
