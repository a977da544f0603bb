//! Devices that are slow, hang, get lost or compile for ever. No test here reads a real clock.

use super::mock::Gate;
use super::{PRIMITIVES, open, solve_watching_each_round, survives};
use crate::answer::{Answer, Status};
use crate::error::Result;
use crate::eval::gpu::machine::STRETCH;
use crate::eval::gpu::passes::MOST_PASSES;
use crate::eval::gpu::{Caller, Gpu, buffers, guarded, number};
use crate::eval::sharing::Share;
use crate::eval::tests::problem;
use crate::eval::{Batch, Devices, Evaluators, Kernel, Network, Stage};
use crate::formula::{Binary, Graph, Node, Op, Tape};
use crate::interval::Interval;
use crate::interval::lanes::Simd;
use crate::problem::Problem;
use crate::search::Limit;
use crate::solve::{Control, solve};
use crate::tally;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::Instant;
use wgpu::util::DeviceExt;

fn gpu() -> Arc<Gpu> {
    open(PRIMITIVES).unwrap()
}

/// A fit with one minimizer in each period of `a`.
fn waves_up_to(highest: u32) -> Problem {
    problem("x,y\n1,1\n2,0\n3,-1\n5,1", "y = sin(a*x)", &[&format!("a=0..{highest}")], &[])
}

fn waves() -> Problem {
    waves_up_to(30)
}

/// Fits [`waves`], and checks that the best fit is not lost.
fn fit(devices: &Devices, interrupt: &AtomicBool) -> Answer {
    let answer = solve(&waves(), devices, Control { start: Instant::now(), interrupt, watch: &mut |_| {} }).unwrap();
    let truth = waves().solve().unwrap();
    assert!(answer.objective.intersect(truth.objective).is_some());
    for solution in &truth.solutions {
        assert!(answer.solutions.iter().any(|found| found.sides[0].intersect(solution.sides[0]).is_some()));
    }
    answer
}

/// A formula of about this many steps.
fn chain(steps: usize) -> (Graph, [Node; 1]) {
    let mut graph = Graph::new();
    let [x, y] = [0, 1].map(|i| graph.node(Op::Parameter(i)));
    let operation = |step: usize| if step.is_multiple_of(2) { Binary::Add } else { Binary::Mul };
    let top = (0..steps).fold(x, |inner, step| graph.node(Op::Binary(operation(step), inner, y)));
    (graph, [top])
}

/// A kernel, and so many boxes for it.
fn small_kernel(boxes: usize) -> (Kernel, Vec<Vec<Interval>>) {
    let (graph, outputs) = chain(2);
    (Kernel::without_rows(Tape::new(&graph, &outputs, 1)), vec![vec![Interval::new(0.0, 1.0); 2]; boxes])
}

#[test]
fn auto_uses_a_gpu_only_as_far_as_it_helps() {
    let (gpu, (kernel, boxes)) = (gpu(), small_kernel(1));
    gpu.evaluator(Caller::default()).range(&kernel, &boxes).unwrap();
    // The milliseconds that a round takes in each way.
    for (times, best) in [([100, 300, 900], Share::Cpu), ([100, 60, 200], Share::Both), ([100, 60, 30], Share::Gpu)] {
        let (now, opened) = (Arc::new(AtomicU64::new(0)), gpu.clone());
        let clock = now.clone();
        let devices = Devices::automatic(move || Some(Ok(opened)), move || clock.load(SeqCst) as f64 / 1000.0);
        devices.escalate();
        while devices.trusted_gpu().is_none() {
            std::thread::yield_now();
        }
        let (mut eval, mut rounds) = (Evaluators::new(&devices), [0; 3]);
        for _ in 0..300 {
            devices.escalate();
            let share = devices.share();
            let (_, on_gpu) = eval.run(true, |evaluator| evaluator.range(&kernel, &boxes));
            assert_eq!(on_gpu, share != Share::Cpu);
            tally::charge(1_000_000);
            now.fetch_add(times[share as usize], SeqCst);
            rounds[share as usize] += 1;
        }
        assert!(rounds[best as usize] > 250, "{rounds:?}");
        let name = devices.name();
        assert_eq!((name.starts_with("gpu"), name.contains("cpu (")), (best != Share::Cpu, best != Share::Gpu));
    }
}

#[test]
fn a_search_that_keeps_changing_devices_loses_nothing() {
    let (gpu, readings) = (gpu(), AtomicU64::new(0));
    // With this clock, each trial and each term is over when it is next looked at.
    let clock = move || 4f64.powi(readings.fetch_add(1, SeqCst).min(500) as i32);
    let devices = Devices::automatic(move || Some(Ok(gpu)), clock).waiting_for_shaders();
    while devices.trusted_gpu().is_none() {
        devices.escalate();
    }
    // It takes several rounds, and any cell that got lost would be likely to hold one of its 1,592 minimizers.
    let problem = waves_up_to(10_000);
    let answer = solve_watching_each_round(&problem, &devices, |_| devices.escalate());
    let truth = problem.solve().unwrap();
    assert!(answer.status == Status::Proved && answer.objective.intersect(truth.objective).is_some());
    assert_eq!(answer.solutions.len(), truth.solutions.len());
    assert!((1..answer.stats.boxes).contains(&answer.stats.gpu_boxes), "{:?}", answer.stats);
}

#[test]
fn auto_searches_on_while_the_adapter_opens() {
    let gate = Gate::default();
    let wait = gate.waiter();
    let open = move || {
        wait();
        None
    };
    let devices = Devices::automatic(open, || 0.0);
    devices.escalate();
    let answer = fit(&devices, &AtomicBool::new(false));
    assert_eq!((answer.status, answer.stats.submissions), (Status::Proved, 0));
}

#[test]
fn a_long_latency_does_not_shrink_submissions() {
    let (gpu, caller, (kernel, boxes)) = (gpu(), Caller::default(), small_kernel(1000));
    gpu.mock.pretend(0.12);
    for _ in 0..200 {
        gpu.evaluator(caller.clone()).range(&kernel, &boxes).unwrap();
    }
    assert!((200..220).contains(&caller.submissions()), "{}", caller.submissions());
}

#[test]
fn a_long_sweep_is_split_and_can_be_stopped_between_its_submissions() {
    // It converges to the fixed point of `(x + 0.5)*0.5`.
    let (graph, outputs) = chain(2 * MOST_PASSES * STRETCH);
    let (network, mut batch) = (Network::new(&graph, &outputs, 2, 1, 1), Batch::default());
    batch.reset(&network, Stage::Forward, 1);
    batch.set_box(0, [Interval::point(3.0), Interval::point(0.5)]);

    let devices = Devices::on(Simd::best(), [gpu()]);
    let (mut eval, submissions) = (Evaluators::new(&devices), || devices.caller().submissions());
    let mut sweep = || {
        let on_gpu = eval.sweep(true, &network, Stage::Forward, &mut batch);
        let range = batch.ranges.get(0, 0);
        assert!(range.lo <= 0.5 && 0.5 <= range.hi && range.width() < 1e-5, "{range:?}");
        on_gpu
    };
    assert!(!devices.within(&|| submissions() >= 1, &mut sweep));
    assert_eq!((submissions(), devices.warnings().count()), (1, 0));
    assert!(sweep());
    assert_eq!(submissions(), 1 + 3);
}

#[test]
fn an_interrupt_ends_the_wait_for_a_submission_and_loses_nothing() {
    let (gpu, gate, interrupt) = (gpu(), Gate::default(), Arc::new(AtomicBool::new(false)));
    let (wait, flag, count) = (gate.waiter(), interrupt.clone(), AtomicU64::new(0));
    gpu.mock.on_submission(move |_| {
        if count.fetch_add(1, SeqCst) == 2 {
            flag.store(true, SeqCst);
            wait();
        }
    });
    let devices = Devices::on(Simd::best(), [gpu]);
    let stopped = fit(&devices, &interrupt);
    assert_eq!((stopped.limit, stopped.stats.submissions), (Some(Limit::Interrupt), 3));
    assert!(devices.gpu().is_some() && devices.warnings().next().is_none());

    gate.open();
    let answer = fit(&devices, &AtomicBool::new(false));
    assert!(answer.status == Status::Proved && answer.stats.gpu_boxes > 0 && devices.warnings().next().is_none());
}

#[test]
fn a_hung_device_hands_its_boxes_to_the_cpu_and_is_not_waited_for() {
    let (gpu, gate, count) = (gpu(), Gate::default(), AtomicU64::new(0));
    let (wait, remains) = (gate.waiter(), Arc::downgrade(&gpu));
    gpu.mock.on_submission(move |gpu| {
        if count.fetch_add(1, SeqCst) == 2 {
            gpu.mock.pretend(1000.0);
            wait();
        }
    });
    assert!(survives(gpu, drop).warnings[0].contains("gave no answer"));
    // Only the thread that hangs is left to drop the device.
    assert_eq!(remains.strong_count(), 1);
}

#[test]
fn a_device_that_is_lost_within_a_submission_hands_its_boxes_to_the_cpu() {
    let (gpu, count) = (gpu(), AtomicU64::new(0));
    gpu.mock.on_submission(move |gpu| {
        if count.fetch_add(1, SeqCst) == 2 {
            gpu.device().destroy();
        }
    });
    assert_eq!(survives(gpu, drop).stats.submissions, 3);
}

/// The test runs itself in another process, to read what that prints.
#[test]
fn only_the_panics_of_a_guarded_driver_go_unprinted() {
    const IS_CHILD: &str = "BOXBOUND_TEST_PANICS";
    if std::env::var_os(IS_CHILD).is_some() {
        let gpu = gpu();
        gpu.device().destroy();
        let descriptor =
            wgpu::util::BufferInitDescriptor { label: None, contents: &[0; 4], usage: wgpu::BufferUsages::STORAGE };
        let lost = guarded(|| Ok(gpu.device().create_buffer_init(&descriptor)));
        assert!(lost.unwrap_err().to_string().starts_with("the graphics driver failed: "));
        guarded(|| -> Result<()> { panic!("a bug within") }).unwrap_err();
        std::panic::catch_unwind(|| panic!("a bug outside")).unwrap_err();
        return;
    }
    let mut child = std::process::Command::new(std::env::current_exe().unwrap());
    let output = child.args(["go_unprinted", "--nocapture"]).env(IS_CHILD, "1").output().unwrap();
    let printed = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && printed.matches("panicked at").count() == 2, "{printed}");
    assert!(printed.contains("a bug within") && printed.contains("a bug outside"), "{printed}");
}

#[test]
fn the_cpu_searches_while_a_shader_compiles() {
    // A list with the CPU does not wait at all, and a GPU alone not for ever.
    for (share, waited) in [(Share::Both, 0.0), (Share::Gpu, 41.0)] {
        let (gpu, gate) = (gpu(), Gate::default());
        let wait = gate.waiter();
        gpu.mock.pretend(waited);
        gpu.mock.on_compilation(move |_| wait());
        let devices = Devices::named(share, vec![Ok(gpu)]);
        let answer = fit(&devices, &AtomicBool::new(false));
        assert_eq!((answer.status, answer.stats.gpu_boxes, devices.share()), (Status::Proved, 0, Share::Cpu));
        assert!(devices.warnings().next().is_none());

        gate.open();
        assert!(fit(&devices.waiting_for_shaders(), &AtomicBool::new(false)).stats.gpu_boxes > 0);
    }
}

#[test]
fn an_interrupt_ends_the_wait_for_a_shader() {
    let (gpu, gate, interrupt) = (gpu(), Gate::default(), Arc::new(AtomicBool::new(false)));
    let (wait, flag) = (gate.waiter(), interrupt.clone());
    gpu.mock.on_compilation(move |_| {
        flag.store(true, SeqCst);
        wait();
    });
    let devices = Devices::on(Simd::best(), [gpu]);
    assert_eq!(fit(&devices, &interrupt).limit, Some(Limit::Interrupt));
    assert!(devices.warnings().next().is_none());
}

#[test]
fn the_shaders_take_nan_for_an_unbounded_end() {
    const MAIN: &str = "@group(0) @binding(0) var<storage, read_write> ends: array<f32>;
        @compute @workgroup_size(2) fn main(@builtin(local_invocation_index) i: u32) { ends[i] = up(ends[i]); }";
    let (gpu, caller) = (gpu(), Caller::default());
    let entries = buffers::entries(&[wgpu::BufferBindingType::Storage { read_only: false }]);
    let layout = buffers::layout(gpu.device(), &entries);
    let compilation = gpu.compile(
        &[include_str!("../../../../shaders/rounding.wgsl"), MAIN].concat(),
        "main",
        &layout,
        Some(&entries),
    );
    let ends = gpu.device().create_buffer_init(&wgpu::util::BufferInitDescriptor {
        label: None,
        contents: bytemuck::cast_slice(&[f32::NAN, -f32::NAN]),
        usage: wgpu::BufferUsages::STORAGE | wgpu::BufferUsages::COPY_SRC,
    });
    let mut encoder = gpu.device().create_command_encoder(&Default::default());
    let mut pass = encoder.begin_compute_pass(&Default::default());
    pass.set_pipeline(&gpu.pipeline(&caller, &compilation).unwrap());
    pass.set_bind_group(0, &buffers::bind(gpu.device(), &layout, [ends.as_entire_binding()]), &[]);
    pass.dispatch_workgroups(1, 1, 1);
    drop(pass);
    let words = gpu.submit(&caller, encoder, &ends, &[0..1, 1..2]).unwrap().words;
    assert_eq!(words, [number::above(f64::INFINITY).to_bits(); 2]);
}
