//! The same problems in other solvers, through benches/peers.py.

use crate::name;
use crate::run::{geometric_mean, solve};
use anyhow::Result;
use boxbound::{Options, Problem};
use std::path::{Path, PathBuf};
use std::process::Command;

/// The peer's seconds, or a word for why it has none.
fn time(peer: &str, exported: &Path, optimum: f64, limit: f64) -> String {
    let mut command = Command::new("python3");
    command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/peers.py")).arg(peer).arg(exported);
    let output = command
        .args([optimum, limit].map(|number| format!("{number:e}")))
        .current_dir(exported.parent().expect("in a folder"))
        .output();
    output.map_or("absent".into(), |output| {
        String::from_utf8_lossy(&output.stdout).lines().last().unwrap_or("error").into()
    })
}

/// On a problem without data, a peer's time below this is mostly its start.
const LEAST_SECONDS: f64 = 0.1;

pub fn compare(files: &[PathBuf], task: &str, limit: f64) -> Result<()> {
    let peers: &[&str] = match task {
        "fit" => &["ibex", "maingo"],
        "region" => &["codac"],
        "ode" => &["scipy"],
        _ => &["ibex"],
    };
    let columns = |cells: &[&str]| cells.iter().map(|cell| format!("{cell:>11}")).collect::<String>();
    println!("problem                     boxbound{}  faster peer/boxbound", columns(peers));
    let (folder, mut ratios) = (tempfile::tempdir()?, Vec::new());
    for file in files {
        let Some(mut problem) = boxbound::internals::export(&Problem::from_file(file, &Options::default())?) else {
            continue;
        };
        if file.extension().is_some_and(|extension| extension != "toml") {
            problem["minibex"] = std::path::absolute(file)?.display().to_string().into();
        }
        let (own, exported) =
            (solve(file, limit, &["--device", "cpu", "--threads", "1"])?, folder.path().join("problem.json"));
        std::fs::write(&exported, problem.to_string())?;
        let times: Vec<String> = peers.iter().map(|peer| time(peer, &exported, own.upper, limit)).collect();
        let faster = times.iter().filter_map(|time| time.parse().ok()).reduce(f64::min);
        let ratio =
            faster.filter(|&faster| peers != ["ibex"] || faster > LEAST_SECONDS).map(|faster| faster / own.seconds);
        let (status, shown) =
            (if own.is_proved() { "" } else { ">" }, ratio.map_or("-".into(), |ratio| format!("{ratio:.1}")));
        let times = columns(&times.iter().map(String::as_str).collect::<Vec<_>>());
        println!("{:25} {:>10}{times} {shown:>21}", name(file), format!("{status}{:.4}", own.seconds));
        ratios.extend(ratio);
    }
    if !ratios.is_empty() {
        println!("geometric mean over {} problems: {:.0}", ratios.len(), geometric_mean(ratios.iter().copied()));
    }
    Ok(())
}
