//! A problem as text, before any name is looked up.

use super::table::Mentions;
use super::{Kind, Options};
use crate::error::{Error, Result};
use crate::formula::Source;
use std::path::{Path, PathBuf};

/// A parameter as the user declared it.
pub struct Declaration {
    pub name: Source,
    /// An end that is missing is open: boxbound chooses it.
    pub ends: [Option<Source>; 2],
    pub start: Option<Source>,
    /// Whether it takes whole values only.
    pub is_integer: bool,
    /// The members of its family that do, if not all.
    pub integer_members: Vec<Source>,
}

impl Declaration {
    pub fn new(name: Source, ends: [Option<Source>; 2]) -> Self {
        Self { name, ends, start: None, is_integer: false, integer_members: Vec::new() }
    }

    /// Reads `name=low..high`, in which the range or either end may be missing.
    pub fn from_argument(argument: &str) -> Result<Self> {
        let source = Source::new(argument, format!("--param {argument}"));
        let malformed = || source.error(0, "a range needs two dots").help("write it as `--param a=0..10`");
        let Some((name, range)) = argument.split_once('=') else {
            return Ok(Self::new(source.part(0, argument), [None, None]));
        };
        let (low, high) = range.split_once("..").ok_or_else(malformed)?;
        if high.starts_with('.') {
            return Err(source
                .error(name.len() + 1, "three dots can be read in two ways")
                .help("write `0..0.5` or `0..5`"));
        }
        let ends = [source.part(name.len() + 1, low), source.part(argument.len() - high.len(), high)];
        let ends = ends.map(|end| Some(end).filter(|end| !end.text.trim().is_empty()));
        Ok(Self::new(source.part(0, name), ends))
    }

    /// The error for an open end outside a fit.
    pub fn lacks_range(&self) -> Error {
        let error = self.name.error(0, "only a fit may leave a range open: this parameter needs a name and a range");
        error.help("write it as `--param a=0..10`, or `a = [0, 10]` in a file; an end may be `inf`")
    }
}

/// Without a command or a formula, the caller takes the readings.
#[derive(Clone, Default)]
pub struct BlackBox {
    /// A program and its arguments, and where it runs.
    pub command: Vec<String>,
    pub folder: PathBuf,
    /// Whether the problem's objective stands for it.
    pub is_formula: bool,
}

pub struct OdeText {
    /// The name of a column.
    pub time: Source,
    pub start: Option<Source>,
    /// The name, the initial value and the rate of each state.
    pub states: Vec<[Source; 3]>,
    pub events: Vec<EventText>,
    /// The column whose values tell the runs apart.
    pub experiment: Option<Source>,
}

/// At a time, a state is set to an amount, or has that added.
pub struct EventText {
    pub time: Source,
    pub state: Source,
    pub amount: Source,
    pub adds: bool,
}

impl OdeText {
    /// All that may name parameters and columns.
    pub fn formulas(&self) -> impl Iterator<Item = &Source> {
        let states = self.states.iter().flat_map(|[_, initial, rate]| [initial, rate]);
        states.chain(self.events.iter().flat_map(|event| [&event.time, &event.amount]))
    }
}

#[derive(Default)]
pub struct Statement {
    pub kind: Kind,
    /// Where the task is stated, if that is in a file.
    pub place: Option<String>,
    pub constants: Vec<(Source, Source)>,
    pub parameters: Vec<Declaration>,
    /// Whether those were taken from the formulas, since none was declared.
    pub is_inferred: bool,
    /// The names that `--integer` gives.
    pub integers: Vec<Source>,
    pub definitions: Vec<(Source, Source)>,
    pub objective: Option<Source>,
    /// The equations of a system.
    pub equations: Vec<Source>,
    pub models: Vec<Source>,
    pub sigma: Option<Source>,
    /// Only the rows for which this holds are used.
    pub row_condition: Option<Source>,
    /// The column for each of whose values there is a separate fit.
    pub each: Option<Source>,
    pub derived: Vec<(Source, Source)>,
    pub ode: Option<OdeText>,
    /// Bounds on the residuals, and on the errors of named columns.
    pub errors: Vec<Source>,
    pub column_errors: Vec<(Source, Source)>,
    pub max_objective: Option<Source>,
    pub constraints: Vec<Source>,
    pub data: PathBuf,
    /// What that file holds, if it is not to be read.
    pub table: Option<Vec<u8>>,
    /// Where the data file is named, if that is in a file.
    pub data_place: Option<String>,
    pub black_box: BlackBox,
    pub options: Options,
}

impl Statement {
    /// `parameters` are such as `a=0..10`, and `constraints` such as `a*b <= 1`.
    pub fn from_arguments(kind: Kind, parameters: &[impl AsRef<str>], constraints: &[impl AsRef<str>]) -> Result<Self> {
        Ok(Self {
            kind,
            parameters: parameters
                .iter()
                .map(|text| Declaration::from_argument(text.as_ref()))
                .collect::<Result<_>>()?,
            constraints: constraints.iter().map(|text| Source::new(text.as_ref(), "--subject-to")).collect(),
            ..Self::default()
        })
    }

    pub fn with_model(self, data: &Path, models: &[impl AsRef<str>], sigma: Option<&str>) -> Self {
        let models = models.iter().map(|model| Source::new(model.as_ref(), "--model")).collect();
        Self { models, sigma: sigma.map(|sigma| Source::new(sigma, "--sigma")), data: data.to_owned(), ..self }
    }

    /// Takes on the formulas among its own options and these, which win.
    pub fn take_formulas(&mut self, options: &Options) -> Result<()> {
        let own = self.options.clone();
        if let Some(condition) = own.values("where").chain(options.values("where")).last() {
            self.row_condition = Some(Source::new(condition, "--where"));
        }
        if let Some(condition) = self.row_condition.as_ref().filter(|_| self.models.is_empty()) {
            return Err(condition.error(0, "`where` picks rows, so it needs a model and data"));
        }
        if let Some(column) = own.values("each").chain(options.values("each")).last() {
            self.each = Some(Source::new(column, "--each"));
        }
        for text in own.values("derive").chain(options.values("derive")) {
            let source = Source::new(text, "--derive");
            let malformed = || source.error(0, "expected a name and a formula, as in `half = log(2)/k`");
            let (name, formula) = text.split_once('=').ok_or_else(malformed)?;
            self.derived.push((source.part(0, name), source.part(name.len() + 1, formula)));
        }
        let lists = own.values("integer").chain(options.values("integer"));
        self.integers = lists.flat_map(names_in).map(|name| Source::new(name, format!("--integer {name}"))).collect();
        // A fit that declares no parameter gets its own later.
        if !self.parameters.is_empty() {
            mark_integers(&mut self.parameters, &self.integers)?;
        }
        match self.parameters.iter().find(|own| own.is_integer || !own.integer_members.is_empty()) {
            Some(integer) if self.kind == Kind::Tune => {
                let error = integer.name.error(0, "tuning takes no integer parameter");
                Err(error.help("give it a real range, and round its value where the reading is taken"))
            }
            _ => Ok(()),
        }
    }

    /// The names that may be those of columns.
    pub fn mentions(&self) -> Mentions {
        let states = || self.ode.iter().flat_map(|ode| &ode.states);
        let formulas = self.models.iter().chain(&self.sigma).chain(&self.errors).chain(&self.row_condition);
        let formulas = formulas.chain(self.definitions.iter().map(|(_, formula)| formula));
        let formulas = formulas.chain(self.ode.iter().flat_map(OdeText::formulas));
        // These may be a column's bare name, whatever characters that has.
        let bare = self.ode.iter().flat_map(|ode| [&ode.time].into_iter().chain(&ode.experiment)).chain(&self.each);
        let bare: Vec<String> = bare.map(|name| format!("`{0}` {0}", name.text.trim_matches('`'))).collect();
        let named = self.constants.iter().chain(&self.definitions).map(|(name, _)| name);
        let declared = self.parameters.iter().map(|declaration| &declaration.name).chain(named);
        let declared: Vec<&str> =
            declared.chain(states().map(|[name, ..]| name)).map(|name| name.text.trim()).collect();
        Mentions::new(formulas.map(|source| source.text.as_str()).chain(bare.iter().map(String::as_str)), &declared)
    }

    /// Each formula, after what it is for. Checkpoints hold a hash of this, so it must not change.
    pub fn formulas(&self) -> Vec<(&'static str, String)> {
        let named = self
            .constants
            .iter()
            .chain(&self.definitions)
            .map(|(name, formula)| ("where", format!("{} = {}", name.text, formula.text)));
        let others = [
            (self.kind.name(), self.objective.as_slice()),
            ("equation", &self.equations),
            ("model", &self.models),
            ("sigma", self.sigma.as_slice()),
            ("for rows with", self.row_condition.as_slice()),
            ("error", &self.errors),
            ("max_objective", self.max_objective.as_slice()),
            ("subject to", &self.constraints),
        ];
        let others = others
            .into_iter()
            .flat_map(|(role, sources)| sources.iter().map(move |source| (role, source.text.clone())));
        let columns =
            self.column_errors.iter().map(|(name, bound)| ("error of", format!("{}: {}", name.text, bound.text)));
        let states = self.ode.iter().flat_map(|ode| &ode.states);
        let states = states
            .map(|[name, initial, rate]| ("state", format!("{}' = {}, from {}", name.text, rate.text, initial.text)));
        let time = self.ode.iter().map(|ode| {
            ("time", format!("{}, from {}", ode.time.text, ode.start.as_ref().map_or("0", |start| &start.text)))
        });
        let events = self.ode.iter().flat_map(|ode| &ode.events).map(|EventText { time, state, amount, adds }| {
            ("event", format!("{} {} {}, at {}", state.text, if *adds { "+=" } else { "=" }, amount.text, time.text))
        });
        let runs =
            self.ode.iter().flat_map(|ode| &ode.experiment).map(|column| ("a run for each", column.text.clone()));
        let integers = self.parameters.iter().flat_map(|own| match own.is_integer {
            true => std::slice::from_ref(&own.name),
            false => &own.integer_members,
        });
        let integers = integers.map(|name| ("integer", name.text.trim().to_owned()));
        others.chain(columns).chain(states).chain(time).chain(events).chain(runs).chain(named).chain(integers).collect()
    }
}

/// The names in a list such as `n, top[a,b]`. A comma in brackets belongs to a label.
fn names_in(list: &str) -> impl Iterator<Item = &str> {
    let mut is_in_brackets = false;
    let separates = move |letter: char| {
        is_in_brackets = letter == '[' || is_in_brackets && letter != ']';
        letter == ',' && !is_in_brackets
    };
    list.split(separates).map(str::trim)
}

/// `x` for `x[1..3]`, and for `x`.
fn family_of(name: &Source) -> &str {
    name.text.split('[').next().unwrap_or_default().trim()
}

/// Gives whole values to what each name means: a parameter, a family, or one member of a family.
pub fn mark_integers(declarations: &mut [Declaration], names: &[Source]) -> Result<()> {
    let bare = |name: &Source| name.text.replace([' ', '`'], "");
    for name in names {
        let is_whole = |own: &Declaration| family_of(&own.name) == name.text || bare(&own.name) == bare(name);
        let mut families = declarations.iter_mut().filter(|own| family_of(&own.name) == family_of(name)).peekable();
        if families.peek().is_none() {
            let known: Vec<&str> = declarations.iter().map(|own| family_of(&own.name)).collect();
            let error = name.error(0, format!("`{}` is not a parameter, so it cannot be an integer", name.text));
            let error = error.help(format!("the parameters are {}", known.join(", ")));
            return Err(error.suggest(family_of(name), known));
        }
        let families: Vec<&mut Declaration> = families.collect();
        let is_member = !families.iter().any(|own| is_whole(own));
        for own in families {
            own.is_integer |= is_whole(own);
            own.integer_members.extend(is_member.then(|| name.clone()));
        }
    }
    Ok(())
}
