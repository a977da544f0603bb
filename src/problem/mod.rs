//! Problem files, command lines and data tables become one checked [`Problem`].

pub mod ampl;
mod black_box;
mod criterion;
mod curves;
mod decisions;
mod derived;
pub mod encoding;
mod exact;
mod file;
mod gaps;
mod grouping;
mod inference;
mod integers;
mod loss;
mod loss_roots;
mod minibex;
mod model;
mod ode;
pub mod options;
mod parameter;
mod pattern;
pub mod rules;
mod scope;
mod statement;
pub mod table;
mod whole_powers;
mod window;
mod zeros;

pub use criterion::Criterion;
pub use curves::{Chunk, Curves};
pub use grouping::Grouping;
pub use integers::{Integers, split_between_integers};
pub use loss::Loss;
pub use model::Equation;
pub use ode::Ode;
pub use options::{Options, Settings};
pub use parameter::{LARGEST_INTEGER_END, Parameter};
pub use pattern::Pattern;
pub use scope::Scope;
pub use statement::{BlackBox, Declaration, EventText, OdeText, Statement};

use crate::error::{Error, Result};
use crate::formula::syntax::Comparison;
use crate::formula::{Graph, Node, Op, ParameterSet, Related, Source};
use crate::interval::Interval;
use scope::Window;
use std::path::{Path, PathBuf};
use table::{Data, Table};

/// The most parameters of a problem without data, and of one with data.
const MOST_VARIABLES: usize = 100_000;
pub const MOST_PARAMETERS: usize = ParameterSet::BITS as usize;
/// The default time limit of a fit with an open range.
const OPEN_RANGE_SECONDS: f64 = 60.0;
const MOST_BYTES: u64 = 16 << 20;

/// What is asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Fit,
    Minimize,
    Maximize,
    Roots,
    Region,
    Tune,
}

impl Kind {
    const ALL: [Self; 6] = [Self::Fit, Self::Minimize, Self::Maximize, Self::Roots, Self::Region, Self::Tune];

    /// Its table in a problem file, and its `task` in JSON.
    pub fn name(self) -> &'static str {
        ["fit", "minimize", "maximize", "roots", "region", "tune"][self as usize]
    }

    pub fn has_objective(self) -> bool {
        matches!(self, Self::Fit | Self::Minimize | Self::Maximize)
    }
}

/// A formula of the parameters that must be defined, and lie in its `goal`: at zero, or on one side of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Condition {
    pub node: Node,
    pub goal: Interval,
}

impl Condition {
    /// `p_i <= p_j`
    pub(crate) fn of_ordering(graph: &mut Graph, (i, j): (usize, usize)) -> Self {
        let [left, right] = [i, j].map(|i| graph.node(Op::Parameter(i)));
        Self::new(graph, left, Comparison::AtMost, right)
    }

    fn new(graph: &mut Graph, left: Node, comparison: Comparison, right: Node) -> Self {
        let goal = match comparison {
            Comparison::Equal => Interval::ZERO,
            Comparison::AtMost => Interval::new(f64::NEG_INFINITY, 0.0),
            Comparison::AtLeast => Interval::new(0.0, f64::INFINITY),
        };
        Self { node: graph.sub(left, right), goal }
    }

    pub fn is_equation(&self) -> bool {
        self.goal == Interval::ZERO
    }
}

/// A problem that has been read and checked.
#[derive(Clone)]
pub struct Problem {
    pub(crate) kind: Kind,
    pub(crate) graph: Graph,
    pub(crate) parameters: Vec<Parameter>,
    /// Whether the parameters were taken from the formulas, since none was declared.
    pub(crate) is_inferred: bool,
    /// What is to be minimized or maximized.
    pub(crate) objective: Node,
    /// The model, if there is data.
    pub(crate) equations: Vec<Equation>,
    /// The columns by whose values there are parameters.
    pub(crate) groupings: Vec<Grouping>,
    /// Named formulas of the parameters, to be reported with a fit.
    pub(crate) derived: Vec<(String, Node)>,
    /// The states that the model may use.
    pub(crate) ode: Option<Ode>,
    /// When parameters agree with the data.
    pub(crate) criterion: Option<Criterion>,
    /// What is to be tuned.
    pub(crate) black_box: BlackBox,
    /// In a fit, the first parameter of each pair is at most the second.
    pub(crate) orderings: Vec<(usize, usize)>,
    /// The equations of a system, and all other constraints.
    pub(crate) conditions: Vec<Condition>,
    pub(crate) data: Data,
    pub(crate) settings: Settings,
    /// Each formula as it was written, after what it is for.
    pub(crate) statement: Vec<(&'static str, String)>,
    /// The text of a Minibex file, which has no such list.
    pub(crate) minibex: Option<String>,
    /// Whether that file has an interval in a formula or a constraint.
    pub(crate) has_intervals: bool,
    /// A hash of a `.nl` file and of what is asked of it. It stands for the whole problem.
    pub(crate) ampl_digest: Option<[u8; 32]>,
    /// Whether a row with a zero takes a limit of the model.
    pub(crate) has_limits_at_zeros: bool,
    /// The files that it was read from.
    pub(crate) files: Vec<PathBuf>,
}

/// What a file or a command line asks for.
pub enum Input {
    One(Box<Problem>),
    Each(Box<Curves>),
}

impl Input {
    pub fn from_file(path: &Path, options: &Options) -> Result<Self> {
        Self::from_bytes(path, encoding::read(path, MOST_BYTES)?, None, options)
    }

    /// What the file at `path` would state if it held these bytes, and its data file held `table`.
    pub fn from_bytes(path: &Path, bytes: Vec<u8>, table: Option<Vec<u8>>, options: &Options) -> Result<Self> {
        let (name, extension) = (path.display().to_string(), path.extension().unwrap_or_default().to_ascii_lowercase());
        if ["nl", "bch", "mbx"].iter().any(|own| extension == *own) && options.values("integer").next().is_some() {
            return Err(Error::input("--integer is not for a Minibex or AMPL file, which declares its own integers"));
        }
        if extension == "nl" {
            return Ok(Self::One(ampl::File::new(path, bytes)?.problem(ampl::Goal::AsStated, options)?.into()));
        }
        let source = Source::new(encoding::decode(bytes, &name)?, name);
        let mut input = match extension.to_str() {
            Some("bch" | "mbx") if options.values("each").next().is_some() => {
                return Err(Error::input("--each is for a fit"));
            }
            Some("bch" | "mbx") => Self::One(Box::new(Problem {
                minibex: Some(source.text.clone()),
                ..minibex::parse(&source, Settings::from_layers([options]))?
            })),
            _ => {
                let statement = file::parse(&source, path.parent().unwrap_or(Path::new("")))?;
                Self::new(Statement { table, ..statement }, options)?
            }
        };
        match &mut input {
            Self::One(problem) => problem.files.push(path.to_owned()),
            Self::Each(curves) => curves.first.files.push(path.to_owned()),
        }
        Ok(input)
    }

    pub fn new(mut statement: Statement, options: &Options) -> Result<Self> {
        statement.take_formulas(options)?;
        let bytes = statement.table.take();
        let settings = Settings::from_layers([&statement.options, options]);
        Curves::check_options(&statement, &settings)?;
        if statement.models.is_empty() && statement.kind != Kind::Fit {
            return Ok(Self::One(Problem::with_table(&statement, None, settings)?.into()));
        }
        let mentions = statement.mentions();
        let table = match bytes {
            Some(bytes) => Table::from_bytes(bytes, statement.data.display().to_string(), &settings.table, &mentions),
            None => Table::read(&statement.data, &settings.table, &mentions),
        };
        let table = table.map_err(|error| statement.data_place.iter().fold(error, Error::at))?;
        let rows = window::wanted_rows(&statement, &table, &settings)?;
        statement.is_inferred = statement.kind == Kind::Fit && statement.parameters.is_empty();
        if statement.is_inferred {
            let window = Window { table: &table, rows: &rows, settings: &settings.table };
            statement.parameters = inference::parameters(&statement, window)?;
        }
        Ok(match statement.each.take() {
            Some(column) => Self::Each(Curves::new(statement, &column, table, rows, settings)?.into()),
            None => Self::One(Problem::of_rows(&statement, &table, &rows, settings)?.into()),
        })
    }

    pub fn single(self) -> Result<Problem> {
        match self {
            Self::One(problem) => Ok(*problem),
            Self::Each(_) => Err(Error::input("`each` asks for many fits, and this call gives one answer")
                .help("use the command, or `boxbound.fit_each` in Python")),
        }
    }
}

impl Problem {
    /// Reads a problem file: Minibex if its name ends in `.bch` or `.mbx`, AMPL's if in `.nl`, and
    /// else TOML. `options` win over those in the file.
    pub fn from_file(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        Input::from_file(path.as_ref(), options)?.single()
    }

    /// A fit of `models` such as `y = a*exp(-b*x)` to a data file, with `parameters` such as
    /// `a=0..10`. The path `-` is standard input.
    pub fn fit(
        data: impl AsRef<Path>,
        models: &[impl AsRef<str>],
        parameters: &[impl AsRef<str>],
        sigma: Option<&str>,
        options: &Options,
    ) -> Result<Self> {
        Self::new(
            Statement::from_arguments(Kind::Fit, parameters, &[""; 0])?.with_model(data.as_ref(), models, sigma),
            options,
        )
    }

    pub(crate) fn new(statement: Statement, options: &Options) -> Result<Self> {
        Input::new(statement, options)?.single()
    }

    fn of_rows(statement: &Statement, table: &Table, rows: &[usize], settings: Settings) -> Result<Self> {
        let mut problem = Self::with_rows(statement, Some((table, rows)), settings.clone())?;
        // A group whose rows have all been dropped gets no parameters.
        if !problem.groupings.is_empty() && problem.data.rows() < rows.len() {
            let (rows, notes) = (table.rows_of(&problem.data), std::mem::take(&mut problem.data.notes));
            problem = Self::with_rows(statement, Some((table, &rows)), settings)?;
            problem.data.notes = notes;
        }
        Ok(Self { is_inferred: statement.is_inferred, ..problem })
    }

    /// One that has neither formulas nor data yet.
    pub(crate) fn bare(kind: Kind, graph: Graph, parameters: Vec<Parameter>, settings: Settings) -> Self {
        let (equations, orderings, conditions, data, statement, files) = Default::default();
        Self {
            kind,
            graph,
            parameters,
            is_inferred: false,
            objective: Graph::ZERO,
            equations,
            groupings: Vec::new(),
            derived: Vec::new(),
            ode: None,
            criterion: None,
            black_box: BlackBox::default(),
            minibex: None,
            has_intervals: false,
            ampl_digest: None,
            has_limits_at_zeros: false,
            orderings,
            conditions,
            data,
            settings: settings.for_kind(kind),
            statement,
            files,
        }
    }

    pub(crate) fn with_table(statement: &Statement, table: Option<&Table>, settings: Settings) -> Result<Self> {
        Self::with_rows(statement, table.map(|table| (table, table.rows())), settings)
    }

    fn with_rows(statement: &Statement, table: Option<(&Table, &[usize])>, settings: Settings) -> Result<Self> {
        let table_settings = settings.table.clone();
        let (mut graph, mut scope) = (Graph::new(), Scope::default());
        for (name, formula) in &statement.constants {
            scope.define(&mut graph, name, formula)?;
        }
        if let Some((table, rows)) = table {
            scope.add_table(Window { table, rows, settings: &table_settings });
        }
        let most = if table.is_some() || statement.kind == Kind::Region { MOST_PARAMETERS } else { MOST_VARIABLES };
        let parameters = scope.declare(&mut graph, &statement.parameters, most)?;
        if parameters.is_empty() {
            return Err(Error::input("a problem needs at least one parameter")
                .help("give each a range, with --param or under [parameters]"));
        }
        let open = statement.parameters.iter().find(|declaration| declaration.ends.iter().any(Option::is_none));
        if let Some(declaration) = open.filter(|_| statement.kind != Kind::Fit) {
            return Err(declaration.lacks_range());
        }
        if let Some(ode) = &statement.ode {
            ode.declare(&mut graph, &mut scope, parameters.len(), table.is_some())?;
        }
        for (name, formula) in &statement.definitions {
            scope.define(&mut graph, name, formula)?;
        }
        let mut problem =
            Self { statement: statement.formulas(), ..Self::bare(statement.kind, graph, parameters, settings) };
        problem.check_loss(statement)?;
        if problem.settings.loss != Loss::Squares {
            let scale = problem.settings.loss_scale.iter().map(|scale| format!(", with the scale {scale}"));
            problem.statement.push(("loss", problem.settings.loss.name().to_owned() + &scale.collect::<String>()));
        }
        problem.groupings = scope.groupings.clone();
        if let Some(source) = &statement.objective {
            problem.objective = scope.formula(&mut problem.graph, source)?;
        }
        statement.equations.iter().try_for_each(|source| problem.read_conditions(source, true, &mut scope))?;
        if statement.kind == Kind::Roots && problem.conditions.is_empty() {
            return Err(Error::input("the system has no equation"));
        }
        statement.constraints.iter().try_for_each(|source| problem.read_conditions(source, false, &mut scope))?;
        // With other constraints beside them, orderings are no special case.
        if !problem.conditions.is_empty() {
            problem.orderings_become_conditions();
        }
        if table.is_some() {
            problem.check_size(statement)?;
            problem.files.push(statement.data.clone());
            problem.read_model(statement, &mut scope)?;
        }
        problem.read_derived(statement, &mut scope)?;
        problem.check_criterion(statement)?;
        if statement.kind == Kind::Tune {
            problem.read_black_box(statement)?;
        }
        if problem.has_open_ends() {
            problem.settings.time_limit.get_or_insert(OPEN_RANGE_SECONDS);
        }
        Ok(problem)
    }

    pub(crate) fn orderings_become_conditions(&mut self) {
        self.conditions.extend(self.orderings.drain(..).map(|pair| Condition::of_ordering(&mut self.graph, pair)));
    }

    fn read_conditions(&mut self, source: &Source, equations_only: bool, scope: &mut Scope) -> Result<()> {
        for Related { left, comparison, right, .. } in scope.relations(&mut self.graph, source)? {
            let [left, right] = [left, right].map(|side| {
                let side = scope.with_whole_powers(&mut self.graph, side);
                scope.with_lazy_branches(&mut self.graph, side)
            });
            if equations_only && comparison != Comparison::Equal {
                return Err(source.error(0, "this is no equation").help("an inequality belongs in `subject_to`"));
            }
            if [left, right].into_iter().any(|side| self.graph.has_columns(side) || self.has_states(side)) {
                return Err(source.error(0, "a constraint may use parameters and constants, but no column or state"));
            }
            match (self.graph.op(left), comparison, self.graph.op(right)) {
                (Op::Parameter(i), Comparison::AtMost, Op::Parameter(j))
                | (Op::Parameter(j), Comparison::AtLeast, Op::Parameter(i))
                    if self.kind == Kind::Fit =>
                {
                    self.orderings.extend((i != j).then_some((i, j)))
                }
                _ => self.conditions.push(Condition::new(&mut self.graph, left, comparison, right)),
            }
        }
        Ok(())
    }

    pub(crate) fn is_constrained(&self) -> bool {
        !self.orderings.is_empty() || !self.conditions.is_empty()
    }

    pub(crate) fn integers(&self) -> Integers {
        Integers::among(&self.parameters)
    }

    pub(crate) fn search_box(&self) -> Vec<Interval> {
        self.parameters.iter().map(Parameter::range).collect()
    }

    pub(crate) fn written_box(&self) -> Vec<Interval> {
        self.parameters.iter().map(Parameter::written).collect()
    }

    pub(crate) fn has_open_ends(&self) -> bool {
        self.parameters.iter().any(Parameter::is_open)
    }

    /// The same problem in a part of its search box, with no open end, and perhaps another start.
    /// A new end is the shortest decimal that reads as its double, since that is how it is printed.
    pub(crate) fn within(&self, sides: &[Interval], start: Option<&[f64]>) -> Self {
        let mut problem = self.clone();
        for (i, (parameter, side)) in problem.parameters.iter_mut().zip(sides).enumerate() {
            if parameter.is_integer {
                parameter.keep_whole_numbers_in(&mut problem.graph, *side);
            }
            if !parameter.is_integer && side.lo > parameter.low.hi && side.lo < parameter.high.lo {
                (parameter.ends[0], parameter.low) = decimal_end(&mut problem.graph, side.lo);
            }
            if !parameter.is_integer && side.hi < parameter.high.lo && side.hi > parameter.low.hi {
                (parameter.ends[1], parameter.high) = decimal_end(&mut problem.graph, side.hi);
            }
            (parameter.open, parameter.start) = ([false; 2], start.map(|point| point[i]).or(parameter.start));
        }
        problem
    }

    /// Only one value in the side of a fixed parameter is the true one. What is proved of a part of
    /// that side says nothing of it, so this makes each such side whole again.
    pub(crate) fn restore_fixed(&self, sides: &mut [Interval]) {
        sides
            .iter_mut()
            .zip(&self.parameters)
            .filter(|(_, parameter)| parameter.is_fixed())
            .for_each(|(side, parameter)| *side = parameter.range());
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.parameters.iter().map(|parameter| parameter.name.clone()).collect()
    }
}

fn decimal_end(graph: &mut Graph, end: f64) -> (Node, Interval) {
    let size = graph.decimal(&format!("{:e}", end.abs())).expect("a finite double has a decimal");
    let node = if end < 0.0 { graph.neg(size) } else { size };
    (node, graph.value(node).expect("a constant"))
}
