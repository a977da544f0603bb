//! The two systems that bracket a cooperative one.
//!
//! Let each rate be smooth, and rise with every other state, on a box of states that no solution
//! leaves. Let it be monotone in each parameter there. By Müller's theorem, every solution then
//! stays above that of the system in which each rate has the parameters that make it least, from
//! the least initial values; and likewise below another. Each of these is a single solution, whose
//! enclosure does not grow with the box.

use super::{Flow, Method, NO_EARLY_EXIT};
use crate::error::Result;
use crate::eval::{Batch, Evaluator, Line, Lines, Stage};
use crate::formula::{Graph, Node, Op, Tape};
use crate::interval::{Domain, Interval};
use crate::problem::Ode;
use crate::problem::table::Data;
use crate::search::Limits;

/// The brackets of a wide box need no more accuracy than this.
const ACCURACY: f64 = 1e-5;

/// The lower system. Its parameters are the lower ends, the upper ends and the initial values.
/// With the ends exchanged, it is the upper one.
pub struct Bracket<'a> {
    lower: Flow<'a>,
    /// No state leaves this.
    states: Interval,
}

/// Encloses formulas of `sides` and the time.
fn enclose(graph: &Graph, formulas: &[Node], sides: &[Interval], time: Interval) -> (Vec<Interval>, Domain) {
    let tape = Tape::from_data(graph, formulas);
    let (mut values, mut domain) = (vec![Interval::ZERO; tape.steps.len()], Domain::new());
    tape.run(0..values.len(), sides, &[time], &mut values, &mut domain);
    (tape.outputs.iter().map(|&at| values[at]).collect(), domain)
}

impl<'a> Bracket<'a> {
    /// Nothing unless the signs of the Jacobian prove the system cooperative.
    pub fn find(
        graph: &Graph,
        ode: &Ode,
        root: &[Interval],
        data: &Data,
        method: Method,
        limits: Limits<'a>,
    ) -> Option<Self> {
        let (mut graph, n, s) = (graph.clone(), root.len(), ode.rates.len());
        let time = data.columns[ode.time].iter().fold(ode.start, |all, &time| all.hull(time));
        // A smooth system keeps its states from turning negative if no rate is negative where its state is zero.
        let orthant = [root, &vec![Interval::new(0.0, f64::INFINITY); s]].concat();
        let stays = |k: usize| {
            let face: Vec<Interval> =
                (0..n + s).map(|i| if i == n + k { Interval::ZERO } else { orthant[i] }).collect();
            let values = enclose(&graph, &[ode.initial[k], ode.rates[k]], &face, time).0;
            values.iter().all(|value| value.lo >= 0.0)
        };
        let sides = if (0..s).all(stays) { orthant } else { [root, &vec![Interval::ENTIRE; s]].concat() };
        (!enclose(&graph, &[&ode.initial[..], &ode.rates].concat(), &sides, time).1.rough).then_some(())?;
        let mut rates = Vec::new();
        for (k, &rate) in ode.rates.iter().enumerate() {
            let (inputs, slopes): (Vec<usize>, Vec<Node>) = graph.gradient(rate).into_iter().unzip();
            let mut places = vec![0; n + s];
            for (i, slope) in inputs.into_iter().zip(enclose(&graph, &slopes, &sides, time).0) {
                places[i] = match i {
                    _ if i >= n && (i == n + k || slope.lo >= 0.0) => n + s + i,
                    _ if i < n && slope.lo >= 0.0 => i,
                    _ if i < n && slope.hi <= 0.0 => n + i,
                    _ => return None,
                };
            }
            rates.extend(graph.rewrite(&[rate], |graph, op| {
                graph.node(if let Op::Parameter(i) = op { Op::Parameter(places[i]) } else { op })
            }));
        }
        let mut leaves = |first: usize| (first..first + s).map(|i| graph.node(Op::Parameter(i))).collect::<Vec<_>>();
        let (initial, states) = (leaves(2 * n), leaves(2 * n + s));
        let lower = Ode { initial, rates, ..ode.clone() };
        Some(Self {
            lower: Flow { method, ..Flow::new(&graph, &lower, (2 * n + s, Vec::new()), &states, data, limits) },
            states: sides[n],
        })
    }

    /// Narrows the ranges of the lines of `flow`, and returns the work.
    pub fn narrow(&self, flow: &Flow, evaluator: &mut dyn Evaluator, boxes: &mut [&mut Lines]) -> Result<u64> {
        if boxes.is_empty() {
            return Ok(0);
        }
        let (n, s, mut batch, mut ends) = (flow.parameters, flow.ode.rates.len(), Batch::default(), Vec::new());
        for lines in boxes.iter() {
            let (sides, initial) =
                (&lines.sides[..n], enclose(&flow.graph, &flow.ode.initial, &lines.sides, Interval::ZERO).0);
            let both: [fn(&Interval) -> f64; 2] = [|x| x.lo, |x| x.hi];
            for [near, far] in [both, [both[1], both[0]]] {
                let values = sides
                    .iter()
                    .map(near)
                    .chain(sides.iter().map(far))
                    .chain(initial.iter().map(|x| near(&x.clamp(self.states))));
                // An infinite end gives an enclosure that is lost at once, or does not depend on it.
                let side = |x: f64| if x.is_finite() { Interval::point(x) } else { Interval::ENTIRE };
                ends.push(Lines::over(values.map(side).collect()));
            }
        }
        let mut work =
            self.lower.integrate(evaluator, &mut ends.iter_mut().collect::<Vec<_>>(), NO_EARLY_EXIT, ACCURACY)?.1;
        let (network, outputs) = (&flow.formulas, flow.formulas.cones.len());
        for row in 0..flow.times.len() {
            batch.reset(network, Stage::Forward, boxes.len());
            let known = |at: usize| {
                ends[2 * at..][..2]
                    .iter()
                    .all(|end| !end.lines[row * s].partial && end.sides.iter().all(|x| x.lo == x.hi))
            };
            for (at, lines) in boxes.iter().enumerate() {
                let state =
                    |k: usize| ends[2 * at].lines[row * s + k].range.hull(ends[2 * at + 1].lines[row * s + k].range);
                let cells = flow.columns.iter().map(|column| column[row]);
                batch.set_box(at, lines.sides[..n].iter().copied().chain((0..s).map(state)).chain(cells));
            }
            evaluator.sweep(network, Stage::Forward, &mut batch)?;
            work += network.work(Stage::Forward, boxes.len());
            for (at, lines) in boxes.iter_mut().enumerate().filter(|&(at, _)| known(at)) {
                for (output, line) in lines.lines[row * outputs..][..outputs].iter_mut().enumerate() {
                    let range = batch.ranges.get(at, output).clamp(line.range);
                    *line = Line { range, partial: line.partial && batch.flags[at].partial, ..*line };
                }
            }
        }
        Ok(work)
    }
}
