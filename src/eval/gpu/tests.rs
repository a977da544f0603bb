//! Test devices, and what happens when one cannot be trusted.

mod faults;
pub mod mock;
mod search;

use super::adapters::adapters;
use super::machine::{Machine, Phase};
use super::search::Recipe;
use super::source::{self, DISPATCH, PRIMITIVES, Pass};
use super::style::StyleChoice;
use super::{Gpu, Style, gram};
use crate::answer::{Answer, Progress, Status};
use crate::error::Result;
use crate::eval::tests::{all_formulas, is_for_shaders, linearised, problem};
use crate::eval::{Devices, Objective, Rows};
use crate::interval::lanes::Simd;
use crate::problem::Problem;
use crate::solve::{Control, solve};
use naga::back::{glsl, hlsl, msl, spv};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

fn open(primitives: &str) -> Result<Arc<Gpu>> {
    Gpu::tested(adapters().first().expect("the tests need a GPU adapter"), primitives, Instant::now())
}

/// Every adapter, and then the first with hostile primitives, unless `NO_HOSTILE=1` leaves those out.
pub static ALL: LazyLock<Vec<(String, Arc<Gpu>)>> = LazyLock::new(|| {
    let adapters = adapters();
    // `WGPU_BACKEND` leaves the others out on purpose.
    let chosen = wgpu::Backends::from_env().unwrap_or(wgpu::Backends::all());
    let is_needed = |&backend: &wgpu::Backend| cfg!(target_os = "linux") && chosen.contains(backend.into());
    for backend in [wgpu::Backend::Vulkan, wgpu::Backend::Gl].into_iter().filter(is_needed) {
        assert!(
            adapters.iter().any(|adapter| adapter.get_info().backend == backend),
            "the tests need a {backend} adapter"
        );
    }
    let real = adapters.iter().map(|adapter| Gpu::tested(adapter, PRIMITIVES, Instant::now()).unwrap());
    let hostile = |lean| format!("{}const LEAN = {lean:?};\n", include_str!("../../../shaders/tests/hostile.wgsl"));
    let leans =
        if std::env::var_os("NO_HOSTILE").is_some_and(|value| value == "1") { &[][..] } else { &[0.0, 1.0, -1.0] };
    // A software adapter has a style of its own, so two take those of hardware: without `f64`, and with any that there is.
    let styles: [StyleChoice; 3] = [|_, _| Style::of(false, false), Style::of_hardware, Style::of];
    let open = |lean, style| Gpu::tested_in(style, &adapters[0], &hostile(lean), Instant::now()).unwrap();
    let hostile = leans.iter().zip(styles).map(|(lean, style)| (format!("hostile {lean}"), open(lean, style)));
    real.map(|gpu| (gpu.name.clone(), gpu)).chain(hostile).collect()
});

fn translate(source: &str) {
    assert!(translations(&format!("{PRIMITIVES}{source}"), "main").iter().all(|text| text.contains("sign_receipt")));
}

pub fn translate_recipe(recipe: &Recipe) {
    for source in recipe.sources() {
        assert!(translations(&format!("{PRIMITIVES}{source}"), "main").iter().all(|text| text.contains("main")));
    }
}

fn translations(source: &str, entry: &str) -> [String; 3] {
    let module =
        naga::front::wgsl::parse_str(source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    let mut validator =
        naga::valid::Validator::new(naga::valid::ValidationFlags::all(), naga::valid::Capabilities::empty());
    let info = validator.validate(&module).unwrap();
    assert!(!spv::write_vec(&module, &info, &spv::Options::default(), None).unwrap().is_empty());
    let mut texts = [
        msl::write_string(&module, &info, &Default::default(), &Default::default()).unwrap().0,
        String::new(),
        String::new(),
    ];
    hlsl::Writer::new(&mut texts[1], &Default::default(), &Default::default()).write(&module, &info, None).unwrap();
    let stage =
        glsl::PipelineOptions { shader_stage: naga::ShaderStage::Compute, entry_point: entry.into(), multiview: None };
    glsl::Writer::new(&mut texts[2], &module, &info, &Default::default(), &stage, Default::default())
        .unwrap()
        .write()
        .unwrap();
    texts
}

pub fn translate_flow(flow: &crate::eval::FlowKernel) {
    translate(&super::flow::source_of(flow).unwrap());
}

#[test]
fn every_shader_translates_to_spirv_msl_hlsl_and_glsl() {
    translate(source::REDUCE);
    for entry in super::surrogate::ENTRIES {
        assert!(
            translations(super::surrogate::SOURCE, entry)
                .iter()
                .all(|text| text.contains("vectors") || text.contains("binding_2"))
        );
    }
    let formulas: Vec<&str> = all_formulas().filter(|formula| is_for_shaders(formula)).collect();
    let machine = Machine::new(&crate::eval::tests::sweeps::network("a", &formulas).2).unwrap();
    Phase::ALL
        .into_iter()
        .chain([Phase::Shave])
        .for_each(|phase| translate(&(machine.source(phase, false) + DISPATCH)));
    for formula in formulas {
        let problem = problem("x,y\n1,2\n", &format!("y = c*({formula}) + x*a"), &["a=0..1", "b=0..1", "c=0..1"], &[]);
        let (mut graph, rows) = (problem.graph.clone(), Rows::new(&problem.data));
        let objective = Objective::new(&mut graph, &problem.residuals(), 3, &rows).unwrap();
        translate(&source::intervals(Pass::Range, &objective.residuals.tape, 3));
        translate(&source::intervals(Pass::Residuals, &objective.residuals.tape, 3));
        translate(&source::intervals(Pass::Gradient, &objective.first.tape, 3));
        translate(&source::intervals(Pass::Hessian, &objective.second.tape, 3));
        gram::sources(&linearised(&problem, 4), 3, Style::of(false, false)).iter().for_each(|source| translate(source));
        translate(&source::lines(&linearised(&problem, 0)));
    }
}

#[test]
fn the_self_test_catches_each_bad_primitive() {
    for (good, bad) in [
        ("a + b", "(a + b) * 1.000001"),
        ("a * b", "a * b * 0.999999"),
        ("a / b", "a / b * 1.000002"),
        ("inverseSqrt(a)", "inverseSqrt(a) * 1.00001"),
    ] {
        let error = open(&PRIMITIVES.replace(good, bad)).err().unwrap_or_else(|| panic!("{bad} passed"));
        assert!(error.to_string().contains("is not enclosed"), "{error}");
    }
}

#[test]
fn the_self_test_catches_wide_numbers_that_are_not() {
    let gpu = Arc::new(Gpu::untested(&adapters()[0], PRIMITIVES, Style::of).unwrap());
    gpu.mock.on_source(|source| source.replace("put(1u, result.y)", "put(1u, 0.999 * result.y)"));
    let error = super::self_test::run(&super::evaluator::Shaders(gpu, Default::default())).unwrap_err();
    assert!(error.to_string().contains("lack digits"), "{error}");
}

/// Solves a problem, and calls `watch` before every round, however busy the machine is.
///
/// A run skips the reports that the clock says are not due. A start in the future holds that clock at zero.
fn solve_watching_each_round(problem: &Problem, devices: &Devices, mut watch: impl FnMut(&Progress)) -> Answer {
    const DAY: Duration = Duration::from_secs(24 * 60 * 60);
    let control = Control { start: Instant::now() + DAY, interrupt: &AtomicBool::new(false), watch: &mut watch };
    solve(problem, devices, control).unwrap()
}

/// Solves a fit on a GPU to which `between_rounds` may do harm, and checks that nothing is lost.
/// With a size for its batches, the host judges each box.
fn survives(gpu: Arc<Gpu>, between_rounds: impl FnMut(u64)) -> Answer {
    survives_with(gpu, &[("batch", "256")], between_rounds)
}

fn survives_search(gpu: Arc<Gpu>, between_rounds: impl FnMut(u64)) -> Answer {
    survives_with(gpu, &[], between_rounds)
}

fn survives_with(gpu: Arc<Gpu>, settings: &[(&str, &str)], mut between_rounds: impl FnMut(u64)) -> Answer {
    let rows: String =
        (0..40).map(|i| format!("{i},{}\n", 2.0 * (0.7 * f64::from(i)).sin() + f64::from(i % 3) / 50.0)).collect();
    let problem = problem(&format!("x,y\n{rows}"), "y = a*sin(b*x)", &["a=0..5", "b=0..3"], settings);
    let answer =
        solve_watching_each_round(&problem, &Devices::on(Simd::best(), [gpu]), |now| between_rounds(now.boxes));
    let truth = problem.solve().unwrap();
    assert_eq!((answer.status, answer.solutions.len()), (Status::Proved, 1));
    assert!(answer.objective.intersect(truth.objective).is_some());
    assert!(answer.solutions[0].sides.iter().zip(&truth.solutions[0].sides).all(|(a, &b)| a.intersect(b).is_some()));
    assert!(
        answer.stats.device.starts_with("cpu")
            && answer.warnings[0].starts_with("the work moved from the GPU to the CPU")
    );
    answer
}

#[test]
fn a_lost_device_hands_its_boxes_to_the_cpu() {
    let gpu = open(PRIMITIVES).unwrap();
    let destroy = |boxes| {
        if boxes > 0 {
            gpu.device().destroy()
        }
    };
    assert!(survives(gpu.clone(), destroy).stats.gpu_boxes > 0);
}

#[test]
fn the_other_gpu_goes_on_when_one_is_lost() {
    let (gpus, problem) = (
        [(); 2].map(|()| open(PRIMITIVES).unwrap()),
        problem("x,y\n1,1\n2,0\n3,-1\n5,1", "y = sin(a*x)", &["a=0..3"], &[]),
    );
    let devices = Devices::on(Simd::best(), gpus.clone());
    let answer = solve_watching_each_round(&problem, &devices, |_| gpus[0].device().destroy());
    assert!(
        answer.status == Status::Proved && answer.objective.intersect(problem.solve().unwrap().objective).is_some()
    );
    assert!(
        answer.warnings[0].starts_with("the work moved off")
            && answer.stats.gpu_boxes > 0
            && answer.stats.device.starts_with("gpu")
    );
}

#[test]
fn a_dispatch_that_is_cut_short_is_redone_on_the_cpu() {
    // One ends the loop over the rows early. The other loses the record, so an old one is read.
    for harm in ["last_row = min(last_row, first_row + 3u);", "if job.rows > 1u && job.nonce > 6u { record = 0u; }"] {
        let gpu = open(&PRIMITIVES.replace("return a * b;", &format!("{harm} return a * b;"))).unwrap();
        assert!(survives(gpu, drop).warnings[0].contains("cut short"));
    }
}
