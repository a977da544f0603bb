//! Bounds on formulas of the parameters, which hold at every solution.

use crate::answer::{Answer, Derived, Status};
use crate::formula::{Graph, Node, Tape};
use crate::interval::{Domain, Interval};
use crate::problem::Problem;

/// Encloses a formula wherever it is defined in the boxes, and says whether that may not be everywhere.
fn enclose<'a>(graph: &Graph, formula: Node, boxes: impl Iterator<Item = &'a [Interval]>) -> (Option<Interval>, bool) {
    let tape = Tape::new(graph, &[formula], 1);
    let (mut values, mut hull, mut is_partial) = (vec![Interval::ZERO; tape.steps.len()], None, false);
    for sides in boxes {
        let mut domain = Domain::<f64>::new();
        tape.run(0..values.len(), sides, &[], &mut values, &mut domain);
        is_partial |= domain.partial;
        if !domain.empty {
            let range = values[tape.outputs[0]];
            hull = Some(range.hull(hull.unwrap_or(range)));
        }
    }
    (hull, is_partial)
}

/// Every solution lies in one of the answer's boxes, also after a stop. So the hull of a formula's
/// enclosures over all of them holds its value at each solution at which it has one.
pub fn add_derived(problem: &Problem, answer: &mut Answer) {
    if problem.derived.is_empty() {
        return;
    }
    let mut graph = problem.graph.clone();
    let point: Option<Vec<Interval>> =
        answer.best.as_ref().map(|best| best.iter().map(|&x| Interval::point(x)).collect());
    for (name, formula) in &problem.derived {
        let boxes = answer.solutions.iter().filter(|_| answer.status != Status::Unverified);
        let (bounds, is_partial) = enclose(&graph, *formula, boxes.map(|solution| &solution.sides[..]));
        if is_partial {
            answer.warnings.push(match bounds {
                Some(_) => format!("`{name}` may be undefined at a solution; its bounds hold wherever it is defined"),
                None => format!("`{name}` is undefined at every solution"),
            });
        }
        let partials = graph.gradient(*formula);
        let at_best = |node: Node| {
            let range = enclose(&graph, node, point.as_deref().into_iter()).0;
            range.filter(|range| range.magnitude().is_finite()).map_or(f64::NAN, Interval::middle)
        };
        let gradient: Vec<(usize, f64)> = partials.into_iter().map(|(i, partial)| (i, at_best(partial))).collect();
        let value = at_best(*formula);
        let statistics = answer.statistics.as_ref().filter(|_| value.is_finite());
        let standard_error = statistics.map_or(f64::NAN, |statistics| statistics.standard_error(&gradient));
        answer.derived.push(Derived { name: name.clone(), value, bounds, standard_error });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formula::Op;
    use crate::interval::Function;
    use rand::{RngExt, SeedableRng};

    #[test]
    fn the_bounds_hold_the_value_at_each_point_of_each_box() {
        let (mut graph, mut random) = (Graph::new(), rand_pcg::Pcg64Mcg::seed_from_u64(0));
        let [a, b] = [0, 1].map(|i| graph.node(Op::Parameter(i)));
        let root = graph.apply(Function::Sqrt, a);
        let formula = graph.div(root, b);
        for _ in 0..500 {
            let mut side = || Interval::around(random.random_range(-2.0..4.0), random.random_range(0.0..0.5));
            let boxes: [[Interval; 2]; 3] = std::array::from_fn(|_| [side(), side()]);
            let (bounds, is_partial) = enclose(&graph, formula, boxes.iter().map(|sides| &sides[..]));
            for sides in boxes {
                let [a, b] = sides.map(|side| side.at(random.random()));
                assert!(if a < 0.0 { is_partial } else { bounds.unwrap().contains(a.sqrt() / b) });
            }
        }
    }
}
