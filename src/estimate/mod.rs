//! The model linearised at one point, from which standard errors and bands come. Nothing here is proved.

mod inverse;
mod linearised;
mod rows;

pub use inverse::Inverse;
pub use linearised::Linearised;

/// The partial derivatives that are not zero, each after its parameter.
pub type Gradient = [(usize, f64)];
