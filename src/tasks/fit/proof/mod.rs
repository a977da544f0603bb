//! The rules of a fit, and the proof of a point's value. All of this is trusted.

pub mod affine;
pub mod combined;
pub mod constraints;
pub mod model;
pub mod objective;
pub mod ordering;
pub mod relaxation;
pub mod tableau;
pub mod views;
