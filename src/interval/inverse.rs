//! Operations run backward: which arguments can give a result in a known range.
//!
//! Each keeps every argument at which the operation is defined and has such a result. Where there
//! is none, it may raise the mask `none`, and then returns any interval.

use super::function::odd;
use super::loss_lines::{deviance_inverse, huber_inverse};
use super::{Domain, Function, Interval, Lanes};

/// Beyond this, multiples of pi are too coarse to narrow anything.
const PERIODIC: f64 = 1e12;

#[inline(always)]
fn of<L: Lanes>(function: Function, x: Interval<L>) -> Interval<L> {
    function.apply(x, &mut Domain::new())
}

#[inline(always)]
fn from<L: Lanes>(lo: L) -> Interval<L> {
    Interval::new(lo, L::splat(f64::INFINITY))
}

/// The n-th root of what is not negative in `x`.
#[inline(always)]
fn root<L: Lanes>(x: Interval<L>, n: u32) -> Interval<L> {
    of(Function::Exp, of(Function::LogOfBase, x).over(Interval::exactly(f64::from(n))))
}

/// A rising odd function over `y`, from its enclosure at a magnitude.
macro_rules! rising_odd {
    ($y:expr, |$a:ident| $at:expr) => {{
        let mut ends = [Interval::point($y.lo), Interval::point($y.hi)];
        for end in &mut ends {
            let $a = Interval::new(end.lo.abs().lesser(L::splat(f64::MAX)), end.lo.abs());
            *end = odd(end.lo, $at);
        }
        Interval::new(ends[0].lo, ends[1].hi)
    }};
}

impl<L: Lanes> Interval<L> {
    /// The intersection.
    #[inline(always)]
    pub fn meet(self, other: Self, none: &mut L::Mask) -> Self {
        *none = *none | other.hi.lt(self.lo) | self.hi.lt(other.lo);
        other.clamp(self)
    }

    /// The hull of what lies in either part, leaving out a part where its mask is raised.
    #[inline(always)]
    fn meet_either(self, parts: [(Self, L::Mask); 2], none: &mut L::Mask) -> Self {
        let [(a, mut no_a), (b, mut no_b)] = parts;
        let (a, b) = (self.meet(a, &mut no_a), self.meet(b, &mut no_b));
        *none = *none | (no_a & no_b);
        Self::select(no_a, b, Self::select(no_b, a, a.hull(b)))
    }

    #[inline(always)]
    fn meet_either_sign(self, magnitude: Self, none: &mut L::Mask) -> Self {
        let kept = Domain::<L>::new().empty;
        self.meet_either([(magnitude, kept), (-magnitude, kept)], none)
    }

    /// Those `x` for which `a*x` is in `product` for some `a` in `factor`.
    #[inline(always)]
    pub fn solving(self, factor: Self, product: Self, none: &mut L::Mask) -> Self {
        let (zero, anything) = (L::splat(0.0), factor.holds_zero() & product.holds_zero());
        if !L::any(factor.holds_zero() & !anything) {
            return self.meet(Self::select(anything, self, product.over(factor)), none);
        }
        let negative = product.over(Self::new(factor.lo.lesser(zero), factor.hi.lesser(zero)));
        let positive = product.over(Self::new(factor.lo.greater(zero), factor.hi.greater(zero)));
        let parts =
            [(Self::select(anything, self, negative), zero.le(factor.lo) & !anything), (positive, factor.hi.le(zero))];
        self.meet_either(parts, none)
    }

    /// An argument of a minimum is at least the result, and is the result if the `other` is not.
    #[inline(always)]
    pub(super) fn below_minimum(self, other: Self, result: Self, none: &mut L::Mask) -> Self {
        self.meet(Self::select(result.hi.lt(other.lo), result, from(result.lo)), none)
    }

    /// A positive base obeys `exponent log(base) = log(result)`. A base of zero gives the result zero.
    #[inline(always)]
    pub(super) fn pow_preimage(self, exponent: Self, result: Self, none: &mut L::Mask) -> [Self; 2] {
        let (zero, mut no_positive) = (L::splat(0.0), Domain::<L>::new().empty);
        let base = self.meet(from(zero), none);
        let (log, product) = (of(Function::LogOfBase, base), of(Function::LogOfBase, result));
        let positive = of(Function::Exp, log.solving(exponent, product, &mut no_positive));
        let narrowed = exponent.solving(log, product, &mut no_positive);
        let no_zero = zero.lt(base.lo) | zero.lt(result.lo);
        [
            base.meet_either([(positive, no_positive), (Self::exactly(0.0), no_zero)], none),
            Self::select(no_zero, narrowed, exponent),
        ]
    }

    /// A bound on the least `x` from `lo` on that lies in a piece `(k + shift) pi + angle`, or
    /// `- angle` for an odd `k` if the pieces `alternate`.
    ///
    /// True angles are at most pi/2 in magnitude. So the pieces are in order, and those before
    /// the chosen `k` end below `lo`.
    #[inline(always)]
    fn first_piece(lo: L, angle: Self, shift: f64, alternate: bool) -> L {
        let (pi, one) = (Self::splat(Interval::PI), L::splat(1.0));
        let start = lo.greater(L::splat(-PERIODIC)).lesser(L::splat(PERIODIC));
        let turns = Self::point(start).over(pi) + Self::exactly(0.5 - shift);
        let k = -(-turns.lo).floor() - one;
        let half = k * L::splat(0.5);
        let mirrored = if alternate { -angle } else { angle };
        let is_odd = half.floor().lt(half);
        let here = Self::point(k + L::splat(shift)) * pi + Self::select(is_odd, mirrored, angle);
        let next = Self::point(k + L::splat(shift + 1.0)) * pi + Self::select(is_odd, angle, mirrored);
        L::select(start.equals(lo), L::select(lo.le(here.hi), here.lo, next.lo), L::splat(f64::NEG_INFINITY))
    }
}

impl Function {
    /// Narrows `x` to where the function is defined and lies in `y`.
    #[inline(always)]
    pub fn preimage<L: Lanes>(self, x: Interval<L>, y: Interval<L>, none: &mut L::Mask) -> Interval<L> {
        let one = Interval::exactly(1.0);

        let inverse = match self {
            Self::Square => return x.meet_either_sign(of(Self::Sqrt, y), none),
            Self::Power(n) if n % 2 == 0 => return x.meet_either_sign(root(y, n), none),
            Self::Abs => return x.meet_either_sign(y, none),
            Self::Cosh => {
                let y = y.clamp(from(L::splat(1.0)));
                return x.meet_either_sign(of(Self::Log, y + of(Self::Sqrt, y.square() - one)), none);
            }
            Self::Reciprocal => return x.solving(y, one, none),
            Self::Power(n) => rising_odd!(y, |a| root(a, n)),
            Self::Special(special) => return special.preimage(x, y, none),
            Self::HuberRoot => rising_odd!(y, |a| huber_inverse(a)),
            Self::CauchyRoot => rising_odd!(y, |a| of(Self::Sqrt, of(Self::Expm1, a.square()))),
            Self::DevianceRoot => {
                let mut ends = [Interval::point(y.lo), Interval::point(y.hi)];
                for end in &mut ends {
                    *end = deviance_inverse(end.lo);
                }
                Interval::new(ends[0].lo, ends[1].hi)
            }
            Self::NotNegative => y.clamp(from(L::splat(0.0))),
            // The value is one of the whole numbers in `y`, and `x` is less than 1 above it.
            Self::Floor => {
                let (first, last) = (-(-y.lo).floor(), y.hi.floor());
                *none = *none | last.lt(first);
                Interval::new(first, last.add_up(one.hi))
            }
            Self::Logistic => of(Self::Log, y) - of(Self::Log1p, -y),
            Self::Softplus => y + of(Self::Log, -of(Self::Expm1, -y)),
            Self::Sinh => of(Self::Asinh, y),
            Self::Asinh => of(Self::Sinh, y),
            Self::Sqrt => y.square(),
            Self::Cbrt => of(Self::Power(3), y),
            Self::Exp => of(Self::LogOfBase, y),
            Self::Expm1 => of(Self::Log1p, y),
            Self::Log | Self::LogOfBase => of(Self::Exp, y),
            Self::Log1p => of(Self::Expm1, y),
            Self::Asin => of(Self::Sin, y),
            Self::Acos => of(Self::Cos, y),
            Self::Tanh => (of(Self::Log1p, y) - of(Self::Log1p, -y)) * Interval::exactly(0.5),
            Self::Atan => {
                let (steep, infinity) = (L::splat(1.57), L::splat(f64::INFINITY));
                let tan = of(Self::Tan, y.clamp(Interval::new(-steep, steep)));
                Interval::new(
                    L::select(y.lo.lt(-steep), -infinity, tan.lo),
                    L::select(steep.lt(y.hi), infinity, tan.hi),
                )
            }
            // cos x = sin(x + pi/2). The upper end is the lower end of the mirror image.
            Self::Sin | Self::Cos | Self::Tan => {
                let (shift, alternate) = (if self == Self::Cos { -0.5 } else { 0.0 }, self != Self::Tan);
                let angle = of(if alternate { Self::Asin } else { Self::Atan }, y);
                let lo = Interval::first_piece(x.lo, angle, shift, alternate);
                let hi =
                    -Interval::first_piece(-x.hi, if self == Self::Cos { angle } else { -angle }, shift, alternate);
                *none = *none | hi.lt(lo);
                Interval::new(lo, hi.greater(lo))
            }
            Self::Erf | Self::Erfc | Self::LogErfc | Self::Sign | Self::LeastReciprocal | Self::AnyPositive => {
                return x;
            }
        };
        x.meet(inverse, none)
    }
}
