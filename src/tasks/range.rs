//! One interval evaluation of a formula over each of some boxes.

use crate::error::{Error, Result};
use crate::eval::{Devices, Evaluators, Kernel};
use crate::formula::{Graph, Op, Source, Tape};
use crate::interval::Interval;
use crate::problem::options::TableSettings;
use crate::problem::table::{Field, Mentions, Table};
use crate::problem::{Declaration, MOST_PARAMETERS, Parameter, Scope};
use std::path::Path;

pub struct Ranges {
    formula: Kernel,
    boxes: Vec<Vec<Interval>>,
    pub notes: Vec<String>,
}

impl Ranges {
    /// `parameters` are such as `x=1..2`. A file of `boxes` has the columns `x.lo` and `x.hi`
    /// for each further variable.
    pub fn new(formula: &str, parameters: &[String], boxes: Option<&Path>, settings: &TableSettings) -> Result<Self> {
        let (mut graph, mut scope) = (Graph::new(), Scope::default());
        let declarations: Vec<_> = parameters.iter().map(|p| Declaration::from_argument(p)).collect::<Result<_>>()?;
        if let Some(open) = declarations.iter().find(|declaration| declaration.ends.iter().any(Option::is_none)) {
            return Err(open.lacks_range());
        }
        let common: Vec<Interval> =
            scope.declare(&mut graph, &declarations, MOST_PARAMETERS)?.iter().map(Parameter::range).collect();
        let (mut boxes, mut notes, file) = (vec![common.clone()], Vec::new(), boxes);
        if let Some(path) = file {
            let table = Table::read(path, settings, &Mentions::default())?;
            let (names, columns) = variables(&table)?;
            if common.len() + names.len() > MOST_PARAMETERS {
                return Err(Error::input(format!("a box may have at most {MOST_PARAMETERS} sides")).at(&table.file));
            }
            for (i, name) in names.iter().enumerate() {
                scope.bind(
                    name.to_string(),
                    graph.node(Op::Parameter(common.len() + i)),
                    &Source::new(*name, &table.file),
                )?;
            }
            let data = table.numbers(&columns, settings, true)?;
            let side = |row: usize, i: usize| match Interval::new(
                data.columns[2 * i][row].lo,
                data.columns[2 * i + 1][row].hi,
            ) {
                side if side.lo <= side.hi && side.lo < f64::INFINITY && side.hi > f64::NEG_INFINITY => Ok(side),
                _ => Err(Error::input(format!("the bounds of `{}` are reversed", names[i])).at(data.place(row))),
            };
            let sides =
                |row| common.iter().map(|&side| Ok(side)).chain((0..names.len()).map(|i| side(row, i))).collect();
            boxes = (0..data.rows()).map(sides).collect::<Result<_>>()?;
            notes = data.notes;
        }
        let node = scope.formula(&mut graph, &Source::new(formula, "the formula"))?;
        Ok(Self { formula: Kernel::without_rows(Tape::new(&graph, &[node], 1)), boxes, notes })
    }

    /// Nothing for a box on which the formula is nowhere defined.
    pub fn enclose(&self, devices: &Devices) -> Vec<Option<Interval>> {
        Evaluators::new(devices).run(true, |evaluator| evaluator.range(&self.formula, &self.boxes)).0
    }
}

/// The variables of a table of boxes, and the two columns of each.
fn variables(table: &Table) -> Result<(Vec<&str>, Vec<Field>)> {
    let names: Vec<&str> = table.names().iter().filter_map(|name| name.strip_suffix(".lo")).collect();
    if names.is_empty() {
        return Err(Error::input("no column is named like `x.lo`")
            .at(&table.file)
            .help("give each variable the columns `x.lo` and `x.hi`"));
    }
    let column = |name: String| {
        table
            .column(&name, false)?
            .map(Field::Numbers)
            .ok_or_else(|| Error::input(format!("the column `{name}` is missing")).at(&table.file))
    };
    let columns = names
        .iter()
        .flat_map(|name| [format!("{name}.lo"), format!("{name}.hi")])
        .map(column)
        .collect::<Result<_>>()?;
    Ok((names, columns))
}
