//! Least squares as a task for the search.

mod affine_pass;
mod anchor_pass;
mod bin_pass;
mod blueprint;
mod by_groups;
mod classical_pass;
mod cover;
mod device_pass;
mod dual_pass;
pub mod each;
mod early_pass;
mod first_pass;
mod group_pass;
mod hull_pass;
mod isolation;
mod neighbourhood;
mod proof;
mod ranges;
mod scatter;
mod side_search;
mod solve;
mod statistics;
mod steering;
mod task;
#[cfg(test)]
mod tests;
mod together_pass;
mod trial;
mod warnings;

pub use cover::cover;
pub use proof::model::Model;
pub use ranges::in_suitable_ranges;
pub use solve::solve;
