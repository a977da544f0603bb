//! Least squares as a task for the search.

mod affine_pass;
mod classical_pass;
mod cover;
mod isolation;
mod neighbourhood;
mod proof;
mod ranges;
mod solve;
mod statistics;
mod steering;
mod task;
#[cfg(test)]
mod tests;
mod warnings;

pub use cover::cover;
pub use proof::model::Model;
pub use ranges::in_suitable_ranges;
pub use solve::solve;
