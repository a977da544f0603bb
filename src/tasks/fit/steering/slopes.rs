//! Guesses the slope of each row's loss where the linearised fit of a cell is best. Those slopes
//! cancel in every variable that is free there, and so give the dual bound its largest value.
//!
//! Newton's method takes the steps, each a least-squares problem within the cell. A loss with a sharp
//! bend is smoothed, the less the nearer the bound must come.

use crate::eval::{Gram, Lines};
use crate::interval::lanes::{OnLanes, Simd};
use crate::interval::{Interval, Lanes};
use crate::tally;
use crate::tasks::fit::proof::dual::LinearRows;
use crate::tasks::fit::proof::loss::RowLoss;
use crate::tasks::fit::proof::relaxation::Relaxation;
use crate::tasks::fit::proof::tableau::Padded;

const MOST_STEPS: usize = 40;
const MOST_HALVINGS: usize = 12;
/// The steps end once the bound lacks no more than this share of what it loses anyway.
const NEAR_ENOUGH: f64 = 0.1;
/// They also end if the errors cost this share of the best value, and no slopes could discard the cell.
const WIDE: f64 = 0.02;
/// The smoothing shrinks by at most this factor in a step.
const SHARPENING: f64 = 0.2;
/// Where a loss is straight, it counts as having this share of the bend of a parabola through zero.
const LEAST_BEND: f64 = 1e-3;
/// Below this share of its count, a deviance is continued as a parabola.
const LEAST_MEAN: f64 = 1e-3;

/// About the loss of a misfit of this size.
fn rough_loss(loss: RowLoss, size: f64) -> f64 {
    match loss {
        RowLoss::Squares => size * size,
        RowLoss::Huber(scale) | RowLoss::SoftL1(scale) => size * size.min(2.0 * scale.lo),
        RowLoss::Absolute => size,
        RowLoss::Poisson(count) => size * (size / count.lo.max(1e-300)).min(2.0),
    }
}

/// About the size of a misfit that has this loss.
pub fn rough_size(loss: RowLoss, value: f64) -> f64 {
    loss.most_square(value).sqrt().clamp(1e-135, 1e135)
}

/// The value, the slope and the bend of a loss at `r`, smoothed so as to lose about `blur`. `dual` is the
/// last guess at the slope: with it, the bend of `sqrt(r^2 + h^2)` is that of a primal-dual method.
#[inline]
fn smoothed(loss: RowLoss, r: f64, blur: f64, dual: f64) -> [f64; 3] {
    let hyperbola = |steepest: f64, least_width: f64| {
        let width = (blur / steepest).max(least_width);
        let length = (r * r + width * width).sqrt().max(1e-150);
        let (own, last) = (r / length, (dual / steepest).clamp(-1.0, 1.0));
        let bend = (1.0 - own * last).max((width / length).powi(2));
        [steepest * r * r / (length + width), steepest * own, steepest * bend / length]
    };
    match loss {
        RowLoss::Squares => [r * r, 2.0 * r, 2.0],
        RowLoss::Huber(Interval { lo: scale, .. }) if blur < scale * scale => match r.abs() <= scale {
            true => [r * r, 2.0 * r, 2.0],
            false => [scale * (2.0 * r.abs() - scale), 2.0 * scale.copysign(r), LEAST_BEND * 2.0 * scale / r.abs()],
        },
        RowLoss::Huber(scale) | RowLoss::SoftL1(scale) => hyperbola(2.0 * scale.lo, scale.lo),
        RowLoss::Absolute => hyperbola(1.0, 0.0),
        // A count of zero becomes a small one, which keeps the mean positive.
        RowLoss::Poisson(count) => {
            let (mean, count) = (count.lo - r, if count.lo > 0.0 { count.lo } else { (0.5 * blur).min(0.1) });
            let at = mean.max(LEAST_MEAN * count).max(1e-150);
            let (slope, bend, beyond) = (2.0 * (count / at - 1.0), 2.0 * count / at / at, at - mean);
            let value = 2.0 * (at - count + count * (count / at).ln());
            [value + beyond * (slope + 0.5 * bend * beyond), slope + bend * beyond, bend]
        }
    }
}

/// The slope nearest to this one that a loss has, and the value at zero of the tangent with that slope.
fn tangent(loss: RowLoss, slope: f64) -> (f64, f64) {
    let within = |steepest: f64| slope.clamp(-steepest, steepest);
    match loss {
        RowLoss::Squares => (slope, -0.25 * slope * slope),
        RowLoss::Huber(scale) => (within(2.0 * scale.lo), -0.25 * within(2.0 * scale.lo).powi(2)),
        RowLoss::SoftL1(Interval { lo: scale, .. }) => {
            let slope = within(2.0 * scale);
            (slope, -0.5 * slope * slope / (1.0 + (1.0 - (0.5 * slope / scale).powi(2)).max(0.0).sqrt()))
        }
        RowLoss::Absolute => (within(1.0), 0.0),
        RowLoss::Poisson(Interval::ZERO) => (slope.max(-2.0), 0.0),
        RowLoss::Poisson(count) => {
            let half = (0.5 * slope).max(1e-6 - 1.0);
            (2.0 * half, 2.0 * count.lo * (half.ln_1p() - half))
        }
    }
}

/// The loss at `r`, or about that where it is undefined.
fn value(loss: RowLoss, r: f64) -> f64 {
    match loss {
        RowLoss::Poisson(Interval::ZERO) => 2.0 * r.abs(),
        _ => smoothed(loss, r, 0.0, 0.0)[0],
    }
}

/// Leaves in the relaxation about where its squares are least. False if the numbers are too large.
struct Minimize<'a> {
    relaxation: &'a mut Relaxation,
    gram: &'a Gram,
    ranges: &'a [Interval],
}

impl OnLanes for Minimize<'_> {
    type Output = bool;

    fn run<L: Lanes>(self) -> bool {
        L::enter(
            #[inline(always)]
            || {
                let shape = Padded::<L, 0>::new(self.ranges.len());
                let is_usable = self.relaxation.set(shape, self.gram, self.ranges);
                if is_usable {
                    self.relaxation.lower_bound(shape, 0.0);
                }
                is_usable
            },
        )
    }
}

#[derive(Clone, Copy, Default)]
struct RowState {
    weight: f64,
    misfit: f64,
    /// Of the smoothed loss.
    gradient: f64,
    bend: f64,
    /// The change of the misfit in a whole step.
    change: f64,
    slope: f64,
    best_slope: f64,
}

#[derive(Default)]
pub struct Slopes {
    states: Vec<RowState>,
    gram: Gram,
    relaxation: Relaxation,
    /// About where the weighted losses of the linear rows are least, and that value.
    pub point: Vec<f64>,
    pub value: f64,
    /// About what the rows' errors cost the bound.
    pub loss: f64,
}

impl Slopes {
    /// The slope and the weight of each row.
    pub fn guesses(&self) -> impl Iterator<Item = (f64, f64)> {
        self.states.iter().map(|state| (state.best_slope, state.weight))
    }

    /// A row whose error alone has a loss above the square of `scale` loses weight, as under squares.
    /// The bound is wanted to `tolerance`, and need not exceed `upper`.
    pub fn find(&mut self, rows: &LinearRows, scale: f64, upper: f64, tolerance: f64, simd: Simd) {
        self.point = rows.ranges.iter().map(|range| range.middle()).collect();
        self.states.clear();
        for (row, entries) in rows.rows.iter().zip(rows.entries()) {
            let weight = (scale * scale / rough_loss(row.loss, row.error)).min(1.0).powi(2);
            let misfit = entries.iter().zip(&self.point).map(|(entry, x)| entry * x).sum();
            self.states.push(RowState { weight, misfit, ..RowState::default() });
        }
        let count = self.states.iter().map(|state| state.weight).sum::<f64>().max(1.0);
        (self.value, self.loss) = (self.total(rows, |loss, state| value(loss, state.misfit)), 0.0);
        // Slopes of zero give a bound of zero.
        let (mut blur, mut best) = (self.value / count, 0.0);
        for step in 0..MOST_STEPS {
            tally::charge((rows.rows.len() * (60 + rows.ranges.len().pow(2))) as u64);
            let Some(target) = self.newton_step(rows, blur.max(1e-300), simd) else { break };
            let (dual, loss) = self.dual_value(rows);
            self.loss = if dual - loss > best || best == 0.0 { loss } else { self.loss };
            if dual - loss > best {
                best = dual - loss;
                self.states.iter_mut().for_each(|state| state.best_slope = state.slope);
            }
            self.move_toward(rows, &target, blur.max(1e-300));
            self.value = self.total(rows, |loss, state| value(loss, state.misfit));
            let (lacks, allowed) = (
                self.value - self.loss - best,
                NEAR_ENOUGH * self.loss.max(tolerance).max(upper.min(2.0 * self.value) - self.value),
            );
            let is_too_wide = step > 0 && self.value - self.loss < upper && self.loss > WIDE * upper.min(self.value);
            if best > upper + tolerance || lacks <= allowed || is_too_wide {
                break;
            }
            blur = (SHARPENING * lacks / count).clamp(SHARPENING * blur, blur).max(0.5 * allowed / count).min(blur);
        }
    }

    fn total(&self, rows: &LinearRows, of: impl Fn(RowLoss, &RowState) -> f64) -> f64 {
        rows.rows.iter().zip(&self.states).map(|(row, state)| state.weight * of(row.loss, state)).sum()
    }

    /// Where the quadratic model is least. Its slopes there cancel, whether or not the step is good.
    fn newton_step(&mut self, rows: &LinearRows, blur: f64, simd: Simd) -> Option<Vec<f64>> {
        for (row, state) in rows.rows.iter().zip(&mut self.states) {
            [_, state.gradient, state.bend] = smoothed(row.loss, state.misfit, blur, state.slope);
        }
        let weighing = self
            .states
            .iter()
            .map(|state| ((state.weight * state.bend).sqrt(), state.misfit - state.gradient / state.bend));
        rows.multiply(&mut self.gram, weighing);
        // That entry is huge where a loss is nearly straight, and would only end the method early.
        self.gram.matrix[0] = self.gram.matrix[0].min(1e6 * self.value).max(1e-280);
        simd.run(Minimize { relaxation: &mut self.relaxation, gram: &self.gram, ranges: &rows.ranges }).then_some(())?;
        let target: Vec<f64> = rows
            .ranges
            .iter()
            .enumerate()
            .map(|(a, range)| self.relaxation.guess(a).max(range.lo).min(range.hi))
            .collect();
        for ((row, entries), state) in rows.rows.iter().zip(rows.entries()).zip(&mut self.states) {
            state.change = entries.iter().zip(&target).map(|(entry, x)| entry * x).sum::<f64>() - state.misfit;
            state.slope = tangent(row.loss, state.gradient + state.bend * state.change).0;
        }
        self.states.iter().all(|state| state.slope.is_finite()).then_some(target)
    }

    /// The bound for the present slopes if the rows had no errors, and what those cost.
    fn dual_value(&self, rows: &LinearRows) -> (f64, f64) {
        let (mut sums, mut loss) = (vec![0.0; rows.ranges.len()], 0.0);
        for ((row, entries), state) in rows.rows.iter().zip(rows.entries()).zip(&self.states) {
            let slope = state.weight * state.slope;
            sums.iter_mut().zip(entries).for_each(|(sum, entry)| *sum += slope * entry);
            loss += slope.abs() * row.error;
        }
        let linear: f64 = sums.iter().zip(&rows.ranges).map(|(sum, range)| (sum * range.lo).min(sum * range.hi)).sum();
        (linear + self.total(rows, |loss, state| tangent(loss, state.slope).1), loss)
    }

    fn move_toward(&mut self, rows: &LinearRows, target: &[f64], blur: f64) {
        let at = |share: f64| {
            self.total(rows, |loss, state| smoothed(loss, state.misfit + share * state.change, blur, 0.0)[0])
        };
        let (now, mut shares) = (at(0.0), (0..MOST_HALVINGS).map(|halvings| 0.5f64.powi(halvings as i32)));
        let share = shares.find(|&share| at(share) <= now).unwrap_or(0.0);
        self.states.iter_mut().for_each(|state| state.misfit += share * state.change);
        self.point.iter_mut().zip(target).for_each(|(x, target)| *x += share * (target - *x));
    }

    /// Puts in `gram` what steering reads there under squares: the weight, the blames, and the remainder
    /// that would cost a fit with the value `upper` as much.
    pub fn describe(&self, rows: &LinearRows, lines: &Lines, upper: f64, gram: &mut Gram) {
        let (bases, mut counted) = (gram.narrowed.len() + 1, rows.rows.iter().zip(&self.states).peekable());
        let (mut loss, mut own) = (self.loss, vec![0.0; gram.frame.len()]);
        gram.blame = own.clone();
        for place in 0..lines.lines.len() / bases {
            let excess = counted.next_if(|(row, _)| row.place == place).map_or(1.0, |(row, state)| {
                loss += state.weight * rough_loss(row.loss, row.error);
                ((rough_loss(row.loss, row.error) + (state.best_slope * row.error).abs()) / gram.scale.powi(2)).min(1.0)
            });
            own.fill(0.0);
            for (k, size) in
                [1.0].into_iter().chain(gram.narrowed.iter().map(|range| range.magnitude().min(1e100))).enumerate()
            {
                own.iter_mut()
                    .zip(lines.terms(place * bases + k).1)
                    .for_each(|(sum, blame)| *sum += size * blame.min(1e180));
            }
            let share = excess / (own.iter().sum::<f64>() + 1e-290);
            gram.blame.iter_mut().zip(&own).for_each(|(sum, blame)| *sum += blame * share);
        }
        let upper = upper.min(1e300);
        gram.weight = self.states.iter().map(|state| state.weight).sum();
        gram.remainder = loss / ((upper + loss).sqrt() + upper.sqrt()).max(1e-300);
    }
}
