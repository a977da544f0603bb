//! Finds the parameters of a fit that declares none, and refuses what looks like a typing error.

use super::scope::Window;
use super::statement::mark_integers;
use super::{Declaration, MOST_PARAMETERS, OdeText, Scope, Statement};
use crate::error::Result;
use crate::formula::{Graph, Related, Source};

/// A name is a near miss of a column with at least this many letters if one edit turns it into that.
const SHORTEST_NEAR_MISS: usize = 3;

/// A parameter with an open range for each name that is no column, constant, state or definition.
pub fn parameters(statement: &Statement, window: Window) -> Result<Vec<Declaration>> {
    let table = window.table;
    let Some(model) = statement.models.first() else { return Ok(Vec::new()) };
    let (mut graph, mut scope) = (Graph::new(), Scope::default());
    for (name, formula) in &statement.constants {
        scope.define(&mut graph, name, formula)?;
    }
    scope.add_table(window);
    if let Some(ode) = &statement.ode {
        ode.declare(&mut graph, &mut scope, 0, true)?;
        scope.named_column(&mut graph, &ode.time)?;
        ode.experiment.iter().try_for_each(|name| scope.labelled_column(name).map(drop))?;
    }
    scope.collect_unknown_names();
    for (name, formula) in &statement.definitions {
        scope.define(&mut graph, name, formula)?;
    }
    let mut without_column = None;
    for source in &statement.models {
        // One part of a complex equation may well be without a column.
        for Related { left, right, .. } in
            scope.relations(&mut graph, source)?.into_iter().filter(|own| own.part.is_none())
        {
            // A name on the left that is no column would be fitted as if it were the data.
            let side = match (statement.ode.is_some(), graph.has_columns(left), graph.has_columns(right)) {
                (false, _, false) => Some("right"),
                (true, false, false) => Some("left"),
                (false, false, _) if graph.parameters(left) != 0 => Some("left"),
                _ => None,
            };
            without_column = without_column.or(side.map(|side| (source, side)));
        }
    }
    let states = statement.ode.iter().flat_map(OdeText::formulas);
    for source in states.chain(&statement.sigma) {
        scope.formula(&mut graph, source)?;
    }
    let (names, unused) = (scope.unknown_names(), scope.unused_columns());
    let declare = "if it is a parameter, declare each with --param or under [parameters]";
    for name in &names {
        let is_near = |column: &&&str| {
            column.chars().count() >= SHORTEST_NEAR_MISS
                && strsim::osa_distance(&name.to_lowercase(), &column.to_lowercase()) <= 1
        };
        if let Some(column) = unused.iter().find(is_near) {
            let message =
                format!("`{name}` is no column of {}, but is very like `{column}`, which is not used", table.file);
            return Err(model.error(model.text.find(name).unwrap_or(0), message).help(declare));
        }
    }
    if let Some((source, side)) = without_column {
        let error = source.error(0, format!("the {side} side uses no column of {}", table.file));
        let mut states = statement.ode.iter().flat_map(|ode| &ode.states).map(|[name, ..]| name.text.trim());
        if let Some(state) = states.find(|&state| table.names().iter().any(|column| column == state)) {
            return Err(error.help(format!("the state `{state}` hides the column of that name; rename the state")));
        }
        return Err(error.help(format!("if that is meant, declare each parameter; {}", table.about_columns())));
    }
    let open = |name: String| Declaration::new(Source::new(name, model.origin()), [None, None]);
    let mut declarations: Vec<Declaration> = names.into_iter().take(MOST_PARAMETERS + 1).map(open).collect();
    mark_integers(&mut declarations, &statement.integers)?;
    Ok(declarations)
}
