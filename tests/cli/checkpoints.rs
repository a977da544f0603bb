//! Runs that are stopped, killed and resumed.

use super::*;
use std::time::Duration;

const WAVES: &str = "minimize 'sum(i = 1..5, x[i]*sin(3*x[i] + x[i + 1])) + sum(i = 1..6, x[i])^2/9 + (y^2 - 1)^2' --param x[1..6]=-4..4 --param y=-2..2";
const TONES: &str = concat!("solve '", env!("CARGO_MANIFEST_DIR"), "/problems/tones.toml'");

fn overlap(a: &Value, b: &Value) -> bool {
    number(&a[0]) <= number(&b[1]) && number(&b[0]) <= number(&a[1])
}

/// Whether the bounds agree, and each true solution meets one of the answer's.
fn agrees(answer: &Value, truth: &Value) -> bool {
    let meet =
        |a: &Value, b: &Value| a["box"].as_object().unwrap().iter().all(|(name, side)| overlap(side, &b["box"][name]));
    let end = |answer: &Value, end: &str, missing: f64| answer["objective"][end].as_f64().unwrap_or(missing);
    let is_below = |a: &Value, b: &Value| end(a, "lower", f64::MIN) <= end(b, "upper", f64::MAX);
    let is_found = |solution: &Value| answer["solutions"].as_array().unwrap().iter().any(|found| meet(solution, found));
    is_below(answer, truth) && is_below(truth, answer) && truth["solutions"].as_array().unwrap().iter().all(is_found)
}

fn is_same(answer: &Value, truth: &Value) -> bool {
    agrees(answer, truth)
        && answer["solutions"].as_array().unwrap().len() == truth["solutions"].as_array().unwrap().len()
}

#[test]
fn a_run_that_is_killed_again_and_again_ends_as_an_unbroken_one() {
    let folder = Folder::with(&[]);
    let truth = folder.proved(WAVES);
    folder.run(&format!("{WAVES} --checkpoint c --time-limit 0"));
    for round in 0..12 {
        let mut command =
            folder.command(&format!("{WAVES} --resume c --checkpoint c --checkpoint-interval 0 --threads 1"));
        let mut child = command.stdout(std::process::Stdio::null()).spawn().unwrap();
        std::thread::sleep(Duration::from_millis(5 + round * 37 % 60));
        child.kill().and_then(|()| child.wait()).unwrap();
        assert!(agrees(&folder.run(&format!("{WAVES} --resume c --time-limit 0 --json")).json(), &truth));
    }
    assert!(is_same(&folder.proved(&format!("{WAVES} --resume c")), &truth));
}

#[test]
fn each_task_goes_on_elsewhere_and_at_a_tighter_gap() {
    let folder = Folder::with(&[("d.csv", &curve(20, 0.2, 0.02, |x| 2.0 * (-0.7 * x).exp()))]);
    let roots = "roots 'sin(5*x) = y' 'cos(7*y) = x' --param x=-2..2 --param y=-2..2";
    let region = "region d.csv --model 'y = a*exp(-b*x)' --param a=0..9 --param b=0..9";
    for line in [TONES, roots, &format!("{region} --error 0.1"), &format!("{region} --confidence 0.9")] {
        let truth = folder.proved(line);
        assert_eq!(folder.run(&format!("{line} --max-boxes 8 --checkpoint c")).code, 3);
        let loose = if line == roots { "" } else { "--rel-gap 0.5 --volume-gap 0.5" };
        assert!(agrees(&folder.proved(&format!("{line} --resume c --checkpoint c --device all {loose}")), &truth));
        let answer = folder.proved(&format!("{line} --resume c"));
        let volumes =
            |answer: &Value| serde_json::json!([answer["region"]["inner_volume"], answer["region"]["outer_volume"]]);
        assert!(
            is_same(&answer, &truth) && (truth["region"].is_null() || overlap(&volumes(&answer), &volumes(&truth))),
            "{line}"
        );
    }
}

#[test]
fn format_1_opens_and_anything_else_is_refused() {
    let bytes = include_bytes!("../fixtures/tones-1.checkpoint");
    let mut flipped = bytes.to_vec();
    flipped[bytes.len() / 2] ^= 1;
    let folder =
        Folder::with(&[("good", bytes), ("flipped", &flipped), ("short", &bytes[..bytes.len() - 1]), ("text", b"x,y")]);
    assert!(is_same(&folder.proved(&format!("{TONES} --resume good")), &folder.proved(TONES)));
    for (name, why) in
        [("flipped", "damaged"), ("short", "damaged"), ("text", "not a checkpoint"), ("none", "cannot read")]
    {
        folder.run(&format!("{TONES} --resume {name}")).refuses(&[why]);
    }
    folder.run(&format!("{WAVES} --resume good")).refuses(&["another problem"]);
    folder.run(&format!("{TONES} --resume good --rules -symmetry")).refuses(&["other rules"]);
    folder.run(&format!("{TONES} --resume good --report good")).refuses(&["something else"]);
}

#[cfg(unix)]
#[test]
fn sigterm_saves_and_prints_the_bounds() {
    let (folder, ball) = (
        Folder::with(&[]),
        "region --subject-to 'sum(i = 1..6, x[i]^2) <= 1' --param x[1..6]=-1..1 --volume-gap 0 --json",
    );
    let mut command = folder.command(&format!("{ball} --checkpoint c --checkpoint-interval 0.05 --time-limit 60"));
    let child = command.stdout(std::process::Stdio::piped()).spawn().unwrap();
    while !folder.0.path().join("c").exists() {
        std::thread::sleep(Duration::from_millis(5));
    }
    Command::new("sh").args(["-c", &format!("kill {}", child.id())]).status().unwrap();
    let (stopped, resumed) =
        (Run::from(child.wait_with_output().unwrap()), folder.run(&format!("{ball} --resume c --time-limit 0")));
    assert!(stopped.code == 3 && stopped.json()["stats"]["boxes"] == resumed.json()["stats"]["boxes"]);
}

#[test]
fn a_format_1_search_that_may_lack_a_minimizer_starts_over() {
    let folder = Folder::with(&[("old", include_bytes!("../fixtures/parts-1.checkpoint"))]);
    let answer = folder.proved(
        "minimize '100000 + w + v^2 - 100000*(sin(z)^2 + cos(z)^2)^0.001 + 0.00001*z' --resume old \
         --param x=-1..1 --param w=-1..1 --param v=-1..1 --param z=0..1 \
         --subject-to 'w = x^2 + 30*(atan2(x, 1) - atan(x))' --subject-to 'x^2 >= 0.01 + 0.0004*v'",
    );
    let lows = answer["solutions"].as_array().unwrap().iter().map(|solution| number(&solution["box"]["x"][0]));
    assert_eq!(lows.map(f64::signum).sum::<f64>(), 0.0, "{answer}");
    assert!(answer["warnings"].to_string().contains("started over"));
}

#[test]
fn a_format_1_search_that_left_out_a_limit_at_zero_starts_over() {
    let old: &[u8] = include_bytes!("../fixtures/zero-dose-1.checkpoint");
    let folder = Folder::with(&[("old", old), ("d.csv", b"x,y\n0,0\n1,0.2\n2,0.5\n4,0.8\n8,0.95\n")]);
    let answer = folder.proved("fit d.csv --model 'y = 1/(1 + (x/k)^n)' --param k=0.5..8 --param n=-4..4 --resume old");
    assert!(number(&answer["solutions"][0]["box"]["n"][1]) < -2.0, "{answer}");
    assert!(answer["warnings"].to_string().contains("started over"));
}
