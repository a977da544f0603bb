//! The true values of formulas, from MPFR.

use crate::formula::{Binary, Graph, Node, Op};
use crate::interval::{Function, Interval, Special, Voigt};
use crate::problem::Problem;
use rug::Float;
use rug::float::Constant::Pi;
use rug::ops::Pow;

const BITS: u32 = 320;

pub fn exact(x: f64) -> Float {
    Float::with_val(BITS, x)
}

pub fn holds(range: Interval, x: &Float) -> bool {
    range.lo <= *x && *x <= range.hi
}

/// Nothing where the formula is undefined. A constant that is no double counts as its lower end.
pub fn value(graph: &Graph, node: Node, point: &[Float], row: &[f64]) -> Option<Float> {
    let of = |a: Node| value(graph, a, point, row);
    let result = match graph.op(node) {
        Op::Constant(_) => exact(graph.value(node)?.lo),
        Op::Parameter(i) => point[i].clone(),
        Op::Column(i) => exact(row[i]),
        Op::Neg(a) => -of(a)?,
        Op::Apply(function, a) => apply(function, of(a)?)?,
        Op::Select(test, yes, no) => match (of(test)?, of(yes)?, of(no)?) {
            (test, yes, _) if test >= 0 => yes,
            (_, _, no) => no,
        },
        Op::Binary(binary, a, b) => match (binary, of(a)? + 0, of(b)? + 0) {
            (Binary::Add, a, b) => a + b,
            (Binary::Sub, a, b) => a - b,
            (Binary::Mul, a, b) => a * b,
            (Binary::Div, a, b) => (b != 0).then(|| a / b)?,
            (Binary::Pow, a, b) => (a > 0 || a == 0 && b > 0).then(|| Float::pow(a, b))?,
            (Binary::Atan2, a, b) => (a != 0 || b != 0).then(|| (a + exact(0.0)).atan2(&b))?,
            (Binary::Voigt(voigt), t, share) => (voigt == Voigt::PROFILE).then(|| voigt_profile(t, share))?,
            (Binary::Min, a, b) => Float::min(a, &b),
            (Binary::Max, a, b) => Float::max(a, &b),
        },
    };
    Some(result).filter(|x| !x.is_nan())
}

fn apply(function: Function, x: Float) -> Option<Float> {
    use Function::*;
    Some(match function {
        Square => x.square(),
        Power(n) => x.pow(n),
        Reciprocal => (x != 0).then(|| x.recip())?,
        Sqrt => x.sqrt(),
        Cbrt => x.cbrt(),
        Exp => x.exp(),
        Expm1 => x.exp_m1(),
        Log => (x > 0).then(|| x.ln())?,
        Log1p => (x > -1).then(|| x.ln_1p())?,
        Sin => x.sin(),
        Cos => x.cos(),
        Tan => x.tan(),
        Asin => x.asin(),
        Acos => x.acos(),
        Atan => x.atan(),
        Sinh => x.sinh(),
        Cosh => x.cosh(),
        Tanh => x.tanh(),
        Asinh => x.asinh(),
        Erf => x.erf(),
        Erfc => x.erfc(),
        LogErfc => x.erfc().ln(),
        Abs => x.abs(),
        Floor => x.floor(),
        HuberRoot if x.clone().abs() <= 1 => x,
        HuberRoot => (x.clone().abs() * 2u32 - 1u32).sqrt().copysign(&x),
        CauchyRoot => x.clone().square().ln_1p().sqrt().copysign(&x),
        DevianceRoot => {
            let (t, w) = (Float::with_val(3 * BITS, &x), x - 1u32);
            (t > 0).then(|| ((t.clone() - 1u32 - t.ln()) * 2u32).sqrt().copysign(&w))?
        }
        Logistic => x.clone().min(&exact(0.0)).exp() / ((-x.abs()).exp() + 1u32),
        Softplus => (-x.clone().abs()).exp().ln_1p() + x.max(&exact(0.0)),
        NotNegative => (x >= 0).then_some(x)?,
        Special(special) => apply_special(special, x)?,
        LogOfBase | Sign | LeastReciprocal | AnyPositive => unreachable!("no user's formula has these"),
    })
}

fn apply_special(special: Special, x: Float) -> Option<Float> {
    let is_pole = x <= 0 && x.is_integer();
    Some(match special {
        Special::Erfcx(0) if x < 1e3 => x.clone().square().exp() * x.erfc(),
        Special::Erfcx(0) => {
            let ratio = -(x.clone().square() * 2u32).recip();
            series(exact(1.0), |k| ratio.clone() * (2 * k - 1)) / x / Float::with_val(BITS, Pi).sqrt()
        }
        Special::Gamma => (!is_pole).then(|| x.gamma())?,
        Special::LogGamma => (!is_pole).then(|| x.ln_abs_gamma().0)?,
        Special::BesselJ(0) => x.j0(),
        Special::BesselJ(1) => -x.j1(),
        // Beyond this, any number that no double reaches will do.
        Special::BesselI(n @ 0..=1) => {
            let (half, n) = (x.clamp(&-800, &800) / 2u32, u32::from(n));
            series(half.clone().pow(n), |k| half.clone().square() / (k * (k + n)))
        }
        Special::Sinc(0) if x == 0 => exact(1.0),
        Special::Sinc(0) => x.clone().sin() / x,
        Special::LambertW if x < -exact(-1.0).exp() => return None,
        Special::LambertW if x > 3 => return apply_special(Special::Omega, x.ln()),
        Special::LambertW => newton(x.clone().min(&exact(2.0)), |w| (w.clone() - (-w.clone()).exp() * &x) / (w + 1u32)),
        Special::Omega if x < 1 => return apply_special(Special::LambertW, x.exp()),
        Special::Omega => newton(x.clone(), |w| (w.clone().ln() + &w - &x) / (w.recip() + 1u32)),
        _ => unreachable!("no user's formula has these"),
    })
}

/// Term `k` is the one before times `ratio(k)`.
fn series(mut term: Float, ratio: impl Fn(u32) -> Float) -> Float {
    let (mut sum, mut k) = (term.clone(), 0);
    while term.clone().abs() << BITS > sum.clone().abs() {
        k += 1;
        term *= ratio(k);
        sum += &term;
    }
    sum
}

fn newton(mut w: Float, step: impl Fn(Float) -> Float) -> Float {
    for _ in 0..200 {
        let change = step(w.clone());
        w -= &change;
        if change.abs() << (BITS - 20) <= w.clone().abs() {
            break;
        }
    }
    w
}

/// The real part of the integral of `exp(-z k - (s k)^2/2)` over k > 0, with `z = share - i t` and
/// `s = 1 - share`. Far out it is a series in `s/z`, and else one in `z/s` with many more bits.
fn voigt_profile(t: Float, share: Float) -> Float {
    let distance = t.to_f64().hypot(share.to_f64()) / (1.0 - share.to_f64());
    let is_far = distance > 22.0;
    let bits = BITS + if is_far { 0 } else { (distance * distance) as u32 };
    let wide = |x: &Float| Float::with_val(bits, x);
    let (s, z) = (1u32 - wide(&share), [wide(&share), -wide(&t)]);
    let times =
        |[a, b]: &[Float; 2], [c, d]: &[Float; 2]| [a.clone() * c - b.clone() * d, a.clone() * d + b.clone() * c];
    let sum = |mut term: [Float; 2], ratio: &[Float; 2], factor: &dyn Fn(u32) -> Float| {
        let (mut sum, mut k) = (term[0].clone(), 0);
        while k < 3
            || term.iter().any(|part| part.clone().abs() << bits > sum.clone().abs() + u32::from(!is_far))
                && (k < 240 || !is_far)
        {
            k += 1;
            let factor = factor(k);
            term = times(&term, ratio).map(|part| part * &factor);
            sum += &term[0];
        }
        sum
    };
    if is_far {
        let norm = z[0].clone().square() + z[1].clone().square();
        let inverse = [z[0].clone() / &norm, -z[1].clone() / &norm];
        return sum(inverse.clone(), &times(&inverse, &inverse), &|k| -s.clone().square() * (2 * k - 1));
    }
    let (z, one) = (z.map(|part| part / &s), wide(&exact(1.0)));
    let (square, height) = (times(&z, &z), (Float::with_val(one.prec(), Pi) / 2u32).sqrt());
    let even = sum([height, Float::new(one.prec())], &square, &|k| one.clone() / (2 * k));
    Float::with_val(BITS, (even - sum(z, &square, &|k| one.clone() / (2 * k + 1))) / s)
}

/// The sum of squares. A cell that is no double counts as its lower end.
pub fn objective(problem: &Problem, point: &[Float]) -> Option<Float> {
    let mut sum = exact(0.0);
    for row in 0..problem.data.rows() {
        let row: Vec<f64> = problem.data.columns.iter().map(|column| column[row].lo).collect();
        for residual in problem.residuals() {
            sum += value(&problem.graph, residual, point, &row)?.square();
        }
    }
    Some(sum)
}
