//! Sums over all rows, taken in affine arithmetic, so that what varies alike in the rows cancels.

use super::forms::{self, Forms};
use super::live;
use crate::eval::Separated;
use crate::interval::{Interval, Lanes, U};

/// Encloses the sum of each output over the rows, wherever all are defined. The model has no coefficients.
pub fn over_rows<L: Lanes>(vectors: &mut [Forms<L>], model: &Separated, sides: &[Interval]) -> Vec<Interval> {
    let (tape, rows) = (&model.kernel.tape, model.kernel.rows);
    L::enter(
        #[inline(always)]
        || {
            // For each output the centres, the errors and the magnitudes; for each term the slopes.
            let zero = L::splat(0.0);
            let (mut sums, mut slopes) = (vec![[zero; 3]; tape.outputs.len()], Vec::new());
            slopes.resize(tape.outputs.iter().map(|&output| model.slots[output].len()).sum(), zero);
            vectors[0].prepare(model);
            forms::run(&mut vectors[..1], model, 0..tape.first_row_step, sides, 0);
            let block = vectors.len().min(rows.div_ceil(L::WIDTH));
            let (first, others) = vectors[..block].split_first_mut().expect("a table has a row");
            others.iter_mut().for_each(|other| other.share(model, first));
            for start in (0..rows).step_by(block * L::WIDTH) {
                let vectors = &mut vectors[..(rows - start).div_ceil(L::WIDTH).min(block)];
                forms::run(vectors, model, tape.first_row_step..tape.steps.len(), sides, start);
                for (at, vector) in vectors.iter().enumerate() {
                    let (live, mut place) = (live::<L>(start + at * L::WIDTH, rows), 0);
                    for (at, &output) in tape.outputs.iter().enumerate() {
                        let (form, [centre, error, size]) = (&vector.forms[output], &mut sums[at]);
                        *centre = *centre + L::select(live, form.centre, zero);
                        *error = *error + L::select(live, form.error, zero);
                        *size = *size + L::select(live, form.centre.abs() + form.radius, zero);
                        for term in &vector.terms[model.slots[output].clone()] {
                            slopes[place] = slopes[place] + L::select(live, term.slope, zero);
                            place += 1;
                        }
                    }
                }
            }
            // Each number passes through one addition for each vector, and at most 140 more across
            // the lanes and the slopes.
            let (rounding, mut slopes) = ((rows.div_ceil(L::WIDTH) + 144) as f64 * 2.0 * U, slopes.iter());
            let total = |(&output, [centre, error, size]): (&usize, [L; 3])| {
                let length: f64 = slopes.by_ref().take(model.slots[output].len()).map(|slope| slope.sum().abs()).sum();
                let (centre, radius) = (centre.sum(), length + error.sum() + rounding * size.sum());
                if (centre + radius).is_finite() { Interval::around(centre, radius) } else { Interval::ENTIRE }
            };
            tape.outputs.iter().zip(sums).map(total).collect()
        },
    )
}
