//! The quantities that are derived from the parameters of a fit.

use super::{Problem, Scope, Statement};
use crate::error::Result;

impl Problem {
    /// Each may use the earlier ones.
    pub(super) fn read_derived(&mut self, statement: &Statement, scope: &mut Scope) -> Result<()> {
        for (name, formula) in &statement.derived {
            let node = scope.formula(&mut self.graph, formula)?;
            if self.graph.has_columns(node) || self.has_states(node) {
                return Err(
                    formula.error(0, "a derived quantity may use parameters and constants, but no column or state")
                );
            }
            scope.bind(name.text.trim().to_owned(), node, name)?;
            self.derived.push((name.text.trim().to_owned(), node));
        }
        Ok(())
    }
}
