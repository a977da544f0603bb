//! Affine arithmetic, intersected with plain intervals at each step.
//!
//! Over a box `p = c + w t` with `t` in [-1, 1]^n, a quantity is `centre + slopes . t`, give or
//! take `error`, at each point where it is defined. Arithmetic rounds to nearest, and each
//! operation adds an a-priori bound on its rounding to `error`; u is 2^-53.

use super::exponential::U;
use super::{Domain, Function, Interval, Lanes, Voigt};

/// Covers underflow in any operation here, and is too small to matter otherwise.
const UNDERFLOW: f64 = 1e-300;
/// A wider form gives way to its interval. Blame is capped at this, so that it stays a number.
pub(super) const MAX_BLAME: f64 = 1e140;

/// An affine form apart from its slopes. `centre` and the slopes are always finite.
#[derive(Clone, Copy)]
pub struct Form<L> {
    pub centre: L,
    pub error: L,
    /// At least `error` plus the magnitudes of the slopes.
    pub radius: L,
    pub range: Interval<L>,
}

/// What one parameter adds to a form.
#[derive(Clone, Copy)]
pub struct Term<L> {
    pub slope: L,
    /// A guess at the part of the error that is due to this parameter's width. It only guides splits.
    pub blame: L,
}

/// Where the terms of the two operands for one parameter are, if they have one.
pub type Pairing = (Option<u8>, Option<u8>);

/// A form with its terms.
#[derive(Clone, Copy)]
pub struct Operand<'a, L>(pub &'a Form<L>, pub &'a [Term<L>]);

impl<L: Lanes> Term<L> {
    #[inline(always)]
    pub fn zero() -> Self {
        Self { slope: L::splat(0.0), blame: L::splat(0.0) }
    }

    #[inline(always)]
    pub(super) fn reach(self) -> L {
        self.slope.abs() + self.blame
    }
}

impl<L: Lanes> Operand<'_, L> {
    #[inline(always)]
    pub(super) fn term(self, at: Option<u8>) -> Term<L> {
        match at {
            Some(at) => self.1[usize::from(at)],
            None => Term::zero(),
        }
    }
}

impl<L: Lanes> Form<L> {
    /// A quantity that depends on no parameter.
    #[inline(always)]
    pub fn constant(range: Interval<L>) -> Self {
        let (centre, radius) = range.centre_radius();
        Self { centre, error: radius, radius, range }
    }

    /// The parameter itself: `c + w t` with `(c, w)` from `centre_radius`.
    #[inline(always)]
    pub fn parameter(range: Interval<L>, term: &mut Term<L>) -> Self {
        let form = Self::constant(range);
        let (zero, moderate) = (L::splat(0.0), form.radius.le(L::splat(MAX_BLAME)));
        *term = Term {
            slope: L::select(moderate, form.radius, zero),
            blame: L::select(moderate, zero, L::splat(MAX_BLAME)),
        };
        Self { error: L::select(moderate, zero, form.radius), ..form }
    }

    /// Completes a form whose centre and slopes each took one rounding that `error` does not
    /// cover, and whose `error` took at most 8. `length` is the computed sum of |slope|.
    /// Where the plain interval is narrower than the error alone, it takes the form's place.
    #[inline(always)]
    pub(super) fn finish(centre: L, length: L, error: L, range: Interval<L>, terms: &mut [Term<L>]) -> Self {
        let rounding = (centre.abs() + length).mul_add(L::splat(2.0 * U), L::splat(UNDERFLOW));
        let error = error.mul_add(L::splat(1.0 + 16.0 * U), rounding);
        let radius = (length + error) * L::splat(1.0 + 160.0 * U);
        let range = Interval::around(centre, radius).clamp(range);
        let moderate = radius.le(L::splat(MAX_BLAME));
        let useful = (error + error).lt(range.hi - range.lo) & moderate;
        if !L::any(!useful) {
            return Self { centre, error, radius, range };
        }
        let (plain, cap) = (Self::constant(range), L::splat(MAX_BLAME));
        let mut total = L::splat(UNDERFLOW);
        for term in terms.iter() {
            total = total + L::select(moderate, term.reach(), term.blame);
        }
        // An error that is no parameter's fault stays so.
        let share =
            plain.radius.lesser(cap) / L::select(moderate, total.greater(radius), total).greater(L::splat(1e-160));
        for term in terms {
            let blame = L::select(moderate, term.reach(), term.blame) * share;
            *term = Term {
                slope: L::select(useful, term.slope, L::splat(0.0)),
                blame: L::select(useful, term.blame, blame),
            };
        }
        Self {
            centre: L::select(useful, centre, plain.centre),
            error: L::select(useful, error, plain.radius),
            radius: L::select(useful, radius, plain.radius),
            range,
        }
    }

    #[inline(always)]
    pub fn negative(x: Operand<L>, terms: &mut [Term<L>]) -> Self {
        for (term, from) in terms.iter_mut().zip(x.1) {
            *term = Term { slope: -from.slope, blame: from.blame };
        }
        Self { centre: -x.0.centre, range: -x.0.range, ..*x.0 }
    }

    /// `x + y`, or `x - y`.
    #[inline(always)]
    pub fn sum(x: Operand<L>, y: Operand<L>, subtract: bool, pairs: &[Pairing], terms: &mut [Term<L>]) -> Self {
        let (sign, mut length) = (L::splat(if subtract { -1.0 } else { 1.0 }), L::splat(0.0));
        for (term, &(i, j)) in terms.iter_mut().zip(pairs) {
            let (a, b) = (x.term(i), y.term(j));
            *term = Term { slope: b.slope.mul_add(sign, a.slope), blame: a.blame + b.blame };
            length = length + term.slope.abs();
        }
        let range = x.0.range + if subtract { -y.0.range } else { y.0.range };
        Self::finish(y.0.centre.mul_add(sign, x.0.centre), length, x.0.error + y.0.error, range, terms)
    }

    /// The product with a factor `k` that has no slopes.
    #[inline(always)]
    pub fn multiple(k: &Self, y: Operand<L>, terms: &mut [Term<L>]) -> Self {
        let (size, mut length) = (k.centre.abs(), L::splat(0.0));
        let spread = k.radius.lesser(L::splat(MAX_BLAME)) * L::splat(0.5);
        for (term, from) in terms.iter_mut().zip(y.1) {
            let blame = from.blame.mul_add(size.lesser(L::splat(MAX_BLAME)), from.reach() * spread);
            *term = Term { slope: from.slope * k.centre, blame };
            length = length + term.slope.abs();
        }
        let error = y.0.error.mul_add(size, k.radius * (y.0.centre.abs() + y.0.radius));
        Self::finish(k.centre * y.0.centre, length, error, k.range * y.0.range, terms)
    }

    /// `(cx + dx)(cy + dy) = cx cy + cx dy + cy dx + dx dy`, with `|dx dy|` at most the product
    /// of the radii. Its terms `a b t^2` lie in `a b/2 ± |a b|/2`, which saves half of each.
    #[inline(always)]
    pub fn product(x: Operand<L>, y: Operand<L>, pairs: &[Pairing], terms: &mut [Term<L>]) -> Self {
        let (zero, half, cap) = (L::splat(0.0), L::splat(0.5), L::splat(MAX_BLAME));
        let (cx, cy, rx, ry) = (x.0.centre, y.0.centre, x.0.radius, y.0.radius);
        let (by_x, by_y) = ((ry * half).lesser(cap), (rx * half).lesser(cap));
        let (size_x, size_y) = (cx.abs().lesser(cap), cy.abs().lesser(cap));
        let (mut length, mut shift, mut saved) = (zero, zero, zero);
        for (term, &(i, j)) in terms.iter_mut().zip(pairs) {
            let (a, b) = (x.term(i), y.term(j));
            let blame = a.blame.mul_add(size_y, b.blame * size_x) + a.reach().mul_add(by_x, b.reach() * by_y);
            *term = Term { slope: a.slope.mul_add(cy, b.slope * cx), blame };
            length = length + term.slope.abs();
            (shift, saved) = (shift + a.slope * b.slope, saved + (a.slope * b.slope).abs());
        }
        // The inner products round by u |cx| (|cy| + ry); `shift` and `saved` by 129 u rx ry each.
        let quadratic = saved.mul_add(-half, rx * ry * L::splat(1.0 + 300.0 * U));
        let rounding = cx.abs() * (cy.abs() + ry) * L::splat(U);
        let error = x.0.error.mul_add(cy.abs(), y.0.error * cx.abs()) + quadratic + rounding;
        Self::finish(shift.mul_add(half, cx * cy), length, error, x.0.range * y.0.range, terms)
    }

    #[inline(always)]
    pub fn apply(function: Function, x: Operand<L>, domain: &mut Domain<L>, terms: &mut [Term<L>]) -> Self {
        let line = function.line(x.0.range, x.0.centre, domain);
        let (centre, bend) = Self::offset(line.offset);
        let share = bend.lesser(L::splat(MAX_BLAME)) / x.0.radius.lesser(L::splat(MAX_BLAME)).greater(L::splat(1e-160));
        let mut length = L::splat(0.0);
        for (term, from) in terms.iter_mut().zip(x.1) {
            *term = Term {
                slope: line.slope * from.slope,
                blame: from.reach().mul_add(share, from.blame * line.slope.abs().lesser(L::splat(MAX_BLAME))),
            };
            length = length + term.slope.abs();
        }
        Self::finish(centre, length, x.0.error.mul_add(line.slope.abs(), bend), line.range, terms)
    }

    /// The angle of the point `(x, y)`, by the mean value theorem around the centres, where it is smooth.
    #[inline(always)]
    pub fn atan2(
        y: Operand<L>,
        x: Operand<L>,
        pairs: &[Pairing],
        domain: &mut Domain<L>,
        terms: &mut [Term<L>],
    ) -> Self {
        let (cy, cx, mut around) = (Interval::point(y.0.centre), Interval::point(x.0.centre), Domain::new());
        let (ys, xs) = (y.0.range.hull(cy), x.0.range.hull(cx));
        ys.atan2(xs, &mut around);
        let norm = xs.square() + ys.square();
        let ((by_y, y_spread), (by_x, x_spread)) = (xs.over(norm).centre_radius(), (-ys).over(norm).centre_radius());
        let (centre, bend) = Self::offset(cy.atan2(cx, &mut around));
        let mut length = L::splat(0.0);
        for (term, &(i, j)) in terms.iter_mut().zip(pairs) {
            let (a, b) = (y.term(i), x.term(j));
            let blame =
                a.reach().mul_add(y_spread, a.blame * by_y.abs()) + b.reach().mul_add(x_spread, b.blame * by_x.abs());
            *term = Term { slope: a.slope.mul_add(by_y, b.slope * by_x), blame };
            length = length + term.slope.abs();
        }
        let x_spread = by_x.abs().mul_add(L::splat(U), x_spread);
        let error =
            y.0.radius.mul_add(y_spread, y.0.error * by_y.abs()) + x.0.radius.mul_add(x_spread, x.0.error * by_x.abs());
        let error = L::select(around.rough, L::splat(f64::INFINITY), error + bend);
        Self::finish(centre, length, error, y.0.range.atan2(x.0.range, domain), terms)
    }

    /// A function of Voigt's family, from its plane. That bends about as much over all shares as over
    /// the width of the peak, or far out over a doubling of `t`, which divides the blame.
    #[inline(always)]
    pub fn voigt(voigt: Voigt, t: Operand<L>, share: Operand<L>, pairs: &[Pairing], terms: &mut [Term<L>]) -> Self {
        let (range, plane) = voigt.plane(t.0.range, share.0.range);
        let at_centres = plane.by_x * Interval::point(t.0.centre) + plane.by_y * Interval::point(share.0.centre);
        let ((centre, bend), by_t, by_share) = (Self::offset(at_centres + plane.offset), plane.by_x.lo, plane.by_y.lo);
        let (one, cap) = (L::splat(1.0), L::splat(MAX_BLAME));
        let t_weight = one / (one + t.0.range.mignitude().lesser(cap));
        let all = t.0.radius.lesser(cap).mul_add(t_weight, share.0.radius.lesser(cap));
        let (fault, mut length) = (bend.lesser(cap) / all.greater(L::splat(1e-160)), L::splat(0.0));
        for (term, &(i, j)) in terms.iter_mut().zip(pairs) {
            let (a, b) = (t.term(i), share.term(j));
            let inherited = a.blame.mul_add(by_t.abs(), b.blame * by_share.abs());
            let blame = a.reach().mul_add(t_weight, b.reach()).mul_add(fault, inherited).lesser(cap);
            *term = Term { slope: a.slope.mul_add(by_t, b.slope * by_share), blame };
            length = length + term.slope.abs();
        }
        let share_error = share.0.radius.mul_add(L::splat(U), share.0.error);
        let error = t.0.error.mul_add(by_t.abs(), share_error.mul_add(by_share.abs(), bend));
        Self::finish(centre, length, error, range, terms)
    }

    /// Centre and radius of an offset. The radius is infinite if the offset is no interval.
    #[inline(always)]
    fn offset(offset: Interval<L>) -> (L, L) {
        let (centre, radius) = offset.centre_radius();
        (centre, L::select(offset.lo.le(offset.hi), radius, L::splat(f64::INFINITY)))
    }
}
