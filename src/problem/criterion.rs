//! What it takes for parameters to agree with the data.

use super::{Kind, Problem, Scope, Statement};
use crate::error::{Error, Result};
use crate::formula::{Node, Source};
use crate::interval::Interval;

#[derive(Clone)]
pub enum Criterion {
    /// Each residual is within its bound, for some true value of each uncertain column.
    Errors {
        /// A formula of columns for each equation.
        bounds: Vec<Node>,
        /// An uncertain column, and a formula of columns that bounds its error.
        columns: Vec<(usize, Node)>,
    },
    /// The sum of squares is at most a number in this interval.
    Level(Interval),
}

impl Problem {
    fn read_bound(&mut self, source: &Source, scope: &mut Scope) -> Result<Node> {
        let node = scope.formula(&mut self.graph, source)?;
        match self.graph.parameters(node) {
            0 => Ok(node),
            _ => Err(source.error(0, "an error bound may depend on columns, but not on parameters")),
        }
    }

    pub(super) fn read_criterion(
        &mut self,
        statement: &Statement,
        count: usize,
        scope: &mut Scope,
    ) -> Result<Option<Criterion>> {
        if let Some(source) = &statement.max_objective {
            let level = scope.constant(&mut self.graph, source)?;
            let level = self.graph.value(level).filter(|level| level.lo >= 0.0);
            return Ok(Some(Criterion::Level(
                level.ok_or_else(|| source.error(0, "a sum of squares is not negative"))?,
            )));
        }
        let Some(first) = statement.errors.first() else { return Ok(None) };
        if statement.errors.len() > 1 && statement.errors.len() != count {
            return Err(first.error(0, format!("give one error bound, or one for each of the {count} equations")));
        }
        let bounds = statement.errors.iter().cycle().take(count).map(|source| self.read_bound(source, scope));
        let (bounds, mut columns) = (bounds.collect::<Result<_>>()?, Vec::<(usize, Node)>::new());
        for (name, bound) in &statement.column_errors {
            let column = scope.named_column(&mut self.graph, name)?;
            let why_not = match () {
                () if count > 1 => "errors on columns need a model of one equation",
                () if self.ode.is_some() => "errors on columns do not go with an ODE",
                () if columns.iter().any(|&(known, _)| known == column) => "this column has two error bounds",
                () if columns.len() + self.parameters.len() >= super::MOST_PARAMETERS => {
                    "there are too many parameters"
                }
                () => {
                    columns.push((column, self.read_bound(bound, scope)?));
                    continue;
                }
            };
            return Err(name.error(0, why_not));
        }
        Ok(Some(Criterion::Errors { bounds, columns }))
    }

    pub(super) fn check_criterion(&self, statement: &Statement) -> Result<()> {
        let (settings, has_model) = (&self.settings, !self.equations.is_empty());
        let ways = [!statement.errors.is_empty(), statement.max_objective.is_some(), settings.confidence.is_some()];
        let (count, is_region) = (ways.iter().filter(|&&given| given).count(), self.kind == Kind::Region);
        let fault = match () {
            () if count > 0 && !has_model => "`error`, `max_objective` and `confidence` need a model and data",
            () if is_region && has_model && count != 1 => {
                "a model's region needs one of `error`, `max_objective` and `confidence`"
            }
            () if is_region && !has_model && self.conditions.is_empty() => "a region needs a model, or `subject_to`",
            () if !ways[0] && (settings.outliers > 0 || !statement.column_errors.is_empty()) => {
                "`outliers` and `column_errors` need `error`"
            }
            () if settings.preview.is_any() && self.ode.is_none() => "--preview is for a model with an [ode]",
            () => "",
        };
        if !fault.is_empty() {
            return Err(statement.place.iter().fold(Error::input(fault), Error::at));
        }
        let Some(Criterion::Errors { bounds, columns }) = &self.criterion else { return Ok(()) };
        let of_columns = columns.iter().zip(&statement.column_errors).map(|((_, node), (_, source))| (node, source));
        for (&node, source) in bounds.iter().zip(&statement.errors).chain(of_columns) {
            let (values, undefined) = self.data.compute(&self.graph, &[node]);
            if let Some(row) = undefined.or_else(|| values[0].iter().position(|x| x.lo < 0.0 || x.hi > 1e150)) {
                return Err(
                    source.error(0, format!("this bound is negative, undefined or huge for {}", self.data.place(row)))
                );
            }
        }
        Ok(())
    }
}
