//! Says of each row whether it is data, and accounts for all the others.

use super::block::{Block, Finder};
use super::choice::Choice;
use super::doubts::Taken;
use super::grid::Grid;
use super::header;
use super::left_out::{LeftOut, Reason, cells, listed};
use super::mentions::Mentions;
use super::naming::Naming;
use super::shape::{Shapes, bit};
use super::summary::{self, Labelled};
use crate::error::{Error, Result};
use crate::problem::options::TableSettings;

pub struct Layout {
    /// The rows of the grid that are data.
    pub rows: Vec<usize>,
    pub naming: Naming,
    pub left_out: LeftOut,
    pub warnings: Vec<String>,
}

/// The table of a file, and what is known of the file.
struct Reading<'a> {
    finder: Finder<'a>,
    file: &'a str,
    block: &'a Block,
    settings: &'a TableSettings,
}

impl Layout {
    /// Columns in memory: the first row names them, and every other is data.
    pub fn of_arrays(grid: &Grid, file: &str) -> Result<Self> {
        if grid.len() < 2 {
            return Err(Error::input(format!("{file} has no rows")));
        }
        let naming = Naming::as_given(grid.cells(0).map(|name| name.into_owned()).collect());
        Ok(Self { rows: (1..grid.len()).collect(), naming, left_out: LeftOut::default(), warnings: Vec::new() })
    }

    pub fn find(grid: &Grid, file: &str, settings: &TableSettings, mentions: &Mentions) -> Result<Self> {
        let shapes = Shapes::of(grid);
        let finder = Finder { grid, shapes: &shapes, mentions, finds_headers: settings.header_line.is_none() };
        let Choice { block, others } = finder.choose(file, settings)?;
        let reading = Reading { finder, file, block: &block, settings };
        let (mut rows, mut left_out, mut others) = (Vec::new(), Vec::new(), others.iter().peekable());
        for row in 0..grid.len() {
            while others.next_if(|other| other.end <= row).is_some() {}
            match reading.reason(row, others.peek().is_some_and(|other| other.contains(&row))) {
                Ok(()) => rows.push(row),
                Err(reason) => left_out.extend(reason.map(|reason| (row, reason))),
            }
        }
        if rows.is_empty() {
            return Err(Error::input(format!("{file} has no rows of numbers in those lines")));
        }
        reading.leave_out_summaries(&mut rows, &mut left_out);
        let parts = reading.check_repeated_headers(&rows, &left_out)?;
        let left_out = LeftOut::new(grid, &left_out);
        let (naming, mut warnings) = Naming::find(&reading.finder, file, &block, rows[0], settings)?;
        warnings.extend(left_out.warnings(grid, file).into_iter().chain(parts));
        reading.check_widths(&rows, naming.names.len())?;
        warnings.extend(Taken { grid, shapes: &shapes, block: &block, rows: &rows }.doubts(file, naming.names.len()));
        Ok(Self { rows, naming, left_out, warnings })
    }
}

impl Reading<'_> {
    fn is_stated(&self) -> bool {
        !self.settings.lines.is_empty() || self.settings.cells.is_some()
    }

    /// Why a row is no data. The header needs no reason.
    fn reason(&self, row: usize, is_in_other_table: bool) -> std::result::Result<(), Option<Reason>> {
        let (Finder { grid, shapes, .. }, block) = (&self.finder, self.block);
        let (shape, header, lines) =
            (&shapes[row], block.header.as_ref().map(|header| header.row), &self.settings.lines);
        let is_under_header = header.is_some_and(|header| header < row);
        // Of the lines that the user has stated, only those that name the columns are no data.
        let is_stated_data = self.is_stated()
            && shape.has_data()
            && (row >= block.rows.start
                || is_under_header
                || is_in_other_table && shape.text & block.shape.values == 0);
        Err(match () {
            () if header == Some(row) => None,
            () if !lines.is_empty() && !lines.iter().any(|lines| lines.contains(&grid.line(row))) => {
                Some(Reason::NotAskedFor)
            }
            () if block.rows.contains(&row) && !shape.is_skipped() || is_stated_data => return Ok(()),
            () if is_in_other_table => Some(Reason::OtherTable),
            () if block.rows.contains(&row) => Some(Reason::Comment),
            () if row >= block.rows.end && shape.summary.is_some() && shape.has_data() => Some(Reason::Summary),
            () if row >= block.rows.end => Some(if self.is_stated() { Reason::Text } else { Reason::Footer }),
            // A row of data that was commented out is worth a warning wherever it is.
            () if shape.is_comment
                && is_under_header
                && shape.values & block.shape.values != 0
                && shape.width.abs_diff(block.shape.width) <= 1 =>
            {
                Some(Reason::Comment)
            }
            () if is_under_header && !shape.is_skipped() => Some(Reason::Units),
            () => Some(Reason::Title),
        })
    }

    fn leave_out_summaries(&self, rows: &mut Vec<usize>, left_out: &mut Vec<(usize, Reason)>) {
        let Finder { grid, shapes, .. } = self.finder;
        if self.is_stated() || rows.iter().all(|&row| shapes[row].summary.is_none()) {
            return;
        }
        let label = grid.cell(rows[0], shapes[rows[0]].text.trailing_zeros() as usize);
        let is_coded = label.contains(char::is_numeric) || shapes[rows[0]].text == 0;
        let labelled: Vec<Labelled> = rows.iter().map(|&row| (shapes[row].summary, grid.follows_blank(row))).collect();
        let mut is_summary = summary::find(&labelled, is_coded).into_iter();
        left_out.extend(rows.extract_if(.., |_| is_summary.next() == Some(true)).map(|row| (row, Reason::Summary)));
        left_out.sort_by_key(|&(row, _)| row);
    }

    /// A header that comes again among the rows, as a comment may, starts another part of the table.
    /// If it has changed, the parts do not belong together.
    fn check_repeated_headers(&self, rows: &[usize], left_out: &[(usize, Reason)]) -> Result<Option<String>> {
        let (grid, Some(header)) = (self.finder.grid, &self.block.header) else { return Ok(None) };
        let among = left_out.iter().map(|own| own.0).filter(|row| (rows[0]..rows[rows.len() - 1]).contains(row));
        let repeat = |row: usize| Some((row, header::repeats(grid.text(header.row), grid.text(row))?));
        let repeats: Vec<(usize, bool)> =
            among.filter(|&row| !self.finder.shapes[row].has_data()).filter_map(repeat).collect();
        let part = |row: &usize| repeats.partition_point(|repeat| repeat.0 < *row);
        let parts =
            rows.chunk_by(|a, b| part(a) == part(b)).map(|part| grid.line(part[0])..=grid.line(part[part.len() - 1]));
        let parts = (!repeats.is_empty()).then(|| listed(&parts.collect::<Vec<_>>()));
        match (parts, repeats.iter().find(|(_, is_same)| !is_same).filter(|_| self.settings.columns.is_empty())) {
            (Some(parts), Some(&(row, _))) => {
                let error = Error::input(format!("the tables in lines {parts} have different headers"));
                Err(error.at(grid.place(self.file, row)).help(grid.ways_out()))
            }
            (parts, _) => Ok(parts.map(|parts| {
                format!("{}: the tables in lines {parts} are taken as one; {}", self.file, grid.ways_out())
            })),
        }
    }

    /// A row with a cell too many or too few may have its numbers in the wrong columns.
    fn check_widths(&self, rows: &[usize], width: usize) -> Result<()> {
        let (Finder { grid, shapes, .. }, usual) = (&self.finder, &self.block.shape);
        let is_unclear = |&&row: &&usize| {
            let shape = &shapes[row];
            let is_note = || {
                let is_set_apart = grid.cell(row, width).is_empty()
                    || self
                        .block
                        .header
                        .as_ref()
                        .is_some_and(|header| shapes[header.row].cells >= shape.width && !grid.is_spaced());
                let is_text =
                    (shape.text & !shape.damaged & bit(width) != 0) && shape.values & usual.values == usual.values;
                grid.is_sheet() || is_set_apart || is_text
            };
            shape.width > width && !is_note() || grid.is_spaced() && shape.width < usual.width
        };
        let Some(&row) = rows.iter().find(is_unclear) else { return Ok(()) };
        let message = format!("this row has {}, but the table has {width} columns", cells(shapes[row].width));
        let help = format!("check the row, or name the separator with --delimiter; {}", grid.ways_out());
        Err(Error::input(message).at(grid.place(self.file, row)).help(help))
    }
}
