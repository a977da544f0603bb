//! The rules of an optimum, and the proof of a point's value. All of this is trusted.

pub mod augmented;
pub mod diagonal;
pub mod first_order;
pub mod formulas;
pub mod lagrangian;
pub mod removable;
pub mod second_order;
pub mod terms;
