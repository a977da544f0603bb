//! Tests of the shared rules that need no task.

use super::matrix::{Matrix, product};
use super::polytope::{Form, Polytope};
use crate::eval::tests::oracle::{exact, holds};
use crate::eval::tests::{point_of, random};
use crate::interval::Interval;
use crate::testing::is_near;
use rand::RngExt;

#[test]
fn a_polytope_keeps_a_point_that_meets_every_goal() {
    let (mut random, mut polytope, mut narrowed) = (random(600), Polytope::default(), 0);
    for _ in 0..3000 {
        let (n, far) = (random.random_range(1..7), 10f64.powi(random.random_range(-3..9)));
        let mut side =
            |_| Interval::around(far * random.random_range(-1.0..1.0), 10f64.powf(random.random_range(-4.0..2.0)));
        let before: Vec<Interval> = (0..n).map(&mut side).collect();
        let (point, mut sides): (Vec<f64>, _) =
            (before.iter().map(|&x| point_of(x, &mut random)).collect(), before.clone());
        polytope.start(&sides);
        let mut values = Vec::new();
        for name in 0..random.random_range(1..9) {
            let slopes: Vec<f64> = (0..n).map(|_| random.random_range(-3.0..3.0)).collect();
            let value = slopes.iter().zip(&point).fold(exact(0.25), |sum, (&a, &x)| sum + exact(a) * x);
            let [lo, hi] = [rug::float::Round::Down, rug::float::Round::Up].map(|round| value.to_f64_round(round));
            let goal = Interval::new(if random.random() { lo } else { f64::NEG_INFINITY }, hi);
            let form = Form { offset: Interval::point(0.25), terms: slopes.into_iter().enumerate() };
            assert!(holds(polytope.add(name, form, goal).unwrap(), &value));
            values.push(value);
        }
        assert!(polytope.lower_bound(0, |_, _| {}).unwrap() <= values[0]);
        assert!(
            polytope.tighten().and_then(|()| polytope.narrow(&mut sides)).is_some() && is_near(&sides, &point, 0.0)
        );
        narrowed += usize::from(sides != before);
    }
    assert!(narrowed > 2000, "{narrowed}");
}

#[test]
fn a_large_product_holds_the_product_of_any_members() {
    let mut random = random(601);
    for radius in [0.0, 1e-9, 0.3] {
        let mut entry = |_, _| Interval::around(random.random_range(-9.0..9.0), radius);
        let (a, b) = (Matrix::from_fn(12, 30, &mut entry), Matrix::from_fn(30, 9, &mut entry));
        let (x, y) = (a.map(|x| point_of(x, &mut random)), b.map(|x| point_of(x, &mut random)));
        let truth = |i: usize, j: usize| (0..30).fold(exact(0.0), |sum, k| sum + exact(x[(i, k)]) * y[(k, j)]);
        assert!(product(&a, &b).iter().enumerate().all(|(at, &range)| holds(range, &truth(at % 12, at / 12))));
    }
}
