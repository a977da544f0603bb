//! Data tables as instruments and spreadsheets save them.
//!
//! A file becomes a `grid` of rows. Their `shape`s show the `block`s of numbers, each with its
//! `header`. `choice` picks one, `layout` accounts for every other line, and `values` reads the
//! columns that the formulas use.

mod block;
mod choice;
mod data;
mod decimal_mark;
mod delimiter;
mod doubts;
mod field;
mod grid;
mod header;
mod labels;
mod layout;
mod left_out;
mod mentions;
mod names;
mod naming;
mod number;
mod outline;
mod parts;
mod shape;
mod summary;
#[cfg(test)]
mod tests;
mod time;
mod time_column;
mod unpack;
mod values;
mod workbook;

pub use data::{Data, Gaps};
pub use field::Field;
pub use left_out::listed as listed_lines;
pub use mentions::Mentions;
pub use outline::Outline;
pub use time_column::TimeUnit;
pub use values::ExactCells;

use super::encoding;
use super::options::TableSettings;
use crate::error::{Error, Result};
use grid::{Grid, Origin};
use layout::Layout;
use std::path::Path;
use std::sync::Arc;

const MAX_BYTES: u64 = 1 << 30;
const MAX_ROWS: usize = 10_000_000;
/// Fewer rows are not worth a thread.
const ROWS_PER_THREAD: usize = 20_000;
/// How the Python package starts a table of columns in memory. No file of text does.
const ARRAYS: &[u8] = b"\0boxbound arrays";

/// Named columns of cells that are still text. Only those that a formula uses must be numbers.
pub struct Table {
    pub file: String,
    grid: Grid,
    layout: Layout,
    /// If it is read in many parts.
    whole: Option<parts::Whole>,
}

fn grid(bytes: Vec<u8>, file: &str, settings: &TableSettings, mentions: &Mentions) -> Result<Grid> {
    let bytes = unpack::gunzipped(bytes, file)?;
    if bytes.starts_with(ARRAYS) {
        if !settings.lines.is_empty() || !settings.columns.is_empty() || settings.cells.is_some() {
            return Err(Error::input("`lines`, `columns` and `cells` are for files, not for data in memory"));
        } else if bytes.len() as u64 > MAX_BYTES {
            return Err(Error::input(format!("{file} takes more than the limit of {} MiB as text", MAX_BYTES >> 20)));
        }
        Grid::of_arrays(String::from_utf8(bytes).map_err(|_| Error::input(format!("{file} is not text")))?, file)
    } else if workbook::is_workbook(&bytes) {
        workbook::read(&bytes, file, settings)
    } else if settings.sheet.is_some() || settings.cells.is_some() {
        Err(Error::input(format!("{file} is a text file, which has no sheets or cells")))
    } else {
        let text = encoding::decode_leniently(bytes, file)?;
        let delimiter = settings.delimiter.unwrap_or_else(|| delimiter::detect(&text, settings, mentions));
        Grid::of_text(Arc::new(text), delimiter, file)
    }
}

impl Table {
    pub fn read(path: &Path, settings: &TableSettings, mentions: &Mentions) -> Result<Self> {
        let file = if path == Path::new("-") { "standard input".into() } else { path.display().to_string() };
        Self::from_bytes(encoding::read(path, MAX_BYTES)?, file, settings, mentions)
    }

    pub fn from_bytes(bytes: Vec<u8>, file: String, settings: &TableSettings, mentions: &Mentions) -> Result<Self> {
        let grid = grid(bytes, &file, settings, mentions)?;
        if grid.origin == Origin::Arrays {
            return Ok(Self { layout: Layout::of_arrays(&grid, &file)?, file, grid, whole: None });
        }
        let layout = Layout::find(&grid, &file, settings, mentions);
        // A date and its time are two columns if the header or the formulas count them so.
        let is_settled = layout
            .as_ref()
            .is_ok_and(|layout| layout.naming.line.is_some() || mentions.numbered(usize::MAX).next().is_some());
        if let Some(grid) = grid.with_phrases().filter(|_| !is_settled && settings.columns.is_empty()) {
            return Ok(Self { layout: Layout::find(&grid, &file, settings, mentions)?, file, grid, whole: None });
        }
        let layout = layout?;
        Ok(Self { file, grid, layout, whole: None })
    }

    pub fn names(&self) -> &[String] {
        &self.layout.naming.names
    }

    /// The rows of data, as places in the file.
    pub fn rows(&self) -> &[usize] {
        &self.layout.rows
    }

    /// The places of the rows that `data` was read from.
    pub fn rows_of(&self, data: &Data) -> Vec<usize> {
        data.lines.iter().map(|&line| self.grid.row_from(line)).collect()
    }

    pub fn place(&self, row: usize) -> String {
        self.grid.place(&self.file, row)
    }

    pub fn warnings(&self) -> &[String] {
        &self.layout.warnings
    }

    /// The column called `name`. If `loosely`, also in another letter case, or without its unit.
    pub fn column(&self, name: &str, loosely: bool) -> Result<Option<usize>> {
        self.layout.naming.column(name, loosely, &self.file)
    }

    /// The help for a name that is no column.
    pub fn about_columns(&self) -> String {
        let listed = format!("the columns are {}", naming::quoted(self.names()));
        match self.grid.origin {
            Origin::Arrays => listed,
            _ => format!("{listed}; `boxbound table` shows how the file is read, and {}", self.grid.ways_out()),
        }
    }
}
