//! Reads the columns that formulas use as numbers.

use super::decimal_mark::Cells;
use super::field::Field;
use super::grid::Origin;
use super::left_out::{line_ranges, listed};
use super::naming::shortened;
use super::parts::Measured;
use super::time_column::{self, TimeUnit};
use super::{Data, Gaps, ROWS_PER_THREAD, Table, number, time};
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::problem::options::TableSettings;
use rayon::prelude::*;

/// A last row that is the sum or the mean of the others to this share is reported, if there are this many.
const SUMMARY_TOLERANCE: f64 = 5e-3;
const FEWEST_SUMMED: usize = 4;

/// The rows that are read, and what has been noted of them.
struct Reader<'a> {
    table: &'a Table,
    settings: &'a TableSettings,
    /// Those that were asked for, and those of them that have not been dropped.
    wanted: &'a [usize],
    rows: Vec<usize>,
    notes: Vec<String>,
}

impl Table {
    /// Enclosures of the numbers in `fields`. Infinities are numbers only if `unbounded`.
    pub fn numbers(&self, fields: &[Field], settings: &TableSettings, unbounded: bool) -> Result<Data> {
        self.numbers_in(self.rows(), fields, settings, unbounded)
    }

    /// The exact numbers behind `data`, which was read from these `fields`.
    pub fn exact_cells<'a>(
        &'a self,
        data: &Data,
        fields: &'a [Field],
        settings: &TableSettings,
    ) -> Result<ExactCells<'a>> {
        let reader = Reader { table: self, settings, wanted: &[], rows: self.rows_of(data), notes: Vec::new() };
        Ok(ExactCells { mark: reader.decimal_mark(fields)?, table: self, fields, rows: reader.rows })
    }

    /// [`Self::numbers`], in some of the [`Self::rows`].
    pub fn numbers_in(
        &self,
        wanted: &[usize],
        fields: &[Field],
        settings: &TableSettings,
        unbounded: bool,
    ) -> Result<Data> {
        self.numbers_for(wanted, (fields, &[]), settings, unbounded)
    }

    /// The same for several users, each of which `needs` the fields at some places. A row is only dropped
    /// if it serves none. In the others, a missing number gets a stand-in, and is listed in the gaps.
    pub fn numbers_for(
        &self,
        wanted: &[usize],
        (fields, needs): (&[Field], &[Vec<usize>]),
        settings: &TableSettings,
        unbounded: bool,
    ) -> Result<Data> {
        let notes = if self.whole.is_some() { Vec::new() } else { self.warnings().to_vec() };
        let mut reader = Reader { table: self, settings, wanted, rows: wanted.to_vec(), notes };
        if settings.drop_missing {
            reader.drop_missing(fields, needs)?;
        }
        let mark = reader.decimal_mark(fields)?;
        let mut marks = Vec::new();
        let mut read = |(at, field): (usize, &Field)| match *field {
            Field::Numbers(column) if !needs.is_empty() => {
                let (values, own) = reader.numbers_with_gaps(column, mark)?;
                marks.extend(own.map(|own| (at, own)));
                Ok(values)
            }
            Field::Numbers(column) => reader.numbers(column, mark, unbounded),
            Field::Labels(column) => reader.labels(column),
            Field::Times(..) | Field::Row => reader.measured(*field),
        };
        let (mut columns, mut faults) = (Vec::new(), Vec::new());
        fields
            .iter()
            .enumerate()
            .for_each(|field| read(field).map_or_else(|fault| faults.push(fault), |column| columns.push(column)));
        if let Some((row, error)) = faults.into_iter().min_by_key(|(row, _)| *row) {
            return Err(error.at(reader.place(row)));
        }
        reader.note_unlabelled_summary(&columns);
        let name = |field: &Field| match *field {
            Field::Numbers(column) | Field::Labels(column) => self.names()[column].clone(),
            Field::Times(column, unit) => format!("{}({})", unit.name, self.names()[column]),
            Field::Row => "row".into(),
        };
        let labels = |field: &Field| match *field {
            Field::Labels(column) => Some(self.labels(column, wanted, settings).names),
            _ => None,
        };
        let lines = reader.rows.iter().map(|&row| self.grid.line(row)).collect();
        let (mut names, mut gaps): (Vec<String>, _) = (fields.iter().map(name).collect(), Vec::new());
        for (column, own) in marks {
            gaps.push(Gaps { column, marks: columns.len() });
            names.push(format!("whether `{}` is there", names[column]));
            columns.push(own);
        }
        Ok(Data {
            file: self.file.clone(),
            names,
            gaps,
            columns,
            lines,
            notes: reader.notes,
            repeats_exactly: Vec::new(),
            fields: fields.to_vec(),
            labels: fields.iter().map(labels).collect(),
        })
    }
}

pub struct ExactCells<'a> {
    table: &'a Table,
    fields: &'a [Field],
    rows: Vec<usize>,
    mark: char,
}

impl ExactCells<'_> {
    /// The digits of a cell, and their power of ten. Nothing for a time, or for too many digits.
    pub fn get(&self, row: usize, column: usize) -> Option<(i64, i32)> {
        let &Field::Numbers(column) = self.fields.get(column)? else { return None };
        number::decimal(&self.table.grid.cell(self.rows[row], column), self.mark)?.exact
    }

    /// Whether two rows hold the same number.
    pub fn are_equal(&self, rows: [usize; 2], column: usize) -> bool {
        let Some(place) = self.fields.get(column).and_then(|field| field.column()) else { return false };
        let [first, second] = rows.map(|row| self.table.grid.cell(self.rows[row], place));
        first == second || self.get(rows[0], column).is_some_and(|number| self.get(rows[1], column) == Some(number))
    }
}

/// The numbers of a column, or the row of the first that is at fault.
type Column<T = Vec<Interval>> = std::result::Result<T, (usize, Error)>;

impl Reader<'_> {
    fn place(&self, row: usize) -> String {
        self.table.grid.place(&self.table.file, row)
    }

    fn drop_missing(&mut self, fields: &[Field], needs: &[Vec<usize>]) -> Result<()> {
        let (Table { grid, file, .. }, all) = (self.table, self.rows.len());
        // For each user, the rows that it lacks.
        let mut lacked = vec![vec![false; all]; needs.len().max(1)];
        for (place, field) in fields.iter().enumerate() {
            let lacks: Vec<bool> = match *field {
                Field::Labels(at) => {
                    self.table.labels(at, self.wanted, self.settings).of_rows.iter().map(Option::is_none).collect()
                }
                Field::Numbers(at) | Field::Times(at, _) => {
                    self.rows.iter().map(|&row| number::is_missing(&grid.cell(row, at))).collect()
                }
                Field::Row => continue,
            };
            let is_for_all = !matches!(field, Field::Numbers(_)) || !needs.iter().any(|own| own.contains(&place));
            for (_, rows) in
                lacked.iter_mut().enumerate().filter(|&(user, _)| is_for_all || needs[user].contains(&place))
            {
                rows.iter_mut().zip(&lacks).for_each(|(any, own)| *any |= own);
            }
        }
        let mut is_missing = (0..all).map(|row| lacked.iter().all(|rows| rows[row]));
        let gone: Vec<usize> = self.rows.extract_if(.., |_| is_missing.next() == Some(true)).collect();
        if self.rows.is_empty() {
            return Err(Error::input(format!("every row of {file} has a missing value")));
        } else if !gone.is_empty() {
            let (count, lines) = (gone.len(), listed(&line_ranges(grid, &gone)));
            self.notes
                .push(format!("{count} of {all} rows of {file} had a missing value and were left out: lines {lines}"));
        }
        Ok(())
    }

    fn decimal_mark(&self, fields: &[Field]) -> Result<char> {
        let grid = &self.table.grid;
        if let Some(mark) = self.settings.decimal.filter(|_| grid.origin != Origin::Sheet { has_numbers: true }) {
            return Ok(mark);
        }
        let numbers = fields.iter().filter(|field| matches!(field, Field::Numbers(_)));
        let columns: Vec<usize> = numbers.filter_map(|field| field.column()).collect();
        let among = |rows: &[usize]| {
            Cells { grid, rows, columns: &columns }.decimal_mark().map_err(|(row, error)| error.at(self.place(row)))
        };
        match &self.table.whole {
            Some(whole) => whole.decimal_mark(among),
            None => among(&self.rows),
        }
    }

    /// The error for a cell that is not `wanted`.
    fn fault(&self, row: usize, column: usize, wanted: &str) -> (usize, Error) {
        let (grid, name) = (&self.table.grid, &self.table.names()[column]);
        let cell = grid.cell(row, column);
        let error = Error::input(format!("`{}` in column `{name}` is not {wanted}", shortened(&cell)));
        let error = match time::parse(&cell) {
            _ if number::is_missing(&cell) => {
                Error::input(format!("column `{name}` has a missing value")).help("--drop-missing leaves such rows out")
            }
            Some(_) => error.help("seconds(), minutes(), hours() and days() make numbers of dates and times"),
            None if grid.origin == Origin::Arrays => error,
            None => error.help(grid.ways_out()),
        };
        (row, error)
    }

    fn numbers(&mut self, column: usize, mark: char, unbounded: bool) -> Column {
        let (grid, name) = (&self.table.grid, &self.table.names()[column]);
        let value = |&row: &usize| number::parse(&grid.cell(row, column), mark, unbounded).unwrap_or(Interval::ENTIRE);
        let values: Vec<Interval> = match self.rows.len() < ROWS_PER_THREAD {
            true => self.rows.iter().map(value).collect(),
            false => self.rows.par_iter().with_min_len(ROWS_PER_THREAD).map(value).collect(),
        };
        if let Some(at) = values.iter().position(|&x| x == Interval::ENTIRE) {
            return Err(self.fault(self.rows[at], column, "a finite number"));
        }
        let has_percent_sign =
            self.table.whole.as_ref().map_or_else(|| grid.holds('%'), |whole| whole.has_percent_sign);
        let is_percentage = |row: usize| grid.text(row).contains('%') && grid.cell(row, column).ends_with('%');
        if let Some(&first) = self.rows.iter().filter(|_| has_percent_sign).find(|&&row| is_percentage(row)) {
            if let Some((&row, _)) =
                self.rows.iter().zip(&values).find(|&(&row, &x)| !is_percentage(row) && x != Interval::ZERO)
            {
                return Err(self.fault(row, column, "a percentage, as others there are"));
            }
            self.notes
                .push(format!("{}: column `{name}` has percentages, of which 100% is read as 1", self.place(first)));
        }
        Ok(values)
    }

    /// The numbers of a column, with its first in place of each that is missing. If any is, also 1 for each that is there, and else 0.
    fn numbers_with_gaps(&mut self, column: usize, mark: char) -> Column<(Vec<Interval>, Option<Vec<Interval>>)> {
        let (Table { grid, file, .. }, all) = (self.table, self.rows.clone());
        let gone: Vec<usize> = self.rows.extract_if(.., |row| number::is_missing(&grid.cell(*row, column))).collect();
        let values = self.numbers(column, mark, false);
        self.rows = all;
        let (values, name) = (values?, &self.table.names()[column]);
        let stand_in =
            *values.first().ok_or_else(|| (gone[0], Error::input(format!("column `{name}` has no values"))))?;
        if gone.is_empty() {
            return Ok((values, None));
        }
        let (count, lines, mut values) = (gone.len(), listed(&line_ranges(grid, &gone)), values.into_iter());
        self.notes.push(match count {
            1 => format!("line {lines} of {file} has no `{name}`, and was left out of the equations that use it"),
            _ => format!(
                "{count} rows of {file} have no `{name}`, and were left out of the equations that use it: lines {lines}"
            ),
        });
        let cell = |row: &usize| match gone.binary_search(row) {
            Ok(_) => (stand_in, Interval::ZERO),
            Err(_) => (values.next().expect("one for each other row"), Interval::point(1.0)),
        };
        let (values, marks) = self.rows.iter().map(cell).unzip();
        Ok((values, Some(marks)))
    }

    fn labels(&self, column: usize) -> Column {
        let of_rows = self.table.labels(column, self.wanted, self.settings).of_rows;
        let place = |&row: &usize| match of_rows[self.wanted.partition_point(|&other| other < row)] {
            Some(place) => Ok(Interval::point(place as f64)),
            None => Err(self.fault(row, column, "a label")),
        };
        self.rows.iter().map(place).collect()
    }

    /// Times and counts are measured alike whichever rows are wanted, so the others count too.
    fn measured(&mut self, field: Field) -> Column {
        let (grid, all) = (&self.table.grid, self.table.rows());
        let Field::Times(column, unit) = field else {
            let counts = || Ok(Measured { rows: all.to_vec(), values: self.counts()?, notes: Vec::new() });
            return Ok(self.table.measured(field, counts)?.of(&self.rows));
        };
        let has_time = |row: &usize| time::parse(&grid.cell(*row, column)).is_some();
        if let Some(&row) = self.rows.iter().find(|row| !has_time(row)) {
            return Err(self.fault(row, column, "a date, a time or a duration"));
        }
        let is_dropped = |row: &usize| {
            self.table.whole.is_none()
                && self.wanted.binary_search(row).is_ok()
                && self.rows.binary_search(row).is_err()
        };
        let times = self.table.measured(field, || {
            let rows = all.iter().copied().filter(|row| has_time(row) && !is_dropped(row)).collect();
            let mut reader = Reader { rows, notes: Vec::new(), ..*self };
            Ok(Measured { values: reader.times_of_rows(column, unit)?, rows: reader.rows, notes: reader.notes })
        })?;
        self.notes.extend(times.notes.iter().cloned());
        Ok(times.of(&self.rows))
    }

    fn times_of_rows(&mut self, column: usize, unit: TimeUnit) -> Column {
        let (grid, name) = (&self.table.grid, &self.table.names()[column]);
        let read = |&row: &usize| {
            time::parse(&grid.cell(row, column)).ok_or_else(|| self.fault(row, column, "a date, a time or a duration"))
        };
        let is_half = |cell: &str| ["am", "pm"].iter().any(|half| half.eq_ignore_ascii_case(cell));
        if is_half(&grid.cell(self.rows[0], column + 1)) {
            let error = Error::input(format!("the AM or PM of column `{name}` is in a column of its own"));
            return Err((self.rows[0], error.help("call the columns by a header's names, or as `x` and `y`")));
        }
        let times = self.rows.iter().map(read).collect::<std::result::Result<Vec<_>, _>>()?;
        let cell = |at: usize| shortened(&grid.cell(self.rows[at], column));
        let (values, remark) = time_column::measure(&times, unit, self.settings)
            .map_err(|fault| (self.rows[fault.0], time_column::error_of(&cell(fault.0), name, fault)))?;
        let note = remark
            .map(|(at, remark)| format!("{}: `{}` in column `{name}` {remark}", self.place(self.rows[at]), cell(at)));
        self.notes.extend(note);
        Ok(values)
    }

    /// The number of each row of the table. A row keeps it when others are dropped.
    /// A blank line may be a row whose cells are all missing.
    fn counts(&self) -> Column {
        let (grid, all) = (&self.table.grid, &self.table.layout.rows);
        let gaps: Vec<usize> = all.iter().map(|&row| if row == all[0] { 0 } else { grid.blanks_above(row) }).collect();
        let is_spaced_out = gaps.len() > 2 && gaps[1..].iter().all(|&gap| gap == gaps[1]);
        if let Some(at) = gaps.iter().position(|&gap| gap > 0).filter(|_| !is_spaced_out && !self.settings.drop_missing)
        {
            let error =
                Error::input("`row` cannot tell whether the blank line above this one is a row with missing values");
            return Err((all[at], error.help("--drop-missing counts it as one; if it is none, delete it")));
        }
        let count = |count: &mut usize, &gap: &usize| {
            *count += 1 + if is_spaced_out { 0 } else { gap };
            Some(*count)
        };
        Ok(gaps.iter().scan(0, count).map(|count| Interval::point(count as f64)).collect())
    }

    /// A last row without a label may still be a total or a mean.
    fn note_unlabelled_summary(&mut self, columns: &[Vec<Interval>]) {
        let (grid, count) = (&self.table.grid, self.rows.len() - 1);
        let last = self.rows[count];
        let is_summary = |divisor: usize, column: &Vec<Interval>| {
            let (expected, last) =
                (column[..count].iter().map(|x| x.lo).sum::<f64>() / divisor as f64, column[count].lo);
            (last - expected).abs() <= SUMMARY_TOLERANCE * expected.abs() && column.iter().any(|x| x.lo != last)
        };
        let stands_out =
            grid.origin != Origin::Arrays && count >= FEWEST_SUMMED && (columns.len() > 1 || grid.follows_blank(last));
        for (divisor, what) in [(1, "sum"), (count, "mean")] {
            if stands_out && columns.iter().all(|column| is_summary(divisor, column)) {
                let (place, ways_out) = (self.place(last), grid.ways_out());
                self.notes
                    .push(format!("{place}: this row is the {what} of the others, but is taken as data; {ways_out}"));
            }
        }
    }
}
