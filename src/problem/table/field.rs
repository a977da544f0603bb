//! The ways in which a column of a table is read.

use super::time_column::TimeUnit;

/// What a formula takes from a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Numbers(usize),
    Times(usize, TimeUnit),
    /// The place of a cell's value among the column's labels, from 0.
    Labels(usize),
    /// The count of data rows, from 1.
    Row,
}

impl Field {
    pub fn column(self) -> Option<usize> {
        match self {
            Self::Numbers(column) | Self::Times(column, _) | Self::Labels(column) => Some(column),
            Self::Row => None,
        }
    }
}
