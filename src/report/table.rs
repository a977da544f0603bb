//! What `boxbound table` prints.

use super::text::{aligned, estimate};
use crate::error::printable;
use crate::problem::table::{Outline, listed_lines};
use serde_json::json;
use std::ops::RangeInclusive;

/// More stretches of lines that were left out are only counted.
const SHOWN_STRETCHES: usize = 20;
/// All that a cell is likely to have, and fewer than rounding touches.
const DIGITS: usize = 14;

fn delimiter_name(delimiter: char) -> &'static str {
    match delimiter {
        ',' => "comma",
        ';' => "semicolon",
        '\t' => "tab",
        '|' => "bar",
        _ => "space",
    }
}

pub fn text(outline: &Outline) -> String {
    let Outline { rows, width, .. } = outline;
    let mut text = format!(
        "{}: {rows} rows of {width} columns, in lines {}.",
        printable(&outline.file),
        listed_lines(&outline.lines)
    );
    text.extend(outline.header_line.map(|line| format!(" The names are in line {line}.")));
    text.extend(outline.delimiter.map(|delimiter| format!(" The delimiter is a {}.", delimiter_name(delimiter))));
    let mut table = vec![["column", "name", "holds", "missing", "first values"].map(String::from).to_vec()];
    for (at, column) in outline.columns.iter().enumerate() {
        let values: Vec<String> = column.first_values.iter().map(|&x| estimate(x, DIGITS)).collect();
        let first = printable(&if values.is_empty() { &column.first_cells } else { &values }.join("  "));
        table.push(vec![
            (at + 1).to_string(),
            printable(&column.name),
            column.kind.into(),
            column.missing.to_string(),
            first,
        ]);
    }
    text += &format!("\n\n{}", aligned(&table));
    let mut lines = Vec::from_iter(
        (*width > outline.columns.len())
            .then(|| format!("{} more columns are not shown.", width - outline.columns.len())),
    );
    lines.extend(outline.columns.iter().filter_map(|column| {
        Some(format!("A formula could not use `{}`: {}", printable(&column.name), column.fault.as_ref()?))
    }));
    for (range, reason) in outline.left_out.iter().take(SHOWN_STRETCHES) {
        let noun = if range.start() == range.end() { "line" } else { "lines" };
        lines.push(format!("Left out as {reason}: {noun} {}.", listed_lines(std::slice::from_ref(range))));
    }
    lines.extend((outline.left_out.len() > SHOWN_STRETCHES).then(|| "More is left out, which --json lists.".into()));
    if lines.is_empty() { text } else { format!("{text}\n{}\n", lines.join("\n")) }
}

pub fn json(outline: &Outline) -> String {
    let ends = |lines: &RangeInclusive<usize>| [*lines.start(), *lines.end()];
    let columns = outline.columns.iter().map(|column| {
        json!({ "name": column.name, "holds": column.kind, "missing": column.missing, "first_cells": column.first_cells, "fault": column.fault })
    });
    let left_out = outline.left_out.iter().map(|(lines, reason)| json!({ "lines": ends(lines), "as": reason }));
    let object = json!({
        "format": 1,
        "rows": outline.rows,
        "lines": outline.lines.iter().map(ends).collect::<Vec<_>>(),
        "header_line": outline.header_line,
        "delimiter": outline.delimiter.map(delimiter_name),
        "columns": columns.collect::<Vec<_>>(),
        "left_out": left_out.collect::<Vec<_>>(),
        "warnings": outline.warnings,
    });
    format!("{object}\n")
}
