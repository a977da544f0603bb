//! The names of a problem: constants, parameters, definitions and columns.

use super::options::TableSettings;
use super::table::{Data, ExactCells, Field, Table, TimeUnit};
use super::whole_powers::WholePowers;
use super::{Declaration, Grouping, Integers, MOST_PARAMETERS, Parameter};
use crate::error::{Error, Result};
use crate::formula::syntax::{self, Expression, Form, Range};
use crate::formula::{Graph, Lowering, Names, Node, Op, Related, Source, Value};
use crate::interval::Interval;
use std::collections::{BTreeMap, BTreeSet};

/// Their covariance is a dense matrix.
const MOST_BY_GROUP: usize = 2000;

/// The rows of a table that a problem uses.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    pub table: &'a Table,
    pub rows: &'a [usize],
    pub settings: &'a TableSettings,
}

#[derive(Default)]
pub struct Scope<'a> {
    names: BTreeMap<String, Value>,
    /// The range of each declared parameter.
    ranges: Vec<Interval>,
    integers: Integers,
    /// The hull of each column's cells and whether all are whole, once they are read for a problem with integers.
    columns: Vec<(Interval, bool)>,
    pub groupings: Vec<Grouping>,
    window: Option<Window<'a>>,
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
    pub fn add_table(&mut self, window: Window<'a>) {
        self.window = Some(window);
    }

    fn table(&self) -> Option<&'a Table> {
        self.window.map(|window| window.table)
    }

    fn window(&self) -> Window<'a> {
        self.window.expect("a table was added")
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
        let names = self.table().into_iter().flat_map(|table| table.names().iter().enumerate());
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
        let own = &self.window().table.names()[column];
        let other = match self.other_spellings.get(&column) {
            _ if self.unknown.is_some() => return Ok(()),
            Some(other) if other != name => other,
            Some(_) if self.spelt_exactly.contains(&column) => own,
            _ => return Ok(()),
        };
        let error = Error::input(format!("`{name}` and `{other}` would both be the column `{own}`"));
        Err(error.help("declare the one that is a parameter, or spell both alike"))
    }

    /// The range of a declared parameter. That of a state or a column is not known here.
    fn range_of(&self, leaf: Op) -> Interval {
        if let Op::Parameter(i) = leaf { self.ranges.get(i).copied() } else { None }.unwrap_or(Interval::ENTIRE)
    }

    /// Tells powers with integer exponents what the columns hold.
    pub fn note_cells(&mut self, data: &Data) {
        let summary = |cells: &Vec<Interval>| {
            let hull = cells.iter().copied().reduce(Interval::hull).unwrap_or(Interval::ENTIRE);
            (hull, cells.iter().all(|cell| cell.lo == cell.hi && cell.lo.fract() == 0.0))
        };
        if !self.integers.is_empty() {
            self.columns = data.columns.iter().map(summary).collect();
        }
    }

    pub fn with_whole_powers(&self, graph: &mut Graph, node: Node) -> Node {
        let column = |leaf: Op| if let Op::Column(column) = leaf { self.columns.get(column) } else { None };
        let range = &|leaf: Op| column(leaf).map_or_else(|| self.range_of(leaf), |(hull, _)| *hull);
        let is_whole_column = &|leaf: Op| column(leaf).is_some_and(|(_, is_whole)| *is_whole);
        WholePowers { integers: &self.integers, range, is_whole_column }.rewrite(graph, &[node])[0]
    }

    /// The last step for each formula.
    pub fn with_lazy_branches(&self, graph: &mut Graph, node: Node) -> Node {
        graph.with_lazy_branches(node, &|leaf| self.range_of(leaf))
    }

    pub fn formula(&mut self, graph: &mut Graph, source: &Source) -> Result<Node> {
        let node = Lowering::new(graph, self, source).formula()?;
        let node = graph.with_plain_widths(node, &|leaf| self.range_of(leaf));
        let node = self.with_whole_powers(graph, node);
        Ok(self.with_lazy_branches(graph, node))
    }

    /// Their sides do not yet have whole powers, which depend on the data, or lazy branches.
    pub fn relations(&mut self, graph: &mut Graph, source: &Source) -> Result<Vec<Related>> {
        let mut relations = Lowering::new(graph, self, source).relations()?;
        for side in relations.iter_mut().flat_map(|relation| [&mut relation.left, &mut relation.right]) {
            *side = graph.with_plain_widths(*side, &|leaf| self.range_of(leaf));
        }
        Ok(relations)
    }

    pub fn define(&mut self, graph: &mut Graph, name: &Source, formula: &Source) -> Result<()> {
        let (text, None) = syntax::declaration(name)? else {
            return Err(name.error(0, "only parameters come in families"));
        };
        let value = Lowering::new(graph, self, formula).value()?;
        self.bind_value(text, value, name)
    }

    pub fn bind(&mut self, name: String, node: Node, source: &Source) -> Result<()> {
        self.bind_value(name, Value::Real(node), source)
    }

    fn bind_value(&mut self, name: String, value: Value, source: &Source) -> Result<()> {
        if name == "pi" || self.names.contains_key(&name) {
            return Err(source.error(0, format!("`{name}` is already defined")));
        }
        self.names.insert(name, value);
        Ok(())
    }

    /// `most` is the limit on those that are not by group.
    pub fn declare(&mut self, graph: &mut Graph, declarations: &[Declaration], most: usize) -> Result<Vec<Parameter>> {
        let (mut parameters, mut by_group) = (Vec::new(), 0);
        for Declaration { name: source, ends: texts, start, is_integer, integer_members } in declarations {
            let (name, family) = syntax::declaration(source)?;
            let labels = self.declare_by_group((&name, parameters.len()), family.as_ref());
            let labels = labels.map_err(|error| error.at(source.place(0)))?;
            // Ends and indices are constants, whatever the columns are called.
            let window = self.window.take();
            let infinity = graph.infinity();
            let mut ends = [graph.neg(infinity), infinity];
            for (end, text) in ends.iter_mut().zip(texts) {
                *end = text.as_ref().map_or(Ok(*end), |text| self.end(graph, text))?;
            }
            let start = start.as_ref().map(|start| self.constant(graph, start)).transpose()?;
            let start = start.and_then(|node| graph.value(node)).map(Interval::middle);
            let at_range = |error: Error| error.at(texts.iter().flatten().next().unwrap_or(source).place(0));
            let first = Parameter::new(graph, name.clone(), ends, start).map_err(at_range)?;
            let first = Parameter { open: texts.each_ref().map(Option::is_none), ..first };
            by_group += labels.as_ref().map_or(0, Vec::len);
            let names: Vec<String> = match (family, labels) {
                (None, _) => vec![name],
                (_, Some(labels)) => labels.iter().map(|label| format!("{name}[{label}]")).collect(),
                (Some(range), None) => {
                    let mut lowering = Lowering::new(graph, self, source);
                    let indices = lowering.integer(&range.first)?..=lowering.integer(&range.last)?;
                    indices.take(most + 1).map(|index| format!("{name}[{index}]")).collect()
                }
            };
            self.window = window;
            if by_group > MOST_BY_GROUP {
                return Err(source.error(0, format!("a fit may have at most {MOST_BY_GROUP} parameters by group")));
            } else if parameters.len() + names.len() > most + by_group {
                return Err(source.error(0, format!("this kind of problem may have at most {most} parameters")));
            }
            for name in names {
                self.bind(name.clone(), graph.node(Op::Parameter(parameters.len())), source)?;
                let is_integer = *is_integer || integer_members.iter().any(|member| member.text == name);
                let mut parameter = Parameter { name, ..first.clone() };
                if is_integer {
                    parameter = parameter.into_integer(graph).map_err(at_range)?;
                }
                self.ranges.push(parameter.range());
                parameters.push(parameter);
            }
        }
        let mut members = declarations.iter().flat_map(|declaration| &declaration.integer_members);
        if let Some(member) = members.find(|member| parameters.iter().all(|own| own.name != member.text)) {
            let error = member.error(0, format!("`{}` is not a parameter, so it cannot be an integer", member.text));
            let error = error.help("name a whole family without brackets, or one member as the answer prints it");
            return Err(error);
        }
        self.integers = Integers::among(&parameters);
        Ok(parameters)
    }

    /// The column that the index of a family names, unless a constant has that name.
    fn grouping_column(&self, name: &str) -> Result<Option<usize>> {
        let table = self.table().filter(|_| !self.names.contains_key(name));
        Ok(table.map(|table| table.column(name, true)).transpose()?.flatten())
    }

    /// Takes note of a family and its first parameter, if its index is a column. Returns that column's labels.
    fn declare_by_group(
        &mut self,
        (family, first): (&str, usize),
        indices: Option<&Range>,
    ) -> Result<Option<Vec<String>>> {
        let Some(Range { first: Expression { form: Form::Name(name) | Form::Quoted(name), at }, last, .. }) = indices
        else {
            return Ok(None);
        };
        let Some(place) = self.grouping_column(name)?.filter(|_| *at == last.at) else {
            let table = self.table().filter(|_| *at == last.at && !self.names.contains_key(name));
            return table.map_or(Ok(None), |table| {
                Err(self.no_such_column(
                    table,
                    format!("`{name}` is not a constant or a column of {}", table.file),
                    name,
                ))
            });
        };
        let (Window { table, rows, settings }, column) = (self.window(), self.column_for(Field::Labels(place)));
        let labels = table.labels(place, rows, settings).names;
        if labels.is_empty() {
            return Err(Error::input(format!("column `{name}` has no values")));
        }
        let known = self.groupings.iter().position(|grouping| grouping.column == column);
        let at = known.unwrap_or_else(|| {
            self.groupings.push(Grouping { column, labels: labels.clone(), families: Vec::new() });
            self.groupings.len() - 1
        });
        self.groupings[at].families.push((family.to_owned(), first));
        Ok(Some(labels))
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

    /// The numbers in the columns that formulas have used. [`Table::numbers_for`] explains `needs`.
    pub fn data(&self, settings: &TableSettings, needs: &[Vec<usize>]) -> Result<Data> {
        self.window().table.numbers_for(self.window().rows, (&self.used, needs), settings, false)
    }

    pub fn exact_cells(&self, data: &Data, settings: &TableSettings) -> Result<ExactCells<'_>> {
        self.window().table.exact_cells(data, &self.used, settings)
    }

    pub fn rows_of(&self, data: &Data) -> Vec<usize> {
        self.window().table.rows_of(data)
    }

    /// The number of the column that a key or a string names.
    pub fn named_column(&mut self, graph: &mut Graph, name: &Source) -> Result<usize> {
        let is_call = name.text.split_once('(').is_some_and(|(function, _)| TimeUnit::named(function.trim()).is_some());
        let node = match self.find(graph, name.text.trim_matches('`'), true) {
            Err(_) if is_call => self.formula(graph, name)?,
            found => found.and_then(Value::real).map_err(|error| error.at(name.place(0)))?,
        };
        match graph.op(node) {
            Op::Column(column) => Ok(column),
            _ => Err(name.error(0, format!("`{}` is not a column of the data", name.text))),
        }
    }

    /// The number of the column that a string names, read as labels.
    pub fn labelled_column(&mut self, name: &Source) -> Result<usize> {
        let (table, text) = (self.window().table, name.text.trim_matches('`'));
        let missing = || self.no_such_column(table, format!("`{text}` is not a column of {}", table.file), text);
        let place = table.column(text, true).and_then(|place| place.ok_or_else(missing));
        Ok(self.column_for(Field::Labels(place.map_err(|error| error.at(name.place(0)))?)))
    }

    fn column_for(&mut self, field: Field) -> usize {
        if !self.used.contains(&field) {
            self.used.push(field);
        }
        self.used.iter().position(|&used| used == field).expect("just added")
    }

    fn field(&mut self, graph: &mut Graph, field: Field) -> Node {
        graph.node(Op::Column(self.column_for(field)))
    }

    fn note_unknown(&mut self, name: &str, column: Option<usize>) {
        if let Some(unknown) = self.unknown.as_mut().filter(|unknown| unknown.len() <= MOST_PARAMETERS)
            && unknown.iter().all(|(known, _)| known != name)
        {
            unknown.push((name.to_owned(), column));
        }
    }

    fn unknown_name(&self, name: &str) -> Error {
        let mut families =
            self.groupings.iter().flat_map(|grouping| grouping.families.iter().map(|own| (&own.0, grouping.column)));
        if let Some((_, column)) = families.find(|(family, _)| *family == name) {
            let column = &self.window().table.names()[self.used[column].column().expect("labels have a column")];
            return Error::input(format!("`{name}` has a value for each group"))
                .help(format!("write `{name}[{column}]`"));
        }
        let (error, about_columns) = match self.table() {
            Some(table) => (
                Error::input(format!("`{name}` is not a parameter, a constant or a column of {}", table.file)),
                format!("; {}", table.about_columns()),
            ),
            None => (Error::input(format!("`{name}` is not a parameter or an earlier constant")), String::new()),
        };
        let advice = match name {
            _ if Graph::is_function(name) => {
                format!("the function is called as `{name}(x)`; a parameter of that name must be declared")
            }
            "j" | "i" => {
                format!("the imaginary unit is `1j`; a parameter must be declared, as in `--param {name}=0..10`")
            }
            _ => format!("if it is a parameter, declare it, as in `--param {name}=0..10` or under [parameters]"),
        };
        let known = self.table().into_iter().flat_map(Table::names).chain(self.names.keys()).map(String::as_str);
        error.help(advice + &about_columns).suggest(name, known)
    }

    fn no_such_column(&self, table: &Table, message: String, name: &str) -> Error {
        let known = table.names().iter().chain(self.names.keys()).map(String::as_str);
        Error::input(message).help(table.about_columns()).suggest(name, known)
    }
}

impl Names for Scope<'_> {
    fn find(&mut self, graph: &mut Graph, name: &str, quoted: bool) -> Result<Value> {
        // Backticks choose a column over another thing of the same name.
        let exact = self.table().map(|table| table.column(name, false)).transpose();
        if let Some(&value) = self.names.get(name).filter(|_| !quoted || matches!(exact, Ok(None | Some(None)))) {
            return Ok(value);
        }
        let exact = exact?.flatten();
        let column = match (exact, name) {
            (_, "pi") if !quoted => return Ok(Value::Real(graph.named("pi", Interval::PI))),
            (None, "e") if !quoted => return Ok(Value::Real(graph.named("e", Interval::E))),
            (None, _) => self.table().map(|table| table.column(name, true)).transpose()?.flatten(),
            _ => exact,
        };
        if name == "row" && column.is_none() && self.window.is_some() {
            return Ok(Value::Real(self.field(graph, Field::Row)));
        }
        let is_inferred = self.unknown.is_some() && exact.is_none() && !quoted;
        if is_inferred {
            self.note_unknown(name, column);
        }
        if let Some(column) = column {
            self.note_spelling(name, column, exact.is_some())?;
            return Ok(Value::Real(self.field(graph, Field::Numbers(column))));
        } else if is_inferred {
            return Ok(Value::Real(graph.node(Op::Parameter(0))));
        }
        Err(self.unknown_name(name))
    }

    fn has(&self, name: &str) -> bool {
        self.names.contains_key(name)
            || self.table().is_some_and(|table| matches!(table.column(name, false), Ok(Some(_))))
    }

    fn of_group(&mut self, graph: &mut Graph, family: &str, column: &str) -> Result<Option<Node>> {
        let Some(place) = self.grouping_column(column)? else { return Ok(None) };
        let column_of_data = self.column_for(Field::Labels(place));
        let grouping = self.groupings.iter().find(|grouping| grouping.column == column_of_data);
        match grouping
            .and_then(|grouping| Some((grouping, grouping.families.iter().find(|(name, _)| name == family)?.1)))
        {
            Some((grouping, first)) => Ok(Some(grouping.member(graph, first))),
            None if self.unknown.is_some() => {
                self.note_unknown(&format!("{family}[`{column}`]"), None);
                Ok(Some(graph.node(Op::Parameter(0))))
            }
            None => {
                let error = Error::input(format!("`{family}` has no parameter for each value of `{column}`"));
                Err(error.help(format!("declare them, as in `--param '{family}[{column}]=0..10'`")))
            }
        }
    }

    fn holds_label(&mut self, graph: &mut Graph, column: &str, label: &str) -> Result<Node> {
        let Some(place) = self.grouping_column(column)? else {
            return Err(Error::input(format!("only a column can be compared with text, and `{column}` is none")));
        };
        let Window { table, rows, settings } = self.window();
        let (labels, cell) = (table.labels(place, rows, settings).names, self.field(graph, Field::Labels(place)));
        if let Some(at) = labels.iter().position(|known| known == label) {
            let at = graph.integer(at as i128);
            return Ok(graph.equal(cell, at));
        }
        let all = table.all_labels(place, settings);
        if all.iter().any(|known| known == label) {
            return Ok(Graph::ZERO);
        }
        Err(Error::input(format!("no row has `{label}` in column `{column}`"))
            .suggest(label, all.iter().map(String::as_str)))
    }

    fn call_on_column(&mut self, graph: &mut Graph, function: &str, name: Option<&str>) -> Result<Option<Node>> {
        let Some(unit) = TimeUnit::named(function) else { return Ok(None) };
        let (Some(table), Some(name)) = (self.table(), name) else {
            return Err(Error::input(format!("`{function}` takes the name of a column of dates, times or durations")));
        };
        let Some(column) = table.column(name, true)? else {
            return Err(self.no_such_column(table, format!("`{name}` is not a column of {}", table.file), name));
        };
        Ok(Some(self.field(graph, Field::Times(column, unit))))
    }
}
