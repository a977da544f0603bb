//! Operations of two arguments.

use super::{Domain, Function, Interval, Lanes, Plane, Voigt};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Atan2,
    Min,
    Max,
    Voigt(Voigt),
}

impl Binary {
    #[inline(always)]
    pub fn apply<L: Lanes>(self, x: Interval<L>, y: Interval<L>, domain: &mut Domain<L>) -> Interval<L> {
        match self {
            Self::Add => x + y,
            Self::Sub => x - y,
            Self::Mul => x * y,
            Self::Div => x.divide(y, domain),
            Self::Pow => x.pow(y, domain),
            Self::Atan2 => x.atan2(y, domain),
            Self::Min => x.minimum(y, domain),
            Self::Max => x.maximum(y, domain),
            Self::Voigt(voigt) => voigt.range(x, y),
        }
    }

    /// Narrows `x` and `y` to where the operation is defined and lies in `result`. Raises `none`
    /// where that is nowhere.
    #[inline(always)]
    pub fn preimage<L: Lanes>(
        self,
        [x, y]: [Interval<L>; 2],
        result: Interval<L>,
        none: &mut L::Mask,
    ) -> [Interval<L>; 2] {
        match self {
            Self::Add => [x.meet(result - y, none), y.meet(result - x, none)],
            Self::Sub => [x.meet(result + y, none), y.meet(x - result, none)],
            Self::Mul => [x.solving(y, result, none), y.solving(x, result, none)],
            Self::Div => [x.meet(result * y, none), y.solving(result, x, none)],
            Self::Pow => x.pow_preimage(y, result, none),
            Self::Atan2 | Self::Voigt(_) => [x, y],
            Self::Min => [x.below_minimum(y, result, none), y.below_minimum(x, result, none)],
            Self::Max => [-(-x).below_minimum(-y, -result, none), -(-y).below_minimum(-x, -result, none)],
        }
    }

    /// A linear enclosure of the operation, wherever its operands and its `result` are as given.
    #[inline(always)]
    pub fn plane<L: Lanes>(self, [x, y]: [Interval<L>; 2], result: Interval<L>) -> Plane<L> {
        match self {
            Self::Add => Plane::sum(1.0),
            Self::Sub => Plane::sum(-1.0),
            Self::Mul => Plane::product(x, y).or_level(result),
            Self::Div => Plane::quotient(y, result).or_level(result),
            Self::Pow => Plane::power(x, y).or_level(result),
            Self::Atan2 => Plane::level(result),
            Self::Voigt(voigt) => voigt.plane(x, y).1.or_level(result),
            Self::Min => Plane::extreme(-1.0, x, y).or_level(result),
            Self::Max => Plane::extreme(1.0, x, y).or_level(result),
        }
    }
}

impl<L: Lanes> Interval<L> {
    /// The angle of the point `(x, self)`, in (-pi, pi]. It is undefined at the origin, and
    /// jumps across the negative x axis.
    #[inline(always)]
    pub fn atan2(self, x: Self, domain: &mut Domain<L>) -> Self {
        let (y, zero, pi) = (self, L::splat(0.0), Self::splat(Interval::PI));
        let origin_only = x.magnitude().equals(zero) & y.magnitude().equals(zero);
        domain.note(origin_only, x.holds_zero() & y.holds_zero(), x.lo.le(zero) & y.holds_zero());
        let (right, up, down) = (zero.lt(x.lo), zero.le(y.lo), y.hi.lt(zero));
        let left = x.hi.lt(zero) & up;
        let ratio = Self::select(right | left, y.over(x), -x.over(y));
        let quarter = pi * Self::exactly(0.5);
        let offset =
            Self::select(right, Self::exactly(0.0), Self::select(left, pi, Self::select(up, quarter, -quarter)));
        let angle = offset + Function::Atan.apply(ratio, domain);
        Self::select(right | up | down, angle, pi.hull(-pi))
    }
}
