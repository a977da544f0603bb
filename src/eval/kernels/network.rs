//! Formulas without rows, and the batches of boxes that are swept through them.
//!
//! A sweep has up to three stages. Forward, it encloses each output. Backward, it narrows the box
//! to where each output can lie in its goal. Then it gives some outputs an affine form, which
//! holds at each point of the box at which the formulas are defined and all goals are met.

use super::kernel::next_id;
use crate::formula::{Graph, Node, Op, Tape};
use crate::interval::lanes::MAX_WIDTH;
use crate::interval::{Domain, Interval, Lanes};
use crate::setup;
use std::collections::BinaryHeap;
use std::ops::Range;

/// A set of variables, in which those that are [`MARKS`] apart share a bit.
pub type Marks = u32;
pub const MARKS: usize = 24;
pub const ALL_MARKS: Marks = (1 << MARKS) - 1;

/// An interval in each lane of the smallest batch. A sweep keeps one for each step, output and slope.
const SWEPT_BYTES: usize = MAX_WIDTH * size_of::<Interval>();

pub fn mark(variable: usize) -> Marks {
    1 << (variable % MARKS)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Forward,
    Backward,
    Affine,
}

/// What one output depends on.
#[derive(Clone)]
pub struct Cone {
    /// Its steps but for constants, the output first.
    pub steps: Vec<usize>,
    /// Its places in [`Network::terms`].
    pub terms: Range<usize>,
}

#[derive(Clone)]
pub struct Network {
    /// As for a [`crate::eval::Kernel`].
    pub id: u64,
    pub tape: Tape,
    /// The number of sides of a box.
    pub inputs: usize,
    used: Vec<bool>,
    /// The variables that each step depends on.
    pub marks: Vec<Marks>,
    /// A range that each step keeps wherever it is defined, in every box that will be swept.
    pub known: Vec<Option<Interval>>,
    /// For the first outputs, which get an affine form.
    pub cones: Vec<Cone>,
    /// The variable and its step, for each slope of each affine form.
    pub terms: Vec<(usize, usize)>,
}

impl Network {
    /// The first `guarded` outputs decide the domain, and the first `affine` get affine forms.
    pub fn new(graph: &Graph, outputs: &[Node], inputs: usize, guarded: usize, affine: usize) -> Self {
        let (tape, mut marks) = (Tape::new(graph, outputs, guarded), Vec::new());
        setup::charge(0, (tape.steps.len() + outputs.len()) * SWEPT_BYTES);
        for step in &tape.steps {
            marks.push(if let Op::Parameter(i) = step.op {
                mark(i)
            } else {
                step.op.operands().fold(0, |all, a| all | marks[a])
            });
        }
        assert!(affine <= guarded, "only a formula whose domain counts has an affine form");
        let (known, mut used) = (vec![None; marks.len()], vec![false; inputs]);
        tape.steps.iter().for_each(|step| {
            if let Op::Parameter(i) = step.op {
                used[i] = true
            }
        });
        let mut network =
            Self { id: next_id(), tape, inputs, used, marks, known, cones: Vec::new(), terms: Vec::new() };
        for output in 0..affine {
            let (steps, start) = (network.cone(output), network.terms.len());
            let variable =
                |&at: &usize| if let Op::Parameter(i) = network.tape.steps[at].op { Some((i, at)) } else { None };
            let mut terms: Vec<(usize, usize)> = steps.iter().filter_map(variable).collect();
            setup::charge(0, size_of_val(&steps[..]) + size_of_val(&terms[..]) + terms.len() * SWEPT_BYTES);
            terms.sort_unstable();
            network.terms.append(&mut terms);
            network.cones.push(Cone { steps, terms: start..network.terms.len() });
        }
        network
    }

    /// The steps that an output needs, from itself down, without constants.
    pub fn cone(&self, output: usize) -> Vec<usize> {
        let (mut waiting, mut steps) = (BinaryHeap::from([self.tape.outputs[output]]), Vec::new());
        while let Some(at) = waiting.pop() {
            if steps.last() != Some(&at) && !self.is_constant(at) {
                steps.push(at);
                waiting.extend(self.tape.steps[at].op.operands());
            }
        }
        setup::charge(steps.len(), 0);
        steps
    }

    #[inline(always)]
    pub fn is_constant(&self, step: usize) -> bool {
        matches!(self.tape.steps[step].op, Op::Constant(_))
    }

    /// Whether any output depends on the variable.
    pub fn uses(&self, variable: usize) -> bool {
        self.used[variable]
    }

    pub fn marks_of(&self, output: usize) -> Marks {
        self.marks[self.tape.outputs[output]]
    }

    /// Says that a node of the graph lies in `range` wherever it is defined.
    pub fn know(&mut self, node: Node, range: Interval) {
        if let Some(at) = self.tape.steps.iter().position(|step| step.node == node) {
            (self.known[at], self.id) = (Some(range), next_id());
        }
    }

    /// A rough price of sweeping some boxes. A unit is about a nanosecond of one core.
    pub fn work(&self, stage: Stage, boxes: usize) -> u64 {
        let forms: usize = self.cones.iter().map(|cone| cone.steps.len()).sum();
        let steps = self.marks.len() * (1 + usize::from(stage >= Stage::Backward))
            + if stage == Stage::Affine { 2 * forms } else { 0 };
        (boxes.next_multiple_of(MAX_WIDTH) * (2 * steps + self.inputs)) as u64
    }
}

/// Some numbers for each box. The same number of neighbouring boxes lies side by side.
#[derive(Clone, Default)]
pub struct Numbers {
    values: Vec<f64>,
    fields: usize,
}

impl Numbers {
    fn resize(&mut self, fields: usize, boxes: usize) {
        self.fields = fields;
        self.values.resize(self.values.len().max(fields * boxes.next_multiple_of(MAX_WIDTH)), 0.0);
    }

    #[inline(always)]
    fn place(&self, at: usize, field: usize) -> usize {
        (at / MAX_WIDTH * self.fields + field) * MAX_WIDTH + at % MAX_WIDTH
    }

    #[inline(always)]
    pub fn get<L: Lanes>(&self, at: usize, field: usize) -> L {
        L::load(&self.values[self.place(at, field)..])
    }

    #[inline(always)]
    pub fn set<L: Lanes>(&mut self, at: usize, field: usize, value: L) {
        let place = self.place(at, field);
        value.store(&mut self.values[place..]);
    }
}

/// Some intervals for each box.
#[derive(Clone, Default)]
pub struct Intervals(Numbers);

impl Intervals {
    #[inline(always)]
    pub fn load<L: Lanes>(&self, at: usize, field: usize) -> Interval<L> {
        Interval::new(self.0.get(at, 2 * field), self.0.get(at, 2 * field + 1))
    }

    #[inline(always)]
    pub fn get(&self, at: usize, field: usize) -> Interval {
        self.load(at, field)
    }

    #[inline(always)]
    pub fn set<L: Lanes>(&mut self, at: usize, field: usize, x: Interval<L>) {
        self.0.set(at, 2 * field, x.lo);
        self.0.set(at, 2 * field + 1, x.hi);
    }

    /// Fills the lanes after the last of `boxes` with copies of it, so that they cause no extra work.
    fn pad(&mut self, boxes: usize) {
        for at in boxes..boxes.next_multiple_of(MAX_WIDTH) {
            (0..self.0.fields).for_each(|field| self.0.set(at, field, self.0.get::<f64>(boxes - 1, field)));
        }
    }
}

/// What a sweep has found out about one box, beside numbers.
#[derive(Clone, Copy, Default)]
pub struct Flags {
    /// The formulas are defined nowhere in it.
    pub undefined: bool,
    /// They may be undefined somewhere.
    pub partial: bool,
    /// No point of it meets the goals.
    pub excluded: bool,
    /// The variables of each step that may not be smooth on a neighbourhood of its operands.
    pub rough: Marks,
}

impl Flags {
    pub fn domain(self) -> Domain {
        Domain { empty: self.undefined, partial: self.partial, rough: self.partial || self.rough != 0 }
    }
}

/// The boxes of one sweep, and its results.
#[derive(Clone, Default)]
pub struct Batch {
    pub count: usize,
    pub sides: Intervals,
    /// For each output, if the sweep goes backward. A derivative may only have a goal that is not
    /// the whole line if it exists at each point that matters.
    pub goals: Intervals,

    pub flags: Vec<Flags>,
    /// Each output over the whole box, where it is defined.
    pub ranges: Intervals,
    pub narrowed: Intervals,
    /// An output lies in `offset + sum slope*variable`. Slopes are finite.
    pub offsets: Intervals,
    pub slopes: Numbers,
    /// For each slope, a guess at its variable's share in the width of the offset.
    pub blames: Numbers,
}

impl Batch {
    /// Makes room for `count` boxes. Their sides, and their goals if any, are to be set next.
    pub fn reset(&mut self, network: &Network, stage: Stage, count: usize) {
        let outputs = network.tape.outputs.len();
        self.count = count;
        self.flags.resize(count.next_multiple_of(MAX_WIDTH), Flags::default());
        self.sides.0.resize(2 * network.inputs, count);
        self.ranges.0.resize(2 * outputs, count);
        let (backward, affine) = (usize::from(stage >= Stage::Backward), usize::from(stage == Stage::Affine));
        self.goals.0.resize(2 * outputs * backward, count);
        self.narrowed.0.resize(2 * network.inputs * backward, count);
        self.offsets.0.resize(2 * network.cones.len() * affine, count);
        self.slopes.resize(network.terms.len() * affine, count);
        self.blames.resize(network.terms.len() * affine, count);
    }

    #[inline]
    pub fn set_box(&mut self, at: usize, sides: impl IntoIterator<Item = Interval>) {
        sides.into_iter().enumerate().for_each(|(i, side)| self.sides.set(at, i, side));
    }

    #[inline]
    pub fn set_goals(&mut self, at: usize, goals: impl IntoIterator<Item = Interval>) {
        goals.into_iter().enumerate().for_each(|(output, goal)| self.goals.set(at, output, goal));
    }

    pub(in crate::eval) fn pad(&mut self) {
        self.sides.pad(self.count);
        self.goals.pad(self.count);
    }
}
