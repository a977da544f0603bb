//! Interval arithmetic in 64-bit floats, on one lane or many. Knows nothing else.

pub mod affine;
mod arithmetic;
mod binary;
pub mod decimal;
mod error_function;
mod exponential;
mod function;
mod inverse;
pub mod lanes;
mod line;
mod logistic;
mod loss;
mod loss_lines;
mod plane;
mod select;
mod special;
mod trigonometric;

pub use binary::Binary;
pub use exponential::U;
pub use function::{Function, Special};
pub use lanes::Lanes;
pub use plane::Plane;
pub use special::Voigt;

/// The reals from `lo` to `hi`, in each lane.
///
/// `lo <= hi`, neither is NaN, and an infinite end means that the side is unbounded. There is
/// no empty interval: operations report emptiness in a [`Domain`] and return any interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval<L = f64> {
    pub lo: L,
    pub hi: L,
}

/// What the operations so far have found out about their domains. Flags only ever rise.
#[derive(Clone, Copy)]
pub struct Domain<L: Lanes = f64> {
    /// Some operation is undefined at every point.
    pub empty: L::Mask,
    /// Some operation may be undefined at some point.
    pub partial: L::Mask,
    /// Some operation may fail to be smooth on a neighbourhood of its arguments.
    pub rough: L::Mask,
}

impl<L: Lanes> Domain<L> {
    #[inline(always)]
    pub fn new() -> Self {
        let none = L::splat(0.0).lt(L::splat(0.0));
        Self { empty: none, partial: none, rough: none }
    }

    #[inline(always)]
    fn note(&mut self, empty: L::Mask, partial: L::Mask, rough: L::Mask) {
        self.empty = self.empty | empty;
        self.partial = self.partial | partial | empty;
        self.rough = self.rough | rough | partial | empty;
    }
}

impl<L: Lanes> Interval<L> {
    #[inline(always)]
    pub fn new(lo: L, hi: L) -> Self {
        Self { lo, hi }
    }

    #[inline(always)]
    pub fn point(x: L) -> Self {
        Self { lo: x, hi: x }
    }

    #[inline(always)]
    pub fn splat(x: Interval) -> Self {
        Self { lo: L::splat(x.lo), hi: L::splat(x.hi) }
    }

    #[inline(always)]
    pub fn exactly(x: f64) -> Self {
        Self::point(L::splat(x))
    }

    /// `centre ± radius`, rounded outward.
    #[inline(always)]
    pub fn around(centre: L, radius: L) -> Self {
        Self { lo: centre.add_down(-radius), hi: centre.add_up(radius) }
    }

    #[inline(always)]
    pub fn select(mask: L::Mask, yes: Self, no: Self) -> Self {
        Self { lo: L::select(mask, yes.lo, no.lo), hi: L::select(mask, yes.hi, no.hi) }
    }

    #[inline(always)]
    pub fn hull(self, other: Self) -> Self {
        Self { lo: self.lo.lesser(other.lo), hi: self.hi.greater(other.hi) }
    }

    /// Each end moved into `bounds`: the intersection, if there is one.
    #[inline(always)]
    pub fn clamp(self, bounds: Self) -> Self {
        Self { lo: self.lo.greater(bounds.lo).lesser(bounds.hi), hi: self.hi.lesser(bounds.hi).greater(bounds.lo) }
    }

    /// The largest absolute value.
    #[inline(always)]
    pub fn magnitude(self) -> L {
        self.hi.greater(-self.lo)
    }

    /// The least absolute value.
    #[inline(always)]
    pub fn mignitude(self) -> L {
        self.lo.greater(-self.hi).greater(L::splat(0.0))
    }

    #[inline(always)]
    pub fn holds_zero(self) -> L::Mask {
        self.lo.le(L::splat(0.0)) & L::splat(0.0).le(self.hi)
    }

    /// A finite centre, and a radius around it that covers the interval.
    #[inline(always)]
    pub fn centre_radius(self) -> (L, L) {
        let half = L::splat(0.5);
        let middle = self.lo.mul_add(half, self.hi * half);
        let centre = L::select(middle.abs().le(L::splat(f64::MAX)), middle, L::splat(0.0));
        (centre, self.hi.add_up(-centre).greater(centre.add_up(-self.lo)))
    }
}

impl Interval {
    pub const ZERO: Self = Self { lo: 0.0, hi: 0.0 };
    pub const ENTIRE: Self = Self { lo: f64::NEG_INFINITY, hi: f64::INFINITY };
    // The nearest double lies below each of these constants.
    pub const PI: Self = Self::above(std::f64::consts::PI);
    pub const E: Self = Self::above(std::f64::consts::E);

    const fn above(lo: f64) -> Self {
        Self { lo, hi: lo.next_up() }
    }

    /// A point of the interval, near its middle if it is bounded.
    #[inline]
    pub fn middle(self) -> f64 {
        self.centre_radius().0.max(self.lo).min(self.hi)
    }

    /// About the point that lies a `share` of the way from `lo` to `hi`, which are finite.
    pub fn at(self, share: f64) -> f64 {
        self.lo * (1.0 - share) + self.hi * share
    }

    /// The middle. But of the two doubles around a decimal, the one with fewer digits is what the user wrote.
    pub fn plainest(self) -> f64 {
        match self.lo.next_up() == self.hi {
            true if format!("{:e}", self.hi).len() < format!("{:e}", self.lo).len() => self.hi,
            true => self.lo,
            false => self.middle(),
        }
    }

    /// The width, rounded to nearest: a guess, not a bound.
    #[inline]
    pub fn width(self) -> f64 {
        self.hi - self.lo
    }

    #[inline]
    pub fn intersect(self, other: Self) -> Option<Self> {
        let (lo, hi) = (self.lo.max(other.lo), self.hi.min(other.hi));
        (lo <= hi).then_some(Self { lo, hi })
    }

    #[inline]
    pub fn contains(self, x: f64) -> bool {
        self.lo <= x && x <= self.hi
    }

    #[inline]
    pub fn encloses(self, other: Self) -> bool {
        self.lo <= other.lo && other.hi <= self.hi
    }
}
