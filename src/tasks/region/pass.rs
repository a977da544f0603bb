//! Sends cells through the constraints and the data, and hands those that stay undecided to steering.

use super::proof::contractor::{Contractor, Finding};
use super::proof::propagation::InnerSlab;
use super::proof::row_constraints::RowConstraints;
use super::proof::set::{RegionFacts, Set};
use super::steering::branching::Branching;
use super::steering::hints::{CellState, Hints};
use crate::eval::{Batch, Evaluators, Lines};
use crate::interval::Interval;
use crate::problem::rules::{Rule, Rules};
use crate::search::{Cell, Verdict};
use crate::tally;

pub type RegionCell = Cell<RegionFacts, Hints>;

/// The work of the rules on one cell, beside its evaluations.
const PRICE_OF_RULES: u64 = 1500;

/// The memory of one thread for the pass.
#[derive(Default)]
pub struct Pass {
    batch: Batch,
    lines: Vec<Lines>,
    findings: Vec<Finding>,
    contractor: Contractor,
}

impl Pass {
    pub fn run(&mut self, branching: Branching, eval: &mut Evaluators, cells: &mut [RegionCell], on_gpu: bool) {
        let (set, n) = (branching.set, branching.set.scale.root.len());
        for cell in cells.iter_mut() {
            // One half of a cut at a slab is that slab.
            cell.facts.is_inner |=
                cell.facts.slab.take().is_some_and(|slab| slab.range.encloses(cell.sides[usize::from(slab.side)]));
            branching.before_rules(cell.steerable());
        }
        let mut cells: Vec<&mut RegionCell> = cells.iter_mut().filter(|cell| cell.verdict == Verdict::Again).collect();
        let sizes: Vec<f64> = cells.iter().map(|cell| set.size(&cell.sides)).collect();
        let count_fixed = |sides: &[Interval]| set.integers.iter().filter(|&i| sides[i].width() == 0.0).count();
        let fixed: Vec<usize> = cells.iter().map(|cell| count_fixed(&cell.sides)).collect();
        self.findings.resize_with(self.findings.len().max(cells.len()), Finding::default);
        self.findings[..cells.len()].iter_mut().for_each(|finding| finding.reset(n));

        let mut by_gpu = set.propagate(eval, &mut self.batch, &mut cells, on_gpu);
        by_gpu |= set.keep_stationary(eval, &mut cells, on_gpu);
        let is_tested = set.rules.has_any(Rules::of(&[Rule::Affine, Rule::Bound]));
        for (index, constraint) in set.constraints.iter().enumerate().filter(|_| is_tested) {
            by_gpu |= self.apply(set, (index, constraint), eval, &mut cells, on_gpu);
            // So far, only the conditions have added to the doubt.
            if index == 0 && set.rules.has(Rule::Inner) {
                set.propagate_inward(eval, &mut self.batch, &cells, &mut self.findings, on_gpu);
            }
        }
        tally::count_boxes(cells.len(), by_gpu);
        tally::charge(PRICE_OF_RULES * cells.len() as u64);

        for (((cell, finding), size), fixed) in cells.into_iter().zip(&mut self.findings).zip(sizes).zip(fixed) {
            if !is_tested {
                finding.add_doubt(std::iter::repeat_n(Interval::ENTIRE, n));
            }
            if !cell.is_live() {
                continue;
            }
            if finding.doubt.is_empty() || set.rules.has(Rule::Inner) && !set.meets_doubt(&finding.doubt, &cell.sides) {
                (cell.facts.is_inner, cell.verdict) = (true, Verdict::Settle);
            } else if count_fixed(&cell.sides) > fixed {
                // A tie is only decided at values that the integers had when the constraints were evaluated.
                cell.verdict = Verdict::Again;
            } else {
                cell.facts.slab = branching.after_rules(cell.steerable(), finding, size, by_gpu).map(InnerSlab::slab);
            }
        }
    }

    /// Narrows each live cell by the rows of one constraint, and adds to its finding. Says whether a GPU did it.
    fn apply(
        &mut self,
        set: &Set,
        (index, constraint): (usize, &RowConstraints),
        eval: &mut Evaluators,
        cells: &mut [&mut RegionCell],
        on_gpu: bool,
    ) -> bool {
        let live: Vec<usize> = (0..cells.len()).filter(|&at| cells[at].is_live()).collect();
        self.lines.resize_with(self.lines.len().max(live.len()), Lines::default);
        for (lines, &at) in self.lines.iter_mut().zip(&live) {
            lines.sides.clone_from(&cells[at].sides);
            lines.sides.resize(set.scale.root.len() + constraint.symbols, Interval::new(-1.0, 1.0));
        }
        let radius = constraint.level.map_or(f64::INFINITY, |level| level.hi.max(0.0).sqrt().next_up());
        let on_gpu = constraint.formulas.lines(eval, on_gpu, &mut self.lines[..live.len()], radius);
        for (lines, at) in self.lines.iter_mut().zip(live) {
            let (cell, finding) = (&mut *cells[at], &mut self.findings[at]);
            tally::count_undefined(lines.lines.iter().any(|line| line.undefined));
            if index == 0 && cell.discard_unless(set.decide_ties(lines)).is_none() {
                continue;
            }
            let plain = constraint.domain.as_ref().map(|kernel| eval.host.value(kernel, &lines.sides).1);
            let is_left = self.contractor.contract(
                constraint,
                (lines, plain),
                &mut cell.sides,
                set.rules.has(Rule::Contract),
                finding,
            );
            let is_left = is_left.and_then(|()| set.integers.round_inward(&mut cell.sides));
            cell.discard_unless(is_left);
            set.problem.restore_fixed(&mut cell.sides);
            if lines.is_hopeless {
                cell.hints.state = CellState::Stuck;
            }
        }
        on_gpu
    }
}
