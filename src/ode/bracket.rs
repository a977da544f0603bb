//! The two systems that bracket a cooperative one.
//!
//! Let each rate be smooth, and rise with every other state, on a box of states that no solution
//! leaves. Let it be monotone in each parameter there. By Müller's theorem, every solution then
//! stays above that of the system in which each rate has the parameters that make it least, from
//! the least initial values; and likewise below another. Each of these is a single solution, whose
//! enclosure does not grow with the box.

use super::comparison::network;
use super::integrator::{Grade, Integrator, Request};
use super::signs::{all_cells, enclose};
use crate::error::Result;
use crate::eval::kernels::flow::{Schedule, System};
use crate::eval::{Batch, Evaluator, Line, Network, Orbit, Stage};
use crate::formula::Op;
use crate::interval::Interval;
use crate::search::Limits;

/// The brackets of a wide box need no more accuracy than this, and get no more steps.
const ACCURACY: f64 = 1e-5;
const MOST_STEPS: usize = 2000;

/// The lower system. Its parameters are the lower ends, the upper ends and the initial values.
/// With the ends exchanged, it is the upper one.
pub struct Bracket<'a> {
    lower: Integrator<'a>,
    outputs: Network,
}

impl<'a> Bracket<'a> {
    /// Nothing unless the signs of the Jacobian prove the system cooperative, and its runs are alike and have no events.
    pub fn find(system: &System, schedule: &Schedule, root: &[Interval], limits: Limits<'a>) -> Option<Self> {
        let (mut graph, n, s) = (system.graph.clone(), root.len(), system.states());
        (system.jumps.is_empty() && !system.initial.iter().any(|&value| graph.has_columns(value))).then_some(())?;
        let (sides, cells) = ([root, &system.confines].concat(), all_cells(system, schedule));
        (!enclose(&graph, &[&system.initial[..], &system.rates].concat(), &sides, &cells).1.rough).then_some(())?;
        let mut rates = Vec::new();
        for (k, &rate) in system.rates.iter().enumerate() {
            let (inputs, slopes): (Vec<usize>, Vec<_>) = graph.gradient(rate).into_iter().unzip();
            let mut places = vec![0; n + s];
            for (i, slope) in inputs.into_iter().zip(enclose(&graph, &slopes, &sides, &cells).0) {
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
        let (initial, outputs) = (leaves(2 * n), leaves(2 * n + s));
        let lower =
            System { graph, parameters: 2 * n + s, branched: Vec::new(), initial, rates, outputs, ..system.clone() };
        Some(Self {
            lower: Integrator::new(lower, schedule.clone().with_outputs(s), limits),
            outputs: network(system, &system.outputs, system.outputs.len(), schedule.columns.len()),
        })
    }

    /// The lower and the upper solution of each box, and the work.
    fn ends(&self, system: &System, evaluator: &mut dyn Evaluator, boxes: &[&mut Orbit]) -> Result<(Vec<Orbit>, u64)> {
        let mut ends = Vec::new();
        for orbit in boxes {
            let sides = &orbit.lines.sides[..system.parameters];
            let initial = enclose(&system.graph, &system.initial, sides, &[]).0;
            let initial = || initial.iter().zip(&system.confines).map(|(x, &confine)| x.clamp(confine));
            let both: [fn(Interval) -> f64; 2] = [|x| x.lo, |x| x.hi];
            for [near, far] in [both, [both[1], both[0]]] {
                let values =
                    sides.iter().copied().map(near).chain(sides.iter().copied().map(far)).chain(initial().map(near));
                // An infinite end gives an enclosure that is lost at once, or does not depend on it.
                let side = |x: f64| if x.is_finite() { Interval::point(x) } else { Interval::ENTIRE };
                ends.push(Orbit::over(values.map(side).collect()));
            }
        }
        let request =
            Request { grade: Grade::StiffPoint, radius: f64::INFINITY, accuracy: ACCURACY, most_steps: MOST_STEPS };
        let work = self.lower.run(evaluator, request, &mut ends)?;
        Ok((ends, work))
    }

    /// Narrows the ranges of the lines of the system that it brackets, and returns the work.
    pub fn narrow(&self, whole: &Integrator, evaluator: &mut dyn Evaluator, boxes: &mut [&mut Orbit]) -> Result<u64> {
        if boxes.is_empty() {
            return Ok(0);
        }
        let (Integrator { system, schedule, .. }, mut batch) = (whole, Batch::default());
        let ((ends, mut work), s, outputs) = (self.ends(system, evaluator, boxes)?, system.states(), schedule.outputs);
        for row in 0..schedule.rows {
            batch.reset(&self.outputs, Stage::Forward, boxes.len());
            let is_exact =
                |end: &Orbit| !end.lines.lines[row * s].partial && end.lines.sides.iter().all(|x| x.lo == x.hi);
            for (at, (orbit, ends)) in boxes.iter().zip(ends.chunks(2)).enumerate() {
                let state =
                    |k: usize| ends[0].lines.lines[row * s + k].range.hull(ends[1].lines.lines[row * s + k].range);
                let (sides, cells) =
                    (&orbit.lines.sides[..system.parameters], schedule.columns.iter().map(|column| column[row]));
                batch.set_box(at, sides.iter().copied().chain((0..s).map(state)).chain(cells));
            }
            evaluator.sweep(&self.outputs, Stage::Forward, &mut batch)?;
            work += self.outputs.work(Stage::Forward, boxes.len());
            for (at, orbit) in boxes.iter_mut().enumerate().filter(|&(at, _)| ends[2 * at..][..2].iter().all(is_exact))
            {
                for (output, line) in orbit.lines.lines[row * outputs..][..outputs].iter_mut().enumerate() {
                    let own = batch.ranges.get(at, output);
                    // The range of a partial line may take its own row's data for granted, so only a range that is
                    // all the bracket's can prove that row met. Its slopes rest on no more than the rows before.
                    let is_proved = !batch.flags[at].partial && line.range.encloses(own);
                    *line = Line { range: own.clamp(line.range), partial: line.partial && !is_proved, ..*line };
                }
            }
        }
        Ok(work)
    }
}
