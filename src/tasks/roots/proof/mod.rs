//! The rules of a system of equations. All of this is trusted.

pub mod equations;
pub mod isolate;
pub mod lift;
pub mod narrowing;
pub mod newton;
pub mod solutions;
