//! Special functions. They are rare and long, so they are compiled once, and take one lane at a time.

mod ball;
mod bessel;
mod erfcx;
mod faddeeva;
mod gamma;
mod lambert;
mod log_ratio;
mod sinc;
mod voigt;
mod wave;

pub use voigt::Voigt;

use super::function::{Image, odd};
use super::lanes::MAX_WIDTH;
use super::loss::sag;
use super::{Domain, Function, Interval, Lanes, Special};
use bessel::J0;
use sinc::Sinc;

/// A series ends at a term that is this small beside its sum.
const NEGLIGIBLE: f64 = 1e-17;
const NOT_NEGATIVE: Interval = Interval { lo: 0.0, hi: f64::INFINITY };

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

fn of(function: Function, x: Interval) -> Interval {
    function.image_out_of_line(x, &mut Domain::new()).range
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
            Self::Erfcx(n) => monotone(x, |x| erfcx::at(n.into(), x)),
            Self::Gamma => gamma::image(x, domain),
            Self::LogGamma => gamma::logarithm_image(x, domain),
            Self::Zeta(n) => gamma::zeta_image(n.into(), x, domain),
            Self::BesselJ(n) => wave::image::<J0>(n.into(), x),
            Self::Sinc(n) => wave::image::<Sinc>(n.into(), x),
            Self::BesselI(n) if n % 2 == 1 => monotone(x, |x| odd(x, bessel::modified(n.into(), x.abs()))),
            Self::BesselI(n) => {
                let ends = monotone(x, |x| bessel::modified(n.into(), x.abs()));
                let at_zero = if x.holds_zero() { bessel::modified(n.into(), 0.0) } else { ends.range };
                Image { range: ends.range.hull(at_zero), ..ends }
            }
            Self::LambertW => {
                domain.note(x.hi <= lambert::BRANCH, x.lo <= lambert::BRANCH, false);
                monotone(x.clamp(Interval::new(lambert::BRANCH, f64::INFINITY)), lambert::at)
            }
            Self::Omega => monotone(x, lambert::omega),
        };
        [image.argument, image.at_lo, image.at_hi, image.range]
    }

    fn range(self, x: Interval) -> Interval {
        self.image_of_lane(x, &mut Domain::new())[3]
    }

    /// The value at a whole number, if that is known to be one too.
    pub fn whole_value(self, x: i128) -> Option<i128> {
        match (self, x) {
            (Self::BesselJ(n) | Self::BesselI(n) | Self::Sinc(n), 0) if n % 2 == 1 => Some(0),
            (Self::BesselJ(0) | Self::BesselI(0) | Self::Sinc(0) | Self::Erfcx(0), 0) => Some(1),
            (Self::LambertW, 0) | (Self::LogGamma, 1 | 2) => Some(0),
            (Self::Gamma, 1..) => (1..x).try_fold(1, i128::checked_mul),
            _ => None,
        }
    }

    /// The derivative, if it is a whole number times another of these functions.
    pub fn derivative(self) -> Option<(i32, Self)> {
        Some(match self {
            Self::LogRatio(a, b) => (-i32::from(b), Self::LogRatio(a + 1, b + 1)),
            Self::Erfcx(n) => (-1, Self::Erfcx(n + 1)),
            Self::LogGamma => (-1, Self::Zeta(0)),
            Self::Zeta(n) => (-i32::from(n + 1), Self::Zeta(n + 1)),
            Self::BesselJ(n) => (1, Self::BesselJ(n + 1)),
            Self::BesselI(n) => (1, Self::BesselI(n + 1)),
            Self::Sinc(n) => (1, Self::Sinc(n + 1)),
            Self::Gamma | Self::LambertW | Self::Omega => return None,
        })
    }

    /// Encloses that derivative over `x`, or the next one if it `is_second`.
    fn slope(self, is_second: bool, x: Interval) -> Interval {
        match (self, self.derivative()) {
            (Self::BesselJ(n), _) if is_second => wave::ranges::<J0, 1>(u32::from(n) + 2, x)[0],
            (Self::Sinc(n), _) if is_second => wave::ranges::<Sinc, 1>(u32::from(n) + 2, x)[0],
            (_, Some((factor, next))) => {
                Interval::point(f64::from(factor)) * if is_second { next.slope(false, x) } else { next.range(x) }
            }
            (_, None) => Interval::ENTIRE,
        }
    }

    #[inline(never)]
    fn bulge_of_lane(self, x: Interval, g: Interval) -> Interval {
        let (width, height, least) = (x.hi.add_up(-x.lo), g.hi.add_up(-g.lo), Interval::point(g.lo));
        let curvature = match self {
            _ if !(width + height).is_finite() => return Interval::ENTIRE,
            _ if width == 0.0 => return Interval::ZERO,
            Self::LambertW if x.lo <= lambert::BRANCH => return Interval::new(-height, height),
            // It is concave, and its `-g''/g'` is `(2 + g) exp(-g)/(1 + g)^2`. That falls, and is below
            // the logarithm's `1/x`.
            Self::LambertW => {
                let aversion = ((whole(2) + least) * of(Function::Exp, -least)).over((whole(1) + least).square());
                let by_logarithm = 1f64.div_up(x.lo.max(0.0).mul_down(x.hi).abs().sqrt_down_up().0);
                return Interval::new(0.0, sag(width, height, aversion.hi.min(by_logarithm)));
            }
            // It is convex, its `g''/g'` is `1/(1 + g)^2`, and its slopes differ by under 1.
            Self::Omega => {
                let ratio = whole(1).over((whole(1) + least).square());
                return Interval::new(-sag(width, height, ratio.hi).min(width.mul_up(0.25)), 0.0);
            }
            Self::Gamma => g * (Self::Zeta(0).range(x).square() + Self::Zeta(1).range(x)),
            _ => self.slope(true, x),
        };
        // `g - chord = -g''(s) (x - lo)(hi - x)/2` for some `s` in the interval.
        -(curvature * Interval::new(0.0, width.mul_up(width).mul_up(0.125))).clamp(Interval::new(-height, height))
    }

    /// A function that has no inverse in closed form is narrowed by the mean value theorem, from each end.
    #[inline(never)]
    fn preimage_of_lane(self, x: Interval, y: Interval, none: &mut bool) -> Interval {
        let mut domain = Domain::new();
        let slope = match self {
            Self::LambertW => {
                let y = y.clamp(Interval::new(-1.0, f64::INFINITY));
                let [lo, hi] =
                    [y.lo, y.hi].map(|w| Interval::new(w.min(f64::MAX), w)).map(|w| w * of(Function::Exp, w));
                return x.meet(Interval::new(lo.lo, hi.hi), none);
            }
            Self::Omega => return x.meet(y.clamp(NOT_NEGATIVE) + of(Function::Log, y), none),
            Self::Gamma => Self::LogGamma.slope(false, x),
            _ => self.slope(false, x),
        };
        let [_, at_lo, at_hi, range] = self.image_of_lane(x, &mut domain);
        if domain.rough || !x.magnitude().is_finite() {
            return x;
        }
        let slope = if self == Self::Gamma { range * slope } else { slope };
        [(x.lo, at_lo), (x.hi, at_hi)].into_iter().fold(x, |x, (end, value)| {
            let end = Interval::point(end);
            x.meet(end + (x - end).solving(slope, y - value, none), none)
        })
    }
}
