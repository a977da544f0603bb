//! The choices of a fit that affect speed alone. Each is sound, whichever way it goes.

pub mod accuracy;
pub mod anchoring;
pub mod branching;
pub mod candidate;
pub mod hints;
pub mod hull_use;
pub mod inquiry;
pub mod local_search;
pub mod mixing;
pub mod outcome;
pub mod range_choice;
pub mod roles;
pub mod scout;
pub mod scouting;
pub mod shooting;
pub mod slopes;
pub mod spread;
pub mod swapping;
