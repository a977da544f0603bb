//! The names in the `.col` and `.row` files beside a `.nl` file.

use super::header::Header;
use crate::problem::{MOST_BYTES, encoding};
use std::collections::BTreeSet;
use std::path::Path;

pub struct Names {
    pub variables: Vec<String>,
    pub objectives: Vec<String>,
    /// About a file of names that was not used.
    pub notes: Vec<String>,
}

impl Names {
    /// Without those files, each is called as the `.nl` file does: `v0` or `O0`.
    pub fn beside(path: &Path, header: &Header) -> Self {
        let mut notes = Vec::new();
        let mut read = |extension: &str, counts: [usize; 2]| {
            let path = Some(path.with_extension(extension)).filter(|path| path.is_file())?;
            let names = lines(&path).filter(|names| counts.contains(&names.len()) && are_usable(names));
            notes.extend(
                names.is_none().then(|| format!("{} does not fit the problem, and is not used", path.display())),
            );
            names
        };
        let Header { variables, objectives, .. } = *header;
        let columns = read("col", [variables, variables + header.defined_variables]);
        let rows = read("row", [header.constraints + header.logical_constraints + objectives; 2]);
        let numbered = |letter: char, count: usize| (0..count).map(|at| format!("{letter}{at}")).collect();
        Self {
            variables: columns.map_or_else(|| numbered('v', variables), |names| names[..variables].to_vec()),
            objectives: rows
                .map_or_else(|| numbered('O', objectives), |names| names[names.len() - objectives..].to_vec()),
            notes,
        }
    }
}

fn lines(path: &Path) -> Option<Vec<String>> {
    let text = encoding::decode(encoding::read(path, MOST_BYTES).ok()?, "").ok()?;
    Some(text.trim_end().lines().map(|line| line.trim().to_owned()).collect())
}

fn are_usable(names: &[String]) -> bool {
    names.iter().filter(|name| !name.is_empty()).collect::<BTreeSet<_>>().len() == names.len()
}
