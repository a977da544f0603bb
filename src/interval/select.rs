//! A branch: `yes` where a `test` is not negative, and `no` elsewhere. It may jump where the test is zero.

use super::affine::{Form, MAX_BLAME, Operand, Pairing, Term};
use super::{Domain, Interval, Lanes, Plane};

impl<L: Lanes> Interval<L> {
    /// Whether a test with this range surely takes the first branch, and whether the second.
    #[inline(always)]
    pub fn decides(self) -> [L::Mask; 2] {
        [L::splat(0.0).le(self.lo), self.hi.lt(L::splat(0.0))]
    }

    /// A test that only touches zero is decided, but has the jump at its edge.
    #[inline(always)]
    pub fn branch(self, yes: Self, no: Self, domain: &mut Domain<L>) -> Self {
        let [is_yes, is_no] = self.decides();
        domain.rough = domain.rough | self.holds_zero();
        Self::select(is_yes, yes, Self::select(is_no, no, yes.hull(no)))
    }

    /// Narrows a test and its branches to where the outcome lies in `result`.
    ///
    /// A branch that misses the result is not taken. Then the other one is, and so lies in the result.
    #[inline(always)]
    pub fn branch_preimage([test, yes, no]: [Self; 3], result: Self, none: &mut L::Mask) -> [Self; 3] {
        let ([mut never_no, mut never_yes], zero) = (test.decides(), L::splat(0.0));
        let (if_yes, if_no) = (yes.meet(result, &mut never_yes), no.meet(result, &mut never_no));
        *none = *none | (never_yes & never_no);
        let signs = Self::new(
            L::select(never_no, zero, L::splat(f64::NEG_INFINITY)),
            L::select(never_yes, zero, L::splat(f64::INFINITY)),
        );
        [test.clamp(signs), Self::select(never_no, if_yes, yes), Self::select(never_yes, if_no, no)]
    }
}

impl<L: Lanes> Plane<L> {
    /// In terms of the two branches: the one that is taken, or the result alone if that is open.
    #[inline(always)]
    pub fn branch(test: Interval<L>, result: Interval<L>) -> Self {
        let ([is_yes, is_no], zero, one) = (test.decides(), Interval::exactly(0.0), Interval::exactly(1.0));
        Self {
            by_x: Interval::select(is_yes, one, zero),
            by_y: Interval::select(is_no, one, zero),
            offset: Interval::select(is_yes | is_no, zero, result),
        }
    }
}

impl<L: Lanes> Form<L> {
    /// Where the test is open, either branch is their mean, give or take half their difference. The
    /// blame for that goes to the test, whose term for each parameter is at its place in `tested`.
    #[inline(always)]
    pub fn branch(
        [test, yes, no]: [Operand<L>; 3],
        pairs: &[Pairing],
        tested: &[Option<u8>],
        domain: &mut Domain<L>,
        terms: &mut [Term<L>],
    ) -> Self {
        let ([is_yes, is_no], zero, half) = (test.0.range.decides(), L::splat(0.0), L::splat(0.5));
        let taken = std::convert::identity(
            #[inline(always)]
            |a: L, b: L, open: L| L::select(is_yes, a, L::select(is_no, b, open)),
        );
        let (mut length, mut apart) = (zero, (yes.0.centre - no.0.centre).abs());
        for (term, &(i, j)) in terms.iter_mut().zip(pairs) {
            let (a, b) = (yes.term(i), no.term(j));
            let slope = taken(a.slope, b.slope, (a.slope + b.slope) * half);
            *term = Term { slope, blame: taken(a.blame, b.blame, a.blame.greater(b.blame)) };
            (length, apart) = (length + slope.abs(), apart + (a.slope - b.slope).abs());
        }
        // `apart` has taken two roundings for each of at most 129 terms.
        let jump = taken(zero, zero, apart * L::splat(0.5 + 200.0 * super::U));
        let share =
            jump.lesser(L::splat(MAX_BLAME)) / test.0.radius.lesser(L::splat(MAX_BLAME)).greater(L::splat(1e-160));
        for (term, &at) in terms.iter_mut().zip(tested) {
            term.blame = test.term(at).reach().mul_add(share, term.blame);
        }
        let centre = taken(yes.0.centre, no.0.centre, yes.0.centre.mul_add(half, no.0.centre * half));
        let error = taken(yes.0.error, no.0.error, yes.0.error.greater(no.0.error) + jump);
        Self::finish(centre, length, error, test.0.range.branch(yes.0.range, no.0.range, domain), terms)
    }
}
