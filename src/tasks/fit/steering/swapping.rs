//! Finds a good point of a sum of terms, by giving one term at a time the shape that serves the rest best.

use super::local_search::LocalSearch;
use super::scout::Scout;
use crate::eval::Evaluators;
use crate::interval::Interval;
use crate::search::Incumbent;
use crate::tally;
use crate::tasks::fit::proof::terms::{Term, Terms};
use nalgebra::{DMatrix, DVector};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

/// The shapes that are drawn for a term, by its number of parameters.
const DRAWS: [usize; 4] = [0, 48, 160, 320];
/// A swap must gain this share.
const GAIN: f64 = 1e-3;
const MOST_SWEEPS: usize = 4;

struct Swapper<'a, 'p> {
    scout: Scout<'a, 'p>,
    terms: &'a Terms,
    random: Pcg64Mcg,
}

impl Swapper<'_, '_> {
    fn shape(&self, eval: &mut Evaluators, term: &Term, point: &[f64]) -> DVector<f64> {
        let (kernel, mut rows) = (&self.terms.shapes[term.shape].model.kernel, Vec::new());
        let at: Vec<Interval> = term.parameters.iter().map(|&i| Interval::point(point[i])).collect();
        tally::charge(2 * kernel.work(kernel.rows));
        eval.host.each_row(kernel, &at, &mut rows);
        DVector::from_iterator(
            rows.len(),
            rows.iter().map(|row| if row.magnitude().is_finite() { row.lo } else { 0.0 }),
        )
    }

    /// Gives a term the best of some drawn shapes, beside the terms that are `kept`. All amplitudes
    /// are free but for the sign of its own.
    fn swap(&mut self, eval: &mut Evaluators, at: usize, kept: impl Fn(&Term) -> bool, point: &mut [f64]) {
        let (terms, root) = (self.terms, &self.scout.squares.scale.root);
        let (term, mut target, mut basis) = (&terms.all[at], DVector::zeros(terms.residuals), Vec::new());
        for other in terms.all.iter().filter(|other| kept(other) && other.parameters != term.parameters) {
            match self.shape(eval, other, point) {
                shape if other.factors.is_empty() => target -= shape,
                shape => basis.extend(shape.try_normalize(1e-150)),
            }
        }
        let basis =
            if basis.is_empty() { DMatrix::zeros(terms.residuals, 1) } else { DMatrix::from_columns(&basis).qr().q() };
        let rest = |vector: DVector<f64>| &vector - &basis * basis.tr_mul(&vector);
        let (target, amplitude) = (rest(target), terms.amplitudes_over(&mut *eval.host, root)[at]);
        let (mut best, mut drawn) = (0.0, point.to_vec());
        for _ in 0..DRAWS[term.parameters.len()] {
            term.parameters.iter().for_each(|&i| drawn[i] = self.scout.draw(i, &mut self.random));
            let shape = rest(self.shape(eval, term, &drawn));
            let (along, square) = (shape.dot(&target), shape.norm_squared());
            let factor = (along / square).max(amplitude.lo).min(amplitude.hi);
            if factor * (2.0 * along - factor * square) > best {
                best = factor * (2.0 * along - factor * square);
                point.copy_from_slice(&drawn);
            }
        }
    }
}

impl LocalSearch<'_, '_> {
    /// Adds the terms one by one, and then swaps each in turn until none gains.
    pub fn swap_terms(self, eval: &mut Evaluators, terms: &Terms, best: &mut Incumbent) {
        let (problem, scout) = (self.squares.problem, Scout::new(self.squares, self.limits, u64::MAX));
        let mut swapper = Swapper { scout, terms, random: Pcg64Mcg::seed_from_u64(problem.settings.seed) };
        let is_first =
            |&at: &usize| terms.all[..at].iter().all(|earlier| earlier.parameters != terms.all[at].parameters);
        let nonlinear: Vec<usize> =
            (0..terms.all.len()).filter(|&at| !terms.all[at].parameters.is_empty()).filter(is_first).collect();
        let found = tally::as_local_search(|| {
            let mut point: Vec<f64> =
                problem.parameters.iter().map(|parameter| parameter.finite_range().middle()).collect();
            for (count, &at) in nonlinear.iter().enumerate() {
                let is_added = |term: &Term| {
                    nonlinear[count..].iter().all(|&later| terms.all[later].parameters != term.parameters)
                };
                swapper.swap(eval, at, is_added, &mut point);
            }
            let (mut found, mut failures) = (swapper.scout.descend_roughly(eval, point), 0);
            for &at in nonlinear.iter().cycle().take(MOST_SWEEPS * nonlinear.len()) {
                if failures == nonlinear.len() || self.limits.passed().is_some() {
                    break;
                }
                let mut point = found.point.clone();
                swapper.swap(eval, at, |_| true, &mut point);
                match swapper.scout.descend_roughly(eval, point) {
                    trial if trial.value < (1.0 - GAIN) * found.value => (found, failures) = (trial, 0),
                    _ => failures += 1,
                }
            }
            found
        });
        if found.value < 2.0 * best.value() {
            self.follow(eval, found.point, true, false, best);
        }
    }
}
