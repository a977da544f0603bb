//! Sheets of `.xlsx`, `.xls` and `.ods` workbooks.

use super::grid::{CELL_MARK, Grid, Origin, Span, too_many_rows};
use super::shape::is_value;
use super::unpack::{check_archive, too_large};
use super::{MAX_BYTES, MAX_ROWS};
use crate::error::{Error, Result};
use crate::problem::options::{CellRange, TableSettings};
use calamine::{Data, DataRef, ExcelDateTime, Reader, Sheets};
use std::fmt::Write;
use std::io::Cursor;

/// Text is kept whole up to this many bytes in all, which covers titles and headers. After that a
/// cell is cut to [`KEPT_BYTES`], since one long text may stand in a million cells.
const WHOLE_TEXT_BYTES: usize = 4 << 20;
const KEPT_BYTES: usize = 48;
/// Excel's day 61 is the first that it has right. Earlier ones are a time of day that has run over.
const FIRST_DATE: f64 = 61.0;
const SECONDS_PER_DAY: f64 = 86_400.0;

/// Whether the bytes start as a zip archive or an old Office file does.
pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// A stored fraction of a day is not exact: a date is rounded to a millisecond, a duration to a microsecond.
fn time_text(time: ExcelDateTime) -> String {
    let days = time.as_f64();
    if time.is_duration() || days < FIRST_DATE {
        return format!("{}PT{:.6}S", if days < 0.0 { "-" } else { "" }, days.abs() * SECONDS_PER_DAY);
    }
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
}

/// Writes the cells of a sheet as rows of text. They come in the order of reading.
struct Sheet<'a> {
    file: &'a str,
    range: Option<CellRange>,
    text: String,
    rows: Vec<Span>,
    /// The row that is being written: its number, its start in the text, and its last column.
    open: Option<(usize, usize, usize)>,
    first_column: usize,
    has_numbers: bool,
    has_values: bool,
}

impl Sheet<'_> {
    fn close_row(&mut self) {
        self.rows.extend(self.open.take().map(|(row, start, _)| Span::new(start..self.text.len(), row + 1)));
    }

    /// A stored number stands for the shortest decimal that reads back as it, which is what was typed.
    fn add(&mut self, (row, column): (usize, usize), cell: &DataRef) -> Result<()> {
        let owned;
        let text = match cell {
            DataRef::SharedString(text) => text,
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.as_str(),
            _ => {
                owned = match cell {
                    DataRef::Float(x) => format!("{x:?}"),
                    DataRef::DateTime(time) => time_text(*time),
                    _ => Data::from(cell.clone()).to_string(),
                };
                &owned
            }
        };
        let text = text.trim();
        if text.is_empty() || self.range.is_some_and(|range| !range.contains(row, column)) {
            return Ok(());
        }
        let last = match self.open {
            Some((open, _, last)) if open == row && last < column => last,
            Some((open, _, _)) if open >= row => {
                return Err(Error::input(format!(
                    "{} is not a readable workbook: its cells are out of order",
                    self.file
                )));
            }
            _ => {
                self.close_row();
                self.open = Some((row, self.text.len(), 0));
                0
            }
        };
        self.open = self.open.map(|(row, start, _)| (row, start, column));
        self.first_column = self.first_column.min(column);
        self.has_numbers |= matches!(cell, DataRef::Float(_) | DataRef::Int(_));
        self.has_values = self.has_values || is_value(text);
        self.text.extend(std::iter::repeat_n(CELL_MARK, (column - last).min(MAX_BYTES as usize)));
        let kept = if self.text.len() > WHOLE_TEXT_BYTES { text.floor_char_boundary(KEPT_BYTES) } else { text.len() };
        let end = if kept < text.len() { "…" } else { "" };
        write!(self.text, "{}{end}", text[..kept].replace(CELL_MARK, " ")).expect("memory takes any text");
        match () {
            () if self.text.len() as u64 > MAX_BYTES => Err(too_large(self.file)),
            () if self.rows.len() >= MAX_ROWS => Err(too_many_rows(self.file)),
            () => Ok(()),
        }
    }

    fn into_grid(mut self) -> Grid {
        self.close_row();
        let margin = self.range.map_or(self.first_column, |range| range.first.1);
        Grid::of_cells(Origin::Sheet { has_numbers: self.has_numbers }, self.text, self.rows, margin)
    }
}

struct Workbook<'a> {
    sheets: Sheets<Cursor<&'a [u8]>>,
    file: &'a str,
    range: Option<CellRange>,
}

fn damaged(file: &str, error: impl std::fmt::Display) -> Error {
    Error::input(format!("{file} is not a readable workbook: {error}"))
}

impl<'a> Workbook<'a> {
    /// Takes one cell at a time where the format allows it, so that an empty one costs nothing.
    fn sheet(&mut self, name: &str) -> Result<Sheet<'a>> {
        let (file, (text, rows, open)) = (self.file, Default::default());
        let mut sheet = Sheet {
            file,
            range: self.range,
            text,
            rows,
            open,
            first_column: usize::MAX,
            has_numbers: false,
            has_values: false,
        };
        macro_rules! stream {
            ($workbook:expr) => {{
                let mut cells = $workbook.worksheet_cells_reader(name).map_err(|error| damaged(file, error))?;
                while let Some(cell) = cells.next_cell().map_err(|error| damaged(file, error))? {
                    let (row, column) = cell.get_position();
                    sheet.add((row as usize, column as usize), cell.get_value())?;
                }
            }};
        }
        match &mut self.sheets {
            Sheets::Xlsx(workbook) => stream!(workbook),
            Sheets::Xlsb(workbook) => stream!(workbook),
            whole => {
                let range = whole.worksheet_range(name).map_err(|error| damaged(file, error))?;
                let (top, left) = range.start().map_or((0, 0), |(row, column)| (row as usize, column as usize));
                for (row, column, cell) in range.used_cells() {
                    let cell = match cell {
                        Data::Int(n) => DataRef::Int(*n),
                        Data::Float(x) => DataRef::Float(*x),
                        Data::DateTime(time) => DataRef::DateTime(*time),
                        _ => DataRef::String(cell.to_string()),
                    };
                    sheet.add((top + row, left + column), &cell)?;
                }
            }
        }
        Ok(sheet)
    }
}

/// The sheet that the settings name, or else the only one with numbers.
pub fn read(bytes: &[u8], file: &str, settings: &TableSettings) -> Result<Grid> {
    check_archive(bytes, file)?;
    let sheets = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(|error| damaged(file, error))?;
    let (all, mut workbook) = (sheets.sheet_names(), Workbook { sheets, file, range: settings.cells });
    let listed = |names: &[String]| format!("choose one with --sheet: {}", names.join(", "));
    if let Some(sheet) = &settings.sheet {
        let numbered = sheet.parse::<usize>().ok().and_then(|number| all.get(number.checked_sub(1)?));
        let name = all.iter().find(|name| *name == sheet).or(numbered);
        let name = name.ok_or_else(|| Error::input(format!("{file} has no sheet `{sheet}`")).help(listed(&all)))?;
        return Ok(workbook.sheet(name)?.into_grid());
    }
    let (mut filled, mut grid, mut failure) = (Vec::new(), None, None);
    for (name, kind) in all.iter().zip(workbook.sheets.sheets_metadata().to_vec()) {
        match (kind.typ == calamine::SheetType::WorkSheet).then(|| workbook.sheet(name)) {
            Some(Ok(sheet)) if sheet.has_values => {
                filled.push(name.clone());
                grid = Some(sheet.into_grid());
            }
            Some(Err(error)) => failure = failure.or(Some(error)),
            _ => {}
        }
    }
    match (grid, failure) {
        (_, Some(error)) => Err(error),
        (Some(grid), _) if filled.len() == 1 => Ok(grid),
        (None, _) => Err(Error::input(format!("{file} has no sheet with data"))),
        _ => Err(Error::input(format!("{file} has {} sheets with data", filled.len())).help(listed(&filled))),
    }
}
