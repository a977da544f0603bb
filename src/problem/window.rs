//! The rows that `where` leaves to a fit.

use super::scope::Window;
use super::table::{self, Table};
use super::{Scope, Settings, Statement, decisions};
use crate::error::Result;
use crate::formula::{Graph, Op, syntax};

/// The condition on the rows may use those definitions that have no parameter.
pub fn wanted_rows(statement: &Statement, table: &Table, settings: &Settings) -> Result<Vec<usize>> {
    let Some(condition) = &statement.row_condition else { return Ok(table.rows().to_vec()) };
    let (mut graph, mut scope) = (Graph::new(), Scope::default());
    for (name, formula) in &statement.constants {
        scope.define(&mut graph, name, formula)?;
    }
    scope.add_table(Window { table, rows: table.rows(), settings: &settings.table });
    // Declared names hide columns. What they stand for does not matter here.
    let declared = statement.parameters.iter().filter_map(|declaration| {
        Some((syntax::declaration(&declaration.name).ok().filter(|own| own.1.is_none())?.0, &declaration.name))
    });
    for (name, source) in declared {
        scope.bind(name, graph.node(Op::Parameter(0)), source)?;
    }
    let mut wanted = condition.text.clone();
    let mut definitions: Vec<_> = statement
        .definitions
        .iter()
        .rev()
        .filter(|(name, formula)| {
            let is_wanted = table::Mentions::new([wanted.as_str()], &[]).has(name.text.trim().trim_matches('`'));
            wanted += &format!(" {}", if is_wanted { formula.text.as_str() } else { "" });
            is_wanted
        })
        .collect();
    definitions.reverse();
    for (name, formula) in definitions {
        scope.define(&mut graph, name, formula)?;
    }
    decisions::rows_where(&mut graph, &mut scope, condition, &settings.table)
}
