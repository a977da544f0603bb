//! Intervals to and from the 32-bit form of `shaders/rounding.wgsl`.

use crate::interval::{Interval, Lanes};

/// The relative error of one operation, 2^-23.
pub const E: f64 = f32::EPSILON as f64;
const TINY: f32 = 1.0 / (1u64 << 60) as f32;
const BIG: f32 = (1u64 << 60) as f32;
/// Beyond this, an end is unbounded.
pub const LIMIT: f32 = 8e17;

/// An upper end that is at least `x`. NaN may stand for any number, so its end is unbounded.
pub fn above(x: f64) -> f32 {
    let nearest = x as f32;
    let up = if f64::from(nearest) < x { nearest.next_up() } else { nearest };
    match up {
        _ if x.is_nan() => BIG,
        _ if x > 0.0 => {
            if up >= LIMIT {
                BIG
            } else {
                up.max(TINY)
            }
        }
        _ if up > -TINY => 0.0,
        _ => up.max(-0.5 * BIG),
    }
}

/// Lower end, upper end, centre, and a radius around the centre that covers both.
pub fn pack(x: Interval) -> [f32; 4] {
    let (lo, hi) = (-above(-x.lo), above(x.hi));
    if hi.max(-lo) >= 0.25 * BIG {
        return [lo, hi, 0.0, BIG];
    }
    let centre = Some(x.middle() as f32).filter(|centre| centre.abs() >= TINY).unwrap_or(0.0);
    [lo, hi, centre, above(x.hi.add_up(-f64::from(centre)).max(f64::from(centre).add_up(-x.lo)))]
}

/// Whether 32 bits lose much of what 64 bits know about the interval.
pub fn is_out_of_range(x: Interval) -> bool {
    let size = x.magnitude();
    size.is_finite() && size != 0.0 && !(1e-13..1e16).contains(&size)
}

/// An interval from its two fields: minus the lower end, and the upper end.
pub fn unpack(minus_lo: f32, hi: f32) -> Interval {
    let end = |x: f32| if x < LIMIT { f64::from(x) } else { f64::INFINITY };
    Interval::new(-end(minus_lo), end(hi))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_end_that_is_not_a_number_is_unbounded() {
        for nan in [f64::NAN, -f64::NAN] {
            assert_eq!(above(nan), BIG);
            assert_eq!(pack(Interval::new(1.0, nan)), [1.0, BIG, 0.0, BIG]);
            assert_eq!(pack(Interval::new(nan, 1.0)), [-BIG, 1.0, 0.0, BIG]);
            let range = unpack(nan as f32, nan as f32);
            assert_eq!((range.lo, range.hi), (f64::NEG_INFINITY, f64::INFINITY));
        }
    }
}
