//! Narrows a box from the outside and from the inside, by the lines of its rows.
//!
//! In the frame `p = c + w t`, a line gives a half space that every point of the set obeys, and
//! one that every other point obeys. Arithmetic rounds to nearest, with an a-priori bound on its error.

use super::row_constraints::RowConstraints;
use crate::eval::{Line, Lines};
use crate::interval::{Domain, Interval, U};
use crate::proofs::polytope::cut;
use std::ops::Range;

const CUBE: Interval = Interval { lo: -1.0, hi: 1.0 };
/// Larger lines are left out, so that nothing overflows.
const LARGEST: f64 = 1e140;
const UNDERFLOW: f64 = 1e-290;

/// What is known of a cell that may meet the set.
#[derive(Clone, Default)]
pub struct Finding {
    /// Holds each point of the cell that is not in the set. Empty if there is none.
    pub doubt: Vec<Interval>,
    /// What splitting each side is worth.
    pub merits: Vec<f64>,
    /// Whether some doubt is due to the cell's width, and some to rounding or uncertain columns.
    pub is_wide: bool,
    pub is_blurred: bool,
    /// Whether its centre is likely to be outside the set.
    pub is_centre_out: bool,
}

impl Finding {
    pub fn reset(&mut self, n: usize) {
        self.doubt.clear();
        self.merits.splice(.., std::iter::repeat_n(0.0, n));
        (self.is_wide, self.is_blurred, self.is_centre_out) = (false, false, false);
    }

    pub fn add_doubt(&mut self, sides: impl Iterator<Item = Interval>) {
        widen(&mut self.doubt, sides);
    }
}

/// Takes the hull of two boxes, of which the first may be empty.
fn widen(hull: &mut Vec<Interval>, sides: impl Iterator<Item = Interval>) {
    if hull.is_empty() {
        hull.extend(sides)
    } else {
        hull.iter_mut().zip(sides).for_each(|(hull, side)| *hull = hull.hull(side))
    }
}

fn fill(steps: &mut Vec<Interval>, n: usize) {
    steps.clear();
    steps.resize(n, CUBE);
}

fn length(slopes: &[f64]) -> f64 {
    slopes.iter().map(|slope| slope.abs()).sum()
}

/// Narrows `steps` to where `sign slopes . t <= limit`, for a limit that may be off by the rounding
/// of a few sums of numbers up to `size`. False if no point is left.
fn confine(steps: &mut [Interval], (sign, slopes): (f64, &[f64]), limit: f64, size: f64) -> bool {
    let (terms, limit) = (slopes.iter().map(|slope| sign * slope).enumerate(), limit + 8.0 * U * size + UNDERFLOW);
    size.is_nan() || size > LARGEST || cut(steps, terms, limit, 1.01 * length(slopes)).is_some()
}

/// Boxes in the frame. An empty list is an empty box.
#[derive(Default)]
pub struct Contractor {
    /// Holds the set; and each point that is not in it.
    outer: Vec<Interval>,
    doubt: Vec<Interval>,
    /// The same for one row, and scratch for one of its bounds.
    row: [Vec<Interval>; 2],
    half: [Vec<Interval>; 3],
    /// With outliers: those boxes of each row that has them.
    rows: [Vec<Interval>; 2],
    /// The lines that are undecided.
    open: Vec<usize>,
    /// Whether every line is known to be defined, whatever it says.
    is_defined: bool,
    numbers: [Vec<f64>; 4],
}

impl Contractor {
    /// Narrows `sides` if it may `contract`, and adds to the finding. Nothing if the cell misses the set.
    /// `plain` is the domain in plain intervals, if that of the lines may differ.
    pub fn contract(
        &mut self,
        constraint: &RowConstraints,
        (lines, plain): (&Lines, Option<Domain>),
        sides: &mut [Interval],
        contract: bool,
        finding: &mut Finding,
    ) -> Option<()> {
        let branched = constraint.formulas.branched();
        let branched = &branched[..branched.partition_point(|&i| i < sides.len())];
        // A point at which a row is undefined is not in the set, even if that row may be an outlier.
        let is_undefined = |pieces: &[Line]| pieces.iter().all(|line| line.undefined);
        (!lines.lines.chunks(constraint.pieces).any(is_undefined)).then_some(())?;
        (constraint.symbols > 0 || !plain.is_some_and(|domain| domain.empty)).then_some(())?;
        self.is_defined = plain.is_some_and(|domain| !domain.partial);
        // One more step than there are parameters, so that a box is never an empty list.
        fill(&mut self.outer, branched.len() + 1);
        self.doubt.clear();
        self.open.clear();
        match constraint.level {
            Some(level) => self.by_squares(lines, level, finding)?,
            None => self.by_rows(constraint, lines, branched.len(), finding)?,
        }
        let is_broken = |pieces: &[Line]| self.unbroken(constraint, pieces).is_empty();
        if plain.is_some_and(|domain| domain.partial && constraint.has_power)
            || lines.lines.chunks(constraint.pieces).any(is_broken)
        {
            fill(&mut self.doubt, branched.len() + 1);
            (finding.is_wide, finding.is_centre_out) = (true, true);
        }
        // The faces of the doubt are moved outward, so that points on them are not in doubt either.
        let side = |j: usize, step: Interval| {
            let (centre, radius) = lines.frame[j];
            let margin = 4.0 * U * (centre.abs() + radius) + UNDERFLOW;
            let end = |t: f64, sign: f64| {
                if t == sign || margin > LARGEST { sign * f64::INFINITY } else { centre + radius * t + sign * margin }
            };
            Interval::new(end(step.lo, -1.0), end(step.hi, 1.0))
        };
        if !self.doubt.is_empty() {
            let doubt = |i: usize| branched.binary_search(&i).map_or(Interval::ENTIRE, |j| side(j, self.doubt[j]));
            finding.add_doubt((0..sides.len()).map(doubt));
            self.weigh(lines, branched, [contract, constraint.level.is_some()], finding);
        }
        branched
            .iter()
            .enumerate()
            .filter(|_| contract)
            .try_for_each(|(j, &i)| sides[i].intersect(side(j, self.outer[j])).map(|left| sides[i] = left))
    }

    /// Some neighbouring pieces of a row, on all of which its formula is defined and continuous.
    fn unbroken(&self, constraint: &RowConstraints, pieces: &[Line]) -> Range<usize> {
        let is_good = |line: &Line| (self.is_defined || !line.partial) && !(constraint.may_jump && line.rough);
        let first = pieces.iter().position(is_good).unwrap_or(pieces.len());
        let count = pieces[first..].iter().take_while(|line| is_good(line)).count();
        if constraint.symbols == 1 || count == pieces.len() { first..first + count } else { 0..0 }
    }

    /// Sets `row` for the condition that `sign` times a formula is at most a limit, at some value
    /// of the uncertain columns. A continuous formula that is somewhere at most the upper end of
    /// its goal, and somewhere at least the lower one, meets the goal in between.
    fn by_bound(
        &mut self,
        lines: &Lines,
        [pieces, unbroken]: [Range<usize>; 2],
        n: usize,
        sign: f64,
        [outer, inner]: [f64; 2],
    ) -> bool {
        let ([kept, doubt, piece], mut is_sure) = (&mut self.half, false);
        kept.clear();
        fill(doubt, n + 1);
        for place in pieces.filter(|&place| !lines.lines[place].undefined) {
            let (line, (slopes, symbols)) = (lines.lines[place], lines.terms(place).0.split_at(n));
            let (range, centre, reach) =
                (if sign > 0.0 { line.range } else { -line.range }, sign * line.centre, length(symbols));
            // The frame of a symbol is [-1, 1] exactly, so the least value over the symbols is `reach` lower.
            let size = outer.abs() + centre.abs() + line.error + reach * (symbols.len() + 1) as f64;
            piece.clone_from(&self.row[0]);
            if range.lo <= outer && confine(piece, (sign, slopes), outer - centre + reach + line.error, size) {
                widen(kept, piece.iter().copied());
            }
            is_sure = is_sure
                || unbroken.contains(&place)
                    && (range.hi <= inner
                        || !confine(doubt, (-sign, slopes), centre - reach + line.error - inner, size));
        }
        std::mem::swap(kept, &mut self.row[0]);
        if !is_sure {
            widen(&mut self.row[1], doubt.iter().copied());
        }
        is_sure
    }

    /// With `q` outliers, a point of the set lies in the outer boxes of all rows but `q`. Any other
    /// point lies in the doubt of more than `q`.
    fn by_rows(&mut self, constraint: &RowConstraints, lines: &Lines, n: usize, finding: &mut Finding) -> Option<()> {
        let (outputs, pieces, mut spare, mut out) = (constraint.outputs, constraint.pieces, constraint.outliers, 0);
        self.rows.iter_mut().for_each(Vec::clear);
        for (row, goals) in constraint.goals.chunks(outputs).enumerate() {
            let (first, is_strict) = (row * outputs * pieces, constraint.outliers == 0);
            if pieces == 1 && goals.iter().zip(&lines.lines[first..]).all(|(goal, line)| goal[1].encloses(line.range)) {
                continue;
            }
            self.row[0].clone_from(&self.outer);
            self.row[1].clear();
            let mut is_out = false;
            for (output, [outer, inner]) in goals.iter().enumerate() {
                // A row has several formulas or several pieces, never both.
                let (places, mut is_sure) = (first + output..first + output + pieces, true);
                let run = self.unbroken(constraint, &lines.lines[places.clone()]);
                let unbroken = places.start + run.start..places.start + run.end;
                for (sign, limits) in [(1.0, [outer.hi, inner.hi]), (-1.0, [-outer.lo, -inner.lo])] {
                    if limits[0].is_finite() && !self.row[0].is_empty() {
                        is_sure &= self.by_bound(lines, [places.clone(), unbroken.clone()], n, sign, limits);
                        let least = |place: usize| {
                            sign * lines.lines[place].centre - length(&lines.terms(place).0[n..])
                                + lines.lines[place].error
                        };
                        is_out |= !places.clone().any(|place| least(place) < limits[1]);
                    }
                }
                self.open.extend(places.skip(pieces / 2).take(usize::from(!is_sure && !self.row[0].is_empty())));
            }
            out += usize::from(is_out);
            if self.row[0].is_empty() {
                spare = spare.checked_sub(1)?;
            } else if is_strict {
                std::mem::swap(&mut self.outer, &mut self.row[0]);
                if !self.row[1].is_empty() {
                    widen(&mut self.doubt, self.row[1].iter().copied());
                }
            } else {
                self.rows.iter_mut().zip(&self.row).for_each(|(all, own)| all.extend(own));
            }
        }
        finding.is_centre_out |= out > constraint.outliers;
        let ([outer, doubt], ends) = (&self.rows, &mut self.numbers[0]);
        // The end that more than `spare` boxes reach or pass, from above or from below.
        let mut ranked = |boxes: &[Interval], j: usize, end: fn(Interval) -> f64| {
            ends.splice(.., boxes.chunks(n + 1).map(|steps| end(steps[j])));
            (ends.len() > spare).then(|| *ends.select_nth_unstable_by(spare, f64::total_cmp).1)
        };
        let mut has_doubt = constraint.outliers > 0;
        for j in (0..=n).filter(|_| constraint.outliers > 0) {
            if let Some((lo, hi)) = ranked(outer, j, |x| -x.lo).zip(ranked(outer, j, |x| x.hi)) {
                self.outer[j] = CUBE.intersect(Interval::new(-lo, hi))?;
            }
            let range = ranked(doubt, j, |x| x.lo)
                .zip(ranked(doubt, j, |x| -x.hi))
                .and_then(|(lo, hi)| CUBE.intersect(Interval::new(lo, -hi)));
            has_doubt &= range.is_some();
            self.doubt.extend(range);
        }
        self.doubt.truncate(if has_doubt || constraint.outliers == 0 { n + 1 } else { 0 });
        Some(())
    }

    /// For any `y`, a point of the set obeys `y . r <= |y| sqrt(level)`. And with the linear parts
    /// `l`, the sum of squares is at most `|l|^2 + sum e (2 |l| + e)`.
    fn by_squares(&mut self, lines: &Lines, level: Interval, finding: &mut Finding) -> Option<()> {
        let (n, count, [gram, pull, point, normal]) = (lines.frame.len(), lines.lines.len(), &mut self.numbers);
        // No sum here has more terms than this, and none cancels beyond its `size`.
        let rounding = (count + n * n + 16) as f64 * 2.0 * U;
        let squares =
            |end: fn(Interval) -> f64| lines.lines.iter().map(|line| end(line.range).min(1e200).powi(2)).sum::<f64>();
        (squares(Interval::mignitude).min(f64::MAX) * (1.0 - rounding) - UNDERFLOW <= level.hi).then_some(())?;
        if squares(Interval::magnitude) * (1.0 + rounding) + UNDERFLOW <= level.lo {
            return Some(());
        }
        self.open.extend(0..count);
        let reach =
            |place: usize| lines.lines[place].centre.abs() + length(lines.terms(place).0) + lines.lines[place].error;
        let usable = || {
            (0..count)
                .filter(|&place| reach(place) < 1e60)
                .map(|place| (lines.lines[place], lines.terms(place).0, reach(place)))
        };
        for (list, size) in [(&mut *gram, n * n), (&mut *pull, n), (&mut *point, n)] {
            list.splice(.., std::iter::repeat_n(0.0, size));
        }
        let (mut constant, mut size, mut used) = (0.0, 0.0, 0);
        for (line, slopes, reach) in usable() {
            for (j, slope) in slopes.iter().enumerate() {
                pull[j] += 2.0 * line.centre * slope;
                gram[j * n..][..n].iter_mut().zip(slopes).for_each(|(sum, other)| *sum += slope * other);
            }
            (constant, size, used) =
                (constant + line.centre.powi(2) + 2.0 * line.error * reach, size + 3.0 * reach * reach, used + 1);
        }
        finding.is_centre_out |= used < count || constant >= level.lo;
        fill(&mut self.doubt, n + 1);
        let limit = constant + length(gram) + rounding * size - level.lo;
        if used == count && !confine(&mut self.doubt, (-1.0, pull), limit, size + level.lo) {
            self.doubt.clear();
            return Some(());
        }
        // `y` comes from the centre, and then from near the least point of the box.
        for sweeps in [0, 6] {
            for j in (0..sweeps).flat_map(|_| 0..n).filter(|&j| gram[j * n + j] > 0.0) {
                let slope =
                    0.5 * pull[j] + gram[j * n..][..n].iter().zip(&*point).map(|(entry, t)| entry * t).sum::<f64>();
                point[j] = (point[j] - slope / gram[j * n + j]).max(self.outer[j].lo).min(self.outer[j].hi);
            }
            let (mut shift, mut square, mut size) = (0.0, UNDERFLOW, 0.0);
            normal.splice(.., std::iter::repeat_n(0.0, n));
            for (line, slopes, reach) in usable() {
                let value = line.centre + slopes.iter().zip(&*point).map(|(slope, t)| slope * t).sum::<f64>();
                let y = (value.abs() - line.error).max(0.0).copysign(value);
                normal.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += y * slope);
                (shift, square, size) =
                    (shift + y * line.centre - y.abs() * line.error, square + y * y, size + y.abs() * reach);
            }
            let bound = square.sqrt() * level.hi.sqrt();
            confine(&mut self.outer, (1.0, normal), bound - shift + rounding * (size + bound), size + bound)
                .then_some(())?;
        }
        Some(())
    }

    /// Guesses what splitting each side is worth. Contraction already trims the side that matters
    /// most to a line, down to what the others leave open.
    fn weigh(&self, lines: &Lines, branched: &[usize], [contract, is_sum]: [bool; 2], finding: &mut Finding) {
        let n = branched.len();
        let share = |j: usize| if contract { 0.5 * self.outer[j].width() } else { 1.0 };
        for &place in &self.open {
            let (line, (slopes, blames)) = (lines.lines[place], lines.terms(place));
            let (linear, blamed) = ((0..n).map(|j| slopes[j].abs() * share(j)).sum::<f64>(), length(&blames[..n]));
            let is_wide = n == 0 || !line.error.is_finite() || length(&slopes[..n]) + blamed > 0.05 * line.error;
            (finding.is_wide, finding.is_blurred) = (finding.is_wide || is_wide, finding.is_blurred || !is_wide);
            let weight = if is_sum { line.centre.abs() + linear + line.error } else { 1.0 / (linear + line.error) };
            for (j, &i) in branched.iter().enumerate().filter(|_| is_wide) {
                let (own, blame) = (slopes[j].abs() * share(j), blames[j] * share(j) * share(j));
                let effect = if contract && !is_sum { own.min(linear - 0.9 * own) } else { own };
                finding.merits[i] += match line.error.is_finite() {
                    true => (weight * (effect + 2.0 * blame)).max(0.0).min(1e200),
                    false => (blames[j] / blamed).max(0.0) * if is_sum { 1e200 } else { 0.2 },
                };
            }
        }
    }
}
