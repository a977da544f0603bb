//! Where to split a cell that the hull bound did not discard: where its mixture is least like one shape.

use super::hints::SteerableFit;
use super::mixing::{Mixing, Point};
use crate::eval::Evaluators;
use crate::interval::Interval;
use crate::search::{Next, can_split};

/// The shapes count as spread over at least this share of each side, so that none is left wide.
const LEAST_SPREAD: f64 = 0.1;
/// A side is cut no nearer than this share to its end.
const LEAST_PART: f64 = 0.15;
/// A cut through the best point would leave two cells that cannot be discarded. So it is made this
/// share of the way from there to the farther end.
const PEEL: f64 = 0.45;

/// The mean of each parameter over the chosen shapes, and its standard deviation.
fn moments(mixing: &Mixing) -> Vec<(f64, f64)> {
    let (sides, mut sums) = (mixing.sides, vec![[0.0; 3]; mixing.sides.len()]);
    for (term, point, mass) in mixing.chosen() {
        for (&i, x) in mixing.terms.all[term].parameters.iter().zip(point) {
            let offset = x - sides[i].middle();
            sums[i] = [sums[i][0] + mass, sums[i][1] + mass * offset, sums[i][2] + mass * offset * offset];
        }
    }
    let moments = |([mass, first, second], side): ([f64; 3], &Interval)| match mass > 0.0 {
        true => (side.middle() + first / mass, (second / mass - (first / mass).powi(2)).max(0.0).sqrt()),
        false => (side.middle(), 0.0),
    };
    sums.into_iter().zip(sides).map(moments).collect()
}

/// For each side, how unlike the shapes are at one standard deviation either way, by their mass.
fn spreads(eval: &mut Evaluators, mixing: &mut Mixing, moments: &[(f64, f64)]) -> Vec<f64> {
    let (terms, sides, mut spreads) = (mixing.terms, mixing.sides, vec![0.0; moments.len()]);
    for (at, term) in terms.all.iter().enumerate() {
        let mass: f64 = mixing.chosen().filter(|chosen| chosen.0 == at).map(|chosen| chosen.2).sum();
        let mean: Point = std::array::from_fn(|j| term.parameters.get(j).map_or(0.0, |&i| moments[i].0));
        for (j, &i) in term.parameters.iter().enumerate().filter(|_| mass > 0.0) {
            let [a, b] = [-1.0, 1.0].map(|sign| {
                let mut point = mean;
                point[j] += sign * moments[i].1.hypot(LEAST_SPREAD * sides[i].width());
                mixing.shape(eval, at, &mut point).iter().map(|row| row.lo).collect::<Vec<f64>>()
            });
            let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
            // Shapes that differ only in their size are as one to the amplitude.
            spreads[i] += mass * (1.0 - dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt()).max(0.0);
        }
    }
    spreads
}

/// A term of either sign can mix shapes that cancel, which fits nearly anything.
fn signless_amplitude(mixing: &Mixing) -> Option<usize> {
    let has_both_signs = |range: Interval| range.lo < 0.0 && 0.0 < range.hi;
    let terms = mixing.terms.all.iter().zip(&mixing.posed.amplitudes);
    let signless = terms.filter(|(term, range)| !term.parameters.is_empty() && has_both_signs(**range));
    signless.flat_map(|(term, _)| term.factors.iter().copied()).find(|&i| has_both_signs(mixing.sides[i]))
}

/// Leaves the cell's earlier split if the mixture suggests none.
pub fn choose_split(mut cell: SteerableFit, eval: &mut Evaluators, mixing: &mut Mixing, best: Option<&[Interval]>) {
    if let Some(side) = signless_amplitude(mixing) {
        return cell.decide(Next::Split { side, at: 0.0 });
    }
    let (sides, moments) = (mixing.sides, moments(mixing));
    let spreads = spreads(eval, mixing, &moments);
    let splittable = (0..sides.len()).filter(|&i| spreads[i] > 0.0 && can_split(sides[i]));
    let Some(side) = splittable.max_by(|&a, &b| spreads[a].total_cmp(&spreads[b])) else { return };
    let (range, mean) = (sides[side], moments[side].0);
    let holds =
        |best: &&[Interval]| best.iter().enumerate().all(|(i, own)| spreads[i] == 0.0 || sides[i].contains(own.lo));
    let peel = best.filter(holds).and_then(|best| {
        let from = best[side].lo;
        let step = PEEL * (if from < range.middle() { range.hi } else { range.lo } - from);
        ((mean - from).abs() < step.abs()).then_some(from + step)
    });
    let at = peel.unwrap_or(mean.max(range.at(LEAST_PART)).min(range.at(1.0 - LEAST_PART)));
    cell.decide(Next::Split { side, at: at.max(range.lo).min(range.hi) });
}
