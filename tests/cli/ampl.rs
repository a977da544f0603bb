//! `.nl` files, and the protocol by which AMPL and Pyomo call a solver.

use super::*;

/// Minimize `x^2 + y^2`, or else maximize `x + y`, with `x*y >= 2` and `x` and `y` from 0.1 to 4.
const MODEL: &str = "g3 1 1 0\n2 1 2 0 0\n1 1\n0 0\n2 2 2\n0 0 0 1\n0 0 0 0 0\n2 4\n0 0\n0 0 0 0 0
C0\no2\nv0\nv1
O0 0\no0\no5\nv0\nn2\no5\nv1\nn2
O1 1\nn0
r\n2 2
b\n0 0.1 4\n0 0.1 4
k1\n1
J0 2\n0 0\n1 0
G0 2\n0 0\n1 0
G1 2\n0 1\n1 1
";

/// `x^2 = 2`, with no objective.
const SYSTEM: &str = "g3 1 1 0\n1 1 0 0 1\n1 0\n0 0\n1 0 0\n0 0 0 1\n0 0 0 0 0\n1 0\n0 0\n0 0 0 0 0
C0\no5\nv0\nn2\nr\n4 2\nb\n3\nJ0 1\n0 0\n";

struct Sol {
    message: String,
    /// From the options to the number of values.
    counts: String,
    point: Vec<f64>,
    last_line: String,
}

fn sol(folder: &Folder) -> Sol {
    let text = folder.read("m.sol");
    let (message, rest) = text.split_once("\n\nOptions\n").unwrap();
    let lines: Vec<&str> = rest.lines().collect();
    let point = lines[8..lines.len() - 1].iter().map(|line| line.parse().unwrap()).collect();
    Sol { message: message.into(), counts: lines[..8].join(" "), point, last_line: lines[lines.len() - 1].into() }
}

fn answered(model: &str, line: &str) -> Sol {
    let folder = Folder::with(&[("m.nl", model.as_bytes())]);
    let run = folder.run(line);
    assert_eq!(run.code, 0, "{}", run.err);
    sol(&folder)
}

#[test]
fn a_file_is_solved_with_its_names_a_report_and_a_checkpoint() {
    let folder =
        Folder::with(&[("m.nl", MODEL.as_bytes()), ("m.col", b"x\r\ny['a']\r\n"), ("m.row", b"c\ncost\nsum\n")]);
    assert_eq!(folder.run("solve m.nl --time-limit 0 --checkpoint saved").code, 3);
    let answer = folder.proved("solve m.nl --resume saved --report m.html");
    assert!(is_close(&answer["objective"]["lower"], 4.0, 1e-6));
    assert!(holds(&answer, &[("x", 2f64.sqrt()), ("y['a']", 2f64.sqrt())]));
    assert_eq!(answer["warnings"][0], "of the 2 objectives, only `cost` is used");
    assert!(folder.read("m.html").contains("m.nl, with 1 constraints"));

    folder.run("m -AMPL objno=2 resume=saved").refuses(&["another problem"]);
    std::fs::write(folder.0.path().join("m.col"), "stale\n").unwrap();
    let answer = folder.proved("solve m.nl --resume saved");
    assert!(answer["best"]["v1"].is_number() && answer["warnings"][0].as_str().unwrap().contains("m.col does not fit"));
    std::fs::write(folder.0.path().join("m.nl"), MODEL.replace("r\n2 2", "r\n2 3")).unwrap();
    folder.run("solve m.nl --resume saved").refuses(&["another problem"]);
    folder.run("solve m.nl --confidence 0.9").refuses(&["`confidence` does not apply"]);
}

#[test]
fn without_an_objective_a_system_has_all_roots_and_a_call_one_point() {
    let answer = Folder::with(&[("m.nl", SYSTEM.as_bytes())]).proved("solve m.nl");
    assert!(answer["task"] == "roots" && [-1.0, 1.0].iter().all(|sign| holds(&answer, &[("v0", sign * 2f64.sqrt())])));
    let sol = answered(SYSTEM, "m -AMPL");
    assert!(sol.message.contains("proved feasible") && (sol.point[0].abs() - 2f64.sqrt()).abs() < 1e-9);
}

#[test]
fn the_sol_file_has_the_proved_bounds_and_the_point() {
    for line in ["m -AMPL", "m.nl -AMPL"] {
        let sol = answered(MODEL, line);
        assert_eq!([sol.counts, sol.last_line], ["3 1 1 0 1 0 2 2", "objno 0 0"]);
        let bounds = sol.message.split_once("the minimum lies in [").unwrap().1.split_once(']').unwrap().0;
        let bounds: Vec<f64> = bounds.split(", ").map(|end| end.parse().unwrap()).collect();
        assert!(3.9999 < bounds[0] && bounds[0] <= 4.0 && 4.0 <= bounds[1] && bounds[1] < 4.0001);
        assert!(sol.point.iter().all(|x| (x - 2f64.sqrt()).abs() < 1e-3));
    }
    let sol = answered(MODEL, "m -AMPL objno=2");
    assert!(sol.message.contains("the maximum lies in") && sol.last_line == "objno 1 0" && sol.point == [4.0, 4.0]);
}

#[test]
fn only_a_proof_has_a_number_below_300() {
    let unbounded = MODEL.replace("0 0.1 4", "2 0.1");
    for (model, options, number) in [
        (MODEL.replace("r\n2 2", "r\n2 17"), "", 200),
        (MODEL.replacen("0 0.1 4", "0 4 0.1", 1), "", 200),
        (unbounded, "objno=2", 300),
        (MODEL.into(), "time_limit=0", 400),
        (MODEL.into(), "max_boxes=0", 401),
        (MODEL.into(), "rel_gap=0 abs_gap=0", 410),
        (SYSTEM.replace("4 2", "4 -1").replace("n2", "n4"), "time_limit=0", 450),
    ] {
        let sol = answered(&model, &format!("m -AMPL {options}"));
        assert!(sol.last_line.ends_with(&format!(" {number}")), "{}: {}", sol.last_line, sol.message);
        assert_eq!(sol.point.is_empty(), [200, 450].contains(&number));
    }
}

#[test]
fn options_come_from_the_environment_and_from_words_which_win() {
    let folder = Folder::with(&[("m.nl", MODEL.as_bytes())]);
    let run = |variable: &str, line: &str| {
        Run::from(folder.command(line).env("boxbound_options", variable).output().unwrap())
    };
    let answer = run("objno 1  json = 1 report='a b.html'", "m -AMPL objno=2").json();
    assert!(answer["task"] == "maximize" && folder.read("a b.html").contains("maximum"));

    run("", "m -AMPL timelimit=3").refuses(&["`timelimit` is not an option", "`time_limit`"]);
    assert!(sol(&folder).last_line == "objno 0 500" && sol(&folder).message.contains("`timelimit`"));
    run("rel_gap", "m -AMPL").refuses(&["`rel_gap` has no value", "boxbound_options"]);
    run("report='a", "m -AMPL").refuses(&["closing quote"]);
    run("", "m -AMPL objno=3").refuses(&["no objective 3"]);
    run("", "other -AMPL").refuses(&["cannot read other.nl"]);
    for flag in ["-v", "-V", "--version"] {
        assert_eq!(folder.run(flag).out, format!("boxbound {}\n", env!("CARGO_PKG_VERSION")));
    }
}
