//! What each row of a grid holds, in outline: where its numbers are, and where its text.

use super::grid::{Grid, Origin};
use super::number::{is_missing, is_number};
use super::summary::Summary;
use super::{ROWS_PER_THREAD, time};
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use std::ops::Index;

/// A set of columns. All from the 64th on share the last bit.
pub type Columns = u64;

pub fn bit(column: usize) -> Columns {
    1 << column.min(Columns::BITS as usize - 1)
}

pub fn is_value(cell: &str) -> bool {
    is_number(cell) || cell.bytes().any(|byte| byte.is_ascii_digit()) && time::parse(cell).is_some()
}

/// The line without the mark that makes it a comment.
pub fn uncommented(line: &str, delimiter: char) -> Option<&str> {
    let line = line.trim_start_matches([' ', '"']);
    let is_mark = |c: char| "#%!".contains(c) || c == ';' && delimiter != ';';
    let is_error_value = line.starts_with('#') && is_missing(line.split([delimiter, '\t', '"']).next()?.trim());
    line.strip_prefix("//")
        .or(line.starts_with(is_mark).then(|| line.trim_start_matches(is_mark)))
        .filter(|_| !is_error_value)
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Shape {
    /// Numbers, dates and times.
    pub values: Columns,
    /// What is neither a value nor missing.
    pub text: Columns,
    /// Text that starts as a number does, such as `<0.1` or `1O`.
    pub damaged: Columns,
    /// The cells up to the last that is not empty, and all of them.
    pub width: usize,
    pub cells: usize,
    pub is_comment: bool,
    /// A line of dashes or the like.
    pub is_rule: bool,
    pub has_remark: bool,
    pub summary: Option<Summary>,
}

impl Shape {
    fn of(grid: &Grid, row: usize) -> Self {
        let (mut shape, mut cells, line) = (Self::default(), grid.cells(row), grid.text(row));
        for (column, cell) in cells.by_ref().enumerate() {
            (shape.cells, shape.width) = (column + 1, if cell.is_empty() { shape.width } else { column + 1 });
            if is_value(&cell) {
                shape.values |= bit(column);
            } else if !is_missing(&cell) {
                // Labels come before the numbers, or else one comes after them.
                let is_label = shape.summary.is_none() && (shape.text == 0 || shape.values == 0);
                shape.summary = if is_label { Summary::of(&cell) } else { shape.summary };
                shape.text |= bit(column);
                let starts_as_number = cell.starts_with(|c: char| c.is_ascii_digit() || "<>≤≥~±+-−–.".contains(c));
                shape.damaged |= if starts_as_number && cell.contains(char::is_numeric) { bit(column) } else { 0 };
            }
        }
        shape.has_remark = cells.has_remark;
        if shape.values & 1 == 0 && grid.origin != Origin::Arrays {
            shape.is_comment = uncommented(line, grid.delimiter).is_some();
            let is_stroke = |c: char| "-=_+|:*".contains(c) || c.is_whitespace() || c == grid.delimiter;
            shape.is_rule = line.chars().all(is_stroke) && (shape.text != 0 || shape.width > 1);
        }
        shape
    }

    /// Whether the row is no data, yet does not end a table.
    pub fn is_skipped(&self) -> bool {
        self.is_comment || self.is_rule
    }

    pub fn has_data(&self) -> bool {
        self.values != 0 && !self.is_skipped()
    }

    /// Whether the row has no value, and so ends a table.
    pub fn is_prose(&self) -> bool {
        self.values == 0 && self.text != 0 && !self.is_skipped()
    }
}

pub struct Shapes {
    distinct: Vec<Shape>,
    of_row: Vec<u32>,
}

impl Index<usize> for Shapes {
    type Output = Shape;

    fn index(&self, row: usize) -> &Shape {
        &self.distinct[self.of_row[row] as usize]
    }
}

impl Shapes {
    pub fn of(grid: &Grid) -> Self {
        // Each thread gives its rows as runs of one shape.
        let runs_from = |first: usize| {
            let mut runs = Vec::<(Shape, usize)>::new();
            for shape in (first..grid.len().min(first + ROWS_PER_THREAD)).map(|row| Shape::of(grid, row)) {
                match runs.last_mut() {
                    Some((above, count)) if *above == shape => *count += 1,
                    _ => runs.push((shape, 1)),
                }
            }
            runs
        };
        let runs: Vec<_> = match grid.len() > ROWS_PER_THREAD {
            true => (0..grid.len()).into_par_iter().step_by(ROWS_PER_THREAD).map(runs_from).collect(),
            false => vec![runs_from(0)],
        };
        let (mut distinct, mut known, mut of_row) = (Vec::new(), HashMap::default(), Vec::with_capacity(grid.len()));
        for (shape, count) in runs.into_iter().flatten() {
            let number = *known.entry(shape).or_insert_with(|| {
                distinct.push(shape);
                distinct.len() as u32 - 1
            });
            of_row.extend(std::iter::repeat_n(number, count));
        }
        let mut shapes = Self { distinct, of_row };
        shapes.tell_labels_from_comments(grid);
        shapes
    }

    /// `#1,0.5,2` is a row of data if the rows around it have labels too, or if all are like it.
    /// `#s3` among `s1` and `s2` is a row that was commented out.
    fn tell_labels_from_comments(&mut self, grid: &Grid) {
        let may_be_label = |row: usize| self[row].is_comment && self[row].values != 0 && self[row].text & 1 == 1;
        let is_tight = |row: usize| {
            let cell = grid.cell(row, 0);
            uncommented(&cell, grid.delimiter).is_some_and(|label| label.starts_with(char::is_alphanumeric))
        };
        let marked: Vec<usize> = (0..grid.len()).filter(|&row| may_be_label(row) && is_tight(row)).collect();
        if marked.is_empty() {
            return;
        }
        let count = |rows: &mut dyn Iterator<Item = usize>| {
            let mut counts = HashMap::<Columns, usize>::default();
            rows.for_each(|row| *counts.entry(self[row].values).or_default() += 1);
            counts
        };
        let plain_rows = || (0..grid.len()).filter(|&row| self[row].has_data());
        let (plain, like_marked) = (count(&mut plain_rows()), count(&mut marked.iter().copied()));
        let stem = |row: usize| grid.cell(row, 0).chars().filter(|c| c.is_alphabetic()).collect::<String>();
        let stems: HashSet<String> = plain_rows().filter(|&row| self[row].text & 1 == 1).map(stem).collect();
        let most_plain = plain.iter().filter(|(values, _)| values.count_ones() > 1).map(|(_, &count)| count).max();
        let is_label = |&row: &usize| {
            let (values, cell) = (self[row].values, grid.cell(row, 0));
            let is_numbered = cell.contains(char::is_numeric) && !stems.contains(&stem(row));
            match plain.get(&values) {
                Some(_) => is_numbered || !cell.starts_with('#'),
                None => !plain.contains_key(&(values | 1)) && like_marked[&values] > most_plain.unwrap_or(1),
            }
        };
        let mut relabelled = HashMap::default();
        for row in marked.iter().copied().filter(is_label).collect::<Vec<_>>() {
            let shape = Shape { is_comment: false, ..self[row] };
            self.of_row[row] = *relabelled.entry(shape).or_insert_with(|| {
                self.distinct.push(shape);
                self.distinct.len() as u32 - 1
            });
        }
    }
}
