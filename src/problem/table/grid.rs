//! Rows of text, and their splitting into cells. Only the cells that are asked for are ever made.

use super::number::{is_missing, is_number};
use super::{MAX_ROWS, time};
use crate::error::{Error, Result};
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

/// What separates the cells and the rows that were never text. No cell holds either.
pub const CELL_MARK: char = '\x1f';
pub const ROW_MARK: char = '\x1e';
/// A quote that is not closed within this many bytes is an ordinary character.
const LONGEST_QUOTE: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Text,
    /// `has_numbers`: some were stored as numbers, and so are written with a decimal point here.
    Sheet {
        has_numbers: bool,
    },
    /// Columns in memory, with a row of names first. Nothing about them is guessed.
    Arrays,
}

/// Where a row is in the text, and its line in the file. A text has at most 2^30 bytes.
#[derive(Clone, Copy)]
pub struct Span {
    start: u32,
    end: u32,
    line: u32,
}

impl Span {
    pub fn new(bytes: Range<usize>, line: usize) -> Self {
        Self { start: bytes.start as u32, end: bytes.end as u32, line: line as u32 }
    }
}

pub struct Grid {
    pub origin: Origin,
    pub delimiter: char,
    text: Arc<String>,
    /// Those that are not blank.
    rows: Vec<Span>,
    /// The empty cells with which every row starts, and which do not count.
    margin: usize,
    /// Whether a space within a value, as between a date and its time, does not separate cells.
    has_phrases: bool,
}

pub fn too_many_rows(file: &str) -> Error {
    Error::input(format!("{file} has more than the limit of {MAX_ROWS} rows"))
}

impl Grid {
    pub fn of_text(text: Arc<String>, delimiter: char, file: &str) -> Result<Self> {
        let (mut rows, mut start, mut line) = (Vec::new(), 0, 1);
        while start < text.len() {
            let rest = &text[start..];
            let (length, breaks) = row_length(rest, delimiter);
            if rest[..length].chars().any(|c| !c.is_whitespace() && c != delimiter && c != '"') {
                rows.push(Span::new(start..start + length, line));
            }
            if rows.len() > MAX_ROWS {
                return Err(too_many_rows(file));
            }
            (start, line) = (start + length + 1, line + breaks + 1);
        }
        Ok(Self { origin: Origin::Text, delimiter, text, rows, margin: 0, has_phrases: false })
    }

    /// `text` starts each row with [`ROW_MARK`].
    pub fn of_arrays(text: String, file: &str) -> Result<Self> {
        let starts: Vec<usize> = text.match_indices(ROW_MARK).map(|(at, _)| at).take(MAX_ROWS + 1).collect();
        if starts.len() > MAX_ROWS {
            return Err(too_many_rows(file));
        }
        let end = |row: usize| starts.get(row + 1).copied().unwrap_or(text.len());
        let rows = (0..starts.len()).map(|row| Span::new(starts[row] + 1..end(row), row + 1)).collect();
        Ok(Self::of_cells(Origin::Arrays, text, rows, 0))
    }

    pub fn of_cells(origin: Origin, text: String, rows: Vec<Span>, margin: usize) -> Self {
        Self { origin, delimiter: CELL_MARK, text: Arc::new(text), rows, margin, has_phrases: false }
    }

    /// Whether runs of spaces separate the cells, so that an empty cell leaves no trace.
    pub fn is_spaced(&self) -> bool {
        self.delimiter == ' '
    }

    /// The same rows with values that may have spaces in them, if the middle one has such a value.
    pub fn with_phrases(&self) -> Option<Self> {
        let middle = Some(self.len() / 2).filter(|_| self.is_spaced() && self.len() > 0)?;
        let joined = Cells { has_phrases: true, ..self.cells(middle) }.count();
        (joined < self.cells(middle).count()).then(|| Self {
            text: self.text.clone(),
            rows: self.rows.clone(),
            has_phrases: true,
            ..*self
        })
    }

    pub fn is_sheet(&self) -> bool {
        matches!(self.origin, Origin::Sheet { .. })
    }

    pub fn holds(&self, mark: char) -> bool {
        self.text.contains(mark)
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn line(&self, row: usize) -> usize {
        self.rows[row].line as usize
    }

    /// The first row on or after a line.
    pub fn row_from(&self, line: usize) -> usize {
        self.rows.partition_point(|span| (span.line as usize) < line)
    }

    /// The blank lines between a row and the one above it.
    pub fn blanks_above(&self, row: usize) -> usize {
        match self.line(row) - self.line(row - 1) - 1 {
            0 => 0,
            skipped => skipped - self.breaks(row - 1),
        }
    }

    pub fn follows_blank(&self, row: usize) -> bool {
        row == 0 || self.blanks_above(row) > 0
    }

    /// The line breaks within the quoted cells of a row.
    pub fn breaks(&self, row: usize) -> usize {
        if self.origin == Origin::Text { self.text(row).matches('\n').count() } else { 0 }
    }

    pub fn text(&self, row: usize) -> &str {
        let Span { start, end, .. } = self.rows[row];
        &self.text[start as usize + self.margin..end as usize]
    }

    pub fn cells(&self, row: usize) -> Cells<'_> {
        Cells { has_phrases: self.has_phrases, ..Cells::new(self.text(row), self.delimiter) }
    }

    pub fn cell(&self, row: usize, column: usize) -> Cow<'_, str> {
        self.cells(row).nth(column).unwrap_or_default()
    }

    pub fn place(&self, file: &str, row: usize) -> String {
        format!("{file}:{}", self.line(row))
    }

    /// The options that overrule what was detected.
    pub fn ways_out(&self) -> &'static str {
        match self.is_sheet() {
            true => "--cells B2:D20, --lines FIRST..LAST and --columns a,b,c say what the table is",
            false => "--lines FIRST..LAST and --columns a,b,c say what the table is",
        }
    }
}

fn is_padding(c: char, delimiter: char) -> bool {
    c == ' ' || c == '\t' && delimiter != '\t'
}

/// The length of the quoted cell with which `text` starts, if it is closed where a cell can end.
fn quoted_length(text: &str, delimiter: char) -> Option<usize> {
    let (within, mut at) = (text[..text.floor_char_boundary(LONGEST_QUOTE)].strip_prefix('"')?, 0);
    loop {
        at += within[at..].find('"')? + 1;
        if !within[at..].starts_with('"') {
            break;
        }
        at += 1;
    }
    let after = text[at + 1..].trim_start_matches(|c| delimiter != ' ' && is_padding(c, delimiter));
    let ends = |c: char| c == delimiter || c == '\n' || is_padding(c, delimiter);
    after.chars().next().is_none_or(ends).then_some(at + 1)
}

/// The bytes of the row with which `text` starts, and the line breaks that its quotes hold.
fn row_length(text: &str, delimiter: char) -> (usize, usize) {
    let line_end = |from: usize| text[from..].find('\n').map_or(text.len(), |at| from + at);
    let (mut at, mut end) = (0, line_end(0));
    while let Some(quote) = text[at..end].find('"').filter(|_| delimiter != ' ').map(|quote| at + quote) {
        let before = text[..quote].trim_end_matches(|c| is_padding(c, delimiter));
        let starts_cell = before.is_empty() || before.ends_with(delimiter);
        at = quote + starts_cell.then(|| quoted_length(&text[quote..], delimiter)).flatten().unwrap_or(1);
        end = if at > end { line_end(at) } else { end };
    }
    (end, text[..at].matches('\n').count())
}

/// Whether `text`, which follows a number and a space, is a remark.
fn is_remark(text: &str, delimiter: char) -> bool {
    let word = text.split_whitespace().next().unwrap_or("");
    match text.strip_prefix(['#', '%']) {
        // `10 % ethanol` may be a label, with the data after it.
        Some(rest) if text.starts_with('%') => {
            rest.trim_start().starts_with(char::is_alphabetic)
                && !rest.split(delimiter).skip(1).any(|cell| is_number(cell.trim()))
        }
        Some(rest) => !rest.starts_with(|c: char| c.is_ascii_digit()) && !is_missing(word),
        None => text.starts_with("//"),
    }
}

/// The length of the value with which `text` starts, if that has spaces in it: `12 %`, or a date and its time.
fn phrase_length(text: &str) -> Option<usize> {
    const MOST_WORDS: usize = 4;
    let ends = text.char_indices().filter(|&(_, c)| c == ' ' || c == '\t').map(|(at, _)| at).chain([text.len()]);
    let is_phrase = |phrase: &str| {
        phrase.ends_with(" %") && is_number(phrase) || phrase.contains(':') && time::parse(phrase).is_some()
    };
    ends.take(MOST_WORDS).skip(1).filter(|&end| is_phrase(&text[..end])).last()
}

/// The trimmed cells of a row, up to a remark after a number.
pub struct Cells<'a> {
    rest: Option<&'a str>,
    delimiter: char,
    has_phrases: bool,
    pub has_remark: bool,
}

impl<'a> Cells<'a> {
    pub fn new(text: &'a str, delimiter: char) -> Self {
        Self { rest: Some(text), delimiter, has_phrases: false, has_remark: false }
    }

    /// Ends the row if `cell` is a number with a remark after it. `text` starts with the cell.
    fn without_remark(&mut self, cell: &'a str, text: &'a str) -> &'a str {
        let number = cell.split_once([' ', '\t']).map_or(cell, |(first, _)| first);
        let after = text[number.len()..].trim_start_matches([' ', '\t']);
        if (self.delimiter == ' ' || number.len() < cell.trim_end().len())
            && is_remark(after, self.delimiter)
            && is_number(number)
        {
            (self.rest, self.has_remark) = (None, true);
            return number;
        }
        cell
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = Cow<'a, str>;

    fn next(&mut self) -> Option<Self::Item> {
        let delimiter = self.delimiter;
        let text = self.rest.take()?.trim_start_matches(|c| is_padding(c, delimiter));
        if delimiter == ' ' && text.is_empty() {
            return None;
        }
        let quoted = (text.starts_with('"') && delimiter != CELL_MARK).then(|| quoted_length(text, delimiter));
        let (quoted, separator) = (quoted.flatten(), delimiter as u8);
        let phrase = self.has_phrases.then(|| phrase_length(text)).flatten();
        let (from, mut has_space) = (quoted.or(phrase).unwrap_or(0), false);
        let length = text.as_bytes()[from..].iter().position(|&byte| {
            has_space |= byte <= b' ';
            byte == separator || separator == b' ' && byte == b'\t'
        });
        self.rest = length.map(|length| &text[from + length + 1..]);
        let cell = &text[..length.map_or(text.len(), |length| from + length)];
        Some(match quoted.map(|length| text[1..length - 1].trim()) {
            Some(inner) if inner.contains('"') => inner.replace("\"\"", "\"").into(),
            Some(inner) => inner.into(),
            None if has_space && delimiter != CELL_MARK && phrase.is_none() => {
                self.without_remark(cell, text).trim().into()
            }
            None => cell.trim().into(),
        })
    }
}
