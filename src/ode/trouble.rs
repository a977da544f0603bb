//! Tells a box that is only too wide from one whose solutions cannot be followed, and ends the
//! splitting of those.

use super::Flow;
use super::integrator::{Grade, Request};
use crate::error::Result;
use crate::eval::kernels::flow::{Cause, Loss};
use crate::eval::{Evaluator, Orbit};
use crate::interval::Interval;
use crate::interval::decimal::text_nearest;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

/// The work on such boxes after which they are no longer split, and after which no lost box is.
const PATIENCE: [u64; 2] = [1_000_000_000, 4_000_000_000];
/// A lost box is suspect once each side has at most this share of its range; one that only grew too wide,
/// once each has the second share of its own size.
const SMALL: f64 = 1.0 / 16.0;
const TINY: f64 = 1e-2;
/// How the centre of a suspect box is followed.
const ACCURACY: f64 = 1e-7;
const MOST_STEPS: usize = 20_000;

#[derive(Default)]
pub struct Watch {
    /// The first loss of a single point.
    first: OnceLock<Loss>,
    work: AtomicU64,
    has_given_up: AtomicBool,
}

impl Watch {
    pub fn is_spent(&self) -> bool {
        self.work.load(Relaxed) > PATIENCE[0]
    }

    /// Why some boxes were left undecided, if any were.
    pub fn warning(&self) -> Option<String> {
        let Loss { cause, time } = self.first.get().filter(|_| self.has_given_up.load(Relaxed))?;
        let what = match cause {
            Cause::Stiffness => "the system is stiff, or oscillates too fast: it needs too many steps",
            Cause::Width => "the solution escapes to infinity, or is too sensitive to follow",
            Cause::Escape => "the solution escapes to infinity, or leaves the domain of a rate",
        };
        Some(format!(
            "for some parameters {what} (near time {}). Their boxes are left undecided; ranges without them would help",
            text_nearest(*time, 4)
        ))
    }
}

impl Flow<'_> {
    pub(super) fn is_small(&self, sides: &[Interval]) -> bool {
        self.branched().iter().all(|&i| sides[i].width() <= SMALL * self.whole_width(i, sides[i]))
    }

    /// Follows the centres of some `lost` boxes, which took about `spent` work. Marks those that are
    /// hopeless, and returns the work.
    pub(super) fn diagnose(
        &self,
        evaluator: &mut dyn Evaluator,
        lost: &mut [&mut Orbit],
        radius: f64,
        spent: u64,
    ) -> Result<u64> {
        let (watch, before) = (&self.trouble, self.trouble.work.load(Relaxed));
        let is_suspect = |at: &usize| {
            let is_wide = lost[*at].loss.is_some_and(|loss| loss.cause == Cause::Width);
            watch.is_spent()
                || !is_wide && self.is_small(&lost[*at].lines.sides)
                || self.width(&lost[*at].lines.sides) < TINY
        };
        let most = match () {
            // In 32 bits, a loss may be the device's own.
            () if evaluator.precision() > f64::EPSILON || before > PATIENCE[1] => 0,
            () if watch.first.get().is_some() => usize::MAX,
            () => 1,
        };
        let suspects: Vec<usize> = (0..lost.len()).filter(is_suspect).take(most).collect();
        let centre =
            |&at: &usize| Orbit::over(lost[at].lines.sides.iter().map(|side| Interval::point(side.middle())).collect());
        let mut centres: Vec<Orbit> = suspects.iter().map(centre).collect();
        let request = Request { grade: Grade::StiffPoint, radius, accuracy: ACCURACY, most_steps: MOST_STEPS };
        let work = if centres.is_empty() { 0 } else { self.integrator.run(evaluator, request, &mut centres)? };
        for (&at, loss) in suspects.iter().zip(&centres).filter_map(|(at, centre)| Some((at, centre.loss?))) {
            watch.first.get_or_init(|| loss);
            lost[at].lines.is_hopeless = watch.is_spent();
        }
        if centres.iter().any(|centre| centre.loss.is_some()) || watch.is_spent() && !lost.is_empty() {
            watch.work.fetch_add(spent + work, Relaxed);
        }
        lost.iter_mut().for_each(|orbit| orbit.lines.is_hopeless |= before > PATIENCE[1]);
        watch.has_given_up.fetch_or(lost.iter().any(|orbit| orbit.lines.is_hopeless), Relaxed);
        Ok(work)
    }
}
