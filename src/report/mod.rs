//! Answers as text, JSON, CSV and HTML. Bounds are rounded outward in each.

pub mod boxes;
mod chart;
pub mod destination;
pub mod html;
pub mod json;
mod landscape;
mod plots;
mod region;
pub mod text;
