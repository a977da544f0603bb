//! Voigt's profile, in a form that is smooth from the Gaussian to the Lorentzian.
//!
//! With `width = sigma + gamma`, the profile is `C(0)/(pi width)` at `t = x/width` and `share = gamma/width`.
//! `C(n) + i S(n)` is the moment `m(n)` of `faddeeva.rs`. Its derivative by `t` is `i m(n + 1)`, and that
//! by `share` is `(1 - share) m(n + 2) - m(n + 1)`.

use super::ball::Ball;
use super::faddeeva::{Digits, decay, moments};
use super::{NOT_NEGATIVE, each_lane};
use crate::interval::{Domain, Interval, Lanes, Plane};
use std::sync::LazyLock;

const SHARES: Interval = Interval { lo: 0.0, hi: 1.0 };
/// Beyond this `|t|`, only the envelope is known.
const FARTHEST: f64 = 1e100;
/// On a box that is this narrow, the envelope bounds the second derivatives well enough.
const NARROW: f64 = 1e-9;
/// On a box that is this wide, the remainder hides half the digits of the tangent.
const WIDE: f64 = 1e-3;

/// `C(order)` or `S(order)`, as a function of `t` and a `share` that is known to lie from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Voigt {
    pub order: u16,
    pub is_sine: bool,
}

/// Bounds `|m(n)|` on a box, and on its convex hull in terms of `z` and `s^2`.
///
/// The path of the integral may turn by an angle of up to 45 degrees. With `y = s k sqrt(cos(2 angle))`,
/// `exp(-y^2/2)` is at most `exp(c^2/2 - c y)` for any `c`. That leaves an integral of `k^n exp(-rate k)`.
fn envelope(n: u32, t: Interval, share: Interval) -> f64 {
    /// `exp(c^2/2)` rounded up, and what `share`, `|t|` and `s` add to the rate, rounded down.
    const PATHS: [[f64; 4]; 7] = [
        [1.001, 1.0, 0.0, 0.0],
        [1.65, 1.0, 0.0, 1.0],
        [7.4, 1.0, 0.0, 2.0],
        [90.1, 1.0, 0.0, 3.0],
        [1.65, 0.866, 0.5, 0.707],
        [7.4, 0.866, 0.5, 1.414],
        [1.001, 0.707, 0.707, 0.0],
    ];
    let on_path = |[factor, by_share, by_t, by_s]: [f64; 4]| {
        let rate = |share: f64| by_share * share + by_t * t.mignitude().min(FARTHEST) + by_s * (1.0 - share);
        let inverse = 1.0 / rate(share.lo).min(rate(share.hi));
        (1..=n).fold(factor * inverse, |bound, k| (bound * (inverse * f64::from(k))).max(1e-200))
    };
    PATHS.into_iter().map(on_path).fold(f64::INFINITY, f64::min)
}

/// The function lies in `value + by_t dt + by_share dshare` at these distances from the `centre`,
/// if that includes a remainder.
struct Tangent {
    centre: [f64; 2],
    radii: [f64; 2],
    value: Ball,
    slopes: [Ball; 2],
}

impl Tangent {
    fn range(&self) -> Interval {
        let [along_t, along_share] = [0, 1].map(|i| (self.slopes[i] * self.radii[i]).size());
        self.value.give_or_take(along_t).give_or_take(along_share).interval()
    }

    /// The slopes by `t` and by `share`, and the offset.
    fn plane(&self) -> [Interval; 3] {
        let mut offset = self.value;
        for ((slope, centre), radius) in self.slopes.into_iter().zip(self.centre).zip(self.radii) {
            let doubt = Ball::from(slope.radius) * radius;
            offset = (offset - Ball::from(slope.centre) * centre).give_or_take(doubt.size());
        }
        match offset.size().is_finite() {
            true => [Interval::point(self.slopes[0].centre), Interval::point(self.slopes[1].centre), offset.interval()],
            false => [Interval::ZERO, Interval::ZERO, Interval::ENTIRE],
        }
    }
}

impl Voigt {
    pub const PROFILE: Self = Self { order: 0, is_sine: false };

    #[inline(always)]
    pub(in crate::interval) fn range<L: Lanes>(self, t: Interval<L>, share: Interval<L>) -> Interval<L> {
        each_lane([t, share], &mut Domain::new(), &|[t, share], _| [self.enclose(t, share)[0]])[0]
    }

    /// The range, and a plane whose slopes are points.
    #[inline(always)]
    pub(in crate::interval) fn plane<L: Lanes>(self, t: Interval<L>, share: Interval<L>) -> (Interval<L>, Plane<L>) {
        let [range, by_x, by_y, offset] =
            each_lane([t, share], &mut Domain::new(), &|[t, share], _| self.enclose(t, share));
        (range, Plane { by_x, by_y, offset })
    }

    /// The range, the two slopes and the offset.
    #[inline(never)]
    fn enclose(self, t: Interval, share: Interval) -> [Interval; 4] {
        let share = share.clamp(SHARES);
        let is_tabled = self == Self::PROFILE && t.width().max(share.width()) > NARROW;
        let known = is_tabled.then(|| TABLE.over(t, share));
        let mut range = known.map_or_else(|| self.roughly(t, share), |known| known.value);
        if self == Self::PROFILE {
            range = in_wings(t, share).clamp(range.clamp(NOT_NEGATIVE));
        }
        let radii = [t, share].map(|side| side.centre_radius().1);
        let remainder = known.map_or_else(|| self.remainder(t, share, radii), |known| known.remainder(t, radii));
        if t.magnitude() > FARTHEST || remainder.radius > range.width() {
            return [range, Interval::ZERO, Interval::ZERO, range];
        }
        let mut tangent = self.tangent(t, share);
        tangent.value = tangent.value + remainder;
        let [by_t, by_share, offset] = tangent.plane();
        [tangent.range().clamp(range), by_t, by_share, offset]
    }

    fn roughly(self, t: Interval, share: Interval) -> Interval {
        let size = envelope(self.order.into(), t, share);
        Interval::new(-size, size)
    }

    fn tangent(self, t: Interval, share: Interval) -> Tangent {
        let ((t, t_radius), (share, share_radius)) = (t.centre_radius(), share.centre_radius());
        let digits = if (t_radius / (1.0 + t.abs())).max(share_radius) > WIDE { Digits::Half } else { Digits::All };
        let ([own, next, last], part) = (moments(self.order.into(), t, share, digits), usize::from(self.is_sine));
        let slopes = [if self.is_sine { next[0] } else { -next[1] }, (Ball::ONE - share) * last[part] - next[part]];
        Tangent { centre: [t, share], radii: [t_radius, share_radius], value: own[part], slopes }
    }

    /// The exponent changes by at most `p k + q k^2`. The tangent misses half its square, and its own
    /// term `(dshare k)^2/2`.
    fn remainder(self, t: Interval, share: Interval, radii: [f64; 2]) -> Ball {
        let [dt, dshare] = radii.map(|radius| if radius == 0.0 { 0.0 } else { radius.max(1e-50) });
        let (p, q) = ((dt * dt + dshare * dshare).sqrt(), dshare * (1.0 - share.lo));
        let bound = |k: u32| envelope(u32::from(self.order) + k, t, share);
        let twice = (p * p + dshare * dshare) * bound(2) + 2.0 * p * q * bound(3) + q * q * bound(4);
        Ball::ZERO.give_or_take(0.501 * twice)
    }

    /// An enclosure that needs no table.
    fn over_cell(self, t: Interval, share: Interval) -> Interval {
        if t.magnitude() > FARTHEST {
            return self.roughly(t, share);
        }
        let tangent = self.tangent(t, share);
        (tangent.range() + self.remainder(t, share, tangent.radii).interval()).clamp(self.roughly(t, share))
    }
}

/// The first term of the asymptotic series of `C(0)` is a Lorentzian. The rest is under `s^2/decay^3`.
fn in_wings(t: Interval, share: Interval) -> Interval {
    let (near, far) = (t.mignitude().min(FARTHEST), t.magnitude());
    if near < 2.0 {
        return Interval::ENTIRE;
    }
    // There it rises with the share.
    let lorentzian = |t: f64, share: f64| share / (share * share + t * t);
    let rest = 1.001 * (1.0 - share.lo).powi(2) / decay(near, share.lo).powi(3) + f64::MIN_POSITIVE;
    Interval::new(lorentzian(far, share.lo) * (1.0 - 1e-14) - rest, lorentzian(near, share.hi) * (1.0 + 1e-14) + rest)
}

/// The ranges of `C(0)` and of its second derivatives, on a box with t >= 0.
#[derive(Clone, Copy)]
struct Known {
    value: Interval,
    by_t_twice: Interval,
    by_both: Interval,
    by_share_twice: Interval,
}

impl Known {
    /// The profile falls with `|t|`.
    fn on(t: Interval, share: Interval) -> Self {
        let moment = |order, is_sine| Voigt { order, is_sine }.over_cell(t, share);
        let at = |t: f64| Voigt::PROFILE.over_cell(Interval::point(t), share);
        let s = Interval::point(1.0) - share;
        Self {
            value: Interval::new(at(t.hi).lo.max(0.0), at(t.lo).hi),
            by_t_twice: -moment(2, false),
            by_both: moment(2, true) - s * moment(3, true),
            by_share_twice: s.square() * moment(4, false) - (s + s) * moment(3, false),
        }
    }

    fn hull(self, other: Self) -> Self {
        Self {
            value: self.value.hull(other.value),
            by_t_twice: self.by_t_twice.hull(other.by_t_twice),
            by_both: self.by_both.hull(other.by_both),
            by_share_twice: self.by_share_twice.hull(other.by_share_twice),
        }
    }

    /// Taylor's remainder. Only the mixed derivative depends on the sign of `t`. In the last row of
    /// cells, which has no end, the envelope may say more.
    fn remainder(self, t: Interval, radii: [f64; 2]) -> Ball {
        let mut by_t_twice = self.by_t_twice;
        if t.mignitude() > edge(ROWS - 1) {
            by_t_twice = Voigt { order: 2, is_sine: false }.roughly(t, SHARES).clamp(by_t_twice);
        }
        let [dt, dshare] = radii.map(Ball::from);
        let one_sided = |x: Interval| Ball::from(x.hull(Interval::ZERO));
        let pure = one_sided(by_t_twice) * (dt * dt) + one_sided(self.by_share_twice) * (dshare * dshare);
        (pure * 0.5).give_or_take((dt * dshare * self.by_both.magnitude()).size())
    }
}

/// Cells along `t` and along the share.
const ROWS: usize = 64;
const COLUMNS: usize = 32;

/// Where a row of cells starts: at each eighth up to 4, and then at four places in each doubling.
fn edge(row: usize) -> f64 {
    match row {
        ..32 => row as f64 / 8.0,
        ROWS => f64::INFINITY,
        _ => ((4 + row % 4) << (row / 4 - 8)) as f64,
    }
}

/// For each `i` and `j`, what is known on each block of `2^i` by `2^j` cells. Four such blocks cover any box.
struct Table {
    edges: [f64; ROWS],
    blocks: Vec<Vec<Vec<Known>>>,
}

static TABLE: LazyLock<Table> = LazyLock::new(Table::new);

impl Table {
    fn new() -> Self {
        let cell = |at: usize| {
            let (row, column) = (at / COLUMNS, (at % COLUMNS) as f64);
            let share = Interval::new(column / COLUMNS as f64, (column + 1.0) / COLUMNS as f64);
            Known::on(Interval::new(edge(row), edge(row + 1)), share)
        };
        // A block that would leave the table is never asked for.
        let doublings = |first: Vec<Known>, count: usize, stride: usize| {
            let mut levels = vec![first];
            for level in 0..count.ilog2() as usize {
                let (half, apart) = (&levels[level], stride << level);
                levels.push((0..half.len()).map(|at| half[at].hull(half[(at + apart) % half.len()])).collect());
            }
            levels
        };
        let tall = doublings((0..ROWS * COLUMNS).map(cell).collect(), ROWS, COLUMNS);
        let blocks = tall.into_iter().map(|blocks| doublings(blocks, COLUMNS, 1)).collect();
        Self { edges: std::array::from_fn(edge), blocks }
    }

    fn over(&self, t: Interval, share: Interval) -> Known {
        let rows = [t.mignitude(), t.magnitude()].map(|t| self.edges.partition_point(|&edge| edge <= t) - 1);
        let columns = [share.lo, share.hi].map(|share| ((share * COLUMNS as f64) as usize).min(COLUMNS - 1));
        let [(i, rows), (j, columns)] = [rows, columns].map(|[first, last]| {
            let level = (last - first + 1).ilog2() as usize;
            (level, [first, last + 1 - (1 << level)])
        });
        let [upper, lower] = rows.map(|row| columns.map(|column| self.blocks[i][j][row * COLUMNS + column]));
        upper[0].hull(upper[1]).hull(lower[0]).hull(lower[1])
    }
}
