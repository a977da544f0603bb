//! The parameters that take whole values only.

use super::parameter::{EVERY_INTEGER_BELOW, Parameter};
use crate::interval::Interval;

/// Their places among the parameters, in ascending order.
#[derive(Clone, Debug, Default)]
pub struct Integers(Vec<usize>);

impl Integers {
    pub const NONE: &Self = &Self(Vec::new());

    pub fn among(parameters: &[Parameter]) -> Self {
        Self((0..parameters.len()).filter(|&i| parameters[i].is_integer).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, i: usize) -> bool {
        self.0.binary_search(&i).is_ok()
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        self.0.iter().copied()
    }

    /// Narrows their sides to the whole numbers in them; nothing if a side holds none. `ceil` and
    /// `floor` are exact, so no whole number is lost.
    pub fn round_inward(&self, sides: &mut [Interval]) -> Option<()> {
        for i in self.iter() {
            // Adding zero turns a negative zero into a plain one.
            let (lo, hi) = (sides[i].lo.ceil() + 0.0, sides[i].hi.floor() + 0.0);
            sides[i] = (lo <= hi).then(|| Interval::new(lo, hi))?;
        }
        Some(())
    }

    /// Whether each of their sides is one number.
    pub fn are_fixed(&self, sides: &[Interval]) -> bool {
        self.iter().all(|i| sides[i].lo == sides[i].hi)
    }

    /// The box in which each has the value that it has at `point`, and all others keep their sides.
    pub fn held_at(&self, point: &[f64], sides: &[Interval]) -> Vec<Interval> {
        let mut held = sides.to_vec();
        self.iter().for_each(|i| held[i] = Interval::point(point[i]));
        held
    }

    /// Moves each to the nearest whole number.
    pub fn round(&self, point: &mut [f64]) {
        self.iter().for_each(|i| point[i] = point[i].round() + 0.0);
    }
}

/// The two parts of a side that a cut at `at` leaves. Together they hold each whole
/// number in it. From 2^53 on, the next one is no double, and the parts share the cut instead.
pub fn split_between_integers(side: Interval, at: f64) -> [Interval; 2] {
    let below = at.floor().min((side.hi - 1.0).ceil()).max(side.lo) + 0.0;
    let above = if below.abs() < EVERY_INTEGER_BELOW { (below + 1.0).min(side.hi) } else { below };
    [Interval::new(side.lo, below), Interval::new(above, side.hi)]
}
