//! Evaluators: a batch of boxes goes in, enclosures come out. They decide nothing.
//!
//! `kernels` has what is evaluated. `cpu` and `gpu` are where, and `devices` chooses between them.

mod busy;
pub mod cpu;
mod devices;
mod evaluators;
pub mod gpu;
pub mod kernels;
mod sharing;
#[cfg(test)]
pub mod tests;

pub use busy::Busy;
pub use devices::Devices;
pub use evaluators::Evaluators;
pub use kernels::circuit::{Circuit, Projection, Revision};
pub use kernels::flow::{Demand, FlowKernel, Orbit};
pub use kernels::kernel::{Kernel, Rows};
pub use kernels::lines::{Line, Lines};
pub use kernels::network::{ALL_MARKS, Batch, Flags, MARKS, Marks, Network, Stage, mark};
pub use kernels::objective::{Depth, Objective, Sums};
pub use kernels::separated::{Coefficient, Gram, Separated, Variable};
pub use sharing::Share;

use crate::error::Result;
use crate::interval::Interval;

/// After an error, the inputs of a batch are unchanged and its outputs mean nothing.
pub trait Evaluator: Send {
    /// Encloses a formula without columns over each box; nothing where it is nowhere defined.
    fn range(&mut self, formula: &Kernel, boxes: &[Vec<Interval>]) -> Result<Vec<Option<Interval>>>;

    /// Encloses the sum of squares and its derivatives, one pass for each order up to `depth`.
    /// Later passes skip a box that is not smooth, or whose sum surely exceeds `cutoff`.
    fn sums(&mut self, objective: &Objective, depth: Depth, cutoff: f64, batch: &mut [Sums]) -> Result<()>;

    /// Linearises the first `rows` rows over each box. Only points at which no residual exceeds
    /// `radius` in magnitude matter.
    fn gram(&mut self, model: &Separated, rows: usize, radius: f64, batch: &mut [Gram]) -> Result<()>;

    /// Linearises each row over each box, for a model without coefficients.
    fn lines(&mut self, model: &Separated, batch: &mut [Lines]) -> Result<()>;

    /// Integrates an ODE system over each box, and linearises each of its outputs in each row.
    fn integrate(&mut self, flow: &FlowKernel, demand: Demand, batch: &mut [Orbit]) -> Result<()>;

    /// About the relative error of one operation.
    fn precision(&self) -> f64;

    /// Takes each box through the stages of a sweep, up to `stage`.
    fn sweep(&mut self, network: &Network, stage: Stage, batch: &mut Batch) -> Result<()>;

    /// Narrows each box by the projections of a circuit. Sets `narrowed`, and the flag `excluded`.
    fn shave(&mut self, circuit: &Circuit, batch: &mut Batch) -> Result<()>;
}
