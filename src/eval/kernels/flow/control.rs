//! The numbers that choose the steps of an integration, on the CPU and in shaders. No proof rests on them.
//!
//! A step's error has a part that no shorter step would save, and an *excess*. The excess may be the
//! sum of a share of that part, of the errors so far, and of what the box's width costs in any case.

pub const OVER_INSTANT: f64 = 0.5;
pub const OVER_ERROR: f64 = 0.05;
pub const OVER_WIDTH: f64 = 0.003;
/// The share of the errors so far falls with the square of the steps over this, so that they cannot feed on themselves.
pub const MANY_STEPS: f64 = 100.0;
/// A step is taken if its excess is at most this multiple of what is allowed.
pub const MOST_EXCESS: f64 = 2.0;

/// The tries at a bound on the error of one step. Each assumes this multiple of what the last has found.
pub const MOST_TRIES: usize = 8;
pub const INFLATION: f64 = 2.0;
/// A step that took more tries than this is about as long as any that can be proved.
pub const EASY_TRIES: usize = 4;

/// The next step is between these multiples of the last, and the third of what its excess allows.
pub const LEAST_GROWTH: f64 = 0.2;
pub const MOST_GROWTH: f64 = 3.0;
pub const SAFETY: f64 = 0.9;
/// A step that could not be proved is shortened to this share, or as far as may be if its excess is beyond the second.
pub const AFTER_FAILURE: f64 = 0.4;
pub const HOPELESS_EXCESS: f64 = 1e4;
/// Above this excess, the truncation of the series outweighs the width of the box.
pub const STEEP_EXCESS: f64 = 4.0;
/// A step may be this much longer than planned, to reach a stop.
pub const STRETCH: f64 = 1.15;
/// A step is short enough to cross any kink if it is this share of its gap, times the square of the box's width.
pub const SHORTEST: f64 = 0.1;
/// A pole in the rates that a step of this share of its gap does not avoid ends the enclosure.
pub const SINGULAR: f64 = 1e-3;
/// The steps that each stop adds to the budget of a box.
pub const STEPS_PER_STOP: usize = 8;

/// No state is measured against less than this share of the largest.
pub const LEAST_SCALE: f64 = 1e-9;
/// An enclosure is lost once an error exceeds this share of its state's size, which counts as at least
/// the second share of the largest.
pub const VAGUE: f64 = 0.3;
pub const LEAST_VAGUE_SCALE: f64 = 0.05;
/// Across a kink, a state counts as at least this many times its error.
pub const SIZE_OVER_KINK: f64 = 8.0;
/// A box is dropped once its rows sum to this multiple of what matters, which leaves room for rounding.
pub const RULED_OUT: f64 = 1.01;

macro_rules! named {
    ($($name:ident),*) => { &[$((stringify!($name), $name)),*] };
}

pub const WHOLE_NUMBERS: &[(&str, usize)] = named![MOST_TRIES, EASY_TRIES, STEPS_PER_STOP];
#[rustfmt::skip]
pub const NUMBERS: &[(&str, f64)] = named![
    OVER_INSTANT, OVER_ERROR, OVER_WIDTH, MANY_STEPS, MOST_EXCESS, INFLATION, LEAST_GROWTH, MOST_GROWTH, SAFETY,
    AFTER_FAILURE, HOPELESS_EXCESS, STEEP_EXCESS, STRETCH, SHORTEST, SINGULAR, LEAST_SCALE, VAGUE, LEAST_VAGUE_SCALE,
    SIZE_OVER_KINK, RULED_OUT
];
