//! What each kind of problem does with the search and the evaluators.

// What the tasks share.
mod answer;
mod best;
mod budget;
mod classical;
mod convex;
mod diagnosis;
mod envelope;
mod feasible;
pub mod keeper;
mod kkt;
mod matrix;
mod parts;
mod polytope;
mod preview;
mod rowwise;
mod run;
mod scale;
mod system;
#[cfg(test)]
pub mod tests;
mod tree;

mod fit;
mod optimum;
pub mod range;
mod region;
mod roots;
pub mod tuning;

pub use answer::{Answer, Envelope, Paving, Precision, Progress, Solution, Statistics, Stats, Status, Tuned};
pub use run::{Control, solve, solve_slice, solve_with};
