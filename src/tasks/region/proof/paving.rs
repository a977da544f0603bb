//! What the cells of a region add up to: volumes, hulls, connected parts and a few boxes.

use super::set::{RegionFacts, Set, is_countable};
use crate::answer::{Paving, Solution};
use crate::interval::{Interval, U};
use crate::problem::Problem;
use crate::search::Cell;
use crate::search::cluster::clusters;
use crate::search::tree::{Tree, hull, touch};
use std::collections::BTreeMap;

const MOST_CLUSTERS: usize = 8;

impl Set<'_> {
    pub fn paving<'a, H: 'a>(&self, cells: impl Iterator<Item = &'a Cell<RegionFacts, H>>) -> Paving {
        let (mut sides, mut is_inner, mut volume, parameters) =
            (Vec::new(), Vec::new(), Interval::ZERO, &self.problem.parameters);
        // The search box may reach a little beyond ends that are not doubles.
        let sure = |i: usize, side: Interval| {
            let (low, high) = (parameters[i].low.hi, parameters[i].high.lo);
            let end = |end: f64, instead: f64| if instead.abs() >= f64::MAX { end } else { instead };
            if low <= high { side.clamp(Interval::new(end(side.lo, low), end(side.hi, high))) } else { side }
        };
        // A product that leaves the normal doubles counts as nothing, or as more than it can be.
        let product = |widths: &mut dyn Iterator<Item = f64>, round: fn(f64) -> f64| {
            widths.fold(1.0, |all: f64, width| if all == 0.0 || width == 0.0 { 0.0 } else { round(all * width) })
        };
        for cell in cells {
            sides.extend(&cell.sides);
            let is_within = |&i: &usize| {
                parameters[i].low.hi <= cell.sides[i].hi.min(parameters[i].high.lo)
                    && cell.sides[i].lo <= parameters[i].high.lo
            };
            is_inner.push(cell.facts.is_inner && self.free.iter().all(is_within));
            volume.hi +=
                product(&mut self.free.iter().map(|&i| parameters[i].measure(cell.sides[i])), |x| x.max(1e-300));
            if is_inner[is_inner.len() - 1] {
                volume.lo += product(
                    &mut self.free.iter().map(|&i| parameters[i].own_measure(sure(i, cell.sides[i])).min(f64::MAX)),
                    |x| {
                        if x < 1e-300 { 0.0 } else { x.min(1e300) }
                    },
                );
            }
        }
        let rounding = (is_inner.len() + 2 * self.free.len() + self.integers.iter().count() + 4) as f64 * 1.01 * U;
        let mut volume = Interval::new(volume.lo.min(1e300) * (1.0 - rounding), volume.hi * (1.0 + rounding));
        if is_countable(self.problem) {
            volume = Interval::new(volume.lo.ceil(), volume.hi.floor());
        }
        let (inner_hull, outer_hull, clusters, level, confidence) = Default::default();
        let paving = Paving { sides, is_inner, volume, inner_hull, outer_hull, clusters, level, confidence };
        let inner = hull(paving.boxes().filter(|&(_, is_inner)| is_inner).map(|(sides, _)| sides));
        let inner_hull = inner.map(|hull| hull.into_iter().enumerate().map(|(i, side)| sure(i, side)).collect());
        Paving { inner_hull, outer_hull: hull(paving.boxes().map(|(sides, _)| sides)), ..paving }
    }
}

/// The hull of each connected part of a paving. Parts without an inner box may be mere slivers of
/// the boundary, so each goes with a part that is near.
/// Neighbouring whole numbers count as connected.
pub fn parts(problem: &Problem, paving: &Paving, tree: &Tree) -> Vec<Solution> {
    let leaders = if problem.integers().is_empty() {
        tree.parts()
    } else {
        let sides = paving.sides.iter().zip(problem.parameters.iter().cycle());
        let wider: Vec<Interval> = sides.map(|(&side, parameter)| parameter.with_surroundings(side)).collect();
        Tree::new(&wider, problem.parameters.len()).parts()
    };
    let mut parts = BTreeMap::<usize, (Vec<Interval>, bool)>::new();
    for ((sides, is_inner), leader) in paving.boxes().zip(leaders) {
        let (hull, has_inner) = parts.entry(leader).or_insert_with(|| (sides.to_vec(), false));
        hull.iter_mut().zip(sides).for_each(|(hull, &side)| *hull = hull.hull(side));
        *has_inner |= is_inner;
    }
    let (mut sure, slivers): (Vec<_>, Vec<_>) = parts.into_values().partition(|part| part.1);
    let (mut rest, is_affordable) = (Vec::new(), sure.len() * slivers.len() < 100_000_000);
    for (sliver, _) in slivers {
        let is_near = |part: &[Interval]| {
            let around = |(side, part): (&Interval, &Interval)| {
                *side + Interval::around(0.0, side.width().max(0.25 * part.width()).min(1e300))
            };
            touch(&sliver.iter().zip(part).map(around).collect::<Vec<_>>(), part)
        };
        match sure.iter_mut().take_while(|_| is_affordable).find(|part| is_near(&part.0)) {
            Some(part) => part.0.iter_mut().zip(&sliver).for_each(|(hull, &side)| *hull = hull.hull(side)),
            None => rest.push(sliver),
        }
    }
    let rest = clusters(rest.iter().map(|sides| &sides[..]), |_, _, widths| 0.5 * widths)
        .into_iter()
        .map(|cluster| cluster.hull);
    sure.into_iter().map(|part| part.0).chain(rest).map(|sides| Solution { sides, unique: false }).collect()
}

/// The clustering of Gillner and Auer: a box joins a cluster if no point of one is further than
/// `theta` from a point of the other, in shares of the whole. `theta` grows until they are few.
pub fn few_boxes(tree: &Tree) -> Vec<Vec<Interval>> {
    let (boxes, whole) = (tree.cover(512), tree.hull(tree.root()));
    let attempt = |theta: f64| {
        let mut found: Vec<Vec<Interval>> = Vec::new();
        for sides in boxes.iter().map(|&branch| tree.hull(branch)) {
            let is_near = |cluster: &&mut Vec<Interval>| {
                (0..sides.len()).all(|i| (sides[i] - cluster[i]).magnitude().min(f64::MAX) <= theta * whole[i].width())
            };
            match found.iter_mut().find(is_near) {
                Some(cluster) => cluster.iter_mut().zip(sides).for_each(|(hull, &side)| *hull = hull.hull(side)),
                None => found.push(sides.to_vec()),
            }
            (found.len() <= MOST_CLUSTERS).then_some(())?;
        }
        Some(found)
    };
    (1..=32).find_map(|step| attempt(f64::from(step) / 32.0)).unwrap_or_else(|| vec![whole.to_vec()])
}
