//! Makes a dense system sparse, by an unknown of its own for each large formula that many equations share.
//!
//! With `s` the sum of all `x`, the equations `f(x[i], s) = 0` have `n^2` derivatives. With an unknown
//! `u` and the equation `u = s`, they have `3n`. Each root of the system gives exactly one `u`, so the
//! roots of the two systems correspond one to one.

use crate::formula::{Graph, Node, Op};
use crate::interval::Interval;
use crate::problem::{Condition, Parameter, Problem};
use foldhash::HashMap;

/// A formula is lifted if that saves about this many derivatives. A Jacobian of fewer is cheap anyway,
/// and the search does better without a further unknown.
const LEAST_SAVING: usize = 100_000;
/// Nor is one lifted that has fewer variables or users than this, since it cannot make a system dense.
const LEAST_VARIABLES: usize = 32;

/// The system with further unknowns after its own, if any formula is worth one.
pub fn lifted(problem: &Problem) -> Option<Problem> {
    let equations: Vec<Node> = problem.conditions.iter().filter(|c| c.is_equation()).map(|c| c.node).collect();
    let shared = shared_formulas(&problem.graph, &equations, problem.parameters.len());
    (!shared.is_empty()).then(|| with_unknowns(problem, &shared))
}

/// The formulas that are worth an unknown, in rising order.
fn shared_formulas(graph: &Graph, equations: &[Node], variables: usize) -> Vec<Node> {
    let (nodes, mut users) = (graph.needed(equations, |_| false), vec![0; graph.len()]);
    for operand in nodes.iter().flat_map(|&node| graph.op(node).operands()) {
        users[operand] += 1;
    }
    // A bound on the variables of each node, once the chosen ones below it are unknowns.
    let (mut widths, mut shared) = (vec![0; graph.len()], Vec::new());
    for node in nodes {
        widths[node] = match graph.op(node) {
            Op::Parameter(_) => 1,
            op => op.operands().map(|a| widths[a]).sum::<usize>().min(variables),
        };
        if widths[node].min(users[node]) >= LEAST_VARIABLES && widths[node] * users[node] >= LEAST_SAVING {
            shared.push(node);
            widths[node] = 1;
        }
    }
    shared
}

/// `shared` is in rising order. The equations need each of these formulas, so each is defined at a root.
fn with_unknowns(problem: &Problem, shared: &[Node]) -> Problem {
    let mut lifted = problem.clone();
    let Problem { graph, parameters, conditions, .. } = &mut lifted;
    let infinity = graph.infinity();
    let whole_line = [graph.neg(infinity), infinity];
    let roots: Vec<Node> = conditions.iter().map(|condition| condition.node).collect();
    let mut rebuilt = HashMap::<Node, Node>::default();
    for node in graph.needed(&roots, |_| false) {
        let mut formula = graph.node(graph.op(node).map(|a| rebuilt[&a]));
        if shared.binary_search(&node).is_ok() {
            let unknown = graph.node(Op::Parameter(parameters.len()));
            parameters.push(Parameter::new(graph, String::new(), whole_line, None).expect("the ends are in order"));
            conditions.push(Condition { node: graph.sub(unknown, formula), goal: Interval::ZERO });
            formula = unknown;
        }
        rebuilt.insert(node, formula);
    }
    for condition in &mut conditions[..roots.len()] {
        condition.node = rebuilt[&condition.node];
    }
    lifted
}
