//! Rows of text cells, and the splitting of a text file into them.

use super::MAX_ROWS;
use crate::error::{Error, Result};

/// The rows that are not blank. Cells are trimmed, and empty ones at a row's end are left off.
#[derive(Default)]
pub struct Grid {
    text: String,
    /// Where each cell ends in `text`.
    cells: Vec<usize>,
    /// For each row, where it ends in `cells`, and its line in the file.
    rows: Vec<(usize, usize)>,
    /// Whether numbers were stored as numbers, and so are written with a decimal point here.
    pub typed: bool,
    /// Whether runs of spaces separate the cells, so that an empty cell leaves no trace.
    pub spaced: bool,
    pub notes: Vec<String>,
}

impl Grid {
    pub fn split(text: &str, delimiter: u8, file: &str) -> Result<Self> {
        let mut grid = Self { spaced: delimiter == b' ', ..Self::default() };
        if grid.spaced {
            for (line, row) in text.lines().enumerate() {
                grid.push(words(row), line + 1, file)?;
            }
            return Ok(grid);
        }
        let mut builder = csv::ReaderBuilder::new();
        let mut reader = builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
        let (mut record, mut start, mut line) = (csv::StringRecord::new(), 0, 1);
        while reader.read_record(&mut record).map_err(|error| Error::input(format!("{file}: {error}")))? {
            let end = reader.position().byte() as usize;
            let raw = text[start..end].trim_start_matches('\n');
            line += end - start - raw.len();
            let breaks = record.as_slice().matches('\n').count();
            if breaks > 0 && raw.matches('"').count() % 2 == 1 {
                return Err(Error::input("a quote that opens here is never closed").at(format!("{file}:{line}")));
            } else if breaks > 0 && grid.notes.is_empty() {
                grid.notes.push(format!("{file}:{line}: a quoted cell goes on over {} lines, as one row", breaks + 1));
            }
            grid.push(record.iter().map(unquote), line, file)?;
            (start, line) = (end, line + breaks + 1);
        }
        Ok(grid)
    }

    pub fn push(&mut self, cells: impl Iterator<Item = impl AsRef<str>>, line: usize, file: &str) -> Result<()> {
        let (before, mut filled) = (self.cells.len(), self.cells.len());
        for cell in cells {
            let cell = cell.as_ref().trim();
            self.text.push_str(cell);
            self.cells.push(self.text.len());
            filled = if cell.is_empty() { filled } else { self.cells.len() };
        }
        self.cells.truncate(filled);
        if filled > before {
            self.rows.push((filled, line));
        }
        if self.rows.len() > MAX_ROWS {
            return Err(Error::input(format!("{file} has more than the limit of {MAX_ROWS} rows")));
        }
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn line(&self, row: usize) -> usize {
        self.rows[row].1
    }

    fn first_cell(&self, row: usize) -> usize {
        row.checked_sub(1).map_or(0, |above| self.rows[above].0)
    }

    pub fn width(&self, row: usize) -> usize {
        self.rows[row].0 - self.first_cell(row)
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        let at = self.first_cell(row) + column;
        if at >= self.rows[row].0 {
            return "";
        }
        &self.text[at.checked_sub(1).map_or(0, |before| self.cells[before])..self.cells[at]]
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = &str> {
        (0..self.width(row)).map(move |column| self.cell(row, column))
    }
}

/// Removes quotes that follow a space, which CSV proper keeps: `1, "2"`.
fn unquote(cell: &str) -> &str {
    let inner = cell.strip_prefix(' ').and_then(|cell| cell.trim().strip_prefix('"')?.strip_suffix('"'));
    inner.unwrap_or(cell)
}

/// The words of a line; quotes hold one together.
fn words(mut line: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        line = line.trim_start_matches([' ', '\t']);
        let quoted = line.strip_prefix('"').and_then(|rest| rest.split_once('"'));
        let (word, rest) = quoted.or_else(|| line.split_once([' ', '\t'])).unwrap_or((line, ""));
        (!std::mem::replace(&mut line, rest).is_empty()).then_some(word)
    })
}
