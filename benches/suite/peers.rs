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

pub fn compare(files: &[PathBuf], limit: f64) -> Result<()> {
    println!("problem             boxbound       IBEX     MAiNGO  faster peer/boxbound");
    let (folder, mut ratios) = (tempfile::tempdir()?, Vec::new());
    for file in files {
        let Some(problem) = boxbound::internals::export(&Problem::from_file(file, &Options::default())?) else {
            continue;
        };
        let (own, exported) =
            (solve(file, limit, &["--device", "cpu", "--threads", "1"])?, folder.path().join("problem.json"));
        std::fs::write(&exported, problem.to_string())?;
        let times = ["ibex", "maingo"].map(|peer| time(peer, &exported, own.upper, limit));
        let ratio =
            times.iter().filter_map(|time| time.parse().ok()).reduce(f64::min).map(|faster| faster / own.seconds);
        let (status, shown) =
            (if own.is_proved() { "" } else { ">" }, ratio.map_or("-".into(), |ratio| format!("{ratio:.0}")));
        println!(
            "{:17} {:>10} {:>10} {:>10} {shown:>21}",
            name(file),
            format!("{status}{:.4}", own.seconds),
            times[0],
            times[1]
        );
        ratios.extend(ratio);
    }
    if !ratios.is_empty() {
        println!("geometric mean over {} problems: {:.0}", ratios.len(), geometric_mean(ratios.iter().copied()));
    }
    Ok(())
}
