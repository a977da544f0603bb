//! Minibex, the modelling language of IBEX.

mod array;
mod built_in;
mod constraints;
mod derivatives;
mod expression;
mod integers;
mod intervals;
mod tokens;

use super::whole_powers::WholePowers;
use super::{Condition, Integers, Kind, MOST_VARIABLES, Parameter, Problem, Settings};
use crate::error::{Error, Result};
use crate::formula::{Graph, Node, Op, Source};
use crate::interval::Interval;
use array::{Array, Shape, describe};
use intervals::Intervals;
use std::collections::BTreeMap;
use tokens::{Cursor, Token};

/// A file may unroll into this many operations.
const MOST_WORK: usize = 10_000_000;
const BLOCKS: [&str; 8] = ["constants", "variables", "function", "minimize", "maximize", "constraints", "end", ""];

/// A function that the file declares.
#[derive(Clone)]
struct Definition<'a> {
    arguments: Vec<(&'a str, Shape)>,
    /// The token at which its body starts.
    body: usize,
    has_diff: bool,
}

struct Reader<'a> {
    cursor: Cursor<'a>,
    graph: Graph,
    globals: BTreeMap<&'a str, Array>,
    /// Indices, arguments and assigned names. Those from `frame` on are in sight.
    locals: Vec<(&'a str, Array)>,
    frame: usize,
    /// The names that the constraints have assigned. No function sees them.
    temporaries: BTreeMap<&'a str, Array>,
    is_in_function: bool,
    functions: BTreeMap<&'a str, Definition<'a>>,
    intervals: Intervals,
    parameters: Vec<Parameter>,
    /// How many of them stand for a formula that must be a whole number.
    further_variables: usize,
    conditions: Vec<Condition>,
    is_strict: bool,
    has_membership: bool,
    counts_from_zero: bool,
    depth: usize,
    work: usize,
}

fn too_much_work() -> Error {
    Error::input(format!("the file unrolls into more than {MOST_WORK} operations"))
}

/// The value for something that is declared with a `shape`. One scalar may `fill` it.
fn shaped(name: &str, shape: Shape, value: Array, fill: bool) -> Result<Array> {
    let count = shape.iter().product();
    let is_flat = |shape: Shape| shape.contains(&count);
    match value.nodes[..] {
        [node] if fill => Ok(Array { shape, nodes: vec![node; count].into() }),
        _ if value.nodes.len() == count && (value.shape[2] == shape[2] || is_flat(shape) && is_flat(value.shape)) => {
            Ok(Array { shape, ..value })
        }
        _ => Err(Error::input(format!(
            "`{name}` is declared as {}, but is given {}",
            describe(shape),
            describe(value.shape)
        ))),
    }
}

pub fn parse(source: &Source, settings: Settings) -> Result<Problem> {
    let (globals, locals, functions, intervals, parameters, conditions) = Default::default();
    let (cursor, graph) = (Cursor::new(source)?, Graph::new());
    let mut reader = Reader {
        cursor,
        graph,
        globals,
        locals,
        frame: 0,
        temporaries: BTreeMap::new(),
        is_in_function: false,
        functions,
        intervals,
        parameters,
        further_variables: 0,
        conditions,
        is_strict: false,
        has_membership: false,
        counts_from_zero: false,
        depth: 0,
        work: 0,
    };
    let mut goal = None;
    loop {
        let token = reader.cursor.peek();
        let Some(block) = BLOCKS.into_iter().find(|block| token.is(block)) else {
            let error = reader.cursor.expected("`constants`, `variables`, `function`, `minimize` or `constraints`");
            return Err(error.suggest(token.text, BLOCKS));
        };
        reader.cursor.advance();
        match block {
            "constants" | "variables" => reader.declarations(block == "variables")?,
            "function" => reader.function()?,
            "minimize" | "maximize" if goal.is_some() => {
                return Err(reader.cursor.error(token, "a problem has only one objective"));
            }
            "minimize" | "maximize" => {
                goal = Some((
                    if block == "minimize" { Kind::Minimize } else { Kind::Maximize },
                    reader.bounded(token, Reader::scalar)?,
                ));
                reader.cursor.take(";");
            }
            "constraints" => reader.constraints()?,
            "end" => drop(reader.cursor.take(";")),
            _ => break,
        }
    }
    let is_constrained = !reader.conditions.is_empty() || reader.parameters.iter().any(|p| p.is_integer);
    if reader.parameters.is_empty() || goal.is_none() && !is_constrained {
        return Err(source.error(0, "a Minibex problem needs `variables`, and `minimize` or `constraints`"));
    }
    let ((kind, objective), count) = (goal.unwrap_or((Kind::Roots, Graph::ZERO)), reader.conditions.len());
    let formulas: Vec<Node> = reader.conditions.iter().map(|condition| condition.node).chain([objective]).collect();
    let has_interval = reader.intervals.occur_in(&reader.graph, &formulas);
    let range = |leaf: Op| if let Op::Parameter(i) = leaf { reader.parameters[i].range() } else { Interval::ENTIRE };
    let integers = &Integers::among(&reader.parameters);
    let formulas =
        WholePowers { integers, range: &range, is_whole_column: &|_| false }.rewrite(&mut reader.graph, &formulas);
    let mut problem = Problem {
        objective: formulas[count],
        conditions: reader.conditions.iter().zip(formulas).map(|(own, node)| Condition { node, ..*own }).collect(),
        has_intervals: has_interval || reader.has_membership,
        ..Problem::bare(kind, reader.graph, reader.parameters, settings)
    };
    problem.statement.push(("Minibex file", format!("{}, with {count} constraints", source.origin())));
    problem.data.notes.extend(reader.is_strict.then(|| "`<` and `>` are read as `<=` and `>=`".into()));
    problem.data.notes.extend(reader.counts_from_zero.then(|| {
        "the file's indices in square brackets count from 0, and the answer's from 1: its `x[1]` is the file's `x[0]`"
            .into()
    }));
    problem.data.notes.extend(has_interval.then(|| {
        "an interval in a formula is read as one unknown number: the answer holds for each such number on its own"
            .into()
    }));
    problem.data.notes.extend(
        (reader.further_variables > 0)
            .then(|| "each formula in `integer(...)` is set equal to a further variable, from `integer#1` on".into()),
    );
    Ok(problem)
}

impl<'a> Reader<'a> {
    fn is_at_block(&self) -> bool {
        BLOCKS.iter().any(|block| self.cursor.peek().is(block))
    }

    /// A name with up to three sizes, and how many there are.
    fn declared(&mut self) -> Result<(Token<'a>, Shape, usize)> {
        let (name, mut sizes) = (self.cursor.name()?, Vec::new());
        while self.cursor.take("[") {
            sizes.push(self.integer()?.clamp(0, MOST_WORK as i128 + 1) as usize);
            self.cursor.expect("]")?;
        }
        let shape = match sizes[..] {
            [] => [1; 3],
            [rows] => [1, rows, 1],
            [rows, columns] => [1, rows, columns],
            [1, _, _] => {
                return Err(self.cursor.error(name, "an array of one matrix is not supported").help("leave out `[1]`"));
            }
            [count, rows, columns] => [count, rows, columns],
            _ => return Err(self.cursor.error(name, "more than three dimensions are not supported")),
        };
        let count = shape.iter().fold(1, |count: usize, &size| count.saturating_mul(size));
        self.work = self.work.saturating_add(count);
        if count == 0 || self.work > MOST_WORK {
            return Err(self.cursor.error(name, format!("`{}` must have from 1 to {MOST_WORK} entries", name.text)));
        }
        Ok((name, shape, sizes.len()))
    }

    fn fresh(&self, name: Token) -> Result<()> {
        match self.globals.contains_key(name.text) || self.functions.contains_key(name.text) {
            true => Err(self.cursor.error(name, format!("`{}` is already declared", name.text))),
            false => Ok(()),
        }
    }

    fn declarations(&mut self, variables: bool) -> Result<()> {
        while !self.is_at_block() {
            // A star marks a constant that a program in C++ may change later.
            if !variables {
                self.cursor.take("*");
            }
            let (name, shape, dimensions) = self.declared()?;
            self.fresh(name)?;
            let is_member = self.cursor.take("in");
            let value = match is_member || !variables && self.cursor.take("=") {
                true => self.expression()?,
                false if variables => self.intervals.whole_line(&mut self.graph).into(),
                false => return Err(self.cursor.expected("`=` or `in`")),
            };
            let place = |error: Error| error.at(self.cursor.source.place(name.at));
            let is_filled = value.nodes.len() == 1 && shape != [1; 3];
            let mut value = shaped(name.text, shape, value, true).map_err(place)?;
            if value.nodes.iter().any(|&node| !self.graph.is_constant(node)) {
                return Err(self
                    .cursor
                    .error(name, format!("`{}` may depend on constants, but on no variable", name.text)));
            }
            if variables {
                value = self.variables(name, &value, dimensions)?;
            } else if is_member || is_filled {
                value = self.with_own_unknowns(name, &value)?;
            }
            self.globals.insert(name.text, value);
            if !(self.cursor.take(";") || self.cursor.take(",") || self.is_at_block()) {
                return Err(self.cursor.expected("`;`"));
            }
        }
        Ok(())
    }

    /// The least and the greatest value of a formula of intervals.
    fn ends(&mut self, token: Token, node: Node) -> Result<[Node; 2]> {
        self.intervals.ends(&mut self.graph, node).map_err(|error| error.at(self.cursor.source.place(token.at)))
    }

    /// The same entries, of which no two share an unknown number, nor one with any other constant.
    fn with_own_unknowns(&mut self, token: Token, value: &Array) -> Result<Array> {
        let mut nodes = Vec::new();
        for &node in value.nodes.iter() {
            nodes.push(self.intervals.renewed(&mut self.graph, node));
            if self.graph.len() > MOST_WORK {
                return Err(too_much_work().at(self.cursor.source.place(token.at)));
            }
        }
        Ok(Array { shape: value.shape, nodes: nodes.into() })
    }

    fn variables(&mut self, name: Token, ranges: &Array, dimensions: usize) -> Result<Array> {
        let ([_, rows, columns], mut nodes) = (ranges.shape, Vec::new());
        for (at, &range) in ranges.nodes.iter().enumerate() {
            let place = [at / columns / rows, at / columns % rows, at % columns];
            let indices = &place[usize::from(dimensions < 3)..][..dimensions];
            let label = indices.iter().fold(name.text.to_owned(), |label, index| format!("{label}[{}]", index + 1));
            let ends = self.ends(name, range)?;
            nodes.push(self.variable(name, label, ends)?);
        }
        Ok(Array { shape: ranges.shape, nodes: nodes.into() })
    }

    fn variable(&mut self, token: Token, label: String, ends: [Node; 2]) -> Result<Node> {
        if self.parameters.len() == MOST_VARIABLES {
            return Err(self.cursor.error(token, format!("a problem may have at most {MOST_VARIABLES} variables")));
        }
        let node = self.graph.node(Op::Parameter(self.parameters.len()));
        let parameter = Parameter::new(&mut self.graph, label, ends, None);
        self.parameters.push(parameter.map_err(|error| error.at(self.cursor.source.place(token.at)))?);
        Ok(node)
    }

    fn leaf_range(&self, leaf: Op) -> Interval {
        if let Op::Parameter(i) = leaf { self.parameters[i].range() } else { Interval::ENTIRE }
    }

    /// What a name stands for, unless it is a function or is not declared.
    fn value_of(&self, name: &str) -> Option<&Array> {
        let local = self.locals[self.frame..].iter().rfind(|local| local.0 == name).map(|local| &local.1);
        let temporary = || self.temporaries.get(name).filter(|_| !self.is_in_function);
        local.or_else(|| self.globals.get(name)).or_else(temporary)
    }

    fn is_declared(&self, name: &str) -> bool {
        self.value_of(name).is_some() || self.functions.contains_key(name)
    }

    fn function(&mut self) -> Result<()> {
        let name = self.cursor.name()?;
        self.fresh(name)?;
        self.cursor.expect("(")?;
        let arguments = self.list(|this| this.declared().map(|(argument, shape, _)| (argument.text, shape)))?;
        let body = self.cursor.next;
        self.cursor.skip("for", "end")?;
        let is_diff = |pair: &[Token]| pair[0].is("diff") && pair[1].is("(") && !self.is_declared(pair[0].text);
        let has_diff = self.cursor.since(body).windows(2).any(is_diff);
        self.functions.insert(name.text, Definition { arguments, body, has_diff });
        self.cursor.take(";");
        Ok(())
    }

    /// A formula, which must not hold an unbounded constant.
    fn bounded(&mut self, token: Token, read: impl FnOnce(&mut Self) -> Result<Node>) -> Result<Node> {
        let node = read(self)?;
        let (graph, is_known) = (&self.graph, |node: Node| self.graph.value(node).is_some());
        let nodes = graph.needed(&[node], is_known);
        self.work += nodes.len() / 16;
        match nodes.into_iter().filter_map(|node| graph.value(node)).all(|value| value.magnitude().is_finite()) {
            true => Ok(node),
            false => Err(self.cursor.error(token, "an unbounded constant is not supported in a formula")),
        }
    }
}
