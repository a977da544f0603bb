//! The answer in words and tables.

use crate::error::printable;
use crate::interval::Interval;
use crate::interval::decimal::{text_above, text_below, text_nearest};
use crate::search::Limit;
use crate::tasks::{Answer, Status};
use std::fmt;

/// More solutions than this are left to the JSON and `--boxes-out`.
const SHOWN_SOLUTIONS: usize = 8;

/// An interval, with enough digits to show where its ends differ.
pub fn bounds(range: Interval) -> String {
    let shared = (range.magnitude() / range.width()).log10();
    let digits = if shared.is_nan() { 4 } else { (shared + 3.0).clamp(4.0, 15.0) as usize };
    format!("[{}, {}]", text_below(range.lo, digits), text_above(range.hi, digits))
}

/// The digits to which every number of the range rounds, at most 10; the range if they are few.
fn proved_digits(range: Interval) -> String {
    let agreed = (3..=10).rev().find(|&digits| text_nearest(range.lo, digits) == text_nearest(range.hi, digits));
    agreed.map_or_else(|| bounds(range), |digits| text_nearest(range.lo, digits))
}

pub fn estimate(x: f64, digits: usize) -> String {
    if x.is_finite() { text_nearest(x, digits) } else { "-".into() }
}

/// Cells in columns that are as wide as they need.
fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let line = |row: &Vec<String>| {
        row.iter().zip(&widths).map(|(cell, width)| format!("  {cell:width$} ")).collect::<String>()
    };
    rows.iter().map(|row| format!("{}\n", line(row).trim_end())).collect()
}

impl Answer {
    /// What is proved, in one sentence and then a few.
    pub(crate) fn verdict(&self) -> (String, Vec<String>) {
        let count = self.solutions.len();
        let small = self.solutions.iter().all(|solution| solution.unique);
        let headline = match (self.status, self.limit) {
            (Status::Proved, _) if count > 1 => {
                format!("Proved: every best fit in the search box is among these {count}.")
            }
            (Status::Proved, _) if small => "Proved: this is the best fit in the search box, and the only one.".into(),
            (Status::Proved, _) => "Proved: every best fit in the search box lies within the bounds below.".into(),
            (Status::Infeasible, _) => return ("Proved: no point of the search box gives a fit.".into(), Vec::new()),
            (Status::Precision, _) => "Not fully proved: 64-bit arithmetic cannot close the gap.".into(),
            (_, Some(Limit::Time)) => "Not finished: the time limit was reached.".into(),
            (_, Some(Limit::Boxes)) => "Not finished: the limit on boxes was reached.".into(),
            (_, Some(Limit::Memory)) => "Not finished: the memory limit was reached.".into(),
            _ => "Not finished: interrupted.".into(),
        };
        let mut details = vec![format!("The least sum of squares lies in {}.", bounds(self.objective))];
        match self.status {
            Status::Limit => details.extend([
                "That much is proved, and so is that every best fit lies within the bounds below.".into(),
                "Narrower parameter ranges help most; a larger --rel-gap or a higher limit may too.".into(),
            ]),
            Status::Precision => {
                details.push("That much is proved. A larger --rel-gap or --abs-gap, or other units, would help.".into())
            }
            _ => {}
        }
        (headline, details)
    }

    /// The parameters, under a row of headings.
    pub(crate) fn table(&self) -> Vec<Vec<String>> {
        let finished = self.status != Status::Limit;
        let proved = |i: usize| {
            self.solutions.iter().take(if finished { 1 } else { usize::MAX }).map(|s| s.sides[i]).reduce(Interval::hull)
        };
        let row = |(i, name): (usize, &String)| {
            let best = self.best.as_ref().map_or(f64::NAN, |point| point[i]);
            let (error, coverage) =
                self.statistics.as_ref().map_or((f64::NAN, 0.0), |s| (s.standard_errors[i], s.coverage));
            let digits = ((best / error).abs().log10() + 3.0).clamp(3.0, 15.0) as usize;
            let interval = match best + coverage * error {
                high if high.is_finite() && digits > 0 => {
                    format!("{} to {}", estimate(best - coverage * error, digits), estimate(high, digits))
                }
                _ => "-".into(),
            };
            vec![
                printable(name),
                estimate(best, 7),
                proved(i).map_or("-".into(), proved_digits),
                estimate(error, 4),
                interval,
            ]
        };
        let headings = ["parameter", "best", "proved", "std. error*", "95% interval*"].map(String::from).to_vec();
        std::iter::once(headings).chain(self.names.iter().enumerate().map(row)).collect()
    }

    /// The goodness of the fit, and the footnote to the table.
    pub(crate) fn estimates(&self) -> Vec<String> {
        let lines = self.statistics.iter().flat_map(|s| {
            let (rmse, r_squared) = (estimate(s.rmse, 5), estimate(s.r_squared, 7));
            [
                format!("RMSE {rmse}, R-squared {r_squared}, {} degrees of freedom.", s.degrees_of_freedom),
                "* The usual estimates from the model linearised at the best fit. They are not proved.".into(),
            ]
        });
        lines.collect()
    }

    /// The first `most` solution boxes, under a row of headings.
    pub(crate) fn solution_table(&self, most: usize) -> Vec<Vec<String>> {
        let headings = std::iter::once("fit".into()).chain(self.names.iter().map(|name| printable(name))).collect();
        let rows = self.solutions.iter().take(most).enumerate();
        let rows = rows.map(|(at, s)| {
            std::iter::once((at + 1).to_string()).chain(s.sides.iter().copied().map(proved_digits)).collect()
        });
        std::iter::once(headings).chain(rows).collect()
    }

    pub(crate) fn effort(&self) -> String {
        format!("{} boxes in {:.3} s on {}.", self.stats.boxes, self.stats.seconds, printable(&self.stats.device))
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (headline, details) = self.verdict();
        writeln!(out, "{headline}")?;
        details.iter().try_for_each(|line| writeln!(out, "{line}"))?;
        if self.status != Status::Infeasible {
            writeln!(out, "\n{}", aligned(&self.table()))?;
        }
        if self.solutions.len() > 1 && self.status != Status::Limit {
            write!(out, "{}", aligned(&self.solution_table(SHOWN_SOLUTIONS)))?;
            if self.solutions.len() > SHOWN_SOLUTIONS {
                writeln!(
                    out,
                    "  and {} more, which --json and --boxes-out list",
                    self.solutions.len() - SHOWN_SOLUTIONS
                )?;
            }
            writeln!(out)?;
        }
        self.estimates().iter().try_for_each(|line| writeln!(out, "{line}"))?;
        writeln!(out, "{}", self.effort())
    }
}

/// An interval with all the digits that tell doubles apart.
pub fn bounds_in_full(range: Interval) -> String {
    format!("[{}, {}]", text_below(range.lo, 15), text_above(range.hi, 15))
}
