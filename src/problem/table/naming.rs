//! The names by which formulas reach the columns.

use super::block::{Block, Finder};
use super::mentions::stem;
use super::shape::bit;
use crate::error::{Error, Result};
use crate::problem::options::TableSettings;

const ALIASES: [&str; 2] = ["x", "y"];
/// A message shows this many names, and this many characters of a line.
const SHOWN_NAMES: usize = 12;
const SHOWN_CHARACTERS: usize = 60;

pub struct Naming {
    pub names: Vec<String>,
    /// The line that they are from.
    pub line: Option<usize>,
    /// The columns that `x` and `y` stand for, where no column has that name.
    aliases: [Option<usize>; 2],
}

pub fn quoted(names: &[String]) -> String {
    let shown: Vec<String> = names.iter().take(SHOWN_NAMES).map(|name| format!("`{name}`")).collect();
    shown.join(", ") + if names.len() > SHOWN_NAMES { " and more" } else { "" }
}

pub fn shortened(text: &str) -> String {
    text.chars().take(SHOWN_CHARACTERS).collect()
}

/// The names, and `c1`, `c2`, ... for the columns that have none.
fn filled(mut names: Vec<String>, width: usize) -> Vec<String> {
    names.resize(names.len().max(width), String::new());
    for (column, name) in names.iter_mut().enumerate().filter(|(_, name)| name.is_empty()) {
        *name = format!("c{}", column + 1);
    }
    names
}

fn is_called(name: &str, wanted: &str) -> bool {
    stem(name).eq_ignore_ascii_case(wanted)
}

impl Naming {
    pub fn as_given(names: Vec<String>) -> Self {
        Self { names: filled(names, 0), line: None, aliases: [None; 2] }
    }

    /// The names of the block whose data start in row `first`, and warnings of what is assumed.
    pub fn find(
        finder: &Finder,
        file: &str,
        block: &Block,
        first: usize,
        settings: &TableSettings,
    ) -> Result<(Self, Vec<String>)> {
        let Finder { grid, mentions, .. } = *finder;
        let (own, width) = (block.header.as_ref().map_or(Vec::new(), |header| header.names.clone()), block.shape.width);
        if !settings.columns.is_empty() {
            return Self::stated(&settings.columns, &own, width, file);
        }
        let (named, placed) = (block.named(mentions), block.placed(mentions));
        let is_free =
            |alias: &str, column: usize| named & bit(column) == 0 && !own.iter().any(|name| is_called(name, alias));
        let pair = block.pair().map_or([None; 2], |pair| pair.map(Some));
        let aliases = [0, 1].map(|at| pair[at].filter(|&column| is_free(ALIASES[at], column)));
        let is_header_unused = named == 0 && placed != 0 && settings.header_line.is_none();
        let names = filled(if is_header_unused { Vec::new() } else { own.clone() }, width.max(own.len()));
        let line = block.header.as_ref().map(|header| grid.line(header.row));
        let mut taken: Vec<String> = (ALIASES.iter().zip(aliases).filter(|(alias, _)| mentions.has(alias)))
            .filter_map(|(alias, column)| Some(format!("column {} is taken as `{alias}`", column? + 1)))
            .collect();
        if taken.is_empty() && is_header_unused {
            taken.push("they are taken by their numbers".into());
        }
        let (taken, ways_out) = (taken.join(", and "), grid.ways_out());
        let warning = match &block.header {
            Some(header) => (!taken.is_empty()).then(|| {
                format!(
                    "{}: this line names the columns {}, but {taken}; {ways_out}",
                    grid.place(file, header.row),
                    quoted(&own)
                )
            }),
            None if settings.header_line.is_some() => None,
            None if first == 0 => {
                check_unread_names(finder, file, first, width)?;
                (width > 2 && !taken.is_empty()).then(|| format!("{file} has no header: {taken}; {ways_out}"))
            }
            None => {
                check_unread_names(finder, file, first, width)?;
                let taken = if taken.is_empty() { taken } else { format!("; {taken}") };
                let place = grid.place(file, first - 1);
                Some(format!(
                    "{place}: the lines up to here are taken to be a title that names no columns{taken}; {ways_out}"
                ))
            }
        };
        Ok((Self { names, line, aliases }, Vec::from_iter(warning)))
    }

    /// `--columns` gives names from the left. It is easily taken for a choice among the file's own.
    fn stated(names: &[String], own: &[String], width: usize, file: &str) -> Result<(Self, Vec<String>)> {
        let (count, all) = (names.len(), width.max(own.len()));
        let elsewhere = |(at, name): (usize, &String)| {
            Some((
                name.clone(),
                own.iter().position(|own| own == name).filter(|&own_at| own_at != at && own.get(at) != Some(name))?,
            ))
        };
        let moved = names.iter().enumerate().filter(|(_, name)| !name.is_empty()).find_map(elsewhere);
        let moved = moved.map(|(name, at)| {
            format!("the header of {file} has `{name}` as column {}, but --columns gives that name to another", at + 1)
        });
        let help = "--columns names the columns from the left; an empty name skips one, as in `,x,y`";
        match moved {
            _ if count > all => {
                Err(Error::input(format!("--columns has {count} names, but {file} has {all} columns")).help(help))
            }
            Some(message) if count < width => Err(Error::input(message).help(help)),
            warning => Ok((Self::as_given(filled(names.to_vec(), all)), Vec::from_iter(warning))),
        }
    }

    /// The column called `name`. If `loosely`, also in another letter case, or without its unit.
    pub fn column(&self, name: &str, loosely: bool, file: &str) -> Result<Option<usize>> {
        let lower = name.to_lowercase();
        let tests: [&dyn Fn(&str) -> bool; 4] =
            [&|known| known == name, &|known| known.to_lowercase() == lower, &|known| stem(known) == name, &|known| {
                stem(known).to_lowercase() == lower
            }];
        for test in &tests[..if loosely { tests.len() } else { 1 }] {
            match (0..self.names.len()).filter(|&column| test(&self.names[column])).collect::<Vec<_>>()[..] {
                [] => {}
                [only] => return Ok(Some(only)),
                [first, second, ..] => {
                    let (a, b) = (&self.names[first], &self.names[second]);
                    let places = format!("column {} (`{a}`) or column {} (`{b}`)", first + 1, second + 1);
                    let error = Error::input(format!("`{name}` could be {places} of {file}"));
                    return Err(error.help("--columns a,b,c gives the columns other names"));
                }
            }
        }
        Ok(ALIASES.iter().position(|&alias| alias == name || loosely && alias == lower).and_then(|at| self.aliases[at]))
    }
}

/// Refuses a table whose `x` and `y` may not be where they would be assumed: under a line that has
/// the formulas' names but not one for each column, or with those names in its rows.
fn check_unread_names(finder: &Finder, file: &str, first: usize, width: usize) -> Result<()> {
    let Finder { grid, shapes, mentions, .. } = *finder;
    let mentioned = |row: usize| -> Vec<String> {
        let words = grid.text(row).split(|c: char| !c.is_alphanumeric() && c != '_');
        words.filter(|word| mentions.has(word)).map(str::to_lowercase).collect()
    };
    let is_as_assumed = |names: &[String]| names.len() < 2 || names.starts_with(&ALIASES.map(String::from));
    if !is_as_assumed(&mentioned(first)) && mentions.has("x") && mentions.has("y") {
        return Err(Error::input("the names of the columns seem to be in each row")
            .at(grid.place(file, first))
            .help(grid.ways_out()));
    }
    let above = (0..first)
        .rfind(|&row| !shapes[row].is_rule)
        .filter(|&row| shapes[row].is_prose() && !grid.text(row).contains('='));
    let is_header =
        |&row: &usize| !is_as_assumed(&mentioned(row)) || !mentioned(row).is_empty() && shapes[row].width < width;
    above.filter(is_header).map_or(Ok(()), |row| Err(finder.misfit(file, row, width)))
}
