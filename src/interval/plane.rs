//! Linear enclosures of single operations. Chained in reverse, they give the affine form of a
//! whole formula at a cost that does not grow with the number of its variables.

use super::{Domain, Function, Interval, Lanes};

/// The result of an operation on `x` and `y` lies in `by_x*x + by_y*y + offset`.
#[derive(Clone, Copy)]
pub struct Plane<L> {
    pub by_x: Interval<L>,
    pub by_y: Interval<L>,
    pub offset: Interval<L>,
}

impl<L: Lanes> Plane<L> {
    /// The result alone.
    #[inline(always)]
    pub fn level(result: Interval<L>) -> Self {
        Self { by_x: Interval::exactly(0.0), by_y: Interval::exactly(0.0), offset: result }
    }

    /// The result alone, where that is narrower than the offset or the plane is unbounded.
    #[inline(always)]
    pub fn or_level(self, result: Interval<L>) -> Self {
        let size = self.by_x.magnitude() + self.by_y.magnitude() + self.offset.magnitude();
        let useful = (self.offset.hi - self.offset.lo).le(result.hi - result.lo) & size.le(L::splat(f64::MAX));
        let zero = Interval::exactly(0.0);
        Self {
            by_x: Interval::select(useful, self.by_x, zero),
            by_y: Interval::select(useful, self.by_y, zero),
            offset: Interval::select(useful, self.offset, result),
        }
    }

    /// `x + sign*y`
    #[inline(always)]
    pub fn sum(sign: f64) -> Self {
        Self { by_x: Interval::exactly(1.0), by_y: Interval::exactly(sign), offset: Interval::exactly(0.0) }
    }

    /// Its offset is unbounded where the function has no line over `x`.
    #[inline(always)]
    pub fn function(function: Function, x: Interval<L>) -> Self {
        let line = function.line(x, L::splat(0.0), &mut Domain::new());
        let exists = line.offset.lo.le(line.offset.hi) & line.slope.abs().le(L::splat(f64::MAX));
        let by_x = Interval::point(L::select(exists, line.slope, L::splat(0.0)));
        Self { by_x, ..Self::level(Interval::select(exists, line.offset, Interval::splat(Interval::ENTIRE))) }
    }

    /// `x y = b x + a y - a b + (x - a)(y - b)`, for any `a` and `b`.
    #[inline(always)]
    pub(super) fn product(x: Interval<L>, y: Interval<L>) -> Self {
        let (a, b) = (Interval::point(x.centre_radius().0), Interval::point(y.centre_radius().0));
        Self { by_x: b, by_y: a, offset: (x - a) * (y - b) - a * b }
    }

    /// Solves the plane of `x = result*y` for the result.
    #[inline(always)]
    pub(super) fn quotient(y: Interval<L>, result: Interval<L>) -> Self {
        let product = Self::product(result, y);
        let inverse = Interval::exactly(1.0).over(product.by_x);
        Self { by_x: inverse, by_y: -(product.by_y * inverse), offset: -(product.offset * inverse) }
    }

    /// `x^y = exp(y log x)`, plane by plane. Where `x` reaches zero, the offset is unbounded.
    #[inline(always)]
    pub(super) fn power(x: Interval<L>, y: Interval<L>) -> Self {
        let range = Function::LogOfBase.apply(x, &mut Domain::new());
        let (log, product) = (Self::function(Function::LogOfBase, x), Self::product(range, y));
        let exp = Self::function(Function::Exp, range * y);
        let offset = exp.by_x * (product.by_x * log.offset + product.offset) + exp.offset;
        Self {
            by_x: exp.by_x * product.by_x * log.by_x,
            by_y: exp.by_x * product.by_y,
            offset: Interval::select(L::splat(0.0).lt(x.lo), offset, Interval::splat(Interval::ENTIRE)),
        }
    }

    /// The maximum or minimum, `(x + y + sign |x - y|)/2`.
    #[inline(always)]
    pub(super) fn extreme(sign: f64, x: Interval<L>, y: Interval<L>) -> Self {
        let (distance, half, factor) =
            (Self::function(Function::Abs, x - y), Interval::exactly(0.5), Interval::exactly(0.5 * sign));
        Self {
            by_x: half + factor * distance.by_x,
            by_y: half - factor * distance.by_x,
            offset: factor * distance.offset,
        }
    }
}
