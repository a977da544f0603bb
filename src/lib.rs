mod error;
pub mod interval;
pub mod formula;
pub mod problem;
