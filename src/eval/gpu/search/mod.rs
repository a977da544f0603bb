//! The search on a device: it bounds, narrows, splits and compacts cells for many generations, and
//! the host takes back what is left.
//!
//! A [`Recipe`] has the shaders of a task, and an [`Engine`] runs them. The rules are in
//! `shaders/search/`. Each is the twin of one in a task's `proof/`, and one suite tests both.

mod accounts;
mod cells;
mod engine;
pub mod fit;
mod memory;
pub mod optimum;
mod recipe;
pub mod region;

pub use super::programs::Table;
pub use cells::{Cells, Guess, Left, Marks};
pub use engine::{Allowance, Descent, Engine};
pub use recipe::{Constants, Recipe};
