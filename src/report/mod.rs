//! Answers as text, JSON, CSV and HTML. Bounds are rounded outward in each.

mod boxes;
mod chart;

pub mod html;
pub mod json;
mod landscape;
pub mod plots;
mod ranges;
mod region;
pub mod table;
pub mod text;
mod view;

use crate::answer::Answer;
use crate::destination::Destination;
use crate::error::Result;
use crate::problem::Problem;

/// The files that the options ask for.
pub struct Outputs {
    report: Option<Destination>,
    boxes: Option<Destination>,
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
        let report = settings.report.as_ref().map(|path| Destination::new(path, &taken)).transpose()?;
        taken.extend(settings.report.clone());
        Ok(Self { report, boxes: settings.boxes_out.as_ref().map(|path| Destination::new(path, &taken)).transpose()? })
    }

    pub fn write(&self, problem: &Problem, answer: &Answer) -> Result<()> {
        self.boxes.iter().try_for_each(|file| file.write(|to| boxes::csv(answer, to)))?;
        self.report.iter().try_for_each(|file| file.write(|to| to.write_all(html::page(problem, answer).as_bytes())))
    }
}
