//! `cargo bench -- [OPTIONS] [FILES OR FOLDERS]`. docs/performance.md has the method and the figures.

mod peers;
mod run;
mod synthetic;

use anyhow::Result;
use boxbound::{Options, Problem};
use clap::{Parser, ValueEnum};
use run::{Run, geometric_mean, solve};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Each problem on each device
    Devices,
    /// One thread against IBEX, MAiNGO, Codac and SciPy, where they are installed
    Peers,
    /// Two threads against one
    Threads,
    /// The default rules without each of them
    Ablation,
    /// The eight classical variants, at one box a dispatch
    Variants,
    /// Box consistency alone: bc3revise, and shaving in one lane, in SIMD lanes and in shaders
    Shaving,
    /// Rows a second in each pass, beside plain floats
    Kernels,
    /// Time and memory against the number of rows
    Rows,
}

#[derive(Parser)]
struct Arguments {
    /// Problem files, or folders of them
    #[arg(default_value = "problems")]
    paths: Vec<PathBuf>,
    /// The parts to run [default: all]
    #[arg(long, value_delimiter = ',')]
    only: Vec<Part>,
    #[arg(long, value_delimiter = ',', default_value = "cpu,gpu")]
    devices: Vec<String>,
    /// Seconds for each run
    #[arg(long, default_value_t = 10.0)]
    time_limit: f64,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

fn problem_files(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files = std::fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "toml" || extension == "bch"));
    files.sort();
    Ok(files)
}

fn name(file: &Path) -> String {
    file.file_stem().unwrap_or_default().display().to_string()
}

fn devices(files: &[PathBuf], devices: &[String], limit: f64) -> Result<()> {
    println!(
        "problem                   device status      seconds  set-up      boxes  on GPU   busy  GPU busy  peak MB"
    );
    for (file, device) in files.iter().flat_map(|file| devices.iter().map(move |device| (file, device))) {
        let Run { status, seconds, setup, boxes, gpu_boxes, busy, gpu_busy, megabytes, .. } =
            solve(file, limit, &["--device", device])?;
        let (share, [busy, gpu_busy]) =
            (100.0 * gpu_boxes / boxes, [busy, gpu_busy].map(|busy| 100.0 * busy / (seconds - setup)));
        println!(
            "{:25} {device:6} {status:10} {seconds:8.4} {setup:7.3} {boxes:10} {share:6.0}% {busy:5.0}% {gpu_busy:8.0}% {megabytes:8.1}",
            name(file)
        );
    }
    Ok(())
}

/// Two copies at once show what the machine's second core is worth.
fn threads(files: &[PathBuf], limit: f64) -> Result<()> {
    println!("problem           one thread  two threads  speed-up  two copies at once");
    for file in files {
        let on = |threads: &str| solve(file, limit, &["--device", "cpu", "--threads", threads]);
        let one = on("1")?;
        if one.seconds > 1.0 && one.is_proved() {
            let two = on("2")?.seconds;
            let copies = std::thread::scope(|scope| (scope.spawn(|| on("1")), on("1")).1)?.seconds;
            println!(
                "{:17} {:10.3} {two:12.3} {:9.2} {:19.2}",
                name(file),
                one.seconds,
                one.seconds / two,
                2.0 * one.seconds / copies
            );
        }
    }
    Ok(())
}

/// Each list of rules against the first. A run that is cut off counts with its time and boxes so far.
fn compare(files: &[PathBuf], limit: f64, rules: &[&str], options: &[&str]) -> Result<()> {
    println!("rules             proved  time ratio  box ratio  largest time ratio");
    let mut baseline = Vec::new();
    for rules in rules {
        let runs = files
            .iter()
            .map(|file| solve(file, limit, &[&["--rules", rules], options].concat()))
            .collect::<Result<Vec<_>>>()?;
        if baseline.is_empty() {
            baseline = runs.clone();
        }
        let ratios = |of: fn(&Run) -> f64| runs.iter().zip(&baseline).map(move |(run, base)| of(run) / of(base));
        let (worst, file) =
            ratios(Run::after_setup).zip(files).max_by(|a, b| a.0.total_cmp(&b.0)).expect("there are files");
        let (time, boxes) = (geometric_mean(ratios(Run::after_setup)), geometric_mean(ratios(|run| run.boxes)));
        let proved = runs.iter().filter(|run| run.is_proved()).count();
        println!("{rules:17} {proved:3}/{:<3} {time:10.2} {boxes:10.2} {worst:10.1} ({})", files.len(), name(file));
    }
    Ok(())
}

fn shaving(files: &[PathBuf], limit: f64) -> Result<()> {
    println!("problem                    bc3revise     scalar       SIMD    shaders");
    let methods =
        [("bc3revise", "cpu", "scalar"), ("shave", "cpu", "scalar"), ("shave", "cpu", ""), ("shave", "gpu", "")];
    for file in files {
        print!("{:25}", name(file));
        for (rule, device, lanes) in methods {
            let run = solve(
                file,
                limit,
                &["--rules", rule, "--device", device, "--threads", "1", &format!("BOXBOUND_SIMD={lanes}")],
            )?;
            print!("{:>11}", if run.is_proved() { format!("{:.4}", run.after_setup()) } else { run.status });
        }
        println!();
    }
    Ok(())
}

/// The lists of rules that show what each rule gains for a task.
fn ablations(task: &str) -> &'static [&'static str] {
    match task {
        "fit" => &[
            "default",
            "-contract",
            "-eliminate",
            "-lift",
            "-clear",
            "-normal",
            "-hull",
            "-anchor",
            "-groups",
            "-bins",
            "-rows",
            "-symmetry",
            "-local",
        ],
        "region" => &["default", "-contract", "-inner", "-propagate", "bound"],
        "ode" => &["default", "-correct", "-compare", "-contract"],
        "roots" => &["default", "-propagate", "-shave", "-slices", "-affine", "-newton-inverse"],
        _ => &[
            "default",
            "-evolution",
            "-hopping",
            "-local",
            "-evolution,-local",
            "-affine",
            "-propagate",
            "-parts",
            "-floors",
        ],
    }
}

/// Runs a part on the files of one task.
fn measure(part: Part, task: &str, files: &[PathBuf], chosen: &[String], limit: f64) -> Result<()> {
    match (part, task) {
        (Part::Devices, _) => devices(files, chosen, limit),
        (Part::Peers, _) => peers::compare(files, task, limit),
        (Part::Threads, _) => threads(files, limit),
        (Part::Ablation, _) => compare(files, limit, ablations(task), &["--device", "cpu", "--threads", "1"]),
        (Part::Variants, "fit") => chosen.iter().try_for_each(|device| {
            println!("on {device}:");
            let rules = ["default", "IPF", "IF", "IP", "PF", "I", "P", "F", "N"];
            compare(files, limit, &rules, &["--device", device, "--threads", "1", "--batch", "1"])
        }),
        (Part::Shaving, "roots") => shaving(files, limit),
        _ => Ok(()),
    }
}

fn main() -> Result<()> {
    if run::has_launched()? {
        return Ok(());
    }
    let Arguments { paths, only, devices: chosen, time_limit: limit, .. } = Arguments::parse();
    let mut tasks: BTreeMap<&str, Vec<PathBuf>> = BTreeMap::new();
    for file in paths.iter().map(|path| problem_files(path)).collect::<Result<Vec<_>>>()?.concat() {
        let task = boxbound::internals::task(&Problem::from_file(&file, &Options::default())?);
        tasks.entry(if task == "maximize" { "minimize" } else { task }).or_default().push(file);
    }
    anyhow::ensure!(!tasks.is_empty(), "no problem files were found");
    for &part in Part::value_variants().iter().filter(|part| only.is_empty() || only.contains(part)) {
        println!("\n## {}\n", part.to_possible_value().and_then(|value| value.get_help().cloned()).unwrap_or_default());
        match part {
            Part::Kernels => synthetic::kernels(&chosen)?,
            Part::Rows => synthetic::rows(&chosen)?,
            _ => tasks.iter().try_for_each(|(task, files)| measure(part, task, files, &chosen, limit))?,
        }
    }
    Ok(())
}
