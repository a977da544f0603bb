//! The `boxbound` command.

mod ampl;
mod arguments;
mod benchmark;
mod devices;
pub mod progress;

use crate::destination::Destination;
use crate::error::{Error, printable};
use crate::eval::{Devices, gpu};
use crate::problem::ampl::{File, Goal};
use crate::problem::table::{Mentions, Table};
use crate::problem::{Curves, Input, Kind, Options, Problem, Settings, Statement};

use crate::answer::{Answer, Status};
use crate::report::fit_row::FitRow;
use crate::report::sol::Sol;
use crate::report::{Outputs, each, json, table, text};
use crate::solve::Control;
use crate::tasks::range::Ranges;
use anstyle::{AnsiColor, Style};
use anyhow::{Context, Result};
use arguments::{Arguments, Command};
use benchmark::Benchmark;
use clap::FromArgMatches;
use std::cell::LazyCell;
use std::ffi::OsString;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

static INTERRUPT: AtomicBool = AtomicBool::new(false);

/// Runs the command on the process's arguments. It is only for the binary, to call first.
pub fn main() -> ExitCode {
    // Without a desktop, Mesa prints an error unless this is set. No display is found in this place either.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // Safety: no other thread has been started.
        unsafe { std::env::set_var("XDG_RUNTIME_DIR", "/dev/null") };
    }
    ExitCode::from(command(std::env::args_os().collect()))
}

/// Runs the command on these words, of which the first is its name, and returns the exit code.
/// It may also end the process, and can be called only once in it.
pub fn command(words: Vec<OsString>) -> u8 {
    let code = run(words).unwrap_or_else(|error| {
        label(AnsiColor::Red, "error", &format!("{error:#}"));
        error.downcast_ref().map_or(1, code_of_error)
    });
    std::io::stdout().flush().ok();
    gpu::background::exit_if_unfinished(code);
    code
}

/// A line on standard error. The stream drops the colour when piped, and for `NO_COLOR`.
fn label(colour: AnsiColor, label: &str, message: &str) {
    let style = Style::new().fg_color(Some(colour.into())).bold();
    // If standard error is gone, there is nowhere left to complain.
    writeln!(anstream::stderr(), "{style}{label}:{style:#} {message}").ok();
}

fn warn<'a>(warnings: impl IntoIterator<Item = &'a String>) {
    warnings.into_iter().for_each(|warning| label(AnsiColor::Yellow, "warning", &printable(warning)));
}

/// A reader that has stopped reading, such as `head`, is no failure.
fn print(text: &str) -> Result<()> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error).context("cannot write the output"),
        _ => Ok(()),
    }
}

/// Returns the exit code.
fn run(words: Vec<OsString>) -> Result<u8> {
    let start = Instant::now();
    if let Some(call) = ampl::Call::of(&words) {
        // A caller takes any other code for a crash. The status is in the file.
        return answer_call(&call, start).map(|()| 0);
    }
    let matches = arguments::command().get_matches_from(arguments::words(words));
    let options = arguments::options(&matches)?;
    let stated = |statement| solve(Input::new(statement, &options)?, start);
    match Arguments::from_arg_matches(&matches)?.command {
        Command::Solve { file } => return solve(Input::from_file(&file, &options)?, start),
        Command::Fit { data, model, space, sigma } => {
            return stated(space.statement(Kind::Fit)?.with_model(&data, &model, sigma.as_deref()));
        }
        Command::Region(region) => return stated(region.statement()?),
        Command::Minimize(objective) => return stated(objective.statement(Kind::Minimize)?),
        Command::Maximize(objective) => return stated(objective.statement(Kind::Maximize)?),
        Command::Roots { equations, space } => {
            return stated(Statement {
                equations: equations.iter().enumerate().map(|(at, word)| arguments::equation(at, word)).collect(),
                ..space.statement(Kind::Roots)?
            });
        }
        Command::Range { formula, param, boxes } => range(&formula, &param, boxes.as_deref(), &options)?,
        Command::Table { data, model } => show_table(&data, &model, &options)?,
        Command::Devices { benchmark } => show_devices(benchmark, Settings::from_layers([&options]).json, start)?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut arguments::command(), "boxbound", &mut script);
            print(&String::from_utf8_lossy(&script))?;
        }
    }
    Ok(0)
}

fn solve(input: Input, start: Instant) -> Result<u8> {
    match input {
        Input::One(problem) => solve_one(&problem, start).map(|answer| code_of_answer(&answer)),
        Input::Each(curves) => fit_each(&curves, start),
    }
}

/// The first Ctrl-C or SIGTERM ends the search with its bounds; a second ends the process.
fn catch_interrupts() -> Result<()> {
    ctrlc::set_handler(|| {
        if INTERRUPT.swap(true, Ordering::Relaxed) {
            gpu::background::exit_if_unfinished(130);
            std::process::exit(130);
        }
    })
    .context("cannot handle Ctrl-C")
}

fn code_of_error(error: &Error) -> u8 {
    if error.is_bad_input() { 2 } else { 1 }
}

fn code_of_answer(answer: &Answer) -> u8 {
    if matches!(answer.status, Status::Limit | Status::Precision) { 3 } else { 0 }
}

fn fit_each(curves: &Curves, start: Instant) -> Result<u8> {
    let (settings, column) = (&curves.settings, &curves.column);
    let table = each::table_file(curves, settings.table_out.as_ref())?;
    catch_interrupts()?;
    let fits = {
        let (line, devices) = (progress::Line::new(), Devices::open(&settings.device)?);
        let watch = &|done| line.show_count(done, curves.len(), start);
        let control = crate::each::Control { start, seconds: settings.time_limit, interrupt: &INTERRUPT, watch };
        crate::each::fit(curves, &Vec::from_iter(0..curves.len()), &devices, control)?
    };
    let rows = LazyCell::new(|| fits.fits.iter().map(FitRow::of).collect::<Vec<_>>());
    if settings.json {
        each::json(&fits, settings.threads(), print)?;
    } else {
        print(&format!("{}{}\n", each::text(column, &rows), text::effort(&fits.stats, false)))?;
    }
    warn(fits.warnings.iter().chain(&each::trouble(&fits.fits)));
    table.iter().try_for_each(|file| file.write(|to| each::csv(column, &rows, to)))?;
    // A failure is worse than bad input, and that is worse than a stop with valid bounds.
    let codes = fits.fits.iter().map(|fit| fit.answer.as_ref().map_or_else(code_of_error, code_of_answer));
    Ok(codes.filter(|&code| code != 0).min().unwrap_or(0))
}

fn solve_one(problem: &Problem, start: Instant) -> Result<Answer> {
    let settings = &problem.settings;
    let outputs = Outputs::of(problem)?;
    catch_interrupts()?;
    let answer = {
        let line = progress::Line::new();
        let control = Control { start, interrupt: &INTERRUPT, watch: &mut |now| line.show(now) };
        crate::solve::solve(problem, &Devices::open(&settings.device)?, control)?
    };
    print(&if settings.json { answer.to_json() + "\n" } else { answer.to_string() })?;
    warn(&answer.warnings);
    outputs.write(problem, &answer)?;
    Ok(answer)
}

/// Solves a `.nl` file. Once its header is read, the `.sol` file tells of a failure too.
fn answer_call(call: &ampl::Call, start: Instant) -> Result<()> {
    let file = File::read(&call.nl_file)?;
    let (header, sol_file) = (file.header()?, Destination::new(&call.sol_file(), &[])?);
    let write = |sol: Sol, row| sol_file.write(|to| to.write_all(sol.text(&header, row).as_bytes()));
    let solve_and_write = || -> Result<()> {
        let (goal, options) = call.request(&header)?;
        let answer = solve_one(&file.problem(goal, &options)?, start)?;
        let row = if let Goal::Objective(row) = goal { Some(row) } else { None };
        Ok(write(Sol::of_answer(&answer, row.is_some()), row.unwrap_or(0))?)
    };
    solve_and_write().inspect_err(|error| {
        let cause = error.downcast_ref().cloned().unwrap_or_else(|| Error::system(format!("{error:#}")));
        // The first failure is the one to report.
        write(Sol::of_error(&cause), 0).ok();
    })
}

fn range(formula: &str, parameters: &[String], boxes: Option<&Path>, options: &Options) -> Result<()> {
    let settings = Settings::from_layers([options]);
    let ranges = Ranges::new(formula, parameters, boxes, &settings.table)?;
    let devices = Devices::open(&settings.device)?;
    let line = |range| match (settings.json, range) {
        (true, _) => json::range(range) + "\n",
        (false, Some(range)) => text::bounds_in_full(range) + "\n",
        (false, None) => "empty: the formula is undefined on the whole box\n".into(),
    };
    print(&ranges.enclose(&devices).into_iter().map(line).collect::<String>())?;
    warn(ranges.notes.iter().chain(devices.warnings()));
    Ok(())
}

fn show_table(data: &Path, models: &[String], options: &Options) -> Result<()> {
    let (settings, mentions) =
        (Settings::from_layers([options]), Mentions::new(models.iter().map(String::as_str), &[]));
    let outline = Table::read(data, &settings.table, &mentions)?.outline(&settings.table);
    print(&if settings.json { table::json(&outline) } else { table::text(&outline) })?;
    warn(&outline.warnings);
    Ok(())
}

fn show_devices(with_benchmark: bool, as_json: bool, start: Instant) -> Result<()> {
    let adapters = gpu::survey();
    if !as_json {
        print(&devices::text(&adapters, with_benchmark))?;
    }
    match with_benchmark.then(|| Benchmark::run(&adapters, start)).transpose()? {
        benchmark if as_json => print(&devices::json(&adapters, benchmark.as_ref())),
        Some(benchmark) => print(&benchmark.text()),
        None => Ok(()),
    }
}
