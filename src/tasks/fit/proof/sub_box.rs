//! A shape over a small box of its parameters, kept so that its product with any direction is
//! quickly bounded. The numbers have 32 bits; u is 2^-24.

use super::terms::{MOST_DIMENSIONS, Posed};
use crate::eval::Lines;
use crate::interval::{Interval, Lanes};

/// The rows that are multiplied at once.
pub const CHUNK: usize = 8;
type Chunk = [f32; CHUNK];

/// Numbers below this share of the largest are taken as zero, so that no product underflows.
const FLUSHED: f64 = 1e-15;
/// Rows at either end that stay below this share of the largest are only bounded by their length.
const NEGLIGIBLE: f64 = 1e-7;
/// A row that is this many times larger than any other is kept as an interval, and so is one beyond the second number.
const SPIKE: f64 = 16.0;
const LARGEST: f64 = 1e100;
/// Covers the rounding of the few operations in 64 bits on what has been summed in 32.
const LAST_ROUNDING: f64 = 1e-12;

/// A vector of residuals whose entries are at most 1. Any such vector gives a bound.
#[derive(Default)]
pub struct Direction {
    entries: Vec<Chunk>,
    /// At least its length.
    pub length: f64,
}

impl Direction {
    /// About `along`, over its length.
    pub fn set(&mut self, along: &[f64], residuals: usize) {
        let scale = 1.0 / along.iter().map(|x| x * x).sum::<f64>().sqrt();
        let entry = |x: &f64| {
            if (FLUSHED..=2.0).contains(&(x * scale).abs()) { (x * scale).clamp(-1.0, 1.0) as f32 } else { 0.0 }
        };
        self.entries.clear();
        self.entries.resize(residuals.div_ceil(CHUNK), [0.0; CHUNK]);
        self.entries.as_flattened_mut().iter_mut().zip(&along[..residuals]).for_each(|(own, x)| *own = entry(x));
        let square: f64 = self.entries.as_flattened().iter().map(|&x| f64::from(x).powi(2)).sum();
        self.length = square.sqrt() * (1.0 + residuals as f64 * f64::EPSILON + LAST_ROUNDING);
    }

    fn entry(&self, residual: usize) -> f64 {
        self.entries.as_flattened()[residual].into()
    }
}

/// Over the box `t = c + w s`, with `s` in [-1, 1]^n, the shape in each residual is `scale` times
/// `centre + slopes . s`, give or take `error`, wherever it is defined.
pub struct Forms {
    frame: [(f64, f64); MOST_DIMENSIONS],
    dimensions: usize,
    scale: f64,
    /// For each chunk of residuals from the `first`: the centres, each parameter's slopes, and the errors.
    first: usize,
    chunks: Box<[Chunk]>,
    /// At least the length of the shape in the residuals before and after those.
    tail: f64,
    /// Residuals that count as zero there, with their ranges.
    spikes: Box<[(usize, Interval)]>,
    /// The residual in which the shape is furthest from zero.
    firm: (usize, Interval),
    /// The shape is defined nowhere in the box.
    is_empty: bool,
}

/// What a term can add to the product of the residuals with a direction.
#[derive(Clone, Copy)]
pub struct Least {
    /// It adds at least this.
    pub bound: f64,
    /// A guess at the least that it adds, by how much that may err, and where in the box it is.
    pub guess: f64,
    pub doubt: f64,
    pub point: [f64; MOST_DIMENSIONS],
}

/// A lower bound on the products of two ranges. An infinite factor may make it infinite.
#[inline(always)]
fn least_product(a: Interval, lo: f64, hi: f64) -> f64 {
    let (p, q, r, s) = (a.lo * lo, a.lo * hi, a.hi * lo, a.hi * hi);
    let least = p.lesser(q).lesser(r.lesser(s)).lesser(f64::MAX);
    if (p.abs() + q.abs() + r.abs() + s.abs()).is_nan() {
        f64::NEG_INFINITY
    } else {
        least - least.abs() * LAST_ROUNDING - f64::MIN_POSITIVE
    }
}

#[inline(always)]
fn rounded(x: f64) -> f32 {
    if x.abs() < FLUSHED { 0.0 } else { x as f32 }
}

impl Forms {
    pub fn new(lines: &Lines, equations: usize) -> Self {
        let (dimensions, residuals) = (lines.frame.len(), lines.lines.len());
        let (rows, mut firm, mut is_empty) = (residuals / equations, (0, Interval::ZERO), false);
        // For each residual, its place among the lines, and the sum of its form's magnitudes.
        let (mut places, mut sizes, mut spikes) =
            (Vec::with_capacity(residuals), Vec::with_capacity(residuals), Vec::new());
        let (mut top, mut largest, mut second) = (0, 0.0f64, 0.0f64);
        for equation in 0..equations {
            for row in 0..rows {
                let (residual, place) = (places.len(), row * equations + equation);
                let line = &lines.lines[place];
                let mut size = line.centre.abs() + line.error;
                for slope in lines.terms(place).0 {
                    size += slope.abs();
                }
                if size > LARGEST || size.is_nan() {
                    spikes.push((residual, line.range));
                    size = 0.0;
                }
                (top, largest, second) =
                    if size > largest { (residual, size, largest) } else { (top, largest, second.max(size)) };
                firm = if line.range.mignitude() > firm.1.mignitude() { (residual, line.range) } else { firm };
                is_empty |= line.undefined;
                places.push(place);
                sizes.push(size);
            }
        }
        if dimensions > 0 && largest > SPIKE * second {
            spikes.push((top, lines.lines[places[top]].range));
            (sizes[top], largest) = (0.0, second);
        }
        let scale = largest.max(1.0 / LARGEST);

        let counts = |size: &f64| *size > NEGLIGIBLE * scale;
        let first = sizes.iter().position(counts).unwrap_or(0) / CHUNK;
        let end = sizes.iter().rposition(counts).map_or(first, |last| last / CHUNK + 1);
        let outside = sizes[..first * CHUNK].iter().chain(&sizes[residuals.min(end * CHUNK)..]);
        let tail = (outside.map(|size| size * size).sum::<f64>().sqrt() / scale + FLUSHED) * 1.001;
        // Each number is rounded to 32 bits, multiplied, and added once for each chunk and three times
        // across the lanes. That errs by under (chunks + 5) u of its size, and the same holds for the sum of the errors.
        let (rounding, inverse) = ((end - first + 6) as f64 * f64::from(f32::EPSILON), 1.0 / scale);
        let mut chunks = vec![[0.0; CHUNK]; (end - first) * (dimensions + 2)];
        for residual in first * CHUNK..residuals.min(end * CHUNK) {
            let (own, lane) = (&mut chunks[(residual / CHUNK - first) * (dimensions + 2)..], residual % CHUNK);
            let (line, slopes) = (&lines.lines[places[residual]], lines.terms(places[residual]).0);
            if sizes[residual] > 0.0 {
                own[0][lane] = rounded(line.centre * inverse);
                for j in 0..dimensions {
                    own[1 + j][lane] = rounded(slopes[j] * inverse);
                }
                own[1 + dimensions][lane] =
                    ((line.error + rounding * sizes[residual]) * inverse + 8.0 * FLUSHED) as f32;
            }
        }
        Self {
            frame: std::array::from_fn(|j| lines.frame.get(j).copied().unwrap_or_default()),
            dimensions,
            scale,
            first,
            chunks: chunks.into(),
            tail,
            spikes: spikes.into(),
            firm,
            is_empty,
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.chunks) + size_of_val(&*self.spikes)
    }

    pub fn work(&self) -> u64 {
        (60 + self.chunks.len() + 40 * self.spikes.len()) as u64
    }

    /// The products of a direction with the centres and the slopes, and of its magnitudes with the errors.
    #[inline(always)]
    fn products<const N: usize>(&self, direction: &Direction) -> [f64; MOST_DIMENSIONS + 2] {
        let mut sums = [[0.0f32; CHUNK]; N];
        for (own, entries) in self.chunks.as_chunks::<N>().0.iter().zip(&direction.entries[self.first..]) {
            for k in 0..N {
                for lane in 0..CHUNK {
                    sums[k][lane] += own[k][lane] * if k == N - 1 { entries[lane].abs() } else { entries[lane] };
                }
            }
        }
        let mut products = [0.0; MOST_DIMENSIONS + 2];
        for k in 0..N {
            let [a, b, c, d, e, f, g, h] = sums[k];
            products[k] = f64::from(((a + e) + (c + g)) + ((b + f) + (d + h)));
        }
        products
    }

    /// Bounds `amplitude (direction . shape)` from below, over the part of the box that is in `sides`,
    /// where the term is within its caps.
    #[inline(always)]
    pub fn least(&self, direction: &Direction, sides: &[Interval], term: usize, posed: &Posed) -> Least {
        let mut least = Least { bound: f64::INFINITY, guess: f64::INFINITY, doubt: 0.0, point: [0.0; MOST_DIMENSIONS] };
        // A shape that is surely not zero in some residual must keep the term within the cap there.
        let (mut amplitude, (firm, range)) = (Some(posed.amplitudes[term]), self.firm);
        if range.mignitude() > 0.0 && posed.may_exceed_cap(term, firm, range) {
            amplitude = posed.amplitudes[term].intersect(posed.cap(term, firm).over(range));
        }
        let Some(amplitude) = amplitude.filter(|_| !self.is_empty) else { return least };
        let products = match self.dimensions {
            0 => self.products::<2>(direction),
            1 => self.products::<3>(direction),
            2 => self.products::<4>(direction),
            _ => self.products::<5>(direction),
        };
        let (mut lo, mut hi, mut ends) = (products[0], products[0], [[0.0; MOST_DIMENSIONS]; 2]);
        for (j, side) in sides.iter().enumerate() {
            let ((centre, half), slope) = (self.frame[j], products[1 + j]);
            // These quotients err by two roundings, which the allowance in the errors dwarfs.
            let steps = [((side.lo - centre) / half).max(-1.0), ((side.hi - centre) / half).min(1.0)];
            let steps = if slope < 0.0 { [steps[1], steps[0]] } else { steps };
            (lo, hi) = (lo + slope * steps[0], hi + slope * steps[1]);
            (ends[0][j], ends[1][j]) = (centre + half * steps[0], centre + half * steps[1]);
        }
        let error = products[1 + self.dimensions] + self.tail * direction.length;
        least.bound = least_product(amplitude, (lo - error) * self.scale, (hi + error) * self.scale);
        let (lo, hi) = (lo * self.scale, hi * self.scale);
        let guesses = [least_product(amplitude, lo, lo), least_product(amplitude, hi, hi)];
        let is_upper = amplitude.hi <= 0.0 || amplitude.lo < 0.0 && guesses[1] < guesses[0];
        (least.guess, least.point) = (guesses[usize::from(is_upper)], ends[usize::from(is_upper)]);
        least.doubt = amplitude.magnitude() * error * self.scale;
        for &(residual, range) in &self.spikes {
            let Some(range) = (amplitude * range).intersect(posed.cap(term, residual)) else {
                return Least { bound: f64::INFINITY, ..least };
            };
            let own = range * Interval::point(direction.entry(residual));
            (least.bound, least.guess) = (least.bound.add_down(own.lo), least.guess + 0.5 * (own.lo + own.hi));
            least.doubt += 0.5 * (own.hi - own.lo);
        }
        least
    }
}
