//! The model of a problem with data.

use super::{Criterion, Kind, Loss, MOST_PARAMETERS, Ode, Problem, Scope, Statement};
use crate::error::{Error, Result};
use crate::formula::symmetry::{self, Exchange};
use crate::formula::syntax::Comparison;
use crate::formula::{Graph, Node, ParameterSet, Part, Related, Source, Tape};
use std::borrow::Cow;

/// Where the largest `left/sigma` must lie, unless it is zero.
const OBSERVED: std::ops::RangeInclusive<f64> = 1e-100..=1e90;

/// One equation of the model.
#[derive(Clone)]
pub struct Equation {
    pub text: String,
    /// Which half of a complex equation it is. The real one comes first.
    pub part: Option<Part>,
    pub left: Node,
    pub right: Node,
    pub sigma: Node,
    /// 1 in the rows that it has, and 0 in those in which one of its cells is missing. The next three are 0 there too.
    pub present: Node,
    /// What the model is fitted to, over `sigma`: the side that has columns and no parameter, or
    /// else all such terms. It is zero if there are none.
    pub observed: Node,
    /// `(left - right)/sigma`
    pub misfit: Node,
    /// What is squared and summed: the misfit, or under another loss the root of its loss.
    pub residual: Node,
    pub loss: Loss,
}

impl Equation {
    /// One that the user has not written, and no report shows.
    pub fn of_residual(residual: Node, observed: Node) -> Self {
        Self {
            text: String::new(),
            part: None,
            loss: Loss::Squares,
            left: residual,
            right: Graph::ZERO,
            sigma: Graph::ONE,
            present: Graph::ONE,
            observed,
            misfit: residual,
            residual,
        }
    }

    /// Its left side, for a label.
    pub fn name(&self) -> String {
        let left = self.text.split('=').next().filter(|left| !left.contains(':')).unwrap_or("left side").trim();
        match self.part {
            None => left.to_owned(),
            Some(Part::Real) => format!("real({left})"),
            Some(Part::Imaginary) => format!("imag({left})"),
        }
    }
}

fn data_side(graph: &mut Graph, left: Node, right: Node) -> Node {
    if let Some(side) = [left, right].into_iter().find(|&side| graph.parameters(side) == 0 && graph.has_columns(side)) {
        return side;
    }
    let difference = graph.sub(left, right);
    let mut terms = graph.terms(difference);
    terms.retain(|term| graph.parameters(term.node) == 0);
    graph.sum_of(terms)
}

impl Problem {
    /// The columns that a formula uses.
    pub(crate) fn predictors(&self, node: Node) -> Vec<usize> {
        self.graph.columns(&[node])
    }

    /// Takes on the equations of the model, and the columns that they use.
    pub(super) fn read_model(&mut self, statement: &Statement, scope: &mut Scope) -> Result<()> {
        let graph = &mut self.graph;
        let sigma = statement.sigma.as_ref().map(|source| Ok((source, scope.formula(graph, source)?)));
        let sigma = sigma.transpose()?;
        if let Some((source, _)) = sigma.filter(|&(_, node)| graph.parameters(node) != 0) {
            return Err(source.error(0, "sigma may depend on columns, but not on parameters"));
        }
        let mut relations = Vec::new();
        for source in &statement.models {
            for related in scope.relations(graph, source)? {
                if related.comparison != Comparison::Equal {
                    return Err(source.error(0, "a model is an equation").help("write it as `y = a*x + b`"));
                }
                relations.push((source, related));
            }
        }
        if relations.is_empty() {
            return Err(Error::input("the model has no equation"));
        }
        self.ode = statement.ode.as_ref().map(|ode| self.read_ode(ode, scope)).transpose()?;
        self.criterion = self.read_criterion(statement, relations.len(), scope)?;
        let bounds = if let Some(Criterion::Errors { bounds, .. }) = &self.criterion { &bounds[..] } else { &[] };
        let needs = |(at, (_, own)): (usize, &(&Source, Related))| {
            [own.left, own.right].into_iter().chain(sigma.map(|sigma| sigma.1)).chain(bounds.get(at).copied()).collect()
        };
        let presences = self.read_data(&relations.iter().enumerate().map(needs).collect::<Vec<_>>(), scope)?;
        // A cell with an error of its own is not the number that it shows.
        let are_cells_exact =
            !matches!(&self.criterion, Some(Criterion::Errors { columns, .. }) if !columns.is_empty());
        if are_cells_exact {
            scope.note_cells(&self.data);
        }
        for ((source, Related { left, right, part, .. }), present) in relations.into_iter().zip(presences) {
            let [left, right] = [left, right].map(|side| {
                let side = scope.with_whole_powers(&mut self.graph, side);
                let side = if are_cells_exact { self.with_limits_at_zeros(side) } else { side };
                scope.with_lazy_branches(&mut self.graph, side)
            });
            let (graph, sigma) = (&mut self.graph, sigma.map_or(Graph::ONE, |(_, node)| node));
            let (difference, observed) = (graph.sub(left, right), data_side(graph, left, right));
            let (observed, misfit) = (graph.div(observed, sigma), graph.div(difference, sigma));
            let text = source.text.clone();
            let plain = Equation {
                text,
                part,
                left,
                right,
                sigma,
                present,
                observed,
                misfit,
                residual: misfit,
                loss: Loss::Squares,
            };
            let equation = self.with_loss(plain, source)?;
            let equation = self.without_gaps(equation, scope);
            self.equations.push(equation);
        }
        if are_cells_exact {
            self.decide_conditions(scope)?;
        }
        self.check_times(&self.data)?;
        statement.ode.iter().try_for_each(|ode| self.check_runs(ode))?;
        let warning = statement.ode.as_ref().and_then(|ode| self.warning_about_start(ode));
        self.data.notes.extend(warning);
        self.check_sizes(&statement.models[0], sigma.map(|(source, _)| (source, self.equations[0].sigma)))?;
        self.check_rows()
    }

    /// Only a plain fit can take its groups one by one.
    pub(super) fn check_size(&self, statement: &Statement) -> Result<()> {
        let why_not = match () {
            () if self.parameters.len() <= MOST_PARAMETERS => return Ok(()),
            () if self.kind != Kind::Fit || self.settings.confidence.is_some() => "a region",
            () if self.is_constrained() => "a fit with `subject_to`",
            () if self.parameters.iter().any(|own| !own.is_open() && own.range().magnitude().is_infinite()) => {
                "a fit with an end of `inf`"
            }
            () => return Ok(()),
        };
        let count = self.parameters.len();
        Err(statement.models[0]
            .error(0, format!("the groups make {count} parameters, and {why_not} may have at most {MOST_PARAMETERS}")))
    }

    pub(crate) fn residuals(&self) -> Vec<Node> {
        self.equations.iter().map(|equation| equation.residual).collect()
    }

    pub(crate) fn used_parameters(&self) -> ParameterSet {
        let flow = self.ode.iter().flat_map(Ode::formulas);
        let all = self.residuals().into_iter().chain(flow).fold(0, |set, node| set | self.graph.parameters(node));
        all & ParameterSet::MAX >> MOST_PARAMETERS.saturating_sub(self.parameters.len())
    }

    pub(crate) fn constrained_parameters(&self) -> ParameterSet {
        let ordered = self.orderings.iter().fold(0, |all: ParameterSet, (i, j)| all | 1 << i | 1 << j);
        self.conditions.iter().fold(ordered, |all, condition| all | self.graph.parameters(condition.node))
    }

    /// The exchanges of parameters, each within its class, that leave the residuals as they are.
    pub(crate) fn exchanges(&self, classes: &[usize]) -> Vec<Exchange> {
        // The residuals do not show how the states of an ODE depend on the parameters.
        if self.ode.is_some() { Vec::new() } else { symmetry::exchanges(&self.graph, &self.residuals(), classes) }
    }

    /// The sum of the squares of what is observed.
    pub(crate) fn data_size(&self) -> f64 {
        let observed: Vec<Node> = self.equations.iter().map(|equation| equation.observed).collect();
        self.data.compute(&self.graph, &observed).0.iter().flatten().map(|y| y.lo * y.lo).sum::<f64>().min(1e300)
    }

    fn first_undefined_row(&self) -> Option<usize> {
        let residuals = self.residuals();
        self.data.compute(&self.graph, &Tape::new(&self.graph, &residuals, residuals.len()).columns).1
    }

    pub(crate) fn columns_are_defined(&self) -> bool {
        self.first_undefined_row().is_none()
    }

    /// A copy with no rows, to be given others.
    pub(crate) fn without_data(&self) -> Self {
        let bare = Self::bare(self.kind, self.graph.clone(), self.parameters.clone(), self.settings.clone());
        Self { equations: self.equations.clone(), settings: self.settings.clone(), ..bare }
    }

    /// The data must be there, and of a size that can be squared.
    pub(super) fn check_sizes(&self, model: &Source, sigma: Option<(&Source, Node)>) -> Result<()> {
        if self.data.names.is_empty() {
            return Err(model.error(0, format!("the model uses no column of {}", self.data.file)));
        }
        if let Some((source, node)) = sigma {
            let (values, undefined) = self.data.compute(&self.graph, &[node]);
            if let Some(row) = undefined.or_else(|| values[0].iter().position(|value| value.lo <= 0.0)) {
                return Err(source.error(0, format!("sigma is not a positive number for {}", self.data.place(row))));
            }
        }
        let mut graph = Cow::Borrowed(&self.graph);
        let measured = self.equations.iter().filter(|equation| self.graph.parameters(equation.left) == 0);
        let measured: Vec<Node> = measured
            .map(
                |&Equation { left, sigma, .. }| {
                    if sigma == Graph::ONE { left } else { graph.to_mut().div(left, sigma) }
                },
            )
            .collect();
        let largest =
            self.data.compute(&graph, &measured).0.iter().flatten().map(|y| y.magnitude()).fold(0.0, f64::max);
        if largest != 0.0 && !OBSERVED.contains(&largest) {
            let error = model.error(0, format!("the left side reaches {largest:.1e} at most, and the squares of such numbers do not fit 64-bit floats"));
            return Err(error.help(format!("change the units, or give --sigma {largest:.0e}")));
        }
        Ok(())
    }

    /// Evaluators take it as given that whatever depends on the row alone is defined in every row.
    fn check_rows(&self) -> Result<()> {
        match self.first_undefined_row() {
            None => Ok(()),
            Some(row) => {
                Err(Error::input("whatever the parameters, the model is undefined for this row, or too near to tell")
                    .at(self.data.place(row))
                    .help("look for a division by zero, or a logarithm or root of a number that is out of its range"))
            }
        }
    }
}
