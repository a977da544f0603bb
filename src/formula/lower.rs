//! Turns parsed formulas into graph nodes: looks up names, unrolls folds, checks constants.

use super::syntax::{self, Comparison, Expression, Form, Range};
use super::{Binary, Graph, Node, Source};
use crate::error::{Error, Result};
use crate::interval::{Function, Interval};

/// One formula may unroll into this many operations.
const MAX_OPERATIONS: usize = 1_000_000;

const FUNCTIONS: [(&str, Function); 24] = {
    use Function::*;
    [
        ("sqrt", Sqrt),
        ("cbrt", Cbrt),
        ("exp", Exp),
        ("expm1", Expm1),
        ("log", Log),
        ("ln", Log),
        ("log2", Log),
        ("log10", Log),
        ("log1p", Log1p),
        ("sin", Sin),
        ("cos", Cos),
        ("tan", Tan),
        ("asin", Asin),
        ("arcsin", Asin),
        ("acos", Acos),
        ("arccos", Acos),
        ("atan", Atan),
        ("arctan", Atan),
        ("sinh", Sinh),
        ("cosh", Cosh),
        ("tanh", Tanh),
        ("erf", Erf),
        ("erfc", Erfc),
        ("abs", Abs),
    ]
};
const BINARIES: [(&str, Binary); 4] =
    [("atan2", Binary::Atan2), ("arctan2", Binary::Atan2), ("min", Binary::Min), ("max", Binary::Max)];

/// The names that a formula may use.
pub trait Names {
    /// The node for a name, or for a column if the name was `quoted` in backticks.
    fn find(&mut self, graph: &mut Graph, name: &str, quoted: bool) -> Result<Node>;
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
        node.and_then(|node| self.defined(node)).map_err(|error| error.at(self.source.place(expression.at)))
    }

    fn defined(&self, node: Node) -> Result<Node> {
        if self.graph.is_constant(node) && self.graph.value(node).is_none() {
            return Err(Error::input("this constant is undefined, or too near an undefined value to tell"));
        }
        Ok(node)
    }

    fn build(&mut self, form: &Form) -> Result<Node> {
        Ok(match form {
            Form::Number(text) => {
                let too_large = || Error::input(format!("{text} is too large for a 64-bit float"));
                self.graph.decimal(text).ok_or_else(too_large)?
            }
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
                    self.defined(node)?;
                }
                node
            }
            Form::Power(base, exponent) => {
                let (base, exponent) = (self.lower(base)?, self.lower(exponent)?);
                self.power(base, exponent)?
            }
            Form::Call(name, arguments) => {
                let arguments = arguments.iter().map(|argument| self.lower(argument)).collect::<Result<Vec<_>>>()?;
                self.call(name, &arguments)?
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

    fn power(&mut self, base: Node, exponent: Node) -> Result<Node> {
        match self.graph.as_integer(exponent) {
            Some(n) if n.unsigned_abs() <= 1 << 20 => Ok(self.graph.power(base, n as i32)),
            Some(_) => Err(Error::input(format!("an integer exponent may be at most {}", 1 << 20))),
            None if self.graph.may_be_integer(exponent) => {
                let error = Error::input("cannot tell whether this exponent is a whole number");
                Err(error.help("that decides whether the base may be negative; write the exponent as a plain number"))
            }
            None if self.graph.named("e", Interval::E) == base => Ok(self.graph.apply(Function::Exp, exponent)),
            None if self.graph.decimal("0.5") == Some(exponent) => Ok(self.graph.apply(Function::Sqrt, base)),
            None => Ok(self.graph.binary(Binary::Pow, base, exponent)),
        }
    }

    fn call(&mut self, name: &str, arguments: &[Node]) -> Result<Node> {
        let count = |wanted: &str| Error::input(format!("`{name}` takes {wanted}, not {}", arguments.len()));
        if let Some(&(_, function)) = FUNCTIONS.iter().find(|(known, _)| *known == name) {
            let &[argument] = arguments else { return Err(count("one argument")) };
            let node = self.graph.apply(function, argument);
            let base = match name {
                "log2" => self.graph.integer(2),
                "log10" => self.graph.integer(10),
                _ => return Ok(node),
            };
            let scale = self.graph.apply(Function::Log, base);
            return Ok(self.graph.div(node, scale));
        }
        let Some(&(_, binary)) = BINARIES.iter().find(|(known, _)| *known == name) else {
            let known = FUNCTIONS.iter().map(|(name, _)| *name).chain(BINARIES.iter().map(|(name, _)| *name));
            let error = Error::input(format!("`{name}` is not a function"));
            return Err(error.help(format!("for a product, write `{name}*(...)`")).suggest(name, known));
        };
        match arguments {
            [first, rest @ ..] if rest.len() == 1 || (rest.len() > 1 && binary != Binary::Atan2) => {
                Ok(rest.iter().fold(*first, |node, &next| self.graph.binary(binary, node, next)))
            }
            _ => Err(count("two arguments")),
        }
    }
}
