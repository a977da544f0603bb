//! What numbers, powers and named functions mean, in any language that states formulas.

use super::{Binary, Graph, Node};
use crate::error::{Error, Result};
use crate::interval::{Function, Interval};

const FUNCTIONS: [(&str, Function); 26] = {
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
        ("asinh", Asinh),
        ("arcsinh", Asinh),
        ("erf", Erf),
        ("erfc", Erfc),
        ("abs", Abs),
    ]
};
const BINARIES: [(&str, Binary); 4] =
    [("atan2", Binary::Atan2), ("arctan2", Binary::Atan2), ("min", Binary::Min), ("max", Binary::Max)];

impl Graph {
    pub fn number(&mut self, text: &str) -> Result<Node> {
        self.decimal(text).ok_or_else(|| Error::input(format!("{text} is too large for a 64-bit float")))
    }

    /// An end of a range that has none: all that lies beyond the largest double.
    pub fn infinity(&mut self) -> Node {
        self.named("inf", Interval::new(f64::MAX, f64::INFINITY))
    }

    pub fn defined(&self, node: Node) -> Result<Node> {
        if self.is_constant(node) && self.value(node).is_none() {
            return Err(Error::input("this constant is undefined, or too near an undefined value to tell"));
        }
        Ok(node)
    }

    pub fn raise(&mut self, base: Node, exponent: Node) -> Result<Node> {
        match self.as_integer(exponent) {
            Some(n) if n.unsigned_abs() <= 1 << 20 => Ok(self.power(base, n as i32)),
            Some(_) => Err(Error::input(format!("an integer exponent may be at most {}", 1 << 20))),
            None if self.may_be_integer(exponent) => {
                let error = Error::input("cannot tell whether this exponent is a whole number");
                Err(error.help("that decides whether the base may be negative; write the exponent as a plain number"))
            }
            None if self.named("e", Interval::E) == base => Ok(self.apply(Function::Exp, exponent)),
            None if self.decimal("0.5") == Some(exponent) => Ok(self.apply(Function::Sqrt, base)),
            None => Ok(self.binary(Binary::Pow, base, exponent)),
        }
    }

    /// Whether [`Self::call`] knows a name.
    pub fn is_function(name: &str) -> bool {
        FUNCTIONS
            .iter()
            .map(|(known, _)| known)
            .chain(BINARIES.iter().map(|(known, _)| known))
            .any(|known| *known == name)
    }

    pub fn call(&mut self, name: &str, arguments: &[Node]) -> Result<Node> {
        let count = |wanted: &str| Error::input(format!("`{name}` takes {wanted}, not {}", arguments.len()));
        if let Some(&(_, function)) = FUNCTIONS.iter().find(|(known, _)| *known == name) {
            let &[argument] = arguments else { return Err(count("one argument")) };
            let node = self.apply(function, argument);
            let base = match name {
                "log2" => self.integer(2),
                "log10" => self.integer(10),
                _ => return Ok(node),
            };
            let scale = self.apply(Function::Log, base);
            return Ok(self.div(node, scale));
        }
        let Some(&(_, binary)) = BINARIES.iter().find(|(known, _)| *known == name) else {
            let known = FUNCTIONS.iter().map(|(name, _)| *name).chain(BINARIES.iter().map(|(name, _)| *name));
            let error = Error::input(format!("`{name}` is not a function"));
            return Err(error.help(format!("for a product, write `{name}*(...)`")).suggest(name, known));
        };
        match arguments {
            [first, rest @ ..] if rest.len() == 1 || (rest.len() > 1 && binary != Binary::Atan2) => {
                Ok(rest.iter().fold(*first, |node, &next| self.binary(binary, node, next)))
            }
            _ => Err(count("two arguments")),
        }
    }
}
