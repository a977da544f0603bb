//! The sum of squares of an ODE model, in each of the forms that a fit needs.

use super::integrator::{Grade, Integrator, Request};
use super::plain::{Plain, Precision, Trajectory};
use super::separation::Separation;
use super::{Flow, Goals};
use crate::error::Result;
use crate::eval::kernels::flow::{Cause, Happening, Stop, System};
use crate::eval::{Depth, Evaluator, Gram, Line, Lines, Orbit, Sums};
use crate::formula::{Graph, Node, Op};
use crate::interval::{Domain, Interval, Lanes, U};
use crate::numeric::levenberg_marquardt::Normal;
use crate::problem::Problem;
use crate::search::Limits;
use crate::tally;
use nalgebra::{DMatrix, DVector};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

/// The accuracy of a step for the sums at each depth, and at a stiff point.
const DERIVATIVES: [f64; 3] = [0.0, 1e-13, 1e-8];
const WHEN_STIFF: f64 = 1e-15;
/// The steps of a point, and those of a stiff one.
const MOST_STEPS: usize = 5000;
const MOST_STIFF_STEPS: usize = 20_000_000;
/// Its later steps are taken to be at most this many times as long as its first.
const MOST_SPEED_UP: f64 = 100.0;
/// After so many stiff points have taken those in vain, no other gets them.
const MOST_FAILURES: usize = 2;
/// One gets them if it seems better than the others by this share.
const CLEAR_GAIN: f64 = 1e-7;
/// The errors of a plain solution would show in a sum of squares below this share of the data's own.
const NEARLY_EXACT: f64 = 1e-10;
/// A box of at most this width is a point.
const POINT: f64 = 1e-14;
/// As in the affine pass over formulas.
const LARGEST: f64 = 1e140;
const LEAST_NORM: f64 = 1e-140;
/// With more states, the second sensitivities would take too long.
const MOST_STATES: usize = 8;

pub struct Squares<'a> {
    flow: Flow<'a>,
    /// That of the plain misfits, if boxes are bounded by those and not by the roots of their losses.
    misfits: Option<Flow<'a>>,
    plain: Plain,
    /// The residuals with their derivatives along `u`; and also along `v`, and along both. The two
    /// directions are further parameters.
    sensitivities: [OnceLock<Integrator<'a>>; 2],
    /// Of the stiff points that have had many steps.
    least_stiff_value: Mutex<Option<f64>>,
    failures: AtomicUsize,
}

fn domain(lines: &[Line]) -> Domain {
    let any = |flag: fn(&Line) -> bool| lines.iter().any(flag);
    Domain { empty: any(|line| line.undefined), partial: any(|line| line.partial), rough: any(|line| line.rough) }
}

fn sum_of_squares(lines: &[Line]) -> Interval {
    lines.iter().fold(Interval::ZERO, |sum, line| sum + line.range.square())
}

/// From residuals and their derivatives by `n` parameters.
fn normal_of(Trajectory { values, gradients }: Trajectory, n: usize) -> Normal {
    let (transposed, residuals) = (DMatrix::from_vec(n, values.len(), gradients), DVector::from_vec(values));
    let (value, slope, matrix) =
        (residuals.norm_squared(), &transposed * &residuals, &transposed * transposed.transpose());
    match value.is_finite() && matrix.iter().all(|x| x.is_finite()) {
        true => Normal { value, slope, matrix },
        false => Normal { value: f64::INFINITY, slope: DVector::zeros(n), matrix: DMatrix::zeros(n, n) },
    }
}

/// A system with its derivatives along `times` directions. Each doubles the states and the outputs.
fn differentiated(system: &System, times: usize) -> System {
    let (mut system, n) = (System { parameters: 3 * system.parameters, ..system.clone() }, system.parameters);
    let System { graph, initial, rates, jumps, outputs, confines, .. } = &mut system;
    let shifted = |op: Op| {
        if let Op::Parameter(i) = op
            && i >= n
        {
            Op::Parameter(i + 2 * n)
        } else {
            op
        }
    };
    let mut values: Vec<Node> = jumps.iter().map(|jump| jump.1).collect();
    for formulas in [&mut *rates, &mut values, &mut *outputs] {
        *formulas = graph.rewrite(formulas, |graph, op| graph.node(shifted(op)));
    }
    for direction in 1..=times {
        let s = rates.len();
        let change = |i: usize| match i {
            _ if i < n => graph.node(Op::Parameter(direction * n + i)),
            _ if i < 3 * n => Graph::ZERO,
            _ => graph.node(Op::Parameter(i + s)),
        };
        let changes: Vec<Node> = (0..3 * n + s).map(change).collect();
        for formulas in [&mut *initial, &mut *rates, &mut values, &mut *outputs] {
            let derivatives = graph.derivatives(formulas, |i| changes[i]);
            formulas.extend(derivatives);
        }
        jumps.extend(jumps.clone().into_iter().map(|(state, value)| (state + s, value)));
    }
    jumps.iter_mut().zip(values).for_each(|(jump, value)| jump.1 = value);
    confines.resize(rates.len(), Interval::ENTIRE);
    system
}

impl<'a> Squares<'a> {
    pub fn new(problem: &Problem, bounds_misfits: bool, limits: Limits<'a>) -> Self {
        let (residuals, (sensitivities, least_stiff_value, failures)) = (problem.residuals(), Default::default());
        let flow = |formulas: &[Node]| Flow::of(problem, formulas, &problem.data, Goals::default(), limits);
        let misfits = bounds_misfits.then(|| flow(&problem.with_plain_squares().residuals()));
        Self {
            flow: flow(&residuals),
            misfits,
            plain: Plain::of(problem, &residuals, &problem.data),
            sensitivities,
            least_stiff_value,
            failures,
        }
    }

    /// The flow by which boxes are bounded.
    pub fn bounded(&self) -> &Flow<'a> {
        self.misfits.as_ref().unwrap_or(&self.flow)
    }

    fn differentiated(&self, times: usize) -> &Integrator<'a> {
        self.sensitivities[times - 1].get_or_init(|| {
            let Integrator { system, schedule, limits, .. } = &self.flow.integrator;
            let (jumps, mut schedule) =
                (system.jumps.len(), (**schedule).clone().with_outputs(schedule.outputs << times));
            // A derivative jumps before what it is taken of, since its formula reads the states before the jump.
            let copies = |stop: &Stop| match stop.happening {
                Happening::Jump(jump) => {
                    (0..1 << times).rev().map(|copy| Happening::Jump(jump + copy * jumps)).collect()
                }
                other => vec![other],
            };
            let stops = schedule.stops.iter().flat_map(|&stop| {
                let gaps = std::iter::once(stop.gap).chain(std::iter::repeat(Interval::ZERO));
                copies(&stop).into_iter().zip(gaps).map(move |(happening, gap)| Stop { happening, gap, ..stop })
            });
            schedule.stops = stops.collect();
            Integrator::new(differentiated(system, times), schedule, *limits)
        })
    }

    fn request(&self, sides: &[Interval], depth: Depth) -> Request {
        let width = self.flow.width(sides);
        let grade = if width <= POINT { Grade::Point } else { Grade::of_width(width) };
        let most_steps = if grade == Grade::Point { MOST_STEPS } else { super::steps_for(width) };
        Request { grade, radius: f64::INFINITY, accuracy: DERIVATIVES[depth as usize], most_steps }
    }

    /// Whether an orbit ran out of steps, at a pace at which many more might take it to the last row.
    fn is_stiff_but_in_reach(&self, orbit: &Orbit) -> bool {
        let Some(loss) = orbit.loss.filter(|loss| loss.cause == Cause::Stiffness) else { return false };
        let stops = &self.flow.integrator.schedule.stops;
        let span = stops.iter().map(|stop| stop.time.hi).fold(loss.time, f64::max) - stops[0].time.lo;
        span * orbit.steps as f64 <= (loss.time - stops[0].time.lo) * MOST_SPEED_UP * MOST_STIFF_STEPS as f64
    }

    /// Whether a stiff point seems clearly better than any before it.
    fn is_worth_many_steps(&self, sides: &[Interval]) -> bool {
        let point: Vec<f64> = sides.iter().map(|side| side.middle()).collect();
        let value: f64 = self.plain.solve(&point, false, Precision::Fine, 1.0).values.iter().map(|r| r * r).sum();
        let mut least = self.least_stiff_value.lock().expect("no holder panics");
        let is_better = value < (1.0 - CLEAR_GAIN) * least.unwrap_or(f64::INFINITY);
        *least = is_better.then_some(value).or(*least);
        is_better && self.failures.load(Relaxed) < MOST_FAILURES
    }

    /// The orbit of one box, and whether it was lost and has the exact solution of a linear system.
    fn orbit(&self, host: &mut dyn Evaluator, sides: &[Interval]) -> (Orbit, bool) {
        let (mut orbit, work) = self.flow.integrator.run_one(host, self.request(sides, Depth::Value), sides);
        let linear = self.flow.linear.as_ref().filter(|_| orbit.loss.is_some());
        let of_exact = linear.and_then(|linear| linear.improve(host, &mut orbit));
        tally::charge(work + of_exact.unwrap_or(0));
        (orbit, of_exact.is_some())
    }

    /// A stiff point without an exact solution gets very many short steps of a low order.
    pub fn value(&self, host: &mut dyn Evaluator, sides: &[Interval]) -> (Interval, Domain) {
        let ((mut orbit, is_exact), request) = (self.orbit(host, sides), self.request(sides, Depth::Value));
        let is_stiff_point = request.grade == Grade::Point && self.is_stiff_but_in_reach(&orbit);
        if is_stiff_point && !is_exact && self.is_worth_many_steps(sides) {
            let request =
                Request { grade: Grade::StiffPoint, accuracy: WHEN_STIFF, most_steps: MOST_STIFF_STEPS, ..request };
            let (again, work) = self.flow.integrator.run_one(host, request, sides);
            self.failures.fetch_add(usize::from(again.loss.is_some()), Relaxed);
            tally::charge(work);
            orbit = again;
        }
        (sum_of_squares(&orbit.lines.lines), domain(&orbit.lines.lines))
    }

    /// A guess at the sum of squares, in the first `share` of each run.
    pub fn rough_value(&self, point: &[f64], share: f64) -> f64 {
        let value: f64 = self.plain.solve(point, false, Precision::Rough, share).values.iter().map(|r| r * r).sum();
        if value.is_nan() { f64::INFINITY } else { value }
    }

    /// Of the first `share` of each run.
    pub fn normal(&self, point: &[f64], precision: Precision, share: f64) -> Normal {
        normal_of(self.plain.solve(point, true, precision, share), point.len())
    }

    /// Of all rows. A fit that is nearly exact takes its residuals from their enclosures: the minimizer
    /// of the plain solution would be too far from the true one for the gap to close.
    pub fn finest_normal(&self, host: &mut dyn Evaluator, point: &[f64]) -> Normal {
        let mut found = self.plain.solve(point, true, Precision::Fine, 1.0);
        if found.values.iter().map(|r| r * r).sum::<f64>() < NEARLY_EXACT * self.plain.data_size {
            let (orbit, _) = self.orbit(host, &Vec::from_iter(point.iter().map(|&x| Interval::point(x))));
            for (residual, line) in found.values.iter_mut().zip(&orbit.lines.lines) {
                let is_off = !line.undefined && !line.range.contains(*residual) && line.range.width().is_finite();
                *residual = if is_off { line.range.middle() } else { *residual };
            }
        }
        normal_of(found, point.len())
    }

    /// As [`Evaluator::sums`] over one box, with derivatives along the columns of `basis`.
    pub fn sums(
        &self,
        evaluator: &mut dyn Evaluator,
        basis: &DMatrix<f64>,
        depth: Depth,
        sums: &mut Sums,
    ) -> Result<()> {
        let (integrator, request) = (&self.flow.integrator, self.request(&sums.sides, depth));
        let (k, m, mut own) = (basis.ncols(), integrator.schedule.outputs, [Orbit::over(sums.sides.clone())]);
        tally::charge(integrator.run(evaluator, request, &mut own)?);
        let lines = &own[0].lines.lines;
        *sums = Sums { value: sum_of_squares(lines), domain: domain(lines), ..Sums::over(sums.sides.clone()) };
        if depth == Depth::Value || sums.domain.rough || integrator.system.states() > MOST_STATES {
            return Ok(());
        }
        let times = depth as usize;
        let pairs: Vec<(usize, usize)> =
            (0..k).flat_map(|i| (if times == 2 { 0 } else { i }..=i).map(move |j| (i, j))).collect();
        let column = |i: usize| (0..basis.nrows()).map(move |at| Interval::point(basis[(at, i)]));
        let along = |&(i, j): &(usize, usize)| {
            Orbit::over(sums.sides.iter().copied().chain(column(i)).chain(column(j)).collect())
        };
        let mut batch: Vec<Orbit> = pairs.iter().map(along).collect();
        tally::charge(self.differentiated(times).run(evaluator, request, &mut batch)?);
        let batch: Vec<Lines> = batch.into_iter().map(|orbit| orbit.lines).collect();
        if batch.iter().any(|lines| domain(&lines.lines).rough) {
            return Ok(());
        }
        sums.hessian = vec![Interval::ZERO; if times == 2 { k * k } else { 0 }];
        for (&(i, j), lines) in pairs.iter().zip(&batch) {
            // Twice the sum of `term` over the residuals, from `e`, `e_u`, `e_v` and `e_uv`.
            let twice = |term: &dyn Fn(&[Interval]) -> Interval| {
                let terms = lines.lines.chunks(m << times).flat_map(|row| {
                    (0..m).map(move |at| term(&row[at..].iter().step_by(m).map(|line| line.range).collect::<Vec<_>>()))
                });
                terms.fold(Interval::ZERO, |sum, term| sum + term) * Interval::point(2.0)
            };
            sums.gradient.extend((i == j).then(|| twice(&|e| e[0] * e[1])));
            if times == 2 {
                let entry = twice(&|e| e[0] * e[3] + if i == j { e[1].square() } else { e[1] * e[2] });
                (sums.hessian[i * k + j], sums.hessian[j * k + i]) = (entry, entry);
            }
        }
        Ok(())
    }

    /// As [`Evaluator::gram`], for a model without coefficients. Returns the work.
    pub fn gram(&self, evaluator: &mut dyn Evaluator, radius: f64, batch: &mut [Gram]) -> Result<u64> {
        let flow = self.bounded();
        let mut orbits: Vec<Orbit> = batch.iter().map(|gram| Orbit::over(gram.sides.clone())).collect();
        let (work, mut separation) = (flow.orbits(evaluator, &mut orbits, radius)?, Separation::default());
        let is_single_precision = evaluator.precision() > f64::EPSILON;
        for (gram, orbit) in batch.iter_mut().zip(orbits) {
            let (lines, mut floor) = (&orbit.lines, sum_of_squares(&orbit.lines.lines).lo);
            if floor <= radius * radius {
                let grade = flow.grade(evaluator, &lines.sides);
                floor = floor.max(separation.bound(&orbit, &flow.integrator.kernel(grade).monomials));
            }
            // A box that is ruled out needs no matrix.
            set_matrix(gram, lines, if floor > radius.mul_up(radius) { 0 } else { lines.lines.len() });
            (gram.floor, gram.undefined) = (floor.min(f64::MAX), domain(&lines.lines).empty);
            gram.saturated = is_single_precision && gram.weight == 0.0 && flow.is_small(&lines.sides);
            (gram.is_hopeless, gram.frame) = (lines.is_hopeless, orbit.lines.frame);
        }
        Ok(work)
    }
}

/// Sets the matrix, the remainder, the weight and the blame, from the first `count` lines.
fn set_matrix(gram: &mut Gram, lines: &Lines, count: usize) {
    let n = lines.frame.len();
    let (mut triangle, mut remainder, mut row) = (vec![0.0; (n + 1) * (n + 2) / 2], 0.0, vec![0.0; n + 1]);
    (gram.weight, gram.blame) = (0.0, vec![0.0; n]);
    for (place, line) in lines.lines[..count].iter().enumerate() {
        let ((slopes, blames), excess) = (lines.terms(place), line.error / gram.scale);
        let share = excess.min(1.0).powi(2) / (blames.iter().sum::<f64>() + 1e-290);
        gram.blame.iter_mut().zip(blames).for_each(|(sum, blame)| *sum += share * blame);
        if line.error <= LARGEST {
            let (weight, mut rest) = (excess.max(1.0).powi(-2).min(1.0), &mut triangle[..]);
            row.iter_mut().zip([line.centre].iter().chain(slopes)).for_each(|(own, x)| *own = x * weight);
            for a in 0..=n {
                let sums = rest.split_off_mut(..=a).expect("a triangle has them");
                sums.iter_mut().zip(&row).for_each(|(sum, x)| *sum += x * row[a]);
            }
            (remainder, gram.weight) = (remainder + (weight * line.error).powi(2), gram.weight + weight * weight);
        }
    }
    gram.set_matrix(n + 1, |at| triangle[at]);
    // A product passes through 3 roundings, and one for each line.
    (gram.error, gram.least_norm) = ((count + 12) as f64 * U * 1.01, LEAST_NORM);
    gram.remainder = remainder.sqrt() * (1.0 + gram.error) + LEAST_NORM;
}
