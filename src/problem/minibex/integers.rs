//! The constraint `integer(...)`.

use super::Reader;
use super::tokens::Token;
use crate::error::Result;
use crate::formula::syntax::Comparison;
use crate::formula::{Node, Op};
use crate::problem::Condition;

/// The range of a further variable is left open beyond this.
const LARGEST_END: f64 = 1e15;

impl Reader<'_> {
    /// Reads what follows the word `integer`.
    pub(super) fn integrality(&mut self, word: Token) -> Result<()> {
        self.cursor.expect("(")?;
        let value = self.expression()?;
        self.cursor.expect(")")?;
        for &node in value.nodes.iter() {
            let variable = match self.graph.op(node) {
                Op::Parameter(variable) => variable,
                _ if self.graph.as_integer(node).is_some() => continue,
                _ => self.variable_equal_to(word, node)?,
            };
            let whole = self.parameters[variable].clone().into_integer(&mut self.graph);
            self.parameters[variable] = whole.map_err(|error| error.at(self.cursor.source.place(word.at)))?;
        }
        Ok(())
    }

    /// A further variable that equals a formula. Its range holds all values of the formula, so the
    /// feasible points stay the same in the other variables.
    fn variable_equal_to(&mut self, word: Token, formula: Node) -> Result<usize> {
        let range = self.graph.ranges(&[formula], &|leaf| self.leaf_range(leaf))[&formula];
        let above = self.graph.infinity();
        let below = self.graph.neg(above);
        let ends = [(range.lo.floor(), below), (range.hi.ceil(), above)]
            .map(|(end, infinity)| if end.abs() <= LARGEST_END { self.graph.integer(end as i128) } else { infinity });
        self.further_variables += 1;
        let variable = self.variable(word, format!("integer#{}", self.further_variables), ends)?;
        let condition = Condition::new(&mut self.graph, formula, Comparison::Equal, variable);
        self.require(word, condition)?;
        Ok(self.parameters.len() - 1)
    }
}
