//! A crude bound from differential inequalities, which neither a wide box nor stiffness defeats.
//!
//! Let all states lie in a tube during a step. The rates on that tube then bound where the two [`End`]s of
//! each state can go. If those stay inside the tube, there is no first time at which a state leaves it.
//!
//! A solution meets no point at which a rate is undefined. So the rates need only be enclosed where they
//! are defined, which bounds a box that has a 0/0.

use super::balance;
use super::ends::End;
use super::integrator::Integrator;
use super::signs::{all_cells, enclose, treats_states};
use crate::eval::kernels::flow::{Happening, Schedule, System};
use crate::eval::{Batch, Evaluator, Line, Network, Orbit, Stage};
use crate::formula::{Binary, Graph, Node, Op};
use crate::interval::{Function, Interval};
use crate::search::Limits;

/// The steps of one box together may move it this far, beside a few for each stop.
const TOTAL_MOTION: f64 = 60.0;
const STEPS_PER_STOP: usize = 4;
/// An end should move by about this share of its state's size in one step, and by no more than the second times that.
const MOTION: f64 = 0.15;
const MOST_OVERSHOOT: f64 = 3.0;
/// A singular box has no better bound to hope for, so its motion is this share of its coarseness, down to the second.
const MOTION_OVER_COARSENESS: f64 = 0.25;
const LEAST_MOTION: f64 = 0.002;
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
/// The rows in a row that may add nothing to the bound, unless the box is singular.
const MOST_IDLE_ROWS: usize = 2;
/// The work for each end in a step.
const PRICE_OF_END: u64 = 300;

/// The inputs of its networks are the parameters, the states and the columns.
pub struct Comparison {
    system: System,
    /// Whether its last state is the total of the others.
    has_total: bool,
    initial: Network,
    /// The rates, the derivative of each by its own state, and the rates by their shares.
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

/// One box on its way.
struct Walk<'a> {
    comparison: &'a Comparison,
    limits: Limits<'a>,
    /// How far an end should move in one step.
    planned_motion: f64,
    host: &'a mut dyn Evaluator,
    batch: Batch,
    /// The parameters, the states and the cells.
    inputs: Vec<Interval>,
    /// The largest finite size that each state has had, and the largest that any has been set to.
    peaks: Vec<f64>,
    given: f64,
    /// The last rate at the two ends of each state, which only serves to choose their levels.
    paces: Vec<[f64; 2]>,
    trial: f64,
    steps: usize,
    work: u64,
}

impl Comparison {
    /// Nothing if a rate may jump with a state, since its derivative then says nothing.
    pub fn of(system: &System, schedule: &Schedule, root: &[Interval]) -> Option<Self> {
        let is_continuous =
            |op: Op| !matches!(op, Op::Binary(Binary::Atan2, ..) | Op::Apply(Function::Sign | Function::Floor, _));
        system.rates.iter().all(|&rate| treats_states(system, rate, is_continuous)).then_some(())?;
        let balanced = balance::with_total(system);
        let (has_total, mut system) = (balanced.is_some(), balanced.unwrap_or_else(|| system.clone()));
        let count = system.states();
        let own = |k: usize| system.graph.partials(&system.rates[k..=k], system.parameters + k)[0];
        let slopes: Vec<Node> = (0..count).map(own).collect();
        let (sides, cells) = ([&root[..system.parameters], &system.confines].concat(), all_cells(&system, schedule));
        let is_never_negative = |graph: &Graph, node: Node| enclose(graph, &[node], &sides, &cells).0[0].lo >= 0.0;
        let by_shares = system.graph.by_shares(&system.rates, is_never_negative);
        let network = |formulas: &[Node], guarded: usize| network(&system, formulas, guarded, cells.len());
        Some(Self {
            initial: network(&system.initial, count),
            rates: network(&[&system.rates[..], &slopes, &by_shares].concat(), count),
            jumps: system.jumps.iter().map(|jump| network(&[jump.1], 1)).collect(),
            outputs: network(&system.outputs, system.outputs.len()),
            has_total,
            system,
        })
    }

    /// Narrows the ranges of the lines of a box, whose `coarsest` side has that share of its size. Returns the work.
    pub fn narrow(
        &self,
        integrator: &Integrator,
        host: &mut dyn Evaluator,
        orbit: &mut Orbit,
        radius: f64,
        coarsest: f64,
    ) -> u64 {
        let system = &self.system;
        let mut inputs = orbit.lines.sides[..system.parameters].to_vec();
        inputs.resize(self.rates.inputs, Interval::ZERO);
        let fine = (MOTION_OVER_COARSENESS * coarsest).clamp(LEAST_MOTION, MOTION);
        let mut walk = Walk {
            comparison: self,
            limits: integrator.limits,
            planned_motion: if orbit.is_singular() { fine } else { MOTION },
            host,
            batch: Batch::default(),
            inputs,
            peaks: Vec::new(),
            given: 0.0,
            paces: vec![[0.0; 2]; system.states()],
            trial: f64::INFINITY,
            steps: 0,
            work: 0,
        };
        walk.through(&integrator.schedule, orbit, radius);
        walk.work
    }
}

impl<'a> Walk<'a> {
    fn system(&self) -> &'a System {
        &self.comparison.system
    }

    fn states(&mut self) -> &mut [Interval] {
        let system = self.system();
        &mut self.inputs[system.parameters..][..system.states()]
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
        self.states()[k] = range.clamp(self.system().confines[k]);
        self.given = self.given.max(range.magnitude().min(1e300));
    }

    /// Goes through the stops until the box is ruled out, or the steps are spent.
    fn through(&mut self, schedule: &Schedule, orbit: &mut Orbit, radius: f64) -> Option<()> {
        let (comparison, first_cell) = (self.comparison, self.system().parameters + self.system().states());
        let (mut used, mut misses, mut idle) = (0.0, 0, 0);
        for (at, stop) in schedule.stops.iter().enumerate() {
            self.inputs[first_cell..].iter_mut().zip(&schedule.columns).for_each(|(cell, all)| *cell = all[stop.row]);
            if stop.happening != Happening::Start && stop.gap != Interval::ZERO {
                let most_steps = (TOTAL_MOTION / self.planned_motion) as usize + STEPS_PER_STOP * at;
                self.cross(schedule.stops[at - 1].time, stop.gap, most_steps)?;
                self.inputs[first_cell + comparison.system.time] = stop.time;
            }
            match stop.happening {
                Happening::Start => {
                    (self.peaks, self.given) = (vec![0.0; self.system().states()], 0.0);
                    self.enclose(&comparison.initial).into_iter().enumerate().for_each(|(k, x)| self.set_state(k, x));
                }
                Happening::Jump(jump) => {
                    let range = self.enclose(&comparison.jumps[jump])[0];
                    self.set_state(self.system().jumps[jump].0, range);
                    if comparison.has_total {
                        balance::recount(self.states());
                    }
                }
                Happening::Row => {
                    let lines = &mut orbit.lines.lines[stop.row * schedule.outputs..][..schedule.outputs];
                    self.observe(lines, |k| schedule.band(stop.row, k, radius, used));
                    let before = (used, misses);
                    (!schedule.count_row(stop.row, lines, (&mut used, &mut misses), radius)).then_some(())?;
                    // Ranges that have stopped saying anything only grow.
                    idle = if (used, misses) > before { 0 } else { idle + usize::from(stop.gap != Interval::ZERO) };
                    (orbit.is_singular() || idle <= MOST_IDLE_ROWS).then_some(())?;
                }
            }
        }
        Some(())
    }

    /// Narrows the lines of a row, and then each state to the `band` in which the data put it.
    fn observe(&mut self, lines: &mut [Line], band: impl Fn(usize) -> Option<Interval>) {
        let banded = |(k, &state): (usize, &Interval)| band(k).map_or(state, |band| state.clamp(band));
        let banded: Vec<Interval> = self.states().iter().enumerate().map(banded).collect();
        self.balance(&banded);
        // These ranges take the data for granted, so they cannot prove that a row is met. A partial line never does.
        for (line, range) in lines.iter_mut().zip(self.enclose(&self.comparison.outputs)).filter(|own| own.0.partial) {
            line.range = range.clamp(line.range);
        }
        self.states().iter_mut().zip(banded).for_each(|(state, banded)| *state = state.clamp(banded));
    }

    fn balance(&mut self, known: &[Interval]) {
        if self.comparison.has_total {
            balance::narrow(self.states(), known);
        }
    }

    /// The states after a step, if they stay in `tube` during it. Nothing if the rates are nowhere defined there.
    fn ends(&mut self, tube: &[Interval], time: Interval, step: Interval) -> Option<Vec<Interval>> {
        let (network, n, count) = (&self.comparison.rates, self.system().parameters, tube.len());
        let (states, mut inputs) = (self.states().to_vec(), self.inputs.clone());
        inputs[n..n + count].copy_from_slice(tube);
        inputs[n + count + self.system().time] = time;
        // Side 0 of a state is the state itself, and side 1 its negative. So each has a lower end.
        let seen = |side: usize, range: Interval| if side == 0 { range } else { -range };
        let level = |k: usize, side: usize| {
            let end = seen(side, states[k]).lo;
            (end + self.paces[k][side] * step.hi).min(seen(side, tube[k]).hi).max(end)
        };
        let levels: Vec<[f64; 2]> = (0..count).map(|k| [level(k, 0), level(k, 1)]).collect();
        // After the whole tube come three boxes for each end, one for each of its rates.
        let first_box = |k: usize, side: usize| 1 + 3 * (2 * k + side);
        self.batch.reset(network, Stage::Forward, first_box(count, 0));
        (0..self.batch.count).for_each(|at| self.batch.set_box(at, inputs.iter().copied()));
        for (k, side) in (0..count).flat_map(|k| [(k, 0), (k, 1)]) {
            let (end, wall) = (seen(side, states[k]).lo, seen(side, tube[k]).lo);
            let slabs = [(end, end), (wall.min(end), end), (wall.min(end), levels[k][side])];
            for (at, (lo, hi)) in slabs.into_iter().enumerate().filter(|_| end.is_finite()) {
                self.batch.sides.set(first_box(k, side) + at, n + k, seen(side, Interval::new(lo, hi)));
            }
        }
        self.sweep(network);
        self.work += 2 * count as u64 * PRICE_OF_END;
        let (ranges, flags, confines) = (&self.batch.ranges, self.batch.flags[0], &self.system().confines);
        let mut after = |k: usize, side: usize| {
            let least = |at: usize, output: usize| seen(side, ranges.get(first_box(k, side) + at, output)).lo;
            let end = End {
                at: seen(side, states[k]).lo,
                level: levels[k][side],
                rates: [0, 1, 2].map(|at| least(at, k).max(least(at, 2 * count + k))),
                slope: (!flags.partial).then(|| ranges.get(0, count + k)),
            };
            self.paces[k][side] = end.rates[0];
            end.after(step)
        };
        let range = |k: usize| {
            let (lo, hi) = (after(k, 0), -after(k, 1));
            Interval::new(lo.min(hi), hi.max(lo)).clamp(confines[k])
        };
        (!flags.undefined).then(|| (0..count).map(range).collect())
    }

    /// Takes the states across the gap after a stop.
    fn cross(&mut self, start: Interval, gap: Interval, most_steps: usize) -> Option<()> {
        let mut elapsed = 0.0;
        (gap.lo >= 0.0).then_some(())?;
        while self.steps < most_steps && self.trial > SHORTEST * gap.hi && self.limits.passed().is_none() {
            self.steps += 1;
            let end = Some(elapsed + self.trial).filter(|&end| end < gap.lo);
            let reached = end.map_or(gap, Interval::point);
            let (step, time) = (reached - Interval::point(elapsed), start + reached.hull(Interval::point(elapsed)));
            let (after, motion) = self.step(time, step)?;
            self.trial = step.hi * (self.planned_motion / motion).clamp(0.1, if after.is_some() { 3.0 } else { 0.5 });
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
        if largest > 0.0 {
            states.iter().zip(after).zip(&self.peaks).map(own).fold(0.0, f64::max)
        } else {
            self.planned_motion
        }
    }

    /// The states after a step if that is proved and short enough, and how far it moves them.
    fn step(&mut self, time: Interval, step: Interval) -> Option<(Option<Vec<Interval>>, f64)> {
        let (states, confines) = (self.states().to_vec(), &self.system().confines);
        let (mut tube, mut after) = (states.clone(), self.ends(&states, time, step)?);
        let most_motion = MOST_OVERSHOOT * self.planned_motion;
        for _ in 0..TUBES {
            let motion = self.motion(&states, &after);
            if motion > most_motion {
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
        Some((None, most_motion))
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
        let known = self.states().to_vec();
        self.balance(&known);
    }
}
