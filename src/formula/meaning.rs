//! What numbers, powers and named functions mean, in any language that states formulas.

use super::{Binary, Graph, Node, Op};
use crate::error::{Error, Result};
use crate::interval::{Function, Interval};

/// What a call of a function makes of its arguments.
#[derive(Clone, Copy)]
enum Meaning {
    Plain(Function),
    /// Of two or more arguments.
    Folded(Binary),
    Power,
    OfOne(fn(&mut Graph, Node) -> Node),
    /// With the names of its arguments.
    OfTwo(&'static str, fn(&mut Graph, Node, Node) -> Node),
    Voigt,
}

/// Each function's name, and then its other spellings.
const FUNCTIONS: &[(&[&str], Meaning)] = {
    use crate::interval::Special::{BesselI, BesselJ, Erfcx, Gamma, LogGamma};
    use Function::*;
    use Meaning::{Folded, OfOne, OfTwo, Plain};
    &[
        (&["sqrt"], Plain(Sqrt)),
        (&["cbrt"], Plain(Cbrt)),
        (&["exp"], Plain(Exp)),
        (&["expm1"], Plain(Expm1)),
        (&["log", "ln"], Plain(Log)),
        (&["log2"], OfOne(|graph, x| graph.logarithm(2, x))),
        (&["log10"], OfOne(|graph, x| graph.logarithm(10, x))),
        (&["log1p"], Plain(Log1p)),
        (&["sin"], Plain(Sin)),
        (&["cos"], Plain(Cos)),
        (&["tan"], Plain(Tan)),
        (&["asin", "arcsin"], Plain(Asin)),
        (&["acos", "arccos"], Plain(Acos)),
        (&["atan", "arctan"], Plain(Atan)),
        (&["sinh"], Plain(Sinh)),
        (&["cosh"], Plain(Cosh)),
        (&["tanh"], Plain(Tanh)),
        (&["asinh", "arcsinh"], Plain(Asinh)),
        (&["acosh", "arccosh"], OfOne(Graph::acosh)),
        (&["atanh", "arctanh"], OfOne(Graph::atanh)),
        (&["erf"], Plain(Erf)),
        (&["erfc"], Plain(Erfc)),
        (&["erfcx"], Plain(Special(Erfcx(0)))),
        (&["abs"], Plain(Abs)),
        (&["floor"], Plain(Floor)),
        (&["ceil"], OfOne(Graph::ceil)),
        (&["atan2", "arctan2"], OfTwo("y, x", |graph, y, x| graph.binary(Binary::Atan2, y, x))),
        (&["min"], Folded(Binary::Min)),
        (&["max"], Folded(Binary::Max)),
        (&["pow"], Meaning::Power),
        (&["hypot"], OfTwo("x, y", Graph::hypot)),
        (&["logistic"], Plain(Logistic)),
        (&["softplus"], Plain(Softplus)),
        (&["sinc"], OfOne(Graph::sinc)),
        (&["gamma"], Plain(Special(Gamma))),
        (&["lgamma"], Plain(Special(LogGamma))),
        (&["j0"], Plain(Special(BesselJ(0)))),
        (&["j1"], OfOne(Graph::j1)),
        (&["i0"], Plain(Special(BesselI(0)))),
        (&["i1"], Plain(Special(BesselI(1)))),
        (&["lambertw"], OfOne(Graph::lambert_w)),
        (&["gaussian"], OfTwo("x, sigma", Graph::gaussian)),
        (&["lorentzian"], OfTwo("x, gamma", Graph::lorentzian)),
        (&["voigt"], Meaning::Voigt),
    ]
};

/// The functions that only problem files have. `lower.rs` knows their meaning.
const OF_THE_LANGUAGE: [&str; 7] = ["sign", "step", "if", "real", "imag", "angle", "conj"];

/// Names from other languages and libraries, and what to write for them.
const FOREIGN: &[(&[&str], &str)] = &[
    (&["besselj", "jv", "jn", "j2", "besselj0", "besselj1"], "write `j0(x)` or `j1(x)`; there are no other orders"),
    (&["besseli", "iv", "i2", "besseli0", "besseli1"], "write `i0(x)` or `i1(x)`; there are no other orders"),
    (&["bessel", "bessely", "besselk", "y0", "y1", "k0", "k1"], "the Bessel functions are `j0`, `j1`, `i0` and `i1`"),
    (&["gammaln", "loggamma", "lngamma"], "write `lgamma(x)`"),
    (&["factorial", "fact"], "write `gamma(n + 1)`"),
    (&["expit", "sigmoid"], "write `logistic(x)`"),
    (&["logit"], "write `log(p/(1 - p))`"),
    (&["heaviside"], "write `step(x)`"),
    (&["power"], "write `pow(x, y)` or `x^y`"),
    (&["square", "sqr"], "write `x^2`"),
    (&["exp2"], "write `2^x`"),
    (&["exp10"], "write `10^x`"),
    (&["absolute"], "write `abs(x)`"),
    (&["ceiling"], "write `ceil(x)`"),
    (&["round", "rint"], "write `floor(x + 0.5)`"),
    (&["mod", "fmod"], "write `x - y*floor(x/y)`, which has the sign of `y`"),
    (&["minimum"], "write `min(a, b)`"),
    (&["maximum"], "write `max(a, b)`"),
    (&["cot"], "write `cos(x)/sin(x)`"),
    (&["sec"], "write `1/cos(x)`"),
    (&["csc"], "write `1/sin(x)`"),
    (&["coth"], "write `1/tanh(x)`"),
    (&["sech"], "write `1/cosh(x)`"),
    (&["csch"], "write `1/sinh(x)`"),
    (&["productlog"], "write `lambertw(x)`"),
    (&["gauss", "normpdf", "dnorm"], "write `gaussian(x, sigma)`"),
    (&["normcdf", "pnorm", "ndtr"], "write `erfc(-x/sqrt(2))/2`"),
    (&["voigt_profile", "wofz"], "write `voigt(x, sigma, gamma)`"),
];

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
        FUNCTIONS.iter().any(|(names, _)| names.contains(&name))
    }

    pub fn call(&mut self, name: &str, arguments: &[Node]) -> Result<Node> {
        let Some(&(_, meaning)) = FUNCTIONS.iter().find(|(names, _)| names.contains(&name)) else {
            return Err(self.unknown_function(name, arguments));
        };
        let count = |wanted: &str| Error::input(format!("`{name}` takes {wanted}, not {}", arguments.len()));
        Ok(match (meaning, arguments) {
            (Meaning::Plain(function), &[x]) => self.apply(function, x),
            (Meaning::OfOne(build), &[x]) => build(self, x),
            (Meaning::OfTwo(_, build), &[a, b]) => build(self, a, b),
            (Meaning::Power, &[base, exponent]) => self.raise(base, exponent)?,
            (Meaning::Voigt, &[x, sigma, gamma]) => self.voigt(x, sigma, gamma),
            (Meaning::Folded(binary), [first, rest @ ..]) if !rest.is_empty() => {
                rest.iter().fold(*first, |node, &next| self.binary(binary, node, next))
            }
            (Meaning::Plain(_) | Meaning::OfOne(_), _) => return Err(count("one argument")),
            (Meaning::Power | Meaning::Folded(_), _) => return Err(count("two arguments")),
            (Meaning::OfTwo(names, _), _) => {
                return Err(count("two arguments").help(format!("write `{name}({names})`")));
            }
            (Meaning::Voigt, _) => return Err(count("three arguments").help("write `voigt(x, sigma, gamma)`")),
        })
    }

    /// A product is plausible if a single letter or `pi` stands before a sum.
    fn unknown_function(&self, name: &str, arguments: &[Node]) -> Error {
        let error = Error::input(format!("`{name}` is not a function"));
        let is_sum = matches!(arguments, &[x] if matches!(self.op(x), Op::Binary(Binary::Add | Binary::Sub, ..)));
        if name == "pi" || is_sum && name.chars().count() == 1 {
            return error.help(format!("for a product, write `{name}*(...)`"));
        }
        if let Some((_, advice)) = FOREIGN.iter().find(|(names, _)| names.contains(&name.to_lowercase().as_str())) {
            return error.help(*advice);
        }
        let all: Vec<&str> = FUNCTIONS.iter().map(|(names, _)| names[0]).chain(OF_THE_LANGUAGE).collect();
        let spellings = FUNCTIONS.iter().flat_map(|(names, _)| names.iter().copied()).chain(OF_THE_LANGUAGE);
        error.help(format!("the functions are {}", all.join(" "))).suggest(name, spellings)
    }
}
