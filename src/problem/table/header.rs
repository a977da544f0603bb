//! Chooses, among the lines above a table, the one that names its columns.

use super::mentions::Mentions;
use super::names::{Below, Names, are_units, numbered_name};
use super::shape::{Columns, Shapes, bit, is_value};
use std::collections::BTreeSet;
use std::ops::Range;

/// A header is looked for in this many rows.
const FURTHEST: usize = 400;
/// Units and remarks take at most this many rows under a header. One further up must have two of
/// the formulas' names.
const NEAR: usize = 4;
/// So many rows of one shape are another table, and what is above them belongs to that.
const OTHER_TABLE: usize = 3;

#[derive(Clone)]
pub struct Header {
    pub row: usize,
    pub names: Vec<String>,
    /// Whether it is split as the rows are.
    pub is_native: bool,
}

impl Header {
    pub fn mentioned(&self, mentions: &Mentions) -> Columns {
        (0..self.names.len())
            .filter(|&column| mentions.has(&self.names[column]))
            .fold(0, |all, column| all | bit(column))
    }
}

struct Candidate {
    header: Header,
    is_exact: bool,
    /// Whether its line has the mark of a comment, and that is not the name of a column.
    is_comment: bool,
    /// The rows between it and the table, without comments.
    distance: usize,
}

/// The rows above `top` that may belong to this table, nearest first.
fn rows_above(shapes: &Shapes, below: Below, top: usize) -> Vec<usize> {
    let (mut rows, mut alike) = (Vec::new(), 0);
    for row in (top.saturating_sub(FURTHEST)..top).rev() {
        let shape = &shapes[row];
        let is_tabular = shape.has_data() && shape.values.count_ones() > 1 && shape.values == shapes[row + 1].values;
        alike = if is_tabular { alike + 1 } else { 1 };
        if alike == OTHER_TABLE
            || shape.has_data() && (shape.values, shape.text) == (below.shape.values, below.shape.text)
        {
            break;
        }
        rows.push(row);
    }
    rows
}

/// Names that are given one to a line, each with its column's number.
fn listed(below: Below, rows: &[usize]) -> Option<Header> {
    let (mut names, mut last) = (vec![String::new(); below.shape.width], None);
    for (row, (number, name)) in rows.iter().filter_map(|&row| Some((row, numbered_name(below.grid.text(row))?))) {
        *names.get_mut(number.checked_sub(1)?)? = name;
        last.get_or_insert(row);
    }
    Some(Header { row: last?, names, is_native: false }).filter(|header| !header.names.contains(&String::new()))
}

/// The header of the table that starts in row `top`: the line that the formulas mention most.
pub fn find(shapes: &Shapes, below: Below, top: usize, mentions: &Mentions) -> Option<Header> {
    let (rows, mut candidates, mut distance) = (rows_above(shapes, below, top), Vec::new(), 0);
    for &row in rows.iter().filter(|&&row| !shapes[row].is_rule && shapes[row].text != 0) {
        let has_values = shapes[row].values != 0 && !below.grid.is_spaced();
        let names = below.names_in(below.grid.text(row)).filter(|names| names.is_native || !has_values);
        candidates.extend(names.map(|Names { all, is_exact, is_native }| Candidate {
            is_comment: shapes[row].is_comment && !all[0].starts_with(['#', '%']),
            header: Header { row, names: all, is_native },
            is_exact,
            distance,
        }));
        distance += usize::from(!shapes[row].is_comment);
    }
    candidates.extend(listed(below, &rows).map(|header| Candidate {
        header,
        is_exact: true,
        is_comment: true,
        distance: 0,
    }));
    let count = |candidate: &Candidate| candidate.header.names.iter().filter(|name| mentions.has(name)).count();
    let is_prose = |candidate: &Candidate| candidate.is_comment && !candidate.is_exact;
    let named = candidates.iter().filter(|candidate| count(candidate) > usize::from(candidate.distance > NEAR));
    let rank = |candidate: &&Candidate| {
        let Candidate { header, is_exact, is_comment, .. } = candidate;
        (!is_prose(candidate), count(candidate), *is_exact, !is_comment, header.is_native, header.row)
    };
    let named = named.filter(|candidate| !is_prose(candidate) || candidate.distance == 0).max_by_key(rank);
    named.or_else(|| likeliest(shapes, below, &candidates)).map(|candidate| candidate.header.clone())
}

/// With no name to go by: the nearest line of names, or the one above a line of units.
fn likeliest<'a>(shapes: &Shapes, below: Below, candidates: &'a [Candidate]) -> Option<&'a Candidate> {
    let is_plausible = |candidate: &&Candidate| {
        let (names, shape) = (&candidate.header.names, &shapes[candidate.header.row]);
        let words = names.iter().filter(|name| name.contains(char::is_alphabetic) && !is_value(name)).count();
        let is_setting =
            names[0].ends_with(':') || names.iter().any(|name| name.starts_with('=') || name.ends_with('='));
        let is_full = 2 * words > below.shape.values.count_ones() as usize;
        let has_numbers_as_names =
            candidate.distance == 0 && names.len() > 2 && !shape.is_comment && shape.damaged == 0;
        let is_next_to_data = (candidate.header.row + 1..below.row).take(NEAR).all(|row| !shapes[row].is_comment);
        let stands_out = match candidate.is_comment {
            true => {
                candidate.is_exact
                    && (is_next_to_data || numbered_name(below.grid.text(candidate.header.row)).is_some())
            }
            false => candidate.header.is_native || candidate.distance == 0,
        };
        (is_full || has_numbers_as_names || are_units(names)) && !is_setting && stands_out
    };
    // Each line between the header and the data has a cell for each column, but for one such as `End of header`.
    let plausible = candidates.iter().filter(is_plausible).enumerate();
    let near: Vec<&Candidate> =
        plausible.take_while(|(nearer, own)| own.distance <= (nearer + 1).min(NEAR)).map(|(_, own)| own).collect();
    let is_over_units = |pair: &&[&Candidate]| {
        are_units(&pair[0].header.names)
            && pair[1].distance <= pair[0].distance + 1
            && shapes[pair[1].header.row].values == 0
    };
    let over_units = near.windows(2).find(is_over_units).map(|pair| pair[1]);
    let without_numbers = near.iter().find(|candidate| shapes[candidate.header.row].values == 0);
    over_units.or(without_numbers.or(near.first()).copied())
}

/// A first row of numbers over a nameless column of labels, as a plate's or a DataFrame's.
pub fn numbers_as_names(shapes: &Shapes, below: Below, rows: Range<usize>) -> Option<Header> {
    let has_label = |row: usize| (shapes[row].values | shapes[row].text) & 1 == 1;
    let is_corner_empty = below.grid.cell(rows.start, 0).is_empty() && below.shape.width > 2;
    let is_header = is_corner_empty && rows.len() > 2 && rows.clone().skip(1).all(has_label);
    let names = || below.grid.cells(rows.start).map(|name| name.into_owned()).collect();
    is_header.then(|| Header { row: rows.start, names: names(), is_native: true })
}

/// Whether a line names the columns again, and if so whether in the same way.
pub fn repeats(header: &str, line: &str) -> Option<bool> {
    let words =
        |text| str::split(text, |c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect::<Vec<_>>();
    let (known, own) = (words(header), words(line));
    let set: BTreeSet<&&str> = known.iter().collect();
    let shared = own.iter().filter(|word| set.contains(word)).count();
    (shared > 1 && 4 * shared >= 3 * own.len()).then(|| known == own)
}
