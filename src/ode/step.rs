//! One Taylor step of order `K`: its length, and the proof that it is valid.
//!
//! Let `y_k(Y)` be the Taylor coefficients for the step `h`, over the states `Y` at its start. If
//! `sum_(k<K) [0, 1]^k y_k(Y) + [0, 1] y_K(Z)` lies in the interior of a box `Z` on which the rates
//! are smooth, no solution leaves `Z` during the step: by Taylor's theorem it would be in the
//! interior at the first time that it reached the boundary. `y_K(Z)` then holds the remainder. For
//! `K = 1`, this is the mean value theorem, which needs no smoothness.

use super::Flow;
use super::state::State;
use crate::eval::{Batch, Network};
use crate::formula::{Graph, Node, Op};
use crate::interval::{Interval, U};

pub const HIGHEST_ORDER: usize = 12;
/// The remainder of a step may be this share of the square of the relative width of the states,
/// which is the order of what linearising loses.
const TOLERANCE: f64 = 0.02;

/// The inputs of its networks are the parameters, the states, the time and the step.
pub struct Stepper {
    pub order: usize,
    /// The rates, and then the coefficients from order 1 on.
    pub series: Network,
    /// The sum of the coefficients from order 1 to `K - 1`.
    pub advance: Network,
}

impl Flow<'_> {
    pub(super) fn stepper(&self, order: usize) -> &Stepper {
        self.steppers[order].get_or_init(|| {
            let (mut graph, rates, n) = (self.graph.clone(), &self.ode.rates, self.parameters);
            let (s, inputs) = (rates.len(), n + rates.len() + 2);
            let leaves: Vec<Node> = (n..inputs).map(|i| graph.node(Op::Parameter(i))).collect();
            let series = graph.taylor(&leaves[..s], rates, [leaves[s], leaves[s + 1]], order);
            let sum = |i: usize| series[..order - 1].iter().rfold(Graph::ZERO, |sum, terms| graph.add(sum, terms[i]));
            let sums: Vec<Node> = (0..s).map(sum).collect();
            Stepper {
                order,
                series: Network::new(&graph, &[rates.clone(), series.concat()].concat(), inputs, s, 0),
                advance: Network::new(&graph, &sums, inputs, s, s),
            }
        })
    }
}

/// A step that is being chosen.
#[derive(Clone, Default)]
pub struct Step {
    pub length: f64,
    /// `Z`, and how far the remainder may reach within it.
    pub tube: Vec<Interval>,
    margins: Vec<f64>,
    tolerances: Vec<f64>,
    pub remainders: Vec<Interval>,
}

impl Step {
    /// Guesses a length up to `longest`, from the series of box `at` for the step `trial`, and a
    /// tube for it. Nothing if the series has overflowed. `floor` is the least relative tolerance.
    pub fn propose(
        &mut self,
        state: &State,
        order: usize,
        (series, at): (&Batch, usize),
        [trial, longest]: [f64; 2],
        floor: f64,
    ) -> Option<()> {
        let s = state.ranges.len();
        let term = |k: usize, i: usize| series.ranges.get(at, k * s + i);
        ((0..s).flat_map(|i| (1..=order).map(move |k| term(k, i).magnitude())).sum::<f64>() < 1e200).then_some(())?;
        let size = |i: usize| {
            state.ranges[i].magnitude()
                + term(1, i).magnitude().min(1e3 * state.peaks[i].max(term(order.min(2), i).magnitude()))
                + 1e-3 * state.peaks[i]
        };
        let least = 1e-6 * (0..s).map(size).fold(1e-200, f64::max);
        let relative = |i: usize| 0.5 * (state.ranges[i].width() + term(1, i).width()) / (size(i) + least);
        let width = (0..s).map(relative).fold(0.0, f64::max).min(1.0);
        // At order 1, the remainder is as wide as the states however short the step.
        let share = floor + if order == 1 { 0.1 * width } else { TOLERANCE * width * width };
        self.tolerances.splice(.., (0..s).map(|i| share * (size(i) + least)));
        // Only the width of the last term counts, which is a part of its size.
        let last = |i: usize| if order == 1 { term(1, i).width() } else { 0.3 * term(order, i).magnitude() };
        let room = (0..s).map(|i| self.tolerances[i] / last(i).abs()).fold(f64::INFINITY, f64::min);
        self.length = (trial * room.powf(1.0 / order as f64).min(3.0)).min(longest);
        let ratio = self.length / trial;
        self.tube.clear();
        self.margins.clear();
        for (i, range) in state.ranges.iter().enumerate() {
            let (mut lo, mut hi, mut power) = (range.lo, range.hi, ratio);
            for k in 1..order {
                (lo, hi, power) =
                    (lo + term(k, i).lo.min(0.0) * power, hi + term(k, i).hi.max(0.0) * power, power * ratio);
            }
            let margin = 3.0 * term(order, i).magnitude() * power + 0.05 * (hi - lo) + 2.0 * self.tolerances[i];
            // Each term has taken under 2 K roundings, and each end K + 2 more.
            let reach = margin + (3 * order + 8) as f64 * U * (range.magnitude() + (hi - lo) + margin);
            self.margins.push(margin);
            self.tube.push(Interval::new(lo - reach, hi + reach));
        }
        self.tube.iter().all(|side| side.magnitude() < 1e200).then_some(())
    }

    /// The share of the length that is valid and accurate, by the series of box `at` over the tube.
    /// Takes on its last terms.
    pub fn check(&mut self, order: usize, series: &Batch, at: usize) -> f64 {
        let s = self.tube.len();
        self.remainders.splice(.., (0..s).map(|i| series.ranges.get(at, order * s + i)));
        let room = |i: usize| {
            (0.9 * self.margins[i] / self.remainders[i].magnitude().abs())
                .min(4.0 * self.tolerances[i] / self.remainders[i].width().abs())
        };
        let room = (0..s).map(room).fold(1.0, f64::min);
        room.powf(1.0 / order as f64)
    }

    /// Scales the remainders to a step that is no longer. False unless that step is proved valid.
    pub fn shorten(&mut self, order: usize, step: Interval) -> bool {
        let [lo, hi] = [step.lo, step.hi].map(|end| (0..order).fold(1.0, |power, _| power * (end / self.length)));
        let rounding = (2 * order + 4) as f64 * U;
        self.remainders.iter_mut().zip(&self.margins).fold(step.hi <= self.length, |is_valid, (x, &margin)| {
            let (size, slack) = (x.magnitude(), x.magnitude() * (hi * rounding + 1e-290) + 1e-290);
            *x = Interval::new((x.lo * lo).min(x.lo * hi) - slack, (x.hi * lo).max(x.hi * hi) + slack);
            is_valid && size < 1e200 && x.magnitude() < margin
        })
    }
}
