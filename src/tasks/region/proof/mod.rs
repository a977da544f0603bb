//! The rules of a region, and the sums over its paving. All of this is trusted.

pub mod contractor;
pub mod paving;
pub mod propagation;
pub mod row_constraints;
pub mod set;
