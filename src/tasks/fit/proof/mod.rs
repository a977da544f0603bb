//! The rules of a fit, and the proof of a point's value. All of this is trusted.

pub mod affine;
pub mod combined;
pub mod confinement;
pub mod constraints;
pub mod linear_bound;
pub mod model;
pub mod objective;
pub mod ordering;
pub mod relaxation;
pub mod shape;
pub mod tableau;
pub mod views;
