//! The segments that follow the header, as plain data. Memory is only taken for what has been read.

use super::header::Header;
use super::operators::{Arity, Operator};
use super::scanner::{Number, Scanner};
use crate::error::{Error, Result};
use std::collections::{BTreeMap, BTreeSet};

/// The suffixes that declare special ordered sets. Any other is a hint, or needs a solver's option to act.
const SOS_SUFFIXES: [&str; 2] = ["sosno", "sos"];
/// The bit in a suffix's kind which says that its values are not integers.
const REAL_SUFFIX: i32 = 4;

#[derive(Clone, Copy)]
pub enum Item<'a> {
    Number(Number<'a>),
    /// The defined variables are numbered after the others.
    Variable(usize),
    /// With its number of operands, which is not zero.
    Operator(Operator, usize),
}

/// A whole expression in prefix order, with the offset of each item in the file.
pub type Expression<'a> = Vec<(Item<'a>, usize)>;
/// Variables and their coefficients.
pub type LinearPart<'a> = Vec<(usize, Number<'a>)>;

/// An end that is missing is infinite.
#[derive(Clone, Copy)]
pub struct Bounds<'a> {
    pub low: Option<Number<'a>>,
    pub high: Option<Number<'a>>,
    pub offset: usize,
}

pub struct Definition<'a> {
    pub variable: usize,
    pub linear: LinearPart<'a>,
    pub nonlinear: Expression<'a>,
}

/// The constraints or the objectives, by their number. Each is the sum of its two parts.
#[derive(Default)]
pub struct Rows<'a> {
    pub nonlinear: BTreeMap<usize, Expression<'a>>,
    pub linear: BTreeMap<usize, LinearPart<'a>>,
}

#[derive(Default)]
pub struct Segments<'a> {
    /// Each uses only those before it.
    pub definitions: Vec<Definition<'a>>,
    defined: BTreeSet<usize>,
    pub constraints: Rows<'a>,
    pub logical_constraints: BTreeMap<usize, Expression<'a>>,
    pub objectives: Rows<'a>,
    pub maximized: BTreeSet<usize>,
    pub constraint_bounds: Vec<Bounds<'a>>,
    pub variable_bounds: Vec<Bounds<'a>>,
    pub starts: BTreeMap<usize, f64>,
    /// Flaws that leave the file with one reading.
    pub notes: BTreeSet<&'static str>,
}

struct Reader<'a, 'h> {
    scanner: Scanner<'a>,
    header: &'h Header,
    segments: Segments<'a>,
}

pub fn read<'a>(scanner: Scanner<'a>, header: &Header) -> Result<Segments<'a>> {
    let mut reader = Reader { scanner, header, segments: Segments::default() };
    while !reader.scanner.is_at_end() {
        reader.segment()?;
    }
    reader.check_counts()?;
    reader.check_order_of_variables()?;
    if scanner.ends_in_a_line() {
        reader.segments.notes.insert("the last line of the file has no line break; check that it was not cut short");
    }
    Ok(reader.segments)
}

impl<'a> Reader<'a, '_> {
    fn segment(&mut self) -> Result<()> {
        let Header { variables, constraints, objectives, logical_constraints, .. } = *self.header;
        let (key, offset) = (self.scanner.key()?, self.scanner.last);
        let is_repeated = match key {
            'C' => {
                let (row, expression) = (self.scanner.index(constraints, "constraint")?, self.expression()?);
                self.segments.constraints.nonlinear.insert(row, expression).is_some()
            }
            'L' => {
                let row = self.scanner.index(logical_constraints, "logical constraint")?;
                let expression = self.expression()?;
                self.segments.logical_constraints.insert(row, expression).is_some()
            }
            'O' => {
                let row = self.scanner.index(objectives, "objective")?;
                self.segments.maximized.extend((self.scanner.integer()? != 0).then_some(row));
                let expression = self.expression()?;
                self.segments.objectives.nonlinear.insert(row, expression).is_some()
            }
            'J' => {
                let (row, count) = (self.scanner.index(constraints, "constraint")?, self.scanner.count()?);
                let terms = self.linear_part(count)?;
                self.scanner.end_line()?;
                self.segments.constraints.linear.insert(row, terms).is_some()
            }
            'G' => {
                let (row, count) = (self.scanner.index(objectives, "objective")?, self.scanner.count()?);
                let terms = self.linear_part(count)?;
                self.scanner.end_line()?;
                self.segments.objectives.linear.insert(row, terms).is_some()
            }
            'V' => {
                let definition = self.definition()?;
                let is_new = definition.variable >= variables && self.segments.defined.insert(definition.variable);
                self.segments.definitions.push(definition);
                !is_new
            }
            'r' => {
                let bounds = self.all_bounds(constraints)?;
                !std::mem::replace(&mut self.segments.constraint_bounds, bounds).is_empty()
            }
            'b' => {
                // People append such a segment to change the bounds, which AMPL's own reader allows.
                if !self.segments.variable_bounds.is_empty() {
                    self.segments.notes.insert("the file states the bounds of the variables again; the last are used");
                }
                self.segments.variable_bounds = self.all_bounds(variables)?;
                false
            }
            'x' => return self.starts(),
            // Starts of the multipliers, and the lengths of the Jacobian's columns.
            'd' => return self.skip_list(|scanner| scanner.integer().and_then(|_| scanner.skip_number())),
            'k' | 'K' => return self.skip_list(|scanner| scanner.integer().map(drop)),
            'S' => return self.suffix(),
            'F' => return self.imported_function(),
            _ => return Err(self.scanner.error(format!("no segment starts with `{key}`"))),
        };
        match is_repeated {
            true => Err(Error::input(format!("this `{key}` segment states again what is already stated"))
                .at(self.scanner.place(offset))),
            false => Ok(()),
        }
    }

    /// Ends the line at hand, and reads the expression below it.
    fn expression(&mut self) -> Result<Expression<'a>> {
        self.scanner.end_line()?;
        let (mut items, mut missing) = (Vec::new(), 1u64);
        while missing > 0 {
            let (key, offset) = (self.scanner.key()?, self.scanner.last);
            let item = match key {
                'n' => Item::Number(self.scanner.number()?),
                's' => Item::Number(Number::Double(self.scanner.short()?.into())),
                'l' => Item::Number(Number::Double(self.scanner.integer()?.into())),
                'v' => Item::Variable(self.variable()?),
                'o' => self.operator()?,
                'f' => return Err(self.scanner.error("a call of an imported function is not supported")),
                'h' => return Err(self.scanner.error("a string is not supported")),
                _ => {
                    return Err(self
                        .scanner
                        .error(format!("expected a number, a variable or an operator, not `{key}`")));
                }
            };
            self.scanner.end_line()?;
            missing = missing - 1 + if let Item::Operator(_, operands) = item { operands as u64 } else { 0 };
            items.push((item, offset));
        }
        Ok(items)
    }

    fn operator(&mut self) -> Result<Item<'a>> {
        let code = self.scanner.integer()?;
        let operator = Operator::of(code).map_err(|error| error.at(self.scanner.place(self.scanner.last)))?;
        let operands = match operator.arity() {
            Arity::Fixed(operands) => operands,
            Arity::Counted(each) => self.scanner.end_line().and_then(|()| self.scanner.count())? * each,
        };
        match operands {
            0 => Err(self.scanner.error(format!("the operator o{code} needs an operand"))),
            _ => Ok(Item::Operator(operator, operands)),
        }
    }

    fn any_variable(&mut self) -> Result<usize> {
        self.scanner.index(self.header.variables + self.header.defined_variables, "variable")
    }

    fn variable(&mut self) -> Result<usize> {
        let variable = self.any_variable()?;
        match variable < self.header.variables || self.segments.defined.contains(&variable) {
            true => Ok(variable),
            false => Err(self.scanner.error(format!("the defined variable v{variable} is used before its definition"))),
        }
    }

    /// The `count` lines below the one at hand. The last is not yet ended.
    fn linear_part(&mut self, count: usize) -> Result<LinearPart<'a>> {
        let term = |_| {
            self.scanner.end_line()?;
            Ok((self.variable()?, self.scanner.number()?))
        };
        (0..count).map(term).collect()
    }

    fn definition(&mut self) -> Result<Definition<'a>> {
        let (variable, count, _user) = (self.any_variable()?, self.scanner.count()?, self.scanner.integer()?);
        Ok(Definition { variable, linear: self.linear_part(count)?, nonlinear: self.expression()? })
    }

    fn all_bounds(&mut self, count: usize) -> Result<Vec<Bounds<'a>>> {
        self.scanner.end_line()?;
        (0..count).map(|found| self.bounds(found, count)).collect()
    }

    /// The next bounds, after `found` of `count`.
    fn bounds(&mut self, found: usize, count: usize) -> Result<Bounds<'a>> {
        let (key, offset) = (self.scanner.key()?, self.scanner.last);
        let (low, high) = match key {
            '0' => (self.end(-1.0)?, self.end(1.0)?),
            '1' => (None, self.end(1.0)?),
            '2' => (self.end(-1.0)?, None),
            '3' => (None, None),
            '4' => self.scanner.number().map(|value| (Some(value), Some(value)))?,
            '5' => return Err(self.scanner.error("a complementarity constraint is not supported")),
            // Only its place says what a line is about, so the others are of no use either.
            _ if key.is_ascii_alphabetic() => {
                let error =
                    self.scanner.error(format!("the segment above has only {found} of its {count} lines of bounds"));
                return Err(error.help("add each line that is lost in its place; `3` means no bound"));
            }
            _ => return Err(self.scanner.error(format!("expected a kind of bound from 0 to 4, not `{key}`"))),
        };
        self.scanner.end_line().map(|()| Bounds { low, high, offset })
    }

    /// A lower bound, if the `side` is -1, or an upper one. Writers without infinities take the largest double for none.
    fn end(&mut self, side: f64) -> Result<Option<Number<'a>>> {
        let end = self.scanner.number_or_infinity()?;
        match side * end.nearest() {
            reach if reach >= f64::MAX => Ok(None),
            reach if reach <= f64::MIN => Err(self.scanner.error("this bound is infinite on the wrong side")),
            _ => Ok(Some(end)),
        }
    }

    fn starts(&mut self) -> Result<()> {
        for _ in 0..self.scanner.count()? {
            self.scanner.end_line()?;
            let (variable, start) = (self.scanner.index(self.header.variables, "variable")?, self.scanner.number()?);
            self.segments.starts.insert(variable, start.nearest());
        }
        self.scanner.end_line()
    }

    fn skip_list(&mut self, skip_entry: fn(&mut Scanner) -> Result<()>) -> Result<()> {
        let count = self.scanner.count()?;
        self.skip_entries(count, skip_entry)
    }

    fn skip_entries(&mut self, count: usize, skip_entry: fn(&mut Scanner) -> Result<()>) -> Result<()> {
        for _ in 0..count {
            self.scanner.end_line()?;
            skip_entry(&mut self.scanner)?;
        }
        self.scanner.end_line()
    }

    fn suffix(&mut self) -> Result<()> {
        let (kind, count, name) = (self.scanner.integer()?, self.scanner.count()?, self.scanner.name()?);
        if count > 0 && SOS_SUFFIXES.contains(&name.as_str()) {
            let error = self.scanner.error(format!("special ordered sets (SOS, suffix `{name}`) are not supported"));
            return Err(error.help(
                "state them with binary variables; for a piecewise-linear term in AMPL, set `option pl_linearize 0`",
            ));
        }
        match kind & REAL_SUFFIX {
            0 => self.skip_entries(count, |scanner| scanner.integer().and_then(|_| scanner.integer()).map(drop)),
            _ => self.skip_entries(count, |scanner| scanner.integer().and_then(|_| scanner.skip_number())),
        }
    }

    fn imported_function(&mut self) -> Result<()> {
        let (_index, _kind, _arguments) = (self.scanner.integer()?, self.scanner.integer()?, self.scanner.integer()?);
        let name = self.scanner.name()?;
        let error = self.scanner.error(format!("the imported function `{name}` is not supported"));
        Err(error.help("a proof needs its formula"))
    }

    /// A file that is cut between two segments would else state another problem.
    fn check_counts(&self) -> Result<()> {
        let (header, segments) = (self.header, &self.segments);
        let entries = |rows: &Rows| rows.linear.values().map(Vec::len).sum();
        let counts = [
            ("constraints (C)", header.constraints, segments.constraints.nonlinear.len()),
            ("logical constraints (L)", header.logical_constraints, segments.logical_constraints.len()),
            ("objectives (O)", header.objectives, segments.objectives.nonlinear.len()),
            ("bounds of constraints (r)", header.constraints, segments.constraint_bounds.len()),
            ("bounds of variables (b)", header.variables, segments.variable_bounds.len()),
            ("linear terms of constraints (J)", header.jacobian_entries, entries(&segments.constraints)),
            ("linear terms of objectives (G)", header.gradient_entries, entries(&segments.objectives)),
        ];
        match counts.into_iter().find(|(_, stated, found)| stated != found) {
            Some((things, stated, found)) => Err(self
                .scanner
                .error(format!("the header counts {stated} {things}, but the file has {found}"))
                .help("it may have been cut short; write it again")),
            None => Ok(()),
        }
    }

    /// Some writers order the nonlinear variables in their own way. The wrong ones would then be integers.
    fn check_order_of_variables(&self) -> Result<()> {
        let (groups, segments) = (&self.header.groups, &self.segments);
        let (of_constraints, of_objectives) = (&groups.nonlinear_in_constraints, &groups.nonlinear_in_objectives);
        if of_constraints.integers + of_objectives.integers == 0 {
            return Ok(());
        }
        for (rows, own) in [(&segments.constraints, of_constraints), (&segments.objectives, of_objectives)] {
            let is_in_place = |i| own.places.contains(i) || groups.nonlinear_in_both.places.contains(i);
            for (item, offset) in rows.nonlinear.values().flatten() {
                if let Item::Variable(i) = item
                    && *i < self.header.variables
                    && !is_in_place(i)
                {
                    let message = format!(
                        "the header does not count v{i} as nonlinear here, so it is unclear which variables are integers"
                    );
                    return Err(Error::input(message).at(self.scanner.place(*offset)));
                }
            }
        }
        Ok(())
    }
}
