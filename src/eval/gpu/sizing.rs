//! How much work to put into one submission.
//!
//! A submission takes `latency + work/rate`. Only the second part shrinks with the work, so only
//! that is held to a target. On a GPU that others keep busy, the latency alone may exceed it.

/// The work of a submission aims to take this long, or as long as the latency, within these
/// bounds. Windows resets a GPU after 2 s.
const LEAST_SECONDS: f64 = 0.1;
const MOST_SECONDS: f64 = 0.4;
/// One measurement changes the size by at most this factor.
const LARGEST_STEP: f64 = 4.0;
/// Two submissions tell latency from rate if their work differs by this factor.
const CONTRAST: f64 = 1.9;
/// After so many submissions of about one size, one is made larger by this factor, for contrast.
const MOST_ALIKE: u32 = 16;
const PROBE: f64 = 2.1;

#[derive(Clone, Copy)]
struct Sample {
    work: f64,
    seconds: f64,
}

/// Work is in any unit that is about proportional to time.
#[derive(Clone)]
pub struct SubmissionSize {
    fitting: f64,
    latency: f64,
    /// The submission with which the next one of another size is compared, and how many were like it.
    reference: Option<Sample>,
    alike: u32,
    last: Option<Sample>,
}

impl SubmissionSize {
    /// Starts from an amount of work that even a slow device does in time.
    pub fn new(fitting: f64) -> Self {
        Self { fitting, latency: 0.0, reference: None, alike: 0, last: None }
    }

    /// How much work fits in the next submission.
    pub fn fitting(&self) -> f64 {
        let is_short = |sample: Sample| sample.seconds < MOST_SECONDS;
        match self.reference.zip(self.last) {
            Some((reference, last)) if self.alike >= MOST_ALIKE && is_short(reference) && is_short(last) => {
                self.fitting.max(PROBE * reference.work)
            }
            _ => self.fitting,
        }
    }

    /// Learns from a submission.
    pub fn note(&mut self, work: f64, seconds: f64) {
        if work <= 0.0 {
            return;
        }
        self.estimate_latency(Sample { work, seconds });
        let (target, working) = (self.latency.clamp(LEAST_SECONDS, MOST_SECONDS), seconds - self.latency);
        // A small submission that ends in time says little about the rate.
        if work > self.fitting / LARGEST_STEP || working > target {
            let fitting = work * target / working.max(f64::MIN_POSITIVE);
            self.fitting = fitting.clamp(self.fitting / LARGEST_STEP, self.fitting * LARGEST_STEP);
        }
    }

    /// The latency is where the line through two submissions meets zero work.
    fn estimate_latency(&mut self, new: Sample) {
        let old = *self.reference.get_or_insert(new);
        let (small, large) = if new.work < old.work { (new, old) } else { (old, new) };
        if large.work >= CONTRAST * small.work {
            let seconds_per_work = (large.seconds - small.seconds) / (large.work - small.work);
            self.latency = (small.seconds - seconds_per_work * small.work).min(old.seconds).max(0.0);
            (self.reference, self.alike) = (Some(new), 0);
        } else {
            self.alike = self.alike % MOST_ALIKE + 1;
        }
        self.latency = self.latency.min(new.seconds);
        self.last = Some(new);
    }
}

#[cfg(test)]
mod tests {
    use super::SubmissionSize;

    /// Makes 100 full submissions of boxes of this much work each. Returns the seconds that the
    /// work of each took.
    fn run(size: &mut SubmissionSize, box_work: f64, latency: f64, rate: f64) -> Vec<f64> {
        let submit = |_| {
            let work = (size.fitting() / box_work).floor().max(1.0) * box_work;
            size.note(work, latency + work / rate);
            work / rate
        };
        (0..100).map(submit).collect()
    }

    fn has_settled(seconds: &[f64]) -> bool {
        seconds[50..].iter().all(|seconds| (0.05..0.9).contains(seconds))
    }

    #[test]
    fn the_work_takes_its_time_whatever_the_latency() {
        for latency in [0.0, 1e-4, 0.05, 0.101, 0.12, 0.5, 3.0] {
            for rate in [1e7, 1e9, 1e12] {
                let seconds = run(&mut SubmissionSize::new(4e6), 100.0, latency, rate);
                assert!(has_settled(&seconds) && seconds.iter().all(|&s| s < 1.0), "{latency} {rate} {seconds:?}");
            }
        }
    }

    #[test]
    fn it_follows_a_device_that_gets_busy_slow_and_free_again() {
        let mut size = SubmissionSize::new(4e6);
        for (latency, rate) in [(1e-4, 1e10), (0.12, 1e10), (0.12, 1e9), (1e-4, 1e9), (0.3, 1e10)] {
            assert!(has_settled(&run(&mut size, 100.0, latency, rate)), "{latency} {rate}");
        }
    }

    #[test]
    fn it_does_not_stay_at_one_large_box() {
        assert!(has_settled(&run(&mut SubmissionSize::new(4e6), 3e6, 0.12, 1e10)));
    }
}
