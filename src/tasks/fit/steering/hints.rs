//! What steering remembers of a cell.

use crate::proofs::minimizer::MinimizerFacts;
use crate::search::Steerable;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    /// On a GPU, if there is one.
    Gpu,
    /// On the CPU for this many more passes, or for good.
    CpuFor(u8),
    Cpu,
}

impl Placement {
    pub fn after_pass(self) -> Self {
        match self {
            Self::CpuFor(0 | 1) => Self::Gpu,
            Self::CpuFor(passes) => Self::CpuFor(passes - 1),
            same => same,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Hints {
    /// How many rows the next affine pass takes.
    pub rows: u32,
    /// Which views it may take. Of several, it takes the first in this order.
    pub combined: bool,
    pub cleared: bool,
    pub lifted: bool,
    /// How often the cell has gone round again since it was split.
    pub rounds: u8,
    /// The splits before the anchor is tried again.
    pub wait: u8,
    pub placement: Placement,
    /// The remainder above which a row loses weight.
    pub scale: f64,
    /// About how much the last lower bound lost to the cell's width.
    pub loss: f64,
}

pub type SteerableFit<'a> = Steerable<'a, MinimizerFacts, Hints>;
