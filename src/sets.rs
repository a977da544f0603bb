//! Sets of numbers that can be joined. The least member of each leads it.
//!
//! The union-find is `ena`'s. It picks roots by rank, so each set carries its least member as a value.

use ena::unify::{InPlaceUnificationTable, NoError, UnifyKey, UnifyValue};

pub struct Sets(InPlaceUnificationTable<Member>);

impl Sets {
    /// Each number below `count` starts alone.
    pub fn new(count: usize) -> Self {
        let mut table = InPlaceUnificationTable::new();
        table.reserve(count);
        for i in 0..u32::try_from(count).expect("no list of boxes or parameters is that long") {
            table.new_key(Least(i));
        }
        Self(table)
    }

    pub fn leader(&mut self, i: usize) -> usize {
        self.0.probe_value(Member(i as u32)).0 as usize
    }

    pub fn unite(&mut self, i: usize, j: usize) {
        self.0.union(Member(i as u32), Member(j as u32));
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Member(u32);

impl UnifyKey for Member {
    type Value = Least;

    fn index(&self) -> u32 {
        self.0
    }

    fn from_index(index: u32) -> Self {
        Self(index)
    }

    fn tag() -> &'static str {
        "Member"
    }
}

/// The least member of a set.
#[derive(Clone, Debug)]
struct Least(u32);

impl UnifyValue for Least {
    type Error = NoError;

    fn unify_values(a: &Self, b: &Self) -> Result<Self, NoError> {
        Ok(Self(a.0.min(b.0)))
    }
}

#[cfg(test)]
mod tests {
    use super::Sets;

    #[test]
    fn the_least_member_leads_even_when_it_joins_a_larger_set() {
        let mut sets = Sets::new(7);
        for (i, j) in [(6, 5), (3, 4), (4, 6), (5, 1), (2, 2)] {
            sets.unite(i, j);
        }
        let leaders: Vec<usize> = (0..7).map(|i| sets.leader(i)).collect();
        assert_eq!(leaders, [0, 1, 2, 1, 1, 1, 1]);
    }
}
