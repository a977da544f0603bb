//! The command, run as a user runs it.

mod ampl;
mod answers;
mod candour;
mod checkpoints;
mod each;
mod errors;
mod integers;
mod layouts;
mod limits;
mod manual;
mod minibex;
mod models;
mod odes;
mod open_ranges;
mod optima;
mod regions;
mod reports;
mod results;
mod roots;
mod tables;
#[cfg(unix)]
mod tuning;

use serde_json::Value;
use std::process::{Command, Output};
use tempfile::TempDir;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A scratch folder in which commands run.
struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &[u8])]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        files.iter().for_each(|(name, bytes)| std::fs::write(folder.0.path().join(name), bytes).unwrap());
        folder
    }

    /// `line` is split as a shell would.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_boxbound"));
        command.args(shlex::split(line).unwrap()).current_dir(self.0.path());
        command
    }

    fn run(&self, line: &str) -> Run {
        Run::from(self.command(line).output().unwrap())
    }

    /// The JSON of a run that must prove its fit.
    fn proved(&self, line: &str) -> Value {
        let run = self.run(&format!("{line} --json"));
        assert_eq!(run.code, 0, "{line}: {}{}", run.out, run.err);
        assert_eq!(run.json()["status"], "proved");
        run.json()
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }
}

struct Run {
    code: i32,
    out: String,
    err: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { code: output.status.code().unwrap_or(-1), out: text(&output.stdout), err: text(&output.stderr) }
    }
}

impl Run {
    fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("no JSON: {}{}", self.out, self.err))
    }

    fn refuses(&self, words: &[&str]) {
        assert!(
            self.code == 2 && self.out.is_empty() && words.iter().all(|word| self.err.contains(word)),
            "{words:?} and code 2, not {}: {}",
            self.code,
            self.err
        );
    }
}

/// A table `x,y` with `x` from `step` to `rows*step`, and a fixed ripple of at most `noise` on `y`.
fn curve(rows: usize, step: f64, noise: f64, y: impl Fn(f64) -> f64) -> Vec<u8> {
    let row = |i: usize| format!("{:e},{:e}\n", i as f64 * step, y(i as f64 * step) + noise * (i as f64 * 2.4).sin());
    std::iter::once("x,y\n".to_owned()).chain((1..=rows).map(row)).collect::<String>().into_bytes()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

fn is_close(value: &Value, expected: f64, share: f64) -> bool {
    (number(value) - expected).abs() <= share * expected.abs()
}

/// Whether one solution box holds the point.
fn holds(answer: &Value, point: &[(&str, f64)]) -> bool {
    let has =
        |sides: &Value| point.iter().all(|&(name, x)| number(&sides[name][0]) <= x && x <= number(&sides[name][1]));
    answer["solutions"].as_array().unwrap().iter().any(|solution| has(&solution["box"]))
}
