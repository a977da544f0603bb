//! Vectors of doubles with directed rounding, and the run-time choice among them.
//!
//! Only AVX-512 can round an instruction up or down. The other lanes round to nearest, recover
//! the sign of the error exactly, and step when it is on the wrong side.

/// Marks each method `#[inline(always)]`, which lets it use the caller's instruction set.
macro_rules! inline_methods {
    ($(fn $name:ident $arguments:tt $(-> $result:ty)? $body:block)*) => {
        $(#[inline(always)] fn $name $arguments $(-> $result)? $body)*
    };
}

/// Implements binary operators and one unary operator for a wrapper type.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64", test))]
macro_rules! operators {
    ($wrapper:ident: $($trait:ident $name:ident |$a:ident, $b:ident| $body:expr),*;
     $unary_trait:ident $unary:ident |$x:ident| $unary_body:expr) => {
        $(impl $trait for $wrapper {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                let ($a, $b) = (self.0, other.0);
                Self($body)
            }
        })*
        impl $unary_trait for $wrapper {
            type Output = Self;
            #[inline(always)]
            fn $unary(self) -> Self {
                let $x = self.0;
                Self($unary_body)
            }
        }
    };
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64", test))]
mod loose;
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

/// No vector has more lanes than this, and every width divides it.
pub const MAX_WIDTH: usize = 8;

/// Above this magnitude, the rounding error of a product or quotient is itself a double.
const NO_UNDERFLOW: f64 = 1e-290;

/// A vector of doubles. The operators round to nearest.
pub trait Lanes:
    Copy
    + Send
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    const WIDTH: usize;
    type Mask: Copy + Send + BitAnd<Output = Self::Mask> + BitOr<Output = Self::Mask> + Not<Output = Self::Mask>;
    /// The same vector, with whatever outward rounding is quickest. It need not be the tightest.
    type Quick: Lanes;

    /// Runs `work` in a function of its own that may use this vector's instructions.
    /// The closure must be marked `#[inline(always)]`.
    fn enter<R>(work: impl FnOnce() -> R) -> R;

    fn splat(x: f64) -> Self;
    fn load(from: &[f64]) -> Self;
    fn store(self, to: &mut [f64]);
    fn sum(self) -> f64;
    /// `self*b + c` with one rounding.
    fn mul_add(self, b: Self, c: Self) -> Self;
    fn sqrt(self) -> Self;
    fn abs(self) -> Self;
    fn floor(self) -> Self;
    /// The minimum; `other` if either is NaN.
    fn lesser(self, other: Self) -> Self;
    /// The maximum; `other` if either is NaN.
    fn greater(self, other: Self) -> Self;
    fn lt(self, other: Self) -> Self::Mask;
    fn le(self, other: Self) -> Self::Mask;
    fn equals(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;
    /// Bit `i` is lane `i` of the mask.
    fn bits(mask: Self::Mask) -> u32;
    /// The bit pattern shifted left by 52, which moves its low bits into the exponent.
    fn shift_into_exponent(self) -> Self;
    /// The bit pattern shifted right by 52.
    fn shift_out_of_exponent(self) -> Self;
    /// The bit pattern `(self & keep) | set`.
    fn mask_bits(self, keep: u64, set: u64) -> Self;

    #[inline(always)]
    fn any(mask: Self::Mask) -> bool {
        Self::bits(mask) != 0
    }

    /// The largest lane.
    #[inline(always)]
    fn largest(self) -> f64 {
        let mut lanes = [f64::NEG_INFINITY; MAX_WIDTH];
        self.store(&mut lanes);
        lanes[..Self::WIDTH].iter().fold(f64::NEG_INFINITY, |most, lane| lane.greater(most))
    }

    /// At least the next double. The increment exceeds half a unit in the last place, so
    /// rounding to nearest cannot lead back.
    #[inline(always)]
    fn step_up(self) -> Self {
        const OVER_HALF_ULP: f64 = f64::EPSILON / 2.0 * (1.0 + f64::EPSILON);
        let x = Self::splat(f64::MIN).greater(self);
        x + (x.abs() * Self::splat(OVER_HALF_ULP) + Self::splat(f64::MIN_POSITIVE))
    }

    #[inline(always)]
    fn add_up(self, b: Self) -> Self {
        let sum = self + b;
        let part = sum - self;
        let error = (self - (sum - part)) + (b - part);
        Self::select(error.le(Self::splat(0.0)), sum, sum.step_up())
    }

    #[inline(always)]
    fn add_down(self, b: Self) -> Self {
        -(-self).add_up(-b)
    }

    /// Zero times infinity is NaN.
    #[inline(always)]
    fn mul_up(self, b: Self) -> Self {
        let zero = Self::splat(0.0);
        let product = self * b;
        let above = self.mul_add(b, -product).le(zero) & Self::splat(NO_UNDERFLOW).le(product.abs());
        let up = Self::select(above | self.equals(zero) | b.equals(zero), product, product.step_up());
        let negative = (self.lt(zero) & zero.lt(b)) | (b.lt(zero) & zero.lt(self));
        Self::select(negative, up.lesser(zero), up)
    }

    #[inline(always)]
    fn mul_down(self, b: Self) -> Self {
        -(-self).mul_up(b)
    }

    /// The divisor must not be negative.
    #[inline(always)]
    fn div_up(self, b: Self) -> Self {
        let zero = Self::splat(0.0);
        let quotient = self / b;
        let normal = Self::splat(NO_UNDERFLOW).le(quotient.abs().lesser(self.abs()));
        let above = (-quotient).mul_add(b, self).le(zero) & normal;
        let up = Self::select(above | self.equals(zero), quotient, quotient.step_up());
        Self::select(self.lt(zero), up.lesser(zero), up)
    }

    /// The divisor must not be negative.
    #[inline(always)]
    fn div_down(self, b: Self) -> Self {
        -(-self).div_up(b)
    }

    /// Encloses the root of a number that is not negative.
    #[inline(always)]
    fn sqrt_down_up(self) -> (Self, Self) {
        let zero = Self::splat(0.0);
        let root = self.sqrt();
        let excess = root.mul_add(root, -self);
        let normal = Self::splat(NO_UNDERFLOW).le(self) | self.equals(zero);
        (
            Self::select(excess.le(zero) & normal, root, -(-root).step_up()),
            Self::select(zero.le(excess) & normal, root, root.step_up()),
        )
    }
}

/// The lanes 0, 1, 2 and so on.
#[inline(always)]
pub fn counting<L: Lanes>() -> L {
    L::load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0])
}

/// Work that can run on any kind of lanes.
pub trait OnLanes {
    type Output;
    fn run<L: Lanes>(self) -> Self::Output;
}

/// A kind of lanes that this processor is known to support.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simd(Kind);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(any(target_arch = "aarch64", test))]
    Neon,
    Scalar,
}

impl Simd {
    /// Every supported kind, widest first. Tests run the NEON lanes anywhere, since they are
    /// plain arrays that the compiler vectorises.
    pub fn supported() -> Vec<Self> {
        let mut kinds = Vec::new();
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            if is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq") {
                kinds.push(Kind::Avx512);
            }
            kinds.push(Kind::Avx2);
        }
        #[cfg(any(target_arch = "aarch64", test))]
        kinds.push(Kind::Neon);
        kinds.push(Kind::Scalar);
        kinds.into_iter().map(Self).collect()
    }

    /// The kind that `BOXBOUND_SIMD` names, if it is supported, or else the widest.
    pub fn best() -> Self {
        let kinds = Self::supported();
        let wanted = std::env::var("BOXBOUND_SIMD").unwrap_or_default();
        *kinds.iter().find(|kind| kind.name() == wanted).unwrap_or(&kinds[0])
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => "avx2",
            #[cfg(any(target_arch = "aarch64", test))]
            Kind::Neon => "neon",
            Kind::Scalar => "scalar",
        }
    }

    #[inline]
    pub fn run<W: OnLanes>(self, work: W) -> W::Output {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => work.run::<x86::Avx512>(),
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => work.run::<x86::Avx2>(),
            #[cfg(any(target_arch = "aarch64", test))]
            Kind::Neon => work.run::<portable::Pair>(),
            Kind::Scalar => work.run::<f64>(),
        }
    }
}
