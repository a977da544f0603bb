//! The rules and proofs that several tasks share. All of this is trusted.

pub mod degenerate;
pub mod derivatives;
pub mod derived;
pub mod envelope;
pub mod feasible;
pub mod hessian;
pub mod kkt;
pub mod matrix;
pub mod minimizer;
pub mod polytope;
pub mod row_model;
pub mod system;
#[cfg(test)]
mod tests;
pub mod uniqueness;
