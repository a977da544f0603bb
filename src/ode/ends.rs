//! Where the lower end of a state is after one step. An upper end is the lower one of the state's negative.

use crate::interval::{Domain, Function, Interval, Lanes};

/// A lower end, and the least rates of its state near it while all others stay in their tube.
pub struct End {
    pub at: f64,
    /// Any value from there up.
    pub level: f64,
    /// The least rate at the end itself, anywhere below it, and anywhere below the level.
    pub rates: [f64; 3],
    /// The rate's derivative by its own state, if the rate is defined on the whole tube.
    pub slope: Option<Interval>,
}

impl End {
    /// Each of the bounds moves one way during the step.
    pub fn after(&self, step: Interval) -> f64 {
        let [at_end, below_end, below_level] = self.rates;
        let by_slope = self.slope.map_or(f64::NEG_INFINITY, |slope| by_slope(self.at, at_end, slope, step));
        let by_pace = |level: f64, rate: f64| at_steady_pace(self.at, level, rate, step);
        by_slope.max(by_pace(self.at, below_end)).max(by_pace(self.level, below_level))
    }
}

/// The distance `d` from the end obeys `d' >= rate + min(slope d)`, so it stays above the solution of that equation.
fn by_slope(end: f64, rate: f64, slope: Interval, step: Interval) -> f64 {
    let (slope, time) = if rate > 0.0 { (slope.lo, step.lo) } else { (slope.hi, step.hi) };
    // The change is `rate time expm1(x)/x` with `x = slope time`. That ratio rises with `x`, from 0 on.
    let x = Interval::point(slope.clamp(-1e300, 1e300)) * Interval::point(time);
    let ratio_at = |x: f64| match x.abs() < 1e-9 {
        true => Interval::around(1.0, x.abs()),
        false => Function::Expm1.apply(Interval::point(x), &mut Domain::new()).over(Interval::point(x)),
    };
    match rate {
        // Where the slope is unbounded, a solution may leave a point at which its rate is zero.
        _ if rate == 0.0 && slope <= 1e299 || end.is_infinite() => end,
        _ if rate > 0.0 && (slope < -1e299 || x.lo.is_infinite()) => end,
        _ if rate > 0.0 => end.add_down(rate.mul_down(time).mul_down(ratio_at(x.lo.min(600.0)).lo.max(0.0))).min(1e300),
        _ if slope > 1e299 || x.hi > 600.0 => f64::NEG_INFINITY,
        _ => (Interval::point(end) + Interval::new(rate, 0.0) * Interval::point(time) * ratio_at(x.hi.max(-1e300))).lo,
    }
}

/// A state whose rate is at least `rate` wherever it is below `level` keeps that pace, or has reached the level.
fn at_steady_pace(end: f64, level: f64, rate: f64, step: Interval) -> f64 {
    let rates = Interval::new(rate.min(1e300), rate.max(0.0).min(1e300));
    if end.is_infinite() { end } else { (Interval::point(end) + rates * step).lo.min(level) }
}
