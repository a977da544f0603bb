//! The choices of an optimum that affect speed and the status, never a bound.

pub mod accuracy;
pub mod branching;
pub mod constrained;
pub mod cooperation;
pub mod hopping;
pub mod local_search;
pub mod refinement;
pub mod relaxing;
