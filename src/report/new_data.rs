//! A table of new rows, for which a fit predicts.

use super::curve::{Sides, predictors};
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::options::TableSettings;
use crate::problem::table::{Data, Field, Mentions, Table};
use std::path::Path;

/// The columns of the fitted data that any equation's model needs.
pub fn needed(problem: &Problem) -> Vec<usize> {
    let mut columns: Vec<usize> = problem.equations.iter().flat_map(|equation| predictors(problem, equation)).collect();
    columns.sort_unstable();
    columns.dedup();
    columns
}

/// The column of the new table for one of the fitted data. A formula may have called that by its
/// name without a unit, or the first of a table without a header `x`.
fn find(table: &Table, name: &str) -> Result<Field> {
    let without_unit = name.split(['[', '(', '/', '{']).next().unwrap_or(name).trim();
    for spelling in [name, without_unit].into_iter().chain((name == "c1").then_some("x")) {
        if let Some(column) = table.column(spelling, true)? {
            return Ok(Field::Numbers(column));
        }
    }
    if name == "row" {
        return Ok(Field::Row);
    }
    let message = format!("to predict, the model needs a column of numbers `{name}`, which {} lacks", table.file);
    Err(Error::input(message).help(table.about_columns()))
}

/// Reads the file at `path`, or these bytes in its place, into the columns of the fitted data.
/// Those that no model needs are zero.
pub fn read(problem: &Problem, path: &Path, bytes: Option<Vec<u8>>) -> Result<Data> {
    if let Some(implicit) = problem.equations.iter().find(|equation| !Sides::of(problem, equation).is_explicit) {
        let error = Error::input(format!("`{}` predicts nothing: neither side is data alone", implicit.text));
        return Err(error.help("write it as `y = ...`, with all parameters on the right"));
    }
    let (columns, names, settings) = (needed(problem), &problem.data.names, TableSettings::default());
    let quoted: Vec<String> = columns.iter().map(|&column| format!("`{}`", names[column])).collect();
    let mentions = Mentions::new(quoted.iter().map(String::as_str), &[]);
    let table = match bytes {
        Some(bytes) => Table::from_bytes(bytes, path.display().to_string(), &settings, &mentions)?,
        None => Table::read(path, &settings, &mentions)?,
    };
    let fields: Vec<Field> = columns.iter().map(|&column| find(&table, &names[column])).collect::<Result<_>>()?;
    let mut data = table.numbers(&fields, &settings, false)?;
    let mut all = vec![vec![Interval::ZERO; data.rows()]; names.len()];
    columns.iter().zip(data.columns).for_each(|(&column, numbers)| all[column] = numbers);
    (data.columns, data.names) = (all, names.clone());
    let is_early = |ode: &crate::problem::Ode| data.columns[ode.time].iter().position(|time| time.hi < ode.start.lo);
    match problem.ode.as_ref().and_then(is_early) {
        Some(row) => Err(Error::input("this row's time is before the start of the integration").at(data.place(row))),
        None => Ok(data),
    }
}
