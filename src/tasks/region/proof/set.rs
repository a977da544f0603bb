//! The set that is to be paved, in each form that a rule needs, and what may be proved of a cell.

use super::row_constraints::RowConstraints;
use crate::eval::{Network, Rows};
use crate::formula::{Node, members};
use crate::interval::Interval;
use crate::problem::rules::{Rule, Rules};
use crate::problem::table::Data;
use crate::problem::{Criterion, Integers, Problem};
use crate::proofs::row_model::RowModel;
use crate::search::Limits;
use crate::search::scale::Scale;
use crate::tasks::fit::Model;

/// The points of a cell that have this side in this range.
#[derive(Clone, Copy, Debug)]
pub struct Slab {
    pub side: u8,
    pub range: Interval,
}

#[derive(Clone, Copy, Debug)]
pub struct RegionFacts {
    /// The whole cell lies in the set.
    pub is_inner: bool,
    /// This part of it does.
    pub slab: Option<Slab>,
}

pub struct Set<'a> {
    pub problem: &'a Problem,
    pub rules: Rules,
    pub scale: Scale,
    pub integers: Integers,
    /// The constraints that use no other parameters than those.
    pub of_integers: Vec<usize>,
    /// The constraints, and then the data.
    pub constraints: Vec<RowConstraints<'a>>,
    /// The constraints again, for propagation.
    pub network: Option<Network>,
    /// The sum of squares, for the monotonicity test.
    pub squares: Option<Model<'a>>,
    /// The parameters that some formula uses, and those that count for the volume.
    pub used: Vec<usize>,
    pub free: Vec<usize>,
    /// Whether an equation leaves the set without a volume.
    pub is_flat: bool,
}

/// Whether the volume of a set is a count of points.
pub fn is_countable(problem: &Problem) -> bool {
    let parameters = &problem.parameters;
    parameters.iter().any(|own| own.is_integer) && !parameters.iter().any(|own| own.is_continuous())
}

impl<'a> Set<'a> {
    pub fn new(problem: &'a Problem, limits: Limits<'a>) -> Self {
        let (rules, n, mut graph) = (problem.settings.rules, problem.parameters.len(), problem.graph.clone());
        let (nodes, goals): (Vec<Node>, Vec<Interval>) = problem.conditions.iter().map(|c| (c.node, c.goal)).unzip();
        let mut constraints = Vec::from_iter((!nodes.is_empty()).then(|| {
            let (data, affine) = (Data { lines: vec![0], ..Data::default() }, rules.has(Rule::Affine));
            RowConstraints::within(
                problem,
                &nodes,
                RowModel::of_formulas(&mut graph, &nodes, &data, affine),
                goals.iter().map(|&goal| [goal; 2]).collect(),
            )
        }));
        constraints
            .extend(problem.criterion.as_ref().map(|criterion| RowConstraints::with_data(problem, criterion, limits)));
        let used = nodes.iter().fold(problem.used_parameters(), |set, &node| set | graph.parameters(node));
        let squares = (rules.has(Rule::Monotonicity) && problem.criterion.is_some())
            .then(|| Model::new(problem, &mut graph, &Rows::new(&problem.data), limits));
        let is_point = |goal: &[Interval; 2]| goal[0].width() == 0.0;
        let integers = problem.integers();
        let has_only_integers =
            |k: &usize| !integers.is_empty() && members(graph.parameters(nodes[*k])).all(|i| integers.contains(i));
        let of_integers: Vec<usize> = (0..nodes.len()).filter(has_only_integers).collect();
        let is_flat = (0..nodes.len()).any(|k| problem.conditions[k].is_equation() && !of_integers.contains(&k))
            || matches!(&problem.criterion, Some(Criterion::Errors { columns, .. }) if columns.is_empty())
                && constraints.last().is_some_and(|data| {
                    data.goals.iter().filter(|goal| is_point(goal)).count() > problem.settings.outliers
                });
        Self {
            problem,
            rules,
            scale: Scale::of(problem),
            constraints,
            network: (!nodes.is_empty() && rules.has(Rule::Propagate))
                .then(|| Network::new(&graph, &nodes, n, nodes.len(), 0)),
            squares,
            used: members(used).collect(),
            free: (0..n).filter(|&i| !problem.parameters[i].is_fixed()).collect(),
            is_flat: is_flat && !is_countable(problem),
            integers,
            of_integers,
        }
    }

    /// About the volume of a box.
    pub fn size(&self, sides: &[Interval]) -> f64 {
        self.free.iter().map(|&i| self.problem.parameters[i].measure(sides[i])).product::<f64>().max(0.0)
    }
}
