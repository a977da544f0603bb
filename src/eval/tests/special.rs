//! The rarer functions against the oracle: their values, derivatives, lines and inverses.

use super::arithmetic::{awkward_side, compile};
use super::oracle::{exact, holds, value};
use super::sweeps::{check_network, moderate_side};
use super::{devices, random};
use crate::eval::{Kernel, Network};
use crate::formula::{Graph, Node, Op, Tape};
use crate::interval::{Function, Interval};
use rug::Float;

const LOSSES: [Function; 3] = [Function::HuberRoot, Function::CauchyRoot, Function::DevianceRoot];

fn applied(function: Function) -> (Graph, Node) {
    let mut graph = compile("a").0;
    let a = graph.node(Op::Parameter(0));
    let node = graph.apply(function, a);
    (graph, node)
}

/// A central difference. With this step, it is good to more digits than a double has.
fn derivative(graph: &Graph, node: Node, order: u32, a: Float) -> Option<Float> {
    let Some(lower) = order.checked_sub(1) else { return value(graph, node, &[a], &[]) };
    let step = exact(1.0) >> 60u32;
    let [left, right] = [a.clone() - &step, a + &step].map(|a| derivative(graph, node, lower, a));
    Some((right? - left?) / step / 2u32)
}

#[test]
fn the_roots_of_losses_and_their_derivatives_are_tight() {
    let sizes = [0.0, 0.5f64.powi(20), 0.125, 0.5, 0.75, 1.25, 1.5, 2.0, 2.5, 37.0, 1024.0];
    let near_one = [1.0 - 0.5f64.powi(20), 1.0, 1.0 + 0.5f64.powi(20)];
    let mut devices = devices();
    for function in LOSSES {
        let is_kink = |a: f64| function == Function::HuberRoot && (a.abs() - 1.0).abs() < 1e-3;
        let points: Vec<f64> = sizes.into_iter().chain(near_one).flat_map(|a| [a, -a]).collect();
        let boxes: Vec<Vec<Interval>> = points.iter().map(|&a| vec![Interval::point(a); 2]).collect();
        let (mut graph, root) = applied(function);
        let mut node = root;
        for order in 0..3 {
            let kernel = Kernel::without_rows(Tape::new(&graph, &[node], 1));
            for device in &mut devices {
                let allowed = if device.is_gpu { 1e-4 } else { 1e-13 } * 30f64.powi(order as i32);
                for (&a, range) in points.iter().zip(device.evaluator.range(&kernel, &boxes).unwrap()) {
                    let truth = derivative(&graph, root, order, exact(a));
                    let Some(truth) = truth.filter(|_| order == 0 || !is_kink(a)) else { continue };
                    let (range, size) = (range.unwrap(), truth.to_f64().abs() + if order == 2 { 1e-3 } else { 0.0 });
                    let slack = Interval::around(0.0, if order == 0 { 0.0 } else { 1e-20 * size });
                    let is_right = holds(range + slack, &truth) && range.width() <= allowed * size;
                    assert!(is_right, "{}: derivative {order} of {function:?} at {a} is {range:?}", device.name);
                }
            }
            node = graph.partials(&[node], 0)[0];
        }
    }
}

#[test]
fn the_roots_of_losses_keep_a_point_that_meets_its_goal() {
    let mut random = random(21);
    for function in LOSSES {
        let mut check = |side| {
            let (graph, root) = applied(function);
            let network = Network::new(&graph, &[root], 5, 1, 1);
            check_network(&format!("{function:?}"), (graph, root, network), false, side, 2000, &mut random)
        };
        check(awkward_side);
        assert!(check(moderate_side) > 200, "{function:?}");
    }
}
