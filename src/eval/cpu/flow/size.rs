//! Bounds on magnitudes over one step. They round to nearest, and are then [`Size::rounded_up`].

use crate::interval::Lanes;
use std::ops::{Add, Mul};

/// Covers the relative rounding of the sums and products that make one bound: 8,000 operations.
pub const ROUNDED_UP: f64 = 1.0 + 1.0 / (1u64 << 40) as f64;
/// Covers their underflow, that of squares included. Its own square is still a normal number.
pub const UNDERFLOW: f64 = 1e-150;

/// The quantity is a sum of two parts. The first is no larger than `start`. The second is no larger
/// than `later`, and its integral up to `tau` no larger than `later tau/2`, as that of `later tau` is.
#[derive(Clone, Copy)]
pub struct Size<L> {
    pub start: L,
    pub later: L,
}

impl<L: Lanes> Size<L> {
    #[inline(always)]
    pub fn constant(start: L) -> Self {
        Self { start, later: L::splat(0.0) }
    }

    #[inline(always)]
    pub fn zero() -> Self {
        Self::constant(L::splat(0.0))
    }

    /// Of a quantity that is no larger than `most` at any time, of which `start` counts as there from the start.
    #[inline(always)]
    pub fn sudden(most: L, start: L) -> Self {
        let start = start.greater(L::splat(0.0)).lesser(most);
        Self { start, later: L::select(start.equals(most), L::splat(0.0), L::splat(2.0) * (most - start)) }
    }

    #[inline(always)]
    pub fn most(self) -> L {
        self.start + self.later
    }

    /// At least its integral up to `tau`, over `tau`.
    #[inline(always)]
    pub fn mean(self) -> L {
        self.later.mul_add(L::splat(0.5), self.start)
    }

    #[inline(always)]
    pub fn times(self, factor: L) -> Self {
        Self { start: self.start * factor, later: self.later * factor }
    }

    #[inline(always)]
    pub fn select(mask: L::Mask, yes: Self, no: Self) -> Self {
        Self { start: L::select(mask, yes.start, no.start), later: L::select(mask, yes.later, no.later) }
    }

    /// What is not a number becomes infinite.
    #[inline(always)]
    pub fn rounded_up(self) -> Self {
        let (factor, infinity) = (L::splat(ROUNDED_UP), L::splat(f64::INFINITY));
        Self {
            start: self.start.mul_add(factor, L::splat(UNDERFLOW)).lesser(infinity),
            later: (self.later * factor).lesser(infinity),
        }
    }
}

impl<L: Lanes> Add for Size<L> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { start: self.start + other.start, later: self.later + other.later }
    }
}

impl<L: Lanes> Mul for Size<L> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self { start: self.start * other.start, later: self.start.mul_add(other.later, self.later * other.most()) }
    }
}
