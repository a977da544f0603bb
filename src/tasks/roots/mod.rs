//! Every root of a system of equations, as a task for the search.

mod pass;
mod proof;
mod solve;
mod steering;
mod task;
#[cfg(test)]
mod tests;
mod warnings;

pub use solve::solve;
