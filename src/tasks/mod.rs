//! What each kind of problem does with the search and the evaluators.

// What the tasks share.
mod answer;
mod classical;
mod convex;
mod feasible;
mod kkt;
mod matrix;
mod parts;
mod polytope;
mod run;
mod scale;
mod system;
#[cfg(test)]
mod tests;

mod fit;
mod optimum;
pub mod range;
mod roots;

pub use answer::{Answer, Progress, Solution, Statistics, Stats, Status};
pub use run::{Control, solve};
