//! The set of all parameters that agree with the data or obey constraints, as a task for the search.

mod confidence;
mod device_pass;
mod pass;
mod proof;
mod solve;
mod steering;
mod task;
#[cfg(test)]
mod tests;
mod warnings;

pub use confidence::{confidence_factor, of_confidence};
pub use solve::solve;
