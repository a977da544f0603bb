//! Finds the delimiter, the header and the first row of data.

use super::grid::Grid;
use super::number::{is_missing, is_number};
use crate::error::{Error, Result};

/// This many lines or rows are looked at to make a choice.
const SAMPLE: usize = 400;

pub struct Layout {
    /// The rows of the grid that are data.
    pub rows: Vec<usize>,
    /// Whether the file has a header.
    pub named: bool,
    pub notes: Vec<String>,
}

/// Whether a row starts with `#`, and that is not a spreadsheet's error value.
fn is_comment(grid: &Grid, row: usize) -> bool {
    grid.cell(row, 0).starts_with('#') && !is_missing(grid.cell(row, 0))
}

/// The rows that are likely data, judged from the end of the grid, and their usual width.
fn typical_rows(grid: &Grid) -> (Vec<usize>, usize) {
    let numeric = (0..grid.len()).rev().filter(|&row| !is_comment(grid, row) && grid.row(row).any(is_number));
    let rows: Vec<usize> = numeric.take(SAMPLE).collect();
    let count = |width: usize| rows.iter().filter(|&&row| grid.width(row) == width).count();
    let width = rows.iter().map(|&row| grid.width(row)).max_by_key(|&width| (count(width), width)).unwrap_or(0);
    (rows.into_iter().filter(|&row| grid.width(row) == width).collect(), width)
}

/// The delimiter that makes the most cells numbers, and lines a header up with them.
pub fn delimiter(text: &str) -> u8 {
    let lines = text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#'));
    let sample: String =
        lines.take(SAMPLE).flat_map(|line| [&line[..line.floor_char_boundary(20_000)], "\n"]).collect();
    let score = |&delimiter: &u8| {
        let grid = Grid::split(&sample, delimiter, "").unwrap_or_default();
        let (rows, width) = typical_rows(&grid);
        let Some(&first) = rows.last().filter(|_| width > 1) else { return 0 };
        let numbers = rows.iter().flat_map(|&row| grid.row(row)).filter(|cell| is_number(cell)).count();
        let has_header = first > 0 && grid.width(first - 1) == width;
        1 + 100 * numbers / (rows.len() * width) + 100 * rows.len() / grid.len() + 50 * usize::from(has_header)
    };
    // The last of equals wins. With no row of numbers to go by, any delimiter that occurs will do.
    let candidates = [b' ', b',', b';', b'\t'].into_iter().filter(|&delimiter| sample.contains(char::from(delimiter)));
    candidates.max_by_key(score).unwrap_or(b',')
}

/// The cells of a header row, without the `#` that may start it.
fn header_cells(grid: &Grid, row: usize, width: usize) -> Vec<String> {
    let mut names: Vec<String> = grid.row(row).map(str::to_owned).collect();
    if names[0] == "#" && (grid.spaced || names.len() > width) {
        names.remove(0);
    } else if names[0] != "#" {
        names[0] = names[0].trim_start_matches('#').trim().to_owned();
    }
    names
}

/// How many of `names` the formulas mention.
fn mentions(names: &[String], formulas: &[&str]) -> usize {
    let formulas = formulas.join(" ").to_lowercase();
    let is_word = |name: &str| formulas.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == name);
    let names = names.iter().filter(|name| !name.is_empty() && !is_number(name)).map(|name| name.to_lowercase());
    names.filter(|name| is_word(name) || formulas.contains(&format!("`{name}`"))).count()
}

impl Layout {
    /// The layout and the names of the columns.
    pub fn find(grid: &Grid, file: &str, header_line: Option<usize>, formulas: &[&str]) -> Result<(Self, Vec<String>)> {
        let (typical, width) = typical_rows(grid);
        let place = |row: usize| format!("{file}:{}", grid.line(row));
        let count = |column: usize| typical.iter().filter(|&&row| is_number(grid.cell(row, column))).count();
        let numeric: Vec<usize> = (0..width).filter(|&column| 2 * count(column) > typical.len()).collect();
        let cells = |row: usize| numeric.iter().map(move |&column| grid.cell(row, column));
        // Data start at the first row of numbers, or at damaged rows just above it.
        let whole = (0..grid.len()).find(|&row| !is_comment(grid, row) && cells(row).all(is_number));
        let mut start = whole.filter(|_| !numeric.is_empty()).or(typical.last().copied()).unwrap_or(grid.len());
        let named = |row: usize| mentions(&header_cells(grid, row, width), formulas);
        let damaged =
            |row: usize| cells(row).any(is_number) || (grid.width(row) == width && cells(row).all(is_missing));
        while start > 0 && !is_comment(grid, start - 1) && damaged(start - 1) && named(start - 1) == 0 {
            start -= 1;
        }
        // The header is the row above the data that the formulas mention most. Failing that, it
        // is the upper of the last two that are as wide as the data, since units come second.
        let fits = |row: usize| header_cells(grid, row, width).len() >= width;
        let header = match header_line {
            Some(0) => None,
            Some(line) => Some((0..grid.len()).find(|&row| grid.line(row) == line).ok_or_else(|| {
                Error::input(format!("line {line} of {file}, which should be the header, is empty or missing"))
            })?),
            None => {
                let exact = |row: usize| header_cells(grid, row, width).len() == width;
                let rank = |&row: &usize| {
                    (exact(row) && named(row) > 0, named(row), !is_comment(grid, row), start - row == 2, row)
                };
                let prose = |row: usize| is_comment(grid, row) && !exact(row);
                (start.saturating_sub(SAMPLE)..start).filter(|&row| fits(row) && !prose(row)).max_by_key(rank)
            }
        };
        let mut notes = grid.notes.clone();
        let first = header.map_or(start, |header| header + 1);
        let skipped: Vec<usize> = (first..start).filter(|&row| !is_comment(grid, row)).collect();
        match skipped[..] {
            [] => start = start.max(first),
            [units] if !damaged(units) => {
                notes.push(format!("{}: this row is taken to be units, not data", place(units)))
            }
            _ => start = first,
        }
        if let Some(above) = (0..start).rfind(|&row| !is_comment(grid, row)).filter(|_| header.is_none()) {
            if header_line.is_none() && grid.width(above) > 1 && named(above) > 0 {
                let message = format!("the header has {} cells, but the rows have {width}", grid.width(above));
                let help = "decimal commas need quotes or another --delimiter; --header-line 0 ignores the header";
                return Err(Error::input(message).at(place(above)).help(help));
            }
            notes.push(format!("{}: the lines up to here are taken to be a title, not data", place(above)));
        }
        let (comments, rows): (Vec<usize>, Vec<usize>) = (start..grid.len()).partition(|&row| is_comment(grid, row));
        if let Some(&comment) = comments.first() {
            notes.push(format!(
                "{}: lines that start with `#` are left out, {} in all",
                place(comment),
                comments.len()
            ));
        }
        if rows.is_empty() {
            return Err(Error::input(format!("{file} has no rows of numbers")));
        }
        let mut names = header.map_or(vec![String::new(); width], |row| header_cells(grid, row, width));
        let width = names.len();
        if let Some(&row) =
            rows.iter().find(|&&row| grid.width(row) > width || (grid.spaced && grid.width(row) < width))
        {
            let message = format!("this row has {} cells, but the table has {width} columns", grid.width(row));
            return Err(Error::input(message)
                .at(place(row))
                .help("check the row, or name the separator with --delimiter"));
        }
        for (column, name) in names.iter_mut().enumerate().filter(|(_, name)| name.is_empty()) {
            *name = format!("c{}", column + 1);
        }
        Ok((Self { rows, named: header.is_some(), notes }, names))
    }
}
