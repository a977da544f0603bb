//! One round trip to a device.
//!
//! A thread of the device's own makes it, since a driver may block in any call. The caller only
//! waits for that thread, and so is free to leave. The thread keeps the device alive meanwhile,
//! which spares the caller the wait for an idle queue when it drops the device.

use super::caller::{Caller, GLANCE};
use super::panics::guarded;
use super::{Gpu, failure, locked};
use crate::error::Result;
use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Instant;

/// What comes back from a submission.
pub struct Returned {
    /// The stretches that were asked for, one after another.
    pub words: Vec<u32>,
    /// From submitting to reading. The wait for a turn is not in it.
    pub seconds: f64,
}

impl Gpu {
    /// Runs the commands, and returns some stretches of words `from` a buffer.
    ///
    /// After an error that [is postponed](crate::error::Error::is_postponed), the commands may
    /// have run, or may still be running. They end before any later ones start.
    pub(super) fn submit(
        self: &Arc<Self>,
        caller: &Caller,
        encoder: wgpu::CommandEncoder,
        from: &wgpu::Buffer,
        stretches: &[Range<usize>],
    ) -> Result<Returned> {
        self.exclusively(caller, || {
            let (gpu, from, stretches, (reply, replies)) = (self.clone(), from.clone(), stretches.to_vec(), channel());
            caller.count_submission();
            self.turns.begin_submission();
            self.submitter.run(move || {
                let outcome = guarded(|| gpu.round_trip(encoder, &from, &stretches));
                drop(from);
                if let Err(why) = &outcome {
                    gpu.trouble.get_or_init(|| why.to_string());
                }
                gpu.turns.end_submission();
                // The caller may have left.
                reply.send(outcome).ok();
            });
            caller.busy.during(|| self.busy.during(|| self.await_reply(caller, &replies)))
        })
    }

    fn await_reply(&self, caller: &Caller, replies: &Receiver<Result<Returned>>) -> Result<Returned> {
        loop {
            match replies.recv_timeout(GLANCE) {
                // What the device has reported says more than what followed from it.
                Ok(outcome) => return self.check().and(outcome),
                Err(RecvTimeoutError::Timeout) => self.check().and_then(|()| caller.check_limits())?,
                Err(RecvTimeoutError::Disconnected) => return Err(failure("the graphics driver failed")),
            }
        }
    }

    fn round_trip(
        &self,
        mut encoder: wgpu::CommandEncoder,
        from: &wgpu::Buffer,
        stretches: &[Range<usize>],
    ) -> Result<Returned> {
        let start = Instant::now();
        #[cfg(test)]
        self.mock.before_submission(self);
        let bytes = |words: usize| 4 * words as u64;
        let total: usize = stretches.iter().map(Range::len).sum();
        let (readback, mut filled) = (locked(&self.readback).at_least(&self.device, 4 * total), 0);
        for stretch in stretches {
            encoder.copy_buffer_to_buffer(from, bytes(stretch.start), &readback, bytes(filled), bytes(stretch.len()));
            filled += stretch.len();
        }
        self.queue.submit([encoder.finish()]);
        let mapped = ..bytes(total.max(1));
        readback.map_async(wgpu::MapMode::Read, mapped, drop);
        self.await_idle_queue()?;
        let mut words: Vec<u32> = bytemuck::pod_collect_to_vec(&readback.get_mapped_range(mapped).map_err(failure)?);
        readback.unmap();
        words.truncate(total);
        Ok(Returned { words, seconds: self.time_since(start).as_secs_f64() })
    }

    /// Only for a background thread, since it may never return.
    pub(super) fn await_idle_queue(&self) -> Result<()> {
        loop {
            match self.device.poll(wgpu::PollType::Wait { submission_index: None, timeout: None }) {
                // OpenGL waits for a few seconds at most.
                Err(wgpu::PollError::Timeout) => {}
                outcome => return outcome.map(drop).map_err(failure),
            }
        }
    }
}
