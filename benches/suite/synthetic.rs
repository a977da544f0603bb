//! Measurements on one simulated model, a peak on a decay.

use crate::run::solve;
use anyhow::Result;
use boxbound::{Options, Problem};
use rand::{RngExt, SeedableRng};
use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::time::Instant;

const MODEL: &str = "y = a*exp(-k*x) + b/(1 + (x - m)^2)";

fn model([a, k, b, m]: [f64; 4], x: f64) -> f64 {
    a * (-k * x).exp() + b / (1.0 + (x - m) * (x - m))
}

fn simulate(rows: usize) -> Vec<(f64, f64)> {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(0);
    let xs = (0..rows).map(|row| 10.0 * row as f64 / rows as f64);
    xs.map(|x| (x, model([3.0, 0.4, 1.5, 6.0], x) + random.random_range(-0.05..0.05))).collect()
}

fn write(folder: &Path, rows: usize, ranges: [[f64; 2]; 4]) -> Result<PathBuf> {
    let table: String = simulate(rows).iter().map(|(x, y)| format!("{x:.6},{y:.6}\n")).collect();
    std::fs::write(folder.join("data.csv"), format!("x,y\n{table}"))?;
    let ranges: String =
        ["a", "k", "b", "m"].iter().zip(ranges).map(|(name, range)| format!("{name} = {range:?}\n")).collect();
    std::fs::write(
        folder.join("fit.toml"),
        format!("[parameters]\n{ranges}[fit]\nmodel = '{MODEL}'\ndata = 'data.csv'\n"),
    )?;
    Ok(folder.join("fit.toml"))
}

pub fn kernels(devices: &[String]) -> Result<()> {
    let (folder, rows, boxes) = (tempfile::tempdir()?, 4096, 256);
    let problem = Problem::from_file(
        write(folder.path(), rows, [[2.9, 3.1], [0.39, 0.41], [1.4, 1.6], [5.9, 6.1]])?,
        &Options::default(),
    )?;
    let (data, start) = (simulate(rows), Instant::now());
    for _ in 0..4 * boxes {
        let point = black_box([3.0, 0.4, 1.5, 6.0]);
        black_box(data.iter().map(|&(x, y)| (y - model(point, x)).powi(2)).sum::<f64>());
    }
    let plain = (4 * rows * boxes) as f64 / start.elapsed().as_secs_f64();
    println!("{MODEL}, in millions of rows a second and as a share of plain floats ({:.1})", plain / 1e6);
    println!("device            affine          value     + gradient      + Hessian");
    for device in devices {
        let rates = boxbound::internals::kernel_rates(&problem, device, boxes)?;
        println!("{device:9}{}", rates.map(|rate| format!("{:8.1} ({:.2})", rate / 1e6, rate / plain)).concat());
    }
    Ok(())
}

pub fn rows(devices: &[String]) -> Result<()> {
    println!("device      rows  load s status    seconds  ratio   boxes  on GPU  peak MB");
    let folder = tempfile::tempdir()?;
    for device in devices {
        let mut before = f64::NAN;
        for rows in [100, 1000, 10_000, 100_000, 1_000_000] {
            let (file, start) =
                (write(folder.path(), rows, [[0.0, 10.0], [0.0, 5.0], [0.0, 10.0], [0.0, 10.0]])?, Instant::now());
            black_box(Problem::from_file(&file, &Options::default())?);
            let (load, run) = (start.elapsed().as_secs_f64(), solve(&file, 600.0, &["--device", device])?);
            let (seconds, status) = (run.after_setup(), &run.status);
            let (ratio, boxes, on_gpu, megabytes) = (seconds / before, run.boxes, run.gpu_boxes, run.megabytes);
            println!(
                "{device:6} {rows:9} {load:7.3} {status:8} {seconds:8.3} {ratio:6.1} {boxes:7} {on_gpu:7} {megabytes:8.1}"
            );
            before = seconds;
        }
    }
    Ok(())
}
