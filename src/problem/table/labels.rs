//! The values of a column that sorts rows into groups.

use super::decimal_mark::Cells;
use super::{Table, number};
use crate::problem::options::TableSettings;
use foldhash::HashMap;

pub struct Labels {
    /// As each is first written, in that order.
    pub names: Vec<String>,
    /// The place among those of each row's label; nothing if it is missing.
    pub of_rows: Vec<Option<usize>>,
}

impl Table {
    /// In a column of numbers, `2` and `2.0` are one label, and `NA` is missing. In one of text, only an empty cell is.
    pub fn labels(&self, column: usize, rows: &[usize], settings: &TableSettings) -> Labels {
        let cells: Vec<_> = rows.iter().map(|&row| self.grid.cell(row, column)).collect();
        let mark =
            settings.decimal.or_else(|| Cells { grid: &self.grid, rows, columns: &[column] }.decimal_mark().ok());
        let exact = |cell: &str| number::decimal(cell, mark?)?.exact;
        let is_numeric = cells.iter().all(|cell| number::is_missing(cell) || exact(cell).is_some());
        let (mut places, mut names) = (HashMap::default(), Vec::new());
        let place_of = |cell| {
            let key = if is_numeric { Ok(exact(cell)?) } else { Err(Some(cell).filter(|cell| !cell.is_empty())?) };
            Some(*places.entry(key).or_insert_with(|| {
                names.push(String::from(cell));
                names.len() - 1
            }))
        };
        let of_rows = cells.iter().map(|cell| &**cell).map(place_of).collect();
        Labels { names, of_rows }
    }
}
