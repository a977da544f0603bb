//! Box consistency: moves each end of a variable to where one condition can hold.
//!
//! Let `g` be the condition along the variable, with all else as at some solution. A piece on
//! which `g` misses its goal holds no solution. Where `g` is smooth on a piece, a solution `x` in
//! it obeys `g(x) = g(c) + g'(x - c)` for any `c` in it and some slope `g'` on it.

use super::sweep::forward;
use crate::eval::kernels::circuit::Projection;
use crate::interval::lanes::MAX_WIDTH;
use crate::interval::{Domain, Interval, Lanes};

const MOST_ROUNDS: usize = 40;
/// An end counts as consistent once a round moves it by less than this share of the width.
const PRECISION: f64 = 0.02;

/// What an evaluation says about one range of the variable.
#[derive(Clone, Copy)]
struct Piece {
    range: Interval,
    /// Nothing if the condition is nowhere defined.
    value: Option<Interval>,
    /// Nothing if it is not smooth.
    slope: Option<Interval>,
}

pub struct Shaver<'a, L> {
    pub projection: &'a Projection,
    /// The range of each step of the network in every lane, and from `base` on the registers.
    pub values: &'a mut [Interval<L>],
    pub base: usize,
    pub work: &'a mut u64,
}

fn piece(range: Interval) -> Piece {
    Piece { range, value: None, slope: None }
}

#[inline(always)]
pub fn spread<L: Lanes>(x: Interval<L>) -> [Interval; MAX_WIDTH] {
    let (mut lo, mut hi) = ([0.0; MAX_WIDTH], [0.0; MAX_WIDTH]);
    x.lo.store(&mut lo);
    x.hi.store(&mut hi);
    std::array::from_fn(|lane| Interval::new(lo[lane], hi[lane]))
}

#[inline(always)]
pub fn gather<L: Lanes>(range: impl Fn(usize) -> Interval) -> Interval<L> {
    let (mut lo, mut hi) = ([0.0; MAX_WIDTH], [0.0; MAX_WIDTH]);
    for lane in 0..L::WIDTH {
        Interval { lo: lo[lane], hi: hi[lane] } = range(lane);
    }
    Interval::new(L::load(&lo), L::load(&hi))
}

/// A point at a `share` of the way through a range, which does not fall as the share rises.
pub fn within(range: Interval, share: f64) -> f64 {
    match share {
        0.0 => range.lo,
        1.0 => range.hi,
        _ if range.width().is_finite() => (range.lo + share * range.width()).min(range.hi),
        _ => {
            let (lo, hi) = (range.lo.max(f64::MIN).asinh().max(-690.0), range.hi.min(f64::MAX).asinh().min(690.0));
            (0.5 * (lo + hi)).sinh().max(range.lo).min(range.hi)
        }
    }
}

impl<L: Lanes> Shaver<'_, L> {
    /// Evaluates a piece in each lane. Only those from `sloped` on need a slope.
    fn evaluate(&mut self, pieces: &mut [Piece], sloped: usize) {
        let (Projection { operations, derivative, slope, .. }, base) = (self.projection, self.base);
        for (index, group) in pieces.chunks_mut(L::WIDTH).enumerate() {
            let count = if index * L::WIDTH + group.len() > sloped { operations.len() } else { *derivative };
            *self.work += 30 + 3 * count as u64;
            L::enter(
                #[inline(always)]
                || {
                    let (mut domain, mut own) = (Domain::new(), Domain::<L>::new());
                    self.values[base] = gather(|lane| group[lane.min(group.len() - 1)].range);
                    for (at, &op) in operations[..count].iter().enumerate() {
                        self.values[base + 1 + at] = forward(op, self.values, &mut domain);
                        own = if at < *derivative { domain } else { own };
                    }
                    let (values, slopes) = (spread(self.values[base + derivative]), spread(self.values[*slope]));
                    for (lane, piece) in group.iter_mut().enumerate() {
                        piece.value = (L::bits(own.empty) >> lane & 1 == 0).then_some(values[lane]);
                        let is_smooth = L::bits(own.rough) >> lane & 1 == 0 && count == operations.len();
                        piece.slope = is_smooth.then_some(slopes[lane]);
                    }
                },
            );
        }
    }

    fn may_hold(&self, piece: Piece) -> bool {
        piece.value.is_some_and(|value| value.intersect(self.projection.goal).is_some())
    }

    /// What a Newton step from a `point` of a piece leaves of it.
    fn newton(&self, piece: Piece, point: Piece) -> Option<Interval> {
        self.may_hold(piece).then_some(())?;
        let Some((slope, value)) = piece.slope.zip(point.value) else { return Some(piece.range) };
        let steps = (self.projection.goal - value).solutions(slope).into_iter().flatten();
        steps.filter_map(|step| (point.range + step).intersect(piece.range)).reduce(Interval::hull)
    }

    /// Each round cuts the range into pieces, takes a Newton step from the outer end of each, and
    /// keeps the hull. There are two pieces, or four if the lanes have room.
    pub fn shave(&mut self, mut range: Interval) -> Option<Interval> {
        let count = (L::WIDTH / 2).max(2);
        for _ in 0..MOST_ROUNDS {
            let mut all = [piece(range); MAX_WIDTH];
            for at in 0..count {
                let [lo, hi] = [at, at + 1].map(|end| within(range, end as f64 / count as f64));
                let is_low = (2 * at < count || hi.is_infinite()) && lo.is_finite();
                (all[at].range, all[count + at].range) =
                    (Interval::point(if is_low { lo } else { hi }), Interval::new(lo, hi));
            }
            self.evaluate(&mut all[..2 * count], count);
            if self.may_hold(all[0]) && self.may_hold(all[count - 1]) {
                break;
            }
            let mut left = (0..count).filter_map(|at| self.newton(all[count + at], all[at]));
            let first = left.next()?;
            let before = std::mem::replace(&mut range, left.next_back().map_or(first, |last| first.hull(last)));
            *self.work += 60;
            if range.width() >= (1.0 - PRECISION) * before.width() && (range.width().is_finite() || range == before) {
                break;
            }
        }
        Some(range)
    }

    /// The classical bc3revise, to the same precision.
    pub fn bisect(&mut self, range: Interval) -> Option<Interval> {
        let lo = self.outermost(range, false, range.width())?.lo;
        Some(Interval::new(lo, self.outermost(Interval::new(lo, range.hi), true, range.hi - lo)?.hi))
    }

    /// The lowest or `highest` part of a range that is not ruled out.
    fn outermost(&mut self, mut range: Interval, highest: bool, whole: f64) -> Option<Interval> {
        for _ in 0..MOST_ROUNDS {
            let mut pair = [piece(Interval::point(within(range, 0.5))), piece(range)];
            self.evaluate(&mut pair, 1);
            let before = std::mem::replace(&mut range, self.newton(pair[1], pair[0])?);
            if range.width() >= (1.0 - PRECISION) * before.width() {
                break;
            }
        }
        let mut end = [piece(Interval::point(if highest { range.hi } else { range.lo }.clamp(f64::MIN, f64::MAX)))];
        self.evaluate(&mut end, 1);
        if self.may_hold(end[0]) || range.width() <= PRECISION * PRECISION * whole {
            return Some(range);
        }
        let middle = within(range, 0.5);
        let mut halves = [Interval::new(range.lo, middle), Interval::new(middle, range.hi)];
        halves.rotate_left(usize::from(highest));
        if halves.contains(&range) {
            return Some(range);
        }
        halves.into_iter().find_map(|half| self.outermost(half, highest, whole))
    }
}
