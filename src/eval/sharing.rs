//! Whether a GPU helps, for `--device auto`.
//!
//! The search is run for a moment in each way, and the way that gets the most counted work done
//! in a second is kept for a while. So round trips, the host's part and other users of the GPU
//! all count, with no model of any of them.

/// Which devices take boxes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Share {
    Cpu,
    /// A thread works on the CPU rather than wait for a GPU.
    Both,
    Gpu,
}

impl Share {
    /// In the order of their numbers, in which they are tried.
    pub const ALL: [Self; 3] = [Self::Cpu, Self::Both, Self::Gpu];
}

/// Each way is tried for at least this long.
const TRIAL_SECONDS: f64 = 0.3;
/// A GPU is used if it is faster by this factor. A run on the CPU alone has more digits.
const LEAST_GAIN: f64 = 1.1;
/// The best way is kept for this long. The time doubles whenever it wins again.
const FIRST_TERM: f64 = 4.0;
const LONGEST_TERM: f64 = 64.0;
/// A term is also this many times as long as the time that the trials before it have lost.
const TERM_PER_LOSS: f64 = 20.0;
/// During a term the rate is taken this often. If a GPU falls to this part of the CPU's, the term ends.
const WATCH_SECONDS: f64 = 1.0;
const COLLAPSE: f64 = 0.5;

/// A clock, and the work that has been done until then.
#[derive(Clone, Copy, Default)]
pub struct Reading {
    pub seconds: f64,
    pub work: u64,
}

#[derive(Clone, Copy, Default)]
struct Trial {
    seconds: f64,
    rate: f64,
}

pub struct Trials {
    share: Share,
    /// Where the present measurement began.
    since: Option<Reading>,
    /// The latest of each way.
    trials: [Trial; 3],
    winner: Option<Share>,
    term: f64,
    /// When the winner's term ends. Nothing while trials run.
    term_ends: Option<f64>,
}

impl Trials {
    pub fn new() -> Self {
        Self { share: Share::Cpu, since: None, trials: Default::default(), winner: None, term: 0.0, term_ends: None }
    }

    /// The way that won the latest trials.
    pub fn winner(&self) -> Option<Share> {
        self.winner
    }

    /// Drops the present measurement, which something else than the search has spoilt.
    pub fn interrupt(&mut self) {
        self.since = None;
    }

    /// The way in which to go on.
    pub fn review(&mut self, now: Reading) -> Share {
        let since = *self.since.get_or_insert(now);
        let seconds = now.seconds - since.seconds;
        if seconds < if self.term_ends.is_some() { WATCH_SECONDS } else { TRIAL_SECONDS } {
            return self.share;
        }
        let rate = now.work.saturating_sub(since.work) as f64 / seconds;
        self.since = Some(now);
        match self.term_ends {
            None => self.end_trial(Trial { seconds, rate }, now.seconds),
            Some(end) if now.seconds >= end || self.has_collapsed(rate) => {
                (self.share, self.term_ends) = (Share::ALL[0], None);
            }
            Some(_) => {}
        }
        self.share
    }

    fn rate(&self, share: Share) -> f64 {
        self.trials[share as usize].rate
    }

    fn has_collapsed(&self, rate: f64) -> bool {
        self.share != Share::Cpu && rate < COLLAPSE * self.rate(Share::Cpu)
    }

    fn end_trial(&mut self, trial: Trial, now: f64) {
        self.trials[self.share as usize] = trial;
        match Share::ALL.get(self.share as usize + 1) {
            Some(&next) => self.share = next,
            None => self.begin_term(now),
        }
    }

    fn begin_term(&mut self, now: f64) {
        let with_gpu = if self.rate(Share::Gpu) > self.rate(Share::Both) { Share::Gpu } else { Share::Both };
        let best = if self.rate(with_gpu) > LEAST_GAIN * self.rate(Share::Cpu) { with_gpu } else { Share::Cpu };
        let loss = |trial: &Trial| trial.seconds * (1.0 - trial.rate / self.rate(best)).max(0.0);
        let lost: f64 = self.trials.iter().map(loss).sum();
        self.term = if self.winner == Some(best) { (2.0 * self.term).min(LONGEST_TERM) } else { FIRST_TERM };
        (self.share, self.winner) = (best, Some(best));
        self.term_ends = Some(now + self.term.max(TERM_PER_LOSS * lost));
    }
}

#[cfg(test)]
mod tests {
    use super::{Reading, Share, Trials};

    /// Runs rounds of equal work for 600 s, at these rates of each way. Returns the part of the time that each had.
    fn run(trials: &mut Trials, now: &mut Reading, rates: [f64; 3]) -> [f64; 3] {
        let (end, mut parts) = (now.seconds + 600.0, [0.0; 3]);
        while now.seconds < end {
            let share = trials.review(*now) as usize;
            let seconds = 0.02 / rates[share];
            *now = Reading { seconds: now.seconds + seconds, work: now.work + 20_000_000 };
            parts[share] += seconds / 600.0;
        }
        parts
    }

    #[test]
    fn the_fastest_way_gets_nearly_all_the_time() {
        for (rates, best) in [
            ([1.0, 0.5, 0.01], Share::Cpu),
            ([1.0, 1.05, 1.05], Share::Cpu),
            ([1.0, 1.7, 0.8], Share::Both),
            ([1.0, 5.0, 20.0], Share::Gpu),
        ] {
            let mut trials = Trials::new();
            let parts = run(&mut trials, &mut Reading::default(), rates);
            assert!(trials.winner() == Some(best) && parts[best as usize] > 0.94, "{rates:?}: {parts:?}");
        }
    }

    #[test]
    fn a_gpu_is_left_when_it_gets_busy_and_taken_again_when_it_is_free() {
        let (mut trials, mut now, free, busy) = (Trials::new(), Reading::default(), [1.0, 3.0, 6.0], [1.0, 0.6, 0.1]);
        run(&mut trials, &mut now, free);
        assert!(run(&mut trials, &mut now, busy)[Share::Cpu as usize] > 0.97);
        assert!(run(&mut trials, &mut now, free)[Share::Gpu as usize] > 0.85);
    }

    #[test]
    fn a_pause_is_held_against_no_way() {
        let mut trials = Trials::new();
        trials.review(Reading::default());
        trials.interrupt();
        assert_eq!(trials.review(Reading { seconds: 100.0, work: 1 }), Share::Cpu);
        assert_eq!(trials.review(Reading { seconds: 101.0, work: 2 }), Share::Both);
    }
}
