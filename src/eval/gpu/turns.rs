//! Threads take turns on a device. Unlike a lock, the wait for a turn can be given up.

use super::caller::{Caller, GLANCE};
use super::panics::guarded;
use super::{Gpu, background, locked};
use crate::error::{Error, Result};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::Instant;

#[derive(Default)]
struct Users {
    holder: Option<ThreadId>,
    /// Since when the compiler has had the device, or has been next in line.
    compiler: Option<Instant>,
    /// Since when a submission has run. It may outlast the turn in which it was made.
    submission: Option<Instant>,
}

#[derive(Default)]
pub struct Turns {
    users: Mutex<Users>,
    changed: Condvar,
}

impl Turns {
    fn change(&self, change: impl FnOnce(&mut Users)) {
        change(&mut locked(&self.users));
        self.changed.notify_all();
    }

    fn await_change<'a>(&self, users: MutexGuard<'a, Users>) -> MutexGuard<'a, Users> {
        self.changed.wait_timeout(users, GLANCE).unwrap_or_else(PoisonError::into_inner).0
    }

    pub fn begin_submission(&self) {
        self.change(|users| users.submission = Some(Instant::now()));
    }

    pub fn end_submission(&self) {
        self.change(|users| users.submission = None);
    }
}

/// Ends a turn when it is dropped.
struct Turn<'a>(&'a Turns);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.0.change(|users| users.holder = None);
    }
}

impl Gpu {
    /// Does `work` while no other thread is on the device. Calls may be nested, but `work` must not
    /// wait for a shader, whose compiler needs a turn too.
    ///
    /// Shared buffers need this. So does any call into OpenGL, where wgpu panics if another thread
    /// keeps the driver for some seconds.
    pub(super) fn exclusively<R>(&self, caller: &Caller, work: impl FnOnce() -> Result<R>) -> Result<R> {
        let (me, mut users) = (Some(thread::current().id()), locked(&self.turns.users));
        loop {
            self.check_health(&users)?;
            caller.check_limits()?;
            match users.compiler {
                _ if users.holder == me && users.submission.is_none() => {
                    drop(users);
                    return work();
                }
                Some(since) => caller.check_patience(self.time_since(since))?,
                None if users.holder.is_none() && users.submission.is_none() => break,
                None => {}
            }
            users = self.turns.await_change(users);
        }
        self.take_turn(users, work)
    }

    /// The same for the thread that compiles, which goes before all that wait.
    pub(super) fn exclusively_for_compiler<R>(&self, work: impl FnOnce() -> Result<R>) -> Result<R> {
        let mut users = locked(&self.turns.users);
        users.compiler = Some(Instant::now());
        let outcome = (|| {
            while users.holder.is_some() || users.submission.is_some() {
                self.check_health(&users)?;
                users = self.turns.await_change(users);
            }
            self.take_turn(users, work)
        })();
        self.turns.change(|users| users.compiler = None);
        outcome
    }

    fn take_turn<R>(&self, mut users: MutexGuard<Users>, work: impl FnOnce() -> Result<R>) -> Result<R> {
        users.holder = Some(thread::current().id());
        drop(users);
        let _turn = Turn(&self.turns);
        guarded(work)
    }

    /// An error if the device has reported one, or hangs.
    pub(super) fn check(&self) -> Result<()> {
        self.check_health(&locked(&self.turns.users))
    }

    fn check_health(&self, users: &Users) -> Result<()> {
        if users.submission.is_some_and(|since| self.time_since(since) > self.longest_submission) {
            let why = format!("the device gave no answer in {} s", self.longest_submission.as_secs());
            if self.trouble.set(why).is_ok() {
                background::note_hang();
            }
        }
        self.trouble.get().map_or(Ok(()), |why| Err(Error::system(why)))
    }
}
