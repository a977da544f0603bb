//! The instructions of Taylor-model arithmetic, as plain data for the CPU and for shaders.
//!
//! Over one step, with the time `tau` in [0, 1], a register holds a polynomial in `tau` and the
//! [`super::Monomials`], and a bound on how far a quantity is from that. Each term that can occur has
//! a *slot*, with a coefficient for each power of `tau`. Slot 0 is always zero.

use super::monomials::MOST_DEGREE;
use crate::formula::{Op, Tape};
use crate::interval::Interval;
use std::ops::Range;

pub const ZERO_SLOT: u32 = 0;

#[derive(Clone)]
pub struct Register {
    /// Its terms in rising order, from the constant on. Their slots follow each other from `first`.
    pub terms: Vec<usize>,
    pub first: usize,
    /// The slot after the last monomial of each degree. The symbols come after all of those.
    pub ends: [usize; MOST_DEGREE + 1],
    /// Whether it changes during a step.
    pub moves: bool,
}

impl Register {
    #[inline]
    pub fn slots(&self) -> Range<usize> {
        self.first..self.first + self.terms.len()
    }

    #[inline]
    pub fn symbols(&self) -> Range<usize> {
        self.ends[MOST_DEGREE]..self.slots().end
    }

    pub fn slot(&self, term: usize) -> u32 {
        self.terms.binary_search(&term).map_or(ZERO_SLOT, |at| (self.first + at) as u32)
    }

    /// Each variable that has a slope, with its slot.
    #[inline]
    pub fn slopes(&self) -> impl Iterator<Item = (usize, usize)> {
        (self.ends[0]..self.ends[1]).map(|slot| (self.terms[slot - self.first] - 1, slot))
    }
}

/// For each slot of a product in turn, the slots whose products sum to it.
#[derive(Clone, Default)]
pub struct Convolution {
    pub pairs: Vec<[u32; 2]>,
    pub counts: Vec<u32>,
    pub longest: u32,
}

/// How a [`Action::Blend`] goes from its first operand, where its test is not negative, to its second.
#[derive(Clone, Copy)]
pub enum Switch {
    /// The first less the second is this multiple of the test.
    Kink(f64),
    Jump,
}

/// Operands are registers. `slots` has, for each slot of the result, those of the operands with the same term.
#[derive(Clone)]
pub enum Action {
    /// These four have a constant and no other term.
    Constant(Interval),
    Side(usize),
    Cell(usize),
    /// The range of the instruction's operation.
    Flat,
    /// A side, as a variable of the polynomials.
    Variable(usize),
    Time,
    Sum {
        operands: [usize; 2],
        subtracts: bool,
        slots: Vec<[u32; 2]>,
    },
    /// If only one factor moves, it is the first.
    Product {
        operands: [usize; 2],
        convolution: Convolution,
    },
    /// The convolution is that of the result and the divisor.
    Quotient {
        operands: [usize; 2],
        convolution: Convolution,
        slots: Vec<[u32; 2]>,
    },
    Blend {
        test: usize,
        operands: [usize; 2],
        switch: Switch,
        slots: Vec<[u32; 2]>,
    },
    /// Sets the centres and the coefficients of an [`Expansion`]. Further instructions sum it up.
    Expand(usize),
    /// Copies that sum, and adds what the expansion has left out.
    Close {
        expansion: usize,
        sum: usize,
    },
}

#[derive(Clone)]
pub struct Instruction {
    pub register: usize,
    pub action: Action,
    /// The operation of the formula that it completes, on registers. It decides the domain, and narrows the range.
    pub op: Option<Op>,
    /// Whether its range is needed.
    pub is_ranged: bool,
    /// Whether a kink or a jump in it can move with the parameters, and whether a jump can move with the states.
    pub may_be_rough: bool,
    pub may_chatter: bool,
}

/// A function of one or two operands, as its Taylor polynomial around their centres.
pub struct Expansion {
    /// On the registers of the operands.
    pub op: Op,
    pub operands: Vec<usize>,
    pub centres: Vec<usize>,
    /// Each operand less its centre.
    pub deviations: Vec<usize>,
    /// The register of each coefficient. That of the constant is first, and that of the first operand second.
    pub coefficients: Vec<usize>,
    /// Each with the place of the operand that each of its columns is. The outputs of `top` are the
    /// coefficients of the next degree, by rising power of the second operand.
    pub series: (Tape, Vec<usize>),
    pub top: (Tape, Vec<usize>),
    pub degree: usize,
}

#[derive(Default)]
pub struct Program {
    pub instructions: Vec<Instruction>,
    pub results: Vec<usize>,
    /// For each result, its slot for each term of the state that it sets, or else for each monomial.
    pub feeds: Vec<Vec<u32>>,
}

impl Action {
    pub fn operands(&self, expansions: &[Expansion]) -> Vec<usize> {
        match self {
            Self::Sum { operands, .. } | Self::Product { operands, .. } | Self::Quotient { operands, .. } => {
                operands.to_vec()
            }
            Self::Blend { test, operands: [a, b], .. } => vec![*test, *a, *b],
            Self::Expand(expansion) => expansions[*expansion].operands.clone(),
            Self::Close { expansion, sum } => vec![*sum, expansions[*expansion].coefficients[0]],
            _ => Vec::new(),
        }
    }

    /// Whether it sets its register to a constant, with its norms and bounds.
    #[inline]
    pub fn is_flat(&self) -> bool {
        matches!(self, Self::Constant(_) | Self::Side(_) | Self::Cell(_) | Self::Flat | Self::Expand(_))
    }

    /// Whether its polynomial is chosen by the ranges at the start of a step.
    pub fn guesses(&self) -> bool {
        matches!(self, Self::Blend { .. } | Self::Expand(_))
    }
}
