//! Tells whether a point or a comma marks decimals, and refuses a number that reads in two ways.

use super::grid::{Grid, Origin};
use super::number::{is_number, parse};
use crate::error::Error;

/// The rows in which the unused columns are asked too.
const WITNESS_ROWS: usize = 1000;

/// The row of the cell that is in doubt, and the doubt.
type Doubt = (usize, Error);

fn doubt<T>(row: usize, message: String) -> Result<T, Doubt> {
    Err((row, Error::input(message).help("say which is the decimal mark, with `--decimal comma` or `--decimal point`")))
}

fn reads(cell: &str, mark: char) -> bool {
    parse(cell, mark, true).is_some()
}

pub struct Cells<'a> {
    pub grid: &'a Grid,
    pub rows: &'a [usize],
    pub columns: &'a [usize],
}

impl Cells<'_> {
    /// The first cell that holds `mark`, and of which `test` is true.
    fn find(&self, mark: char, test: impl Fn(&str) -> bool) -> Option<(usize, String)> {
        let rows = self.rows.iter().filter(|&&row| self.grid.text(row).contains(mark));
        let mut cells = rows.flat_map(|&row| self.columns.iter().map(move |&at| (row, self.grid.cell(row, at))));
        cells.find(|(_, cell)| cell.contains(mark) && test(cell)).map(|(row, cell)| (row, cell.into_owned()))
    }

    /// The decimal mark that the cells agree on.
    pub fn decimal_mark(&self) -> Result<char, Doubt> {
        let may_hold_comma = self.grid.holds(if self.grid.delimiter == ',' { '"' } else { ',' });
        let comma = may_hold_comma.then(|| self.find(',', is_number)).flatten();
        let Some((row, cell)) = comma else { return self.without_commas() };
        let is_point = |cell: &str| reads(cell, '.') && !reads(cell, ',');
        let is_comma = |cell: &str| reads(cell, ',') && !reads(cell, '.');
        match (self.find('.', is_point).or_else(|| self.find(',', is_point)), self.find(',', is_comma)) {
            (Some((_, point)), Some((row, comma))) => {
                doubt(row, format!("`{comma}` has a decimal comma, but `{point}` has a decimal point"))
            }
            // A cell that reads both ways is settled only by cells that use its mark in one way.
            (Some(_), None) if self.find(',', |cell| !reads(cell, ',')).is_some() => Ok('.'),
            (None, Some((row, cell))) if self.grid.origin == Origin::Arrays => {
                doubt(row, format!("`{cell}` is text with a comma, not a number"))
            }
            (None, Some(_)) => match self.find('.', |cell| reads(cell, '.')) {
                Some((row, cell)) if self.find('.', is_comma).is_none() => {
                    doubt(row, format!("the point in `{cell}` could mark decimals or thousands"))
                }
                _ => Ok(','),
            },
            _ => doubt(row, format!("the comma in `{cell}` could mark decimals or thousands")),
        }
    }

    /// A point marks decimals, unless each has three digits after it and something speaks for thousands.
    fn without_commas(&self) -> Result<char, Doubt> {
        let grid = self.grid;
        let is_typed = matches!(grid.origin, Origin::Arrays | Origin::Sheet { has_numbers: true });
        if is_typed
            || grid.delimiter == ',' && !grid.holds('"')
            || self.find('.', |cell| reads(cell, '.') && !reads(cell, ',')).is_some()
        {
            return Ok('.');
        }
        let Some((row, cell)) = self.find('.', is_number) else { return Ok('.') };
        let some_cell_has = |mark: char, other: char| {
            let mut cells = self.rows.iter().take(WITNESS_ROWS).flat_map(|&row| grid.cells(row));
            cells.any(|cell| cell.contains(mark) && reads(&cell, mark) && !reads(&cell, other))
        };
        // Semicolons separate cells where the comma is the decimal mark. A program that writes three
        // places writes them in every cell.
        let has_whole_numbers = || grid.cells(row).any(|cell| is_number(&cell) && !cell.contains('.'));
        let speaks_for_thousands = || {
            grid.delimiter == ';' && has_whole_numbers()
                || some_cell_has(',', '.')
                || self.find('.', |cell| !reads(cell, '.')).is_some()
                || self.columns.iter().any(|&column| self.mixes_places(column))
        };
        if !some_cell_has('.', ',') && speaks_for_thousands() {
            return doubt(row, format!("the point in `{cell}` could mark decimals or thousands"));
        }
        Ok('.')
    }

    /// Whether a column is like `400, 800, 1.200`: with points as decimals, those cells would be
    /// the small ones, or have zeros at their ends where the others have no places at all.
    fn mixes_places(&self, column: usize) -> bool {
        let (mut pointed, mut whole, mut is_padded) = (0.0f64, 0.0f64, false);
        for cell in self.rows.iter().map(|&row| self.grid.cell(row, column)) {
            let largest = if cell.contains('.') { &mut pointed } else { &mut whole };
            *largest = largest.max(parse(&cell, '.', false).map_or(0.0, |x| x.magnitude()));
            is_padded |= cell.contains('.') && cell.ends_with('0');
        }
        pointed > 0.0 && (10.0..1000.0).contains(&whole) && (is_padded || pointed < whole && whole >= 100.0)
    }
}
