//! Numbers with a bound on their error. They follow a long sum or recurrence more quickly than intervals.

use crate::interval::{Interval, U};
use std::ops::{Add, Div, Mul, Neg, Sub};

/// Makes up for the roundings in computing a radius, of which there are under ten.
const INFLATION: f64 = 1.0 + 16.0 * U;

/// The reals within `radius` of `centre`. If either is not finite, nothing is known.
#[derive(Clone, Copy, Debug)]
pub struct Ball {
    pub centre: f64,
    pub radius: f64,
}

impl Ball {
    pub const ZERO: Self = Self::exactly(0.0);
    pub const ONE: Self = Self::exactly(1.0);

    pub const fn exactly(centre: f64) -> Self {
        Self { centre, radius: 0.0 }
    }

    /// A number of which `centre` is the nearest double.
    pub const fn nearest(centre: f64) -> Self {
        Self { centre, radius: centre.abs() * U * INFLATION }
    }

    /// The result of one rounded operation, whose operands bring the error `inherited`.
    #[inline]
    fn rounded(centre: f64, inherited: f64) -> Self {
        Self { centre, radius: (inherited + centre.abs() * U) * INFLATION }
    }

    /// At least each magnitude.
    #[inline]
    pub fn size(self) -> f64 {
        (self.centre.abs() + self.radius) * INFLATION
    }

    /// With a further error of at most `error`.
    #[inline]
    pub fn give_or_take(self, error: f64) -> Self {
        Self { centre: self.centre, radius: (self.radius + error) * INFLATION }
    }

    pub fn power(self, n: u32) -> Self {
        (0..n).fold(Self::ONE, |product, _| product * self)
    }

    #[inline]
    pub fn interval(self) -> Interval {
        if self.size().is_finite() { Interval::around(self.centre, self.radius) } else { Interval::ENTIRE }
    }
}

/// Covers what an operation and its radius lose to underflow. That is nothing if `operand` is zero.
#[inline]
fn underflow(operand: f64) -> f64 {
    if operand == 0.0 { 0.0 } else { f64::MIN_POSITIVE }
}

impl From<f64> for Ball {
    #[inline]
    fn from(x: f64) -> Self {
        Self::exactly(x)
    }
}

impl From<u32> for Ball {
    #[inline]
    fn from(n: u32) -> Self {
        Self::exactly(f64::from(n))
    }
}

impl From<Interval> for Ball {
    #[inline]
    fn from(x: Interval) -> Self {
        let centre = 0.5 * x.lo + 0.5 * x.hi;
        Self { centre, radius: (x.hi - centre).max(centre - x.lo) * INFLATION }
    }
}

impl Neg for Ball {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        Self { centre: -self.centre, ..self }
    }
}

impl<T: Into<Ball>> Add<T> for Ball {
    type Output = Self;
    /// A sum that underflows is exact.
    #[inline]
    fn add(self, other: T) -> Self {
        let other = other.into();
        Self::rounded(self.centre + other.centre, self.radius + other.radius)
    }
}

impl<T: Into<Ball>> Sub<T> for Ball {
    type Output = Self;
    #[inline]
    fn sub(self, other: T) -> Self {
        self + -other.into()
    }
}

impl<T: Into<Ball>> Mul<T> for Ball {
    type Output = Self;
    #[inline]
    fn mul(self, other: T) -> Self {
        let other = other.into();
        let (own, others) = (self.centre.abs() + self.radius, other.centre.abs() + other.radius);
        let inherited = self.radius * others + other.radius * self.centre.abs();
        Self::rounded(self.centre * other.centre, inherited + underflow(own.min(others)))
    }
}

impl<T: Into<Ball>> Div<T> for Ball {
    type Output = Self;
    /// `(a + r)/(b + s) - a/b = (r - s a/b)/(b + s)`
    #[inline]
    fn div(self, other: T) -> Self {
        let (other, lost) = (other.into(), underflow(self.centre.abs() + self.radius));
        let (centre, least) = (self.centre / other.centre, (other.centre.abs() - other.radius).max(0.0));
        Self::rounded(centre, self.radius / least + other.radius / least * (centre.abs() + lost) + lost)
    }
}
