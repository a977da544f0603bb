//! A table that is read in many parts. What the whole of it decides is worked out once.

use super::Table;
use super::field::Field;
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::problem::options::TableSettings;
use std::sync::{Arc, Mutex, OnceLock};

/// A value for each of some rows, which are in rising order.
pub struct Measured {
    pub rows: Vec<usize>,
    pub values: Vec<Interval>,
    pub notes: Vec<String>,
}

impl Measured {
    pub fn of(&self, rows: &[usize]) -> Vec<Interval> {
        rows.iter().map(|row| self.values[self.rows.partition_point(|other| other < row)]).collect()
    }
}

/// Or else the row that is at fault.
type Measurement<T> = std::result::Result<T, (usize, Error)>;

pub struct Whole {
    /// The rows of all parts.
    rows: Vec<usize>,
    pub has_percent_sign: bool,
    decimal_mark: OnceLock<Result<char>>,
    measured: Remembered<Field, Measurement<Arc<Measured>>>,
    labels: Remembered<usize, Arc<[String]>>,
}

struct Remembered<K, V>(Mutex<Vec<(K, V)>>);

impl<K: PartialEq, V: Clone> Remembered<K, V> {
    fn get(&self, key: K, find: impl FnOnce() -> V) -> V {
        let mut known = self.0.lock().expect("no holder panics");
        let at = known.iter().position(|(own, _)| *own == key).unwrap_or(known.len());
        if at == known.len() {
            known.push((key, find()));
        }
        known[at].1.clone()
    }
}

impl Whole {
    /// All parts are read by the same formulas, so any of them can say how to `find` it.
    pub fn decimal_mark(&self, find: impl FnOnce(&[usize]) -> Result<char>) -> Result<char> {
        self.decimal_mark.get_or_init(|| find(&self.rows)).clone()
    }
}

impl Table {
    /// From now on, only parts of these rows are read. They leave the table's warnings to the caller.
    pub fn read_in_parts(&mut self, rows: Vec<usize>) {
        self.whole = Some(Whole {
            rows,
            has_percent_sign: self.grid.holds('%'),
            decimal_mark: OnceLock::new(),
            measured: Remembered(Mutex::default()),
            labels: Remembered(Mutex::default()),
        });
    }

    pub(super) fn measured(
        &self,
        field: Field,
        measure: impl FnOnce() -> Measurement<Measured>,
    ) -> Measurement<Arc<Measured>> {
        match &self.whole {
            Some(whole) => whole.measured.get(field, || measure().map(Arc::new)),
            None => measure().map(Arc::new),
        }
    }

    /// The labels of a column in all rows of the table.
    pub fn all_labels(&self, column: usize, settings: &TableSettings) -> Arc<[String]> {
        let find = || self.labels(column, self.rows(), settings).names.into();
        self.whole.as_ref().map_or_else(find, |whole| whole.labels.get(column, find))
    }
}
