//! The names of a problem: constants, parameters, definitions and columns.

use super::options::TableSettings;
use super::table::{Data, Field, Table, TimeUnit};
use super::{Declaration, MOST_PARAMETERS, Parameter};
use crate::error::{Error, Result};
use crate::formula::syntax::{self, Comparison};
use crate::formula::{Graph, Lowering, Names, Node, Op, Source};
use crate::interval::Interval;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
pub struct Scope<'a> {
    names: BTreeMap<String, Node>,
    table: Option<&'a Table>,
    /// What formulas use of the table, in the order of the `Op::Column` numbers.
    used: Vec<Field>,
    /// The first name by which each of them was reached, other than its own.
    other_spellings: BTreeMap<usize, String>,
    /// The columns that were reached by their own names.
    spelt_exactly: BTreeSet<usize>,
    /// While parameters are being inferred: the names that are not known, and those of columns in
    /// another case, each with that column.
    unknown: Option<Vec<(String, Option<usize>)>>,
}

impl<'a> Scope<'a> {
    pub fn add_table(&mut self, table: &'a Table) {
        self.table = Some(table);
    }

    /// From now on, a name that is not known is noted in place of an error.
    pub fn collect_unknown_names(&mut self) {
        self.unknown = Some(Vec::new());
    }

    /// In the order of their first use. `T` is among them if the column `t` is also used as `t`.
    pub fn unknown_names(&self) -> Vec<String> {
        let is_unknown = |column: &Option<usize>| column.is_none_or(|column| self.spelt_exactly.contains(&column));
        self.unknown.iter().flatten().filter(|(_, column)| is_unknown(column)).map(|(name, _)| name.clone()).collect()
    }

    pub fn unused_columns(&self) -> Vec<&'a str> {
        let names = self.table.iter().flat_map(|table| table.names().iter().enumerate());
        names
            .filter(|(column, _)| self.used.iter().all(|field| field.column() != Some(*column)))
            .map(|(_, name)| name.as_str())
            .collect()
    }

    /// Takes note of a name that reaches a column. Two spellings of one column were likely meant as two things.
    fn note_spelling(&mut self, name: &str, column: usize, is_exact: bool) -> Result<()> {
        if is_exact {
            self.spelt_exactly.insert(column);
        } else {
            self.other_spellings.entry(column).or_insert_with(|| name.to_owned());
        }
        let own = &self.table.expect("it has the column").names()[column];
        let other = match self.other_spellings.get(&column) {
            _ if self.unknown.is_some() => return Ok(()),
            Some(other) if other != name => other,
            Some(_) if self.spelt_exactly.contains(&column) => own,
            _ => return Ok(()),
        };
        let error = Error::input(format!("`{name}` and `{other}` would both be the column `{own}`"));
        Err(error.help("declare the one that is a parameter, or spell both alike"))
    }

    pub fn formula(&mut self, graph: &mut Graph, source: &Source) -> Result<Node> {
        Lowering::new(graph, self, source).formula()
    }

    pub fn relations(&mut self, graph: &mut Graph, source: &Source) -> Result<Vec<(Node, Comparison, Node)>> {
        Lowering::new(graph, self, source).relations()
    }

    pub fn define(&mut self, graph: &mut Graph, name: &Source, formula: &Source) -> Result<()> {
        let (text, None) = syntax::declaration(name)? else {
            return Err(name.error(0, "only parameters come in families"));
        };
        let node = self.formula(graph, formula)?;
        self.bind(text, node, name)
    }

    pub fn bind(&mut self, name: String, node: Node, source: &Source) -> Result<()> {
        if name == "pi" || self.names.contains_key(&name) {
            return Err(source.error(0, format!("`{name}` is already defined")));
        }
        self.names.insert(name, node);
        Ok(())
    }

    pub fn declare(&mut self, graph: &mut Graph, declarations: &[Declaration], most: usize) -> Result<Vec<Parameter>> {
        let mut parameters = Vec::new();
        for Declaration { name: source, ends: texts, start } in declarations {
            let (name, family) = syntax::declaration(source)?;
            let infinity = graph.infinity();
            let mut ends = [graph.neg(infinity), infinity];
            for (end, text) in ends.iter_mut().zip(texts) {
                *end = text.as_ref().map_or(Ok(*end), |text| self.end(graph, text))?;
            }
            let start = start.as_ref().map(|start| self.constant(graph, start)).transpose()?;
            let start = start.and_then(|node| graph.value(node)).map(Interval::middle);
            let first = Parameter::new(graph, name.clone(), ends, start)
                .map_err(|error| error.at(texts.iter().flatten().next().unwrap_or(source).place(0)))?;
            let first = Parameter { open: texts.each_ref().map(Option::is_none), ..first };
            let names: Vec<String> = match family {
                None => vec![name],
                Some(range) => {
                    let mut lowering = Lowering::new(graph, self, source);
                    let indices = lowering.integer(&range.first)?..=lowering.integer(&range.last)?;
                    indices.take(most + 1).map(|index| format!("{name}[{index}]")).collect()
                }
            };
            for name in names {
                if parameters.len() == most {
                    return Err(source.error(0, format!("this kind of problem may have at most {most} parameters")));
                }
                self.bind(name.clone(), graph.node(Op::Parameter(parameters.len())), source)?;
                parameters.push(Parameter { name, ..first.clone() });
            }
        }
        Ok(parameters)
    }

    fn end(&mut self, graph: &mut Graph, source: &Source) -> Result<Node> {
        let infinity = graph.infinity();
        match source.text.trim() {
            "inf" | "+inf" if !self.names.contains_key("inf") => Ok(infinity),
            "-inf" if !self.names.contains_key("inf") => Ok(graph.neg(infinity)),
            _ => self.constant(graph, source),
        }
    }

    /// A finite number.
    pub fn constant(&mut self, graph: &mut Graph, source: &Source) -> Result<Node> {
        let not_finite = || source.error(0, "expected a finite number");
        if source.text.trim().trim_start_matches(['-', '+']) == "nan" {
            return Err(not_finite());
        }
        let node = self.formula(graph, source)?;
        let value =
            graph.value(node).ok_or_else(|| source.error(0, "this number may use constants, but no parameter"))?;
        if value.magnitude().is_finite() { Ok(node) } else { Err(not_finite()) }
    }

    /// The numbers in the columns that formulas have used.
    pub fn data(&self, settings: &TableSettings) -> Result<Data> {
        self.table.expect("a table was added").numbers(&self.used, settings, false)
    }

    /// The number of the column that a key or a string names.
    pub fn named_column(&mut self, graph: &mut Graph, name: &Source) -> Result<usize> {
        let is_call = name.text.split_once('(').is_some_and(|(function, _)| TimeUnit::named(function.trim()).is_some());
        let node = match self.find(graph, name.text.trim_matches('`'), true) {
            Err(_) if is_call => self.formula(graph, name)?,
            found => found.map_err(|error| error.at(name.place(0)))?,
        };
        match graph.op(node) {
            Op::Column(column) => Ok(column),
            _ => Err(name.error(0, format!("`{}` is not a column of the data", name.text))),
        }
    }

    fn field(&mut self, graph: &mut Graph, field: Field) -> Node {
        if !self.used.contains(&field) {
            self.used.push(field);
        }
        graph.node(Op::Column(self.used.iter().position(|&used| used == field).expect("just added")))
    }

    fn no_such_column(&self, table: &Table, message: String, name: &str) -> Error {
        let known = table.names().iter().chain(self.names.keys()).map(String::as_str);
        Error::input(message).help(table.about_columns()).suggest(name, known)
    }
}

impl Names for Scope<'_> {
    fn find(&mut self, graph: &mut Graph, name: &str, quoted: bool) -> Result<Node> {
        // Backticks choose a column over another thing of the same name.
        let exact = self.table.map(|table| table.column(name, false)).transpose();
        if let Some(&node) = self.names.get(name).filter(|_| !quoted || matches!(exact, Ok(None | Some(None)))) {
            return Ok(node);
        }
        let exact = exact?.flatten();
        let column = match (exact, name) {
            (_, "pi") if !quoted => return Ok(graph.named("pi", Interval::PI)),
            (None, "e") if !quoted => return Ok(graph.named("e", Interval::E)),
            (None, _) => self.table.map(|table| table.column(name, true)).transpose()?.flatten(),
            _ => exact,
        };
        if name == "row" && column.is_none() && self.table.is_some() {
            return Ok(self.field(graph, Field::Row));
        }
        let unknown = self.unknown.as_mut().filter(|_| exact.is_none() && !quoted);
        let is_inferred = unknown.is_some();
        if let Some(unknown) = unknown.filter(|unknown| unknown.len() <= MOST_PARAMETERS)
            && unknown.iter().all(|(known, _)| known != name)
        {
            unknown.push((name.to_owned(), column));
        }
        if let Some(column) = column {
            self.note_spelling(name, column, exact.is_some())?;
            return Ok(self.field(graph, Field::Numbers(column)));
        } else if is_inferred {
            return Ok(graph.node(Op::Parameter(0)));
        }
        let known = self.names.keys().map(String::as_str);
        let Some(table) = self.table else {
            return Err(
                Error::input(format!("`{name}` is not a parameter or an earlier constant")).suggest(name, known)
            );
        };
        let message = format!("`{name}` is not a parameter, a constant or a column of {}", table.file);
        Err(self.no_such_column(table, message, name))
    }

    fn call_on_column(&mut self, graph: &mut Graph, function: &str, name: Option<&str>) -> Result<Option<Node>> {
        let Some(unit) = TimeUnit::named(function) else { return Ok(None) };
        let (Some(table), Some(name)) = (self.table, name) else {
            return Err(Error::input(format!("`{function}` takes the name of a column of dates, times or durations")));
        };
        let Some(column) = table.column(name, true)? else {
            return Err(self.no_such_column(table, format!("`{name}` is not a column of {}", table.file), name));
        };
        Ok(Some(self.field(graph, Field::Times(column, unit))))
    }
}
