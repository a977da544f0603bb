//! No box of a search on the device is lost to a full buffer, a short loop, a skipped pass or a lost device.

use super::{ALL, PRIMITIVES, open, survives_search};
use crate::answer::Status;
use crate::eval::Devices;
use crate::eval::tests::problem;
use crate::interval::lanes::Simd;
use crate::search::Limit;
use crate::solve::{Control, solve};
use crate::testing::{is_near, solved};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::Instant;

#[test]
fn a_pass_that_is_cut_short_is_noticed() {
    let harms = [
        // The rows end early, and a pass writes its records elsewhere.
        ("last_row = min(first_row + job.span, own_rows());", "last_row = min(first_row + 3u, own_rows());"),
        ("for (; residual < last; residual++)", "for (; residual + 1u < last; residual++)"),
        ("record = index / max(live, 1u) * job.boxes + item;", "record = index / max(live, 1u) * job.boxes;"),
        // Staging is skipped after the first generation, and the judge's loops end early.
        ("    pose();", "    pose(); if counted(TAKEN) > 1u { return; }"),
        ("if is_signed & loops_have_run()", "if is_signed & (item != 1u)"),
        // A half is dropped.
        ("half <= u32(is_split)", "half < 1u"),
    ];
    for (good, bad) in harms {
        let gpu = open(PRIMITIVES).unwrap();
        gpu.mock.on_source(move |source| source.replace(good, bad));
        let warning = &survives_search(gpu, drop).warnings[0];
        assert!(warning.contains("cut short") || warning.contains("do not add up"), "{bad}: {warning}");
    }
}

#[test]
fn a_device_that_is_lost_between_two_submissions_loses_nothing() {
    for last in 1..=3 {
        let (gpu, submissions) = (open(PRIMITIVES).unwrap(), AtomicU64::new(0));
        gpu.mock.on_submission(move |gpu| {
            if submissions.fetch_add(1, SeqCst) + 1 == last {
                gpu.device().destroy();
            }
        });
        survives_search(gpu, drop);
    }
}

/// Nearly every cell of these waves survives for long, so the stacks fill again and again.
#[test]
fn full_stacks_lose_nothing() {
    let rows: String = (0..12).map(|i| format!("{},{}\n", i * i, (317.0 * f64::from(i * i)).sin())).collect();
    let fit = |memory| problem(&format!("x,y\n{rows}"), "y = sin(a*x)", &["a=314.5..320"], &[("max_memory", memory)]);
    for memory in ["64k", "200k"] {
        let control = Control { start: Instant::now(), interrupt: &AtomicBool::new(false), watch: &mut |_| {} };
        let answer = solve(&fit(memory), &Devices::on(Simd::best(), Some(ALL[0].1.clone())), control).unwrap();
        assert!(answer.status == Status::Proved || answer.limit == Some(Limit::Memory), "{answer}");
        assert!(answer.solutions.iter().any(|solution| is_near(&solution.sides, &[317.0], 1e-12)), "{answer}");
        assert!(answer.stats.gpu_boxes > 50 && answer.stats.device.starts_with("gpu"), "{answer}");
    }
    let roomy = solved(&fit("1G"), true);
    assert!(roomy.stats.gpu_boxes > 20 * roomy.stats.submissions, "{:?}", roomy.stats);
}
