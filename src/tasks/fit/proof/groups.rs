//! Splits a global fit into groups of residuals that have parameters of their own.

use super::views::normal_form;
use crate::formula::{Binary, Graph, Node, Op, ParameterSet};
use crate::interval::{Function, Interval};
use crate::problem::table::Data;
use crate::problem::{Equation, Grouping, Loss, MOST_PARAMETERS, Ode, Parameter, Problem};
use std::collections::BTreeMap;

const MOST_GROUPS: usize = 128;
/// Those of an equation.
const FORMULAS: usize = 7;

pub struct Group {
    /// The fit of its residuals alone, with only the parameters that they use. Their sum of squares
    /// is the whole problem's share, wherever that is defined.
    pub problem: Problem,
    /// The place of each of those in the whole problem, in rising order.
    pub parameters: Vec<usize>,
}

pub struct Groups {
    pub all: Vec<Group>,
    /// The parameters that several groups have, and that are not fixed, in rising order.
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

/// The rows that agree in each of some columns of whole numbers. Nothing if there are over `most` such classes.
fn classes(data: &Data, columns: &[usize], most: usize) -> Option<Vec<Vec<usize>>> {
    let mut classes = BTreeMap::<Vec<u64>, Vec<usize>>::new();
    for row in 0..data.rows() {
        classes
            .entry(columns.iter().map(|&column| data.columns[column][row].lo as u64).collect())
            .or_default()
            .push(row);
        (classes.len() <= most).then_some(())?;
    }
    Some(classes.into_values().collect())
}

/// Formulas in some rows, with each of these `columns` of whole numbers that is constant there put in.
/// A branch that is not taken there has only parts that are defined, or that the other has too.
///
/// If it `may_widen` the domain, a product with zero is zero.
fn specialised(
    graph: &mut Graph,
    roots: &[Node],
    (data, rows): (&Data, &[usize]),
    columns: &[usize],
    may_widen: bool,
) -> Vec<Node> {
    let is_constant =
        |column: usize| rows.iter().all(|&row| data.columns[column][row] == data.columns[column][rows[0]]);
    graph.rewrite(roots, |graph, op| match op {
        Op::Column(column) if columns.contains(&column) && is_constant(column) => {
            graph.integer(data.columns[column][rows[0]].lo as i128)
        }
        Op::Select(test, yes, no) => graph.select(test, yes, no),
        Op::Binary(Binary::Mul | Binary::Div, Graph::ZERO, _) | Op::Binary(Binary::Mul, _, Graph::ZERO)
            if may_widen =>
        {
            Graph::ZERO
        }
        _ => graph.node(op),
    })
}

fn formulas(equation: &Equation) -> [Node; FORMULAS] {
    let Equation { residual, misfit, sigma, observed, present, left, right, .. } = *equation;
    [residual, misfit, sigma, observed, present, left, right]
}

fn with_formulas(equation: &Equation, formulas: &[Node]) -> Equation {
    let &[residual, misfit, sigma, observed, present, left, right] = formulas else {
        unreachable!("an equation has these")
    };
    Equation { residual, misfit, sigma, observed, present, left, right, ..equation.clone() }
}

fn each_with_formulas(equations: &[Equation], formulas: &[Node]) -> Vec<Equation> {
    equations.iter().zip(formulas.chunks(FORMULAS)).map(|(equation, own)| with_formulas(equation, own)).collect()
}

impl Group {
    /// Some equations in some rows of a problem. Their formulas, and those of any ODE, are in `graph`, which extends the problem's.
    pub fn new(whole: &Problem, graph: &Graph, (equations, ode): (&[Equation], Option<&Ode>), rows: &[usize]) -> Self {
        let losses: Vec<Node> = equations.iter().flat_map(|equation| [equation.residual, equation.misfit]).collect();
        let (n, of_ode, mut roots) = (whole.parameters.len(), ode.map(Ode::formulas).unwrap_or_default(), Vec::new());
        let mut parameters = graph.variables(&[&losses[..], &of_ode].concat());
        parameters.retain(|&i| i < n);
        // The states follow the parameters.
        let variables: Vec<usize> =
            parameters.iter().copied().chain(n..n + ode.map_or(0, |ode| ode.rates.len())).collect();
        for equation in equations {
            let mut own = formulas(equation);
            if graph.variables(&own).iter().any(|i| variables.binary_search(i).is_err()) {
                own[FORMULAS - 2..].copy_from_slice(&[equation.misfit, Graph::ZERO]);
            }
            roots.extend(own);
        }
        roots.extend(parameters.iter().flat_map(|&i| whole.parameters[i].ends));
        let (graph, copies) = graph.extract(&[&roots[..], &of_ode].concat(), &variables);
        let (copies, of_ode) = copies.split_at(roots.len());
        let (of_equations, ends) = copies.split_at(FORMULAS * equations.len());
        let own = parameters
            .iter()
            .zip(ends.chunks(2))
            .map(|(&i, ends)| Parameter { ends: [ends[0], ends[1]], ..whole.parameters[i].clone() });
        let problem = Problem {
            equations: each_with_formulas(equations, of_equations),
            ode: ode.map(|ode| ode.with_formulas(of_ode)),
            data: whole.data.with_rows(rows),
            settings: whole.settings.clone(),
            ..Problem::bare(whole.kind, graph, own.collect(), whole.settings.clone())
        };
        Self { problem, parameters }
    }

    /// For the pooled group: a list for all parameters of the whole, in which each has the entry of its family.
    pub fn spread<T: Clone>(&self, whole: &Problem, own: &[T], if_unused: impl Fn(usize) -> T) -> Vec<T> {
        let entry = |first: usize| {
            self.parameters.binary_search(&first).map_or_else(|_| if_unused(first), |at| own[at].clone())
        };
        whole.first_of_families().into_iter().map(entry).collect()
    }

    /// Its own entries of a list for all parameters, which may be empty.
    pub fn share_of<T: Copy>(&self, all: &[T]) -> Vec<T> {
        self.parameters.iter().filter_map(|&i| all.get(i).copied()).collect()
    }
}

/// `p`, if the two are `c p` and `(1 - c) p`.
fn same_outcome(graph: &Graph, yes: Node, no: Node) -> Option<Node> {
    let (Op::Binary(Binary::Mul, a, b), Op::Binary(Binary::Mul, c, d)) = (graph.op(yes), graph.op(no)) else {
        return None;
    };
    let is_pair = |&(own, p, other, q): &(Node, Node, Node, Node)| {
        p == q && graph.op(other) == Op::Binary(Binary::Sub, Graph::ONE, own)
    };
    [(a, b, c, d), (a, b, d, c), (b, a, c, d), (b, a, d, c)].into_iter().find(is_pair).map(|pair| pair.1)
}

/// The grouping with the most parameters.
fn finest(problem: &Problem) -> Option<&Grouping> {
    problem.groupings.iter().max_by_key(|grouping| grouping.labels.len() * grouping.families.len())
}

impl Groups {
    fn of(problem: &Problem, all: Vec<Group>) -> Self {
        let mut users = vec![0; problem.parameters.len()];
        all.iter().flat_map(|group| &group.parameters).for_each(|&i| users[i] += 1);
        Self { all, shared: (0..users.len()).filter(|&i| users[i] > 1 && !problem.parameters[i].is_fixed()).collect() }
    }

    /// Rows belong together if they have one label, or else agree in every indicator; and their equations
    /// if those have the same parameters. Nothing unless two groups have some of the `nonlinear`
    /// parameters to themselves.
    pub fn find(problem: &Problem, nonlinear: ParameterSet) -> Option<Self> {
        if let Some(ode) = &problem.ode {
            return Self::of(problem, Self::of_runs(problem, ode)?).if_worthwhile(nonlinear);
        }
        let (data, mut columns) = (&problem.data, indicators(&problem.data));
        (!columns.is_empty() || problem.equations.len() > 1).then_some(())?;
        let classes =
            classes(data, &finest(problem).map_or(columns.clone(), |grouping| vec![grouping.column]), MOST_GROUPS)?;
        columns.extend(problem.groupings.iter().map(|grouping| grouping.column));
        let (mut graph, mut all) = (problem.graph.clone(), Vec::new());
        let residuals = normal_form(problem, &mut graph);
        for rows in &classes {
            let mut by_parameters = BTreeMap::<ParameterSet, Vec<Equation>>::new();
            for (equation, &residual) in problem.equations.iter().zip(&residuals) {
                let misfit = if equation.loss == Loss::Squares { residual } else { equation.misfit };
                let own = formulas(&Equation { residual, misfit, ..equation.clone() });
                let own = specialised(&mut graph, &own, (data, rows), &columns, true);
                let used = graph.parameters(own[0]) | graph.parameters(own[1]);
                by_parameters.entry(used).or_default().push(with_formulas(equation, &own));
            }
            all.extend(by_parameters.values().map(|equations| Group::new(problem, &graph, (equations, None), rows)));
            (all.len() <= MOST_GROUPS).then_some(())?;
        }
        Self::of(problem, all).if_worthwhile(nonlinear)
    }

    fn if_worthwhile(self, nonlinear: ParameterSet) -> Option<Self> {
        let is_own = |i: &usize| nonlinear >> i & 1 == 1 && self.shared.binary_search(i).is_err();
        let is_usable = |group: &Group| group.problem.columns_are_defined() && !group.parameters.is_empty();
        (self.all.iter().filter(|group| group.parameters.iter().any(is_own)).count() > 1
            && self.all.iter().all(is_usable))
        .then_some(self)
    }

    /// A group for each run of an ODE. Its equations share the states, and so stay together.
    fn of_runs(problem: &Problem, ode: &Ode) -> Option<Vec<Group>> {
        let (data, mut graph) = (&problem.data, problem.graph.clone());
        let runs = classes(data, &[ode.experiment?], MOST_GROUPS)?;
        let labelled = problem.groupings.iter().map(|grouping| grouping.column).chain(ode.experiment);
        let columns: Vec<usize> = labelled.chain(indicators(data)).filter(|&column| column != ode.time).collect();
        let roots: Vec<Node> = problem.equations.iter().flat_map(formulas).chain(ode.formulas()).collect();
        let group = |rows: &Vec<usize>| {
            let own = specialised(&mut graph, &roots, (data, rows), &columns, true);
            let (of_equations, of_ode) = own.split_at(FORMULAS * problem.equations.len());
            let equations = each_with_formulas(&problem.equations, of_equations);
            Group::new(problem, &graph, (&equations, Some(&ode.with_formulas(of_ode))), rows)
        };
        Some(runs.iter().map(group).collect())
    }

    /// A group for each label of the finest grouping. The whole is defined, and is smooth, exactly where
    /// each of them is. Nothing if one has too many parameters.
    pub fn by_label(problem: &Problem) -> Option<Self> {
        let (data, mut graph, mut all) = (&problem.data, problem.graph.clone(), Vec::new());
        let columns: Vec<usize> = problem.groupings.iter().map(|grouping| grouping.column).collect();
        let roots: Vec<Node> = problem.equations.iter().flat_map(formulas).collect();
        for rows in classes(data, &[finest(problem)?.column], usize::MAX)? {
            let own = specialised(&mut graph, &roots, (data, &rows), &columns, false);
            let equations = each_with_formulas(&problem.equations, &own);
            all.push(Group::new(problem, &graph, (&equations, None), &rows));
        }
        all.iter().all(|group| (1..MOST_PARAMETERS).contains(&group.parameters.len())).then(|| Self::of(problem, all))
    }

    /// One group of all rows, in which the first member of each family stands for the others. It
    /// serves only guesses. Nothing without such families, or with an ODE.
    pub fn pooled(problem: &Problem) -> Option<Group> {
        (!problem.groupings.is_empty() && problem.ode.is_none()).then_some(())?;
        let (mut graph, firsts) = (problem.graph.clone(), problem.first_of_families());
        let roots: Vec<Node> = problem.equations.iter().flat_map(formulas).collect();
        let own = graph.rewrite(&roots, |graph, op| match op {
            Op::Parameter(i) => graph.node(Op::Parameter(firsts[i])),
            Op::Select(_, yes, no) if yes == no => yes,
            // The same branch as `c p + (1 - c) p`.
            Op::Binary(Binary::Add, a, b) => {
                same_outcome(graph, a, b).or(same_outcome(graph, b, a)).unwrap_or_else(|| graph.node(op))
            }
            _ => graph.node(op),
        });
        let equations = each_with_formulas(&problem.equations, &own);
        Some(Group::new(problem, &graph, (&equations, None), &Vec::from_iter(0..problem.data.rows())))
            .filter(|all| !all.parameters.is_empty())
    }
}

/// A linear function `slopes . (s - origin)` of a group's shared parameters, in its own numbering.
pub struct Tilt {
    pub slopes: Vec<(usize, Interval)>,
    pub origin: Vec<f64>,
}

impl Tilt {
    /// For each group, nearly its gradient. They sum to exactly zero.
    pub fn balanced(groups: &Groups, gradients: &[Vec<f64>], origin: &[f64]) -> Vec<Self> {
        let mut totals = vec![(Interval::ZERO, 0.0); origin.len()];
        for (group, gradient) in groups.all.iter().zip(gradients) {
            for (&i, &slope) in group.parameters.iter().zip(gradient) {
                totals[i] = (totals[i].0 + Interval::point(slope), totals[i].1 + 1.0);
            }
        }
        let tilt = |(group, gradient): (&Group, &Vec<f64>)| {
            let shared = group.parameters.iter().enumerate().filter(|(_, i)| groups.shared.binary_search(i).is_ok());
            let slopes = shared
                .map(|(a, &i)| (a, Interval::point(gradient[a]) - totals[i].0.over(Interval::point(totals[i].1))));
            Self { slopes: slopes.collect(), origin: group.share_of(origin) }
        };
        groups.all.iter().zip(gradients).map(tilt).collect()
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
