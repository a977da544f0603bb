//! The set of states that a box of parameters has reached.
//!
//! For the parameters `p = c + w t`, the state is `centre + A t + B r + e`, for some `r` in
//! [-1, 1]^s and `|e| <= extra`. `B` turns with the flow, so that errors are not wrapped in a box
//! at every step. Arithmetic rounds to nearest, with an a-priori bound on its error.

use crate::eval::{Batch, Network};
use crate::interval::{Interval, U};

/// Covers underflow in any sum here.
const UNDERFLOW: f64 = 1e-290;

/// A row of numbers for each of some quantities: its centre, `extra`, and its rows of `A` and `B`.
#[derive(Clone, Default)]
pub struct Forms {
    numbers: Vec<f64>,
    n: usize,
    width: usize,
}

pub const CENTRE: usize = 0;
const EXTRA: usize = 1;
const SLOPES: usize = 2;

impl Forms {
    /// Zeros, with `n` columns of `A` and `errors` of `B`.
    pub fn reset(&mut self, count: usize, n: usize, errors: usize) {
        (self.n, self.width) = (n, SLOPES + n + errors);
        self.numbers.clear();
        self.numbers.resize(count * self.width, 0.0);
    }

    pub fn row(&self, i: usize) -> &[f64] {
        &self.numbers[i * self.width..][..self.width]
    }

    pub fn slopes(&self, i: usize) -> &[f64] {
        &self.row(i)[SLOPES..][..self.n]
    }

    fn rounded_up(&self, sum: f64) -> f64 {
        sum * (1.0 + (2 * self.width + 4) as f64 * U)
    }

    /// At least the length of all that is not linear in `t`.
    pub fn error(&self, i: usize) -> f64 {
        self.rounded_up(self.row(i)[EXTRA] + length(&self.row(i)[SLOPES + self.n..]))
    }

    /// The whole line if a number has overflowed.
    pub fn range(&self, i: usize) -> Interval {
        let (centre, radius) = (self.row(i)[CENTRE], self.rounded_up(length(&self.row(i)[EXTRA..])));
        let radius = radius + 2.0 * U * (centre.abs() + radius);
        if radius < 1e280 { Interval::new(centre - radius, centre + radius) } else { Interval::ENTIRE }
    }
}

pub fn length(numbers: &[f64]) -> f64 {
    numbers.iter().map(|x| x.abs()).sum()
}

#[derive(Clone, Default)]
pub struct State {
    pub forms: Forms,
    /// Each state also lies in this.
    pub ranges: Vec<Interval>,
    /// The largest size that the linear part of each state has had.
    pub peaks: Vec<f64>,
    /// A guess at each branched parameter's share in the errors.
    pub blames: Vec<f64>,
}

/// One box of a sweep whose inputs are the parameters, the states and then anything else.
pub struct Swept<'a> {
    pub network: &'a Network,
    pub batch: &'a Batch,
    pub at: usize,
    /// For each parameter, its place in the frame.
    pub places: &'a [Option<usize>],
    pub frame: &'a [(f64, f64)],
}

impl State {
    /// The outputs of a sweep, each plus its own state and an interval of `added` if there are any.
    /// Each of the `s` columns of `B` and each `extra` has a column in their `B`.
    pub fn compose(&self, swept: &Swept, added: &[Interval], forms: &mut Forms) {
        let (Swept { network, batch, at, places, frame }, n, s) = (swept, swept.frame.len(), self.ranges.len());
        forms.reset(network.cones.len(), n, 2 * s);
        for (output, (cone, row)) in network.cones.iter().zip(forms.numbers.chunks_exact_mut(forms.width)).enumerate() {
            // `size` sums the magnitudes of all products, and `count` bounds the roundings of each.
            let (mut size, count) = (0.0, cone.terms.len() + 12);
            let mut add_interval = |row: &mut [f64], factor: f64, x: Interval| {
                row[CENTRE] += factor * (0.5 * x.lo + 0.5 * x.hi);
                row[EXTRA] += factor.abs() * (0.5 * x.hi - 0.5 * x.lo);
                size += factor.abs() * (x.magnitude() + UNDERFLOW);
            };
            add_interval(row, 1.0, batch.offsets.get(*at, output));
            added.get(output).inspect(|&&x| add_interval(row, 1.0, x));
            let terms = cone.terms.clone().map(|term| (network.terms[term].0, batch.slopes.get::<f64>(*at, term)));
            let own = (!added.is_empty()).then_some((places.len() + output, 1.0));
            let mut linear = 0.0;
            for (input, slope) in terms.chain(own).filter(|&(_, slope)| slope != 0.0) {
                match (places.get(input), input.wrapping_sub(places.len())) {
                    (Some(&Some(j)), _) => {
                        row[CENTRE] += slope * frame[j].0;
                        row[SLOPES + j] += slope * frame[j].1;
                        linear += slope.abs() * (frame[j].0.abs() + frame[j].1);
                    }
                    (None, k) if k < s => {
                        let from = self.forms.row(k);
                        row[CENTRE] += slope * from[CENTRE];
                        row[SLOPES..].iter_mut().zip(&from[SLOPES..]).for_each(|(sum, x)| *sum += slope * x);
                        row[SLOPES + n + s + k] += slope * from[EXTRA];
                        linear += slope.abs() * length(from);
                    }
                    _ => add_interval(row, slope, batch.sides.get(*at, input)),
                }
            }
            row[EXTRA] += (size + linear) * (count as f64 * 1.1 * U) + UNDERFLOW;
        }
    }

    /// Adds the guesses of a sweep at whose fault the width of an output's offset is, times `weight`.
    pub fn blame(&self, swept: &Swept, output: usize, weight: f64, blames: &mut [f64]) {
        for term in swept.network.cones[output].terms.clone() {
            let (input, blame) = (swept.network.terms[term].0, weight * swept.batch.blames.get::<f64>(swept.at, term));
            match (swept.places.get(input), input.wrapping_sub(swept.places.len())) {
                (Some(&Some(j)), _) => blames[j] += blame,
                (None, k) if k < self.ranges.len() => {
                    let (slopes, share) =
                        (self.forms.slopes(k), blame / (length(self.forms.slopes(k)) + self.forms.error(k)));
                    blames.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += (share * slope.abs()).max(0.0));
                }
                _ => {}
            }
        }
    }

    /// Takes on composed forms, whose `B` it reduces to `s` columns by Gram-Schmidt, as in Lohner's method.
    ///
    /// Each column of the old `B` is the sum of multiples `x` of the chosen columns `q`, plus a rest.
    /// So the new column is `q sum |x|`, and the rests go to `extra`, whatever `q` and `x` are.
    pub fn take(&mut self, forms: &mut Forms, weights: &mut Vec<f64>) {
        let (n, width, s) = (forms.n, forms.width, forms.numbers.len() / forms.width);
        self.forms.reset(s, n, s);
        self.peaks.resize(s, 0.0);
        let (new, narrow) = (&mut self.forms.numbers, self.forms.width);
        for (i, (to, from)) in new.chunks_exact_mut(narrow).zip(forms.numbers.chunks_exact(width)).enumerate() {
            to[..SLOPES + n].copy_from_slice(&from[..SLOPES + n]);
            to[EXTRA] += length(&from[SLOPES + n..]) * ((2 * s + 4) as f64 * U);
            self.peaks[i] = self.peaks[i].max(from[CENTRE].abs() + length(&from[SLOPES..SLOPES + n]));
        }
        weights.clear();
        weights.extend(self.peaks.iter().enumerate().map(|(i, peak)| 1.0 / (peak + forms.error(i) + 1e-150)));
        let (old, columns) = (&mut forms.numbers, SLOPES + n..width);
        for target in SLOPES + n..narrow {
            let square = |old: &[f64], m: usize| (0..s).map(|i| (old[i * width + m] * weights[i]).powi(2)).sum::<f64>();
            let largest = columns.clone().map(|m| (square(old, m), m)).max_by(|a, b| a.0.total_cmp(&b.0));
            let Some((norm, pivot)) = largest.filter(|&(norm, _)| norm > 1e-200) else { break };
            (0..s).for_each(|i| new[i * narrow + target] = old[i * width + pivot]);
            let mut reach = 0.0;
            for m in columns.clone() {
                let x = (0..s)
                    .map(|i| new[i * narrow + target] * weights[i] * (old[i * width + m] * weights[i]))
                    .sum::<f64>()
                    / norm;
                (0..s).for_each(|i| old[i * width + m] -= new[i * narrow + target] * x);
                reach += x.abs();
            }
            for row in new.chunks_exact_mut(narrow) {
                row[target] *= reach;
                row[EXTRA] += row[target].abs() * ((4 * s + 8) as f64 * U);
            }
        }
        for (to, from) in new.chunks_exact_mut(narrow).zip(old.chunks_exact(width)) {
            to[EXTRA] = (to[EXTRA] + length(&from[columns.clone()])) * (1.0 + (4 * s + 8) as f64 * U) + UNDERFLOW;
        }
    }

    /// Whether the error of some state exceeds all that is known of it.
    pub fn is_vague(&self) -> bool {
        let largest = self.peaks.iter().copied().fold(0.0, f64::max);
        self.peaks.iter().enumerate().any(|(i, peak)| self.forms.error(i) > peak.max(0.05 * largest).max(1e-200))
    }
}
