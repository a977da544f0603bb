//! The lines of [`crate::eval::kernels::lines`]. A vector holds one box and several rows.

use super::forms::{self, Forms};
use crate::eval::{Line, Lines, Separated};
use crate::interval::lanes::MAX_WIDTH;
use crate::interval::{Interval, Lanes};

#[inline(always)]
fn pair<L: Lanes>(a: L, b: L) -> ([f64; MAX_WIDTH], [f64; MAX_WIDTH]) {
    let mut both = ([0.0; MAX_WIDTH], [0.0; MAX_WIDTH]);
    a.store(&mut both.0);
    b.store(&mut both.1);
    both
}

pub fn linearise<L: Lanes>(vectors: &mut [Forms<L>], model: &Separated, lines: &mut Lines) {
    let (tape, rows, outputs, n) = (&model.kernel.tape, model.kernel.rows, model.equations(), model.branched.len());
    let sides = std::mem::take(&mut lines.sides);
    L::enter(
        #[inline(always)]
        || {
            lines.reset(model.branched.iter().map(|_| (0.0, 0.0)), rows * outputs);
            for (frame, &i) in lines.frame.iter_mut().zip(&model.branched) {
                // The same lanes as in the tape, so the same rounding.
                let (centre, radius) = Interval::<L>::splat(sides[i]).centre_radius();
                *frame = (centre.largest(), radius.largest());
            }
            vectors[0].prepare(model);
            forms::run(&mut vectors[..1], model, 0..tape.first_row_step, &sides, 0);
            let block = vectors.len().min(rows.div_ceil(L::WIDTH));
            let (first, others) = vectors[..block].split_first_mut().expect("a table has a row");
            others.iter_mut().for_each(|other| other.share(model, first));
            let shared = first.domain;
            for start in (0..rows).step_by(block * L::WIDTH) {
                let vectors = &mut vectors[..(rows - start).div_ceil(L::WIDTH).min(block)];
                vectors.iter_mut().for_each(|vector| vector.domain = shared);
                forms::run(vectors, model, tape.first_row_step..tape.steps.len(), &sides, start);
                for (vector, first) in vectors.iter().zip((start..).step_by(L::WIDTH)) {
                    let flags =
                        [L::bits(vector.domain.empty), L::bits(vector.domain.partial), L::bits(vector.domain.rough)];
                    for (output, &step) in tape.outputs.iter().enumerate() {
                        let (form, count) = (&vector.forms[step], L::WIDTH.min(rows - first));
                        let ((lo, hi), (centre, error)) =
                            (pair(form.range.lo, form.range.hi), pair(form.centre, form.error));
                        for lane in 0..count {
                            lines.lines[(first + lane) * outputs + output] = Line {
                                range: Interval::new(lo[lane], hi[lane]),
                                centre: centre[lane],
                                error: error[lane],
                                undefined: flags[0] >> lane & 1 == 1,
                                partial: flags[1] >> lane & 1 == 1,
                                rough: flags[2] >> lane & 1 == 1,
                            };
                        }
                        for j in 0..n {
                            let term = vector.terms[model.output_terms[output * n + j]];
                            let (slope, blame) = pair(term.slope, term.blame);
                            for lane in 0..count {
                                lines.set_term((first + lane) * outputs + output, j, slope[lane], blame[lane]);
                            }
                        }
                    }
                }
            }
        },
    );
    lines.sides = sides;
}
