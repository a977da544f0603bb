//! The derivative of each function of one argument, as a formula.

use super::{Binary, Graph, Node};
use crate::interval::{Function, Interval, Special, Voigt};

impl Graph {
    /// The derivative of `function` at `x`, where it has the given `value`.
    pub(super) fn slope(&mut self, function: Function, x: Node, value: Node) -> Node {
        use Function::*;
        let log_ratio = |a, b| Special(self::Special::LogRatio(a, b));
        let (xx, vv) = (self.power(x, 2), self.power(value, 2));
        // The slope is `factor*rest` or `1/(factor*rest)`.
        let (factor, rest, inverse) = match function {
            Square => (2, x, false),
            Power(n) => (i128::from(n), self.power(x, n as i32 - 1), false),
            Reciprocal => (-1, vv, false),
            Sqrt => (2, value, true),
            Cbrt => (3, vv, true),
            Exp | Expm1 => (1, self.apply(Exp, x), false),
            Log | LogOfBase => (1, x, true),
            Log1p => (1, self.add(Self::ONE, x), true),
            Sin => (1, self.apply(Cos, x), false),
            Cos => (-1, self.apply(Sin, x), false),
            Tan => (1, self.add(Self::ONE, vv), false),
            Asin | Acos => {
                let rest = self.sub(Self::ONE, xx);
                (if function == Asin { 1 } else { -1 }, self.apply(Sqrt, rest), true)
            }
            Atan => (1, self.add(Self::ONE, xx), true),
            Sinh => (1, self.apply(Cosh, x), false),
            Cosh => (1, self.apply(Sinh, x), false),
            Tanh => (1, self.sub(Self::ONE, vv), false),
            Asinh => {
                let radicand = self.add(Self::ONE, xx);
                (1, self.apply(Sqrt, radicand), true)
            }
            // -2/sqrt(pi) exp(-x^2)/erfc(x)
            LogErfc => {
                let (square, pi) = (xx, self.named("pi", crate::interval::Interval::PI));
                let (sum, root) = (self.add(square, value), self.apply(Sqrt, pi));
                let exponent = self.neg(sum);
                let ratio = self.apply(Exp, exponent);
                (-2, self.div(ratio, root), false)
            }
            Erf | Erfc => {
                let (pi, exponent) = (self.named("pi", Interval::PI), self.neg(xx));
                let (bell, root) = (self.apply(Exp, exponent), self.apply(Sqrt, pi));
                (if function == Erf { 2 } else { -2 }, self.div(bell, root), false)
            }
            HuberRoot => {
                let radicand = self.binary(Binary::Max, Self::ONE, vv);
                (1, self.apply(Sqrt, radicand), true)
            }
            // u/((1 + u^2) value), where (value/u)^2 is a ratio that has no 0/0.
            CauchyRoot => {
                let t = self.add(Self::ONE, xx);
                let ratio = self.apply(log_ratio(0, 1), t);
                let root = self.apply(Sqrt, ratio);
                (1, self.mul(t, root), true)
            }
            // (t - 1)/(t value), likewise.
            DevianceRoot => {
                let half = self.apply(log_ratio(1, 1), x);
                let ratio = self.add(half, half);
                let root = self.apply(Sqrt, ratio);
                (1, self.mul(x, root), true)
            }
            Special(special) => return self.special_slope(special, x, value),
            Logistic => {
                let minus = self.neg(x);
                let complement = self.apply(Logistic, minus);
                (1, self.mul(value, complement), false)
            }
            Softplus => (1, self.apply(Logistic, x), false),
            NotNegative => return Self::ONE,
            Abs => (1, self.apply(Sign, x), false),
            Sign | Floor | LeastReciprocal | AnyPositive => return Self::ZERO,
        };
        let factor = self.integer(factor);
        let product = self.mul(factor, rest);
        if inverse { self.apply(Reciprocal, product) } else { product }
    }

    fn special_slope(&mut self, special: Special, x: Node, value: Node) -> Node {
        if let Some((factor, next)) = special.derivative() {
            let (factor, next) = (self.integer(factor.into()), self.special(next, x));
            return self.mul(factor, next);
        }
        let (minus, next) = (self.neg(value), self.add(Self::ONE, value));
        match special {
            Special::LambertW => {
                let ratio = self.apply(Function::Exp, minus);
                self.div(ratio, next)
            }
            Special::Omega => self.div(value, next),
            // Gamma
            _ => {
                let minus_digamma = self.special(Special::Zeta(0), x);
                self.mul(minus, minus_digamma)
            }
        }
    }

    /// The derivatives by `t` and by `share`.
    pub(super) fn voigt_slopes(&mut self, voigt: Voigt, t: Node, share: Node) -> (Node, Node) {
        let mut moment =
            |more: u16, is_sine| self.binary(Binary::Voigt(Voigt { order: voigt.order + more, is_sine }), t, share);
        let (turned, next, last) = (moment(1, !voigt.is_sine), moment(1, voigt.is_sine), moment(2, voigt.is_sine));
        let rest = self.sub(Self::ONE, share);
        let scaled = self.mul(rest, last);
        (if voigt.is_sine { turned } else { self.neg(turned) }, self.sub(scaled, next))
    }
}
