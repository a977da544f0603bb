//! Linear enclosures of functions over an interval: the nonlinear step of affine arithmetic.

use super::error_function::bell;
use super::exponential::horner;
use super::function::Image;
use super::logistic::{logistic_bulge, softplus_bulge};
use super::trigonometric::sin_cos;
use super::{Domain, Function, Interval, Lanes, loss_lines};

/// `g(x)` lies in `slope*(x - anchor) + offset`, and in `range`, for each `x` of the interval
/// that is in the domain of `g`.
///
/// Only `range` is always an interval. Where no line exists, `offset` is unbounded or NaN.
pub struct Line<L> {
    pub slope: L,
    pub offset: Interval<L>,
    pub range: Interval<L>,
}

impl Function {
    #[inline(always)]
    pub fn line<L: Lanes>(self, x: Interval<L>, anchor: L, domain: &mut Domain<L>) -> Line<L> {
        match self {
            Self::Sin | Self::Cos => wave(self == Self::Cos, x, anchor),
            Self::Exp => Self::Exp.chord(Self::Exp.image(x, domain), anchor),
            Self::LeastReciprocal | Self::AnyPositive => {
                let range = self.apply(x, domain);
                Line { slope: L::splat(0.0), offset: range, range }
            }
            Self::Floor => staircase(self.apply(x, domain), anchor),
            Self::Square => {
                // x^2 = 2m (x - anchor) + m (2 anchor - m) + (x - m)^2, for any m.
                let (m, h) = x.centre_radius();
                let (m, twice) = (Interval::point(m), Interval::point(anchor) + Interval::point(anchor));
                let offset = m * (twice - m) + Interval::new(L::splat(0.0), h.mul_up(h));
                Line { slope: m.lo + m.lo, offset, range: x.square() }
            }
            Self::Reciprocal => {
                let range = self.apply(x, domain);
                // Each end of the range is within a step of the value at the opposite end.
                let at_lo = Interval::new(-(-range.hi).step_up(), range.hi);
                let at_hi = Interval::new(range.lo, range.lo.step_up());
                Self::Reciprocal.chord(Image { argument: x, at_lo, at_hi, range }, anchor)
            }
            _ => L::enter(
                #[inline(always)]
                || self.chord(self.image_out_of_line(x, domain), anchor),
            ),
        }
    }

    /// For any slope, the chord minus the line is linear, so it is extreme at the ends.
    #[inline(always)]
    fn chord<L: Lanes>(self, image: Image<L>, anchor: L) -> Line<L> {
        let x = image.argument;
        let slope = (image.at_hi.lo - image.at_lo.lo) / (x.hi - x.lo);
        let slope = L::select(slope.abs().le(L::splat(f64::MAX)), slope, L::splat(0.0));
        let ends = (image.at_lo - rise(slope, x.lo, anchor)).hull(image.at_hi - rise(slope, x.hi, anchor));
        let bounded = x.magnitude().greater(image.range.magnitude()).le(L::splat(f64::MAX));
        let offset = Interval::select(bounded, ends + self.bulge(image), Interval::splat(Interval::ENTIRE));
        Line { slope, offset, range: image.range }
    }

    /// Encloses the function minus its chord, over a bounded argument with a bounded range.
    #[inline(always)]
    fn bulge<L: Lanes>(self, image: Image<L>) -> Interval<L> {
        let (x, g, zero, eighth) = (image.argument, image.range, L::splat(0.0), L::splat(0.125));
        let (width, height) = (x.hi.add_up(-x.lo), g.hi.add_up(-g.lo));
        match self {
            // The gap is slope*(h coth h - 1 + log(sinh(h)/h)) <= slope*h^2/2, h the radius.
            Self::Exp | Self::Expm1 => Interval::new(-height.mul_up(width).mul_up(eighth), zero),
            // The same gap, mirrored in the diagonal.
            Self::Log | Self::LogOfBase | Self::Log1p => Interval::new(zero, height.mul_up(height).mul_up(eighth)),
            // The gap is (sqrt(a) - sqrt(b))^2 <= (a - b)^2/(a + 3b) for values a >= b > 0.
            Self::Reciprocal => {
                let sum = g.magnitude().add_down(g.mignitude().mul_down(L::splat(3.0)));
                let gap = height.mul_up(height.div_up(sum));
                Interval::select(zero.lt(x.lo), Interval::new(-gap, zero), Interval::new(zero, gap))
            }
            // The gap is (a - b)^2/(4 (a + b)) for values a >= b >= 0.
            Self::Sqrt => {
                let share = height.div_up(g.hi.add_down(g.lo)).lesser(L::splat(1.0));
                Interval::new(zero, height.mul_up(share).mul_up(L::splat(0.25)))
            }
            // Across zero the gap is 2ab/(a + b) for ends -a and b.
            Self::Abs => {
                let gap = (-x.lo).mul_up(x.hi.div_up(x.hi.add_down(-x.lo))).mul_up(L::splat(2.0));
                Interval::new(L::select(x.lo.lt(zero) & zero.lt(x.hi), -gap, zero), zero)
            }
            Self::HuberRoot | Self::CauchyRoot | Self::DevianceRoot => loss_lines::bulge(self, image),
            Self::Logistic => logistic_bulge(x, g),
            Self::Softplus => softplus_bulge(x, g),
            Self::NotNegative => Interval::exactly(0.0),
            Self::Special(special) => special.bulge(x, g),
            // g - chord = -g''(s) (x - lo)(hi - x)/2 for some s in the interval.
            _ => -(self.curvature(x, g) * Interval::new(zero, width.mul_up(width).mul_up(eighth))),
        }
    }

    /// Encloses the second derivative over `x`, where the function has the range `g`.
    #[inline(always)]
    fn curvature<L: Lanes>(self, x: Interval<L>, g: Interval<L>) -> Interval<L> {
        let (one, two, scratch) = (Interval::exactly(1.0), Interval::exactly(2.0), &mut Domain::new());
        let entire = Interval::splat(Interval::ENTIRE);
        match self {
            Self::Power(n) => {
                let lower = if n == 3 { x } else { Self::Power(n - 2).apply(x, scratch) };
                Interval::exactly(f64::from(n)) * Interval::exactly(f64::from(n - 1)) * lower
            }
            Self::Cbrt => {
                Interval::select(x.holds_zero(), entire, -(two * g).over(Interval::exactly(9.0) * x.square()))
            }
            Self::Tan => two * g * (one + g.square()),
            Self::Asin | Self::Acos => {
                let rest = one - x.square();
                let bend = x.over(rest * Self::Sqrt.apply(rest, scratch));
                if self == Self::Asin { bend } else { -bend }
            }
            Self::Atan => {
                (-(two * x).over((one + x.square()).square())).clamp(Interval::around(L::splat(0.0), L::splat(0.65)))
            }
            Self::Sinh | Self::Cosh => g,
            Self::Tanh => -(two * g * (one - g.square())),
            // Its magnitude peaks at 2/sqrt(27) = 0.3849.
            Self::Asinh => {
                let radicand = one + x.square();
                let bend = -x.over(radicand * Self::Sqrt.apply(radicand, scratch));
                bend.clamp(Interval::around(L::splat(0.0), L::splat(0.385)))
            }
            Self::Erf => -(two * x * bell(x)),
            Self::Erfc => two * x * bell(x),
            // With `m = bell/erfc` it is `-m (m - 2 x)`, which lies in [-2, 0] as the variance of a
            // truncated normal distribution shows. Where x < 0, `m` is at most `bell`.
            Self::LogErfc => {
                let (m, twice) = (bell(x), two * x);
                let most = L::select(x.hi.lt(L::splat(0.0)), (m * (m - twice)).hi.lesser(two.hi), two.hi);
                Interval::new(-most, L::splat(0.0))
            }
            _ => entire,
        }
    }
}

/// `slope*(x - anchor)`.
#[inline(always)]
fn rise<L: Lanes>(slope: L, x: L, anchor: L) -> Interval<L> {
    let run = Interval::point(x) - Interval::point(anchor);
    let run = Interval::select(slope.lt(L::splat(0.0)), -run, run);
    Interval::new(run.lo.mul_down(slope.abs()), run.hi.mul_up(slope.abs()))
}

/// `floor(x)` lies between `x - 1` and `x`. Across at most one jump, its range is as narrow as that.
#[inline(always)]
fn staircase<L: Lanes>(range: Interval<L>, anchor: L) -> Line<L> {
    let (zero, one) = (L::splat(0.0), L::splat(1.0));
    let is_level = (range.hi - range.lo).le(one);
    let below_diagonal = Interval::point(anchor) + Interval::new(-one, zero);
    Line { slope: L::select(is_level, zero, one), offset: Interval::select(is_level, range, below_diagonal), range }
}

/// With `v = g(m)` and `d = g'(m)`, a sine or cosine is `g(m + s) = v cos s + d sin s`.
///
/// For `|s| <= h <= 2`, `cos s` lies in `[1 - c, 1]` with `c = h^2/2 - h^4/24 + h^6/720`.
/// With `a = 1 - h^2/8`, `sin s - a s` is `s h^2/8 - s^3/6`, at most `h^3/24` in magnitude, plus
/// a rest of the sign of `s` and at most `|s|^5/120`, which for `h <= 2` adds under `h^5/600`.
#[inline(always)]
fn wave<L: Lanes>(cosine: bool, x: Interval<L>, anchor: L) -> Line<L> {
    let (m, h) = x.centre_radius();
    let (sin, cos) = sin_cos(m);
    let ((v, v_error), (d, d_error)) =
        if cosine { (cos.centre_radius(), (-sin).centre_radius()) } else { (sin.centre_radius(), cos.centre_radius()) };
    let (one, hh) = (L::splat(1.0), h * h);
    let half_sag = v * hh * horner(hh, [1.0 / 4.0, -1.0 / 48.0, 1.0 / 1440.0]);
    let centre = v - half_sag;
    // The plain operations here round by under 20 u of |v| + h in all.
    let noise = (v.abs() + h).mul_add(L::splat(16.0 * f64::EPSILON), d_error.mul_add(h, v_error) * L::splat(1.01));
    // Those products lose their digits where they underflow.
    let even = half_sag.abs() + noise + (v.abs() + h).lesser(L::splat(f64::MIN_POSITIVE));
    let slope = d * hh.mul_add(L::splat(-0.125), one);
    let odd = d.abs() * h * hh * hh.mul_add(L::splat(1.0 / 600.0), L::splat(1.0 / 24.0));
    let offset = Interval::around(centre, even + odd) - rise(slope, m, anchor);
    let (unit, narrow) = (Interval::new(-one, one), h.le(L::splat(2.0)));
    let range = Interval::around(centre, d.abs().mul_add(h.lesser(one), even)).clamp(unit);
    Line {
        slope,
        offset: Interval::select(narrow, offset, Interval::splat(Interval::ENTIRE)),
        range: Interval::select(narrow, range, unit),
    }
}
