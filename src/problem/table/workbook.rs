//! Sheets of `.xlsx`, `.xls` and `.ods` workbooks.

use super::grid::Grid;
use crate::error::{Error, Result};
use calamine::{Data, Reader};
use std::io::Cursor;

/// Whether the bytes start as a zip archive or an old Office file does.
pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// A stored number stands for the shortest decimal that reads back as it, which is what was typed.
pub fn read(bytes: Vec<u8>, file: &str, sheet: Option<&str>) -> Result<Grid> {
    let damaged = |error: calamine::Error| Error::input(format!("{file} is not a readable workbook: {error}"));
    let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(damaged)?;
    let all = workbook.sheet_names();
    let listed = |names: &[String]| format!("choose one with --sheet: {}", names.join(", "));
    let name = match sheet {
        Some(sheet) => {
            let numbered = sheet.parse::<usize>().ok().and_then(|number| all.get(number.checked_sub(1)?));
            let found = all.iter().find(|name| *name == sheet).or(numbered).cloned();
            found.ok_or_else(|| Error::input(format!("{file} has no sheet `{sheet}`")).help(listed(&all)))?
        }
        None if all.len() == 1 => all[0].clone(),
        None => {
            let is_filled = |name: &String| workbook.worksheet_range(name).is_ok_and(|range| !range.is_empty());
            match &all.into_iter().filter(is_filled).collect::<Vec<_>>()[..] {
                [] => return Err(Error::input(format!("{file} has no sheet with data"))),
                [only] => only.clone(),
                many => {
                    return Err(Error::input(format!("{file} has {} sheets with data", many.len())).help(listed(many)));
                }
            }
        }
    };
    let range = workbook.worksheet_range(&name).map_err(damaged)?;
    let mut grid = Grid::default();
    grid.typed = range.used_cells().any(|(_, _, cell)| matches!(cell, Data::Float(_) | Data::Int(_)));
    let text = |cell: &Data| match cell {
        Data::Float(x) => format!("{x:?}"),
        Data::DateTime(_) => format!("the date or time {cell}"),
        _ => cell.to_string(),
    };
    let top = range.start().map_or(0, |(row, _)| row as usize);
    for (row, cells) in range.rows().enumerate() {
        grid.push(cells.iter().map(text), top + row + 1, file)?;
    }
    Ok(grid)
}
