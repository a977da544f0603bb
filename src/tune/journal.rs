//! The log of a tuning run: CSV with a column for each parameter, and then `reading`.

use crate::error::{Error, Result};
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

pub struct Journal {
    path: PathBuf,
    file: File,
}

/// Each point and its reading.
type Rows = Vec<(Vec<f64>, f64)>;

impl Journal {
    /// Opens or starts a log, which must not be one of the `taken` files.
    pub fn open(path: &Path, names: &[String], taken: &[PathBuf]) -> Result<(Self, Rows)> {
        let refuse = |why: String| Error::input(format!("cannot use {} as the log: {why}", path.display()));
        if taken
            .iter()
            .any(|other| other.canonicalize().is_ok_and(|other| path.canonicalize().is_ok_and(|path| path == other)))
        {
            return Err(refuse("this run uses that file for something else".into()));
        } else if path.metadata().is_ok_and(|about| !about.is_file()) {
            return Err(refuse("it is not a regular file".into()));
        }
        let mut file = File::options()
            .read(true)
            .append(true)
            .create(true)
            .open(path)
            .map_err(|error| refuse(error.to_string()))?;
        if matches!(file.try_lock(), Err(std::fs::TryLockError::WouldBlock)) {
            return Err(refuse("another run is writing to it".into()));
        }
        let mut text = String::new();
        file.read_to_string(&mut text).map_err(|error| refuse(error.to_string()))?;
        let (mut journal, mut rows) = (Self { path: path.to_owned(), file }, Vec::new());
        let header: Vec<String> = names.iter().cloned().map(crate::error::as_text).chain(["reading".into()]).collect();
        if text.trim_start_matches('\u{feff}').trim().is_empty() {
            return journal.write(&header).map(|()| (journal, rows));
        }
        let mut reader = csv::ReaderBuilder::new().flexible(true).trim(csv::Trim::All).from_reader(text.as_bytes());
        if !reader.headers().is_ok_and(|found| found.iter().eq(header.iter().map(|name| name.trim()))) {
            return Err(refuse(format!("its columns are not {}", header.join(", ")))
                .help("it is another problem's; choose a new file"));
        }
        for record in
            reader.records().filter(|record| !record.as_ref().is_ok_and(|cells| cells.iter().all(str::is_empty)))
        {
            let record = record.map_err(|error| refuse(error.to_string()))?;
            let numbers: Option<Vec<f64>> = record.iter().map(|cell| cell.parse().ok()).collect();
            let mut numbers = numbers
                .filter(|all| all.len() == header.len() && all[..names.len()].iter().all(|x| x.is_finite()))
                .ok_or_else(|| {
                    refuse(format!("expected {} numbers", header.len())).at(format!(
                        "{}:{}",
                        path.display(),
                        record.position().map_or(0, csv::Position::line)
                    ))
                })?;
            let reading = numbers.pop().expect("there is a reading");
            rows.push((numbers, reading));
        }
        if !text.ends_with(['\n', '\r']) {
            let error = refuse("its last line has no end, so its reading may be cut short".into());
            return Err(error.help("delete that line, or end it if it is whole"));
        }
        Ok((journal, rows))
    }

    fn write(&mut self, cells: &[String]) -> Result<()> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(cells).expect("memory takes any row");
        let written = self
            .file
            .write_all(&writer.into_inner().expect("memory needs no flush"))
            .and_then(|()| self.file.sync_data());
        written.map_err(|error| {
            Error::system(format!("cannot write {} to {}: {error}", cells.join(","), self.path.display()))
        })
    }

    pub fn append(&mut self, point: &[f64], reading: f64) -> Result<()> {
        self.write(&point.iter().chain([&reading]).map(|x| format!("{x:?}")).collect::<Vec<_>>())
    }
}
