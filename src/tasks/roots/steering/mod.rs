//! The choices of a search for roots. They affect speed and how much is proved, never whether a root is kept.

pub mod branching;
pub mod refinement;
pub mod schedule;
