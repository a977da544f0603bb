//! The choices of a fit that affect speed alone. Each is sound, whichever way it goes.

pub mod accuracy;
pub mod branching;
pub mod candidate;
pub mod hints;
pub mod local_search;
pub mod outcome;
pub mod range_choice;
pub mod roles;
pub mod scout;
pub mod scouting;
