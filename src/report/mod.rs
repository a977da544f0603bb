//! Answers as text, JSON, CSV and HTML. Bounds are rounded outward in each.

mod arrangement;
mod boxes;
mod chart;
pub mod curve;
pub mod each;
mod estimates;
mod fit_charts;
pub mod fit_row;
pub mod html;
mod integers;
pub mod json;
mod landscape;
pub mod new_data;
pub mod plots;
mod ranges;
mod region;
mod scale;
pub mod sol;
mod svg;
pub mod table;
pub mod text;
mod view;

use crate::answer::Answer;
use crate::destination::Destination;
use crate::error::{Error, Result};
use crate::problem::{Kind, Problem};
use std::path::PathBuf;

/// The files that the options ask for.
pub struct Outputs {
    report: Option<Destination>,
    boxes: Option<Destination>,
    curve: Option<Destination>,
}

impl Outputs {
    /// Checks them before the search.
    pub fn of(problem: &Problem) -> Result<Self> {
        let settings = &problem.settings;
        let mut taken = [
            &problem.files,
            settings.resume.as_slice(),
            settings.checkpoint.as_slice(),
            settings.tuning.log.as_slice(),
        ]
        .concat();
        if settings.curve_out.is_some() && problem.kind != Kind::Fit {
            return Err(Error::input("--curve-out is for a fit"));
        }
        if settings.table_out.is_some() {
            return Err(Error::input("--table-out has a row for each of many fits, so it needs --each"));
        }
        let mut claim = |path: &Option<PathBuf>| {
            let destination = path.as_ref().map(|path| Destination::new(path, &taken)).transpose();
            taken.extend(path.clone());
            destination
        };
        Ok(Self {
            report: claim(&settings.report)?,
            boxes: claim(&settings.boxes_out)?,
            curve: claim(&settings.curve_out)?,
        })
    }

    pub fn write(&self, problem: &Problem, answer: &Answer) -> Result<()> {
        self.boxes.iter().try_for_each(|file| file.write(|to| boxes::csv(answer, to)))?;
        self.curve.iter().try_for_each(|file| file.write(|to| curve::csv(problem, answer, to)))?;
        self.report.iter().try_for_each(|file| file.write(|to| to.write_all(html::page(problem, answer).as_bytes())))
    }
}
