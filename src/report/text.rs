//! The answer in words and tables.

use crate::answer::{Answer, Precision, Stats, Status};
use crate::error::printable;
use crate::interval::Interval;
use crate::interval::decimal::{text_above, text_below, text_nearest, text_significant};
use crate::problem::Kind;
use crate::search::Limit;
use std::fmt;

/// More solutions than this are left to the JSON and `--boxes-out`.
pub const SHOWN_SOLUTIONS: usize = 8;
const SHOWN_ROOTS: usize = 20;
const SHOWN_PARAMETERS: usize = 128;
const SHOWN_COLUMNS: usize = 16;

/// An interval, with enough digits to show where its ends differ.
pub fn bounds(range: Interval) -> String {
    let shared = (range.magnitude() / range.width()).log10();
    let digits = if shared.is_nan() { 4 } else { (shared + 3.0).clamp(4.0, 15.0) as usize };
    format!("[{}, {}]", text_below(range.lo, digits), text_above(range.hi, digits))
}

/// The digits to which every number of the range rounds, at most 10; the range if they are few.
fn proved_digits(range: Interval) -> String {
    let agree = |&digits: &usize| text_significant(range.lo, digits) == text_significant(range.hi, digits);
    let agreed = (3..=10).rev().filter(|_| range.magnitude().is_finite()).find(agree);
    agreed.map_or_else(|| bounds(range), |digits| text_significant(range.lo, digits))
}

pub fn estimate(x: f64, digits: usize) -> String {
    if x.is_finite() { text_nearest(x, digits) } else { "-".into() }
}

/// Cells in columns that are as wide as they need.
pub fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let line = |row: &Vec<String>| {
        row.iter().zip(&widths).map(|(cell, width)| format!("  {cell:width$} ")).collect::<String>()
    };
    rows.iter().map(|row| format!("{}\n", line(row).trim_end())).collect()
}

impl Answer {
    /// What a solution is called, and the value that it has.
    fn words(&self) -> (&'static str, String) {
        match self.kind {
            Kind::Fit => ("best fit", format!("least {}", self.loss.in_words())),
            Kind::Minimize => ("minimizer", "minimum".into()),
            Kind::Maximize => ("maximizer", "maximum".into()),
            Kind::Roots => ("root", String::new()),
            Kind::Region | Kind::Tune => ("part", String::new()),
        }
    }

    /// What is proved, in one sentence and then a few.
    pub(crate) fn verdict(&self) -> (String, Vec<String>) {
        if let Some(tuned) = &self.tuned {
            let stop = if self.status == Status::Limit { "Stopped early. " } else { "" };
            let headline =
                format!("{stop}The best point found in {} measurements. Nothing is proved.", tuned.readings.len());
            return (
                headline,
                vec![format!("Without noise, the reading there is estimated at {}.", estimate(tuned.estimate, 6))],
            );
        }
        let (count, (solution, value), has_value) = (self.solutions.len(), self.words(), self.kind.has_objective());
        let (small, scope) = (self.solutions.iter().all(|solution| solution.unique), self.scope());
        let headline = match (self.status, self.limit) {
            (Status::Unverified, _) => return ("A preview. Nothing here is proved.".into(), self.about_region()),
            (Status::Proved, _) if self.kind == Kind::Region => {
                "Proved: the set holds the inner boxes, and lies within the outer ones.".into()
            }
            (Status::Precision, _) if self.kind == Kind::Region => {
                "Not fully proved: the inner and outer volumes stay apart.".into()
            }
            (Status::Precision, _) if self.warnings.iter().any(|warning| warning.contains("left undecided")) => {
                "Not fully proved: some boxes could not be decided.".into()
            }
            (Status::Limit, Some(Limit::Width)) => "Not finished: every boundary box is within --box-width.".into(),
            (Status::Proved, _) if count == 0 => format!("Proved: the search box holds no {solution}."),
            (Status::Proved, _) if small && !has_value => {
                format!("Proved: the search box holds exactly {count} {solution}{}.", if count > 1 { "s" } else { "" })
            }
            (Status::Proved, _) if has_value && matches!(self.diagnosis.precision, Precision::Broad(_)) => {
                format!("Only the {value} is proved, not where it is attained.")
            }
            (Status::Proved, _) if count > 1 && !small => {
                format!("Proved: every {solution} {scope} lies in one of these {count} boxes.")
            }
            (Status::Proved, _) if count > 1 => {
                format!("Proved: every {solution} {scope} is among these {count}.")
            }
            (Status::Proved, _) if small && self.diagnosis.precision == Precision::Tight => {
                format!("Proved: this is the {solution} {scope}, and the only one.")
            }
            (Status::Proved, _) => format!("Proved: every {solution} {scope} lies within the bounds below."),
            (Status::Infeasible, _) => {
                let lack = match self.kind {
                    Kind::Fit => "gives a fit",
                    Kind::Region => "is in the set",
                    _ => "is feasible",
                };
                let cause = self.warnings.iter().find(|warning| warning.starts_with("the model is undefined"));
                let cause = cause.map(|warning| format!("The cause: {}.", printable(warning)));
                return (
                    format!("Proved: no point {} {lack}.", self.ranges_in_words()),
                    cause.into_iter().chain(self.about_ranges()).collect(),
                );
            }
            (Status::Precision, _) => "Not fully proved: 64-bit arithmetic cannot close the gap.".into(),
            (_, Some(Limit::Time)) => "Not finished: the time limit was reached.".into(),
            (_, Some(Limit::Boxes)) => "Not finished: the limit on boxes was reached.".into(),
            (_, Some(Limit::Memory)) => "Not finished: the memory limit was reached.".into(),
            _ => "Not finished: interrupted.".into(),
        };
        let headline =
            match self.diagnosis.runaway.is_empty() || self.status != Status::Proved || self.chosen.is_empty() {
                true => headline,
                false => "There may be no best fit: it keeps improving toward the ends of the chosen ranges.".into(),
            };
        let mut details = Vec::from_iter(has_value.then(|| format!("The {value} lies in {}.", bounds(self.objective))));
        match self.status {
            _ if self.kind == Kind::Region => {}
            Status::Limit if !has_value => details.extend([
                format!("It is proved that every {solution} lies within the bounds below."),
                "Narrower parameter ranges help most; a higher limit may too.".into(),
            ]),
            Status::Limit => details.extend([
                format!("That much is proved, and so is that every {solution} lies within the bounds below."),
                match self.diagnosis.costliest {
                    Some(i) => format!("Narrower parameter ranges help most, above all that of `{}`; a larger --rel-gap or a higher limit may too.", printable(&self.names[i])),
                    None => "Narrower parameter ranges help most; a larger --rel-gap or a higher limit may too.".into(),
                },
            ]),
            Status::Precision => {
                details.push("That much is proved. A larger --rel-gap or --abs-gap, or other units, would help.".into())
            }
            _ => {}
        }
        if let (Status::Proved, Precision::Broad(names)) = (self.status, &self.diagnosis.precision) {
            details
                .push(format!("Every {solution} lies within the bounds below, which leave {} open.", printable(names)));
        }
        if count > 1 && has_value && self.status != Status::Limit {
            details.push(format!("The first table shows box 1 of {count}, the one at the best point."));
            details.extend(
                (!self.derived.is_empty())
                    .then(|| format!("What is proved of a derived quantity holds in all {count}.")),
            );
        }
        details.extend(self.about_ranges());
        details.extend(self.about_region());
        (headline, details)
    }

    /// The first `most` parameters, under a row of headings.
    pub(crate) fn table(&self, most: usize) -> Vec<Vec<String>> {
        if self.kind == Kind::Region {
            return self.hull_table();
        }
        let finished = self.status != Status::Limit && self.kind.has_objective();
        let proved = |i: usize| {
            self.solutions.iter().take(if finished { 1 } else { usize::MAX }).map(|s| s.sides[i]).reduce(Interval::hull)
        };
        let row = |(i, name): (usize, &String)| {
            let best = self.best.as_ref().map_or(f64::NAN, |point| point[i]);
            let error = self.statistics.as_ref().map_or(f64::NAN, |s| s.standard_errors[i]);
            let [name, rounded, digits, error, interval] = self.row(name, best, proved(i), error);
            let whole = |side: Option<Interval>| self.whole_side(i, side?);
            let best = whole(best.is_finite().then(|| Interval::point(best)));
            [name, best.unwrap_or(rounded), whole(proved(i)).unwrap_or(digits), error, interval]
        };
        self.under_headings("parameter", self.names.iter().take(most).enumerate().map(row))
    }

    /// The first `most` derived quantities under a row of headings, if there are any.
    pub(crate) fn derived_table(&self, most: usize) -> Option<Vec<Vec<String>>> {
        let rows =
            self.derived.iter().take(most).map(|own| self.row(&own.name, own.value, own.bounds, own.standard_error));
        (!self.derived.is_empty() && self.status != Status::Infeasible).then(|| self.under_headings("derived", rows))
    }

    fn row(&self, name: &str, best: f64, proved: Option<Interval>, error: f64) -> [String; 5] {
        let reach = self.statistics.as_ref().map_or(f64::NAN, |statistics| statistics.coverage * error);
        let digits = ((best / error).abs().log10() + 3.0).clamp(3.0, 15.0) as usize;
        let interval = match (best + reach).is_finite() && digits > 0 {
            true => format!("{} to {}", estimate(best - reach, digits), estimate(best + reach, digits)),
            false => "-".into(),
        };
        [printable(name), estimate(best, 7), proved.map_or("-".into(), proved_digits), estimate(error, 4), interval]
    }

    /// The columns that the task has.
    fn under_headings(&self, first: &str, rows: impl Iterator<Item = [String; 5]>) -> Vec<Vec<String>> {
        let proved = if self.status == Status::Unverified { "range" } else { "proved" };
        let headings = [first, "best", proved, "std. error*", "95% interval*"].map(String::from);
        let (has_best, is_fit) = (!matches!(self.kind, Kind::Roots | Kind::Region), self.kind == Kind::Fit);
        let is_shown = [true, has_best, self.kind != Kind::Tune, is_fit, is_fit];
        let columns = |row: [String; 5]| {
            row.into_iter().zip(is_shown).filter_map(|(cell, shown)| shown.then_some(cell)).collect()
        };
        std::iter::once(headings).chain(rows).map(columns).collect()
    }

    /// The first `most` solution boxes, under a row of headings.
    pub(crate) fn solution_table(&self, most: usize) -> Vec<Vec<String>> {
        let (noun, is_root) = (self.words().0.trim_start_matches("best "), self.kind == Kind::Roots);
        let names = self.names.iter().map(|name| printable(name));
        let headings = std::iter::once(noun.into()).chain(names).chain(is_root.then(|| "unique".into())).collect();
        let rows = self.solutions.iter().take(most).enumerate();
        let side = |(i, &side): (usize, &Interval)| self.whole_side(i, side).unwrap_or_else(|| proved_digits(side));
        let rows = rows.map(|(at, s)| {
            let unique = is_root.then(|| if s.unique { "yes" } else { "not proved" }.into());
            std::iter::once((at + 1).to_string()).chain(s.sides.iter().enumerate().map(side)).chain(unique).collect()
        });
        std::iter::once(headings).chain(rows).collect()
    }

    pub(crate) fn effort(&self) -> String {
        effort(&self.stats, self.tuned.is_some())
    }
}

pub fn effort(stats: &Stats, is_tuned: bool) -> String {
    let done = if is_tuned { "Tuned".into() } else { format!("{} boxes", stats.boxes) };
    format!("{done} in {:.3} s on {}.", stats.seconds, printable(&stats.device))
}

impl fmt::Display for Answer {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (headline, details) = self.verdict();
        writeln!(out, "{headline}")?;
        details.iter().try_for_each(|line| writeln!(out, "{line}"))?;
        let (count, n) = (self.solutions.len(), self.names.len());
        let most_columns = if self.kind == Kind::Fit { SHOWN_PARAMETERS } else { SHOWN_COLUMNS };
        let is_listed = count > 1 && self.status != Status::Limit && n <= most_columns;
        let rest = |all: usize, shown: usize| match all.saturating_sub(shown) {
            0 => String::new(),
            more => format!("  and {more} more, which --json and --boxes-out list\n"),
        };
        let has_table = count > 0 || self.tuned.is_some();
        if has_table {
            writeln!(out)?;
        }
        if has_table && (self.kind != Kind::Roots || !is_listed) {
            writeln!(out, "{}{}", aligned(&self.table(SHOWN_PARAMETERS)), rest(n, SHOWN_PARAMETERS))?;
        }
        if let Some(table) = self.derived_table(SHOWN_PARAMETERS).filter(|_| has_table) {
            let more = self.derived.len().saturating_sub(SHOWN_PARAMETERS);
            let rest = if more > 0 { format!("  and {more} more, which --json lists\n") } else { String::new() };
            writeln!(out, "{}{rest}", aligned(&table))?;
        }
        if is_listed {
            let shown = if self.kind == Kind::Roots { SHOWN_ROOTS } else { SHOWN_SOLUTIONS };
            writeln!(out, "{}{}", aligned(&self.solution_table(shown)), rest(count, shown))?;
        } else if count > 1 && self.status != Status::Limit {
            writeln!(out, "--json and --boxes-out list each of the {count}.")?;
        }
        if self.kind == Kind::Fit && self.paving.is_some() {
            writeln!(out, "{}", aligned(&self.hull_table()))?;
        }
        self.estimates().iter().try_for_each(|line| writeln!(out, "{line}"))?;
        writeln!(out, "{}", self.effort())
    }
}

/// An interval with all the digits that tell doubles apart.
pub fn bounds_in_full(range: Interval) -> String {
    format!("[{}, {}]", text_below(range.lo, 15), text_above(range.hi, 15))
}
