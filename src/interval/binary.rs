//! Operations of two arguments.

use super::{Domain, Interval, Lanes, Plane};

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
            Self::Atan2 => [x, y],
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
            Self::Min => Plane::extreme(-1.0, x, y).or_level(result),
            Self::Max => Plane::extreme(1.0, x, y).or_level(result),
        }
    }
}
