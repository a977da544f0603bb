//! Functions of one argument: their domains and their ranges over an interval.

use super::error_function::{erf_erfc, log_erfc};
use super::exponential::{asinh, cbrt, cosh, exp, expm1, log, log1p, sinh, tanh};
use super::logistic::{logistic, softplus};
use super::loss::{cauchy_root, deviance_root, huber_root};
use super::trigonometric::{acos, asin, atan, may_reach, sin_cos};
use super::{Domain, Interval, Lanes};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Function {
    Square,
    /// An integer power above 2.
    Power(u32),
    Reciprocal,
    Sqrt,
    Cbrt,
    Exp,
    Expm1,
    Log,
    /// The logarithm inside `x^y = exp(y log x)`, which admits `x = 0` as minus infinity.
    LogOfBase,
    Log1p,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Erf,
    Erfc,
    /// The logarithm of `Erfc`, which does not underflow.
    LogErfc,
    Logistic,
    Softplus,
    /// `x`, for x >= 0.
    NotNegative,
    Abs,
    /// The derivative of `Abs`: any of [-1, 1] at zero.
    Sign,
    /// The greatest whole number that is at most `x`.
    Floor,
    /// One number that is at most `1/|x|` for every `x` of the interval. It is no function of a
    /// point, but a weight that is constant over a box.
    LeastReciprocal,
    /// 1 if the interval has a positive number, else 0. It is also a weight.
    AnyPositive,
    /// `u` for `|u| <= 1`, else `sign(u) sqrt(2|u| - 1)`. Its square is Huber's loss.
    HuberRoot,
    /// `sign(u) sqrt(log1p(u^2))`. Its square is the Cauchy loss.
    CauchyRoot,
    /// `sign(t - 1) sqrt(2 (t - 1 - log t))`, for t > 0. Its square is the Poisson deviance of a count of 1.
    DevianceRoot,
    Special(Special),
}

/// The functions of `special/`. Most come in families that are closed under differentiation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Special {
    /// The integral of `s^a/(1 - s + s t)^b` for `s` from 0 to 1. The slopes of losses need it.
    LogRatio(u16, u16),
    /// The magnitude of the n-th derivative of `exp(x^2) erfc(x)`.
    Erfcx(u16),
    Gamma,
    /// The logarithm of the magnitude of `Gamma`.
    LogGamma,
    /// Hurwitz's `zeta(n + 1, x)`, or minus the digamma function for n = 0.
    Zeta(u16),
    /// The n-th derivative of `J0`.
    BesselJ(u16),
    /// The n-th derivative of `I0`.
    BesselI(u16),
    /// The n-th derivative of `sin(x)/x`.
    Sinc(u16),
    /// The principal branch.
    LambertW,
    /// Wright's omega, `W(exp(x))`.
    Omega,
}

/// A function over an interval, with what was learnt on the way to its range.
#[derive(Clone, Copy)]
pub(super) struct Image<L> {
    /// The argument, cut down to the closure of the function's domain.
    pub argument: Interval<L>,
    pub at_lo: Interval<L>,
    pub at_hi: Interval<L>,
    pub range: Interval<L>,
}

/// An odd function at `x`, from its value at `|x|`.
#[inline(always)]
pub(super) fn odd<L: Lanes>(x: L, at_magnitude: Interval<L>) -> Interval<L> {
    Interval::select(x.lt(L::splat(0.0)), -at_magnitude, at_magnitude)
}

impl Function {
    /// Encloses the function's values on the part of `x` that lies in its domain.
    #[inline(always)]
    pub fn apply<L: Lanes>(self, x: Interval<L>, domain: &mut Domain<L>) -> Interval<L> {
        match self {
            Self::Square => x.square(),
            Self::Reciprocal => Interval::exactly(1.0).divide(x, domain),
            Self::LeastReciprocal => Interval::point(L::splat(1.0).div_down(x.magnitude().greater(L::splat(1e-100)))),
            Self::AnyPositive => Interval::point(L::select(L::splat(0.0).lt(x.hi), L::splat(1.0), L::splat(0.0))),
            _ => self.image_out_of_line(x, domain).range,
        }
    }

    /// One copy of [`Self::image`] for all callers that do not know the function in advance.
    #[inline(always)]
    pub(super) fn image_out_of_line<L: Lanes>(self, x: Interval<L>, domain: &mut Domain<L>) -> Image<L> {
        L::enter(
            #[inline(always)]
            || match self {
                Self::Exp => Self::Exp.image(x, domain),
                Self::Special(special) => special.image(x, domain),
                _ => self.image(x, domain),
            },
        )
    }

    #[inline(always)]
    pub(super) fn image<L: Lanes>(self, x: Interval<L>, domain: &mut Domain<L>) -> Image<L> {
        let x = self.restrict(x, domain);
        let (at_lo, at_hi) = (self.at(x.lo), self.at(x.hi));
        // Between its turning points and poles, a function lies between its values at the ends.
        let mut range = at_lo.hull(at_hi);
        let mut pole = None;
        match self {
            Self::Square | Self::Abs => range.lo = L::select(x.holds_zero(), L::splat(0.0), range.lo),
            Self::Power(n) if n % 2 == 0 => range.lo = L::select(x.holds_zero(), L::splat(0.0), range.lo),
            Self::Cosh => range.lo = L::select(x.holds_zero(), L::splat(1.0), range.lo),
            Self::Sin | Self::Cos => {
                let peak = if self == Self::Sin { 0.5 } else { 0.0 };
                range.hi = L::select(may_reach(x, peak, 2.0), L::splat(1.0), range.hi);
                range.lo = L::select(may_reach(x, peak + 1.0, 2.0), L::splat(-1.0), range.lo);
            }
            Self::Tan => pole = Some(may_reach(x, 0.5, 1.0)),
            Self::Reciprocal => pole = Some(x.holds_zero()),
            _ => {}
        }
        if let Some(pole) = pole {
            domain.note(domain.empty, pole, pole);
            range = Interval::select(pole, Interval::splat(Interval::ENTIRE), range);
        }
        Image { argument: x, at_lo, at_hi, range }
    }

    /// Notes where `x` leaves the domain or reaches a kink or a jump, and cuts it down to the domain.
    #[inline(always)]
    fn restrict<L: Lanes>(self, x: Interval<L>, domain: &mut Domain<L>) -> Interval<L> {
        // A smooth argument that is zero on a whole box stays zero along each side of the box
        // that has a width, so the kink at zero is never crossed: `sqrt(k*x)` in a row with x = 0.
        let moves = L::splat(0.0).lt(x.magnitude());
        let (lo, hi, open) = match self {
            Self::Sqrt | Self::LogOfBase | Self::NotNegative => (0.0, f64::INFINITY, false),
            Self::Log | Self::DevianceRoot => (0.0, f64::INFINITY, true),
            Self::Log1p => (-1.0, f64::INFINITY, true),
            Self::Asin | Self::Acos => (-1.0, 1.0, false),
            Self::Abs | Self::Cbrt | Self::Sign => {
                domain.rough = domain.rough | (x.holds_zero() & moves);
                return x;
            }
            // An end that is a whole number has the jump at its edge.
            Self::Floor => {
                domain.rough = domain.rough | x.lo.le(x.hi.floor());
                return x;
            }
            Self::HuberRoot => {
                let one = L::splat(1.0);
                domain.rough = domain.rough | (x.mignitude().le(one) & one.le(x.magnitude()));
                return x;
            }
            _ => return x,
        };
        let bounds = Interval::<L>::splat(Interval::new(lo, hi));
        let mut edge = x.lo.le(bounds.lo);
        if hi.is_finite() {
            edge = edge | bounds.hi.le(x.hi);
        }
        if open {
            domain.note(x.hi.le(bounds.lo), edge, edge);
        } else {
            domain.note(x.hi.lt(bounds.lo) | bounds.hi.lt(x.lo), x.lo.lt(bounds.lo) | bounds.hi.lt(x.hi), edge & moves);
        }
        x.clamp(bounds)
    }

    /// Encloses the value at a point of the domain's closure, or the limit at an infinity.
    #[inline(always)]
    fn at<L: Lanes>(self, x: L) -> Interval<L> {
        match self {
            Self::Square => Interval::new(x.abs().lesser(L::splat(f64::MAX)), x.abs()).square(),
            Self::Exp => exp(x),
            Self::Log | Self::LogOfBase => log(x),
            _ => L::enter(
                #[inline(always)]
                || self.rarely_at(x),
            ),
        }
    }

    #[inline(always)]
    fn rarely_at<L: Lanes>(self, x: L) -> Interval<L> {
        let (zero, one, a) = (L::splat(0.0), L::splat(1.0), x.abs());
        match self {
            Self::Square | Self::Exp | Self::Log | Self::LogOfBase | Self::LeastReciprocal | Self::AnyPositive => {
                unreachable!("handled in line")
            }
            Self::Special(_) => unreachable!("it has an image of its own"),
            Self::HuberRoot => odd(x, huber_root(a)),
            Self::CauchyRoot => odd(x, cauchy_root(a)),
            Self::DevianceRoot => deviance_root(x),
            Self::Power(n) if n % 2 == 0 => Interval::power_at(a, n),
            Self::Power(n) => odd(x, Interval::power_at(a, n)),
            Self::Reciprocal => odd(x, Interval::new(one.div_down(a), one.div_up(a))),
            Self::Sqrt => {
                let (lo, hi) = a.sqrt_down_up();
                Interval::new(lo, hi)
            }
            Self::Cbrt => odd(x, cbrt(a)),
            Self::Expm1 => expm1(x),
            Self::Log1p => log1p(x),
            Self::Sin | Self::Cos | Self::Tan => {
                let (sin, cos) = sin_cos(x);
                match self {
                    Self::Sin => sin,
                    Self::Cos => cos,
                    _ => sin.over(cos),
                }
            }
            Self::Asin => odd(x, asin(a)),
            Self::Acos => acos(x),
            Self::Atan => atan(x),
            Self::Sinh => odd(x, sinh(a)),
            Self::Cosh => cosh(a),
            Self::Tanh => odd(x, tanh(a)),
            Self::Asinh => odd(x, asinh(a)),
            Self::Erf | Self::Erfc => {
                let (erf, erfc) = erf_erfc(a);
                if self == Self::Erf {
                    odd(x, erf)
                } else {
                    Interval::select(x.lt(zero), Interval::point(one) + erf, erfc)
                }
            }
            Self::LogErfc => log_erfc(x),
            Self::Logistic => logistic(x),
            Self::Softplus => softplus(x),
            Self::Abs | Self::NotNegative => Interval::new(a.lesser(L::splat(f64::MAX)), a),
            Self::Floor => Interval::new(x.floor().lesser(L::splat(f64::MAX)), x.floor().greater(L::splat(f64::MIN))),
            Self::Sign => Interval::new(L::select(zero.lt(x), one, -one), L::select(x.lt(zero), -one, one)),
        }
    }
}
