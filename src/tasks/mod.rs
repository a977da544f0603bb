//! What each kind of problem does with the search and the evaluators.

mod answer;
pub mod fit;
pub mod range;

pub use answer::{Answer, Progress, Solution, Statistics, Stats, Status};
