//! Narrows one box by a circuit, at a cost that follows what changes.
//!
//! Each step keeps a range that holds its value at every solution in the box. Going forward or
//! backward through a step preserves that, in any order and however early it stops. The lanes
//! hold copies of the box, or slices of it.

use super::shave::{Shaver, gather, spread, within};
use super::sweep::{backward, forward};
use crate::eval::kernels::circuit::{Circuit, Revision};
use crate::formula::Op;
use crate::interval::lanes::MAX_WIDTH;
use crate::interval::{Domain, Interval, Lanes};
use std::collections::VecDeque;

/// A range wakes its neighbours if it keeps less than this share of its width.
const WAKING: f64 = 0.9;
const SLICES: usize = MAX_WIDTH;

/// How hard to try, beyond propagation.
#[derive(Clone, Copy, Default)]
pub struct Effort<'a> {
    pub shave: bool,
    /// Variables to cut into slices, in this order. Each slice is propagated on its own.
    pub sliced: &'a [usize],
    /// Slicing ends after this many variables in a row have gained nothing.
    pub patience: usize,
    /// All ends after about this much work.
    pub budget: u64,
}

/// A set of steps.
#[derive(Default)]
struct Steps {
    words: Vec<u64>,
    /// Only these words may have members.
    first: usize,
    end: usize,
}

impl Steps {
    fn clear(&mut self, steps: usize) {
        self.words[self.first.min(self.end)..self.end].fill(0);
        self.words.resize(self.words.len().max(steps / 64 + 1), 0);
        (self.first, self.end) = (usize::MAX, 0);
    }

    /// Whether it is new.
    #[inline(always)]
    fn insert(&mut self, step: usize) -> bool {
        let old = self.words[step / 64];
        self.words[step / 64] = old | 1 << (step % 64);
        (self.first, self.end) = (self.first.min(step / 64), self.end.max(step / 64 + 1));
        old != self.words[step / 64]
    }

    #[inline(always)]
    fn take(&mut self, highest: bool) -> Option<usize> {
        while self.first < self.end {
            let at = if highest { self.end - 1 } else { self.first };
            let word = self.words[at];
            if word != 0 {
                let bit = if highest { 63 - word.leading_zeros() } else { word.trailing_zeros() };
                self.words[at] ^= 1 << bit;
                return Some(64 * at + bit as usize);
            }
            if highest { self.end -= 1 } else { self.first += 1 }
        }
        (self.first, self.end) = (usize::MAX, 0);
        None
    }
}

/// Numbers that wait in line, each at most once.
#[derive(Default)]
struct Queue {
    line: VecDeque<usize>,
    is_waiting: Vec<bool>,
}

impl Queue {
    fn start(&mut self, size: usize, members: impl Iterator<Item = usize>) {
        self.line.clear();
        self.is_waiting.splice(.., std::iter::repeat_n(false, size));
        members.for_each(|member| self.push(member));
    }

    fn push(&mut self, member: usize) {
        if !std::mem::replace(&mut self.is_waiting[member], true) {
            self.line.push_back(member);
        }
    }

    fn pop(&mut self) -> Option<usize> {
        self.line.pop_front().inspect(|&member| self.is_waiting[member] = false)
    }
}

pub struct Contractor<L: Lanes> {
    values: Vec<Interval<L>>,
    /// The steps that must go forward, and backward.
    ahead: Steps,
    back: Steps,
    /// While the lanes hold slices: the steps that changed, and what they were.
    is_sliced: bool,
    touched: Steps,
    trail: Vec<(usize, Interval<L>)>,
    /// For each step that slices have narrowed, their hull and in how many vectors they did.
    hulls: Vec<(Interval, usize)>,
    narrowed: Vec<usize>,
    conditions: Queue,
    variables: Queue,
    work: u64,
    budget: u64,
}

#[inline(always)]
fn has_shrunk<L: Lanes>(old: Interval<L>, new: Interval<L>) -> L::Mask {
    let (most, share) = (L::splat(f64::MAX), L::splat(WAKING));
    // On a half line, an end must gain a digit or so.
    let rise =
        |old: L, new: L| (old + L::splat(0.9) * old.abs().lesser(most)).greater(-most).lt(new) & old.le(L::splat(0.0));
    let is_unbounded = most.lt(new.hi - new.lo);
    (new.hi - new.lo).lt(share * (old.hi - old.lo)) | (is_unbounded & (rise(old.lo, new.lo) | rise(-old.hi, -new.hi)))
}

impl<L: Lanes> Contractor<L> {
    pub fn new() -> Self {
        let (values, ahead, back, touched, trail, hulls, narrowed, conditions, variables) = Default::default();
        Self {
            values,
            ahead,
            back,
            is_sliced: false,
            touched,
            trail,
            hulls,
            narrowed,
            conditions,
            variables,
            work: 0,
            budget: 0,
        }
    }

    /// Narrows a step in the `live` lanes, and says whether that is worth passing on.
    #[inline(always)]
    fn narrow(&mut self, step: usize, range: Interval<L>, live: L::Mask) -> bool {
        let old = self.values[step];
        let changed = live & (old.lo.lt(range.lo) | range.hi.lt(old.hi));
        if !L::any(changed) {
            return false;
        }
        if self.is_sliced && self.touched.insert(step) {
            self.trail.push((step, old));
        }
        self.values[step] = Interval::select(changed, range.clamp(old), old);
        L::any(changed & has_shrunk(old, self.values[step]))
    }

    #[inline(always)]
    fn wake_users(&mut self, circuit: &Circuit, step: usize) {
        for &user in circuit.users(step) {
            self.ahead.insert(user as usize);
        }
    }

    /// Wakes all that may gain from a step that something else than its operands has narrowed.
    #[inline(always)]
    fn wake(&mut self, circuit: &Circuit, step: usize, by_user: bool) {
        if !by_user || circuit.users(step).len() > 1 {
            self.wake_users(circuit, step);
        }
        match circuit.network.tape.steps[step].op {
            Op::Parameter(i) if !self.is_sliced => {
                circuit.watchers[i].iter().for_each(|&k| self.conditions.push(k as usize));
                self.variables.push(i);
            }
            Op::Parameter(_) | Op::Constant(_) => {}
            _ => drop(self.back.insert(step)),
        }
    }

    /// Goes forward and backward until no step waits. Returns the lanes without a solution.
    #[inline(never)]
    fn settle(&mut self, circuit: &Circuit) -> L::Mask {
        let (network, mut none) = (&*circuit.network, Domain::<L>::new().empty);
        L::enter(
            #[inline(always)]
            || {
                while self.ahead.end + self.back.end > 0 && L::any(!none) && self.work < self.budget {
                    while let Some(at) = self.ahead.take(false) {
                        let (old, mut domain) = (self.values[at], Domain::new());
                        let image = forward(network.tape.steps[at].op, &self.values, &mut domain);
                        none = none | domain.empty;
                        let range = old.meet(image, &mut none);
                        if self.narrow(at, range, !none) {
                            self.wake_users(circuit, at);
                        }
                        if L::any(!none & (image.lo.lt(old.lo) | old.hi.lt(image.hi) | domain.partial)) {
                            self.back.insert(at);
                        }
                        self.work += 8;
                    }
                    while let Some(at) = self.back.take(true) {
                        if circuit.propagates {
                            let op = network.tape.steps[at].op;
                            let operands = backward(network, op, &self.values, self.values[at], &mut none);
                            for (operand, range) in operands.into_iter().flatten() {
                                if !network.is_constant(operand) && self.narrow(operand, range, !none) {
                                    self.wake(circuit, operand, true);
                                }
                            }
                            self.work += 16;
                        }
                    }
                }
            },
        );
        self.ahead.clear(0);
        self.back.clear(0);
        none
    }

    fn range(&self, step: usize) -> Interval {
        spread(self.values[step])[0]
    }

    /// Narrows a step from outside; nothing if no point is left.
    fn confine(&mut self, circuit: &Circuit, step: usize, range: Interval) -> Option<bool> {
        let range = self.range(step).intersect(range)?;
        Some(L::enter(
            #[inline(always)]
            || {
                let has_shrunk = self.narrow(step, Interval::splat(range), !Domain::<L>::new().empty);
                if has_shrunk {
                    self.wake(circuit, step, false);
                }
                has_shrunk
            },
        ))
    }

    fn propagate(&mut self, circuit: &Circuit) -> Option<()> {
        (!L::any(self.settle(circuit))).then_some(())
    }

    fn load(&mut self, circuit: &Circuit, sides: &[Interval]) -> Option<()> {
        let (tape, budget) = (&circuit.network.tape, self.budget);
        let longest = circuit.projections.iter().map(|projection| projection.operations.len()).max().unwrap_or(0);
        self.values.resize(self.values.len().max(tape.steps.len() + 1 + longest), Interval::exactly(0.0));
        self.hulls.resize(self.values.len(), (Interval::ZERO, 0));
        [&mut self.ahead, &mut self.back, &mut self.touched].into_iter().for_each(|set| set.clear(tape.steps.len()));
        L::enter(
            #[inline(always)]
            || {
                for (at, step) in tape.steps.iter().enumerate() {
                    self.values[at] = Interval::splat(match step.op {
                        Op::Constant(i) => tape.constants[i],
                        Op::Parameter(i) => sides[i],
                        _ if step.guarded => {
                            self.ahead.insert(at);
                            Interval::ENTIRE
                        }
                        _ => continue,
                    });
                }
            },
        );
        for (&step, &goal) in tape.outputs.iter().zip(&circuit.goals) {
            self.confine(circuit, step, goal)?;
        }
        self.budget = budget.max(self.work + 100 * tape.steps.len() as u64);
        self.propagate(circuit)
    }

    /// Revises the projections of each waiting condition.
    fn shave(&mut self, circuit: &Circuit) -> Option<()> {
        while let Some(k) = self.conditions.pop().filter(|_| self.work < self.budget) {
            for projection in &circuit.projections[circuit.of_condition[k].clone()] {
                let (range, base) = (self.range(projection.leaf), circuit.network.tape.steps.len());
                let mut shaver = Shaver { projection, values: &mut self.values, base, work: &mut self.work };
                let range = match circuit.revision {
                    Revision::Shave => shaver.shave(range),
                    Revision::Bisect => shaver.bisect(range),
                };
                self.confine(circuit, projection.leaf, range?)?;
            }
            self.propagate(circuit)?;
        }
        Some(())
    }

    /// Every solution lies in some slice of a variable, and so each step in the hull of what the
    /// slices leave of it. Says whether that gained anything; nothing if no slice is left.
    fn slice(&mut self, circuit: &Circuit, leaf: usize) -> Option<bool> {
        let (whole, mut vectors) = (self.range(leaf), 0);
        let end = |at: usize| within(whole, at as f64 / SLICES as f64);
        for first in (0..SLICES).step_by(L::WIDTH) {
            self.is_sliced = true;
            let none = L::enter(
                #[inline(always)]
                || {
                    let slices = gather(|lane| Interval::new(end(first + lane), end(first + lane + 1)));
                    self.narrow(leaf, slices, !Domain::<L>::new().empty);
                    self.wake_users(circuit, leaf);
                    L::bits(self.settle(circuit))
                },
            );
            let is_left = none.count_ones() as usize != L::WIDTH;
            (self.is_sliced, vectors) = (false, vectors + usize::from(is_left));
            self.work += 100 + 4 * self.trail.len() as u64;
            for (step, old) in self.trail.drain(..) {
                let slices = std::mem::replace(&mut self.values[step], old);
                let is_leaf = matches!(circuit.network.tape.steps[step].op, Op::Parameter(_));
                if is_left && (is_leaf || circuit.users(step).len() > 1) {
                    let (slices, (hull, count)) = (spread(slices), &mut self.hulls[step]);
                    let left = (0..L::WIDTH).filter(|lane| none >> lane & 1 == 0).map(|lane| slices[lane]);
                    *hull = left.chain((*count > 0).then_some(*hull)).reduce(Interval::hull).expect("one is left");
                    self.narrowed.extend((*count == 0).then_some(step));
                    *count += 1;
                }
            }
            self.touched.clear(0);
        }
        let mut gain = (vectors > 0).then_some(false);
        while let Some(step) = self.narrowed.pop() {
            let (hull, count) = (self.hulls[step].0, std::mem::take(&mut self.hulls[step].1));
            if count == vectors {
                gain = gain.zip(self.confine(circuit, step, hull)).map(|(before, now)| before || now);
            }
        }
        gain
    }

    /// Nothing if the box holds no solution. Adds to `work`.
    pub fn contract(
        &mut self,
        circuit: &Circuit,
        effort: Effort,
        sides: &mut [Interval],
        work: &mut u64,
    ) -> Option<()> {
        (self.work, self.budget) = (circuit.network.tape.steps.len() as u64, effort.budget);
        self.conditions.start(circuit.goals.len(), 0..circuit.of_condition.len());
        self.variables.start(sides.len(), effort.sliced.iter().copied());
        let outcome = self.load(circuit, sides).and_then(|()| {
            let mut failures = 0;
            loop {
                if effort.shave {
                    self.shave(circuit)?;
                }
                let goes_on = failures < effort.patience && self.work < self.budget;
                let Some(i) = self.variables.pop().filter(|_| goes_on) else { return Some(()) };
                if let Some(leaf) = circuit.leaves[i].filter(|&leaf| self.range(leaf).width() > 0.0) {
                    failures = if self.slice(circuit, leaf)? { 0 } else { failures + 1 };
                    self.propagate(circuit)?;
                }
            }
        });
        for (side, leaf) in sides.iter_mut().zip(&circuit.leaves).filter(|_| outcome.is_some()) {
            *side = leaf.map_or(*side, |leaf| self.range(leaf));
        }
        *work += self.work;
        outcome
    }
}
