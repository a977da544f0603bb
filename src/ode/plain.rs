//! The solution at one point with its sensitivities, in plain floats. It proves nothing.
//!
//! Tsitouras's explicit method has the first try, and backward differences take over where that needs too many steps.

use super::schedule;
use super::switches::{Located, Switches};
use crate::eval::kernels::flow::{Happening, Schedule, Stop, System};
use crate::formula::{Graph, Node, Op};
use crate::interval::{Function, Interval};
use crate::numeric::floats::FloatTape;
use crate::problem::Problem;
use crate::problem::table::Data;
use crate::tally;
use diffsol::{
    NalgebraLU, NalgebraMat, NalgebraVec, OdeBuilder, OdeEquations, OdeSolverMethod, OdeSolverStopReason, Vector,
};
use std::cell::RefCell;

/// The steps between two events, beside one for each row: of the explicit method, and of the implicit one.
const EXPLICIT_STEPS: [usize; 2] = [200, 3000];
const IMPLICIT_STEPS: [usize; 2] = [2000, 30_000];
/// Each time at which a rate may switch adds this many.
const STEPS_PER_SWITCH: usize = 60;
/// The implicit method factors a matrix of all that it integrates, so that is split into parts of at most this size.
const MOST_AT_ONCE: usize = 64;
/// A state that is this share of its usual size has no relative accuracy left.
const NEGLIGIBLE: f64 = 1e-3;
/// The absolute tolerance of a sensitivity is this many times looser.
const LOOSER: f64 = 1e3;
/// Where a rate jumps, differences over this share of a parameter stand for the sensitivities.
const NUDGE: f64 = 1e-5;
/// The work for each step of a method, for each step of a tape, and for each number that an evaluation of the rates moves.
const PRICE_OF_METHOD: u64 = 600;
const PRICE_OF_STEP: u64 = 4;
const PRICE_OF_NUMBER: u64 = 12;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    Rough,
    Fine,
}

impl Precision {
    fn tolerance(self) -> f64 {
        match self {
            Self::Rough => 1e-5,
            Self::Fine => 1e-10,
        }
    }
}

/// Formulas, with their derivatives by the parameters and the states.
struct Differentiated {
    tape: FloatTape,
    count: usize,
    /// The formula and the input of each further output.
    entries: Vec<(usize, usize)>,
}

impl Differentiated {
    fn new(graph: &mut Graph, formulas: &[Node]) -> Self {
        let (mut outputs, mut entries) = (formulas.to_vec(), Vec::new());
        for (at, &formula) in formulas.iter().enumerate() {
            for (input, slope) in graph.gradient(formula) {
                outputs.push(slope);
                entries.push((at, input));
            }
        }
        Self { tape: FloatTape::new(graph, &outputs), count: formulas.len(), entries }
    }
}

pub struct Plain {
    parameters: Vec<Interval>,
    states: usize,
    time: usize,
    schedule: Schedule,
    initial: Differentiated,
    rates: Differentiated,
    jumps: Vec<(usize, Differentiated)>,
    outputs: Differentiated,
    /// Whether a rate jumps at a time that depends on the parameters, which sensitivities would miss.
    may_jump: bool,
    switches: Option<Switches>,
    /// The sum of the squares of what is observed.
    pub data_size: f64,
    /// A guess at the size of a state that starts at zero.
    usual_size: f64,
}

/// Each output in each row, and its derivatives by all parameters. What was not reached is not a number.
pub struct Trajectory {
    pub values: Vec<f64>,
    pub gradients: Vec<f64>,
}

/// One pass through the stops. Its vectors have the states, and then their derivatives by each of the `directions`.
struct Pass<'a> {
    plain: &'a Plain,
    directions: &'a [usize],
    precision: Precision,
    scratch: RefCell<Scratch>,
}

struct Scratch {
    /// The parameters, and then the states.
    inputs: Vec<f64>,
    cells: Vec<f64>,
    values: Vec<f64>,
    results: Vec<f64>,
}

fn may_jump(system: &System) -> bool {
    let graph = &system.graph;
    let has_moving_jump = |node: Node| match graph.op(node) {
        Op::Select(test, ..) | Op::Apply(Function::Floor, test) => graph.parameters(test) != 0,
        _ => false,
    };
    graph.needed(&system.rates, |_| false).into_iter().any(has_moving_jump)
}

impl Plain {
    pub fn of(problem: &Problem, formulas: &[Node], data: &Data) -> Self {
        let settled = problem.with_ties_settled(formulas, data);
        let (system, schedule) = match &settled {
            Some((problem, formulas)) => schedule::of(problem, formulas, &problem.data),
            None => schedule::of(problem, formulas, data),
        };
        let (mut graph, may_jump) = (system.graph.clone(), may_jump(&system));
        let mut differentiated = |formulas: &[Node]| Differentiated::new(&mut graph, formulas);
        let data_size = problem.data_size();
        let observed = (data_size / problem.data.rows().max(1) as f64).sqrt();
        Self {
            parameters: problem.parameters.iter().map(|parameter| parameter.finite_range()).collect(),
            states: system.states(),
            time: system.time,
            schedule,
            initial: differentiated(&system.initial),
            rates: differentiated(&system.rates),
            jumps: system.jumps.iter().map(|&(state, value)| (state, differentiated(&[value]))).collect(),
            outputs: differentiated(&system.outputs),
            may_jump,
            switches: Switches::of(&system),
            data_size,
            usual_size: if observed > 0.0 { observed } else { 1.0 },
        }
    }

    /// What a change of a parameter is measured against.
    fn size(&self, point: &[f64], i: usize) -> f64 {
        if point[i] == 0.0 {
            NEGLIGIBLE * self.parameters[i].magnitude().max(f64::MIN_POSITIVE)
        } else {
            point[i].abs()
        }
    }

    /// Integrates the first `share` of the rows of each run. The outputs of the others are zero.
    pub fn solve(&self, point: &[f64], with_gradients: bool, precision: Precision, share: f64) -> Trajectory {
        let (n, lines) = (point.len(), self.schedule.rows * self.outputs.count);
        let moving = |&i: &usize| with_gradients && self.parameters[i].width() > 0.0;
        let directions: Vec<usize> = (0..n).filter(moving).collect();
        let mut found =
            Trajectory { values: vec![0.0; lines], gradients: vec![0.0; if with_gradients { lines * n } else { 0 }] };
        let parts = directions.chunks((MOST_AT_ONCE / self.states).max(2) - 1).filter(|_| !self.may_jump);
        for directions in parts.chain((self.may_jump || directions.is_empty()).then_some(&[][..])) {
            let (inputs, cells) = ([point, &vec![0.0; self.states]].concat(), vec![0.0; self.schedule.columns.len()]);
            let scratch = RefCell::new(Scratch { inputs, cells, values: Vec::new(), results: Vec::new() });
            Pass { plain: self, directions, precision, scratch }.through_runs(share, &mut found);
        }
        for &i in directions.iter().filter(|_| self.may_jump) {
            let (mut beside, nudge) = (point.to_vec(), NUDGE * self.size(point, i));
            beside[i] += if self.parameters[i].contains(point[i] + nudge) { nudge } else { -nudge };
            let others = self.solve(&beside, false, Precision::Fine, share).values;
            for (line, (other, value)) in others.iter().zip(&found.values).enumerate() {
                found.gradients[line * n + i] = (other - value) / (beside[i] - point[i]);
            }
        }
        found
    }
}

impl Pass<'_> {
    /// Evaluates formulas at a vector. The results are laid out as that is.
    fn evaluate<R>(&self, formulas: &Differentiated, vector: &[f64], take: impl FnOnce(&[f64], &[f64]) -> R) -> R {
        let (states, n, count) = (self.plain.states, self.plain.parameters.len(), formulas.count);
        let Scratch { inputs, cells, values, results } = &mut *self.scratch.borrow_mut();
        inputs[n..].copy_from_slice(&vector[..states]);
        let outputs = formulas.tape.run(inputs, cells, values);
        results.clear();
        results.extend(&outputs[..count]);
        results.resize(count * (1 + self.directions.len()), 0.0);
        for (&(formula, input), &slope) in
            formulas.entries.iter().zip(&outputs[count..]).filter(|(_, slope)| slope.is_finite())
        {
            for (at, &direction) in self.directions.iter().enumerate() {
                let change =
                    if input < n { f64::from(input == direction) } else { vector[(1 + at) * states + input - n] };
                results[(1 + at) * count + formula] += slope * change;
            }
        }
        tally::charge(PRICE_OF_STEP * formulas.tape.len() as u64 + PRICE_OF_NUMBER * results.len() as u64);
        take(results, &outputs[count..])
    }

    fn load(&self, stop: &Stop) {
        let cells = self.plain.schedule.columns.iter().map(|column| column[stop.row].middle());
        self.scratch.borrow_mut().cells.splice(.., cells);
    }

    fn through_runs(&self, share: f64, found: &mut Trajectory) {
        let plain = self.plain;
        for run in plain.schedule.runs() {
            let run = &run[..(1 + (share * run.len() as f64).ceil() as usize).min(run.len())];
            let (mut vector, mut taken) = (vec![0.0; plain.states * (1 + self.directions.len())], 0);
            for stretch in run.chunk_by(|_, next| next.happening == Happening::Row) {
                self.load(&stretch[0]);
                vector = match stretch[0].happening {
                    Happening::Jump(jump) => self.after_jump(&plain.jumps[jump], vector),
                    _ => self.evaluate(&plain.initial, &vector, |results, _| results.to_vec()),
                };
                // Where a jump follows, its time ends the stretch.
                taken += stretch.len();
                let times: Vec<f64> = stretch.iter().chain(run.get(taken)).map(|stop| stop.time.middle()).collect();
                let vectors = self.integrate(&times, &vector);
                stretch.iter().zip(&vectors).skip(1).for_each(|(stop, vector)| self.observe(stop, vector, found));
                vector = vectors.into_iter().next_back().expect("it has the first");
            }
        }
    }

    fn after_jump(&self, (state, value): &(usize, Differentiated), mut vector: Vec<f64>) -> Vec<f64> {
        let results = self.evaluate(value, &vector, |results, _| results.to_vec());
        vector[*state..].iter_mut().step_by(self.plain.states).zip(results).for_each(|(own, new)| *own = new);
        vector
    }

    fn observe(&self, stop: &Stop, vector: &[f64], found: &mut Trajectory) {
        let (count, n) = (self.plain.outputs.count, self.plain.parameters.len());
        self.load(stop);
        self.evaluate(&self.plain.outputs, vector, |results, _| {
            found.values[stop.row * count..][..count].copy_from_slice(&results[..count]);
            for (&direction, slopes) in self.directions.iter().zip(results[count..].chunks(count)) {
                for (line, &slope) in (stop.row * count..).zip(slopes) {
                    found.gradients[line * n + direction] = slope;
                }
            }
        });
    }

    /// The absolute tolerance of each number of a vector.
    fn tolerances(&self, start: &[f64]) -> Vec<f64> {
        let (plain, given) = (self.plain, start[..self.plain.states].iter().map(|x| x.abs()));
        let least = given.clone().filter(|&size| size > 0.0).fold(plain.usual_size, f64::min);
        let of_states = given.map(|size| self.precision.tolerance() * NEGLIGIBLE * size.max(least));
        let changes =
            self.directions.iter().map(|&direction| plain.size(&self.scratch.borrow().inputs, direction) / LOOSER);
        [1.0].into_iter().chain(changes).flat_map(|change| of_states.clone().map(move |own| own / change)).collect()
    }

    fn rates(&self, time: f64, vector: &[f64], rates: &mut [f64]) {
        self.scratch.borrow_mut().cells[self.plain.time] = time;
        self.evaluate(&self.plain.rates, vector, |results, _| rates.copy_from_slice(results));
    }

    /// The Jacobian of the states serves for their sensitivities too. Newton's method needs no more.
    fn jacobian_times(&self, time: f64, vector: &[f64], factor: &[f64], product: &mut [f64]) {
        let (rates, n, states) = (&self.plain.rates, self.plain.parameters.len(), self.plain.states);
        self.scratch.borrow_mut().cells[self.plain.time] = time;
        product.fill(0.0);
        self.evaluate(rates, vector, |_, slopes| {
            let entries =
                rates.entries.iter().zip(slopes).filter(|((_, input), slope)| *input >= n && slope.is_finite());
            for (&(rate, input), &slope) in entries {
                (0..vector.len())
                    .step_by(states)
                    .for_each(|first| product[first + rate] += slope * factor[first + input - n]);
            }
        });
    }

    /// The vector at each of some rising times, from that at the first. It stops wherever a rate may switch, too.
    fn integrate(&self, times: &[f64], start: &[f64]) -> Vec<Vec<f64>> {
        let Some(switches) = &self.plain.switches else { return self.by_either_method(times, start, 0) };
        let span = Interval::point(times[0]).hull(Interval::point(times[times.len() - 1]));
        let Located { times: further, horizon } = {
            let Scratch { inputs, cells, .. } = &*self.scratch.borrow();
            switches.within(span, inputs, cells)
        };
        let (mut further, mut all, mut places) = (further.into_iter().peekable(), vec![times[0]], vec![0]);
        for &time in times[1..].iter().take_while(|&&time| time <= horizon) {
            all.extend(std::iter::from_fn(|| further.next_if(|&switch| switch < time)));
            places.push(all.len());
            all.push(time);
        }
        let vectors = self.by_either_method(&all, start, STEPS_PER_SWITCH * (all.len() - places.len()));
        let mut wanted: Vec<Vec<f64>> = places.into_iter().map(|at| vectors[at].clone()).collect();
        wanted.resize(times.len(), vec![f64::NAN; start.len()]);
        wanted
    }

    fn by_either_method(&self, times: &[f64], start: &[f64], further_steps: usize) -> Vec<Vec<f64>> {
        let [explicit, implicit] =
            [EXPLICIT_STEPS, IMPLICIT_STEPS].map(|steps| steps[self.precision as usize] + further_steps);
        let mut vectors = self.follow_with(times, start, false, explicit);
        if vectors.len() < times.len() {
            // The implicit method goes on from the last time that was reached.
            let reached = vectors.pop().expect("it has the first");
            vectors.extend(self.follow_with(&times[vectors.len()..], &reached, true, implicit));
        }
        vectors.resize(times.len(), vec![f64::NAN; start.len()]);
        vectors
    }

    /// As far as a method gets in so many steps, beside a few for each time.
    fn follow_with(&self, times: &[f64], start: &[f64], is_stiff: bool, steps: usize) -> Vec<Vec<f64>> {
        let builder = OdeBuilder::<NalgebraMat<f64>>::new().t0(times[0]).rtol(self.precision.tolerance());
        let problem = builder
            .atol(self.tolerances(start))
            .rhs_implicit(
                |vector, _, time, rates| self.rates(time, vector, rates),
                |vector, _, time, factor, product| self.jacobian_times(time, vector, factor, product),
            )
            .init(|_, _, vector| vector.copy_from_slice(start), start.len())
            .build();
        let mut vectors = vec![start.to_vec(); times.iter().take_while(|&&time| is_same_time(times[0], time)).count()];
        let is_wanted = vectors.len() < times.len() && start.iter().all(|x| x.is_finite());
        if let Some(mut problem) = problem.ok().filter(|_| is_wanted) {
            problem.ode_options.max_number_timesteps = steps + 2 * times.len();
            problem.ode_options.min_timestep = f64::MIN_POSITIVE;
            match is_stiff {
                true => problem.bdf::<NalgebraLU<f64>>().ok().and_then(|method| follow(method, times, &mut vectors)),
                false => problem.tsit45().ok().and_then(|method| follow(method, times, &mut vectors)),
            };
        }
        vectors
    }
}

fn is_same_time(now: f64, time: f64) -> bool {
    time <= now + 256.0 * f64::EPSILON * now.abs()
}

/// Adds the vector at each further time. A method stops at each, since a longer step might pass over a pulse.
fn follow<'a, E>(mut method: impl OdeSolverMethod<'a, E>, times: &[f64], vectors: &mut Vec<Vec<f64>>) -> Option<()>
where
    E: OdeEquations<T = f64, V = NalgebraVec<f64>> + 'a,
{
    for &time in &times[vectors.len()..] {
        if !is_same_time(method.state().t, time) {
            method.set_stop_time(time).ok()?;
            while !matches!(method.step().ok()?, OdeSolverStopReason::TstopReached) {
                tally::charge(PRICE_OF_METHOD);
            }
        }
        vectors.push(Some(method.state().y.clone_as_vec()).filter(|vector| vector.iter().all(|x| x.is_finite()))?);
    }
    Some(())
}
