//! Special functions. They are rare and long, so they are compiled once, and take one lane at a time.

mod ball;
mod log_ratio;

use super::function::Image;
use super::lanes::MAX_WIDTH;
use super::{Domain, Interval, Lanes};

/// A series ends at a term that is this small beside its sum.
const NEGLIGIBLE: f64 = 1e-17;
const NOT_NEGATIVE: Interval = Interval { lo: 0.0, hi: f64::INFINITY };

/// Most come in families that are closed under differentiation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Special {
    /// The integral of `s^a/(1 - s + s t)^b` for `s` from 0 to 1. The slopes of losses need it.
    LogRatio(u16, u16),
}

/// Puts each lane of some intervals through `work`. Lanes that equal the one before share its result.
#[inline(always)]
pub(super) fn each_lane<L: Lanes, const IN: usize, const OUT: usize>(
    inputs: [Interval<L>; IN],
    domain: &mut Domain<L>,
    work: &dyn Fn([Interval; IN], &mut Domain) -> [Interval; OUT],
) -> [Interval<L>; OUT] {
    type Ends = [[f64; MAX_WIDTH]; 2];

    #[inline(never)]
    fn run<const IN: usize, const OUT: usize>(
        width: usize,
        inputs: &[Ends; IN],
        work: &dyn Fn([Interval; IN], &mut Domain) -> [Interval; OUT],
    ) -> ([Ends; OUT], [[f64; MAX_WIDTH]; 3]) {
        let (mut outputs, mut flags) = ([Ends::default(); OUT], [[0.0; MAX_WIDTH]; 3]);
        let (mut before, mut results, mut domain) = (None, [Interval::ZERO; OUT], Domain::new());
        for lane in 0..width {
            let arguments = inputs.each_ref().map(|[lo, hi]| Interval::new(lo[lane], hi[lane]));
            if before.replace(arguments) != Some(arguments) {
                domain = Domain::new();
                results = work(arguments, &mut domain);
            }
            for ([lo, hi], result) in outputs.iter_mut().zip(results) {
                (lo[lane], hi[lane]) = (result.lo, result.hi);
            }
            for (flag, is_raised) in flags.iter_mut().zip([domain.empty, domain.partial, domain.rough]) {
                flag[lane] = f64::from(is_raised);
            }
        }
        (outputs, flags)
    }

    let mut stored = [Ends::default(); IN];
    for ([lo, hi], input) in stored.iter_mut().zip(inputs) {
        input.lo.store(lo);
        input.hi.store(hi);
    }
    let (results, [empty, partial, rough]) = run(L::WIDTH, &stored, work);
    let (zero, mut outputs) = (L::splat(0.0), [Interval::exactly(0.0); OUT]);
    domain.note(zero.lt(L::load(&empty)), zero.lt(L::load(&partial)), zero.lt(L::load(&rough)));
    for (output, [lo, hi]) in outputs.iter_mut().zip(&results) {
        *output = Interval::new(L::load(lo), L::load(hi));
    }
    outputs
}

/// The image under a function that only rises or only falls.
fn monotone(x: Interval, at: impl Fn(f64) -> Interval) -> Image<f64> {
    let at_lo = at(x.lo);
    let at_hi = if x.hi == x.lo { at_lo } else { at(x.hi) };
    Image { argument: x, at_lo, at_hi, range: at_lo.hull(at_hi) }
}

fn whole(n: u32) -> Interval {
    Interval::point(f64::from(n))
}

impl Special {
    #[inline(always)]
    pub(super) fn image<L: Lanes>(self, x: Interval<L>, domain: &mut Domain<L>) -> Image<L> {
        let [argument, at_lo, at_hi, range] = each_lane([x], domain, &|[x], domain| self.image_of_lane(x, domain));
        Image { argument, at_lo, at_hi, range }
    }

    /// Encloses the function minus its chord, over a bounded `x` on which its range is `g`.
    #[inline(always)]
    pub(super) fn bulge<L: Lanes>(self, x: Interval<L>, g: Interval<L>) -> Interval<L> {
        each_lane([x, g], &mut Domain::new(), &|[x, g], _| [self.bulge_of_lane(x, g)])[0]
    }

    #[inline(always)]
    pub(super) fn preimage<L: Lanes>(self, x: Interval<L>, y: Interval<L>, none: &mut L::Mask) -> Interval<L> {
        let mut found = Domain::new();
        let [x] = each_lane([x, y], &mut found, &|[x, y], found| [self.preimage_of_lane(x, y, &mut found.empty)]);
        *none = *none | found.empty;
        x
    }

    #[inline(never)]
    fn image_of_lane(self, x: Interval, domain: &mut Domain) -> [Interval; 4] {
        let image = match self {
            Self::LogRatio(a, b) => {
                domain.note(x.hi <= 0.0, x.lo <= 0.0, false);
                monotone(x.clamp(NOT_NEGATIVE), |t| log_ratio::at(a.into(), b.into(), t))
            }
        };
        [image.argument, image.at_lo, image.at_hi, image.range]
    }

    fn range(self, x: Interval) -> Interval {
        self.image_of_lane(x, &mut Domain::new())[3]
    }

    /// Encloses the second derivative over `x`, where the function is smooth and has the range `g`.
    fn curvature(self, x: Interval, _g: Interval) -> Interval {
        match self {
            Self::LogRatio(a, b) => whole(b.into()) * whole((b + 1).into()) * Self::LogRatio(a + 2, b + 2).range(x),
        }
    }

    /// `g - chord = -g''(s) (x - lo)(hi - x)/2` for some `s` in the interval.
    #[inline(never)]
    fn bulge_of_lane(self, x: Interval, g: Interval) -> Interval {
        let width = x.hi.add_up(-x.lo);
        -(self.curvature(x, g) * Interval::new(0.0, width.mul_up(width).mul_up(0.125)))
    }

    #[inline(never)]
    fn preimage_of_lane(self, x: Interval, _y: Interval, _none: &mut bool) -> Interval {
        x
    }
}
