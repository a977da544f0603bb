//! `devices --benchmark`: whole searches of a few simulated problems, on the CPU and on each adapter.

use crate::error::{Result, printable};
use crate::eval::Devices;
use crate::eval::gpu::Surveyed;
use crate::problem::{Input, Options, Problem};
use crate::solve::{Control, solve};
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

/// The searches share this time, which counts from the start of the command. Each may take all that
/// is left, since compiling may need most of it, and the best adapter comes first.
const TOTAL_SECONDS: f64 = 50.0;
/// A search ends with the round in which it has run this long, not counting its set-up.
const SEARCH_SECONDS: f64 = 2.0;
/// A shorter search gives no rate, unless it has finished.
const LEAST_SECONDS: f64 = 0.2;
/// Simulated readings are off by up to this much.
const NOISE: f64 = 0.05;

/// A problem file. Its data are `rows` readings of a `curve`, for `x` from 0 to 10.
struct Sample {
    name: &'static str,
    file: &'static str,
    rows: usize,
    curve: fn(f64) -> f64,
}

const SAMPLES: [Sample; 3] = [
    Sample {
        name: "fit",
        file: "parameters = { a = [0, 5], k = [0, 1], w = [0, 60], c = [0, 4], f = [0, 6.3], m = [0, 3], v = [0, 9] }
               fit = { model = 'y = a*exp(-k*x)*sin(w*x + c*x^2 + f + m*sin(v*x))', data = 'simulated.csv' }",
        rows: 256,
        curve: |x| 2.0 * (-0.1 * x).exp() * (17.0 * x + 0.7 * x * x + 1.0 + 1.5 * (3.0 * x).sin()).sin(),
    },
    Sample {
        name: "optimum",
        file: "parameters = { 'x[1..24]' = [-4, 4] }
               maximize.objective = 'sum(i = 1..23, x[i]*sin(3*x[i] + x[i + 1])) - sum(i = 1..24, x[i])^2/9'",
        rows: 0,
        curve: |_| 0.0,
    },
    Sample {
        name: "region",
        file: "parameters = { a = [0, 4], k = [0.6, 3], b = [0, 4], r = [0.05, 0.6] }
               region = { model = 'y = a*exp(-k*x) + b*exp(-r*x)', data = 'simulated.csv', error = 0.15 }
               options.volume_gap = 1e-4",
        rows: 32,
        curve: |x| 2.0 * (-1.3 * x).exp() + (-0.2 * x).exp(),
    },
];

impl Sample {
    fn problem(&self, time_limit: f64) -> Result<Problem> {
        let (mut random, mut table) = (rand_pcg::Pcg64Mcg::seed_from_u64(0), String::from("x,y\n"));
        for x in (0..self.rows).map(|row| 10.0 * row as f64 / self.rows as f64) {
            table += &format!("{x},{:.4}\n", (self.curve)(x) + random.random_range(-NOISE..NOISE));
        }
        let mut options = Options::default();
        options.set("time_limit", &time_limit.to_string())?.set("max_memory", "1G")?;
        Input::from_bytes(Path::new("benchmark.toml"), self.file.into(), Some(table.into()), &options)?.single()
    }

    fn search(&self, devices: &Devices, time_limit: f64) -> Result<Search> {
        let (problem, enough) = (self.problem(time_limit)?, AtomicBool::new(false));
        let (start, earlier_setup, earlier_submissions) =
            (Instant::now(), devices.setup_seconds(), devices.caller().submissions());
        let setup_seconds = || devices.setup_seconds() - earlier_setup;
        let seconds = || (start.elapsed().as_secs_f64() - setup_seconds()).max(0.0);
        let mut watch = |_: &_| enough.store(seconds() >= SEARCH_SECONDS, Relaxed);
        let answer = solve(&problem, devices, Control { start, interrupt: &enough, watch: &mut watch })?;
        let (stats, seconds) = (answer.stats, seconds());
        Ok(Search {
            problem: self.name,
            rate: (seconds >= LEAST_SECONDS || answer.limit.is_none()).then(|| stats.boxes as f64 / seconds),
            seconds,
            setup_seconds: setup_seconds(),
            boxes: stats.boxes,
            gpu_boxes: stats.gpu_boxes,
            submissions: stats.submissions - earlier_submissions,
        })
    }
}

struct Search {
    problem: &'static str,
    /// Boxes a second. Nothing if the set-up left no time.
    rate: Option<f64>,
    /// Without the set-up.
    seconds: f64,
    setup_seconds: f64,
    boxes: u64,
    gpu_boxes: u64,
    submissions: u64,
}

/// The searches on one device.
struct Measured {
    /// As `--device` takes it.
    device: String,
    searches: Vec<Search>,
    warnings: Vec<String>,
}

pub struct Benchmark {
    threads: usize,
    /// The CPU is first.
    devices: Vec<Measured>,
}

impl Benchmark {
    /// Takes the CPU, and each adapter that has passed its self-test.
    pub fn run(adapters: &[Surveyed], start: Instant) -> Result<Self> {
        let trusted = (0..adapters.len()).filter(|&index| adapters[index].failure.is_none());
        let names: Vec<String> = std::iter::once("cpu".into()).chain(trusted.map(|index| index.to_string())).collect();
        let seconds_left = || (TOTAL_SECONDS - start.elapsed().as_secs_f64()).max(0.0);
        let mut all = Vec::new();
        for device in names {
            let mut measured = Measured { device, searches: Vec::new(), warnings: Vec::new() };
            if seconds_left() > 0.0 {
                let devices = Devices::open(&measured.device)?.waiting_for_shaders();
                for sample in &SAMPLES {
                    measured.searches.push(sample.search(&devices, seconds_left())?);
                }
                measured.warnings.extend(devices.warnings().cloned());
            } else {
                measured.warnings.push("no time was left for it".into());
            }
            all.push(measured);
        }
        Ok(Self { threads: SAMPLES[0].problem(0.0)?.settings.threads(), devices: all })
    }

    /// The rate of a search over that of the CPU on the same problem.
    fn gain(&self, search: &Search) -> Option<f64> {
        let on_cpu = self.devices[0].searches.iter().find(|other| other.problem == search.problem)?;
        Some(search.rate? / on_cpu.rate?)
    }

    pub fn json(&self) -> Value {
        let search = |search: &Search| {
            json!({
                "problem": search.problem,
                "boxes_per_second": search.rate,
                "times_cpu": self.gain(search),
                "seconds": search.seconds,
                "setup_seconds": search.setup_seconds,
                "boxes": search.boxes,
                "gpu_boxes": search.gpu_boxes,
                "submissions": search.submissions,
            })
        };
        let device = |Measured { device, searches, warnings }: &Measured| json!({ "device": device, "searches": searches.iter().map(search).collect::<Vec<_>>(), "warnings": warnings });
        json!({
            "version": env!("CARGO_PKG_VERSION"),
            "system": system(),
            "processor": processor(),
            "threads": self.threads,
            "devices": self.devices.iter().map(device).collect::<Vec<_>>(),
        })
    }

    pub fn text(&self) -> String {
        let (version, threads) = (env!("CARGO_PKG_VERSION"), self.threads);
        let mut text = format!("boxbound {version} on {}, {}, {threads} threads\n\n", system(), processor());
        text += "problem  device      boxes/s  times cpu  on gpu  submissions  search s  set-up s\n";
        for sample in &SAMPLES {
            for Measured { device, searches, .. } in &self.devices {
                let of_sample = searches.iter().filter(|search| search.problem == sample.name);
                text.extend(of_sample.map(|search| self.row(device, search)));
            }
        }
        for Measured { device, warnings, .. } in &self.devices {
            text.extend(warnings.iter().map(|warning| format!("device {device}: {}\n", printable(warning))));
        }
        text
    }

    fn row(&self, device: &str, search: &Search) -> String {
        let Search { problem, seconds, setup_seconds, submissions, .. } = search;
        let rate = search.rate.map_or("-".into(), |rate| format!("{rate:.0}"));
        let gain = self.gain(search).map_or("-".into(), |gain| format!("{gain:.2}"));
        let percent = 100.0 * search.gpu_boxes as f64 / search.boxes.max(1) as f64;
        format!(
            "{problem:8} {device:6} {rate:>12} {gain:>10} {percent:6.0}% {submissions:12} {seconds:9.2} {setup_seconds:9.2}\n"
        )
    }
}

fn system() -> String {
    format!("{} {}", std::env::consts::OS, std::env::consts::ARCH)
}

fn processor() -> String {
    let mut system = sysinfo::System::new();
    system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
    let brand = system.cpus().first().map(|cpu| cpu.brand().trim()).filter(|brand| !brand.is_empty());
    printable(brand.unwrap_or("an unknown processor"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_adapter_is_compared_with_the_cpu_on_the_same_problem() {
        let search = |problem, rate| Search {
            problem,
            rate,
            seconds: 2.0,
            setup_seconds: 0.5,
            boxes: 400,
            gpu_boxes: 300,
            submissions: 7,
        };
        let measured = |device: &str, fit, region| Measured {
            device: device.into(),
            searches: vec![search("fit", fit), search("region", region)],
            warnings: Vec::new(),
        };
        let devices = vec![measured("cpu", Some(10.0), Some(50.0)), measured("0", None, Some(200.0))];
        let benchmark = Benchmark { threads: 2, devices };
        let text = benchmark.text();
        let rows: Vec<String> = text.lines().map(|row| row.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
        assert_eq!([&rows[4], &rows[6]], ["fit 0 - - 75% 7 2.00 0.50", "region 0 200 4.00 75% 7 2.00 0.50"]);
        assert_eq!(benchmark.json()["devices"][1]["searches"][1]["times_cpu"], 4.0);
    }
}
