//! Splits a global fit into groups of residuals that have parameters of their own.

use super::views::normal_form;
use crate::formula::{Binary, Graph, Node, Op, ParameterSet, members};
use crate::interval::{Function, Interval};
use crate::problem::table::Data;
use crate::problem::{Equation, Loss, Problem};
use std::collections::BTreeMap;

const MOST_GROUPS: usize = 128;

pub struct Group {
    /// The fit of its residuals alone. Their sum of squares is the whole problem's share, wherever that is defined.
    pub problem: Problem,
    /// The parameters that no other group has.
    pub own: ParameterSet,
}

pub struct Groups {
    pub all: Vec<Group>,
    pub shared: Vec<usize>,
}

/// The columns that hold only zeros and ones, and both.
fn indicators(data: &Data) -> Vec<usize> {
    let (zero, one) = (Interval::ZERO, Interval::point(1.0));
    let is_indicator = |column: &Vec<Interval>| {
        column.iter().all(|&x| x == zero || x == one) && column.contains(&zero) && column.contains(&one)
    };
    (0..data.columns.len()).filter(|&column| is_indicator(&data.columns[column])).collect()
}

/// A formula in the rows where some columns have these values. A product with zero is zero wherever it is defined.
fn specialised(graph: &mut Graph, root: Node, values: &[(usize, bool)]) -> Node {
    graph.rewrite(&[root], |graph, op| match op {
        Op::Column(column) => match values.iter().find(|(known, _)| *known == column) {
            Some(&(_, is_one)) => {
                if is_one {
                    Graph::ONE
                } else {
                    Graph::ZERO
                }
            }
            None => graph.node(op),
        },
        Op::Binary(Binary::Mul | Binary::Div, Graph::ZERO, _) | Op::Binary(Binary::Mul, _, Graph::ZERO) => Graph::ZERO,
        _ => graph.node(op),
    })[0]
}

impl Groups {
    /// Rows belong together if they agree in every indicator, and their equations if those have the
    /// same parameters. Nothing unless two groups have some of the `nonlinear` parameters to themselves.
    pub fn find(problem: &Problem, nonlinear: ParameterSet) -> Option<Self> {
        let (data, indicators, mut classes) =
            (&problem.data, indicators(&problem.data), BTreeMap::<_, Vec<usize>>::new());
        (!indicators.is_empty() || problem.equations.len() > 1).then_some(())?;
        for row in 0..data.rows() {
            let values: Vec<(usize, bool)> =
                indicators.iter().map(|&column| (column, data.columns[column][row].lo == 1.0)).collect();
            classes.entry(values).or_default().push(row);
            (classes.len() <= MOST_GROUPS).then_some(())?;
        }
        let mut whole = problem.without_data();
        let (residuals, mut parts) = (normal_form(problem, &mut whole.graph), Vec::new());
        for (values, rows) in &classes {
            let mut by_parameters = BTreeMap::<ParameterSet, Vec<Equation>>::new();
            for (equation, &residual) in problem.equations.iter().zip(&residuals) {
                let residual = specialised(&mut whole.graph, residual, values);
                let misfit = if equation.loss == Loss::Squares {
                    residual
                } else {
                    specialised(&mut whole.graph, equation.misfit, values)
                };
                let used = whole.graph.parameters(residual) | whole.graph.parameters(misfit);
                by_parameters.entry(used).or_default().push(Equation { residual, misfit, ..equation.clone() });
            }
            parts.extend(by_parameters.into_iter().map(|(used, equations)| (used, equations, rows)));
        }
        let (_, shared) = parts
            .iter()
            .fold((0, 0), |(seen, shared): (ParameterSet, ParameterSet), part| (seen | part.0, shared | seen & part.0));
        (parts.iter().filter(|part| part.0 & nonlinear & !shared != 0).count() > 1 && parts.len() <= MOST_GROUPS)
            .then_some(())?;
        let group = |(used, equations, rows): (ParameterSet, Vec<Equation>, &Vec<usize>)| Group {
            problem: Problem { equations, data: data.with_rows(rows), ..whole.clone() },
            own: used & !shared,
        };
        let all: Vec<Group> = parts.into_iter().map(group).collect();
        let is_defined = |group: &Group| group.problem.columns_are_defined() && group.problem.used_parameters() != 0;
        all.iter()
            .all(is_defined)
            .then(|| Self { all, shared: members(shared).filter(|&i| !problem.parameters[i].is_fixed()).collect() })
    }
}

/// A linear function `slopes . (s - origin)` of the shared parameters.
pub struct Tilt {
    pub slopes: Vec<(usize, Interval)>,
    pub origin: Vec<f64>,
}

impl Tilt {
    /// For each of some gradients, nearly that gradient. They sum to exactly zero.
    pub fn balanced(gradients: &[Vec<f64>], shared: &[usize], origin: &[f64]) -> Vec<Self> {
        let slope = |gradient: &Vec<f64>, i: usize| {
            let total = gradients.iter().fold(Interval::ZERO, |sum, other| sum + Interval::point(other[i]));
            (i, Interval::point(gradient[i]) - total.over(Interval::point(gradients.len() as f64)))
        };
        let tilt =
            |gradient| Self { slopes: shared.iter().map(|&i| slope(gradient, i)).collect(), origin: origin.to_vec() };
        gradients.iter().map(tilt).collect()
    }

    pub fn magnitude(&self, sides: &[Interval]) -> f64 {
        let term = |&(i, slope): &(usize, Interval)| slope * (sides[i] - Interval::point(self.origin[i]));
        self.slopes.iter().map(term).fold(Interval::ZERO, |sum, term| sum + term).magnitude()
    }

    /// Adds `offset` less the tilt to a sum of squares, as one more equation. The offset must be at
    /// least the tilt's magnitude.
    pub fn subtract_from(&self, problem: &mut Problem, offset: f64) {
        let (rows, graph) = (problem.data.rows(), &mut problem.graph);
        let mut rest = graph.enclosed(Interval::point(offset));
        for &(i, slope) in &self.slopes {
            let (parameter, origin, slope) =
                (graph.node(Op::Parameter(i)), graph.enclosed(Interval::point(self.origin[i])), graph.enclosed(slope));
            let step = graph.sub(parameter, origin);
            let term = graph.mul(slope, step);
            rest = graph.sub(rest, term);
        }
        let count = graph.integer(rows as i128);
        let share = graph.div(rest, count);
        let residual = graph.apply(Function::Sqrt, share);
        problem.equations.push(Equation::of_residual(residual, Graph::ZERO));
    }
}
