//! Says which ranges an answer speaks of, where the user has not written them.

use crate::answer::{Answer, Neighbourhood, listed};
use crate::error::printable;
use crate::interval::Interval;
use crate::interval::decimal::{text_above, text_below, text_nearest};
use crate::problem::Kind;

/// A chosen end has few digits, and this many show all of them.
const DIGITS: usize = 15;
const SHOWN_RANGES: usize = 40;

/// The range of each parameter, unless they are too many to read.
pub fn joined(ranges: Vec<String>, separator: &str) -> String {
    match ranges.len().saturating_sub(SHOWN_RANGES) {
        0 => ranges.join(separator),
        more => format!("{} and {more} more ranges, which --json lists", ranges[..SHOWN_RANGES].join(separator)),
    }
}

impl Answer {
    fn is_for_all_values(&self) -> bool {
        self.kind == Kind::Fit && self.search_box.iter().all(|&side| side == Interval::ENTIRE)
    }

    /// How a headline names the set that the proof covers.
    pub(super) fn scope(&self) -> String {
        let ranges = if self.chosen.is_empty() { "the search box" } else { "the chosen ranges" };
        let values = if self.integers.is_empty() { "real values" } else { "values" };
        match (self.is_for_all_values(), self.is_constrained && self.kind == Kind::Fit) {
            (true, true) => format!("among all {values} that obey the constraints"),
            (true, false) => format!("among all {values}"),
            (false, true) => format!("in the feasible part of {ranges}"),
            (false, false) => format!("in {ranges}"),
        }
    }

    /// The same set without its constraints.
    pub(super) fn ranges_in_words(&self) -> &'static str {
        match () {
            () if !self.chosen.is_empty() => "of the chosen ranges",
            () if self.is_for_all_values() => "at all",
            () => "of the search box",
        }
    }

    pub(super) fn about_ranges(&self) -> Vec<String> {
        let (all, mut lines) = (Vec::from_iter(0..self.names.len()), Vec::new());
        let range = |i: usize, lo: String, hi: String| format!("{}={lo}..{hi}", printable(&self.names[i]));
        if self.is_inferred {
            lines.push(format!("Taken as parameters: {}.", printable(&listed(&self.names, &all))));
        }
        lines.extend(self.about_integers());
        if !self.chosen.is_empty() {
            let text = |end: f64| if end.is_finite() { text_nearest(end, DIGITS) } else { end.to_string() };
            let chosen =
                self.chosen.iter().map(|&i| range(i, text(self.search_box[i].lo), text(self.search_box[i].hi)));
            lines.push(format!("boxbound chose the ranges {}.", joined(chosen.collect(), ", ")));
            lines.push("Nothing is proved about values outside them.".into());
        }
        if let Some(Neighbourhood { sides, lower }) = &self.proved_within {
            let digits = |side: Interval| ((side.magnitude() / side.width()).log10() + 3.0).clamp(3.0, 17.0) as usize;
            let inward = |(i, &side): (usize, &Interval)| {
                let digits = if self.integers.contains(i) { DIGITS } else { digits(side).max(3) };
                range(i, text_above(side.lo, digits), text_below(side.hi, digits))
            };
            let ranges: Vec<String> = sides.iter().enumerate().map(inward).collect();
            let (ranges, lower) = (joined(ranges, ", "), text_below(*lower, 8));
            lines.push(format!("Within {ranges}, it is proved that no {} is below {lower}.", self.loss.in_words()));
        }
        lines
    }
}
