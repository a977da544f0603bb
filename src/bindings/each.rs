//! What `boxbound.fit_each` needs. A row of the table goes to Python as bytes, which a cluster can send.

use crate::answer::{self, Answer};
use crate::cli::progress::Line;
use crate::each::{Control, fit};
use crate::error::{Error, Result};
use crate::eval::Devices;
use crate::problem::{self, Input, Options, Problem};
use crate::report::each::{csv, table_file, text};
use crate::report::fit_row::FitRow;
use crate::report::json;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

pub struct Curves {
    curves: Arc<problem::Curves>,
    /// Opened by the first call that fits, and kept for the others.
    devices: OnceLock<Result<Devices>>,
}

/// The fits of some curves.
pub struct Fits {
    curves: Arc<problem::Curves>,
    wanted: Vec<usize>,
    fits: answer::Fits,
}

fn decoded(rows: &[Vec<u8>]) -> Result<Vec<FitRow>> {
    let row =
        |bytes: &Vec<u8>| postcard::from_bytes(bytes).map_err(|_| Error::system("a worker returned a broken row"));
    rows.iter().map(row).collect()
}

impl Curves {
    /// The problem file holds `bytes`, and its data file holds `table` if that is given.
    pub fn new(path: &Path, bytes: Vec<u8>, table: Option<Vec<u8>>, options: &Options) -> Result<Self> {
        match Input::from_bytes(path, bytes, table, options)? {
            Input::Each(curves) => Ok(Self { curves: curves.into(), devices: OnceLock::new() }),
            Input::One(_) => Err(Error::input("`each` must name the column that tells the curves apart")),
        }
    }

    pub fn labels(&self) -> &[String] {
        &self.curves.labels
    }

    pub fn data_file(&self) -> Option<PathBuf> {
        self.curves.first.files.first().cloned()
    }

    pub fn time_limit(&self) -> Option<f64> {
        self.curves.settings.time_limit
    }

    /// Fits the curves at these places, for at most so many seconds.
    pub fn fit(&self, mut wanted: Vec<usize>, seconds: Option<f64>, interrupt: &AtomicBool) -> Result<Fits> {
        let (curves, start, line) = (self.curves.clone(), Instant::now(), Line::new());
        wanted.retain(|&curve| curve < curves.len());
        let devices = self.devices.get_or_init(|| Devices::open(&curves.settings.device)).clone()?;
        let watch = &|done| line.show_count(done, wanted.len(), start);
        let fits = fit(&curves, &wanted, &devices, Control { start, seconds, interrupt, watch })?;
        Ok(Fits { curves, wanted, fits })
    }

    pub fn text(&self, rows: &[Vec<u8>]) -> Result<String> {
        Ok(text(&self.curves.column, &decoded(rows)?))
    }

    /// The file that the options ask for, once it is checked.
    pub fn table_out(&self) -> Result<Option<PathBuf>> {
        let path = &self.curves.settings.table_out;
        table_file(&self.curves, path.as_ref()).map(|_| path.clone())
    }

    pub fn write_table(&self, rows: &[Vec<u8>], path: PathBuf) -> Result<()> {
        let (file, rows) = (table_file(&self.curves, Some(&path))?, decoded(rows)?);
        file.iter().try_for_each(|file| file.write(|to| csv(&self.curves.column, &rows, to)))
    }
}

impl Fits {
    /// For each fit: its JSON, its row, and whether more time would leave it as it is.
    pub fn records(&self) -> Vec<(String, Vec<u8>, bool)> {
        let row = |fit| postcard::to_stdvec(&FitRow::of(fit)).expect("a row is plain data");
        self.fits.fits.iter().map(|fit| (json::group_object(fit), row(fit), fit.is_final)).collect()
    }

    /// Its `warnings` and `stats`, as JSON.
    pub fn about_run(&self) -> String {
        serde_json::json!({ "warnings": self.fits.warnings, "stats": json::stats(&self.fits.stats) }).to_string()
    }

    /// Nothing for a curve with an error.
    pub fn answer(&self, at: usize) -> Option<(Problem, Answer)> {
        let answer = self.fits.fits.get(at)?.answer.clone().ok()?;
        Some((self.curves.problem(self.wanted[at]).ok()?, answer))
    }
}
