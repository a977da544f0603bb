//! The choices of a region. They affect speed and how much is proved, never whether a point is kept.

pub mod branching;
pub mod hints;
pub mod stages;
