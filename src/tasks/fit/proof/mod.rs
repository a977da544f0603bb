//! The rules of a fit, and the proof of a point's value. All of this is trusted.

pub mod affine;
pub mod anchor;
pub mod bins;
pub mod combined;
pub mod confinement;
pub mod constraints;
pub mod dual;
pub mod group_sum;
pub mod groups;
pub mod hull;
pub mod linear_bound;
pub mod loss;
pub mod model;
pub mod objective;
pub mod ordering;
pub mod relaxation;
pub mod shape;
pub mod sub_box;
pub mod tableau;
pub mod terms;
pub mod thresholds;
pub mod valley;
pub mod views;
