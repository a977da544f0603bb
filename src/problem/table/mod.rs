//! Data tables as instruments and spreadsheets save them.

mod data;
mod grid;
mod layout;
mod number;
mod workbook;

pub use data::Data;

use super::encoding;
use super::options::TableSettings;
use crate::error::{Error, Result};
use crate::interval::Interval;
use grid::Grid;
use layout::Layout;
use rayon::prelude::*;
use std::path::Path;

const MAX_BYTES: u64 = 1 << 30;
const MAX_ROWS: usize = 10_000_000;

/// Named columns of cells that are still text. Only those that a formula uses must be numbers.
pub struct Table {
    pub file: String,
    pub names: Vec<String>,
    grid: Grid,
    layout: Layout,
}

impl Table {
    /// `formulas` are those that will use the table. They tell its header from a title or units.
    pub fn read(path: &Path, settings: &TableSettings, formulas: &[&str]) -> Result<Self> {
        let file = if path == Path::new("-") { "standard input".into() } else { path.display().to_string() };
        Self::from_bytes(encoding::read(path, MAX_BYTES)?, file, settings, formulas)
    }

    pub fn from_bytes(bytes: Vec<u8>, file: String, settings: &TableSettings, formulas: &[&str]) -> Result<Self> {
        let grid = if workbook::is_workbook(&bytes) {
            workbook::read(bytes, &file, settings.sheet.as_deref())?
        } else if settings.sheet.is_some() {
            return Err(Error::input(format!("{file} is a text file, which has no sheets")));
        } else {
            let text = encoding::decode(bytes, &file)?;
            Grid::split(&text, settings.delimiter.unwrap_or_else(|| layout::delimiter(&text)), &file)?
        };
        let (layout, names) = Layout::find(&grid, &file, settings.header_line, formulas)?;
        Ok(Self { file, names, grid, layout })
    }

    /// The column called `name`, in any letter case if `loosely`.
    pub fn column(&self, name: &str, loosely: bool) -> Result<Option<usize>> {
        let same = |known: &str| known == name || (loosely && known.to_lowercase() == name.to_lowercase());
        let matches: Vec<usize> = (0..self.names.len()).filter(|&column| same(&self.names[column])).collect();
        if let [first, second, ..] = matches[..] {
            let (a, b) = (&self.names[first], &self.names[second]);
            let places = format!("column {} (`{a}`) or column {} (`{b}`)", first + 1, second + 1);
            return Err(Error::input(format!("`{name}` could be {places} of {}", self.file)));
        }
        let alias = ["x", "y"].into_iter().position(same).filter(|_| !self.layout.named && self.names.len() == 2);
        Ok(matches.first().copied().or(alias))
    }

    /// Enclosures of the numbers in `columns`. Infinities are numbers only if `unbounded`.
    pub fn numbers(&self, columns: &[usize], settings: &TableSettings, unbounded: bool) -> Result<Data> {
        let (grid, rows) = (&self.grid, &self.layout.rows);
        let place = |row: usize| format!("{}:{}", self.file, grid.line(row));
        let cells = rows.iter().flat_map(|&row| columns.iter().map(move |&column| (row, grid.cell(row, column))));
        let mark = match settings.decimal.filter(|_| !grid.typed) {
            Some(mark) => mark,
            None => number::decimal_mark(cells).map_err(|(row, error)| error.at(place(row)))?,
        };
        let is_complete = |&row: &usize| columns.iter().all(|&column| !number::is_missing(grid.cell(row, column)));
        let kept: Vec<usize> = rows.iter().copied().filter(|row| !settings.drop_missing || is_complete(row)).collect();
        let mut notes = self.layout.notes.clone();
        if kept.is_empty() {
            return Err(Error::input(format!("every row of {} has a missing value", self.file)));
        } else if kept.len() < rows.len() {
            let (gone, all) = (rows.len() - kept.len(), rows.len());
            notes.push(format!("{gone} of {all} rows of {} had a missing value and were left out", self.file));
        }
        let read = |column: usize| {
            let value =
                |&row: &usize| number::parse(grid.cell(row, column), mark, unbounded).unwrap_or(Interval::ENTIRE);
            kept.par_iter().with_min_len(20_000).map(value).collect::<Vec<_>>()
        };
        let values: Vec<Vec<Interval>> = columns.iter().map(|&column| read(column)).collect();
        let bad =
            |(at, values): (usize, &Vec<Interval>)| Some((values.iter().position(|&x| x == Interval::ENTIRE)?, at));
        if let Some((row, at)) = values.iter().enumerate().filter_map(bad).min() {
            let (cell, name) = (grid.cell(kept[row], columns[at]), &self.names[columns[at]]);
            let error = if number::is_missing(cell) {
                Error::input(format!("column `{name}` has a missing value")).help("--drop-missing leaves such rows out")
            } else {
                let shown: String = cell.chars().take(60).collect();
                Error::input(format!("`{shown}` in column `{name}` is not a finite number"))
            };
            return Err(error.at(place(kept[row])));
        }
        let names = columns.iter().map(|&column| self.names[column].clone()).collect();
        let lines = kept.iter().map(|&row| grid.line(row)).collect();
        Ok(Data { file: self.file.clone(), names, columns: values, lines, notes })
    }
}
