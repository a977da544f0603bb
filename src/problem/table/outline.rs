//! How a file is read, for showing to the user.

use super::left_out::line_ranges;
use super::naming::shortened;
use super::number::{is_missing, is_number};
use super::{Field, Table, time};
use crate::interval::Interval;
use crate::problem::options::TableSettings;
use std::ops::RangeInclusive;

/// The cells of each column that are shown.
const SHOWN_CELLS: usize = 3;
/// Each column is read whole, which takes long for the far ones of a wide table.
const MOST_COLUMNS: usize = 200;

pub struct Outline {
    pub file: String,
    /// Nothing for a sheet.
    pub delimiter: Option<char>,
    pub header_line: Option<usize>,
    pub rows: usize,
    pub lines: Vec<RangeInclusive<usize>>,
    /// The first of them, and how many there are.
    pub columns: Vec<Column>,
    pub width: usize,
    pub left_out: Vec<(RangeInclusive<usize>, &'static str)>,
    pub warnings: Vec<String>,
}

pub struct Column {
    pub name: String,
    /// `numbers`, `dates or times`, `text` or `empty`, by most of its cells.
    pub kind: &'static str,
    pub missing: usize,
    pub first_cells: Vec<String>,
    /// What the first cells that are not missing are read as, or why a formula could not use it.
    pub first_values: Vec<f64>,
    pub fault: Option<String>,
}

impl Table {
    pub fn outline(&self, settings: &TableSettings) -> Outline {
        let (grid, rows, mut warnings) = (&self.grid, &self.layout.rows, self.warnings().to_vec());
        let settings = TableSettings { drop_missing: true, ..settings.clone() };
        let mut column = |at: usize| {
            let cells = || rows.iter().map(move |&row| grid.cell(row, at));
            let (missing, numbers) =
                (cells().filter(|cell| is_missing(cell)).count(), cells().filter(|cell| is_number(cell)).count());
            let kind = match rows.len() - missing {
                0 => "empty",
                filled if 2 * numbers >= filled => "numbers",
                filled if 2 * cells().filter(|cell| time::parse(cell).is_some()).count() >= filled => "dates or times",
                _ => "text",
            };
            let (mut first_values, mut fault) = (Vec::new(), None);
            match (kind == "numbers").then(|| self.numbers(&[Field::Numbers(at)], &settings, true)) {
                Some(Ok(data)) => {
                    first_values = data.columns[0].iter().take(SHOWN_CELLS).copied().map(Interval::middle).collect();
                    warnings.extend(data.notes.into_iter().filter(|note| note.contains("percentages")));
                }
                Some(Err(error)) => fault = Some(error.to_string().split_whitespace().collect::<Vec<_>>().join(" ")),
                None => {}
            }
            let first_cells = cells().take(SHOWN_CELLS).map(|cell| shortened(&cell)).collect();
            Column { name: self.names()[at].clone(), kind, missing, first_cells, first_values, fault }
        };
        Outline {
            file: self.file.clone(),
            delimiter: (!grid.is_sheet()).then_some(grid.delimiter),
            header_line: self.layout.naming.line,
            rows: rows.len(),
            lines: line_ranges(grid, rows),
            columns: (0..self.names().len().min(MOST_COLUMNS)).map(&mut column).collect(),
            width: self.names().len(),
            left_out: self.layout.left_out.0.iter().map(|(lines, reason)| (lines.clone(), reason.name())).collect(),
            warnings,
        }
    }
}
