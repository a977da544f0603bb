//! The block of constraints: comparisons, loops and temporaries.

use super::tokens::Token;
use super::{Reader, shaped};
use crate::error::Result;
use crate::formula::syntax::Comparison;
use crate::problem::Condition;

impl<'a> Reader<'a> {
    /// Reads up to and including `end`, where its temporaries go out of sight.
    pub(super) fn constraints(&mut self) -> Result<()> {
        let mut assigned = Vec::new();
        self.cursor.take(";");
        while !self.cursor.take("end") {
            if self.cursor.take("for") {
                if !self.repeat(";", Self::constraints)? {
                    self.cursor.skip("for", "end")?;
                }
            } else {
                self.statement(&mut assigned)?;
                if !self.cursor.peek().is("end") {
                    self.cursor.expect(";")?;
                }
            }
            self.cursor.take(";");
        }
        for name in assigned {
            self.temporaries.remove(name);
        }
        Ok(())
    }

    /// A constraint, or a temporary, whose name it adds to those `assigned`.
    fn statement(&mut self, assigned: &mut Vec<&'a str>) -> Result<()> {
        let first = self.cursor.peek();
        let is_new = first.is_name() && !self.is_declared(first.text);
        if self.is_in_parentheses() {
            self.cursor.advance();
            self.nested(|this| this.statement(assigned))?;
            self.cursor.expect(")")
        } else if is_new && self.cursor.ahead(1).is("=") && !self.is_built_in_constant(first) {
            assigned.push(first.text);
            self.temporary()
        } else if is_new && self.cursor.take("integer") {
            self.integrality(first)
        } else {
            self.comparison()
        }
    }

    /// IBEX knows `pi` and `oo` in lower case only, so a file may assign to `PI` and then use it.
    fn is_built_in_constant(&self, name: Token) -> bool {
        let is_known = name.is("pi") || name.is("oo");
        is_known && (["pi", "oo"].contains(&name.text) || !self.cursor.occurs_later(name.text))
    }

    /// Whether parentheses hold all of the statement, and not only its first operand.
    fn is_in_parentheses(&self) -> bool {
        let after = self.cursor.peek().is("(").then(|| self.cursor.after_parentheses());
        after.is_some_and(|after| [";", "end", ")"].into_iter().any(|word| after.is(word)))
    }

    /// `name = formula`. If the name is never used, this is rather an equation with a misspelt variable,
    /// and a proof without that equation would mislead.
    fn temporary(&mut self) -> Result<()> {
        let name = self.cursor.name()?;
        self.cursor.expect("=")?;
        let value = self.expression()?;
        if !self.cursor.occurs_later(name.text) {
            let message = format!("`{}` is not declared, and as a temporary it is never used", name.text);
            let error = self.cursor.error(name, message).help("declare it as a variable, or remove this assignment");
            return Err(error.suggest(name.text, self.globals.keys().copied()));
        }
        self.temporaries.insert(name.text, value);
        Ok(())
    }

    fn comparison(&mut self) -> Result<()> {
        let (left, token) = (self.expression()?, self.cursor.peek());
        let comparison = match token.text {
            "<" | "<=" => Comparison::AtMost,
            ">" | ">=" => Comparison::AtLeast,
            _ if token.is("=") || token.is("in") => Comparison::Equal,
            _ => return Err(self.cursor.expected("an operator, `=`, `<=` or `>=`")),
        };
        self.has_membership |= token.is("in");
        self.is_strict |= self.cursor.advance().is("<") || token.is(">");
        let equals_bracket = token.is("=") && (self.cursor.peek().is("[") || self.cursor.peek().is("<"));
        let mut right = self.expression()?;
        if right.nodes.len() == 1 && left.nodes.len() > 1 {
            right = self.with_own_unknowns(token, &shaped("", left.shape, right, true)?)?;
        }
        for (left, right) in left.pairs(&right).map_err(|error| error.at(self.cursor.source.place(token.at)))? {
            // To equal an interval is to lie in it.
            let is_membership = token.is("in") || equals_bracket && self.intervals.is_one(right);
            let sides = match is_membership.then(|| self.ends(token, right)).transpose()? {
                Some([low, high]) if low != high => vec![(Comparison::AtLeast, low), (Comparison::AtMost, high)],
                Some([only, _]) => vec![(comparison, only)],
                None => vec![(comparison, right)],
            };
            let infinity = self.graph.infinity();
            let idle = [(Comparison::AtLeast, self.graph.neg(infinity)), (Comparison::AtMost, infinity)];
            for (comparison, right) in sides.into_iter().filter(|side| !idle.contains(side)) {
                let condition = Condition::new(&mut self.graph, left, comparison, right);
                self.require(token, condition)?;
            }
        }
        Ok(())
    }

    pub(super) fn require(&mut self, token: Token, condition: Condition) -> Result<()> {
        self.bounded(token, |_| Ok(condition.node))?;
        self.conditions.push(condition);
        Ok(())
    }
}
