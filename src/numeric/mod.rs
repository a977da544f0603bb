//! Plain floating-point methods. They only guess: no proof rests on anything here.
//!
//! They run millions of times on tiny inputs, or a step at a time between batches, which the
//! general-purpose crates do not allow for.

pub mod arrow;
pub mod evolution;
pub mod floats;
pub mod hopping;
pub mod interior_point;
pub mod lbfgs;
pub mod levenberg_marquardt;
pub mod mixture;
pub mod penalty;
pub mod simplex;
pub mod sparse;
