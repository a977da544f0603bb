//! The terms of a sum that are worth a floor: a lower bound from a short search of their own.
//!
//! Intervals overestimate every term at once, and that hides how far any one of them falls short.
//! A term that is known never to go below its floor stops hiding the others.

use crate::formula::{Graph, Node, Term};
use std::collections::BTreeMap;

/// A term in more variables is not much easier than the whole.
const MOST_VARIABLES: usize = 3;
const MOST_TERMS: usize = 256;

/// A term of the objective in few variables.
pub struct SmallTerm {
    pub variables: Vec<usize>,
    pub node: Node,
}

/// The same sum, with the terms in the same variables added up first. Returns it, and each of
/// those groups that is worth a search.
pub fn grouped(graph: &mut Graph, objective: Node) -> (Node, Vec<SmallTerm>) {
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
    let sums: Vec<SmallTerm> =
        groups.into_iter().map(|(variables, terms)| SmallTerm { variables, node: graph.sum_of(terms) }).collect();
    let whole = sums.iter().fold(Graph::ZERO, |whole, sum| graph.add(whole, sum.node));
    let small: Vec<_> = sums.into_iter().filter(|sum| (1..=MOST_VARIABLES).contains(&sum.variables.len())).collect();
    if (2..=MOST_TERMS).contains(&small.len()) { (whole, small) } else { (objective, Vec::new()) }
}
