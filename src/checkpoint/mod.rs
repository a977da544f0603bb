//! Searches as plain data, in a file. docs/checkpoints.md describes the format.
//!
//! A checkpoint holds only what is proved: cells that cover every solution, and the best point.
//! What a task remembers for speed is left out, so any device and any gap can go on from it.

mod pool;

pub use pool::Pool;

use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::problem::{Kind, Problem, encoding};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;
use std::path::Path;

const MAGIC: &[u8; 8] = b"BOXBOUND";
const FORMAT: u32 = 2;
const MOST_BYTES: u64 = 1 << 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Standing {
    Waiting,
    /// It needed no more work, at the gap of that time.
    Settled,
    /// It is proved to lie in a region.
    Inner,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedCell {
    pub sides: Vec<[f64; 2]>,
    pub lower: f64,
    pub share: f32,
    pub standing: Standing,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SavedSearch {
    /// The parameters that its cells have, and the pairs of them that symmetry keeps in order.
    pub parameters: Vec<usize>,
    pub mirrors: Vec<(usize, usize)>,
    /// What any further sides of its cells stand for. A task that has others drops them.
    pub further: String,
    pub upper: f64,
    pub best: Vec<f64>,
    pub boxes: u64,
    pub gpu_boxes: u64,
    pub cells: Vec<SavedCell>,
}

/// The box that an answer speaks of, and the one that is searched. It is proved that no fit outside
/// the second and inside the first counts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedRanges(Vec<[[f64; 2]; 2]>);

impl SavedRanges {
    pub fn new(stated: &[Interval], searched: &[Interval]) -> Self {
        Self(stated.iter().zip(searched).map(|(a, b)| [[a.lo, a.hi], [b.lo, b.hi]]).collect())
    }

    pub fn chosen(stated: &[Interval]) -> Self {
        Self::new(stated, stated)
    }

    pub fn stated(&self) -> Vec<Interval> {
        self.0.iter().map(|&[[lo, hi], _]| Interval::new(lo, hi)).collect()
    }

    pub fn searched(&self) -> Vec<Interval> {
        self.0.iter().map(|&[_, [lo, hi]]| Interval::new(lo, hi)).collect()
    }

    fn suits(&self, problem: &Problem) -> bool {
        self.0.len() == problem.parameters.len() && self.0.iter().flatten().all(|[lo, hi]| lo <= hi)
    }
}

/// Which search of a run it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Key {
    /// One of the independent parts of a problem, or its only one.
    Part(usize),
    /// The paving of a region.
    Paving,
    /// The paving that follows a fit.
    Confidence,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Checkpoint {
    identity: [u8; 32],
    /// Whether it has only some of the cells, and so proves nothing by itself.
    pub is_shard: bool,
    pub searches: BTreeMap<Key, SavedSearch>,
    /// For a fit that is not searched in the ranges as they are written. In a file it follows the rest.
    #[serde(skip)]
    pub ranges: Option<SavedRanges>,
    /// Whether its cells could not be trusted, so that the searches start over.
    #[serde(skip)]
    pub is_restarted: bool,
}

/// A hash of all that decides what the solutions are.
fn identity(problem: &Problem) -> [u8; 32] {
    if let Some(digest) = problem.ampl_digest {
        return digest;
    }
    let (mut hash, settings) = (Sha256::new(), &problem.settings);
    let formulas: Vec<_> = problem.statement.iter().filter(|_| problem.minibex.is_none()).collect();
    let ends = |parameter: &crate::problem::Parameter| {
        [parameter.low.lo, parameter.low.hi, parameter.high.lo, parameter.high.hi]
    };
    let parameters: Vec<_> = problem.parameters.iter().map(|parameter| (&parameter.name, ends(parameter))).collect();
    let stated = (problem.kind.name(), formulas, &problem.minibex, parameters, settings.outliers, settings.confidence);
    hash.update(postcard::to_stdvec(&stated).expect("memory takes any data"));
    if problem.has_open_ends() {
        problem.parameters.iter().for_each(|parameter| hash.update(parameter.open.map(u8::from)));
    }
    if !problem.integers().is_empty() {
        hash.update(b"integers");
        problem.parameters.iter().for_each(|parameter| hash.update([u8::from(parameter.is_integer)]));
    }
    for (name, cells) in problem.data.names.iter().zip(&problem.data.columns).collect::<BTreeMap<_, _>>() {
        hash.update(postcard::to_stdvec(&(name, cells.len())).expect("memory takes any data"));
        cells.iter().flat_map(|cell| [cell.lo, cell.hi]).for_each(|end| hash.update((end + 0.0).to_le_bytes()));
    }
    hash.finalize().into()
}

impl SavedSearch {
    fn is_well_formed(&self) -> bool {
        let (n, is_side) =
            (self.parameters.len(), |&[lo, hi]: &[f64; 2]| lo <= hi && lo < f64::INFINITY && hi > f64::NEG_INFINITY);
        let is_cell =
            |cell: &SavedCell| cell.sides.len() >= n && cell.sides.iter().all(is_side) && !cell.lower.is_nan();
        (self.upper == f64::INFINITY || self.upper.is_finite() && self.best.len() == n)
            && self.cells.iter().all(is_cell)
    }
}

impl Checkpoint {
    /// One that holds no search yet.
    pub fn of(problem: &Problem) -> Self {
        Self {
            identity: identity(problem),
            is_shard: false,
            searches: BTreeMap::new(),
            ranges: None,
            is_restarted: false,
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = postcard::to_extend(&(self, &self.ranges), [&MAGIC[..], &FORMAT.to_le_bytes()].concat())
            .expect("memory takes any data");
        bytes.extend(Sha256::digest(&bytes));
        bytes
    }

    /// `name` says where the bytes are from.
    pub fn from_bytes(bytes: &[u8], name: &str, problem: &Problem) -> Result<Self> {
        let refuse = |why: &str| Error::input(format!("cannot resume from {name}: {why}"));
        let damaged = || refuse("it is damaged, or cut short");
        let (content, sum) = bytes
            .starts_with(MAGIC)
            .then(|| bytes.split_last_chunk::<32>())
            .ok_or_else(|| refuse("it is not a checkpoint"))?
            .ok_or_else(damaged)?;
        let (format, body) = content
            .get(MAGIC.len()..)
            .and_then(<[u8]>::split_first_chunk)
            .filter(|_| Sha256::digest(content)[..] == sum[..])
            .ok_or_else(damaged)?;
        let format = u32::from_le_bytes(*format);
        if !(1..=FORMAT).contains(&format) {
            return Err(refuse(&format!("it has format {format}, from a later version of boxbound")));
        }
        let (mut checkpoint, rest) = postcard::take_from_bytes::<Self>(body)
            .ok()
            .filter(|(all, _)| all.searches.values().all(SavedSearch::is_well_formed))
            .ok_or_else(damaged)?;
        if checkpoint.identity != identity(problem) {
            return Err(refuse("it is from another problem")
                .help("the formulas, the ranges, the data, `outliers` and `confidence` must be the same"));
        }
        if format == 1 {
            checkpoint.migrate_from_format_1(problem);
        } else {
            let ranges = postcard::from_bytes::<Option<SavedRanges>>(rest).ok();
            checkpoint.ranges =
                ranges.filter(|ranges| ranges.iter().all(|own| own.suits(problem))).ok_or_else(damaged)?;
        }
        Ok(checkpoint)
    }

    /// Format 1 has no ranges. And for three kinds of problem, its cells may lack a solution.
    fn migrate_from_format_1(&mut self, problem: &Problem) {
        let is_optimum = matches!(problem.kind, Kind::Minimize | Kind::Maximize);
        if problem.has_intervals || problem.has_limits_at_zeros {
            // They may be those of another reading of the problem, and so may the best point.
            self.searches.clear();
            self.is_restarted = true;
        } else if is_optimum && self.searches.len() > 1 {
            // A second pass over the parts may have dropped a minimizer. The best points hold.
            let root = problem.search_box();
            for search in self.searches.values_mut() {
                let ranges = search.parameters.iter().filter_map(|&i| root.get(i));
                let sides = ranges.map(|range| [range.lo, range.hi]).collect();
                search.cells =
                    vec![SavedCell { sides, lower: f64::NEG_INFINITY, share: 1.0, standing: Standing::Waiting }];
            }
            self.is_restarted = true;
        }
    }

    pub fn read(path: &Path, problem: &Problem) -> Result<Self> {
        let checkpoint = Self::from_bytes(&encoding::read(path, MOST_BYTES)?, &path.display().to_string(), problem)?;
        match checkpoint.is_shard {
            true => Err(Error::input(format!("cannot resume from {}: it is one shard of a search", path.display()))),
            false => Ok(checkpoint),
        }
    }
}
