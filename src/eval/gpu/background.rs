//! Threads for calls into a driver that may take long, or never return. Nobody joins them.

use crate::error::{Error, Result};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{Sender, channel};

/// As much as a main thread has, since compilers recurse.
const STACK_BYTES: usize = 8 << 20;

/// The jobs of this process that wait or run, and how many of them hang.
static UNFINISHED: AtomicUsize = AtomicUsize::new(0);
static HUNG: AtomicUsize = AtomicUsize::new(0);

type Job = Box<dyn FnOnce() + Send>;

/// Does its jobs in order. Once it is dropped, it ends after the last one.
pub struct Thread(Sender<Job>);

impl Thread {
    pub fn start(name: &str) -> Result<Self> {
        let (sender, jobs) = channel::<Job>();
        let work = move || {
            for job in jobs {
                job();
                UNFINISHED.fetch_sub(1, SeqCst);
            }
        };
        match std::thread::Builder::new().name(name.into()).stack_size(STACK_BYTES).spawn(work) {
            Ok(_) => Ok(Self(sender)),
            Err(why) => Err(Error::system(format!("cannot start a thread: {why}"))),
        }
    }

    /// The job must not panic.
    pub fn run(&self, job: impl FnOnce() + Send + 'static) {
        UNFINISHED.fetch_add(1, SeqCst);
        self.0.send(Box::new(job)).expect("the thread outlives its sender");
    }
}

/// Says that one job will never end, so that nothing waits for it.
pub fn note_hang() {
    HUNG.fetch_add(1, SeqCst);
}

/// Ends the process at once if a thread is still in a driver. An ordinary exit would destroy the
/// driver's static data under that thread. Windows ends other threads first, and needs no help.
pub fn exit_if_unfinished(code: u8) {
    if cfg!(unix) && UNFINISHED.load(SeqCst) > 0 {
        unsafe extern "C" {
            safe fn _exit(code: std::ffi::c_int) -> !;
        }
        std::io::Write::flush(&mut std::io::stdout()).ok();
        _exit(code.into());
    }
}

/// For the same reason, makes the exit of a process that is not ours wait for jobs that still run.
/// The latest handler runs first, so this is called when a run ends, after the driver has set its own.
pub fn delay_exit_if_unfinished() {
    use std::time::{Duration, Instant};
    const LONGEST_DELAY: Duration = Duration::from_secs(30);
    unsafe extern "C" {
        safe fn atexit(handler: extern "C" fn()) -> std::ffi::c_int;
    }
    fn some_job_may_end() -> bool {
        UNFINISHED.load(SeqCst) > HUNG.load(SeqCst)
    }
    extern "C" fn wait() {
        static SINCE: std::sync::LazyLock<Instant> = std::sync::LazyLock::new(Instant::now);
        while some_job_may_end() && SINCE.elapsed() < LONGEST_DELAY {
            std::thread::sleep(Duration::from_millis(5));
        }
    }
    if cfg!(unix) && some_job_may_end() {
        atexit(wait);
    }
}
