//! One measured run of the command.

use anyhow::{Context, Result};
use std::path::Path;
use std::process::{Command, Stdio};
use wait4::Wait4;

#[derive(Clone)]
pub struct Run {
    pub status: String,
    pub upper: f64,
    pub seconds: f64,
    pub setup: f64,
    pub busy: f64,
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

/// The median of three runs; or one run, if it takes over two seconds.
pub fn solve(file: &Path, limit: f64, options: &[&str]) -> Result<Run> {
    let mut runs = vec![once(file, limit, options)?];
    while runs.len() < 3 && runs[0].seconds < 2.0 {
        runs.push(once(file, limit, options)?);
    }
    runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    Ok(runs.swap_remove(runs.len() / 2))
}

fn once(file: &Path, limit: f64, options: &[&str]) -> Result<Run> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_boxbound"));
    command.arg("solve").arg(file).args(["--json", "--time-limit", &limit.to_string()]).args(options);
    // Every set-up is to be a cold one.
    let mut child =
        command.env("MESA_SHADER_CACHE_DISABLE", "true").stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
    let output = std::io::read_to_string(child.stdout.take().expect("piped"))?;
    let megabytes = child.wait4()?.rusage.maxrss as f64 / 1e6;
    let answer: serde_json::Value =
        serde_json::from_str(&output).with_context(|| format!("{command:?} gave no answer"))?;
    let stat = |name: &str| answer["stats"][name].as_f64().unwrap_or(f64::NAN);
    Ok(Run {
        status: answer["status"].as_str().unwrap_or_default().into(),
        upper: answer["objective"]["upper"].as_f64().unwrap_or(f64::INFINITY),
        seconds: stat("seconds"),
        setup: stat("setup_seconds"),
        busy: stat("device_seconds"),
        boxes: stat("boxes"),
        gpu_boxes: stat("gpu_boxes"),
        megabytes,
    })
}

pub fn geometric_mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value.ln(), count + 1.0));
    (sum / count).exp()
}
