//! Problem files, command lines and data tables become one checked [`Problem`].

mod encoding;
mod file;
pub mod options;
pub mod rules;
mod scope;
pub mod table;

pub use options::{Options, Settings};
pub use scope::Scope;

use crate::error::{Error, Result};
use crate::formula::syntax::Comparison;
use crate::formula::{Graph, Node, Op, ParameterSet, Source, Tape};
use crate::interval::Interval;
use std::path::{Path, PathBuf};
use table::{Data, Table};

/// Where the largest `left/sigma` must lie, unless it is zero.
const OBSERVED: std::ops::RangeInclusive<f64> = 1e-100..=1e90;

/// A parameter as the user declared it.
pub struct Declaration {
    pub name: Source,
    pub ends: [Source; 2],
    pub start: Option<Source>,
}

impl Declaration {
    /// Reads `name=low..high`.
    pub fn from_argument(argument: &str) -> Result<Self> {
        let source = Source::new(argument, format!("--param {argument}"));
        let malformed =
            || source.error(0, "a parameter needs a name and a range").help("write it as `--param a=0..10`");
        let (name, range) = argument.split_once('=').ok_or_else(malformed)?;
        let (low, high) = range.split_once("..").ok_or_else(malformed)?;
        if high.starts_with('.') {
            return Err(source
                .error(name.len() + 1, "three dots can be read in two ways")
                .help("write `0..0.5` or `0..5`"));
        }
        let ends = [source.part(name.len() + 1, low), source.part(argument.len() - high.len(), high)];
        Ok(Self { name: source.part(0, name), ends, start: None })
    }
}

/// A problem as text, before any name is looked up.
#[derive(Default)]
pub struct Statement {
    pub constants: Vec<(Source, Source)>,
    pub parameters: Vec<Declaration>,
    pub definitions: Vec<(Source, Source)>,
    pub models: Vec<Source>,
    pub sigma: Option<Source>,
    pub constraints: Vec<Source>,
    pub data: PathBuf,
    /// Where the data file is named, if that is in a file.
    pub data_place: Option<String>,
    pub options: Options,
}

impl Statement {
    fn formulas(&self) -> Vec<(&'static str, String)> {
        let named = self
            .constants
            .iter()
            .chain(&self.definitions)
            .map(|(name, formula)| ("where", format!("{} = {}", name.text, formula.text)));
        let others = [("model", &self.models[..]), ("sigma", self.sigma.as_slice()), ("subject to", &self.constraints)];
        let others = others
            .into_iter()
            .flat_map(|(role, sources)| sources.iter().map(move |source| (role, source.text.clone())));
        others.chain(named).collect()
    }
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    /// Enclosures of the two ends, which need not be doubles.
    pub low: Interval,
    pub high: Interval,
    /// Equal for two parameters only if their ends are exactly equal.
    pub ends: [Node; 2],
    pub start: Option<f64>,
}

impl Parameter {
    pub fn range(&self) -> Interval {
        self.low.hull(self.high)
    }

    pub fn is_fixed(&self) -> bool {
        self.ends[0] == self.ends[1]
    }

    /// An interval at or next to `x` that surely holds a value within the parameter's ends.
    pub fn witness(&self, x: f64) -> Interval {
        match x {
            _ if x >= self.high.lo => self.high,
            _ if x > self.low.hi => Interval::point(x),
            _ => self.low,
        }
    }
}

/// One equation of the model.
#[derive(Clone)]
pub struct Equation {
    pub text: String,
    pub left: Node,
    pub right: Node,
    pub sigma: Node,
    /// `left/sigma`
    pub observed: Node,
    /// `(left - right)/sigma`
    pub residual: Node,
}

/// A least-squares problem that has been read and checked.
pub struct Problem {
    pub(crate) graph: Graph,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) equations: Vec<Equation>,
    /// The first parameter of each pair is at most the second.
    pub(crate) orderings: Vec<(usize, usize)>,
    pub(crate) data: Data,
    pub(crate) settings: Settings,
    /// Each formula as it was written, after what it is for.
    pub(crate) statement: Vec<(&'static str, String)>,
    /// The files that it was read from.
    pub(crate) files: Vec<PathBuf>,
}

impl Problem {
    /// Reads a problem file. `options` win over those in the file.
    pub fn from_file(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        let mut problem = Self::new(file::read(path.as_ref())?, options)?;
        problem.files.push(path.as_ref().to_owned());
        Ok(problem)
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
        let statement = Statement {
            parameters: parameters.iter().map(|p| Declaration::from_argument(p.as_ref())).collect::<Result<_>>()?,
            models: models.iter().map(|model| Source::new(model.as_ref(), "--model")).collect(),
            sigma: sigma.map(|sigma| Source::new(sigma, "--sigma")),
            data: data.as_ref().to_owned(),
            ..Statement::default()
        };
        Self::new(statement, options)
    }

    fn new(statement: Statement, options: &Options) -> Result<Self> {
        let settings = Settings::from_layers([&statement.options, options]);
        let formulas =
            statement.models.iter().chain(&statement.sigma).chain(statement.definitions.iter().map(|d| &d.1));
        let formulas: Vec<&str> = formulas.map(|source| source.text.as_str()).collect();
        let table = Table::read(&statement.data, &settings.table, &formulas);
        let table = table.map_err(|error| statement.data_place.iter().fold(error, Error::at))?;
        Self::with_table(&statement, &table, settings)
    }

    pub(crate) fn with_table(statement: &Statement, table: &Table, settings: Settings) -> Result<Self> {
        let (mut graph, mut scope) = (Graph::new(), Scope::default());
        for (name, formula) in &statement.constants {
            scope.define(&mut graph, name, formula)?;
        }
        let parameters = scope.declare(&mut graph, &statement.parameters)?;
        scope.add_table(table);
        for (name, formula) in &statement.definitions {
            scope.define(&mut graph, name, formula)?;
        }
        let sigma = statement.sigma.as_ref().map(|source| Ok((source, scope.formula(&mut graph, source)?)));
        let sigma = sigma.transpose()?;
        if let Some((source, _)) = sigma.filter(|&(_, node)| graph.parameters(node) != 0) {
            return Err(source.error(0, "sigma may depend on columns, but not on parameters"));
        }
        let mut equations = Vec::new();
        for source in &statement.models {
            for (left, comparison, right) in scope.relations(&mut graph, source)? {
                if comparison != Comparison::Equal {
                    return Err(source.error(0, "a model is an equation").help("write it as `y = a*x + b`"));
                }
                let (difference, sigma) = (graph.sub(left, right), sigma.map_or(Graph::ONE, |(_, node)| node));
                let (observed, residual) = (graph.div(left, sigma), graph.div(difference, sigma));
                equations.push(Equation { text: source.text.clone(), left, right, sigma, observed, residual });
            }
        }
        if equations.is_empty() || parameters.is_empty() {
            return Err(Error::input("a fit needs at least one model equation and one parameter"));
        }
        let mut orderings = Vec::new();
        for source in &statement.constraints {
            for (left, comparison, right) in scope.relations(&mut graph, source)? {
                match (graph.op(left), comparison, graph.op(right)) {
                    (Op::Parameter(i), Comparison::AtMost, Op::Parameter(j))
                    | (Op::Parameter(j), Comparison::AtLeast, Op::Parameter(i)) => {
                        orderings.extend((i != j).then_some((i, j)))
                    }
                    _ => return Err(source.error(0, "`subject_to` takes orderings of parameters, such as `a <= b`")),
                }
            }
        }
        let data = scope.data(&settings.table)?;
        let problem = Self {
            graph,
            parameters,
            equations,
            orderings,
            data,
            settings,
            statement: statement.formulas(),
            files: vec![statement.data.clone()],
        };
        problem.check_rows(&statement.models[0], sigma)?;
        Ok(problem)
    }

    pub(crate) fn residuals(&self) -> Vec<Node> {
        self.equations.iter().map(|equation| equation.residual).collect()
    }

    pub(crate) fn used_parameters(&self) -> ParameterSet {
        self.equations.iter().fold(0, |set, equation| set | self.graph.parameters(equation.residual))
    }

    pub(crate) fn search_box(&self) -> Vec<Interval> {
        self.parameters.iter().map(Parameter::range).collect()
    }

    /// `left/sigma` in each row, for each equation whose left side has no parameter.
    fn observed(&self) -> Vec<Vec<Interval>> {
        let nodes =
            self.equations.iter().map(|equation| equation.observed).filter(|&node| self.graph.parameters(node) == 0);
        self.data.compute(&self.graph, &nodes.collect::<Vec<_>>()).0
    }

    /// The sum of (left/sigma)^2.
    pub(crate) fn data_size(&self) -> f64 {
        self.observed().iter().flatten().map(|y| y.lo * y.lo).sum()
    }

    /// The absolute gap for data of this size, unless an option sets it.
    pub(crate) fn absolute_gap(&self, data_size: f64) -> f64 {
        self.settings.abs_gap.unwrap_or(1e-14 * data_size)
    }

    /// Evaluators take it as given that whatever depends on the row alone is defined in every row.
    fn check_rows(&self, model: &Source, sigma: Option<(&Source, Node)>) -> Result<()> {
        if self.data.names.is_empty() {
            return Err(model.error(0, format!("the model uses no column of {}", self.data.file)));
        }
        if let Some((source, node)) = sigma {
            let (values, undefined) = self.data.compute(&self.graph, &[node]);
            if let Some(row) = undefined.or_else(|| values[0].iter().position(|value| value.lo <= 0.0)) {
                return Err(source.error(0, format!("sigma is not a positive number for {}", self.data.place(row))));
            }
        }
        let largest = self.observed().iter().flatten().map(|y| y.magnitude()).fold(0.0, f64::max);
        if largest != 0.0 && !OBSERVED.contains(&largest) {
            let error = model.error(0, format!("the left side reaches {largest:.1e} at most, and the squares of such numbers do not fit 64-bit floats"));
            return Err(error.help(format!("change the units, or give --sigma {largest:.0e}")));
        }
        let residuals = self.residuals();
        let columns = Tape::new(&self.graph, &residuals, residuals.len()).columns;
        match self.data.compute(&self.graph, &columns).1 {
            None => Ok(()),
            Some(row) => {
                Err(Error::input("whatever the parameters, the model is undefined for this row, or too near to tell")
                    .at(self.data.place(row))
                    .help("look for a division by zero, or a logarithm or root of a number that is out of its range"))
            }
        }
    }
}
