//! The ways in which a line can name the columns under it.

use super::grid::{Cells, Grid};
use super::shape::{Shape, uncommented};

/// A name stands over a column if their left or right edges are at most this far apart.
const MISALIGNMENT: usize = 1;

/// A line as a name for each column.
pub struct Names {
    pub all: Vec<String>,
    /// Whether it has just as many as the rows have cells.
    pub is_exact: bool,
    /// Whether it is split as the rows are.
    pub is_native: bool,
}

/// A row of the table that is to be named.
#[derive(Clone, Copy)]
pub struct Below<'a> {
    pub grid: &'a Grid,
    pub row: usize,
    pub shape: &'a Shape,
}

fn split(line: &str, delimiter: char) -> Vec<String> {
    Cells::new(line, delimiter).map(|cell| cell.into_owned()).collect()
}

fn without_empty_end(mut names: Vec<String>) -> Vec<String> {
    names.truncate(names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1));
    names
}

/// The words of a line, each with the bracketed unit that follows it.
fn words_with_units(line: &str) -> Vec<String> {
    let (mut names, mut depth) = (Vec::<String>::new(), 0usize);
    for word in line.split_whitespace() {
        match names.last_mut() {
            Some(name) if depth > 0 || word.starts_with(['(', '[', '/']) || name.ends_with(" /") => {
                *name = format!("{name} {word}");
            }
            _ => names.push(word.into()),
        }
        depth = (depth + word.matches(['(', '[']).count()).saturating_sub(word.matches([')', ']']).count());
    }
    names
}

/// Names of several words that each end with a bracketed unit.
fn phrases_with_units(line: &str) -> Vec<String> {
    line.split_inclusive([')', ']']).map(|name| name.trim().to_owned()).collect()
}

fn split_at_wide_gaps(line: &str) -> Vec<String> {
    line.split("  ")
        .flat_map(|part| part.split('\t'))
        .map(str::trim)
        .map(|name| name.trim_start_matches('#'))
        .filter(|name| !name.is_empty())
        .map(Into::into)
        .collect()
}

/// Each word with the places of its first character and of the one after it.
fn placed_words(line: &str) -> Vec<(usize, usize, &str)> {
    let mut place = 0;
    let placed = line.split(' ').map(|word| {
        let start = place;
        place += word.chars().count() + 1;
        (start, place - 1, word)
    });
    placed.filter(|(_, _, word)| !word.is_empty()).collect()
}

/// Gives each word to the column that it stands over, if the names end where the columns do, or
/// all start there. The first column may have none.
fn by_alignment(line: &str, row: &str) -> Option<Vec<String>> {
    let is_aligned = row.trim().contains("  ") && !row.contains('\t') && !line.contains('\t');
    let (columns, words) = (is_aligned.then(|| placed_words(row))?, placed_words(line));
    let names = |is_flush_right: bool| {
        let mut groups = vec![Vec::new(); columns.len()];
        for &word in &words {
            let column = match is_flush_right {
                true => columns.partition_point(|column| column.1 + MISALIGNMENT < word.1),
                false => columns.partition_point(|column| column.0 <= word.0 + MISALIGNMENT).checked_sub(1)?,
            };
            groups.get_mut(column)?.push(word);
        }
        let name = |(at, words): (usize, &Vec<(usize, usize, &str)>)| {
            let Some((first, last)) = words.first().zip(words.last()) else { return (at == 0).then(String::new) };
            let offset = if is_flush_right { last.1.abs_diff(columns[at].1) } else { first.0.abs_diff(columns[at].0) };
            (offset <= MISALIGNMENT).then(|| words.iter().map(|word| word.2).collect::<Vec<_>>().join(" "))
        };
        groups.iter().enumerate().map(name).collect::<Option<Vec<_>>>()
    };
    names(true).or_else(|| names(false))
}

impl Below<'_> {
    /// The line as it may have been meant: without the mark of a comment, or a label such as `Data:`.
    fn versions(self, line: &str) -> Vec<&str> {
        let delimiter = self.grid.delimiter;
        let mut versions = vec![line];
        if let Some(rest) = uncommented(line, delimiter).filter(|_| !line.trim_start().starts_with('"')) {
            // A lone mark before a delimiter is the name of a column if there is one for it.
            let is_name =
                rest.starts_with(delimiter) && without_empty_end(split(line, delimiter)).len() <= self.shape.width;
            let is_own_first =
                is_name && delimiter != ' ' || !line.trim_start().starts_with('#') && !rest.starts_with(' ');
            let rest = rest.trim_start_matches(' ');
            let rest = rest.strip_prefix(delimiter).unwrap_or(rest);
            versions = if is_own_first { vec![line, rest] } else { vec![rest] };
            // SPEC starts its line of names with `#L`.
            versions.extend(line.strip_prefix("#L "));
        }
        let quoted = line.trim().strip_prefix('"').and_then(|line| line.strip_suffix('"'));
        versions.extend(quoted.filter(|inner| !inner.contains('"')));
        let labelled = versions[versions.len() - 1].split_once([':', '=']);
        let labelled =
            labelled.filter(|(label, _)| label.split_whitespace().count() <= 2 && !label.contains(['(', '[']));
        versions.extend(labelled.map(|(_, names)| names.trim_start_matches(' ')));
        versions
    }

    /// The names in `line`, if it has one for each column.
    pub fn names_in(self, line: &str) -> Option<Names> {
        let (versions, width, delimiter) = (self.versions(line), self.shape.width, self.grid.delimiter);
        let exactly = |names: Vec<String>| Some(without_empty_end(names)).filter(|names| names.len() == width);
        let has_label = |names: &Vec<String>| delimiter == ' ' && names[0].ends_with(':') && width > 1;
        let native = versions.iter().find_map(|line| exactly(split(line, delimiter)).filter(|names| !has_label(names)));
        let is_split_unit =
            |names: &Vec<String>| delimiter == ' ' && names[1..].iter().any(|name| name.starts_with(['(', '[']));
        if let Some(all) = native.filter(|names| !is_split_unit(names) || names[0].starts_with(['(', '['])) {
            return Some(Names { all, is_exact: true, is_native: true });
        }
        // Several tabs may align the names, as spaces do.
        let mut filled = without_empty_end(split(versions[0], delimiter));
        let has_too_many = delimiter == '\t'
            && filled.len() > width
            && self.shape.values.count_ones() + self.shape.text.count_ones() == width as u32;
        filled.retain(|name| !name.is_empty());
        if let Some(all) = exactly(filled).filter(|_| has_too_many && !line.starts_with('#')) {
            return Some(Names { all, is_exact: true, is_native: true });
        }
        let loose =
            self.loosely(split(versions[0], delimiter)).map(|all| Names { all, is_exact: false, is_native: true });
        // A comment may space its names as it likes.
        if loose.as_ref().is_some_and(|names| versions[0] == line || !names.all.contains(&String::new())) {
            return loose;
        }
        let foreign = |line: &&str| {
            let by_delimiter =
                ['\t', ';', ',', '|'].into_iter().map(|other| split(line.trim_start_matches('|'), other));
            let is_plain = !line.contains([',', ';']) || line.contains(['(', '[']);
            let by_spaces = [split_at_wide_gaps, words_with_units, phrases_with_units].into_iter().filter(|_| is_plain);
            by_delimiter.chain(by_spaces.map(|split| split(line))).find_map(exactly)
        };
        // Words under a comment's mark keep their places if the mark is blanked out.
        let blanked = |rest: &str| " ".repeat(line.len() - rest.len()) + rest;
        let aligned = || by_alignment(&blanked(versions[0]), self.grid.text(self.row)).filter(|_| delimiter == ' ');
        let all = versions.iter().rev().find_map(foreign).or_else(|| aligned().and_then(exactly));
        all.filter(|_| width > 1 && !self.grid.is_sheet())
            .map(|all| Names { all, is_exact: true, is_native: false })
            .or(loose)
    }

    /// A line that is split as the rows are, but into another number of cells.
    fn loosely(self, cells: Vec<String>) -> Option<Vec<String>> {
        let (Self { grid, shape, .. }, count) = (self, cells.len());
        let mut names = without_empty_end(cells);
        // R gives the column of row names no name.
        let has_row_names = shape.text & 1 == 1 || grid.text(self.row).starts_with('"') && count == names.len();
        if names.len() + 1 == shape.width && count + 1 == shape.cells && has_row_names && !grid.is_sheet() {
            names.insert(0, String::new());
            return Some(names);
        }
        let has_empty_cells = !grid.is_spaced() && (count >= shape.width || grid.is_sheet());
        (!names.is_empty() && has_empty_cells).then_some(names)
    }
}

/// The number and the name in a line such as `# Column 2: signal` or `# Column.2: signal V`.
pub fn numbered_name(line: &str) -> Option<(usize, String)> {
    let line = line.trim_start_matches(|c: char| !c.is_alphabetic());
    let rest = ["column", "col"]
        .iter()
        .find_map(|word| line.split_at_checked(word.len()).filter(|(start, _)| start.eq_ignore_ascii_case(word)))?
        .1;
    let (number, name) = rest.trim_start_matches([' ', '.', '_', '#']).split_once([':', '='])?;
    let name = name.trim_matches(|c: char| c.is_whitespace() || ",;".contains(c));
    Some((number.trim().parse().ok()?, name.to_owned())).filter(|_| !name.contains([':', '=']))
}

/// Whether every cell is empty or reads as a unit of measurement.
pub fn are_units(cells: &[String]) -> bool {
    const UNITS: [&str; 27] = [
        "s", "sec", "min", "h", "m", "g", "V", "A", "W", "J", "N", "K", "C", "F", "M", "L", "l", "Hz", "Pa", "bar",
        "Ohm", "ohm", "mol", "eV", "deg", "counts", "Volt",
    ];
    let is_unit = |cell: &String| {
        let bare = cell.strip_prefix(['p', 'n', 'u', 'µ', 'μ', 'm', 'c', 'k', 'M', 'G']).unwrap_or(cell);
        let is_compound = cell.len() <= 8 && cell.contains(['°', '%', '#', '^', '.']);
        cell.is_empty()
            || cell.starts_with(['(', '['])
            || is_compound
            || [cell, bare].iter().any(|unit| UNITS.contains(unit))
    };
    2 * cells.iter().filter(|cell| is_unit(cell)).count() > cells.len()
}
