//! Conditions on the data alone. They are decided on the exact decimals, since the enclosures of 0.1
//! in a cell and of 0.1 in a formula do not tell that the two are equal.

use super::ode::Ode;
use super::options::TableSettings;
use super::table::{Data, ExactCells};
use super::{Problem, Scope};
use crate::error::{Error, Result};
use crate::formula::{Binary, Graph, Node, Op, Source};
use crate::interval::{Function, Interval};
use foldhash::{HashMap, HashMapExt};

/// A test that rounding leaves open is moved by this many times the width of its enclosure.
const CLEARANCE: f64 = 4.0;

/// Reads the exact cells only once enclosures have left a row open.
struct Judge<'a> {
    scope: &'a Scope<'a>,
    settings: &'a TableSettings,
    cells: Option<ExactCells<'a>>,
}

impl<'a> Judge<'a> {
    fn cells(&mut self, data: &Data) -> Result<&ExactCells<'a>> {
        if self.cells.is_none() {
            self.cells = Some(self.scope.exact_cells(data, self.settings)?);
        }
        Ok(self.cells.as_ref().expect("just read"))
    }

    /// Whether a test is not negative in each row. It may be undefined in some, which is found later.
    fn decide(&mut self, graph: &Graph, data: &Data, test: Node) -> Result<Vec<bool>> {
        let (mut scratch, roots) = graph.extract(&[test], &[]);
        let mut outcomes = Vec::new();
        for (row, range) in data.compute(graph, &[test]).0[0].iter().enumerate() {
            let outcome = match range.decides() {
                [false, false] => exactly(&mut scratch, roots[0], data, self.cells(data)?, row),
                [is_yes, _] => Some(is_yes),
            };
            outcomes.push(outcome.ok_or_else(|| too_near(data, row))?);
        }
        Ok(outcomes)
    }

    /// A test that has the same outcome in each row, and whose enclosures show it. Unlike a column of
    /// outcomes, it can be computed in rows that are new.
    fn clarify(&mut self, graph: &mut Graph, data: &Data, test: Node) -> Result<Node> {
        // One that is undefined in some row may lie in a branch that is not taken there.
        let (ranges, None) = data.compute(graph, &[test]) else { return Ok(test) };
        let open = || ranges[0].iter().enumerate().filter(|(_, range)| range.decides() == [false, false]);
        let Some((first_open, _)) = open().next() else { return Ok(test) };
        let outcomes = self.decide(graph, data, test)?;
        let widest = open().map(|(_, range)| range.width()).fold(0.0, f64::max);
        let margin = graph.decimal(&format!("{:e}", CLEARANCE * widest)).ok_or_else(|| too_near(data, first_open))?;
        let moved = if outcomes[first_open] { graph.add(test, margin) } else { graph.sub(test, margin) };
        let is_shown = |(range, &is_yes): (&Interval, &bool)| range.decides() == [is_yes, !is_yes];
        match data.compute(graph, &[moved]).0[0].iter().zip(&outcomes).position(|row| !is_shown(row)) {
            Some(row) => Err(too_near(data, row)),
            None => Ok(moved),
        }
    }
}

fn too_near(data: &Data, row: usize) -> Error {
    let error = Error::input("a condition is undefined for this row, or its two sides are too near to tell apart");
    error.at(data.place(row)).help("put its limit between the values of two rows")
}

/// Puts the numbers of a row in a test, whose sums and products then fold in exact arithmetic.
fn exactly(graph: &mut Graph, test: Node, data: &Data, cells: &ExactCells, row: usize) -> Option<bool> {
    let number = graph.rewrite(&[test], |graph, op| match op {
        Op::Column(column) => {
            let cell = data.columns[column][row];
            let whole =
                (cell.lo == cell.hi && cell.lo.fract() == 0.0 && cell.lo.abs() < 1e18).then_some((cell.lo as i64, 0));
            let exact = whole
                .or_else(|| cells.get(row, column))
                .and_then(|(digits, power)| graph.decimal(&format!("{digits}e{power}")));
            exact.unwrap_or_else(|| graph.named(&format!("{row} {column}"), cell))
        }
        Op::Binary(Binary::Sub, a, b) if a == b && graph.value(a).is_some() => Graph::ZERO,
        _ => graph.node(op),
    });
    graph.decision(number[0])
}

/// The rows of the table for which a condition holds. `scope` has read nothing of the table yet.
pub fn rows_where(
    graph: &mut Graph,
    scope: &mut Scope,
    source: &Source,
    settings: &TableSettings,
) -> Result<Vec<usize>> {
    let condition = scope.formula(graph, source)?;
    if graph.parameters(condition) != 0 || !graph.has_columns(condition) {
        return Err(source
            .error(0, "`where` needs a condition on columns, without parameters")
            .help("write it as `x >= 2 and x < 10`"));
    }
    let (mut data, truth) = (scope.data(settings, &[])?, graph.choose(condition, Graph::ONE, Graph::ZERO));
    let truth = decided(graph, &mut data, &[truth], &mut Judge { scope, settings, cells: None }, &[])?;
    let (values, undefined) = data.compute(graph, &truth);
    if let Some(row) = undefined {
        return Err(source.error(0, format!("this condition is undefined for {}", data.place(row))));
    }
    let rows = scope.rows_of(&data).into_iter().zip(&values[0]);
    let kept: Vec<usize> = rows.filter(|(_, truth)| truth.lo == 1.0).map(|(row, _)| row).collect();
    if kept.is_empty() {
        Err(source.error(0, format!("this condition holds for no row of {}", data.file)))
    } else {
        Ok(kept)
    }
}

/// Whether a test asks if a cell is zero, which its enclosure shows.
fn is_zero_test(graph: &Graph, test: Node) -> bool {
    let Op::Neg(distance) = graph.op(test) else { return false };
    matches!(graph.op(distance), Op::Apply(Function::Abs, cell) if matches!(graph.op(cell), Op::Column(_)))
}

/// `roots`, in which each branch on the data alone is `c yes + (1 - c) no`, for a new column `c` of
/// zeros and ones. All that knows sums and products sees through that, and no derivative test stops at it.
/// The tests that are `kept` are in rising order.
fn decided(graph: &mut Graph, data: &mut Data, roots: &[Node], judge: &mut Judge, kept: &[Node]) -> Result<Vec<Node>> {
    let (mut indicators, mut fault) = (HashMap::new(), Ok(()));
    let roots = graph.rewrite(roots, |graph, op| {
        let Op::Select(test, yes, no) = op else { return graph.node(op) };
        if graph.parameters(test) != 0
            || !graph.has_columns(test)
            || kept.binary_search(&test).is_ok()
            || fault.is_err()
        {
            return graph.node(op);
        }
        let indicator = *indicators.entry(test).or_insert_with(|| {
            if is_zero_test(graph, test) {
                return graph.select(test, Graph::ONE, Graph::ZERO);
            }
            let outcomes = judge.decide(graph, data, test).unwrap_or_else(|error| {
                fault = Err(error);
                vec![false; data.rows()]
            });
            data.columns.push(outcomes.into_iter().map(|is_yes| Interval::point(f64::from(is_yes))).collect());
            data.names.push("a condition".into());
            let column = graph.node(Op::Column(data.columns.len() - 1));
            // The test must still be defined.
            if data.compute(graph, &[test]).1.is_none() { column } else { graph.select(test, column, column) }
        });
        let other = graph.sub(Graph::ONE, indicator);
        let (if_yes, if_no) = (graph.scale(indicator, yes), graph.scale(other, no));
        graph.add(if_yes, if_no)
    });
    fault.map(|()| roots)
}

/// Whether a test uses columns alone, and not the one that is `excluded`.
fn is_on_data(graph: &Graph, test: Node, excluded: Option<usize>) -> bool {
    let uses = |column: usize| graph.columns(&[test]).contains(&column);
    graph.parameters(test) == 0 && graph.has_columns(test) && !excluded.is_some_and(uses)
}

/// `roots`, in which each test on the data that rounding leaves open in some row is a new column. That is zero in such rows.
fn with_ties_as_columns(graph: &mut Graph, data: &mut Data, roots: &[Node], excluded: Option<usize>) -> Vec<Node> {
    let is_tie = |range: &Interval| range.holds_zero() && range.width() > 0.0 && range.width().is_finite();
    graph.rewrite(roots, |graph, op| {
        if let Op::Select(test, yes, no) = op
            && is_on_data(graph, test, excluded)
            && let (ranges, None) = data.compute(graph, &[test])
            && ranges[0].iter().any(is_tie)
        {
            data.columns
                .push(ranges[0].iter().map(|range| if is_tie(range) { Interval::ZERO } else { *range }).collect());
            data.names.push("a condition".into());
            let column = graph.node(Op::Column(data.columns.len() - 1));
            return graph.node(Op::Select(column, yes, no));
        }
        graph.node(op)
    })
}

/// The formulas of an ODE, in which enclosures decide each condition on the columns of a run alone.
fn with_clear_conditions(graph: &mut Graph, data: &Data, ode: &Ode, judge: &mut Judge) -> Result<Ode> {
    let mut fault = Ok(());
    let formulas = graph.rewrite(&ode.formulas(), |graph, op| match op {
        Op::Select(test, yes, no) if fault.is_ok() && is_on_data(graph, test, Some(ode.time)) => {
            let clear = judge.clarify(graph, data, test).unwrap_or_else(|error| {
                fault = Err(error);
                test
            });
            graph.node(Op::Select(clear, yes, no))
        }
        _ => graph.node(op),
    });
    fault.map(|()| ode.with_formulas(&formulas))
}

impl Problem {
    /// Decides the conditions on the data in the residuals and in an ODE.
    /// The two sides of an equation stay as they are written.
    pub(super) fn decide_conditions(&mut self, scope: &Scope) -> Result<()> {
        let parts =
            |equation: &super::Equation| [equation.sigma, equation.observed, equation.misfit, equation.residual];
        let roots: Vec<Node> = self.equations.iter().flat_map(parts).collect();
        // With too many groups for one search, each is searched by itself, and a column for each would not fit.
        let kept = if self.is_taken_by_groups() { self.group_tests() } else { Vec::new() };
        let mut judge = Judge { scope, settings: &self.settings.table, cells: None };
        let roots = decided(&mut self.graph, &mut self.data, &roots, &mut judge, &kept)?;
        for (equation, own) in self.equations.iter_mut().zip(roots.chunks(4)) {
            (equation.sigma, equation.observed, equation.misfit, equation.residual) = (own[0], own[1], own[2], own[3]);
        }
        if let Some(ode) = &mut self.ode {
            *ode = with_clear_conditions(&mut self.graph, &self.data, ode, &mut judge)?;
        }
        let (mut graph, tests) = (self.graph.clone(), self.graph.tests(&roots));
        let levels: Vec<Node> = tests.into_iter().filter_map(|test| Some(graph.as_threshold(test)?[0])).collect();
        for node in graph.needed(&levels, |_| false) {
            let Op::Column(column) = graph.op(node) else { continue };
            let (cells, values) = (judge.cells(&self.data)?, &self.data.columns[column]);
            let mut firsts = HashMap::new();
            let mut is_repeat_exact = |(row, cell): (usize, &Interval)| {
                let first = *firsts.entry([cell.lo, cell.hi].map(f64::to_bits)).or_insert(row);
                cell.lo == cell.hi || cells.are_equal([first, row], column)
            };
            if values.iter().enumerate().all(&mut is_repeat_exact) {
                self.data.repeats_exactly.push(column);
            }
        }
        Ok(())
    }

    /// For estimates, never for proofs: an ODE on these rows and some of its outputs, in which the two sides of a
    /// condition on the data count as equal if rounding cannot tell them apart. Nothing if there is no condition.
    pub(crate) fn with_ties_settled(&self, outputs: &[Node], data: &Data) -> Option<(Self, Vec<Node>)> {
        let ode = self.ode.as_ref().filter(|ode| self.graph.has_branches(&[&ode.formulas(), outputs].concat()))?;
        let mut settled = Self { data: data.clone(), ..self.without_data() };
        let Self { graph, data, .. } = &mut settled;
        // Within the ODE, the time runs between the rows.
        let formulas = with_ties_as_columns(graph, data, &ode.formulas(), Some(ode.time));
        let outputs = with_ties_as_columns(graph, data, outputs, None);
        settled.ode = Some(ode.with_formulas(&formulas));
        Some((settled, outputs))
    }

    fn group_tests(&mut self) -> Vec<Node> {
        let families = self.groupings.iter().filter_map(|grouping| Some((grouping, grouping.families.first()?.1)));
        let members: Vec<Node> = families.map(|(grouping, first)| grouping.member(&mut self.graph, first)).collect();
        self.graph.tests(&members)
    }
}
