//! Formulas: text becomes a shared graph, and the graph becomes tapes. Knows no device.

mod branches;
mod combinations;
mod complex;
mod compound;
mod convexity;
mod coordinates;
mod derivative;
mod expansion;
mod fractions;
mod graph;
mod guards;
mod limits;
mod lower;
mod meaning;
mod normal;
mod numerator;
mod orders;
mod poles;
mod products;
pub mod separate;
mod shares;
mod sigmoids;
mod slope;
mod source;
mod structure;
mod summands;
pub mod symmetry;
pub mod syntax;
mod tape;
mod taylor;
#[cfg(test)]
mod tests;
mod totals;

pub use crate::interval::Binary;
pub use combinations::Coordinates;
pub use complex::{Complex, Value};
pub use convexity::{Curvature, curvatures};
pub use graph::{Graph, Node, Op};
pub use lower::{Lowering, Names, Part, Related};
pub use orders::Orders;
pub use poles::Pole;
pub use source::{Source, SourceIndex};
pub use structure::Term;
pub use tape::Tape;

/// A set of parameters: bit `i` stands for parameter `i`, and the last bit for all later ones too.
pub type ParameterSet = u128;

/// The members of a set, in rising order.
pub fn members(set: ParameterSet) -> impl Iterator<Item = usize> + Clone {
    (0..(ParameterSet::BITS - set.leading_zeros()) as usize).filter(move |i| set >> i & 1 == 1)
}
