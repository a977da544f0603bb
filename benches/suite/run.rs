//! One measured run of the command.

use anyhow::{Context, Result};
use std::path::Path;
use std::process::Command;
use wait4::Wait4;

#[derive(Clone)]
pub struct Run {
    pub status: String,
    pub upper: f64,
    pub seconds: f64,
    pub setup: f64,
    pub busy: f64,
    pub gpu_busy: f64,
    pub boxes: f64,
    pub gpu_boxes: f64,
    pub megabytes: f64,
}

impl Run {
    pub fn is_proved(&self) -> bool {
        self.status == "proved"
    }

    pub fn after_setup(&self) -> f64 {
        self.seconds - self.setup
    }
}

/// The median of three runs; or one run, if it takes over two seconds. An option `NAME=VALUE` sets
/// a variable of the environment.
pub fn solve(file: &Path, limit: f64, options: &[&str]) -> Result<Run> {
    let mut runs = vec![once(file, limit, options)?];
    while runs.len() < 3 && runs[0].seconds < 2.0 {
        runs.push(once(file, limit, options)?);
    }
    runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    Ok(runs.swap_remove(runs.len() / 2))
}

/// A child's peak memory starts at its parent's. So a fresh copy of this program, which has this
/// variable set, starts the command and prints the peak after its output.
const LAUNCHER: &str = "BOXBOUND_BENCH_LAUNCHER";

/// Whether this process is such a copy, and has done its job.
pub fn has_launched() -> Result<bool> {
    if std::env::var_os(LAUNCHER).is_none() {
        return Ok(false);
    }
    let mut child = Command::new(env!("CARGO_BIN_EXE_boxbound")).args(std::env::args_os().skip(1)).spawn()?;
    println!("{}", child.wait4()?.rusage.maxrss);
    Ok(true)
}

fn once(file: &Path, limit: f64, options: &[&str]) -> Result<Run> {
    let mut command = Command::new(std::env::current_exe()?);
    command.arg("solve").arg(file).args(["--json", "--time-limit", &limit.to_string()]);
    command.args(options.iter().filter(|option| !option.contains('=')));
    command.envs(options.iter().filter_map(|option| option.split_once('=')));
    // Every set-up is to be a cold one.
    let output = command.env(LAUNCHER, "").env("MESA_SHADER_CACHE_DISABLE", "true").output()?;
    let (text, errors) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    let (answer, bytes) = text.trim().split_once('\n').with_context(|| format!("{}: {errors}", file.display()))?;
    let (answer, megabytes) = (serde_json::from_str::<serde_json::Value>(answer)?, bytes.parse::<f64>()? / 1e6);
    let stat = |name: &str| answer["stats"][name].as_f64().unwrap_or(f64::NAN);
    Ok(Run {
        status: answer["status"].as_str().unwrap_or_default().into(),
        upper: answer["objective"]["upper"].as_f64().unwrap_or(f64::INFINITY),
        seconds: stat("seconds"),
        setup: stat("setup_seconds"),
        busy: stat("device_seconds"),
        gpu_busy: stat("gpu_seconds"),
        boxes: stat("boxes"),
        gpu_boxes: stat("gpu_boxes"),
        megabytes,
    })
}

pub fn geometric_mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value.ln(), count + 1.0));
    (sum / count).exp()
}
