//! Formulas: text becomes a shared graph, and the graph becomes tapes. Knows no device.

mod derivative;
mod fractions;
mod graph;
mod lower;
mod poles;
pub mod separate;
mod source;
pub mod symmetry;
pub mod syntax;
mod tape;
#[cfg(test)]
mod tests;

pub use graph::{Binary, Graph, Node, Op};
pub use lower::{Lowering, Names};
pub use poles::Pole;
pub use source::Source;
pub use tape::Tape;

/// A set of parameters: bit `i` stands for parameter `i`.
pub type ParameterSet = u128;

/// The members of a set, in rising order.
pub fn members(set: ParameterSet) -> impl Iterator<Item = usize> + Clone {
    (0..(ParameterSet::BITS - set.leading_zeros()) as usize).filter(move |i| set >> i & 1 == 1)
}
