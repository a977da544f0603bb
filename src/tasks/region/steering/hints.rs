//! What steering remembers of a cell.

use crate::search::Steerable;
use crate::tasks::region::proof::set::RegionFacts;

/// Where a cell stands that is not proved to lie in the set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CellState {
    /// The rules have not seen it as it is.
    Unexamined,
    /// It is undecided, and is best split along this side.
    Boundary { side: u8 },
    /// It is undecided, and splitting would not help or is not allowed.
    Stuck,
}

#[derive(Clone, Copy, Debug)]
pub struct Hints {
    pub state: CellState,
    /// How often it may still be split in this stage.
    pub credit: u8,
    /// Whether 32 bits no longer resolve it.
    pub on_cpu: bool,
}

pub type SteerableRegion<'a> = Steerable<'a, RegionFacts, Hints>;
