//! wgpu panics when a device is lost. Here that becomes an error.

use crate::error::{Error, Result};
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind, set_hook, take_hook};
use std::sync::Once;

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Does `work`, and returns the message of a panic as an error. A panic of wgpu's is not printed.
pub fn guarded<R>(work: impl FnOnce() -> Result<R>) -> Result<R> {
    static HOOK: Once = Once::new();
    HOOK.call_once(silence_guarded_panics_of_wgpu);
    let was_guarded = IS_GUARDED.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    IS_GUARDED.set(was_guarded);
    outcome.unwrap_or_else(|cause| {
        match cause.downcast_ref::<String>().map(String::as_str).or(cause.downcast_ref::<&str>().copied()) {
            Some(message) => {
                let line = message.split_whitespace().collect::<Vec<_>>().join(" ");
                Err(Error::system(format!("the graphics driver failed: {line}")))
            }
            // This is no panic, but a set-up that a limit has stopped.
            None => resume_unwind(cause),
        }
    })
}

/// Every other panic goes to the hook that was there before.
fn silence_guarded_panics_of_wgpu() {
    let earlier = take_hook();
    set_hook(Box::new(move |panic| {
        let is_in_wgpu = panic.location().is_some_and(|place| place.file().contains("wgpu"));
        if !(cfg!(panic = "unwind") && IS_GUARDED.get() && is_in_wgpu) {
            earlier(panic);
        }
    }));
}
