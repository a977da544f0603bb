//! The test that an adapter must pass before it is trusted.

use super::evaluator::Shaders;
use crate::error::{Error, Result};
use crate::eval::{Kernel, cpu};
use crate::formula::{Binary, Graph, Op, Tape};
use crate::interval::lanes::Simd;
use crate::interval::{Function, Interval};
use rand::{RngExt, SeedableRng};

const POINTS: usize = 2048;

/// Every primitive, and the range reductions, on points of all sizes and on sums that cancel.
/// The CPU's enclosures are nine digits tighter, so the shaders' must meet them.
pub fn run(shaders: &Shaders) -> Result<()> {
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
