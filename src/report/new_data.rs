//! A table of new rows, for which a fit predicts.

use super::curve::Sides;
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::options::TableSettings;
use crate::problem::table::{Data, Field, Mentions, Table};
use std::path::Path;

/// The columns of the fitted data that any equation's model needs. The label of a run is one only if a formula uses it.
pub fn needed(problem: &Problem) -> Vec<usize> {
    let models = problem.equations.iter().map(|equation| Sides::of(problem, equation).model);
    let formulas = models.chain(problem.ode.iter().flat_map(|ode| ode.formulas()));
    let mut columns: Vec<usize> = formulas.flat_map(|formula| problem.predictors(formula)).collect();
    columns.extend(problem.ode.iter().map(|ode| ode.time));
    columns.sort_unstable();
    columns.dedup();
    columns
}

/// The column of the new table for one of the fitted data. A formula may have called that by its
/// name without a unit, or the first of a table without a header `x`.
fn find(table: &Table, name: &str, has_labels: bool) -> Result<Field> {
    let without_unit = name.split(['[', '(', '/', '{']).next().unwrap_or(name).trim();
    for spelling in [name, without_unit].into_iter().chain((name == "c1").then_some("x")) {
        if let Some(column) = table.column(spelling, true)? {
            return Ok(if has_labels { Field::Labels(column) } else { Field::Numbers(column) });
        }
    }
    if name == "row" {
        return Ok(Field::Row);
    }
    let content = if has_labels { "labels" } else { "numbers" };
    let message = format!("to predict, the model needs a column of {content} `{name}`, which {} lacks", table.file);
    Err(Error::input(message).help(table.about_columns()))
}

/// Turns places among the labels of new data into places among the `known` ones. `2` and `2.0` are one label.
fn relabel(data: &mut Data, column: usize, known: &[String]) -> Result<()> {
    let number = |label: &str| label.replace(',', ".").parse::<f64>().ok();
    let place = |label: &String| {
        let by_value = || known.iter().position(|other| number(label).is_some() && number(other) == number(label));
        known.iter().position(|other| other == label).or_else(by_value)
    };
    let labels = data.labels[column].clone().expect("it was read as labels");
    let places: Vec<Option<usize>> = labels.iter().map(place).collect();
    for row in 0..data.rows() {
        let own = data.columns[column][row].lo as usize;
        let place = places[own].ok_or_else(|| {
            let message = format!("no row that was fitted has `{}` in column `{}`", labels[own], data.names[column]);
            Error::input(message).at(data.place(row)).suggest(&labels[own], known.iter().map(String::as_str))
        })?;
        data.columns[column][row] = Interval::point(place as f64);
    }
    Ok(())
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
    let labels = &problem.data.labels;
    let fields: Vec<Field> =
        columns.iter().map(|&column| find(&table, &names[column], labels[column].is_some())).collect::<Result<_>>()?;
    let mut data = table.numbers(&fields, &settings, false)?;
    for (at, &column) in columns.iter().enumerate() {
        labels[column].iter().try_for_each(|known| relabel(&mut data, at, known))?;
    }
    let mut all = vec![vec![Interval::ZERO; data.rows()]; names.len()];
    columns.iter().zip(data.columns).for_each(|(&column, numbers)| all[column] = numbers);
    (data.columns, data.names, data.labels) = (all, names.clone(), labels.clone());
    problem.check_new_runs(&data).map(|()| data)
}
