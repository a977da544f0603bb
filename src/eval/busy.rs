//! The clock behind `device_seconds`.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Wall time during which at least one thread was at some work. Clones share one clock.
#[derive(Clone, Default)]
pub struct Busy {
    state: Arc<Mutex<(usize, Option<Instant>, Duration)>>,
    is_off: bool,
}

impl Busy {
    /// One that stays at zero, for work in pieces so small that reading the time would show.
    pub fn off() -> Self {
        Self { is_off: true, ..Self::default() }
    }

    pub fn during<R>(&self, work: impl FnOnce() -> R) -> R {
        if self.is_off {
            return work();
        }
        self.change(|(threads, since, _)| {
            *threads += 1;
            since.get_or_insert_with(Instant::now);
        });
        let result = work();
        self.change(|(threads, since, total)| {
            *threads -= 1;
            *total += since.take_if(|_| *threads == 0).map_or(Duration::ZERO, |since| since.elapsed());
        });
        result
    }

    pub fn reset_to(&self, time: Duration) {
        self.change(|(_, _, total)| *total = time);
    }

    pub fn seconds(&self) -> f64 {
        self.change(|(_, since, total)| (*total + since.map_or(Duration::ZERO, |since| since.elapsed())).as_secs_f64())
    }

    fn change<R>(&self, change: impl FnOnce(&mut (usize, Option<Instant>, Duration)) -> R) -> R {
        change(&mut self.state.lock().expect("no holder panics"))
    }
}
