//! `erfcx(x) = exp(x^2) erfc(x)`, and the magnitude `E(n)` of its n-th derivative.
//!
//! `E(n)` is the integral of `k^n exp(-x k - k^2/4)/sqrt(pi)` over k > 0. So it is positive and
//! falls, and by parts `E(n + 1) = 2 n E(n - 1) - 2 x E(n)`.

use super::{NOT_NEGATIVE, of, whole};
use crate::interval::{Function, Interval, U};
use std::f64::consts::FRAC_2_SQRT_PI;

/// From here on, the recurrence runs downward.
const SWITCH: f64 = 1.25;
/// Below the first, values overflow. Above the second, they are known only to lie below that there.
const LEAST: f64 = -30.0;
const MOST: f64 = 1e300;
/// What stands for `2 n E(n - 1)` at n = 0.
const FIRST: Interval = Interval::above(FRAC_2_SQRT_PI);

pub fn at(order: u32, x: f64) -> Interval {
    match x {
        ..SWITCH => upward(order, Interval::point(x.max(LEAST))),
        MOST.. => Interval::new(0.0, downward(order, MOST).hi),
        _ => downward(order, x),
    }
    .clamp(NOT_NEGATIVE)
}

fn upward(order: u32, x: Interval) -> Interval {
    let (mut before, mut value) = (FIRST, of(Function::Exp, x.square()) * of(Function::Erfc, x));
    for n in 1..=order {
        (before, value) = (whole(2 * n) * value, before - (x + x) * value);
    }
    value
}

/// The ratios `r(n) = E(n)/E(n - 1)` obey `r(n) = 2 n/(2 x + r(n + 1))` and are positive, so any depth
/// gives an enclosure. Each step takes three roundings.
fn downward(order: u32, x: f64) -> Interval {
    let depth = ((f64::from(2 * order).sqrt() + 19.0 / x).powi(2) / 2.0) as u32 + 10;
    let (mut ratio, mut value) = (NOT_NEGATIVE, FIRST);
    for n in (1..=depth).rev() {
        let next = |later: f64| f64::from(2 * n) / (2.0 * x + later);
        ratio = Interval::new(next(ratio.hi) * (1.0 - 4.0 * U), next(ratio.lo) * (1.0 + 4.0 * U));
        if n <= order {
            value = value * ratio;
        }
    }
    value.over(Interval::point(2.0 * x) + ratio)
}
