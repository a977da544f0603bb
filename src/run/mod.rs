//! The frame of a run: what every task is given, and what they all do around their searches.

pub mod best;
pub mod budget;
pub mod checkpointer;
pub mod descents;
pub mod diagnosis;
pub mod parts;
pub mod preview;
pub mod progress;
pub mod resources;
