//! Turns parsed formulas into graph nodes: looks up names, unrolls folds, checks constants.

use super::syntax::{self, Comparison, Expression, Form, Range};
use super::{Binary, Graph, Node, Source};
use crate::error::{Error, Result};

/// One formula may unroll into this many operations.
const MAX_OPERATIONS: usize = 1_000_000;

/// The names that a formula may use.
pub trait Names {
    /// The node for a name, or for a column if the name was `quoted` in backticks.
    fn find(&mut self, graph: &mut Graph, name: &str, quoted: bool) -> Result<Node>;

    /// The node for `function(name)`, if that function reads a column's text. `name` is nothing if
    /// the arguments are not just a name.
    fn call_on_column(&mut self, graph: &mut Graph, function: &str, name: Option<&str>) -> Result<Option<Node>>;
}

pub struct Lowering<'a> {
    graph: &'a mut Graph,
    names: &'a mut dyn Names,
    source: &'a Source,
    indices: Vec<(String, i128)>,
    operations: usize,
}

impl<'a> Lowering<'a> {
    pub fn new(graph: &'a mut Graph, names: &'a mut dyn Names, source: &'a Source) -> Self {
        Self { graph, names, source, indices: Vec::new(), operations: 0 }
    }

    pub fn formula(&mut self) -> Result<Node> {
        self.lower(&syntax::expression(self.source)?)
    }

    /// Each `left comparison right` that the source states.
    pub fn relations(&mut self) -> Result<Vec<(Node, Comparison, Node)>> {
        let (relation, mut all) = (syntax::relation(self.source)?, Vec::new());
        let mut once = |this: &mut Self| {
            let mut left = this.lower(&relation.first)?;
            for (comparison, side) in &relation.rest {
                let right = this.lower(side)?;
                all.push((left, *comparison, right));
                left = right;
            }
            Ok(())
        };
        match &relation.repeat {
            Some(range) => self.repeat(range, once)?,
            None => once(self)?,
        }
        Ok(all)
    }

    pub fn integer(&mut self, expression: &Expression) -> Result<i128> {
        let node = self.lower(expression)?;
        self.graph.as_integer(node).ok_or_else(|| self.source.error(expression.at, "an index must be a whole number"))
    }

    fn repeat(&mut self, range: &Range, mut body: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        for index in self.integer(&range.first)?..=self.integer(&range.last)? {
            self.indices.push((range.index.clone(), index));
            body(self)?;
            self.indices.pop();
        }
        Ok(())
    }

    fn lower(&mut self, expression: &Expression) -> Result<Node> {
        self.operations += 1;
        let node = if self.operations > MAX_OPERATIONS {
            Err(Error::input(format!("the formula unrolls into more than {MAX_OPERATIONS} operations")))
        } else {
            self.build(&expression.form)
        };
        node.and_then(|node| self.graph.defined(node)).map_err(|error| error.at(self.source.place(expression.at)))
    }

    fn build(&mut self, form: &Form) -> Result<Node> {
        Ok(match form {
            Form::Number(text) => self.graph.number(text)?,
            Form::Name(name) => match self.indices.iter().rfind(|(index, _)| index == name) {
                Some(&(_, value)) => self.graph.integer(value),
                None => self.names.find(self.graph, name, false)?,
            },
            Form::Quoted(name) => self.names.find(self.graph, name, true)?,
            Form::Member(family, index) => {
                let name = format!("{family}[{}]", self.integer(index)?);
                self.names.find(self.graph, &name, false)?
            }
            Form::Negative(inner) => {
                let inner = self.lower(inner)?;
                self.graph.neg(inner)
            }
            Form::Chain(first, rest) => {
                let mut node = self.lower(first)?;
                for (operator, operand) in rest {
                    let binary = match operator {
                        '+' => Binary::Add,
                        '-' => Binary::Sub,
                        '*' => Binary::Mul,
                        _ => Binary::Div,
                    };
                    let operand = self.lower(operand)?;
                    node = self.graph.binary(binary, node, operand);
                    self.graph.defined(node)?;
                }
                node
            }
            Form::Power(base, exponent) => {
                let (base, exponent) = (self.lower(base)?, self.lower(exponent)?);
                self.graph.raise(base, exponent)?
            }
            Form::Call(name, arguments) => {
                let column = match &arguments[..] {
                    [Expression { form: Form::Name(column) | Form::Quoted(column), .. }] => Some(column.as_str()),
                    _ => None,
                };
                if let Some(node) = self.names.call_on_column(self.graph, name, column)? {
                    return Ok(node);
                }
                let arguments = arguments.iter().map(|argument| self.lower(argument)).collect::<Result<Vec<_>>>()?;
                self.graph.call(name, &arguments)?
            }
            Form::Fold { product, range, body } => {
                let (binary, mut node) = if *product { (Binary::Mul, Graph::ONE) } else { (Binary::Add, Graph::ZERO) };
                self.repeat(range, |this| {
                    let term = this.lower(body)?;
                    node = this.graph.binary(binary, node, term);
                    Ok(())
                })?;
                node
            }
        })
    }
}
