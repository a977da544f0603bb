//! Normal equations at a point, for local searches and statistics. Nothing here is a bound.

use super::{Registers, live};
use crate::eval::Kernel;
use crate::interval::{Domain, Interval, Lanes};
use crate::numeric::levenberg_marquardt::Normal;
use nalgebra::DMatrix;

pub fn at<L: Lanes>(registers: &mut Registers<L>, kernel: &Kernel, rows: usize, point: &[f64]) -> Normal {
    let sides: Vec<Interval> = point.iter().map(|&x| Interval::point(x)).collect();
    let (n, outputs) = (point.len(), &kernel.tape.outputs);
    let equations = outputs.len() / (n + 1);
    let mut gram = DMatrix::zeros(n + 1, n + 1);
    let undefined = L::enter(
        #[inline(always)]
        || {
            let (zero, mut domain) = (L::splat(0.0), Domain::new());
            let (mut row, mut sums) = (vec![zero; n + 1], vec![zero; (n + 1) * (n + 2) / 2]);
            registers.start(kernel, &sides, &mut domain);
            for first in (0..rows).step_by(L::WIDTH) {
                registers.advance(kernel, &sides, first, &mut domain);
                for equation in 0..equations {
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
            L::any(domain.partial)
        },
    );
    gram.fill_upper_triangle_with_lower_triangle();
    Normal {
        value: if undefined { f64::INFINITY } else { gram[(0, 0)].min(f64::INFINITY) },
        slope: gram.column(0).rows(1, n).into(),
        matrix: gram.view((1, 1), (n, n)).into(),
    }
}
