//! Proves the best fit, global optima and all roots of a system, on any GPU through wgpu or on the CPU.
//!
//! ```
//! use boxbound::{Options, Problem, Status};
//!
//! let mut options = Options::default();
//! options.set("time_limit", "60")?;
//! let model = ["y = b1*(1 - exp(-b2*x))"];
//! let answer = Problem::fit("problems/uptake.csv", &model, &["b1=0..1000", "b2=0..0.002"], None, &options)?.solve()?;
//! assert_eq!(answer.status(), Status::Proved);
//! println!("{answer}");
//! # Ok::<(), boxbound::Error>(())
//! ```

// The floors, from the lowest. Each may use only those before it, and a test holds them to that.
mod error;

mod destination;

mod sets;

mod setup;

mod tally;

mod interval;

mod formula;

mod problem;

mod numeric;

mod eval;

mod search;

mod checkpoint;

mod ode;

mod tune;

mod estimate;

mod answer;

mod proofs;

mod run;

mod tasks;

mod solve;

mod each;

mod report;

mod cli;

#[cfg(test)]
mod testing;

#[doc(hidden)]
pub mod bindings;
#[doc(hidden)]
pub mod internals;

pub use answer::{Answer, Status};
#[doc(hidden)]
pub use cli::main;
pub use error::Error;
pub use problem::{Options, Problem};
pub use tune::Tuner;
