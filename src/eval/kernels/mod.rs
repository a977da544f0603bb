//! What is evaluated, with its inputs and results. Nothing here knows a device.

pub mod circuit;
pub mod flow;
pub mod kernel;
pub mod lines;
pub mod network;
pub mod objective;
pub mod separated;
pub mod surrogate;
