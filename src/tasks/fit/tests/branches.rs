//! Fits with jumps.

use super::searches::check_bounds;
use super::*;
use crate::answer::Status;
use crate::eval::tests::random;
use crate::testing::{is_near, solved};

#[test]
fn fits_with_branches_are_proved() {
    for (seed, model) in BRANCHED[..4].iter().cycle().take(16).enumerate() {
        let (random, noise) = (&mut random(seed as u64), if seed < 4 { 0.0 } else { 0.05 });
        let (problem, planted) = simulated_from(*model, noise, random, &[("max_boxes", "5e5")]);
        let answer = solved(&problem, seed % 5 == 0);
        assert_eq!(answer.status, Status::Proved, "{} with seed {seed}", model.0);
        check_bounds(&problem, &answer, random);
        assert!(noise > 0.0 || answer.solutions.iter().any(|solution| is_near(&solution.sides, &planted, 1e-6)));
    }
}

/// The levels repeat, are no doubles, and lie on the ends of the range.
#[test]
fn the_best_change_point_is_the_best_of_all_splits() {
    for (seed, test) in ["x < c", "x <= c", "c > x", "not 2*x + 1 >= 2*c + 1"].into_iter().cycle().take(40).enumerate()
    {
        let random = &mut random(seed as u64);
        let rows: Vec<(i32, f64)> =
            (0..14).map(|_| (random.random_range(0..=10), f64::from(random.random_range(-8..8)))).collect();
        let table: String = rows.iter().map(|(x, y)| format!("{},{y}\n", f64::from(*x) / 10.0)).collect();
        let problem =
            problem(&format!("x,y\n{table}"), &format!("y = if({test}, a, b)"), &["a=-9..9", "b=-9..9", "c=0..1"], &[]);
        let scatter = |is_in: &dyn Fn(i32) -> bool| {
            let ys: Vec<f64> = rows.iter().filter(|row| is_in(row.0)).map(|row| row.1).collect();
            ys.iter().map(|y| y * y).sum::<f64>() - ys.iter().sum::<f64>().powi(2) / ys.len().max(1) as f64
        };
        let firsts = if test == "x <= c" { 1..=11 } else { 0..=10 };
        let least =
            firsts.map(|first| scatter(&|x| x < first) + scatter(&|x| x >= first)).fold(f64::INFINITY, f64::min);
        let answer = solved(&problem, seed == 0);
        assert!(
            answer.status == Status::Proved && is_near(&[answer.objective], &[least], 1e-9),
            "{test}, {seed}: {least}, {answer}"
        );
    }
}
