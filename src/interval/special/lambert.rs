//! The principal branch of Lambert's `W`, and Wright's `omega(u) = W(exp(u))`.
//!
//! A value is guessed with the system's library, and then enclosed by how well it solves its equation.

use crate::interval::exponential::{exp, log};
use crate::interval::{Interval, U};

/// The double next below -1/e, where the domain starts.
pub const BRANCH: f64 = -0.36787944117144233;
/// `W(x)` lies within a rounding below such an `x`.
const TINY: f64 = 1e-17;
/// From this logarithm of `x` on, `W` exceeds 1.
const LARGE: f64 = 2.0;

/// Two steps of the method of Fritsch, Shafer and Crowley. `misfit` is `log(x/w) - w`.
fn refined(guess: f64, misfit: impl Fn(f64) -> f64) -> f64 {
    (0..2).fold(guess, |w, _| {
        let share = misfit(w) / (1.0 + w);
        let q = 2.0 * (1.0 + w) * (1.0 + share * (2.0 / 3.0));
        w + w * share * (q - share) / (q - 2.0 * share)
    })
}

fn guess(x: f64) -> f64 {
    let start = if x < -0.25 {
        let p = (2.0 * (1.0 + std::f64::consts::E * x)).max(0.0).sqrt();
        -1.0 + p * (1.0 + p * (-1.0 / 3.0 + p * (11.0 / 72.0 - p * (43.0 / 540.0))))
    } else {
        let log = x.ln_1p();
        log * (1.0 - log.ln_1p() / (2.0 + log))
    };
    if start < -0.999 { start } else { refined(start, |w| (x / w).ln() - w) }
}

/// `w - x exp(-w)` has a slope of at least 1. So `w` errs by no more than that is from zero.
fn of_small(x: Interval) -> Interval {
    if x.hi < TINY {
        return Interval::new(x.lo.next_down().max(0.0), x.hi);
    }
    let w = guess(x.hi).max(0.0).min(LARGE);
    Interval::point(w).hull(x * exp(-w))
}

/// Likewise for `w + log w - u`.
fn of_exponential(u: Interval) -> Interval {
    let (level, first) = (u.lo.min(1e300), u.lo.min(1e300).ln());
    let w = refined(level - first + first / level, |w| level - w - w.ln()).max(1.0).min(level);
    Interval::point(w).hull(u - log(w))
}

/// `w exp(w)` rises from -1 on, so a bracket widens until its ends lie on either side.
fn of_negative(x: f64) -> Interval {
    let w = guess(x).max(-1.0).min(x);
    let (inverse, mut radius) = (|w: f64| Interval::point(w) * exp(w), -16.0 * U * w / (1.0 + w).max(1e-7));
    loop {
        let (lo, hi) = ((w - radius).max(-1.0), (w + radius).min(x));
        if (lo == -1.0 || inverse(lo).hi <= x) && (hi == x || inverse(hi).lo >= x) {
            return Interval::new(lo, hi);
        }
        radius *= 2.0;
    }
}

/// Before the domain, it is the value at its start.
pub fn at(x: f64) -> Interval {
    match x {
        ..=BRANCH => Interval::point(-1.0),
        _ if x < -TINY => of_negative(x),
        ..0.0 => Interval::new(x.next_down(), x),
        ..8.0 => of_small(Interval::point(x)),
        _ => of_exponential(log(x)),
    }
}

pub fn omega(u: f64) -> Interval {
    if u < LARGE { of_small(exp(u)) } else { of_exponential(Interval::new(u.min(f64::MAX), u)) }
}
