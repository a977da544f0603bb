//! A crude bound from differential inequalities, which neither a wide box nor stiffness defeats.
//!
//! Let all states lie in a tube `Z` during a step. Let `a` be the least rate of state `x` where it is at
//! its lower end `c` and the others are in `Z`, and let `J` hold that rate's derivative by `x` on `Z`. Then
//! `d = x - c` obeys `d' >= a + min(J d)`. So `x` stays above the solution of that linear equation, and
//! likewise below another. If those stay inside `Z`, there is no first time at which a state leaves it.

use super::integrator::Integrator;
use super::signs::treats_states;
use crate::eval::kernels::flow::{Happening, Schedule, System};
use crate::eval::{Batch, Evaluator, Network, Orbit, Stage, cpu};
use crate::formula::{Binary, Node, Op};
use crate::interval::lanes::Simd;
use crate::interval::{Domain, Function, Interval, Lanes};

/// The steps of one box, beside a few for each stop.
const MOST_STEPS: usize = 400;
const STEPS_PER_STOP: usize = 4;
/// An end should move by about this share of its state's size in one step, and by no more than the second.
const MOTION: f64 = 0.15;
const MOST_MOTION: f64 = 0.45;
/// The tubes that are tried for one step.
const TUBES: usize = 3;
/// No state counts as smaller than this share of the largest.
const LEAST_SIZE: f64 = 1e-3;
/// A tube reaches this many times as far as the ends are expected to move.
const MARGIN: f64 = 1.5;
/// It reaches this share of an end further.
const LEAST_MARGIN: f64 = 1e-6;
/// A step is never less than this share of its gap.
const SHORTEST: f64 = 1e-14;
/// An end that has run off this many times as far as anything else is given up, which lets the steps grow again.
const RUNAWAY: f64 = 100.0;
/// The rows in a row that may add nothing to the bound.
const MOST_IDLE_ROWS: usize = 2;
/// The work for each end in a step.
const PRICE_OF_END: u64 = 300;

/// The inputs of its networks are the parameters, the states and the columns.
pub struct Comparison {
    initial: Network,
    /// The rates, and then the derivative of each by its own state.
    rates: Network,
    jumps: Vec<Network>,
    outputs: Network,
}

/// Formulas of a system, as a network whose inputs are the parameters, the states and so many columns.
pub fn network(system: &System, formulas: &[Node], guarded: usize, columns: usize) -> Network {
    let (mut graph, first) = (system.graph.clone(), system.parameters + system.states());
    let input = |op: Op| if let Op::Column(column) = op { Op::Parameter(first + column) } else { op };
    let formulas = graph.rewrite(formulas, |graph, op| graph.node(input(op)));
    Network::new(&graph, &formulas, first + columns, guarded, 0)
}

/// The lower end after a step, where the least rate at the present one is `rate`.
fn lower_end(end: f64, rate: f64, slope: Interval, step: Interval) -> f64 {
    let (slope, time) = if rate > 0.0 { (slope.lo, step.lo) } else { (slope.hi, step.hi) };
    // The change is `rate time expm1(x)/x` with `x = slope time`. That ratio rises with `x`, from 0 on.
    let x = Interval::point(slope.clamp(-1e300, 1e300)) * Interval::point(time);
    let ratio_at = |x: f64| match x.abs() < 1e-9 {
        true => Interval::around(1.0, x.abs()),
        false => Function::Expm1.apply(Interval::point(x), &mut Domain::new()).over(Interval::point(x)),
    };
    match rate {
        // Where the slope is unbounded, a solution may leave a point at which its rate is zero.
        _ if rate == 0.0 && slope <= 1e299 || end.is_infinite() => end,
        _ if rate > 0.0 && (slope < -1e299 || x.lo.is_infinite()) => end,
        _ if rate > 0.0 => end.add_down(rate.mul_down(time).mul_down(ratio_at(x.lo.min(600.0)).lo.max(0.0))).min(1e300),
        _ if slope > 1e299 || x.hi > 600.0 => f64::NEG_INFINITY,
        _ => (Interval::point(end) + Interval::new(rate, 0.0) * Interval::point(time) * ratio_at(x.hi.max(-1e300))).lo,
    }
}

/// Another lower end: wherever the state is below the present one, its rate is at least `rate`.
fn after_steady_fall(end: f64, rate: f64, step: Interval) -> f64 {
    if end.is_infinite() { end } else { (Interval::point(end) + Interval::new(rate.min(0.0), 0.0) * step).lo }
}

/// One box on its way.
struct Walk<'a> {
    comparison: &'a Comparison,
    system: &'a System,
    host: &'a mut dyn Evaluator,
    batch: Batch,
    /// The parameters, the states and the cells.
    inputs: Vec<Interval>,
    /// The largest finite size that each state has had, and the largest that any has been set to.
    peaks: Vec<f64>,
    given: f64,
    trial: f64,
    steps: usize,
    work: u64,
}

impl Comparison {
    /// Nothing if a rate may jump with a state, since its derivative then says nothing.
    pub fn of(system: &System, columns: usize) -> Option<Self> {
        let is_continuous =
            |op: Op| !matches!(op, Op::Binary(Binary::Atan2, ..) | Op::Apply(Function::Sign | Function::Floor, _));
        system.rates.iter().all(|&rate| treats_states(system, rate, is_continuous)).then_some(())?;
        let (mut system, count) = (system.clone(), system.states());
        let own = |k: usize| system.graph.partials(&system.rates[k..=k], system.parameters + k)[0];
        let slopes: Vec<Node> = (0..count).map(own).collect();
        let network = |formulas: &[Node], guarded: usize| network(&system, formulas, guarded, columns);
        Some(Self {
            initial: network(&system.initial, count),
            rates: network(&[&system.rates[..], &slopes].concat(), count),
            jumps: system.jumps.iter().map(|jump| network(&[jump.1], 1)).collect(),
            outputs: network(&system.outputs, system.outputs.len()),
        })
    }

    /// Narrows the ranges of the lines of some boxes, on the CPU. Returns the work.
    pub fn narrow(&self, integrator: &Integrator, boxes: &mut [&mut Orbit], radius: f64) -> u64 {
        let (system, mut host, mut work) = (&integrator.system, cpu::new(Simd::best(), Default::default()), 0);
        for orbit in boxes.iter_mut().take_while(|_| integrator.limits.passed().is_none()) {
            let mut inputs = orbit.lines.sides[..system.parameters].to_vec();
            inputs.resize(self.rates.inputs, Interval::ZERO);
            let (batch, peaks, given, steps) = Default::default();
            let (host, trial) = (&mut *host, f64::INFINITY);
            let mut walk = Walk { comparison: self, system, host, batch, inputs, peaks, given, trial, steps, work: 0 };
            walk.through(&integrator.schedule, orbit, radius);
            work += walk.work;
        }
        work
    }
}

impl Walk<'_> {
    fn states(&mut self) -> &mut [Interval] {
        &mut self.inputs[self.system.parameters..][..self.system.states()]
    }

    fn sweep(&mut self, network: &Network) {
        self.work += network.work(Stage::Forward, self.batch.count);
        self.host.sweep(network, Stage::Forward, &mut self.batch).expect("the CPU does not fail");
    }

    fn enclose(&mut self, network: &Network) -> Vec<Interval> {
        self.batch.reset(network, Stage::Forward, 1);
        self.batch.set_box(0, self.inputs.iter().copied());
        self.sweep(network);
        (0..network.tape.outputs.len()).map(|output| self.batch.ranges.get(0, output)).collect()
    }

    fn set_state(&mut self, k: usize, range: Interval) {
        self.states()[k] = range.clamp(self.system.confines[k]);
        self.given = self.given.max(range.magnitude().min(1e300));
    }

    /// Goes through the stops until the box is ruled out, or the steps are spent.
    fn through(&mut self, schedule: &Schedule, orbit: &mut Orbit, radius: f64) -> Option<()> {
        let (comparison, first_cell) = (self.comparison, self.system.parameters + self.system.states());
        let (mut used, mut misses, mut idle) = (0.0, 0, 0);
        for (at, stop) in schedule.stops.iter().enumerate() {
            self.inputs[first_cell..].iter_mut().zip(&schedule.columns).for_each(|(cell, all)| *cell = all[stop.row]);
            if stop.happening != Happening::Start && stop.gap != Interval::ZERO {
                self.cross(schedule.stops[at - 1].time, stop.gap, MOST_STEPS + STEPS_PER_STOP * at)?;
                self.inputs[first_cell + self.system.time] = stop.time;
            }
            match stop.happening {
                Happening::Start => {
                    (self.peaks, self.given) = (vec![0.0; self.system.states()], 0.0);
                    self.enclose(&comparison.initial).into_iter().enumerate().for_each(|(k, x)| self.set_state(k, x));
                }
                Happening::Jump(jump) => {
                    let range = self.enclose(&comparison.jumps[jump])[0];
                    self.set_state(self.system.jumps[jump].0, range);
                }
                Happening::Row => {
                    let lines = &mut orbit.lines.lines[stop.row * schedule.outputs..][..schedule.outputs];
                    lines
                        .iter_mut()
                        .zip(self.enclose(&comparison.outputs))
                        .for_each(|(line, x)| line.range = x.clamp(line.range));
                    for (k, state) in self.states().iter_mut().enumerate() {
                        *state = schedule.band(stop.row, k, radius, used).map_or(*state, |band| state.clamp(band));
                    }
                    let before = (used, misses);
                    (!schedule.count_row(stop.row, lines, (&mut used, &mut misses), radius)).then_some(())?;
                    // Ranges that have stopped saying anything only grow.
                    idle = if (used, misses) > before { 0 } else { idle + usize::from(stop.gap != Interval::ZERO) };
                    (idle <= MOST_IDLE_ROWS).then_some(())?;
                }
            }
        }
        Some(())
    }

    /// The states after a step, if they stay in `tube` during it. Nothing unless the rates are defined there.
    fn ends(&mut self, tube: &[Interval], time: Interval, step: Interval) -> Option<Vec<Interval>> {
        let (network, n, count) = (&self.comparison.rates, self.system.parameters, tube.len());
        let (states, mut inputs) = (self.states().to_vec(), self.inputs.clone());
        inputs[n..n + count].copy_from_slice(tube);
        inputs[n + count + self.system.time] = time;
        // After the whole tube come four boxes for each state: its two ends, and the slabs beyond them.
        self.batch.reset(network, Stage::Forward, 1 + 4 * count);
        (0..self.batch.count).for_each(|at| self.batch.set_box(at, inputs.iter().copied()));
        for (k, state) in states.iter().enumerate() {
            for (side, end) in [state.lo, state.hi].into_iter().enumerate().filter(|(_, end)| end.is_finite()) {
                let (point, wall) = (Interval::point(end), [tube[k].lo, tube[k].hi][side]);
                self.batch.sides.set(1 + 4 * k + side, n + k, point);
                self.batch.sides.set(3 + 4 * k + side, n + k, Interval::new(end.min(wall), end.max(wall)));
            }
        }
        self.sweep(network);
        self.work += 2 * count as u64 * PRICE_OF_END;
        let after = |(k, state): (usize, &Interval)| {
            let [at_lo, at_hi, below, above] = [1, 2, 3, 4].map(|at| self.batch.ranges.get(at + 4 * k, k));
            let slope = self.batch.ranges.get(0, count + k);
            let lo = lower_end(state.lo, at_lo.lo, slope, step).max(after_steady_fall(state.lo, below.lo, step));
            let hi = -lower_end(-state.hi, -at_hi.hi, slope, step).max(after_steady_fall(-state.hi, -above.hi, step));
            Interval::new(lo.min(hi), hi.max(lo)).clamp(self.system.confines[k])
        };
        (!self.batch.flags[0].partial).then(|| states.iter().enumerate().map(after).collect())
    }

    /// Takes the states across the gap after a stop.
    fn cross(&mut self, start: Interval, gap: Interval, most_steps: usize) -> Option<()> {
        let mut elapsed = 0.0;
        (gap.lo >= 0.0).then_some(())?;
        while self.steps < most_steps && self.trial > SHORTEST * gap.hi {
            self.steps += 1;
            let end = Some(elapsed + self.trial).filter(|&end| end < gap.lo);
            let reached = end.map_or(gap, Interval::point);
            let (step, time) = (reached - Interval::point(elapsed), start + reached.hull(Interval::point(elapsed)));
            let (after, motion) = self.step(time, step)?;
            self.trial = step.hi * (MOTION / motion).clamp(0.1, if after.is_some() { 3.0 } else { 0.5 });
            if let Some(after) = after {
                self.take(&after);
                let Some(end) = end else { return Some(()) };
                elapsed = end;
            }
        }
        None
    }

    /// How far an end moves from `states` to `after`, as a share of its state's size.
    fn motion(&mut self, states: &[Interval], after: &[Interval]) -> f64 {
        let finite = |x: f64| if x.is_finite() { x.abs() } else { 0.0 };
        self.peaks.iter_mut().zip(states).for_each(|(peak, x)| *peak = peak.max(finite(x.lo)).max(finite(x.hi)));
        let largest = self.peaks.iter().copied().fold(0.0, f64::max);
        let moved = |before: f64, after: f64| if before == after { 0.0 } else { (after - before).abs().min(1e300) };
        let own = |((state, after), peak): ((&Interval, &Interval), &f64)| {
            moved(state.lo, after.lo).max(moved(state.hi, after.hi)) / peak.max(LEAST_SIZE * largest)
        };
        // States that are all zero have no size yet.
        if largest > 0.0 { states.iter().zip(after).zip(&self.peaks).map(own).fold(0.0, f64::max) } else { MOTION }
    }

    /// The states after a step if that is proved and short enough, and how far it moves them.
    fn step(&mut self, time: Interval, step: Interval) -> Option<(Option<Vec<Interval>>, f64)> {
        let (states, confines) = (self.states().to_vec(), &self.system.confines);
        let (mut tube, mut after) = (states.clone(), self.ends(&states, time, step)?);
        for _ in 0..TUBES {
            let motion = self.motion(&states, &after);
            if motion > MOST_MOTION {
                return Some((None, motion));
            }
            for (k, side) in tube.iter_mut().enumerate() {
                let beyond =
                    |end: f64, after: f64| end + MARGIN * (after - end).max(0.0) + LEAST_MARGIN * end.abs() + 1e-200;
                let wanted = Interval::new(-beyond(-states[k].lo, -after[k].lo), beyond(states[k].hi, after[k].hi));
                *side = side.hull(wanted).clamp(confines[k]);
            }
            let Some(found) = self.ends(&tube, time, step) else { break };
            // Each end moves one way, so it is inside all along if it is at first and after the longest step.
            let stays = |k: usize| {
                let (way, tube, confine) = (states[k].hull(found[k]), tube[k], confines[k]);
                (tube.lo < way.lo || tube.lo == confine.lo) && (way.hi < tube.hi || tube.hi == confine.hi)
            };
            if (0..states.len()).all(stays) {
                let motion = self.motion(&states, &found);
                return Some((Some(found), motion));
            }
            after = found;
        }
        Some((None, MOST_MOTION))
    }

    fn take(&mut self, after: &[Interval]) {
        let far = RUNAWAY * after.iter().map(|state| state.mignitude()).fold(self.given, f64::max);
        for (k, &Interval { lo, hi }) in after.iter().enumerate() {
            let runs_off = |end: f64| far > 0.0 && end > far;
            let state = Interval::new(
                if runs_off(-lo) { f64::NEG_INFINITY } else { lo },
                if runs_off(hi) { f64::INFINITY } else { hi },
            );
            self.states()[k] = state;
        }
    }
}
