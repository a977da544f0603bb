//! Tells a box that is only too wide from one whose solutions cannot be followed, and ends the
//! splitting of those.

use super::{EarlyExit, Flow};
use crate::error::Result;
use crate::eval::{Evaluator, Lines};
use crate::interval::Interval;
use crate::interval::decimal::text_nearest;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

/// The work on such boxes after which they are no longer split, and after which no lost box is.
const PATIENCE: [u64; 2] = [1_000_000_000, 4_000_000_000];
/// A box is suspect once each side has at most this share of its range.
const SMALL: f64 = 1.0 / 16.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The enclosure grew too wide.
    Width,
    /// It took too many steps.
    Stiffness,
    /// Its steps became too short, or the states too large.
    Escape,
}

#[derive(Clone, Copy, Debug)]
pub struct Loss {
    pub cause: Cause,
    pub time: f64,
}

pub struct Watch {
    root: Vec<Interval>,
    /// The first loss of a single point.
    first: OnceLock<Loss>,
    work: AtomicU64,
    has_given_up: AtomicBool,
}

impl Watch {
    pub fn over(root: Vec<Interval>) -> Self {
        Self { root, first: OnceLock::new(), work: AtomicU64::new(0), has_given_up: AtomicBool::new(false) }
    }

    pub fn is_small(&self, branched: &[usize], sides: &[Interval]) -> bool {
        let whole = |i: usize| {
            Some(self.root[i].width()).filter(|width| width.is_finite()).unwrap_or(sides[i].mignitude().max(1.0))
        };
        branched.iter().all(|&i| sides[i].width() <= SMALL * whole(i))
    }

    pub fn is_spent(&self) -> bool {
        self.work.load(Relaxed) > PATIENCE[0]
    }

    /// Why some boxes were left undecided, if any were.
    pub fn warning(&self) -> Option<String> {
        let Loss { cause, time } = self.first.get().filter(|_| self.has_given_up.load(Relaxed))?;
        let what = match cause {
            Cause::Stiffness => "the system is stiff, or oscillates too fast: it needs too many steps",
            _ => "the solution escapes to infinity, leaves the domain of a rate, or is too sensitive to follow",
        };
        Some(format!(
            "for some parameters {what} (near time {}). Their boxes are left undecided; ranges without them would help",
            text_nearest(*time, 4)
        ))
    }
}

impl Flow<'_> {
    /// Follows the centres of some `lost` boxes, which took about `spent` work. Marks those that are
    /// hopeless, and returns the work.
    pub(super) fn diagnose(
        &self,
        evaluator: &mut dyn Evaluator,
        lost: &mut [&mut Lines],
        losses: &[Loss],
        early_exit: EarlyExit,
        spent: u64,
    ) -> Result<u64> {
        let (watch, before) = (&self.trouble, self.trouble.work.load(Relaxed));
        let is_suspect = |at: &usize| {
            watch.is_spent() || losses[*at].cause != Cause::Width || watch.is_small(&self.branched, &lost[*at].sides)
        };
        let most = if watch.first.get().is_some() { usize::MAX } else { 1 };
        // In 32 bits, a loss may be the device's own.
        let most = if watch.root.is_empty() || evaluator.precision() > f64::EPSILON || before > PATIENCE[1] {
            0
        } else {
            most
        };
        let suspects: Vec<usize> = (0..lost.len()).filter(|_| most > 0).filter(is_suspect).take(most).collect();
        let centre =
            |&at: &usize| Lines::over(lost[at].sides.iter().map(|side| Interval::point(side.middle())).collect());
        let mut centres: Vec<Lines> = suspects.iter().map(centre).collect();
        let (found, work) = self.integrate(evaluator, &mut centres.iter_mut().collect::<Vec<_>>(), early_exit, 1e-9)?;
        for (&at, loss) in suspects.iter().zip(&found).filter_map(|(at, loss)| Some((at, (*loss)?))) {
            watch.first.get_or_init(|| loss);
            lost[at].is_hopeless = watch.is_spent();
        }
        if found.iter().any(Option::is_some) || watch.is_spent() && !lost.is_empty() {
            watch.work.fetch_add(spent + work, Relaxed);
        }
        lost.iter_mut().for_each(|lines| lines.is_hopeless |= before > PATIENCE[1]);
        watch.has_given_up.fetch_or(lost.iter().any(|lines| lines.is_hopeless), Relaxed);
        Ok(work)
    }
}
