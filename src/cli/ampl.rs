//! `boxbound STUB -AMPL`: how AMPL, Pyomo and JuMP call a solver.

use crate::error::{Error, Result};
use crate::problem::Options;
use crate::problem::ampl::{Goal, Header};
use crate::problem::options::ALL;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

const VARIABLE: &str = "boxbound_options";
/// The objective to use, from 1, or 0 for none.
const OBJECTIVE_NUMBER: &str = "objno";

pub struct Call {
    pub nl_file: PathBuf,
    /// Those after `-AMPL`.
    words: Vec<OsString>,
}

impl Call {
    /// Nothing if the words are another command, such as `minimize -AMPL --param AMPL=0..1`.
    pub fn of(words: &[OsString]) -> Option<Self> {
        let [_, stub, flag, rest @ ..] = words else { return None };
        let has_parameters = rest.iter().any(|word| word.to_string_lossy().starts_with("--param"));
        (flag == "-AMPL" && !has_parameters).then(|| Self { nl_file: nl_file(stub), words: rest.to_vec() })
    }

    pub fn sol_file(&self) -> PathBuf {
        self.nl_file.with_extension("sol")
    }

    /// The words win over the environment.
    pub fn request(&self, header: &Header) -> Result<(Goal, Options)> {
        let variable = std::env::var_os(VARIABLE).unwrap_or_default();
        let mut pairs = pairs(&variable.to_string_lossy()).map_err(|error| error.at(VARIABLE))?;
        for word in self.words.iter().map(|word| word.to_string_lossy()) {
            let (name, value) = word.split_once('=').ok_or_else(|| lacks_value(&word))?;
            pairs.push((name.to_owned(), value.to_owned()));
        }
        let (mut number, mut options) = (header.objectives.min(1), Options::default());
        for (name, value) in pairs {
            match name.replace('-', "_").as_str() {
                OBJECTIVE_NUMBER => number = objective_number(&value)?,
                name => set(&mut options, name, &value)?,
            }
        }
        Ok((number.checked_sub(1).map_or(Goal::FeasiblePoint, Goal::Objective), options))
    }
}

/// `STUB.nl`, or else the stub itself if that ends in `.nl`.
fn nl_file(stub: &OsStr) -> PathBuf {
    let (given, extended) = (PathBuf::from(stub), PathBuf::from(stub).with_added_extension("nl"));
    if given.extension() == Some("nl".as_ref()) && !extended.exists() { given } else { extended }
}

fn lacks_value(word: &str) -> Error {
    Error::input(format!("`{word}` has no value")).help("write each option as `name=value`, such as `time_limit=60`")
}

fn objective_number(value: &str) -> Result<usize> {
    value.parse().map_err(|_| {
        Error::input(format!("`{value}` is no value for {OBJECTIVE_NUMBER}: expected a number from 1, or 0 for none"))
    })
}

/// A flag may also be written as AMPL or Python would.
fn set(options: &mut Options, name: &str, value: &str) -> Result<()> {
    let is_flag = ALL.iter().any(|option| option.name == name && option.value.is_empty());
    let value = match value {
        "1" | "True" if is_flag => "true",
        "0" | "False" if is_flag => "false",
        _ => value,
    };
    options.set(name, value).map(drop)
}

/// The options in a text such as `a=1 b = 2 c 3 d="two words"`.
fn pairs(text: &str) -> Result<Vec<(String, String)>> {
    let (mut rest, mut pairs) = (text.trim_start(), Vec::new());
    while !rest.is_empty() {
        let (name, after) = rest.split_at(rest.find(|c: char| c == '=' || c.is_whitespace()).unwrap_or(rest.len()));
        let after = after.trim_start();
        let after = after.strip_prefix('=').unwrap_or(after).trim_start();
        let (value, after) = match after.chars().next().ok_or_else(|| lacks_value(name))? {
            quote @ ('"' | '\'') => after[1..]
                .split_once(quote)
                .ok_or_else(|| Error::input(format!("the value of `{name}` has no closing quote")))?,
            _ => after.split_once(char::is_whitespace).unwrap_or((after, "")),
        };
        pairs.push((name.to_owned(), value.to_owned()));
        rest = after.trim_start();
    }
    Ok(pairs)
}
