//! Normal equations at a point, for local searches and statistics. Nothing here is a bound.

use super::{Registers, live};
use crate::eval::Kernel;
use crate::interval::{Domain, Interval, Lanes};
use crate::numeric::levenberg_marquardt::Normal;
use nalgebra::DMatrix;

/// Also says whether rounding blurs the residuals by more than their size. The value is then that of
/// the blur: where huge terms cancel, the middle of an enclosure is zero, and would pass for a perfect fit.
pub fn at<L: Lanes>(registers: &mut Registers<L>, kernel: &Kernel, rows: usize, point: &[f64]) -> (Normal, bool) {
    let sides: Vec<Interval> = point.iter().map(|&x| Interval::point(x)).collect();
    let (n, outputs) = (point.len(), &kernel.tape.outputs);
    let equations = outputs.len() / (n + 1);
    let mut gram = DMatrix::zeros(n + 1, n + 1);
    let (undefined, blur) = L::enter(
        #[inline(always)]
        || {
            let (zero, mut domain) = (L::splat(0.0), Domain::new());
            let (mut row, mut sums) = (vec![zero; n + 1], vec![zero; (n + 1) * (n + 2) / 2]);
            let mut blur = zero;
            registers.start(kernel, &sides, &mut domain);
            for first in (0..rows).step_by(L::WIDTH) {
                registers.advance(kernel, &sides, first, &mut domain);
                for equation in 0..equations {
                    let residual = registers.values[outputs[equation]];
                    let radius = L::select(live::<L>(first, rows), (residual.hi - residual.lo) * L::splat(0.5), zero);
                    blur = radius.mul_add(radius, blur);
                    let mut sums = &mut sums[..];
                    for a in 0..=n {
                        let value = registers.values[outputs[a * equations + equation]];
                        let middle = (value.lo + value.hi) * L::splat(0.5);
                        // A derivative that is unbounded at a kink counts as zero.
                        let known = if a == 0 { !zero.lt(zero) } else { middle.abs().le(L::splat(f64::MAX)) };
                        row[a] = L::select(live::<L>(first, rows) & known, middle, zero);
                        let (these, rest) = sums.split_at_mut(a + 1);
                        for (sum, &b) in these.iter_mut().zip(&row) {
                            *sum = row[a].mul_add(b, *sum);
                        }
                        sums = rest;
                    }
                }
            }
            for ((a, b), sum) in (0..=n).flat_map(|a| (0..=a).map(move |b| (a, b))).zip(sums) {
                gram[(a, b)] = sum.sum();
            }
            (L::any(domain.partial), blur.sum())
        },
    );
    gram.fill_upper_triangle_with_lower_triangle();
    let normal = Normal {
        value: if undefined { f64::INFINITY } else { gram[(0, 0)].min(f64::INFINITY).max(blur) },
        slope: gram.column(0).rows(1, n).into(),
        matrix: gram.view((1, 1), (n, n)).into(),
    };
    (normal, blur > gram[(0, 0)])
}
