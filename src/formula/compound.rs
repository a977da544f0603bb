//! Functions that are written in terms of others. Each has the domain of the function that it stands for.

use super::guards::LeafRanges;
use super::{Binary, Graph, Node, Op};
use crate::interval::{Function, Interval, Special, Voigt};

impl Graph {
    pub(super) fn special(&mut self, special: Special, x: Node) -> Node {
        self.apply(Function::Special(special), x)
    }

    fn pi(&mut self) -> Node {
        self.named("pi", Interval::PI)
    }

    fn halved(&mut self, x: Node) -> Node {
        let two = self.integer(2);
        self.div(x, two)
    }

    fn doubled(&mut self, x: Node) -> Node {
        let two = self.integer(2);
        self.mul(two, x)
    }

    fn sum_of_squares(&mut self, a: Node, b: Node) -> Node {
        let (aa, bb) = (self.power(a, 2), self.power(b, 2));
        self.add(aa, bb)
    }

    pub(super) fn logarithm(&mut self, base: i128, x: Node) -> Node {
        let (log, base) = (self.apply(Function::Log, x), self.integer(base));
        let scale = self.apply(Function::Log, base);
        self.div(log, scale)
    }

    pub(super) fn hypot(&mut self, a: Node, b: Node) -> Node {
        let sum = self.sum_of_squares(a, b);
        self.apply(Function::Sqrt, sum)
    }

    /// `2 asinh(sqrt((x - 1)/2))`, in which `x` occurs once and nothing cancels.
    pub(super) fn acosh(&mut self, x: Node) -> Node {
        let excess = self.sub(x, Self::ONE);
        let half = self.halved(excess);
        let root = self.apply(Function::Sqrt, half);
        let angle = self.apply(Function::Asinh, root);
        self.doubled(angle)
    }

    /// `(log1p(x) - log1p(-x))/2`. Both terms rise, so its range is exact.
    pub(super) fn atanh(&mut self, x: Node) -> Node {
        let minus = self.neg(x);
        let (above, below) = (self.apply(Function::Log1p, x), self.apply(Function::Log1p, minus));
        let difference = self.sub(above, below);
        self.halved(difference)
    }

    pub(super) fn ceil(&mut self, x: Node) -> Node {
        let minus = self.neg(x);
        let below = self.apply(Function::Floor, minus);
        self.neg(below)
    }

    pub(super) fn j1(&mut self, x: Node) -> Node {
        let slope = self.special(Special::BesselJ(1), x);
        self.neg(slope)
    }

    pub(super) fn sinc(&mut self, x: Node) -> Node {
        let pi = self.pi();
        let angle = self.mul(pi, x);
        self.special(Special::Sinc(0), angle)
    }

    /// Of an exponential it is Wright's omega, which does not overflow.
    pub(super) fn lambert_w(&mut self, x: Node) -> Node {
        match self.op(x) {
            Op::Apply(Function::Exp, exponent) => self.special(Special::Omega, exponent),
            _ => self.special(Special::LambertW, x),
        }
    }

    /// A width, which makes the formula undefined where it is negative.
    fn width(&mut self, x: Node) -> Node {
        if self.value(x).is_some_and(|x| x.lo >= 0.0) { x } else { self.apply(Function::NotNegative, x) }
    }

    /// `root` without the checks of widths that cannot be negative, which would hide its poles. Those of
    /// a Voigt profile stay, since it ends at a width of zero.
    pub fn with_plain_widths(&mut self, root: Node, leaf: LeafRanges) -> Node {
        let nodes = self.needed(&[root], |_| false);
        let share = |&node: &Node| if let Op::Binary(Binary::Voigt(_), _, a) = self.op(node) { Some(a) } else { None };
        let kept = self.needed(&nodes.iter().filter_map(share).collect::<Vec<_>>(), |_| false);
        let check =
            |node: Node| if let Op::Apply(Function::NotNegative, a) = self.op(node) { Some((node, a)) } else { None };
        let mut pairs: Vec<(Node, Node)> = nodes.into_iter().filter_map(check).collect();
        let ranges = self.ranges(&pairs.iter().map(|pair| pair.1).collect::<Vec<_>>(), leaf);
        pairs.retain(|(check, width)| ranges[width].lo >= 0.0 && kept.binary_search(check).is_err());
        if pairs.is_empty() { root } else { self.substitute(&[root], &pairs)[0] }
    }

    /// `exp(-(x/sigma)^2/2)/(sigma sqrt(2 pi))`
    pub(super) fn gaussian(&mut self, x: Node, sigma: Node) -> Node {
        let (sigma, pi) = (self.width(sigma), self.pi());
        let (ratio, turn) = (self.div(x, sigma), self.doubled(pi));
        let (square, root) = (self.power(ratio, 2), self.apply(Function::Sqrt, turn));
        let half = self.halved(square);
        let exponent = self.neg(half);
        let (bell, area) = (self.apply(Function::Exp, exponent), self.mul(root, sigma));
        self.div(bell, area)
    }

    /// `gamma/(pi (x^2 + gamma^2))`
    pub(super) fn lorentzian(&mut self, x: Node, gamma: Node) -> Node {
        let (gamma, pi) = (self.width(gamma), self.pi());
        let (height, sum) = (self.div(gamma, pi), self.sum_of_squares(x, gamma));
        self.div(height, sum)
    }

    pub(super) fn voigt(&mut self, x: Node, sigma: Node, gamma: Node) -> Node {
        match (sigma, gamma) {
            (Self::ZERO, _) => return self.lorentzian(x, gamma),
            (_, Self::ZERO) => return self.gaussian(x, sigma),
            _ => {}
        }
        let (sigma, gamma, pi) = (self.width(sigma), self.width(gamma), self.pi());
        let width = self.add(sigma, gamma);
        let (t, share) =
            (self.div(x, width), if sigma == gamma { self.halved(Self::ONE) } else { self.div(gamma, width) });
        let (peak, area) = (self.binary(Binary::Voigt(Voigt::PROFILE), t, share), self.mul(pi, width));
        self.div(peak, area)
    }
}
