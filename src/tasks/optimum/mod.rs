//! The least value of a formula under constraints, as a task for the search.
//!
//! The rules keep every global minimizer. Where the infimum is not attained, they keep the
//! minimizers of a slightly smaller problem: one that stays a margin away from infinity and from
//! the open edges of the domain. So a lower bound over the cells holds for the infimum too.

mod convex_pass;
mod device_pass;
mod isolation;
mod pass;
mod proof;
mod solve;
mod steering;
mod task;
#[cfg(test)]
mod tests;
mod warnings;

pub use solve::solve;
