//! Output files: checked before the search, and written whole or not at all.

use crate::error::{Error, Result};
use std::io::Write;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

pub struct Destination(PathBuf);

impl Destination {
    /// Refuses a path that cannot be written, or that is one of `taken`.
    pub fn new(path: &Path, taken: &[PathBuf]) -> Result<Self> {
        let refuse = |why: &str| Error::input(format!("cannot write {}: {why}", path.display()));
        let resolved = |path: &Path| {
            let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
            path.canonicalize()
                .or_else(|_| Ok::<_, std::io::Error>(folder.canonicalize()?.join(path.file_name().unwrap_or_default())))
        };
        // `/dev/stdout` may lead to a file that other output goes to.
        if path.starts_with("/dev") && !path.starts_with("/dev/shm") && path.exists() && !path.is_dir() {
            return Ok(Self(path.to_owned()));
        }
        let this = Self(resolved(path).map_err(|error| refuse(&error.to_string()))?);
        if this.0.is_dir() {
            return Err(refuse("it is a folder"));
        } else if taken.iter().any(|other| resolved(other).is_ok_and(|other| other == this.0)) {
            return Err(refuse("this run uses that file for something else").help("choose another name"));
        } else if !this.is_stream() {
            this.draft().map_err(|error| refuse(&error.kind().to_string()))?;
        }
        Ok(this)
    }

    /// A pipe or a device, which must not be replaced.
    fn is_stream(&self) -> bool {
        self.0.symlink_metadata().is_ok_and(|about| !about.is_file())
    }

    fn draft(&self) -> std::io::Result<NamedTempFile> {
        let create = |path: &Path| std::fs::File::create_new(path);
        tempfile::Builder::new().prefix(".boxbound").make_in(self.0.parent().unwrap_or(Path::new(".")), create)
    }

    pub fn write(&self, content: impl Fn(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
        let replace = || {
            let mut draft = self.draft()?;
            content(&mut draft)?;
            draft.as_file().sync_all()?;
            draft.persist(&self.0).map(drop).map_err(|error| error.error)
        };
        let append = || content(&mut std::fs::File::options().append(true).create(true).open(&self.0)?);
        let written = if self.is_stream() { append() } else { replace() };
        written.map_err(|error| Error::system(format!("cannot write {}: {error}", self.0.display())))
    }
}
