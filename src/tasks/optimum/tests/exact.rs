//! Points that are feasible only in exact arithmetic, and points that only seem to be.

use crate::answer::Status;
use crate::eval::tests::random;
use crate::problem::Kind;
use crate::proofs::degenerate::exact_witness;
use crate::search::Task;
use crate::tasks::optimum::task::Optimum;
use crate::testing::{resources, solved, stated};
use rand::RngExt;

/// With `T` for a decimal between 0 and 1, each allows only `x = T`, and nothing if `E` is positive.
const TOUCHING: [(&[&str], &str); 7] = [
    (&["x <= T - E"], "x=T..2"),
    (&["abs(x - T) + E <= 0"], "x=-2..2"),
    (&["(x - T)^2 + E = 0"], "x=-2..2"),
    (&["x + y <= 1 + T", "3*x + 3*y >= 3 + 3*T + E", "y = 1"], "x=-2..2"),
    (&["x*y = T*y", "(x - T)*exp(y) = E"], "x=-2..T"),
    (&["x - T >= (y - 1)^2 + E", "x <= T"], "x=-2..2"),
    (&["x^(3*y) >= T^3 + E", "x <= T", "y = 1"], "x=0.001..2"),
];

#[test]
fn constraints_that_only_touch_are_proved_feasible_unless_they_miss() {
    let mut random = random(730);
    for (relations, range) in TOUCHING.iter().cycle().take(8 * TOUCHING.len()) {
        let t = f64::from(random.random_range(1..100)) / 100.0;
        for miss in ["0", "1e-25"] {
            let filled = |text: &str| text.replace('T', &t.to_string()).replace('E', miss);
            let formulas: Vec<String> = ["x + (y - 1)^2"].iter().chain(*relations).map(|text| filled(text)).collect();
            let problem = stated(Kind::Minimize, &formulas, &[filled(range), "y=0.5..3".into()], &[("threads", "1")]);
            let task = Optimum::new(&problem, resources(false));
            let witness = exact_witness(&problem, &task.formulas.conditions, &mut task.worker().eval, &[t, 1.0]);
            assert_eq!(witness.is_some(), miss == "0", "{formulas:?}: {witness:?}");
            if miss == "0" {
                let answer = solved(&problem, false);
                assert!(answer.status == Status::Proved && answer.objective.contains(t), "{formulas:?}: {answer}");
            }
        }
    }
}

#[test]
fn a_factor_of_zero_does_not_hide_a_part_that_is_undefined() {
    let problem = stated(Kind::Minimize, &["x + y", "x*sqrt(y - 0.1 - 1e-25) = 0"], &["x=0..1", "y=0..0.1"], &[]);
    let task = Optimum::new(&problem, resources(false));
    assert_eq!(exact_witness(&problem, &task.formulas.conditions, &mut task.worker().eval, &[0.0, 0.1]), None);
}

#[test]
fn a_small_number_beside_a_degenerate_point_keeps_its_value() {
    let formulas = ["x", "x^2 + (y - 1)^2 = 0", "z = 3e-7 + x*y"];
    let problem = stated(Kind::Minimize, &formulas, &["x=-1..1", "y=0..2", "z=-1..1"], &[]);
    let task = Optimum::new(&problem, resources(false));
    let witness = exact_witness(&problem, &task.formulas.conditions, &mut task.worker().eval, &[1e-20, 1.0, 3e-7]);
    assert!(witness.is_some_and(|sides| sides[2].contains(3e-7)));
}

#[test]
fn the_rounding_of_constraints_is_not_refined_for_ever() {
    let formulas = ["t", "log(x + y) - 0.3 <= t", "0.3 - log(x + y) <= t", "exp(x) - 3*y <= t", "3*y - exp(x) <= t"];
    let answer = solved(&stated(Kind::Minimize, &formulas, &["x=0..2", "y=0.1..2", "t=0..1e8"], &[]), false);
    assert!(answer.status == Status::Proved && answer.stats.boxes < 2000, "{answer}");
}
