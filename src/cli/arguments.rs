//! The command line.

use crate::error::Result;
use crate::formula::Source;
use crate::problem::options::ALL;
use crate::problem::{Kind, Options, Statement};
use clap::{Arg, ArgAction, ArgMatches, Args, CommandFactory, Parser, Subcommand};
use std::ffi::OsString;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  boxbound fit data.csv --model 'y = a*exp(-b*x)'
  boxbound fit data.csv --model 'y = a*exp(-b*x)' --param a=0.. --param b=0..5
  boxbound fit data.csv --model 'y = a*x + b' --param a=-1..1 --param b=0..9 --sigma dy --report fit.html
  boxbound fit plate.csv --model 'y = a*exp(-b*x)' --each well --table-out fits.csv
  boxbound minimize 'x*sin(x) + y^2' --param x=-10..10 --param y=-inf..inf --subject-to 'x + y >= 1'
  boxbound roots 'x^2 + y^2 = 1' 'y = sin(3*x)' --param x=-2..2 --param y=-2..2
  boxbound region data.csv --model 'y = a*exp(-b*x)' --param a=0..10 --param b=0..5 --error 0.1
  boxbound solve problems/tones.toml --device gpu --time-limit 60 --json
  boxbound STUB -AMPL time_limit=60    (as Pyomo and AMPL call it: reads STUB.nl, writes STUB.sol)
  boxbound table export.txt
  boxbound range 'x*sin(y)' --param x=1..2 --param y=-1..0.5

Exit codes: 0 finished, 1 device or system failure, 2 bad input, 3 stopped early with valid bounds.";

#[derive(Parser)]
#[command(name = "boxbound", version, about, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

/// Where to search.
#[derive(Args)]
pub struct Space {
    /// A parameter and the range to search, such as a=0..10; repeat it for each. A fit also takes a, a=0.. or none
    #[arg(long, value_name = "NAME=LOW..HIGH")]
    param: Vec<String>,
    /// A constraint on the parameters, such as 'a*b <= 1'; repeat it for several
    #[arg(long, value_name = "RELATION", allow_hyphen_values = true)]
    subject_to: Vec<String>,
}

impl Space {
    pub fn statement(&self, kind: Kind) -> Result<Statement> {
        Statement::from_arguments(kind, &self.param, &self.subject_to)
    }
}

#[derive(Args)]
pub struct Objective {
    #[arg(allow_hyphen_values = true)]
    formula: String,
    #[command(flatten)]
    space: Space,
}

impl Objective {
    pub fn statement(&self, kind: Kind) -> Result<Statement> {
        Ok(Statement { objective: Some(Source::new(&self.formula, "the formula")), ..self.space.statement(kind)? })
    }
}

#[derive(Args)]
pub struct Region {
    /// A table, if there is a model
    #[arg(requires = "model")]
    data: Option<PathBuf>,
    /// An equation of parameters and columns; repeat it for several
    #[arg(long, requires = "data", value_name = "EQUATION", allow_hyphen_values = true)]
    model: Vec<String>,
    #[command(flatten)]
    space: Space,
    /// A bound on each residual: a number or a formula of columns
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    error: Vec<String>,
    /// A bound on the error of a column, such as x=0.1
    #[arg(long, value_name = "NAME=FORMULA")]
    column_error: Vec<String>,
    /// A bound on the sum of squares
    #[arg(long, value_name = "NUMBER")]
    max_objective: Option<String>,
    /// What each residual is divided by: a number or a formula of columns
    #[arg(long, requires = "model", value_name = "FORMULA", allow_hyphen_values = true)]
    sigma: Option<String>,
}

impl Region {
    pub fn statement(&self) -> Result<Statement> {
        let column_error = |text: &String| {
            let source = Source::new(text, "--column-error");
            let (name, bound) =
                text.split_once('=').ok_or_else(|| source.error(0, "expected a column and a bound, as in `x=0.1`"))?;
            Ok((source.part(0, name.trim()), source.part(name.len() + 1, bound)))
        };
        Ok(Statement {
            errors: self.error.iter().map(|text| Source::new(text, "--error")).collect(),
            column_errors: self.column_error.iter().map(column_error).collect::<Result<_>>()?,
            max_objective: self.max_objective.as_ref().map(|text| Source::new(text, "--max-objective")),
            ..self.space.statement(Kind::Region)?.with_model(
                &self.data.clone().unwrap_or_default(),
                &self.model,
                self.sigma.as_deref(),
            )
        })
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Prove the best fit of a formula to a data file
    #[command(after_help = EXAMPLES)]
    Fit {
        /// A text table, an .xlsx or .ods workbook, or - for standard input
        data: PathBuf,
        /// An equation of parameters and columns; repeat it for several
        #[arg(long, required = true, value_name = "EQUATION", allow_hyphen_values = true)]
        model: Vec<String>,
        #[command(flatten)]
        space: Space,
        /// The uncertainty of each row: a number or a formula of columns
        #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
        sigma: Option<String>,
    },
    /// Prove the least value of a formula, and find every point that attains it
    #[command(after_help = EXAMPLES)]
    Minimize(Objective),
    /// Prove the greatest value of a formula, and find every point that attains it
    #[command(after_help = EXAMPLES)]
    Maximize(Objective),
    /// Find every root of a system of equations
    #[command(after_help = EXAMPLES)]
    Roots {
        /// Equations, such as 'x^2 + y^2 = 1'
        #[arg(required = true, value_name = "EQUATION")]
        equations: Vec<String>,
        #[command(flatten)]
        space: Space,
    },
    /// Pave the set of all parameters that agree with the data, or obey constraints
    #[command(after_help = EXAMPLES)]
    Region(Region),
    /// Solve the problem in a TOML, Minibex or AMPL (.nl) file
    #[command(after_help = EXAMPLES)]
    Solve { file: PathBuf },
    /// Enclose the values of a formula over a box, in one interval evaluation
    #[command(after_help = EXAMPLES)]
    Range {
        #[arg(allow_hyphen_values = true)]
        formula: String,
        /// A variable and its range, such as x=1..2; repeat it for each
        #[arg(long, value_name = "NAME=LOW..HIGH")]
        param: Vec<String>,
        /// A table with a box in each row, and columns such as x.lo and x.hi
        #[arg(long, value_name = "FILE")]
        boxes: Option<PathBuf>,
    },
    /// Show how a data file is read: its lines, its columns, and what is left out
    Table {
        /// A text table, a workbook, or - for standard input
        data: PathBuf,
        /// An equation that will be fitted, whose names help to find the table
        #[arg(long, value_name = "EQUATION", allow_hyphen_values = true)]
        model: Vec<String>,
    },
    /// List each adapter and the result of its self-test
    Devices {
        /// Compare each adapter with the CPU on some simulated problems, in under a minute
        #[arg(long)]
        benchmark: bool,
    },
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// The commands with the options that each takes.
pub fn command() -> clap::Command {
    // Pyomo asks a solver for its version with `-v`.
    let version = Arg::new("version").short('V').short_alias('v').long("version").action(ArgAction::Version);
    Arguments::command().disable_version_flag(true).arg(version.help("Print version")).mut_subcommands(|command| {
        let name = command.get_name().to_owned();
        let options = ALL.iter().filter(|option| match name.as_str() {
            "solve" => true,
            _ if ["curve_out", "each", "table_out"].contains(&option.name) => name == "fit",
            "fit" | "region" => option.name != "preview" && option.group != "Tuning",
            "minimize" | "maximize" | "roots" => !["Data", "Fit", "Region", "Tuning"].contains(&option.group),
            "range" => option.group == "Data" || ["device", "json"].contains(&option.name),
            "table" => option.group == "Data" && option.name != "drop_missing" || option.name == "json",
            "devices" => option.name == "json",
            _ => false,
        });
        command.args(options.map(|option| {
            let argument =
                Arg::new(option.name).long(option.name.replace('_', "-")).help(option.help).help_heading(option.group);
            match option.value {
                "" => argument.action(ArgAction::Set).num_args(0).default_missing_value("true"),
                value => argument
                    .value_name(value)
                    .action(if ["derive", "integer"].contains(&option.name) {
                        ArgAction::Append
                    } else {
                        ArgAction::Set
                    })
                    .allow_hyphen_values(["rules", "where"].contains(&option.name))
                    .allow_negative_numbers(true),
            }
        }))
    })
}

/// The words of the command line. A list of equations cannot allow hyphens, or it would take in
/// the options after it. So one that starts with a minus gets a space before it, for [`equation`] to drop.
pub fn words(mut words: Vec<OsString>) -> Vec<OsString> {
    let command = command();
    let Some(roots) = command.find_subcommand("roots").filter(|_| words.get(1).is_some_and(|word| word == "roots"))
    else {
        return words;
    };
    let takes_value = |word: &str| {
        let option =
            roots.get_arguments().find(|option| option.get_long().is_some_and(|name| word == format!("--{name}")));
        option.is_some_and(|option| option.get_num_args().is_none_or(|count| count.takes_values()))
    };
    let mut is_value = false;
    for word in &mut words[2..] {
        let text = word.to_str().unwrap_or_default().to_owned();
        if !is_value && text.starts_with('-') && !text.starts_with("--") && text.contains('=') {
            *word = format!(" {text}").into();
        }
        is_value = !is_value && takes_value(&text);
    }
    words
}

/// The equation in one of the [`words`], at this place in the system.
pub fn equation(at: usize, word: &str) -> Source {
    Source::new(
        word.strip_prefix(' ').filter(|text| text.starts_with('-')).unwrap_or(word),
        format!("equation {}", at + 1),
    )
}

/// The options that were given to the chosen command.
pub fn options(matches: &ArgMatches) -> Result<Options> {
    let mut options = Options::default();
    for option in ALL {
        let values = matches.subcommand().and_then(|(_, given)| given.try_get_many::<String>(option.name).ok()?);
        for value in values.into_iter().flatten() {
            options.set(option.name, value)?;
        }
    }
    Ok(options)
}
