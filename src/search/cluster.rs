//! Merges boxes that touch into their hulls.

use crate::interval::Interval;

#[derive(Clone, Debug)]
pub struct Cluster {
    pub hull: Vec<Interval>,
    /// The places of its boxes in the list that was given.
    pub members: Vec<usize>,
}

/// Comparisons of boxes that merging may take. Past them, clusters that are apart are merged too.
const EFFORT: usize = 100_000_000;

/// Clusters that cover all boxes and of which no two touch. Two sides count as touching if the
/// space between them is at most `reach(parameter, their hull, the sum of their widths)`.
pub fn clusters<'a>(
    boxes: impl Iterator<Item = &'a [Interval]> + Clone,
    reach: impl Fn(usize, Interval, f64) -> f64,
) -> Vec<Cluster> {
    let most = (EFFORT / (boxes.clone().count() + 1)).max(8);
    let touch = |a: &[Interval], b: &[Interval]| {
        let near = |(i, (a, b)): (usize, (&Interval, &Interval))| {
            (a.lo - b.hi).max(b.lo - a.hi) <= reach(i, a.hull(*b), a.width() + b.width())
        };
        a.iter().zip(b).enumerate().all(near)
    };
    let mut clusters: Vec<Cluster> = Vec::new();
    for (place, sides) in boxes.enumerate() {
        let found = clusters.iter().rposition(|cluster| touch(&cluster.hull, sides));
        let Some(at) = found.or((clusters.len() >= most).then_some(most - 1)) else {
            clusters.push(Cluster { hull: sides.to_vec(), members: vec![place] });
            continue;
        };
        let mut cluster = clusters.swap_remove(at);
        cluster.members.push(place);
        let grown = widen(&mut cluster.hull, sides);
        while let Some(at) =
            grown.then(|| clusters.iter().position(|other| touch(&other.hull, &cluster.hull))).flatten()
        {
            let mut other = clusters.swap_remove(at);
            widen(&mut cluster.hull, &other.hull);
            if other.members.len() > cluster.members.len() {
                std::mem::swap(&mut other.members, &mut cluster.members);
            }
            cluster.members.append(&mut other.members);
        }
        clusters.push(cluster);
    }
    clusters
}

/// Whether the hull grew.
fn widen(hull: &mut [Interval], sides: &[Interval]) -> bool {
    let grown = hull.iter().zip(sides).any(|(hull, &side)| !hull.encloses(side));
    hull.iter_mut().zip(sides).for_each(|(hull, &side)| *hull = hull.hull(side));
    grown
}
