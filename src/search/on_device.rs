//! What the loop needs of a task whose cells a device can take down many generations by itself.

use super::limits::Limits;

/// The devices that take cells in a round.
#[derive(Clone, Copy)]
pub struct DeviceGrain {
    /// One job for each, of at most so many cells.
    pub devices: usize,
    pub cells: usize,
    /// Whether the CPU too takes cells that suit them.
    pub with_cpu: bool,
}

/// What one job may use.
#[derive(Clone, Copy)]
pub struct Quota<'a> {
    pub boxes: u64,
    /// The cells that it may leave.
    pub room: usize,
    pub limits: Limits<'a>,
}
