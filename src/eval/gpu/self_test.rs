//! The test that an adapter must pass before it is trusted.

use super::evaluator::{Shaders, packed};
use super::gram_source::WIDE_E;
use super::plan::{Plan, Program, Records, Uniforms};
use super::source::DISPATCH;
use crate::error::{Error, Result};
use crate::eval::{Kernel, cpu};
use crate::formula::{Binary, Graph, Op, Tape};
use crate::interval::lanes::Simd;
use crate::interval::{Function, Interval};
use rand::{RngExt, SeedableRng};
use std::sync::Arc;

const POINTS: usize = 2048;

pub fn run(shaders: &Shaders) -> Result<()> {
    test_intervals(shaders).and_then(|()| test_wide_numbers(shaders))
}

/// Vulkan promises no more of `f64` than of `f32`, and pairs of floats need a compiler that keeps to their order.
fn test_wide_numbers(shaders: &Shaders) -> Result<()> {
    let Shaders(gpu, caller) = shaders;
    let source = [shaders!("rounding", "wide/self_test"), DISPATCH, gpu.style.wide_numbers()].concat();
    let (pipeline, table) = (gpu.pipeline(caller, &gpu.compile_pass(&source))?, shaders.table(&[])?);
    let program = Arc::new(Program { pipeline, table, steps: 1, out_of_range: false });
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(0);
    let pair = |x: f64| [x as f32, (x - f64::from(x as f32)) as f32];
    let mut number = || random.random_range(-2f64..2.0) * 2f64.powi(random.random_range(-12..=12));
    let case = |at: usize| {
        let (a, b, c) = (number(), number(), number());
        [a, b, if at.is_multiple_of(2) { c } else { -a * b }].map(pair)
    };
    let plan =
        |plan: &mut Plan, boxes| plan.each(&program, Uniforms { boxes, items: boxes, fields: 2, ..Default::default() });
    let input =
        |&[a, b, c]: &[[f32; 2]; 3], i: usize| if i == 0 { [a[0], a[1], b[0], b[1]] } else { [c[0], c[1], 0.0, 0.0] };
    let check = |cases: &mut [[[f32; 2]; 3]], _: &[[f32; 4]], records: &[Records]| {
        let value = |[high, low]: [f32; 2]| f64::from(high) + f64::from(low);
        let is_right = |(at, case): (usize, &[[f32; 2]; 3])| {
            let ([a, b, c], found) = (case.map(value), value([0, 1].map(|half| records[0].field(at, half))));
            (found - a.mul_add(b, c)).abs() <= WIDE_E * ((a * b).abs() + c.abs())
        };
        cases
            .iter()
            .enumerate()
            .all(is_right)
            .then_some(())
            .ok_or_else(|| Error::system("its wide numbers lack digits"))
    };
    shaders.in_parts(&mut (0..POINTS).map(case).collect::<Vec<_>>(), plan, |cases| packed(cases, 2, input), check)
}

/// Every primitive, and the range reductions, on points of all sizes and on sums that cancel.
/// The CPU's enclosures are nine digits tighter, so the shaders' must meet them.
fn test_intervals(shaders: &Shaders) -> Result<()> {
    let mut graph = Graph::new();
    let [x, y] = [0, 1].map(|i| graph.node(Op::Parameter(i)));
    let size = graph.apply(Function::Abs, x);
    let functions = [(Function::Sqrt, size), (Function::Log, size), (Function::Exp, x), (Function::Sin, x)];
    let operations = [Binary::Add, Binary::Mul, Binary::Div].map(|binary| Op::Binary(binary, x, y));
    let operations: Vec<Op> =
        operations.into_iter().chain(functions.map(|(function, a)| Op::Apply(function, a))).collect();
    let outputs: Vec<_> = operations.iter().map(|&op| graph.node(op)).collect();
    let kernel = Kernel::without_rows(Tape::new(&graph, &outputs, outputs.len()));

    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(0);
    let mut number =
        |octaves: i32| random.random_range(-2f32..2.0) * 2f32.powi(random.random_range(-octaves..=octaves));
    let point = |at: usize| {
        let [x, y] = [(); 2].map(|()| number(if at.is_multiple_of(2) { 3 } else { 64 }));
        [x, if at % 16 == 15 { -x.next_up() } else { y }].map(|end| Interval::point(f64::from(end))).to_vec()
    };
    let points: Vec<Vec<Interval>> = (0..POINTS).map(point).collect();
    let (mut host, mut truth, mut tight) = (cpu::new(Simd::best(), Default::default()), Vec::new(), 0);
    for (point, ranges) in points.iter().zip(shaders.outputs(&kernel, &points)?) {
        host.outputs(&kernel, point, &mut truth);
        for (at, (op, &truth)) in operations.iter().zip(&truth).enumerate() {
            let Some(range) =
                ranges.as_ref().map(|ranges| ranges[at]).filter(|range| range.lo <= truth.hi && truth.lo <= range.hi)
            else {
                let name = match op {
                    Op::Binary(binary, ..) => format!("{binary:?}"),
                    Op::Apply(function, _) => format!("{function:?}"),
                    _ => unreachable!("only these are tested"),
                };
                return Err(Error::system(format!("{name} is not enclosed at {:e}, {:e}", point[0].lo, point[1].lo)));
            };
            tight += usize::from(range.width() <= 1e-4 * truth.magnitude());
        }
    }
    if 2 * tight < POINTS * operations.len() {
        Err(Error::system("its enclosures are too wide to be of use"))
    } else {
        Ok(())
    }
}
