//! Sweeps a network. A vector holds several boxes.

use crate::eval::kernels::network::{Batch, Flags, Marks, Network, Stage};
use crate::formula::{Binary, Op};
use crate::interval::lanes::MAX_WIDTH;
use crate::interval::{Domain, Function, Interval, Lanes, Plane};

/// Widths and blame are capped at this, so that they stay numbers.
const MOST_BLAME: f64 = 1e100;

pub struct Sweeper<L: Lanes> {
    values: Vec<Interval<L>>,
    /// The lanes in which a step must pass its value on to its operands.
    changed: Vec<L::Mask>,
    /// The plane of each step, and the share of its blame that goes to its first operand.
    planes: Vec<(Plane<L>, L)>,
    /// What an output owes to each step: its factor, and its blame.
    debts: Vec<(Interval<L>, L)>,
}

#[inline(always)]
fn width<L: Lanes>(x: Interval<L>) -> L {
    (x.hi - x.lo).lesser(L::splat(MOST_BLAME))
}

/// One step forward. Unlike a sweep over rows, it counts an operand that is zero on the whole box
/// as reaching a kink at zero, since the derivatives of the step do not exist there.
#[inline(always)]
pub fn forward<L: Lanes>(op: Op, values: &[Interval<L>], domain: &mut Domain<L>) -> Interval<L> {
    use Function::{Abs, Cbrt, Sign, Sqrt};
    if let Op::Apply(Abs | Cbrt | Sign | Sqrt, a) | Op::Binary(Binary::Pow, a, _) = op {
        domain.rough = domain.rough | values[a].holds_zero();
    }
    match op {
        Op::Neg(a) => -values[a],
        Op::Apply(function, a) => function.apply(values[a], domain),
        Op::Binary(binary, a, b) => binary.apply(values[a], values[b], domain),
        Op::Select(test, yes, no) => values[test].branch(values[yes], values[no], domain),
        _ => unreachable!("leaves are loaded"),
    }
}

/// One step backward: its operands, narrowed to where it can lie in `result`.
#[inline(always)]
pub fn backward<L: Lanes>(
    network: &Network,
    op: Op,
    values: &[Interval<L>],
    result: Interval<L>,
    none: &mut L::Mask,
) -> [Option<(usize, Interval<L>)>; 3] {
    match op {
        Op::Neg(a) => [Some((a, values[a].meet(-result, none))), None, None],
        Op::Apply(function, a) => {
            let narrowed = L::enter(
                #[inline(always)]
                || function.preimage(values[a], result, none),
            );
            [Some((a, narrowed)), None, None]
        }
        Op::Binary(Binary::Mul, k, a) | Op::Binary(Binary::Mul, a, k) if network.is_constant(k) => {
            [Some((a, values[a].solving(values[k], result, none))), None, None]
        }
        Op::Binary(binary, a, b) => {
            let [x, y] = binary.preimage([values[a], values[b]], result, none);
            [Some((a, x)), Some((b, y)), None]
        }
        Op::Select(test, yes, no) => {
            let [t, x, y] = Interval::branch_preimage([values[test], values[yes], values[no]], result, none);
            [Some((yes, x)), Some((no, y)), Some((test, t))]
        }
        _ => [None; 3],
    }
}

impl<L: Lanes> Sweeper<L> {
    pub fn new() -> Self {
        Self { values: Vec::new(), changed: Vec::new(), planes: Vec::new(), debts: Vec::new() }
    }

    pub fn sweep(&mut self, network: &Network, stage: Stage, batch: &mut Batch) {
        batch.pad();
        for first in (0..batch.count).step_by(L::WIDTH) {
            let mut none = L::enter(
                #[inline(always)]
                || self.enclose(network, batch, first),
            );
            if stage >= Stage::Backward {
                L::enter(
                    #[inline(always)]
                    || self.narrow(network, batch, first, &mut none),
                );
            }
            if stage == Stage::Affine && batch.flags[first..first + L::WIDTH].iter().any(|flags| !flags.excluded) {
                L::enter(
                    #[inline(always)]
                    || self.linearise(network, batch, first),
                );
            }
        }
    }

    /// Returns the lanes in which the formulas are nowhere defined.
    #[inline(always)]
    fn enclose(&mut self, network: &Network, batch: &mut Batch, first: usize) -> L::Mask {
        let (tape, mut whole, mut rough) = (&network.tape, Domain::<L>::new(), [0 as Marks; MAX_WIDTH]);
        self.values.resize(self.values.len().max(tape.steps.len()), Interval::exactly(0.0));
        self.changed.resize(self.values.len(), whole.empty);
        for (at, step) in tape.steps.iter().enumerate() {
            let mut domain = Domain::new();
            let value = match step.op {
                Op::Constant(i) => Interval::splat(tape.constants[i]),
                Op::Parameter(i) => batch.sides.load(first, i),
                op => forward(op, &self.values, &mut domain),
            };
            self.values[at] =
                if let Some(known) = network.known[at] { value.clamp(Interval::splat(known)) } else { value };
            if step.guarded && L::any(domain.rough) {
                (whole.empty, whole.partial) = (whole.empty | domain.empty, whole.partial | domain.partial);
                for (lane, marks) in rough.iter_mut().enumerate() {
                    *marks |= network.marks[at] * (L::bits(domain.rough) >> lane & 1);
                }
            }
            // Going backward through a step cuts its operands down to its domain.
            self.changed[at] = if step.guarded { domain.partial } else { Domain::<L>::new().empty };
        }
        for (output, &step) in tape.outputs.iter().enumerate() {
            batch.ranges.set(first, output, self.values[step]);
        }
        for (lane, flags) in batch.flags[first..first + L::WIDTH].iter_mut().enumerate() {
            let (undefined, partial) = (L::bits(whole.empty) >> lane & 1 == 1, L::bits(whole.partial) >> lane & 1 == 1);
            *flags = Flags { undefined, partial, excluded: undefined, rough: rough[lane] };
        }
        whole.empty
    }

    /// Narrows a step in the `live` lanes. Two operands may be one step, so this intersects.
    #[inline(always)]
    fn update(&mut self, step: usize, narrowed: Interval<L>, live: L::Mask) {
        let old = self.values[step];
        let changed = live & (old.lo.lt(narrowed.lo) | narrowed.hi.lt(old.hi));
        self.values[step] = Interval::select(changed, narrowed.clamp(old), old);
        self.changed[step] = self.changed[step] | changed;
    }

    /// A step is only gone through in the lanes where a goal or a domain has reached it. Elsewhere
    /// it may be a part of a derivative that does not exist.
    #[inline(always)]
    fn narrow(&mut self, network: &Network, batch: &mut Batch, first: usize, none: &mut L::Mask) {
        let tape = &network.tape;
        for (output, &step) in tape.outputs.iter().enumerate() {
            let narrowed = self.values[step].meet(batch.goals.load(first, output), none);
            self.update(step, narrowed, !*none);
        }
        for i in 0..network.inputs {
            batch.narrowed.set(first, i, batch.sides.load::<L>(first, i));
        }
        for (at, step) in tape.steps.iter().enumerate().rev() {
            let (live, mut failed) = (self.changed[at] & !*none, Domain::<L>::new().empty);
            if !L::any(live) {
                continue;
            }
            if let Op::Parameter(i) = step.op {
                batch.narrowed.set(first, i, self.values[at]);
            }
            let [x, y, test] = backward(network, step.op, &self.values, self.values[at], &mut failed);
            *none = *none | (failed & live);
            if let Some((operand, narrowed)) = x {
                self.update(operand, narrowed, live);
            }
            if let Some((operand, narrowed)) = y {
                self.update(operand, narrowed, live);
            }
            if let Some((operand, narrowed)) = test {
                self.update(operand, narrowed, live);
            }
        }
        for (lane, flags) in batch.flags[first..first + L::WIDTH].iter_mut().enumerate() {
            flags.excluded = L::bits(*none) >> lane & 1 == 1;
        }
    }

    #[inline(always)]
    fn plane(&self, network: &Network, at: usize) -> (Plane<L>, L) {
        let (result, zero) = (self.values[at], Plane::level(Interval::exactly(0.0)));
        match network.tape.steps[at].op {
            Op::Neg(_) => (Plane { by_x: Interval::exactly(-1.0), ..zero }, L::splat(1.0)),
            Op::Apply(function, a) => (Plane::function(function, self.values[a]).or_level(result), L::splat(1.0)),
            Op::Binary(Binary::Mul, k, _) if network.is_constant(k) => {
                (Plane { by_y: self.values[k], ..zero }, L::splat(0.0))
            }
            Op::Binary(Binary::Mul, _, k) if network.is_constant(k) => {
                (Plane { by_x: self.values[k], ..zero }, L::splat(1.0))
            }
            Op::Binary(binary, a, b) => {
                let (x, y, cap) = (self.values[a], self.values[b], L::splat(MOST_BLAME));
                let (mut of_x, mut of_y) = (width(x), width(y));
                if matches!(binary, Binary::Mul | Binary::Div | Binary::Pow) {
                    (of_x, of_y) = (of_x * y.magnitude().lesser(cap), of_y * x.magnitude().lesser(cap));
                }
                let share = match (network.is_constant(a), network.is_constant(b)) {
                    (true, _) => L::splat(0.0),
                    (_, true) => L::splat(1.0),
                    _ => (of_x + L::splat(1e-290)) / (of_x + of_y + L::splat(2e-290)),
                };
                (binary.plane([x, y], result), share)
            }
            Op::Select(test, ..) => {
                let [is_yes, is_no] = self.values[test].decides();
                let share = L::select(is_yes, L::splat(1.0), L::select(is_no, L::splat(0.0), L::splat(0.5)));
                (Plane::branch(self.values[test], result), share)
            }
            _ => (zero, L::splat(0.0)),
        }
    }

    /// Replaces each step by its plane, from the output down. At each stage, the output lies in
    /// `offset` plus the sum of each step that is left times its factor.
    #[inline(always)]
    fn linearise(&mut self, network: &Network, batch: &mut Batch, first: usize) {
        let (tape, zero, cap) = (&network.tape, Interval::exactly(0.0), L::splat(MOST_BLAME));
        self.planes.resize(self.values.len(), (Plane::level(zero), zero.lo));
        self.debts.resize(self.values.len(), (zero, zero.lo));
        for at in (0..tape.steps.len()).filter(|&at| tape.steps[at].guarded) {
            self.planes[at] = self.plane(network, at);
        }
        for (output, cone) in network.cones.iter().enumerate() {
            let top = tape.outputs[output];
            let mut offset = if network.is_constant(top) { self.values[top] } else { zero };
            for &at in &cone.steps {
                self.debts[at] = (if at == top { Interval::exactly(1.0) } else { zero }, zero.lo);
            }
            for &at in &cone.steps {
                let ((factor, mut blame), (plane, share)) = (self.debts[at], self.planes[at]);
                let (operands, parts) = match tape.steps[at].op {
                    Op::Binary(Binary::Add, a, b) => ([Some(a), Some(b)], [factor, factor]),
                    Op::Binary(Binary::Sub, a, b) => ([Some(a), Some(b)], [factor, -factor]),
                    Op::Neg(a) => ([Some(a), None], [-factor, zero]),
                    Op::Binary(_, a, b) | Op::Select(_, a, b) => {
                        ([Some(a), Some(b)], [factor * plane.by_x, factor * plane.by_y])
                    }
                    Op::Apply(_, a) => ([Some(a), None], [factor * plane.by_x, zero]),
                    _ => continue,
                };
                if !matches!(tape.steps[at].op, Op::Binary(Binary::Add | Binary::Sub, ..) | Op::Neg(_)) {
                    let own = factor * plane.offset;
                    (offset, blame) = (offset + own, (blame + width(own)).lesser(cap));
                }
                if let Op::Select(test, ..) = tape.steps[at].op {
                    self.debts[test].1 = self.debts[test].1 + L::select(self.values[test].holds_zero(), blame, zero.lo);
                }
                let blames = [blame * share, blame - blame * share];
                for which in 0..2 {
                    match operands[which] {
                        Some(a) if network.is_constant(a) => offset = offset + parts[which] * self.values[a],
                        Some(a) => self.debts[a] = (self.debts[a].0 + parts[which], self.debts[a].1 + blames[which]),
                        None => {}
                    }
                }
            }
            for term in cone.terms.clone() {
                let step = network.terms[term].1;
                let (factor, blame) = self.debts[step];
                let slope = factor.centre_radius().0;
                let rest = (factor - Interval::point(slope)) * self.values[step];
                offset = offset + rest;
                batch.slopes.set(first, term, slope);
                batch.blames.set(first, term, blame + width(rest));
            }
            batch.offsets.set(first, output, offset);
        }
    }
}
