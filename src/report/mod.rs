//! Answers as text, JSON, CSV and HTML. Bounds are rounded outward in each.

pub mod json;
pub mod text;
