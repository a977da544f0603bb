//! The ways in which a cell writes a number, or the lack of one.

use crate::error::Error;
use crate::interval::Interval;
use crate::interval::decimal::Decimal;

pub fn is_missing(cell: &str) -> bool {
    const MARKS: [&str; 14] =
        ["", "na", "n/a", "nan", "null", "none", "-", "--", "?", "#n/a", "#div/0!", "#value!", "#num!", "#ref!"];
    !cell.starts_with(|c: char| c.is_ascii_digit()) && MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

/// Whether the cell is a number with either decimal mark.
pub fn is_number(cell: &str) -> bool {
    parse(cell, '.', true).or_else(|| parse(cell, ',', true)).is_some()
}

/// Encloses the exact decimal in a cell. The other mark may group the whole part in threes.
pub fn parse(cell: &str, mark: char, unbounded: bool) -> Option<Interval> {
    if let Some(decimal) = (mark == '.').then(|| Decimal::parse(cell)).flatten() {
        return Some(decimal.enclosure()).filter(|x| x.magnitude().is_finite());
    }
    let cell = cell.replace('−', "-").replace(['d', 'D'], "e");
    let digits = cell.strip_prefix(['-', '+']).unwrap_or(&cell);
    if unbounded && ["inf", "infinity"].contains(&digits.to_lowercase().as_str()) {
        let beyond = Interval::new(f64::MAX, f64::INFINITY);
        return Some(if cell.starts_with('-') { -beyond } else { beyond });
    }
    let grouping = if mark == '.' { ',' } else { '.' };
    let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, "0"));
    if let Some((first, rest)) = whole.split_once(grouping) {
        let is_group = |group: &str| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit());
        if !(1..=3).contains(&first.len()) || first.starts_with('0') || !rest.split(grouping).all(is_group) {
            return None;
        }
    }
    let plain = cell.replace(grouping, "").replace(mark, ".");
    let decimal = Decimal::parse(&plain).filter(|_| !fraction.contains(grouping) && !cell.ends_with(','))?;
    Some(decimal.enclosure()).filter(|x| x.magnitude().is_finite())
}

/// The decimal mark that cells, each with its row, agree on.
pub fn decimal_mark<'a>(cells: impl Iterator<Item = (usize, &'a str)> + Clone) -> Result<char, (usize, Error)> {
    let Some((row, cell)) = cells.clone().find(|(_, cell)| cell.contains(',') && is_number(cell)) else {
        return Ok('.');
    };
    let reads = |cell: &str, mark: char| parse(cell, mark, true).is_some();
    let only = |mark: char, other: char| cells.clone().find(|(_, cell)| reads(cell, mark) && !reads(cell, other));
    let help = "say which is the decimal mark, with `--decimal comma` or `--decimal point`";
    let unclear = |row: usize, message: String| Err((row, Error::input(message).help(help)));
    match (only('.', ','), only(',', '.')) {
        (Some((_, point)), Some((row, comma))) => {
            unclear(row, format!("`{comma}` has a decimal comma, but `{point}` has a decimal point"))
        }
        // A cell that reads both ways is settled only by cells that use its mark in one way.
        (Some(_), None) if cells.clone().any(|(_, cell)| cell.contains(',') && !reads(cell, ',')) => Ok('.'),
        (None, Some(_)) => match cells.clone().find(|(_, cell)| cell.contains('.') && reads(cell, '.')) {
            Some((row, cell)) => unclear(row, format!("the point in `{cell}` could mark decimals or thousands")),
            None => Ok(','),
        },
        _ => unclear(row, format!("the comma in `{cell}` could mark decimals or thousands")),
    }
}
