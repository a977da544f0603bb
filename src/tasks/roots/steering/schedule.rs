//! Which of the dearer methods a cell gets. One that has failed on it sits out some turns.

use crate::problem::rules::{Rule, Rules};

/// A method has failed if it leaves more than this share of the volume.
const SUCCESS: f64 = 0.5;
/// The turns that each method sits out for each failure in a row, and at most.
const PAUSES: [u8; 4] = [0, 4, 4, 2];
const LONGEST_PAUSE: u8 = 12;
/// Comparing orders of growth costs many sweeps, so it gets one in this many turns at a pole.
const TURNS_AT_POLE: u8 = 6;

/// Dearer methods wait once one has left less than this share of the volume.
const ENOUGH: f64 = 0.6;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Polytope,
    Newton,
    Shave,
    Slices,
}

impl Method {
    /// In the order in which they are tried. In a large system, linear programs are the dearest.
    pub fn all(is_large: bool) -> [Self; 4] {
        match is_large {
            true => [Self::Shave, Self::Newton, Self::Slices, Self::Polytope],
            false => [Self::Polytope, Self::Newton, Self::Shave, Self::Slices],
        }
    }

    /// It runs if any of these is on.
    pub fn rules(self) -> Rules {
        Rules::of(match self {
            Self::Polytope => &[Rule::Contract],
            Self::Newton => &[Rule::NewtonInverse],
            Self::Shave => &[Rule::Shave, Rule::Bc3revise, Rule::Propagate],
            Self::Slices => &[Rule::Slices],
        })
    }

    /// Whether the dearer methods wait, after this one has left the share `kept` of the volume.
    pub fn has_done_enough(self, kept: f64, is_large: bool) -> bool {
        kept < ENOUGH && !(is_large && self == Self::Shave)
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Record {
    /// The turns that a method still sits out.
    wait: u8,
    /// How often in a row it has failed.
    failures: u8,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Schedule {
    methods: [Record; 4],
    /// How often the cell has been seen at a pole.
    at_pole: u8,
}

impl Schedule {
    pub fn is_due(&mut self, method: Method) -> bool {
        let wait = &mut self.methods[method as usize].wait;
        std::mem::replace(wait, wait.saturating_sub(1)) == 0
    }

    /// Takes note of the share of the volume that a method has left.
    pub fn note(&mut self, method: Method, kept: f64) {
        let Record { wait, failures } = &mut self.methods[method as usize];
        *failures = if kept < SUCCESS { 0 } else { failures.saturating_add(1) };
        *wait = failures.saturating_mul(PAUSES[method as usize]).min(LONGEST_PAUSE);
    }

    /// Whether it is time to compare orders of growth.
    pub fn is_due_at_pole(&mut self) -> bool {
        self.at_pole = (self.at_pole + 1) % TURNS_AT_POLE;
        self.at_pole == 0
    }
}
