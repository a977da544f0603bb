//! Complex numbers, as pairs of real formulas. Roots, powers and logarithms take their principal branches.

use super::{Binary, Graph, Node};
use crate::error::{Error, Result};
use crate::interval::{Function, Interval};

/// A larger whole power goes through the polar form.
const MOST_FACTORS: u128 = 64;

/// What a formula stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value {
    Real(Node),
    Complex(Complex),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Complex {
    pub re: Node,
    pub im: Node,
}

impl Value {
    pub fn complex(self) -> Complex {
        match self {
            Self::Real(re) => Complex { re, im: Graph::ZERO },
            Self::Complex(z) => z,
        }
    }

    pub fn real(self) -> Result<Node> {
        match self {
            Self::Real(node) => Ok(node),
            Self::Complex(_) => Err(Error::input("this is a complex number, where a real one is needed")
                .help("take its `real`, `imag`, `abs` or `angle`")),
        }
    }

    pub fn map(self, mut change: impl FnMut(Node) -> Node) -> Self {
        match self {
            Self::Real(node) => Self::Real(change(node)),
            Self::Complex(Complex { re, im }) => Self::Complex(Complex { re: change(re), im: change(im) }),
        }
    }
}

impl Graph {
    /// A sum, difference, product or quotient.
    pub fn arithmetic(&mut self, binary: Binary, a: Value, b: Value) -> Value {
        if let (Value::Real(a), Value::Real(b)) = (a, b) {
            return Value::Real(self.binary(binary, a, b));
        }
        let (a, b) = (a.complex(), b.complex());
        Value::Complex(match binary {
            Binary::Mul => self.complex_product(a, b),
            Binary::Div => self.complex_quotient(a, b),
            _ => Complex { re: self.binary(binary, a.re, b.re), im: self.binary(binary, a.im, b.im) },
        })
    }

    fn complex_product(&mut self, a: Complex, b: Complex) -> Complex {
        let [rr, ii, ri, ir] = [(a.re, b.re), (a.im, b.im), (a.re, b.im), (a.im, b.re)].map(|(x, y)| self.scale(x, y));
        Complex { re: self.sub(rr, ii), im: self.add(ri, ir) }
    }

    fn complex_quotient(&mut self, a: Complex, b: Complex) -> Complex {
        let (top, bottom) = match b {
            Complex { re, im: Self::ZERO } => (a, re),
            Complex { re: Self::ZERO, im } => (Complex { re: a.im, im: self.neg(a.re) }, im),
            _ => {
                let conjugate = Complex { re: b.re, im: self.neg(b.im) };
                (self.complex_product(a, conjugate), self.squared_modulus(b))
            }
        };
        // One part keeps the divisor's domain.
        let im = if top.im == Self::ZERO && top.re != Self::ZERO { top.im } else { self.div(top.im, bottom) };
        Complex { re: if top.re == Self::ZERO { top.re } else { self.div(top.re, bottom) }, im }
    }

    fn squared_modulus(&mut self, z: Complex) -> Node {
        let [re, im] = [z.re, z.im].map(|part| self.power(part, 2));
        self.add(re, im)
    }

    fn modulus(&mut self, z: Complex) -> Node {
        match z {
            Complex { re: Self::ZERO, im: part } | Complex { re: part, im: Self::ZERO } => {
                self.apply(Function::Abs, part)
            }
            _ => {
                let square = self.squared_modulus(z);
                self.apply(Function::Sqrt, square)
            }
        }
    }

    /// In (-pi, pi], at any number but zero.
    fn angle_off_zero(&mut self, z: Complex) -> Node {
        let pi = self.named("pi", Interval::PI);
        match z {
            Complex { re, im: Self::ZERO } => self.select(re, Self::ZERO, pi),
            Complex { re: Self::ZERO, im } => {
                let two = self.integer(2);
                let up = self.div(pi, two);
                let down = self.neg(up);
                self.select(im, up, down)
            }
            _ => self.binary(Binary::Atan2, z.im, z.re),
        }
    }

    /// It is 0 at zero.
    fn angle(&mut self, z: Complex) -> Node {
        let (elsewhere, square) = (self.angle_off_zero(z), self.squared_modulus(z));
        let test = self.neg(square);
        if z.im == Self::ZERO { elsewhere } else { self.select(test, Self::ZERO, elsewhere) }
    }

    fn polar(&mut self, modulus: Node, angle: Node) -> Complex {
        if angle == Self::ZERO {
            return Complex { re: modulus, im: Self::ZERO };
        }
        let [cos, sin] = [Function::Cos, Function::Sin].map(|function| self.apply(function, angle));
        Complex { re: self.mul(modulus, cos), im: self.mul(modulus, sin) }
    }

    fn complex_exp(&mut self, z: Complex) -> Complex {
        let modulus = if z.re == Self::ZERO { Self::ONE } else { self.apply(Function::Exp, z.re) };
        self.polar(modulus, z.im)
    }

    fn complex_log(&mut self, z: Complex) -> Complex {
        let modulus = self.modulus(z);
        Complex { re: self.apply(Function::Log, modulus), im: self.angle_off_zero(z) }
    }

    pub fn complex_power(&mut self, base: Complex, exponent: Complex) -> Result<Complex> {
        let one = Value::Real(Self::ONE).complex();
        if exponent.im != Self::ZERO {
            let log = self.complex_log(base);
            let product = self.complex_product(exponent, log);
            return Ok(self.complex_exp(product));
        }
        if let Some(n) = self.as_integer(exponent.re).filter(|n| (1..=MOST_FACTORS).contains(&n.unsigned_abs())) {
            let power = (0..n.abs()).fold(one, |power, _| self.complex_product(power, base));
            return Ok(if n < 0 { self.complex_quotient(one, power) } else { power });
        }
        // Any angle serves where the modulus is zero.
        let is_on_axis = base.re == Self::ZERO || base.im == Self::ZERO;
        let (modulus, angle) =
            (self.modulus(base), if is_on_axis { self.angle_off_zero(base) } else { self.angle(base) });
        let (modulus, angle) = (self.raise(modulus, exponent.re)?, self.scale(exponent.re, angle));
        Ok(self.polar(modulus, angle))
    }

    /// `(tanh 2x + i sin 2y/cosh 2x)/(1 + cos 2y/cosh 2x)`, in which nothing overflows.
    fn complex_tanh(&mut self, z: Complex) -> Complex {
        let two = self.integer(2);
        let [x, y] = [z.re, z.im].map(|part| self.scale(two, part));
        let [tanh, cosh] = [Function::Tanh, Function::Cosh].map(|function| self.apply(function, x));
        let [sin, cos] =
            [Function::Sin, Function::Cos].map(|function| self.apply(function, y)).map(|wave| self.div(wave, cosh));
        let bottom = self.add(Self::ONE, cos);
        Complex { re: self.div(tanh, bottom), im: self.div(sin, bottom) }
    }

    /// `cosh z`, or else `sinh z`.
    fn complex_hyperbolic(&mut self, z: Complex, is_cosh: bool) -> Complex {
        let [cosh, sinh] = [Function::Cosh, Function::Sinh].map(|function| self.apply(function, z.re));
        let [cos, sin] = [Function::Cos, Function::Sin].map(|function| self.apply(function, z.im));
        let (first, second) = if is_cosh { (cosh, sinh) } else { (sinh, cosh) };
        Complex { re: self.mul(first, cos), im: self.mul(second, sin) }
    }

    /// A function that takes a complex number apart. Nothing for any other name.
    pub fn part(&mut self, name: &str, value: Value) -> Option<Value> {
        let z = value.complex();
        Some(match (name, value) {
            ("real", _) => Value::Real(z.re),
            ("imag", _) => Value::Real(z.im),
            ("angle", _) => Value::Real(self.angle(z)),
            ("conj", Value::Real(_)) => value,
            ("conj", _) => Value::Complex(Complex { re: z.re, im: self.neg(z.im) }),
            ("abs", Value::Complex(_)) => Value::Real(self.modulus(z)),
            _ => return None,
        })
    }

    pub fn complex_call(&mut self, name: &str, z: Complex) -> Result<Complex> {
        // The circular functions are hyperbolic ones of `i z`, of which the odd ones are divided by `i`.
        let turned = Complex { re: self.neg(z.im), im: z.re };
        let turned_back = |graph: &mut Self, w: Complex| Complex { re: w.im, im: graph.neg(w.re) };
        Ok(match name {
            "sqrt" => {
                let half = self.number("0.5")?;
                self.complex_power(z, Value::Real(half).complex())?
            }
            "exp" => self.complex_exp(z),
            "log" | "ln" => self.complex_log(z),
            "tanh" => self.complex_tanh(z),
            "sinh" | "cosh" => self.complex_hyperbolic(z, name == "cosh"),
            "cos" => self.complex_hyperbolic(turned, true),
            "sin" | "tan" => {
                let odd =
                    if name == "sin" { self.complex_hyperbolic(turned, false) } else { self.complex_tanh(turned) };
                turned_back(self, odd)
            }
            _ => {
                let error = Error::input(format!("`{name}` takes no complex number"));
                return Err(
                    error.help("sqrt, exp, log, sin, cos, tan, sinh, cosh, tanh, real, imag, abs, angle and conj do")
                );
            }
        })
    }
}
