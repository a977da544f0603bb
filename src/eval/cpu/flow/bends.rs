//! Kinks, jumps and functions in Taylor-model arithmetic.
//!
//! Their polynomials are chosen from the ranges at the start of a step, before it is known where
//! the step leads. Any choice is sound: the remainder is bounded afterwards, over the whole step.

use super::machine::{Choice, Machine, apply, farthest};
use super::size::Size;
use crate::eval::kernels::flow::program::{Expansion, Switch};
use crate::formula::{Op, Tape};
use crate::interval::{Domain, Interval, Lanes, U};

/// A narrower range gets no slope. It is rounding around a point where that may be infinite, as for `sqrt` at 0.
const SLIVER: f64 = 1e-100;

/// How far `max(d, 0)` rises above `weight d`, for `d` in a range.
#[inline(always)]
fn above_line<L: Lanes>(weight: L, range: Interval<L>) -> L {
    let (zero, rest) = (L::splat(0.0), L::splat(1.0) - weight);
    let right = L::select(zero.lt(range.hi) & zero.lt(rest), rest * range.hi, zero);
    let left = L::select(range.lo.lt(zero) & zero.lt(weight), -weight * range.lo, zero);
    right.greater(left) * L::splat(1.0 + 4.0 * U)
}

/// `a` with a weight, and `b` with the rest. What has no weight may be anything.
#[inline(always)]
fn mixed<L: Lanes>(weight: L, a: L, b: L) -> L {
    let (zero, one) = (L::splat(0.0), L::splat(1.0));
    L::select(weight.equals(one), a, L::select(weight.equals(zero), b, a.mul_add(weight, b * (one - weight))))
}

#[inline(always)]
fn mixed_sizes<L: Lanes>(weight: L, a: Size<L>, b: Size<L>) -> Size<L> {
    Size { start: mixed(weight, a.start, b.start), later: mixed(weight, a.later, b.later) }
}

impl<L: Lanes> Choice<L> {
    /// A `miss` over the whole step, in which the test or operand has a `range`. What was there at the
    /// start counts as such only while the step is short: a longer one would have left the kink behind.
    #[inline(always)]
    fn size_of(&mut self, miss: L, range: Interval<L>, is_start: bool) -> Size<L> {
        if is_start {
            (self.miss, self.width) = (miss, range.hi - range.lo);
            return Size::constant(miss);
        }
        let share = (L::splat(2.0) * self.width / (range.hi - range.lo)).lesser(L::splat(1.0));
        Size::sudden(miss, self.miss * share)
    }
}

impl<L: Lanes> Machine<'_, L> {
    /// Takes the side that the test decides; else the chord of a kink, or the middle of a jump.
    #[inline(always)]
    pub fn choose_blend(&mut self, at: usize, test: usize, switch: Switch) {
        let (range, zero, half, one) = (self.bounds[test].range, L::splat(0.0), L::splat(0.5), L::splat(1.0));
        let (open, multiple) = match switch {
            Switch::Kink(multiple) => ((range.hi / (range.hi - range.lo)).lesser(one).greater(zero), multiple),
            Switch::Jump => (half, 0.0),
        };
        let [is_yes, is_no] = range.decides();
        let weight = L::select(is_yes, one, L::select(is_no, zero, open));
        let gap = above_line(weight, range);
        let shift = L::select(gap.lt(L::splat(f64::MAX)), gap * half * L::splat(multiple), zero);
        self.choices[at] = Choice { weight, shift, ..self.choices[at] };
    }

    #[inline(always)]
    pub fn blend(&mut self, at: usize, slots: &[[u32; 2]], order: usize) {
        let (Choice { weight, shift, .. }, register) = (self.choices[at], &self.flow.registers[at]);
        self.polynomials.combine(
            register,
            slots,
            order,
            #[inline(always)]
            |a, b| mixed(weight, a, b),
        );
        if order == 0 {
            self.polynomials.set(register.first, 0, self.polynomials.get(register.first, 0) + shift);
        }
    }

    /// With `a - b = m d` for the test `d`, a kink is `w a + (1 - w) b + m (max(d, 0) - w d)`. A jump
    /// is that mean, give or take the weight of the other side times `|a - b|`.
    #[inline(always)]
    pub fn remainder_of_blend(
        &mut self,
        at: usize,
        (test, switch): (usize, Switch),
        [a, b]: [usize; 2],
        is_start: bool,
    ) -> Size<L> {
        let (Choice { weight, shift, .. }, range) = (self.choices[at], self.bounds[test].range);
        let (zero, one, norms) = (L::splat(0.0), L::splat(1.0), &self.polynomials.norms);
        let miss = match switch {
            Switch::Kink(multiple) => {
                (above_line(weight, range) * L::splat(multiple.abs()) - shift.abs()).greater(shift.abs())
            }
            Switch::Jump => {
                let [is_yes, is_no] = range.decides();
                let wrong = L::select(is_no, zero, one - weight).greater(L::select(is_yes, zero, weight));
                L::select(zero.lt(wrong), wrong * farthest(self.bounds[a].range, self.bounds[b].range), zero)
            }
        };
        let is_exact = (weight.equals(zero) | weight.equals(one)) & shift.equals(zero);
        let rounding = (norms[a].total + norms[b].total + Size::constant(shift.abs())).times(L::splat(4.0 * U));
        let inherited = mixed_sizes(weight, self.bounds[a].remainder, self.bounds[b].remainder);
        let own = self.choices[at].size_of(miss, range, is_start);
        (self.bounds[at].own, self.is_bent) = (own, self.is_bent | zero.lt(miss));
        inherited + own + Size::select(is_exact, Size::zero(), rounding)
    }

    /// Encloses the outputs of one of an expansion's tapes, in `values`.
    #[inline(always)]
    fn run_tape(&mut self, (tape, columns): &(Tape, Vec<usize>), operands: [Interval<L>; 3]) {
        let mut row = operands;
        for (own, &operand) in row.iter_mut().zip(columns) {
            *own = operands[operand];
        }
        self.values.resize(self.values.len().max(tape.steps.len()), operands[0]);
        tape.run(0..tape.steps.len(), &[], &row, &mut self.values, &mut Domain::new());
    }

    /// The constant of each operand, and the range between that and the operand.
    #[inline(always)]
    fn centres(&self, expansion: &Expansion) -> [[Interval<L>; 3]; 2] {
        let mut all = [[Interval::exactly(0.0); 3]; 2];
        for (place, &operand) in expansion.operands.iter().enumerate() {
            let centre = self.polynomials.get(self.flow.registers[operand].first, 0);
            let centre = Interval::point(L::select(centre.abs().le(L::splat(f64::MAX)), centre, L::splat(0.0)));
            (all[0][place], all[1][place]) = (centre, centre.hull(self.bounds[operand].range));
        }
        all
    }

    /// Lagrange's remainder, for operands that are no further than `deviations` from their centres. It is
    /// infinite unless the function is smooth on the way there.
    #[inline(always)]
    fn lagrange(&mut self, expansion: &Expansion, ways: [Interval<L>; 3], deviations: [Size<L>; 2]) -> Size<L> {
        let (mut domain, mut sum) = (Domain::new(), Size::zero());
        apply(expansion.op, ways, &mut domain);
        self.run_tape(&expansion.top, ways);
        for (of_second, &output) in expansion.top.0.outputs.iter().enumerate() {
            let mut term = Size::constant(self.values[output].magnitude());
            for factor in 0..=expansion.degree {
                term = (term * deviations[usize::from(factor < of_second)]).rounded_up();
            }
            sum = sum + term;
        }
        Size::select(domain.rough, Size::constant(L::splat(f64::INFINITY)), sum)
    }

    /// The function less `slope` times the first operand's deviation from `centre`, over the operands' ranges.
    #[inline(always)]
    fn off_line(&self, expansion: &Expansion, centre: L, slope: Option<L>) -> (L, Interval<L>) {
        let (zero, mut domain) = (L::splat(0.0), Domain::new());
        let [first, last] = [expansion.operands[0], expansion.operands[expansion.operands.len() - 1]];
        let (range, other) = (self.bounds[first].range, self.bounds[last].range);
        let Op::Apply(function, _) = expansion.op else {
            return (zero, apply(expansion.op, [range, other, other], &mut domain));
        };
        let line = L::enter(
            #[inline(always)]
            || function.line(range, centre, &mut domain),
        );
        let exists = line.offset.lo.le(line.offset.hi)
            & (line.offset.hi - line.offset.lo).lt(line.range.hi - line.range.lo)
            & L::splat(SLIVER).lt(range.hi - range.lo);
        let (own, deviation) = (L::select(exists, line.slope, zero), range - Interval::point(centre));
        let slope = slope.unwrap_or(own);
        let tilted = Interval::select(exists, line.offset, line.range)
            + (Interval::point(own) - Interval::point(slope)) * deviation;
        (slope, tilted)
    }

    /// Takes the Taylor polynomial, or a line where that misses by less: on a wide range, or across a kink.
    #[inline(always)]
    pub fn choose_expansion(&mut self, expansion: &Expansion) {
        L::enter(
            #[inline(always)]
            || {
                let ([centres, ways], zero) = (self.centres(expansion), L::splat(0.0));
                let deviations =
                    [Size::constant(farthest(ways[0], centres[0])), Size::constant(farthest(ways[1], centres[1]))];
                let miss = self.lagrange(expansion, ways, deviations).start;
                let (weight, offset) = self.off_line(expansion, centres[0].lo, None);
                let (shift, bend) = offset.centre_radius();
                self.run_tape(&expansion.series, centres);
                let mut is_line =
                    !miss.le(bend.mul_add(L::splat(1.0 + U), L::splat(1e-140))) | !miss.lt(L::splat(f64::MAX));
                for &output in &expansion.series.0.outputs {
                    is_line = is_line | !self.values[output].magnitude().lt(L::splat(f64::MAX));
                }
                for (place, &register) in expansion.coefficients.iter().enumerate() {
                    let of_line = Interval::point([shift, weight].get(place).copied().unwrap_or(zero));
                    self.set_flat(
                        register,
                        Interval::select(is_line, of_line, self.values[expansion.series.0.outputs[place]]),
                    );
                }
                for (&register, centre) in expansion.centres.iter().zip(centres) {
                    self.set_flat(register, centre);
                }
                let choice = &mut self.choices[expansion.coefficients[0]];
                (choice.weight, choice.shift, choice.is_line) = (weight, shift, is_line);
            },
        );
    }

    /// That of the register which sums an expansion, and what its polynomial leaves out.
    #[inline(always)]
    pub fn remainder_of_expansion(&mut self, expansion: &Expansion, sum: usize, is_start: bool) -> Size<L> {
        L::enter(
            #[inline(always)]
            || {
                let ([centres, ways], at) = (self.centres(expansion), expansion.coefficients[0]);
                let (Choice { weight, shift, is_line, .. }, mut deviations) = (self.choices[at], [Size::zero(); 2]);
                for (size, &deviation) in deviations.iter_mut().zip(&expansion.deviations) {
                    *size = self.polynomials.norms[deviation].total + self.bounds[deviation].remainder;
                }
                let mut own = if L::any(!is_line) { self.lagrange(expansion, ways, deviations) } else { Size::zero() };
                if L::any(is_line) {
                    let miss =
                        farthest(self.off_line(expansion, centres[0].lo, Some(weight)).1, Interval::point(shift));
                    own = Size::select(is_line, self.choices[at].size_of(miss, ways[0], is_start), own);
                }
                self.bounds[sum].remainder + own
            },
        )
    }
}
