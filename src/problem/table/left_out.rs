//! The lines of a file that are not taken as data, and why.

use super::grid::Grid;
use std::ops::RangeInclusive;

/// A message lists this many ranges of lines.
const LISTED: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Title,
    Units,
    Comment,
    Summary,
    Text,
    Footer,
    OtherTable,
    NotAskedFor,
}

impl Reason {
    pub fn name(self) -> &'static str {
        match self {
            Self::Title => "a title",
            Self::Units => "units",
            Self::Comment => "a comment",
            Self::Summary => "totals or means",
            Self::Text => "text among the data",
            Self::Footer => "a footer",
            Self::OtherTable => "another table",
            Self::NotAskedFor => "outside --lines",
        }
    }
}

/// In the order of the file.
#[derive(Default)]
pub struct LeftOut(pub Vec<(RangeInclusive<usize>, Reason)>);

/// `3`, `3..5, 9`, or the first few and a count of the rest.
pub fn listed(ranges: &[RangeInclusive<usize>]) -> String {
    let text = |range: &RangeInclusive<usize>| match (range.start(), range.end()) {
        (first, last) if first == last => first.to_string(),
        (first, last) => format!("{first}..{last}"),
    };
    let shown: Vec<String> = ranges.iter().take(LISTED).map(text).collect();
    let more = ranges.len() - shown.len();
    shown.join(", ") + &if more > 0 { format!(" and {more} more") } else { String::new() }
}

/// The lines of some rows, joined where no other row lies between them.
pub fn line_ranges(grid: &Grid, rows: &[usize]) -> Vec<RangeInclusive<usize>> {
    rows.chunk_by(|a, b| a + 1 == *b).map(|run| grid.line(run[0])..=grid.line(run[run.len() - 1])).collect()
}

impl LeftOut {
    pub fn new(grid: &Grid, rows: &[(usize, Reason)]) -> Self {
        let runs = rows.chunk_by(|a, b| a.0 + 1 == b.0 && a.1 == b.1);
        Self(runs.map(|run| (grid.line(run[0].0)..=grid.line(run[run.len() - 1].0), run[0].1)).collect())
    }

    /// One for each reason. A title above a header, and what the user has left out, need none.
    pub fn warnings(&self, grid: &Grid, file: &str) -> Vec<String> {
        use Reason::{Comment, Footer, OtherTable, Summary, Text, Units};
        let warning = |reason: Reason| {
            let ranges: Vec<_> = self.0.iter().filter(|own| own.1 == reason).map(|own| own.0.clone()).collect();
            let (first, is_one) = (ranges.first()?.start(), ranges.len() == 1 && ranges[0].start() == ranges[0].end());
            let subject = if is_one { "this row is".into() } else { format!("lines {} are", listed(&ranges)) };
            Some(format!("{file}:{first}: {subject} taken to be {}, and left out; {}", reason.name(), grid.ways_out()))
        };
        [Units, Comment, Summary, Text, OtherTable, Footer].into_iter().filter_map(warning).collect()
    }
}

pub fn cells(count: usize) -> String {
    format!("{count} cell{}", if count == 1 { "" } else { "s" })
}
