//! What each kind of problem does with the search and the evaluators.
//!
//! A task that proves has three layers. `proof/` holds its rules, and `steering/` the choices that
//! affect speed alone. The files beside them put the two together.

pub mod fit;
pub mod optimum;
pub mod range;
pub mod region;
pub mod roots;
pub mod tuning;
