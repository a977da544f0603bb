//! The quantities that are derived from the parameters of a fit.

use super::{Problem, Scope, Statement};
use crate::error::Result;
use crate::formula::syntax;

impl Problem {
    /// Each may use the earlier ones.
    pub(super) fn read_derived(&mut self, statement: &Statement, scope: &mut Scope) -> Result<()> {
        for (name, formula) in &statement.derived {
            let (text, None) = syntax::declaration(name)? else {
                return Err(name.error(0, "only parameters come in families"));
            };
            let node = scope.formula(&mut self.graph, formula)?;
            if self.graph.has_columns(node) || self.has_states(node) {
                return Err(
                    formula.error(0, "a derived quantity may use parameters and constants, but no column or state")
                );
            }
            scope.bind(text.clone(), node, name)?;
            self.derived.push((text, node));
        }
        Ok(())
    }
}
