//! A system in each form that a rule needs, and what may be proved of a cell.

use super::newton::Square;
use crate::eval::{Circuit, Network, Revision};
use crate::formula::{Node, Orders};
use crate::interval::Interval;
use crate::problem::rules::{Rule, Rules};
use crate::problem::{Integers, Problem};
use crate::proofs::feasible::Conditions;
use crate::search::scale::Scale;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RootFacts {
    None,
    /// The cell holds at most one root, and is as tight as it can be. Whether it surely holds one.
    Isolated {
        unique: bool,
    },
}

pub struct Equations<'a> {
    pub problem: &'a Problem,
    pub rules: Rules,
    pub scale: Scale,
    pub conditions: Conditions,
    /// The conditions, and the numerators of equations that have poles.
    pub network: Network,
    pub numerators: Option<Network>,
    /// The conditions again, if they have poles.
    pub orders: Option<Orders>,
    pub circuit: Circuit,
    pub integers: Integers,
    /// The equations that do not follow from others, and the continuous parameters that they decide. An equation
    /// of integers alone is not among them: like an inequality, it is only checked.
    pub equations: Vec<usize>,
    pub unknowns: Vec<usize>,
    /// Whether some parameter has a range, but is in no equation.
    pub has_idle_parameters: bool,
    /// Whether there are fewer equations than continuous parameters that some formula uses.
    pub is_underdetermined: bool,
    /// The system, if it is square.
    pub square: Option<Square>,
}

impl<'a> Equations<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let (n, m, rules) = (problem.parameters.len(), problem.conditions.len(), problem.settings.rules);
        let conditions = Conditions::new(&problem.graph, &problem.conditions, &problem.parameters);
        let (system, nodes): (_, Vec<Node>) = (&conditions.system, problem.conditions.iter().map(|c| c.node).collect());
        let goals = problem.conditions.iter().map(|condition| condition.goal).collect();
        let mut circuit = Circuit::new(system.first.clone(), goals, rules.has(Rule::Propagate));
        if rules.has_any(Rules::of(&[Rule::Shave, Rule::Bc3revise])) {
            let row = |k: usize| system.rows[k].clone().map(|entry| (system.entries[entry].0, m + entry)).collect();
            circuit
                .project(if rules.has(Rule::Bc3revise) { Revision::Bisect } else { Revision::Shave }, (0..m).map(row));
        }

        let mut equations: Vec<usize> = (0..m).filter(|&k| conditions.goals[k].width() == 0.0).collect();
        let (mut graph, roots) = problem
            .graph
            .extract(&equations.iter().map(|&k| nodes[k]).collect::<Vec<_>>(), &(0..n).collect::<Vec<_>>());
        let (integers, is_free) = (problem.integers(), |i: &usize| problem.parameters[*i].is_continuous());
        let unknowns: Vec<usize> = graph.variables(&roots).into_iter().filter(is_free).collect();
        let mut numerators = graph.numerators(&roots);
        numerators = numerators.into_iter().zip(roots).filter(|(new, old)| new != old).map(|pair| pair.0).collect();
        if !integers.is_empty() {
            equations.retain(|&k| problem.graph.variables(&[nodes[k]]).iter().any(is_free));
        }
        let is_idle = |i: usize| !problem.parameters[i].is_fixed() && circuit.leaves[i].is_none();
        let has_idle_parameters = (0..n).filter(is_free).count() > unknowns.len() || integers.iter().any(is_idle);
        let is_square = equations.len() == unknowns.len() && (integers.is_empty() || !unknowns.is_empty());
        let used = (0..n).filter(is_free).filter(|&i| circuit.leaves[i].is_some()).count();
        Self {
            problem,
            rules,
            scale: Scale::of(problem),
            network: Network::new(&problem.graph, &nodes, n, m, m),
            numerators: (!numerators.is_empty()).then(|| Network::new(&graph, &numerators, n, numerators.len(), 0)),
            orders: Orders::new(&problem.graph, &nodes),
            square: (is_square && used == unknowns.len())
                .then(|| Square::new(system, equations.clone(), unknowns.clone())),
            is_underdetermined: equations.len() < used,
            circuit,
            conditions,
            integers,
            equations,
            unknowns,
            has_idle_parameters,
        }
    }

    /// Whether each integer that a formula uses has one value. Only then can a box hold a single root.
    pub fn has_fixed_integers(&self, sides: &[Interval]) -> bool {
        self.integers.iter().all(|i| sides[i].lo == sides[i].hi || self.circuit.leaves[i].is_none())
    }
}
