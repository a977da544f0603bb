//! The curves of a table: a separate fit for each value of one column.

use super::pattern::{Pattern, StandIns};
use super::table::{Data, Table};
use super::{Kind, Problem, Settings, Statement};
use crate::error::{Error, Result};
use crate::formula::Source;
use foldhash::HashMap;
use rayon::prelude::*;

/// A table and the formulas that are fitted to each of its curves.
pub struct Curves {
    statement: Statement,
    table: Table,
    /// As the user has set them for the whole run.
    pub settings: Settings,
    /// The column that tells the curves apart, and its value for each, in the order of the file.
    pub column: String,
    pub labels: Vec<String>,
    rows: Vec<Vec<usize>>,
    /// The first curve that can be read.
    pub first: Problem,
    /// About the table, and no single curve.
    pub warnings: Vec<String>,
}

/// The problems of some curves.
pub struct Chunk {
    pub patterns: Vec<Pattern>,
    /// Each with the place of its pattern, if it has one.
    pub problems: Vec<Result<(Problem, Option<usize>)>>,
}

impl Curves {
    /// Refuses what cannot go with `each`, if that is asked for.
    pub(super) fn check_options(statement: &Statement, settings: &Settings) -> Result<()> {
        let Some(each) = &statement.each else { return Ok(()) };
        if statement.kind != Kind::Fit {
            return Err(each.error(0, "--each is for a fit"));
        }
        let for_one_fit = [
            ("report", settings.report.is_some()),
            ("boxes-out", settings.boxes_out.is_some()),
            ("curve-out", settings.curve_out.is_some()),
            ("checkpoint", settings.checkpoint.is_some()),
            ("resume", settings.resume.is_some()),
            ("confidence", settings.confidence.is_some()),
            ("preview", settings.preview.is_any()),
        ];
        match for_one_fit.iter().find(|(_, is_given)| *is_given) {
            Some((option, _)) => {
                Err(Error::input(format!("--{option} is for a single fit, and cannot go with --each"))
                    .help("--table-out and --json have all the fits; --where picks the rows of one"))
            }
            None => Ok(()),
        }
    }

    /// A fault that leaves no curve to fit is one of the whole input.
    pub(super) fn new(
        statement: Statement,
        each: &Source,
        mut table: Table,
        wanted: Vec<usize>,
        settings: Settings,
    ) -> Result<Self> {
        let name = each.text.trim().trim_matches('`');
        let column = table.column(name, true)?.ok_or_else(|| {
            let error = each.error(0, format!("`{name}` is not a column of {}", table.file));
            error.help(table.about_columns()).suggest(name, table.names().iter().map(String::as_str))
        })?;
        let (labels, mut warnings) = (table.labels(column, &wanted, &settings.table), table.warnings().to_vec());
        let (mut rows, mut unlabelled) = (vec![Vec::new(); labels.names.len()], Vec::new());
        for (&row, place) in wanted.iter().zip(labels.of_rows) {
            place.map_or(&mut unlabelled, |place| &mut rows[place]).push(row);
        }
        if let Some(&row) = unlabelled.first() {
            if !settings.table.drop_missing || rows.is_empty() {
                let error = Error::input(format!("column `{name}` has a missing value, so this row belongs to no fit"));
                return Err(error.at(table.place(row)).help("fill it in; --drop-missing leaves such rows out"));
            }
            let (place, count) = (table.place(row), unlabelled.len());
            warnings.push(format!("{place}: rows with no value in column `{name}` were left out, {count} in all"));
        }
        table.read_in_parts(wanted);
        let read = |rows: &Vec<usize>| Problem::of_rows(&statement, &table, rows, settings.clone());
        let first = read(&rows[0]).or_else(|error| rows[1..].iter().find_map(|rows| read(rows).ok()).ok_or(error))?;
        let column = table.names()[column].clone();
        Ok(Self { statement, table, settings, column, labels: labels.names, rows, first, warnings })
    }

    pub fn len(&self) -> usize {
        self.labels.len()
    }

    pub fn rows(&self, curve: usize) -> usize {
        self.rows[curve].len()
    }

    /// The problem of one curve, from its rows alone.
    pub fn problem(&self, curve: usize) -> Result<Problem> {
        with_enough_rows(Problem::of_rows(&self.statement, &self.table, &self.rows[curve], self.settings.clone())?)
    }

    /// The problems of these curves. Those with the same predictors are made from one pattern.
    pub fn chunk(&self, curves: &[usize]) -> Chunk {
        let stand_ins = StandIns::of(&self.first);
        let read = |&curve: &usize| -> Option<(u64, Data)> {
            let (stand_ins, fields) = (stand_ins.as_ref()?, &self.first.data.fields);
            let data = self.table.numbers_in(&self.rows[curve], fields, &self.settings.table, false).ok()?;
            Some((stand_ins.key(&data), data))
        };
        let tables: Vec<Option<(u64, Data)>> = curves.par_iter().map(read).collect();
        let (patterns, places) = self.patterns(curves, &tables);
        let problem = |(&curve, table): (&usize, Option<(u64, Data)>)| {
            let shared = table.and_then(|(key, data)| Some((*places.get(&key)?, data)));
            match shared.filter(|(place, data)| patterns[*place].admits(data)) {
                Some((place, data)) => Ok((patterns[place].with_data(data, &self.statement)?, Some(place))),
                None => Ok((self.problem(curve)?, None)),
            }
        };
        Chunk { problems: curves.par_iter().zip(tables).map(problem).collect(), patterns }
    }

    /// A pattern for each key that several curves have, and its place by that key.
    fn patterns(&self, curves: &[usize], tables: &[Option<(u64, Data)>]) -> (Vec<Pattern>, HashMap<u64, usize>) {
        let mut keys: Vec<(u64, usize)> =
            tables.iter().zip(curves).filter_map(|(table, &curve)| Some((table.as_ref()?.0, curve))).collect();
        keys.sort_unstable();
        let families: Vec<_> = keys.chunk_by(|a, b| a.0 == b.0).filter(|family| family.len() > 1).collect();
        let pattern = |family: &[(u64, usize)]| {
            let example = family.iter().find_map(|&(_, curve)| self.problem(curve).ok())?;
            Some((family[0].0, Pattern::of(example)?))
        };
        let (keys, patterns): (Vec<u64>, Vec<Pattern>) = families.into_par_iter().filter_map(pattern).unzip();
        (patterns, keys.into_iter().zip(0..).collect())
    }
}

/// With fewer residuals than parameters, a long search would only find that many points fit exactly.
fn with_enough_rows(problem: Problem) -> Result<Problem> {
    let (rows, free) = (problem.data.rows(), problem.parameters.iter().filter(|own| own.is_continuous()).count());
    if rows * problem.equations.len() >= free || problem.is_constrained() {
        return Ok(problem);
    }
    let rows = if rows == 1 { "1 row is".into() } else { format!("{rows} rows are") };
    Err(Error::input(format!("{rows} too few for {free} parameters")).at(problem.data.place(0)))
}
