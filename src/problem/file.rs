//! The TOML problem file.

use super::{Declaration, EventText, Kind, OdeText, Statement, options};
use crate::error::{Error, Result};
use crate::formula::{Source, SourceIndex};
use std::path::Path;
use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

type Value<'a> = Spanned<DeValue<'a>>;
type Key<'a> = Spanned<DeString<'a>>;

/// Paths in the file are relative to `folder`.
pub fn parse(source: &Source, folder: &Path) -> Result<Statement> {
    let document = DeTable::parse(&source.text).map_err(|error| {
        source.error(error.span().map_or(0, |span| span.start), format!("this is not valid TOML: {}", error.message()))
    })?;
    let (file, mut statement, mut has_task) =
        (File { source, index: SourceIndex::new(source) }, Statement::default(), false);
    let tables =
        [&["constants", "parameters", "define", "derive", "ode", "options"][..], &Kind::ALL.map(Kind::name)].concat();
    for (key, value) in document.get_ref() {
        match file.known(key, &tables)? {
            "constants" => statement.constants = file.named_formulas(value)?,
            "define" => statement.definitions = file.named_formulas(value)?,
            "derive" => statement.derived = file.named_formulas(value)?,
            "ode" => statement.ode = Some(file.ode(value)?),
            "parameters" => {
                let entries = file.table(value)?.iter();
                statement.parameters = entries.map(|(key, value)| file.parameter(key, value)).collect::<Result<_>>()?;
            }
            "options" => {
                for (key, value) in file.table(value)? {
                    file.option(key, value, folder, &mut statement)?;
                }
            }
            name if std::mem::replace(&mut has_task, true) => {
                return Err(source.error(
                    key.span().start,
                    format!("a file has one task, not [{}] and [{name}]", statement.kind.name()),
                ));
            }
            name => {
                statement.kind = Kind::ALL.into_iter().find(|kind| kind.name() == name).expect("a known table");
                file.task(value, folder, &mut statement)?;
            }
        }
    }
    if !has_task {
        let tasks = Kind::ALL.map(|kind| format!("[{}]", kind.name())).join(", ");
        return Err(source.error(0, "the file has no task table").help(format!("add one of {tasks}")));
    }
    Ok(statement)
}

struct File<'a> {
    source: &'a Source,
    index: SourceIndex<'a>,
}

impl File<'_> {
    fn known(&self, key: &Key, known: &[&'static str]) -> Result<&'static str> {
        let name: &str = key.get_ref();
        known.iter().copied().find(|&known| known == name).ok_or_else(|| {
            let error = self.source.error(key.span().start, format!("`{name}` is not a known key here"));
            error.help(format!("the known keys are {}", known.join(", "))).suggest(name, known.iter().copied())
        })
    }

    fn expected(&self, what: &str, value: &Value) -> Error {
        self.source.error(value.span().start, format!("expected {what}, found this {}", value.get_ref().type_str()))
    }

    fn table<'a, 'i>(&self, value: &'a Value<'i>) -> Result<&'a DeTable<'i>> {
        value.get_ref().as_table().ok_or_else(|| self.expected("a table", value))
    }

    /// `text`, placed after the quotes that open at `start`.
    fn placed(&self, start: usize, text: &str) -> Source {
        let raw = &self.source.text[start..];
        let quotes = raw.bytes().take(3).take_while(|byte| b"\"'".contains(byte)).count();
        let newline = usize::from(quotes == 3 && raw[3..].starts_with('\n'));
        self.index.part(start + quotes + newline, text)
    }

    /// A number keeps its own digits, since it means that exact decimal.
    fn formula(&self, value: &Value) -> Result<Source> {
        let text = match value.get_ref() {
            DeValue::String(text) => text,
            DeValue::Float(number) => number.as_str(),
            DeValue::Integer(number) if number.radix() == 10 => number.as_str(),
            _ => return Err(self.expected("a decimal number or a formula in quotes", value)),
        };
        Ok(self.placed(value.span().start, text))
    }

    fn formulas(&self, value: &Value) -> Result<Vec<Source>> {
        match value.get_ref() {
            DeValue::Array(items) => items.iter().map(|item| self.formula(item)).collect(),
            _ => Ok(vec![self.formula(value)?]),
        }
    }

    fn named_formulas(&self, value: &Value) -> Result<Vec<(Source, Source)>> {
        let entries = self.table(value)?.iter();
        entries.map(|(key, value)| Ok((self.placed(key.span().start, key.get_ref()), self.formula(value)?))).collect()
    }

    fn parameter(&self, key: &Key, value: &Value) -> Result<Declaration> {
        let name = self.placed(key.span().start, key.get_ref());
        let [range, min, max, start, integer] = match value.get_ref() {
            DeValue::Table(_) => self.entries(value, ["range", "min", "max", "start", "integer"])?,
            _ => [Some(value), None, None, None, None],
        };
        let formula = |value: Option<&Value>| value.map(|value| self.formula(value)).transpose();
        let flag = |value: &Value| value.get_ref().as_bool().ok_or_else(|| self.expected("true or false", value));
        let (start, is_integer) = (formula(start)?, integer.map_or(Ok(false), flag)?);
        let Some(range) = range else {
            return Ok(Declaration { start, is_integer, ..Declaration::new(name, [formula(min)?, formula(max)?]) });
        };
        if let Some(end) = min.or(max) {
            return Err(self.source.error(end.span().start, "give either `range`, or `min` and `max`"));
        }
        let ends = range.get_ref().is_array().then(|| self.formulas(range)).transpose()?;
        let ends: [Source; 2] = ends.and_then(|ends| ends.try_into().ok()).ok_or_else(|| {
            let error =
                self.source.error(range.span().start, format!("`{}` needs a range with two ends", key.get_ref()));
            error.help("write `[0, 10]` or `{ range = [0, 10], start = 1 }`; a fit also takes `{}` and `{ min = 0 }`")
        })?;
        Ok(Declaration { start, is_integer, ..Declaration::new(name, ends.map(Some)) })
    }

    /// The value of each of the `known` keys in a table.
    fn entries<'a, 'i, const N: usize>(
        &self,
        table: &'a Value<'i>,
        known: [&'static str; N],
    ) -> Result<[Option<&'a Value<'i>>; N]> {
        let entries = self.table(table)?;
        entries.keys().try_for_each(|key| self.known(key, &known).map(drop))?;
        Ok(known.map(|name| entries.iter().find(|(key, _)| key.get_ref() == name).map(|(_, value)| value)))
    }

    fn ode(&self, table: &Value) -> Result<OdeText> {
        let keys = ["time", "start", "states", "events", "experiment"];
        let [Some(time), start, Some(states), events, experiment] = self.entries(table, keys)? else {
            return Err(self.source.error(table.span().start, "[ode] needs `time` and `states`"));
        };
        let state = |(name, value): (&Key, &Value)| match self.entries(value, ["initial", "rate"])? {
            [Some(initial), Some(rate)] => {
                Ok([self.placed(name.span().start, name.get_ref()), self.formula(initial)?, self.formula(rate)?])
            }
            _ => Err(self.source.error(name.span().start, "a state needs `initial` and `rate`")),
        };
        let states: Vec<_> = self.table(states)?.iter().map(state).collect::<Result<_>>()?;
        if states.is_empty() {
            return Err(self.source.error(table.span().start, "[ode] has no state"));
        }
        let formula = |value: Option<&Value>| value.map(|value| self.formula(value)).transpose();
        let events = events.map(|events| self.events(events)).transpose()?.unwrap_or_default();
        Ok(OdeText {
            time: self.formula(time)?,
            start: formula(start)?,
            states,
            events,
            experiment: formula(experiment)?,
        })
    }

    fn events(&self, list: &Value) -> Result<Vec<EventText>> {
        let example = "write `events = [{ time = 12, state = \"gut\", add = 100 }]`";
        let DeValue::Array(events) = list.get_ref() else {
            return Err(self.source.error(list.span().start, "`events` is a list").help(example));
        };
        let event = |event: &Value| match self.entries(event, ["time", "state", "add", "set"])? {
            [Some(time), Some(state), add @ Some(amount), None]
            | [Some(time), Some(state), add @ None, Some(amount)] => {
                let [time, state, amount] = [time, state, amount].map(|value| self.formula(value));
                Ok(EventText { time: time?, state: state?, amount: amount?, adds: add.is_some() })
            }
            _ => {
                let message = "an event needs a `time`, a `state`, and either `add` or `set`";
                Err(self.source.error(event.span().start, message).help(example))
            }
        };
        events.iter().map(event).collect()
    }

    fn task(&self, table: &Value, folder: &Path, statement: &mut Statement) -> Result<()> {
        statement.place = Some(self.source.place(table.span().start));
        let has_model = self.table(table)?.keys().any(|key| ["model", "data"].contains(&&**key.get_ref()));
        let (required, optional): (&[&str], &[&str]) = match statement.kind {
            Kind::Fit => (
                &["model", "data"],
                &["sigma", "subject_to", "confidence", "loss", "loss_scale", "where", "each", "absolute_sigma"],
            ),
            Kind::Region => {
                const KEYS: [&str; 9] = [
                    "model",
                    "data",
                    "error",
                    "max_objective",
                    "confidence",
                    "outliers",
                    "column_errors",
                    "sigma",
                    "subject_to",
                ];
                KEYS.split_at(if has_model { 2 } else { 0 })
            }
            Kind::Minimize | Kind::Maximize => (&["objective"], &["subject_to"]),
            Kind::Roots => (&["equations"], &["subject_to"]),
            Kind::Tune => (
                &[],
                &[
                    "command",
                    "objective",
                    "noise",
                    "evaluations",
                    "maximize",
                    "restart",
                    "timeout",
                    "features",
                    "bandwidth",
                    "ridge",
                    "exploration",
                    "forgetting",
                    "log",
                ],
            ),
        };
        for (key, value) in self.table(table)? {
            match self.known(key, &[required, optional].concat())? {
                "objective" => statement.objective = Some(self.formula(value)?),
                "equations" => statement.equations = self.formulas(value)?,
                "model" => statement.models = self.formulas(value)?,
                "sigma" => statement.sigma = Some(self.formula(value)?),
                "where" => statement.row_condition = Some(self.formula(value)?),
                "each" => statement.each = Some(self.formula(value)?),
                "subject_to" => statement.constraints = self.formulas(value)?,
                "command" => {
                    let expected =
                        || self.expected("a program and its arguments, as in [\"python3\", \"measure.py\"]", value);
                    let words = value.get_ref().as_array().filter(|words| !words.is_empty()).ok_or_else(expected)?;
                    statement.black_box.command =
                        words.iter().map(|word| Ok(self.formula(word)?.text)).collect::<Result<_>>()?;
                    statement.black_box.folder = folder.to_owned();
                }
                "error" => statement.errors = self.formulas(value)?,
                "column_errors" => statement.column_errors = self.named_formulas(value)?,
                "max_objective" => statement.max_objective = Some(self.formula(value)?),
                "data" => {
                    let path = value.get_ref().as_str().ok_or_else(|| self.expected("a file name in quotes", value))?;
                    statement.data = if path == "-" { path.into() } else { folder.join(path) };
                    statement.data_place = Some(self.source.place(value.span().start));
                }
                _ => self.option(key, value, folder, statement)?,
            }
        }
        let given = self.table(table)?;
        match required.iter().find(|&&name| given.keys().all(|key| key.get_ref() != name)) {
            Some(name) => {
                Err(self.source.error(table.span().start, format!("[{}] needs `{name}`", statement.kind.name())))
            }
            None => Ok(()),
        }
    }

    fn option(&self, key: &Key, value: &Value, folder: &Path, statement: &mut Statement) -> Result<()> {
        let name: &str = key.get_ref();
        let mut text = match value.get_ref() {
            DeValue::Boolean(flag) => flag.to_string(),
            _ => self.formulas(value)?.into_iter().map(|item| item.text).collect::<Vec<_>>().join(","),
        };
        if options::ALL.iter().any(|option| option.name == name && option.value == "FILE") {
            text = folder.join(text).display().to_string();
        }
        statement.options.set(name, &text).map(|_| ()).map_err(|error| error.at(self.source.place(key.span().start)))
    }
}
