//! Convex losses of one residual, and parabolas that lie below them.

use crate::eval::cpu::Host;
use crate::eval::{Kernel, Rows};
use crate::interval::{Domain, Function, Interval};
use crate::problem::rules::Rule;
use crate::problem::{Loss, Problem};

const ONE: Interval = Interval { lo: 1.0, hi: 1.0 };
const TWO: Interval = Interval { lo: 2.0, hi: 2.0 };
/// No tangent is taken nearer than this to the steepest slope of soft L1, or to a mean of zero.
const NEAREST_SLOPE: f64 = 1e-14;
const LEAST_MEAN: f64 = 1e-6;

/// The loss of one row as a function of its misfit `r`, with its scale or its count.
#[derive(Clone, Copy, Debug)]
pub enum RowLoss {
    Squares,
    Huber(Interval),
    SoftL1(Interval),
    Absolute,
    /// The mean is the count less `r`, and is not negative. The count is zero, or positive.
    Poisson(Interval),
}

/// The loss is at least `value + slope d + bend d^2`, with `d = r - anchor`, for some value and slope in these.
#[derive(Clone, Copy, Debug)]
pub struct Parabola {
    pub anchor: f64,
    pub value: Interval,
    pub slope: Interval,
    pub bend: f64,
}

fn root(x: Interval) -> Interval {
    Function::Sqrt.apply(x, &mut Domain::new())
}

impl RowLoss {
    /// Nothing for a loss that is not convex.
    pub fn of(loss: Loss, scale: Interval, count: Interval) -> Option<Self> {
        Some(match loss {
            Loss::Squares => Self::Squares,
            Loss::Huber => Self::Huber(scale),
            Loss::SoftL1 => Self::SoftL1(scale),
            Loss::Absolute => Self::Absolute,
            Loss::Poisson => Self::Poisson(count),
            Loss::Cauchy => return None,
        })
    }

    /// At least `r^2` wherever the loss is at most `upper`. Its ratio to `upper` rises with that. So where
    /// many losses sum to at most `upper`, their squares sum to no more than the largest of these.
    pub fn most_square(self, upper: f64) -> f64 {
        let upper = Interval::new(0.0, upper);
        let ratio = match self {
            Self::Squares => ONE,
            // Huber's loss is no less than soft L1.
            Self::Huber(scale) | Self::SoftL1(scale) => ONE + upper.over((TWO * scale).square()),
            Self::Absolute => upper,
            // The deviance is at least r^2/max(y, m), and so m is at most this.
            Self::Poisson(count) => count + upper + root(upper * count),
        };
        (ratio * upper).hi
    }

    /// Holds each misfit whose loss is defined, and whose square is at most that of `radius`.
    pub fn allowed(self, radius: f64) -> Interval {
        Interval::new(-radius, if let Self::Poisson(count) = self { count.hi.min(radius) } else { radius })
    }

    /// A parabola below the loss on `range`, whose slope at its anchor is near the given finite one.
    pub fn parabola(self, slope: f64, range: Interval) -> Parabola {
        let reach = |anchor: f64| Interval::point((range - Interval::point(anchor)).magnitude().clamp(1e-300, 1e300));
        // Where the loss exceeds its tangent by `margin |d|`, it does by this times `d^2`.
        let bend = |margin: Interval, anchor: f64| match range.magnitude() < 1e299 {
            true => margin.over(reach(anchor)).lo.max(0.0),
            false => 0.0,
        };
        let at_zero = |slope: f64, margin: Interval| Parabola {
            anchor: 0.0,
            value: Interval::ZERO,
            slope: Interval::point(slope),
            bend: bend(margin, 0.0),
        };
        let of_square = |anchor: f64, bend: f64| {
            let at = Interval::point(anchor);
            Parabola { anchor, value: at.square(), slope: at + at, bend }
        };
        match self {
            Self::Squares => of_square(0.5 * slope, 1.0),
            // The excess is d^2 up to the margin between the anchor and the scale, and at least margin |d| beyond.
            Self::Huber(scale) => {
                let anchor = (0.5 * slope).clamp(-scale.lo, scale.lo);
                of_square(anchor, bend(scale - Interval::point(anchor.abs()), anchor).min(1.0))
            }
            // With u = r/C, a = anchor/C and h(u) = sqrt(1 + u^2), the excess is
            // 2 d^2/(h(a) (h(a) h(u) + 1 + a u)), and 1 + a u <= h(a) h(u).
            Self::SoftL1(scale) => {
                let share = (0.5 * slope / scale.lo).clamp(NEAREST_SLOPE - 1.0, 1.0 - NEAREST_SLOPE);
                let anchor = scale.lo * share / (1.0 - share * share).sqrt();
                let at = Interval::point(anchor);
                let [own, most] = [at, range].map(|r| root(ONE + r.over(scale).square()));
                let (value, slope) = ((TWO * at.square()).over(own + ONE), (TWO * at).over(own));
                Parabola { anchor, value, slope, bend: ONE.over(own.square() * most).lo }
            }
            Self::Absolute => {
                let slope = slope.clamp(-1.0, 1.0);
                at_zero(slope, ONE - Interval::point(slope.abs()))
            }
            // The loss is -2 r, and r is not positive.
            Self::Poisson(Interval::ZERO) => at_zero(slope.max(-2.0), TWO + Interval::point(slope.max(-2.0))),
            // With the anchor's mean a and t = m/a, the excess is 2 y (t - 1 - log t) >= y (t - 1)^2/max(t, 1).
            Self::Poisson(count) => {
                let anchor = count.lo * (1.0 - (1.0 / (1.0 + 0.5 * slope).max(LEAST_MEAN)).max(LEAST_MEAN));
                let at = Interval::point(anchor);
                let (mean, log) = (count - at, Function::Log1p.apply(-at.over(count), &mut Domain::new()));
                let bend =
                    count.over(mean * (count - range).hull(mean).clamp(Interval::new(mean.lo, f64::INFINITY))).lo;
                Parabola { anchor, value: -(TWO * (at + count * log)), slope: (TWO * at).over(mean), bend }
            }
        }
    }
}

/// The loss of each residual, by row and then by equation, in the order of the kernels.
pub struct Losses(pub Vec<RowLoss>);

impl Losses {
    /// Under conditions, the roots of the losses are bounded as any residuals are.
    pub fn apply_to(problem: &Problem) -> bool {
        let rules = problem.settings.rules;
        !matches!(problem.settings.loss, Loss::Squares | Loss::Cauchy)
            && [Rule::Dual, Rule::Affine].iter().all(|&rule| rules.has(rule))
            && !problem.is_constrained()
    }

    pub fn of(problem: &Problem, rows: &Rows, host: &mut dyn Host) -> Option<Self> {
        Self::apply_to(problem).then_some(())?;
        let (equations, count, scale, mut counts) =
            (&problem.equations, problem.data.rows(), problem.loss_scale(), Vec::new());
        let observed: Vec<_> = equations.iter().map(|equation| equation.observed).collect();
        // The lines of an ODE are in the order of the table.
        let in_order = problem.ode.is_some().then(|| Rows::in_order(&problem.data));
        let rows = in_order.as_ref().unwrap_or(rows);
        host.each_row(&Kernel::new(&problem.graph, &observed, 0, rows), &[], &mut counts);
        let places = (0..count).flat_map(|row| (0..equations.len()).map(move |at| (row, at)));
        places
            .map(|(row, at)| RowLoss::of(equations[at].loss, scale, counts[at * count + row]))
            .collect::<Option<_>>()
            .map(Self)
    }

    /// The misfits are no longer than this where their losses sum to at most `upper`.
    pub fn radius(&self, upper: f64) -> f64 {
        self.0.iter().map(|loss| loss.most_square(upper)).fold(0.0, f64::max).sqrt().next_up()
    }
}
