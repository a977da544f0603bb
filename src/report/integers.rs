//! Integer parameters in an answer: their values in full, and the words that say what they are.

use crate::answer::{Answer, listed};
use crate::error::printable;
use crate::interval::Interval;
use crate::problem::LARGEST_INTEGER_END;

impl Answer {
    /// Whether a value of a parameter is printed as a whole number.
    pub(super) fn is_whole(&self, i: usize, x: f64) -> bool {
        self.integers.contains(i) && x.fract() == 0.0 && x.abs() <= LARGEST_INTEGER_END
    }

    /// A side of an integer with all its digits: one number, or two ends.
    pub(super) fn whole_side(&self, i: usize, Interval { lo, hi }: Interval) -> Option<String> {
        (self.is_whole(i, lo) && self.is_whole(i, hi))
            .then(|| if lo == hi { (lo as i64).to_string() } else { format!("[{}, {}]", lo as i64, hi as i64) })
    }

    pub(super) fn integer_names(&self) -> String {
        printable(&listed(&self.names, &self.integers.iter().collect::<Vec<_>>()))
    }

    /// Every claim is about whole values only, so the answer says which parameters have those.
    pub(super) fn about_integers(&self) -> Option<String> {
        let verb = if self.integers.iter().count() > 1 { "take" } else { "takes" };
        (!self.integers.is_empty()).then(|| format!("{} {verb} whole values only.", self.integer_names()))
    }
}
