//! Ranges of the derivatives of an even function that oscillates, from Taylor polynomials.

use super::ball::Ball;
use super::monotone;
use crate::interval::function::Image;
use crate::interval::{Interval, Lanes};

/// Over a wider interval, only the envelope is of use.
const WIDEST: f64 = 5.0;
/// The derivatives that are taken at the middle of an interval.
const JET: usize = 5;

pub trait Wave {
    /// The derivatives from the order `first` on, at a finite `x >= 0`.
    fn jet<const N: usize>(first: u32, x: f64) -> [Ball; N];

    /// Holds a derivative wherever `|x|` is at least `from`.
    fn envelope(order: u32, from: f64) -> Interval;
}

/// The odd derivatives are odd.
fn jet<W: Wave, const N: usize>(first: u32, x: f64) -> [Ball; N] {
    let mut jet = W::jet(first, x.abs());
    for (value, _) in jet.iter_mut().zip(first..).filter(|(_, order)| x < 0.0 && order % 2 == 1) {
        *value = -*value;
    }
    jet
}

/// Encloses `N` derivatives over `x`, from the order `first` on.
pub fn ranges<W: Wave, const N: usize>(first: u32, x: Interval) -> [Interval; N] {
    let envelope = |k: usize| W::envelope(first + k as u32, x.mignitude());
    if x.width() > WIDEST || x.width().is_nan() {
        return std::array::from_fn(envelope);
    }
    let (middle, radius) = x.centre_radius();
    let (jet, most) = (jet::<W, JET>(first, middle), envelope(JET).magnitude());
    std::array::from_fn(|k| {
        // A term of even degree has the sign of its coefficient.
        let (mut sum, mut weight) = (jet[k], Ball::from(radius));
        for (&coefficient, degree) in jet[k + 1..].iter().zip(1u32..) {
            let term = coefficient * weight;
            sum = match degree % 2 {
                0 => (sum + term * 0.5).give_or_take((term * 0.5).size()),
                _ => sum.give_or_take(term.size()),
            };
            weight = weight * radius / (degree + 1);
        }
        sum.give_or_take((weight * most).size()).interval().clamp(envelope(k))
    })
}

pub fn image<W: Wave>(order: u32, x: Interval) -> Image<f64> {
    let envelope = W::envelope(order, x.mignitude());
    if x.width() > WIDEST || x.width().is_nan() {
        return Image { argument: x, at_lo: envelope, at_hi: envelope, range: envelope };
    }
    let ends = monotone(x, |end| jet::<W, 1>(order, end)[0].interval().clamp(envelope));
    if x.lo == x.hi {
        return ends;
    }
    let [range, slope, curvature] = ranges::<W, 3>(order, x);
    if !slope.holds_zero() {
        return ends;
    }
    let width = x.hi.add_up(-x.lo);
    let bulge = -(curvature * Interval::new(0.0, width.mul_up(width).mul_up(0.125)));
    Image { range: (ends.range + bulge).clamp(range), ..ends }
}
