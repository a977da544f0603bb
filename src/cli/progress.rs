//! The line that shows a search at work. It appears only on a terminal.

use crate::answer::Progress;
use crate::interval::decimal::{text_above, text_below, text_nearest};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use std::time::Instant;

/// A search that ends sooner than this shows nothing.
const QUIET_SECONDS: f64 = 0.3;

/// Clears itself when dropped.
pub struct Line(ProgressBar);

impl Line {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{wide_msg}").expect("a valid template");
        Self(
            ProgressBar::with_draw_target(None, ProgressDrawTarget::stderr())
                .with_style(style)
                .with_finish(ProgressFinish::AndClear),
        )
    }

    /// For many fits, of which so many are `done`.
    pub fn show_count(&self, done: usize, all: usize, start: Instant) {
        let seconds = start.elapsed().as_secs_f64();
        if seconds >= QUIET_SECONDS && !self.0.is_hidden() {
            self.0.set_message(format!("{seconds:.0} s  {done} of {all} fits  {:.0} fits/s", done as f64 / seconds));
        }
    }

    pub fn show(&self, now: &Progress) {
        if let Some(best) = now.estimate.filter(|_| now.seconds >= QUIET_SECONDS) {
            let best = crate::report::text::estimate(best, 6);
            self.0.set_message(format!(
                "{:.0} s  {} measurements ({:.0}%)  best about {best}",
                now.seconds,
                now.boxes,
                100.0 * now.cleared
            ));
        } else if now.seconds >= QUIET_SECONDS {
            let (lower, upper) = (text_below(now.objective.lo, 5), text_above(now.objective.hi, 5));
            let gap = text_nearest(100.0 * (now.objective.width() / now.objective.magnitude()).min(1.0), 3);
            let bounds = if now.objective.lo.is_finite() || now.objective.hi.is_finite() {
                format!("[{lower}, {upper}]  gap {gap}%  ")
            } else {
                String::new()
            };
            let (cleared, rate) = ((1e4 * now.cleared).floor() / 100.0, now.boxes as f64 / now.seconds);
            self.0.set_message(format!("{:.0} s  {bounds}cleared {cleared:.2}%  {rate:.0} boxes/s", now.seconds));
        }
    }
}
