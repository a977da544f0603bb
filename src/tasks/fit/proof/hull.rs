//! The convex-hull bound for a sum of terms.
//!
//! For any vector `v`, `|r| |v| >= v'r`, and `v'r` is at least the sum of each term's least product
//! with `v`. Each of those is a problem in the term's own few parameters, however many terms there
//! are. It is bounded over sub-boxes from a fixed tree, whose forms depend on neither `v` nor the cell.

use super::sub_box::{Direction, Forms, Least};
use super::terms::{MOST_DIMENSIONS, Posed, Shape, Terms};
use crate::eval::{Evaluators, Lines};
use crate::interval::lanes::OnLanes;
use crate::interval::{Interval, Lanes};
use crate::search::can_split;
use crate::tally;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Fewer new sub-boxes than this are not worth a round trip to a GPU.
const FEWEST_FOR_GPU: usize = 24;
/// Shaders resolve a side down to about this share of its magnitude.
const SINGLE_PRECISION: f64 = 1e-3;
/// A positive side whose ends are further apart than this factor is cut at their geometric mean.
const DECADES: f64 = 16.0;
/// No side gets finer than this share of the coarsest, each relative to its range.
const MOST_UNEVEN: f64 = 1e-4;
/// The sub-boxes that are bounded for one term and one direction.
const MOST_VISITS: usize = 1500;
/// A sub-box that is this many times as wide as the cell is passed over for its halves.
const FAR_TOO_WIDE: f64 = 3.0;

struct SubBox {
    sides: [Interval; MOST_DIMENSIONS],
    /// Nothing until it is needed. Then its forms, and its two halves if it can be split.
    known: OnceLock<Box<(Forms, Option<[SubBox; 2]>)>>,
}

impl SubBox {
    fn new(sides: [Interval; MOST_DIMENSIONS]) -> Self {
        Self { sides, known: OnceLock::new() }
    }

    #[inline(always)]
    fn known(&self) -> &(Forms, Option<[SubBox; 2]>) {
        self.known.get().expect("a wave is evaluated first")
    }

    /// Whether it is needed to cover some sides. One that only touches them is not: its sibling holds that face too.
    #[inline(always)]
    fn meets(&self, sides: &[Interval]) -> bool {
        let mut meets = true;
        for (own, side) in self.sides.iter().zip(sides) {
            meets &= own.lo < side.hi && side.lo < own.hi || own.lo <= side.lo && side.hi <= own.hi;
        }
        meets
    }

    fn is_far_too_wide(&self, sides: &[Interval]) -> bool {
        let is_wide = |j: usize| {
            self.sides[j].hi - self.sides[j].lo > FAR_TOO_WIDE * (sides[j].hi - sides[j].lo)
                && sides[j].lo < sides[j].hi
        };
        (0..sides.len()).all(is_wide)
    }
}

/// The sub-boxes of each shape that any thread has met. What a search finds does not depend on them.
pub struct Trees {
    of_shape: Vec<SubBox>,
    bytes: AtomicUsize,
}

/// Where to halve a sub-box. Any place is sound.
fn place_to_cut(lines: &Lines, root: &[Interval]) -> Option<(usize, f64)> {
    let sides = &lines.sides;
    let mut blames = [0.0; MOST_DIMENSIONS];
    for line in 0..lines.lines.len() {
        for (j, blame) in lines.terms(line).1.iter().enumerate() {
            blames[j] += blame;
        }
    }
    let share = |j: usize| sides[j].width() / root[j].width();
    let splittable = || (0..sides.len()).filter(|&j| can_split(sides[j]));
    let widest = splittable().max_by(|&a, &b| share(a).total_cmp(&share(b)))?;
    let blamed =
        splittable().map(|j| (blames[j], share(j), j)).max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)))?.2;
    let j = if share(blamed) < MOST_UNEVEN * share(widest) { widest } else { blamed };
    let Interval { lo, hi } = sides[j];
    Some((j, if lo > 0.0 && hi > DECADES * lo { lo.sqrt() * hi.sqrt() } else { sides[j].middle() }))
}

/// What is to be done with a sub-box whose bound is known.
pub enum Visit {
    Keep,
    Halve,
}

/// One term, one cell and one direction.
pub struct Question<'a> {
    pub terms: &'a Terms,
    pub term: usize,
    pub sides: &'a [Interval],
    pub posed: &'a Posed,
    pub direction: &'a Direction,
}

struct Wave<'a> {
    question: &'a Question<'a>,
    sides: &'a [Interval],
    boxes: &'a [&'a SubBox],
    found: &'a mut Vec<Least>,
}

impl OnLanes for Wave<'_> {
    type Output = ();

    fn run<L: Lanes>(self) {
        let Question { term, posed, direction, .. } = *self.question;
        L::enter(
            #[inline(always)]
            || {
                let mut work = 0;
                for sub_box in self.boxes {
                    let forms = &sub_box.known().0;
                    self.found.push(forms.least(direction, self.sides, term, posed));
                    work += forms.work();
                }
                tally::charge(work);
            },
        );
    }
}

impl Trees {
    pub fn new(terms: &Terms) -> Self {
        let root =
            |shape: &Shape| SubBox::new(std::array::from_fn(|j| shape.root.get(j).copied().unwrap_or(Interval::ZERO)));
        Self { of_shape: terms.shapes.iter().map(root).collect(), bytes: AtomicUsize::new(0) }
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Ordering::Relaxed)
    }

    /// Gives forms and halves to those of some sub-boxes that lack them. That is not charged for,
    /// since it depends on what other threads have done.
    fn evaluate(
        &self,
        eval: &mut Evaluators,
        Shape { model, root }: &Shape,
        boxes: &[&SubBox],
        batch: &mut Vec<Lines>,
    ) {
        let new: Vec<&SubBox> = boxes.iter().copied().filter(|own| own.known.get().is_none()).collect();
        let on_gpu = new.len() >= FEWEST_FOR_GPU && eval.has_gpu();
        for new in new
            .chunks(if on_gpu { 16 * FEWEST_FOR_GPU } else { 1 })
            .filter(|new| on_gpu || new[0].known.get().is_none())
        {
            batch.resize_with(batch.len().max(new.len()), Lines::default);
            let batch = &mut batch[..new.len()];
            batch.iter_mut().zip(new).for_each(|(lines, own)| lines.sides = own.sides[..root.len()].to_vec());
            let is_coarse = |side: &Interval| side.width() > SINGLE_PRECISION * side.magnitude() || side.width() == 0.0;
            let on_gpu = on_gpu && batch.iter().all(|lines| lines.sides.iter().all(is_coarse));
            eval.run(on_gpu, |evaluator| evaluator.lines(model, batch));
            for (lines, own) in batch.iter().zip(new) {
                let halves = place_to_cut(lines, root).map(|(j, at)| {
                    let mut halves = [own.sides; 2];
                    (halves[0][j].hi, halves[1][j].lo) = (at, at);
                    halves.map(SubBox::new)
                });
                let known = Box::new((Forms::new(lines, model.equations()), halves));
                self.bytes.fetch_add(known.0.bytes() + size_of_val(&*known), Ordering::Relaxed);
                own.known.get_or_init(|| known);
            }
        }
    }

    /// A lower bound on a term's product with a direction. It is the least bound of some sub-boxes
    /// that cover the cell: `visit` sees each wave of them, and says which are to be halved.
    pub fn least<'t>(
        &'t self,
        eval: &mut Evaluators,
        question: &Question,
        batch: &mut Vec<Lines>,
        mut visit: impl FnMut(&[Least], &mut Vec<Visit>),
    ) -> f64 {
        let term = &question.terms.all[question.term];
        let sides: Vec<Interval> = term.parameters.iter().map(|&i| question.sides[i]).collect();
        let (mut wave, mut next, mut found, mut verdicts) =
            (vec![&self.of_shape[term.shape]], Vec::new(), Vec::new(), Vec::new());
        let (mut bound, mut visits) = (f64::INFINITY, 0);
        while !wave.is_empty() {
            self.evaluate(eval, &question.terms.shapes[term.shape], &wave, batch);
            let mut halve = |own: &'t SubBox| {
                let Some(halves) = &own.known().1 else { return false };
                for half in halves {
                    if half.meets(&sides) {
                        next.push(half);
                    }
                }
                true
            };
            wave.retain(|own| !(own.is_far_too_wide(&sides) && halve(own)));
            found.clear();
            eval.devices.simd.run(Wave { question, sides: &sides, boxes: &wave, found: &mut found });
            verdicts.clear();
            visit(&found, &mut verdicts);
            visits += wave.len();
            for (at, least) in found.iter().enumerate() {
                let is_halved =
                    matches!(verdicts.get(at), Some(Visit::Halve)) && visits < MOST_VISITS && halve(wave[at]);
                if !is_halved {
                    bound = if least.bound.is_nan() { f64::NEG_INFINITY } else { bound.min(least.bound) };
                }
            }
            wave.clear();
            std::mem::swap(&mut wave, &mut next);
        }
        bound
    }
}

/// A lower bound on the length of the residuals, from one on each term's product with a direction.
pub fn length_from(bounds: &[f64], direction: &Direction) -> f64 {
    // A term that has no possible value leaves no point.
    if bounds.contains(&f64::INFINITY) {
        return f64::INFINITY;
    }
    let total = bounds.iter().fold(0.0, |total, &bound| total.add_down(bound));
    if total > 0.0 && direction.length > 0.0 { total.div_down(direction.length) } else { 0.0 }
}
