//! The work that narrowing the solutions may take, once the gap is closed.

use crate::search::Summary;

/// More settled cells than this are taken to pile up around the minimizers.
const PILE: usize = 2000;

/// What further work is likely to bring.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Prospect {
    /// Parts of the search box may still hold other minimizers. A sum of squares that reaches
    /// zero has its gap closed at once, and all of its search still ahead.
    Undiscovered,
    /// Some box is too broad to say where its minimizer is.
    Broad,
    /// Further digits.
    Digits,
    /// Only more cells, since the minimizers form a continuum.
    Continuum,
}

impl Prospect {
    /// The work that is allowed after a search that took `search`: a multiple of that, but no less
    /// than a floor, below which a user would rather wait.
    fn allowance(self, search: u64) -> u64 {
        match self {
            Self::Undiscovered => (8 * search).max(20_000_000_000),
            Self::Broad => (2 * search).max(500_000_000),
            Self::Digits => search.max(200_000_000),
            Self::Continuum => (search / 2).max(100_000_000),
        }
    }
}

#[derive(Default)]
pub struct Budget {
    /// The work at which the gap was seen to be closed, and that at which all cells first settled.
    closed_at: Option<u64>,
    settled_at: Option<u64>,
    limit: Option<u64>,
}

impl Budget {
    /// Takes note of a search whose gap is closed, while cells still wait for their first review.
    pub fn note_closed_gap(&mut self, summary: Summary, is_continuum: bool) {
        if self.settled_at.is_none() {
            let prospect = match summary.settled {
                _ if is_continuum => Prospect::Continuum,
                0..PILE => Prospect::Undiscovered,
                _ => Prospect::Broad,
            };
            let search = *self.closed_at.get_or_insert(summary.work);
            self.cap(search + prospect.allowance(search));
        }
    }

    /// Takes note of a review, at which all cells have settled. A budget that is spent stays so.
    pub fn note_review(&mut self, work: u64, prospect: Prospect) {
        let search = *self.settled_at.get_or_insert(work);
        if !self.is_spent(work) {
            self.limit = Some(search + prospect.allowance(search));
        }
    }

    /// Ends the work at `limit` at the latest.
    pub fn cap(&mut self, limit: u64) {
        self.limit = Some(self.limit.map_or(limit, |earlier| earlier.min(limit)));
    }

    pub fn has_settled(&self) -> bool {
        self.settled_at.is_some()
    }

    pub fn is_spent(&self, work: u64) -> bool {
        self.limit.is_some_and(|limit| work >= limit)
    }
}
