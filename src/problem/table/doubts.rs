//! Warnings about rows that are taken as data, but may be none.

use super::block::Block;
use super::grid::Grid;
use super::left_out::{line_ranges, listed};
use super::shape::Shapes;
use super::summary::Summary;

/// What is odd is worth a warning if it is in at most one of this many rows.
const RARE: usize = 3;

pub struct Taken<'a> {
    pub grid: &'a Grid,
    pub shapes: &'a Shapes,
    pub block: &'a Block,
    pub rows: &'a [usize],
}

impl Taken<'_> {
    fn those(&self, test: impl Fn(usize) -> bool) -> Vec<usize> {
        self.rows.iter().copied().filter(|&row| test(row)).collect()
    }

    fn rare(&self, test: impl Fn(usize) -> bool) -> Vec<usize> {
        Some(self.those(test)).filter(|found| RARE * found.len() <= self.rows.len()).unwrap_or_default()
    }

    /// A first row that numbers the columns, as a DataFrame's does, or gives the table's size.
    fn counting_row(&self) -> Vec<usize> {
        let (grid, [first, second, ..], None) = (self.grid, self.rows, &self.block.header) else { return Vec::new() };
        let holds = |numbers: &mut dyn Iterator<Item = usize>| {
            grid.cells(*first).all(|cell| numbers.next().is_some_and(|n| cell == n.to_string()))
        };
        let is_count = holds(&mut (0..)) || holds(&mut [self.rows.len() - 1, self.block.shape.width].into_iter());
        Vec::from_iter((is_count && grid.text(*second).contains('.')).then_some(*first))
    }

    /// The table has `width` columns.
    pub fn doubts(&self, file: &str, width: usize) -> Vec<String> {
        let Self { grid, shapes, block, rows } = *self;
        let last = rows[rows.len() - 1];
        let is_summary =
            |row: usize| shapes[row].summary.is_some_and(|summary| summary != Summary::Doubtful || row == last);
        let is_short = |row: usize| shapes[row].cells < block.shape.width && !grid.is_sheet();
        let doubts = [
            (
                "a row has text where others have numbers, but is taken as data",
                self.rare(|row| shapes[row].text & block.shape.values != 0),
            ),
            ("a row may only count the columns or the rows, but is taken as data", self.counting_row()),
            (
                "the last row may be cut short, but is taken as data",
                Vec::from_iter(Some(last).filter(|&last| self.those(is_short) == [last])),
            ),
            (
                "the table is taken to go on after a blank line",
                self.rare(|row| row != rows[0] && grid.follows_blank(row)),
            ),
            (
                "a remark beside the table is left out",
                self.those(|row| shapes[row].has_remark || shapes[row].width > width),
            ),
            ("a label suggests a total or a mean, but the row is taken as data", self.those(is_summary)),
            (
                "a quoted cell goes on over several lines, as one row",
                self.those(|row| shapes[row].text != 0 && grid.breaks(row) > 0),
            ),
        ];
        let warning = |(what, found): (&str, Vec<usize>)| {
            let (place, lines) = (grid.place(file, *found.first()?), listed(&line_ranges(grid, &found)));
            Some(format!(
                "{place}: {what}, in line{} {lines}; {}",
                if found.len() > 1 { "s" } else { "" },
                grid.ways_out()
            ))
        };
        doubts.into_iter().filter_map(warning).collect()
    }
}
