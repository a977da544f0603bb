//! The affine pass of [`crate::eval::kernels::separated`], on SIMD lanes; u is 2^-53.

use super::forms::{self, Forms};
use super::{lanes, live};
use crate::eval::{Gram, Separated, Variable};
use crate::interval::{Interval, Lanes, U};

/// A row with a larger number gets no weight, so that no sum overflows.
const LARGEST: f64 = 1e140;
/// Its square exceeds all underflow in a sum by more than 1/u.
const LEAST_NORM: f64 = 1e-140;
/// Vectors of rows that are gathered before their products are summed.
const BLOCK: usize = 4;

/// One `gamma`, in every lane.
#[derive(Clone, Copy)]
struct Coefficient<L> {
    range: Interval<L>,
    centre: L,
    /// At least the magnitudes of the range and of the centre.
    size: L,
    narrowed: Interval<L>,
    /// The sum of `gamma phi` over the coefficients before this one, and its own term.
    before: Interval<L>,
    term: Interval<L>,
}

/// Sums over rows, apart from the matrix.
struct Totals<L> {
    floor: L,
    remainder: L,
    weight: L,
    too_large: L,
}

pub struct Scratch<L: Lanes> {
    pub vectors: [Forms<L>; BLOCK],
    coefficients: Vec<Coefficient<L>>,
    /// The weighted rows, variable by variable.
    block: Vec<[L; BLOCK]>,
    /// The lower triangle of the matrix.
    products: Vec<L>,
    /// For each branched parameter, its blame in this row and in all rows.
    blame: Vec<(L, L)>,
}

impl<L: Lanes> Scratch<L> {
    pub fn new() -> Self {
        Self {
            vectors: std::array::from_fn(|_| Forms::new()),
            coefficients: Vec::new(),
            block: Vec::new(),
            products: Vec::new(),
            blame: Vec::new(),
        }
    }

    pub fn linearise(&mut self, model: &Separated, rows: usize, radius: f64, gram: &mut Gram) {
        L::enter(
            #[inline(always)]
            || {
                let (zero, tape) = (L::splat(0.0), &model.kernel.tape);
                self.prepare(model, gram);
                forms::run(&mut self.vectors[..1], model, 0..tape.first_row_step, &gram.sides, 0);
                let [first, others @ ..] = &mut self.vectors;
                others.iter_mut().take(rows.div_ceil(L::WIDTH) - 1).for_each(
                    #[inline(always)]
                    |other| other.share(model, first),
                );
                let (shared, mut totals, mut filled) =
                    (first.domain, Totals { floor: zero, remainder: zero, weight: zero, too_large: zero }, 0);
                for start in (0..rows).step_by(BLOCK * L::WIDTH) {
                    let vectors = &mut self.vectors[..(rows - start).div_ceil(L::WIDTH).min(BLOCK)];
                    vectors.iter_mut().for_each(|vector| vector.domain = shared);
                    forms::run(vectors, model, tape.first_row_step..tape.steps.len(), &gram.sides, start);
                    for vector in 0..vectors.len() {
                        let (live, domain) = (live::<L>(start + vector * L::WIDTH, rows), self.vectors[vector].domain);
                        if model.same_domain && L::any(domain.empty) {
                            gram.undefined = true;
                            return;
                        }
                        let counts = if model.same_domain { live } else { live & !domain.partial };
                        for equation in 0..model.equations() {
                            let least = self.narrow(model, (vector, equation), counts, radius).mignitude();
                            totals.floor =
                                L::select(counts, totals.floor.add_down(least.mul_down(least)), totals.floor);
                            self.gather(model, (vector, equation), [live, counts], gram.scale, filled, &mut totals);
                            filled += 1;
                            if filled == BLOCK {
                                self.multiply(&mut filled);
                            }
                        }
                    }
                }
                if filled > 0 {
                    self.multiply(&mut filled);
                }
                self.finish(model, rows, totals, gram);
            },
        );
    }

    #[inline(always)]
    fn prepare(&mut self, model: &Separated, gram: &mut Gram) {
        let (zero, m) = (L::splat(0.0), model.variables.len());
        self.vectors[0].prepare(model);
        gram.undefined = false;
        gram.frame.clear();
        gram.centres.clear();
        self.coefficients.clear();
        for &parameter in &model.branched {
            // The same lanes as in the tape, so the same rounding.
            let (centre, radius) = Interval::<L>::splat(gram.sides[parameter]).centre_radius();
            gram.frame.extend(lanes(centre).zip(lanes(radius)).next());
        }
        for &range in &gram.coefficients {
            let (centre, range) = (range.middle(), Interval::<L>::splat(range));
            gram.centres.push(centre);
            let (centre, size) = (L::splat(centre), range.magnitude());
            self.coefficients.push(Coefficient { range, centre, size, narrowed: range, before: range, term: range });
        }
        self.block.resize(m, [zero; BLOCK]);
        self.products.clear();
        self.products.resize(m * (m + 1) / 2, zero);
        self.blame.clear();
        self.blame.resize(model.branched.len(), (zero, zero));
    }

    /// Encloses the residual, and narrows each coefficient by solving for it.
    ///
    /// Where `|r| <= radius`, `gamma_k phi_k` lies in `[-radius, radius]` minus the other terms.
    #[inline(always)]
    fn narrow(
        &mut self,
        model: &Separated,
        (vector, equation): (usize, usize),
        counts: L::Mask,
        radius: f64,
    ) -> Interval<L> {
        let outputs = &model.kernel.tape.outputs[equation * (model.coefficients + 1)..];
        let mut residual = self.vectors[vector].forms[outputs[0]].range;
        for (coefficient, &output) in self.coefficients.iter_mut().zip(&outputs[1..]) {
            coefficient.before = residual;
            coefficient.term = coefficient.range * self.vectors[vector].forms[output].range;
            residual = residual + coefficient.term;
        }
        let mut allowed = Interval::splat(Interval::new(-radius, radius));
        for (coefficient, &output) in self.coefficients.iter_mut().zip(&outputs[1..]).rev() {
            let (phi, old) = (self.vectors[vector].forms[output].range, coefficient.narrowed);
            let solved = (allowed - coefficient.before).over(phi);
            let new = Interval::new(solved.lo.greater(old.lo), solved.hi.lesser(old.hi));
            coefficient.narrowed = Interval::select(counts & !phi.holds_zero(), new, old);
            allowed = allowed - coefficient.term;
        }
        residual
    }

    /// Weighs one vector of rows and puts it in the block.
    #[inline(always)]
    fn gather(
        &mut self,
        model: &Separated,
        (vector, equation): (usize, usize),
        [live, counts]: [L::Mask; 2],
        scale: f64,
        at: usize,
        totals: &mut Totals<L>,
    ) {
        let (zero, one, cap) = (L::splat(0.0), L::splat(1.0), L::splat(1e100));
        let (bases, n) = (model.coefficients + 1, model.branched.len());
        let (outputs, places) =
            (&model.kernel.tape.outputs[equation * bases..], &model.output_terms[equation * bases * n..]);
        let form = |k: usize| &self.vectors[vector].forms[outputs[k]];
        let term = |k: usize, j: usize| self.vectors[vector].terms[places[k * n + j]];

        let (mut centre, mut rho) = (form(0).centre, form(0).error);
        let mut size = centre.abs() + form(0).radius;
        let mut largest = size;
        for (k, coefficient) in self.coefficients.iter().enumerate() {
            let phi = form(k + 1);
            centre = coefficient.centre.mul_add(phi.centre, centre);
            rho = coefficient.size.mul_add(phi.error, rho);
            size = coefficient.size.mul_add(phi.centre.abs() + phi.radius, size);
            largest = largest + (phi.centre.abs() + phi.radius);
        }
        // The sums over k, for `One`, each `Step` and `rho`, round by under `bases` u of `size` each.
        let rho = size.mul_add(L::splat(2.0 * U * bases as f64), rho);
        let usable = counts & (largest + size + rho).le(L::splat(LARGEST));
        let excess = L::select(usable, rho * L::splat(1.0 / scale), L::splat(f64::INFINITY));
        let ratio = one / excess.greater(one);
        let weight = ratio * ratio;
        let weighted = std::convert::identity(
            #[inline(always)]
            |x: L| L::select(usable, x * weight, zero),
        );
        totals.remainder = weighted(rho).mul_add(weighted(rho), totals.remainder);
        totals.weight = weight.mul_add(weight, totals.weight);
        totals.too_large = totals.too_large + L::select(counts & !largest.le(L::splat(LARGEST)), one, zero);

        for (entries, variable) in self.block.iter_mut().zip(&model.variables) {
            entries[at] = weighted(match *variable {
                Variable::One => centre,
                Variable::Offset { k } => form(k + 1).centre,
                Variable::Cross { k, j } | Variable::Scaled { k, j } => term(k + 1, j).slope,
                Variable::Step { j } => {
                    let mut slope = term(0, j).slope;
                    for (k, coefficient) in self.coefficients.iter().enumerate() {
                        slope = coefficient.centre.mul_add(term(k + 1, j).slope, slope);
                    }
                    slope
                }
            });
        }

        let mut total = L::splat(1e-290);
        for (j, (blame, _)) in self.blame.iter_mut().enumerate() {
            *blame = term(0, j).blame.lesser(L::splat(1e280));
            for (k, coefficient) in self.coefficients.iter().enumerate() {
                *blame = coefficient.size.lesser(cap).mul_add(term(k + 1, j).blame.lesser(L::splat(1e180)), *blame);
            }
            total = total + *blame;
        }
        let share = L::select(live, excess.lesser(one) * excess.lesser(one) / total, zero);
        for (blame, sum) in &mut self.blame {
            *sum = blame.mul_add(share, *sum);
        }
    }

    #[inline(always)]
    fn multiply(&mut self, filled: &mut usize) {
        if *filled < BLOCK {
            self.block.iter_mut().for_each(
                #[inline(always)]
                |entries| entries[*filled..].fill(L::splat(0.0)),
            );
        }
        let mut products = &mut self.products[..];
        for (a, &left) in self.block.iter().enumerate() {
            let (these, rest) = products.split_at_mut(a + 1);
            for (sum, right) in these.iter_mut().zip(&self.block) {
                for i in 0..BLOCK {
                    *sum = left[i].mul_add(right[i], *sum);
                }
            }
            products = rest;
        }
        *filled = 0;
    }

    #[inline(always)]
    fn finish(&self, model: &Separated, rows: usize, totals: Totals<L>, gram: &mut Gram) {
        gram.set_matrix(
            model.variables.len(),
            #[inline(always)]
            |at| self.products[at].sum(),
        );
        // A product passes through one rounding for each vector, at most 8 across the lanes and 2
        // from weighting. By Cauchy-Schwarz the magnitudes of the products sum to at most n_a n_b.
        gram.error = (rows.div_ceil(L::WIDTH) * model.equations() + 12) as f64 * U * 1.01;
        gram.least_norm = LEAST_NORM;
        gram.remainder = totals.remainder.sum().sqrt() * (1.0 + gram.error) + LEAST_NORM;
        gram.floor = totals.floor.sum().min(f64::MAX) * (1.0 - 16.0 * U) - f64::MIN_POSITIVE;
        gram.weight = totals.weight.sum();
        gram.saturated = 2.0 * totals.too_large.sum() > (rows * model.equations()) as f64;
        gram.blame.clear();
        gram.narrowed.clear();
        for (_, sum) in &self.blame {
            gram.blame.push(sum.sum());
        }
        for Coefficient { narrowed, .. } in &self.coefficients {
            gram.narrowed.push(Interval::new(narrowed.lo.largest(), -(-narrowed.hi).largest()));
        }
    }
}
