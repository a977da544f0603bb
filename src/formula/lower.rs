//! Turns parsed formulas into graph nodes: looks up names, unrolls folds, checks constants.

use super::syntax::{self, Comparison, Expression, Form, Range, Test};
use super::{Binary, Complex, Graph, Node, Source, Value};
use crate::error::{Error, Result};

/// One formula may unroll into this many operations.
const MAX_OPERATIONS: usize = 1_000_000;

/// The names that a formula may use.
pub trait Names {
    /// What a name stands for, or a column if the name was `quoted` in backticks.
    fn find(&mut self, graph: &mut Graph, name: &str, quoted: bool) -> Result<Value>;

    /// Whether a name is that of a constant, a parameter, a definition or a column.
    fn has(&self, name: &str) -> bool;

    /// The node for `family[column]`, if the family has a parameter for each value of a column.
    fn of_group(&mut self, graph: &mut Graph, family: &str, column: &str) -> Result<Option<Node>>;

    /// The condition that a column holds a label.
    fn holds_label(&mut self, graph: &mut Graph, column: &str, label: &str) -> Result<Node>;

    /// The node for `function(name)`, if that function reads a column's text. `name` is nothing if
    /// the arguments are not just a name.
    fn call_on_column(&mut self, graph: &mut Graph, function: &str, name: Option<&str>) -> Result<Option<Node>>;
}

/// The part of a complex equation that a real one stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Real,
    Imaginary,
}

/// `left comparison right`
#[derive(Clone, Copy)]
pub struct Related {
    pub left: Node,
    pub comparison: Comparison,
    pub right: Node,
    pub part: Option<Part>,
}

fn as_name(expression: &Expression) -> Option<&str> {
    if let Form::Name(name) | Form::Quoted(name) = &expression.form { Some(name) } else { None }
}

/// The branches of what it gives are not yet lazy.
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

    pub fn value(&mut self) -> Result<Value> {
        self.lower(&syntax::expression(self.source)?)
    }

    pub fn formula(&mut self) -> Result<Node> {
        self.real(&syntax::expression(self.source)?)
    }

    /// Each relation that the source states. A complex equation is two.
    pub fn relations(&mut self) -> Result<Vec<Related>> {
        let (relation, mut all) = (syntax::relation(self.source)?, Vec::new());
        let mut once = |this: &mut Self| {
            let mut before = this.lower(&relation.first)?;
            for &(comparison, ref side) in &relation.rest {
                let after = this.lower(side)?;
                let (left, right) = (before.complex(), after.complex());
                match (before, after) {
                    (Value::Real(left), Value::Real(right)) => {
                        all.push(Related { left, comparison, right, part: None })
                    }
                    _ if comparison == Comparison::Equal => all.extend([
                        Related { left: left.re, comparison, right: right.re, part: Some(Part::Real) },
                        Related { left: left.im, comparison, right: right.im, part: Some(Part::Imaginary) },
                    ]),
                    _ => return Err(this.source.error(side.at, "complex numbers have no order")),
                }
                before = after;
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
        let node = self.real(expression)?;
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

    fn lower(&mut self, expression: &Expression) -> Result<Value> {
        self.operations += 1;
        let value = if self.operations > MAX_OPERATIONS {
            Err(Error::input(format!("the formula unrolls into more than {MAX_OPERATIONS} operations")))
        } else {
            self.build(&expression.form)
        };
        value.and_then(|value| self.defined(value)).map_err(|error| error.at(self.source.place(expression.at)))
    }

    fn real(&mut self, expression: &Expression) -> Result<Node> {
        self.lower(expression)?.real().map_err(|error| error.at(self.source.place(expression.at)))
    }

    fn defined(&self, value: Value) -> Result<Value> {
        let Complex { re, im } = value.complex();
        self.graph.defined(re).and(self.graph.defined(im)).map(|_| value)
    }

    fn index(&self, name: &str) -> Option<i128> {
        self.indices.iter().rfind(|(index, _)| index == name).map(|&(_, value)| value)
    }

    fn build(&mut self, form: &Form) -> Result<Value> {
        Ok(match form {
            Form::Number(text) => Value::Real(self.graph.number(text)?),
            Form::Imaginary(text) => Value::Complex(Complex { re: Graph::ZERO, im: self.graph.number(text)? }),
            Form::Label(_) => {
                let error = Error::input("text in quotes can only be compared with a column, by `==` or `!=`");
                return Err(error.help("the name of a column goes in backticks"));
            }
            Form::Name(name) => match self.index(name) {
                Some(value) => Value::Real(self.graph.integer(value)),
                None => self.names.find(self.graph, name, false)?,
            },
            Form::Quoted(name) => self.names.find(self.graph, name, true)?,
            Form::Member(family, index) => self.member(family, index)?,
            Form::Negative(inner) => self.lower(inner)?.map(|part| self.graph.neg(part)),
            Form::Chain(first, rest) => {
                let mut value = self.lower(first)?;
                for (operator, operand) in rest {
                    let binary = match operator {
                        '+' => Binary::Add,
                        '-' => Binary::Sub,
                        '*' => Binary::Mul,
                        _ => Binary::Div,
                    };
                    let operand = self.lower(operand)?;
                    value = self.graph.arithmetic(binary, value, operand);
                    self.defined(value)?;
                }
                value
            }
            Form::Power(base, exponent) => self.power(base, exponent)?,
            Form::Call(name, arguments) => self.call(name, arguments)?,
            Form::Fold { product, range, body } => {
                let (binary, start) = if *product { (Binary::Mul, Graph::ONE) } else { (Binary::Add, Graph::ZERO) };
                let mut value = Value::Real(start);
                self.repeat(range, |this| {
                    let term = this.lower(body)?;
                    value = this.graph.arithmetic(binary, value, term);
                    Ok(())
                })?;
                value
            }
            Form::Compared(first, rest) => Value::Real(self.compared(first, rest)?),
            Form::All(conditions) => Value::Real(self.joined(conditions, true)?),
            Form::Any(conditions) => Value::Real(self.joined(conditions, false)?),
            Form::Not(condition) => {
                let condition = self.real(condition)?;
                Value::Real(self.graph.choose(condition, Graph::ZERO, Graph::ONE))
            }
        })
    }

    fn member(&mut self, family: &str, index: &Expression) -> Result<Value> {
        if let Some(column) = as_name(index).filter(|&name| self.index(name).is_none())
            && let Some(node) = self.names.of_group(self.graph, family, column)?
        {
            return Ok(Value::Real(node));
        }
        let label = if let Form::Label(label) = &index.form { label.clone() } else { self.integer(index)?.to_string() };
        self.names.find(self.graph, &format!("{family}[{label}]"), false)
    }

    fn power(&mut self, base: &Expression, exponent: &Expression) -> Result<Value> {
        match (self.lower(base)?, self.lower(exponent)?) {
            (Value::Real(base), Value::Real(exponent)) => self.graph.raise(base, exponent).map(Value::Real),
            (base, exponent) => self.graph.complex_power(base.complex(), exponent.complex()).map(Value::Complex),
        }
    }

    fn compared(&mut self, first: &Expression, rest: &[(Test, Expression)]) -> Result<Node> {
        let (mut all, mut left) = (Graph::ONE, first);
        for (test, right) in rest {
            let (Test::Holds(comparison) | Test::Fails(comparison)) = *test;
            let label = |column: &Expression, label: &Expression| match (as_name(column), &label.form) {
                (Some(column), Form::Label(label)) if comparison == Comparison::Equal => {
                    Some((column.to_owned(), label.clone()))
                }
                _ => None,
            };
            let holds = match label(left, right).or(label(right, left)) {
                Some((column, label)) => self.names.holds_label(self.graph, &column, &label)?,
                None => match (comparison, self.real(left)?, self.real(right)?) {
                    (Comparison::Equal, a, b) => self.graph.equal(a, b),
                    (Comparison::AtLeast, a, b) | (Comparison::AtMost, b, a) => self.graph.at_least(a, b),
                },
            };
            let own = if *test == Test::Holds(comparison) {
                holds
            } else {
                self.graph.choose(holds, Graph::ZERO, Graph::ONE)
            };
            (all, left) = (self.graph.choose(all, own, Graph::ZERO), right);
        }
        Ok(all)
    }

    /// Whether all conditions hold, or any. A later one need only be defined where the earlier leave that open.
    fn joined(&mut self, conditions: &[Expression], is_all: bool) -> Result<Node> {
        let [open, settled] = if is_all { [Graph::ONE, Graph::ZERO] } else { [Graph::ZERO, Graph::ONE] };
        let mut so_far = open;
        for condition in conditions {
            if so_far != settled {
                let own = self.real(condition)?;
                let own = self.graph.choose(own, Graph::ONE, Graph::ZERO);
                so_far = if is_all {
                    self.graph.choose(so_far, own, settled)
                } else {
                    self.graph.choose(so_far, settled, own)
                };
            }
        }
        Ok(so_far)
    }

    /// A side that a constant condition does not take is not looked at.
    fn branch(&mut self, condition: &Expression, yes: &Expression, no: &Expression) -> Result<Value> {
        let condition = self.real(condition)?;
        match self.graph.choose(condition, Graph::ONE, Graph::ZERO) {
            Graph::ONE => return self.lower(yes),
            Graph::ZERO => return self.lower(no),
            _ => {}
        }
        Ok(match (self.lower(yes)?, self.lower(no)?) {
            (Value::Real(yes), Value::Real(no)) => Value::Real(self.graph.choose(condition, yes, no)),
            (yes, no) => {
                let (yes, no) = (yes.complex(), no.complex());
                let [re, im] =
                    [(yes.re, no.re), (yes.im, no.im)].map(|(yes, no)| self.graph.choose(condition, yes, no));
                Value::Complex(Complex { re, im })
            }
        })
    }

    fn call(&mut self, name: &str, arguments: &[Expression]) -> Result<Value> {
        let column = if let [argument] = arguments { as_name(argument) } else { None };
        if let Some(node) = self.names.call_on_column(self.graph, name, column)? {
            return Ok(Value::Real(node));
        }
        let count = |wanted: &str| Err(Error::input(format!("`{name}` takes {wanted}, not {}", arguments.len())));
        match (name, arguments) {
            ("if" | "where", [condition, yes, no]) => return self.branch(condition, yes, no),
            ("if" | "where", _) => return count("three arguments, a condition and two outcomes"),
            ("pow", [base, exponent]) => return self.power(base, exponent),
            ("step" | "sign", [argument]) => {
                let argument = self.real(argument)?;
                return Ok(Value::Real(if name == "step" {
                    self.graph.at_least(argument, Graph::ZERO)
                } else {
                    self.graph.sign(argument)
                }));
            }
            ("step" | "sign" | "real" | "imag" | "angle" | "conj", [_, _, ..]) => return count("one argument"),
            _ => {}
        }
        let values = arguments.iter().map(|argument| self.lower(argument)).collect::<Result<Vec<_>>>()?;
        if let [value] = values[..] {
            if let Some(part) = self.graph.part(name, value) {
                return Ok(part);
            } else if let (Value::Complex(z), true) = (value, Graph::is_function(name)) {
                return self.graph.complex_call(name, z).map(Value::Complex);
            }
        }
        if !Graph::is_function(name) && (self.names.has(name) || self.index(name).is_some()) {
            return Err(Error::input(format!("`{name}` is not a function"))
                .help(format!("for a product, write `{name}*(...)`")));
        }
        let is_known = Graph::is_function(name);
        let nodes = values.into_iter().map(|value| if is_known { value.real() } else { Ok(value.complex().re) });
        self.graph.call(name, &nodes.collect::<Result<Vec<_>>>()?).map(Value::Real)
    }
}
