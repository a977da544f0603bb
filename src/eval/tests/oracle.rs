//! The true values of formulas, from MPFR.

use crate::formula::{Binary, Graph, Node, Op};
use crate::interval::{Function, Interval};
use crate::problem::Problem;
use rug::Float;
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
        HuberRoot if x.clone().abs() <= 1 => x,
        HuberRoot => (x.clone().abs() * 2u32 - 1u32).sqrt().copysign(&x),
        CauchyRoot => x.clone().square().ln_1p().sqrt().copysign(&x),
        DevianceRoot => {
            let (t, w) = (Float::with_val(3 * BITS, &x), x - 1u32);
            (t > 0).then(|| ((t.clone() - 1u32 - t.ln()) * 2u32).sqrt().copysign(&w))?
        }
        Special(_) | LogOfBase | Sign | LeastReciprocal | AnyPositive => unreachable!("no user's formula has these"),
    })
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
