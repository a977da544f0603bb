//! Systems of equations, from the command line and from Minibex files.

use super::*;

fn uniqueness(answer: &Value) -> Vec<bool> {
    answer["solutions"].as_array().unwrap().iter().map(|root| root["unique"] == true).collect()
}

#[test]
fn each_regular_root_is_proved() {
    let folder = Folder::with(&[]);
    for device in ["cpu", "gpu"] {
        let run = |line: &str| folder.proved(&format!("roots {line} --device {device}"));
        let answer = run("'x^2 + y^2 = 25' 'x*y = 12' --param x=-inf..inf --param y=-inf..inf --subject-to 'x <= 3.5'");
        assert!(uniqueness(&answer) == [true; 3] && holds(&answer, &[("x", 3.0), ("y", 4.0)]), "{answer}");
        assert!(answer["task"] == "roots" && answer["objective"].is_null());
    }
    let scaled = folder.proved("roots '1e12*x + y = 3' '1e-9*x*y = 2e-21' --param x=0..1 --param y=0..1e9");
    assert_eq!(uniqueness(&scaled), [true; 2]);
    assert_eq!(uniqueness(&folder.proved("roots 'x*(x - 1) = 0' --param x=0..1")), [true; 2]);
}

#[test]
fn poles_are_no_roots_and_multiple_roots_are_not_unique() {
    let folder = Folder::with(&[]);
    assert_eq!(uniqueness(&folder.proved("roots 'tan(x) = 1' --param x=-6..6")), [true; 4]);
    assert!(uniqueness(&folder.proved("roots '1/(x - 1) = 0' --param x=-6..6")).is_empty());
    assert!(folder.run("roots 'x^2 = -1' --param x=-6..6").out.contains("holds no root"));
    let answer = folder.proved("roots 'x^3 - 3*x^2 + 3*x = 1' --param x=-6..6");
    assert!(uniqueness(&answer) == [false] && holds(&answer, &[("x", 1.0)]) && !holds(&answer, &[("x", 1.001)]));
}

#[test]
fn more_or_fewer_equations_than_unknowns() {
    let folder = Folder::with(&[]);
    let answer = folder.proved("roots 'x^2 = 4' 'y^2 = 1' 'x*y = 2' --param x=-6..6 --param y=-6..6");
    assert!(uniqueness(&answer).len() == 2 && holds(&answer, &[("x", -2.0), ("y", -1.0)]));
    let run = folder.run("roots 'x^2 + y^2 = 1' --param x=-2..2 --param y=-2..2 --boxes-out ring.csv --report r.html");
    assert!(
        run.code == 0 && run.err.contains("may form a curve") && folder.read("r.html").contains("<svg"),
        "{}",
        run.err
    );
    let ends = |line: &str| line.split(',').take(4).map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>();
    let cover: Vec<Vec<f64>> = folder.read("ring.csv").lines().skip(1).map(ends).collect();
    assert!(cover.iter().map(|b| (b[1] - b[0]) * (b[3] - b[2])).sum::<f64>() < 0.1);
    for (y, x) in (0..100).map(|turn| f64::from(turn).sin_cos()) {
        assert!(cover.iter().any(|b| b[0] - 1e-12 <= x && x <= b[1] + 1e-12 && b[2] - 1e-12 <= y && y <= b[3] + 1e-12));
    }
}

#[test]
fn a_minibex_file_without_an_objective_is_a_system() {
    let file = "variables x[2] in [-9, 9];\nconstraints x(1)^2 = 2; x(2) - [1, 1.5] = x(1); end";
    let answer = Folder::with(&[("p.bch", file.as_bytes())]).proved("solve p.bch");
    assert!(uniqueness(&answer).len() == 2 && answer["warnings"][0].as_str().unwrap().contains("one unknown number"));
    Folder::with(&[]).run("roots 'x <= 1' --param x=0..2").refuses(&["no equation", "subject_to"]);
}

#[test]
fn a_pole_that_the_numerators_share_is_no_root() {
    let folder = Folder::with(&[]);
    let cases = [
        // The field of a charge cancels a uniform one at a single point, in each of three spellings.
        ("'(x - 0.3)/((x - 0.3)^2 + y^2)^1.5 = 3' 'y/((x - 0.3)^2 + y^2)^1.5 = 4'", 1),
        ("'(x - 0.3)*((x - 0.3)^2 + y^2)^-1.5 = 3' 'y*((x - 0.3)^2 + y^2)^-1.5 = 4'", 1),
        ("'1/(x^2 + y^2)*x/sqrt(x^2 + y^2) = 3' '1/(x^2 + y^2)*y/sqrt(x^2 + y^2) = 4'", 1),
        // A unit vector is never this short.
        ("'x/sqrt(x^2 + y^2) = 0.3 + x/9' 'y/sqrt(x^2 + y^2) = 0.2 + y/9'", 0),
        ("'1/(x - 0.7)^120 = 2/(x - 0.7)^119' 'y = x'", 1),
    ];
    for device in ["cpu", "gpu"] {
        for (equations, count) in cases {
            let answer = folder.proved(&format!("roots {equations} --param x=-2..2 --param y=-2..2 --device {device}"));
            assert_eq!(uniqueness(&answer), vec![true; count], "{equations}: {answer}");
        }
    }
}

#[test]
fn a_wide_box_is_not_said_to_hold_a_continuum() {
    let answer = Folder::with(&[]).proved("roots 'exp(x) - 1 - x - x^2/2 = 0' --param x=-1..2");
    let warnings = answer["warnings"].to_string();
    assert!(holds(&answer, &[("x", 0.0)]) && warnings.contains("may hold a multiple root"), "{answer}");
}

#[test]
fn tens_of_thousands_of_roots_are_each_proved() {
    let answer = Folder::with(&[]).proved("roots 'sin(pi*x) = 0' --param x=0.5..20000.5");
    assert!(uniqueness(&answer) == [true; 20000] && answer["warnings"] == serde_json::json!([]));
}

#[test]
fn a_sum_that_all_equations_share_keeps_a_system_sparse() {
    let file = r#"
        parameters."x[1..600]" = [-4, 4]
        define.mean = "sum(j = 1..600, x[j])/600"
        roots.equations = "for i in 1..600: 3*x[i] + x[i]^3 + mean^2 = 5"
    "#;
    let folder = Folder::with(&[("p.toml", file.as_bytes())]);
    assert_eq!(folder.run("solve p.toml --max-boxes 0 --checkpoint saved").code, 3);
    let answer = folder.proved("solve p.toml --max-memory 20M --resume saved");
    assert!(uniqueness(&answer) == [true] && holds(&answer, &[("x[1]", 1.0), ("x[600]", 1.0)]));
    assert_eq!(answer["solutions"][0]["box"].as_object().unwrap().len(), 600);
}

#[test]
fn a_sum_of_many_powers_has_the_same_roots_in_shaders() {
    let folder = Folder::with(&[]);
    let adapters = folder.run("devices --json").json()["adapters"].as_array().unwrap().len();
    for device in 0..adapters {
        // There is one root on each side of zero.
        let answer = folder.proved(&format!(
            "roots 'sum(k = 3..90, x^k) = 88' --param x=-2..4 --rules newton-inverse --device {device}"
        ));
        assert!(uniqueness(&answer) == [true; 2] && holds(&answer, &[("x", 1.0)]), "{answer}");
        assert!(number(&answer["stats"]["gpu_boxes"]) > 0.0, "{answer}");
    }
}
