//! AMPL's `.nl` files, which Pyomo and JuMP write too. David M. Gay describes them in *Writing .nl
//! Files* and *Hooking Your Solver to AMPL*.

mod formulas;
mod header;
mod names;
mod operators;
mod scanner;
mod segments;
#[cfg(test)]
mod tests;

pub use header::Header;

use super::options::ALL;
use super::{Condition, Kind, MOST_BYTES, Options, Parameter, Problem, Settings, encoding};
use crate::error::{Error, Result};
use crate::formula::syntax::Comparison;
use crate::formula::{Binary, Graph, Node};
use crate::setup;
use formulas::{Formulas, constant};
use names::Names;
use scanner::Scanner;
use segments::{Bounds, Segments};
use sha2::{Digest, Sha256};
use std::cell::Cell;
use std::path::{Path, PathBuf};

/// Building the formulas may take this many of the intervals at which [`setup`] checks its limits,
/// which is some seconds. A small file could else unroll without end, as `alldiff` and nested branches do.
const MOST_CHECKS: u64 = 10_000;

/// What is asked of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// The optimum of the objective with this place, from 0.
    Objective(usize),
    FeasiblePoint,
    /// The first objective. Without one, all roots if the equations are as many as the unknowns, and
    /// else a feasible point.
    AsStated,
}

/// A file that has not yet been looked into.
pub struct File {
    path: PathBuf,
    name: String,
    bytes: Vec<u8>,
}

impl File {
    pub fn read(path: &Path) -> Result<Self> {
        Self::new(path, encoding::read(path, MOST_BYTES)?)
    }

    pub fn new(path: &Path, bytes: Vec<u8>) -> Result<Self> {
        let name = path.display().to_string();
        let may_be_binary = bytes.first().is_some_and(|key| b"bhz".contains(&key.to_ascii_lowercase()));
        let bytes = if may_be_binary { bytes } else { encoding::decode(bytes, &name)?.into_bytes() };
        Ok(Self { path: path.to_owned(), name, bytes })
    }

    pub fn header(&self) -> Result<Header> {
        Header::read(&mut Scanner::new(&self.bytes, &self.name))
    }

    pub fn problem(&self, goal: Goal, options: &Options) -> Result<Problem> {
        check_options(options)?;
        self.problem_within(MOST_CHECKS, goal, Settings::from_layers([options]))
    }

    fn problem_within(&self, most_checks: u64, goal: Goal, settings: Settings) -> Result<Problem> {
        let checks = Cell::new(0);
        let is_too_much = |_| checks.replace(checks.get() + 1) >= most_checks;
        setup::within(&is_too_much, || self.build(goal, settings)).unwrap_or_else(|| {
            Err(Error::input("the formulas unroll into too many operations")
                .at(&self.name)
                .help("deeply nested conditions and a long `alldiff` cost the most"))
        })
    }

    fn build(&self, goal: Goal, settings: Settings) -> Result<Problem> {
        let mut scanner = Scanner::new(&self.bytes, &self.name);
        let header = Header::read(&mut scanner)?;
        let segments = segments::read(scanner, &header)?;
        let (names, row) = (Names::beside(&self.path, &header), objective_row(goal, &header)?);

        let mut problem = Problem::bare(Kind::Minimize, Graph::new(), Vec::new(), settings);
        problem.data.notes = segments.notes.iter().map(|&note| note.into()).chain(names.notes).collect();
        for (i, name) in names.variables.into_iter().enumerate() {
            let place = |error: Error| error.at(scanner.place(segments.variable_bounds[i].offset));
            add_variable(&mut problem, name, &header, &segments).map_err(place)?;
        }
        add_formulas(&mut problem, row, &segments, scanner)?;
        problem.kind = match row {
            Some(row) if segments.maximized.contains(&row) => Kind::Maximize,
            None if goal == Goal::AsStated && is_system(&problem) => Kind::Roots,
            _ => Kind::Minimize,
        };
        problem.settings = problem.settings.for_kind(problem.kind);

        let (objective, count) = (row.map(|row| &names.objectives[row]), header.objectives);
        problem.data.notes.extend(match objective {
            Some(name) if count > 1 => Some(format!("of the {count} objectives, only `{name}` is used")),
            None if problem.kind != Kind::Roots => {
                Some("with no objective, 0 is minimized to find a feasible point".into())
            }
            _ => None,
        });
        let constraints = header.constraints + header.logical_constraints;
        problem.statement.push(("AMPL file", format!("{}, with {constraints} constraints", self.name)));
        problem.statement.extend(objective.map(|name| ("objective", name.clone())));
        problem.files.push(self.path.clone());
        problem.ampl_digest = Some(self.digest(problem.kind, row));
        Ok(problem)
    }

    /// A hash of the file, and of what is asked of it.
    fn digest(&self, kind: Kind, row: Option<usize>) -> [u8; 32] {
        let asked = format!("{} {}\n", kind.name(), row.map_or(0, |row| row + 1));
        Sha256::new().chain_update(asked).chain_update(&self.bytes).finalize().into()
    }
}

/// The file states the whole problem, so no option may add to it.
fn check_options(options: &Options) -> Result<()> {
    let is_idle = |name, group| name == "integer" || ["Data", "Fit", "Region", "Tuning"].contains(&group);
    match ALL.iter().find(|option| is_idle(option.name, option.group) && options.values(option.name).next().is_some()) {
        Some(option) => Err(Error::input(format!("the option `{}` does not apply to a .nl file", option.name))),
        None => Ok(()),
    }
}

fn objective_row(goal: Goal, header: &Header) -> Result<Option<usize>> {
    match goal {
        Goal::Objective(row) if row >= header.objectives => {
            Err(Error::input(format!("there is no objective {}: the file has {}", row + 1, header.objectives)))
        }
        Goal::Objective(row) => Ok(Some(row)),
        Goal::FeasiblePoint => Ok(None),
        Goal::AsStated => Ok((header.objectives > 0).then_some(0)),
    }
}

fn is_system(problem: &Problem) -> bool {
    let equations = problem.conditions.iter().filter(|condition| condition.is_equation()).count();
    equations >= problem.parameters.iter().filter(|parameter| !parameter.is_fixed()).count().max(1)
}

fn ends(graph: &mut Graph, bounds: Bounds) -> [Option<Node>; 2] {
    [bounds.low, bounds.high].map(|end| end.map(|number| constant(graph, number)))
}

/// Whether it is proved that no value lies between two ends.
fn is_empty(graph: &mut Graph, [low, high]: [Node; 2], is_integer: bool) -> bool {
    let [least, most] = [low, high].map(|end| graph.value(end).expect("a constant"));
    let width = graph.sub(high, low);
    graph.decision(width) == Some(false) || is_integer && least.lo.ceil() > most.hi.floor()
}

/// Adds the next variable. Bounds that leave it no value make the problem infeasible, as they do for other solvers.
fn add_variable(problem: &mut Problem, name: String, header: &Header, segments: &Segments) -> Result<()> {
    let (i, graph) = (problem.parameters.len(), &mut problem.graph);
    let ([low, high], infinity) = (ends(graph, segments.variable_bounds[i]), graph.infinity());
    let (is_integer, mut range) =
        (header.groups.is_integer(i), [low.unwrap_or(graph.neg(infinity)), high.unwrap_or(infinity)]);
    if header.groups.binaries.contains(&i) {
        range = [graph.binary(Binary::Max, range[0], Graph::ZERO), graph.binary(Binary::Min, range[1], Graph::ONE)];
    }
    if is_empty(graph, range, is_integer) {
        problem.data.notes.push(format!("the bounds of `{name}` leave it no value"));
        problem.conditions.push(Condition::new(graph, Graph::ONE, Comparison::AtMost, Graph::ZERO));
        range = [Graph::ZERO; 2];
    }
    let mut parameter = Parameter::new(graph, name, range, None)?;
    if is_integer {
        parameter = parameter.into_integer(graph)?;
    }
    let within = parameter.written();
    parameter.start = segments.starts.get(&i).map(|start| start.max(within.lo).min(within.hi));
    problem.parameters.push(parameter);
    Ok(())
}

/// Adds the constraints, and the objective in `row`.
fn add_formulas(problem: &mut Problem, row: Option<usize>, segments: &Segments, scanner: Scanner) -> Result<()> {
    let (mut formulas, mut bodies) = (Formulas::new(&mut problem.graph, &problem.parameters, scanner), Vec::new());
    segments.definitions.iter().try_for_each(|definition| formulas.define(definition))?;
    for (row, &bounds) in segments.constraint_bounds.iter().enumerate() {
        if bounds.low.or(bounds.high).is_some() {
            bodies.push((formulas.row(&segments.constraints, row)?, bounds));
        }
    }
    let signs =
        segments.logical_constraints.values().map(|logical| formulas.logical(logical)).collect::<Result<Vec<_>>>()?;
    problem.objective = row.map_or(Ok(Graph::ZERO), |row| formulas.row(&segments.objectives, row))?;
    problem.data.notes.extend(
        formulas
            .has_narrowed_power
            .then(|| "a power with a variable exponent counts as undefined at a negative base, and at 0^0".into()),
    );

    let Problem { graph, conditions, .. } = problem;
    for (body, bounds) in bodies {
        let sides = match ends(graph, bounds) {
            [low, high] if low == high => [(Comparison::Equal, low), (Comparison::Equal, None)],
            [low, high] => [(Comparison::AtLeast, low), (Comparison::AtMost, high)],
        };
        conditions.extend(sides.into_iter().filter_map(|(side, end)| Some(Condition::new(graph, body, side, end?))));
    }
    conditions.extend(signs.into_iter().map(|sign| Condition::new(graph, sign, Comparison::AtLeast, Graph::ZERO)));
    Ok(())
}
