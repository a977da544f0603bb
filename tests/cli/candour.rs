//! Answers that are true, and that a user cannot take for more than they say. Searches that end.

use super::*;
use serde_json::json;

const DECAY: &[u8] = b"x,y\n0,2.01\n1,1.19\n2,0.75\n3,0.44\n4,0.27\n";

fn gap(answer: &Value) -> f64 {
    1.0 - number(&answer["objective"]["lower"]) / number(&answer["objective"]["upper"])
}

/// The cell of the first table in the row of a parameter.
fn cell(text: &str, name: &str, column: usize) -> String {
    let row = text.lines().find(|line| line.starts_with(&format!("  {name} "))).unwrap();
    row.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).nth(column).unwrap().to_owned()
}

#[test]
fn a_second_pass_for_a_tighter_gap_keeps_both_minimizers() {
    let objective = "100000 + w + v^2 - 100000*(sin(z)^2 + cos(z)^2)^0.001 + 0.00001*z";
    let answer = Folder::with(&[]).proved(&format!(
        "minimize '{objective}' --param x=-1..1 --param w=-1..1 --param v=-1..1 --param z=0..1 \
         --subject-to 'w = x^2 + 30*(atan2(x, 1) - atan(x))' --subject-to 'x^2 >= 0.01 + 0.0004*v'"
    ));
    let lows = answer["solutions"].as_array().unwrap().iter().map(|solution| number(&solution["box"]["x"][0]));
    assert_eq!(lows.map(f64::signum).sum::<f64>(), 0.0, "{answer}");
}

#[test]
fn the_default_gap_depends_on_neither_a_baseline_nor_the_side_of_the_model() {
    let folder = Folder::with(&[("b", &curve(40, 0.1, 0.01, |x| 3e7 + 0.2 * (5.0 * x).sin())), ("d", DECAY)]);
    let answer = folder.proved("fit b --model 'y = c + a*sin(w*x)' --param c=2e7..4e7 --param a=0..1 --param w=0..30");
    assert!(gap(&answer) < 1e-3 && is_close(&answer["best"]["w"], 5.0, 0.01), "{answer}");
    let fits = ["y = a*exp(k*x)", "a*exp(k*x) = y", "a*exp(k*x) - y = 0", "0 = y - a*exp(k*x)"]
        .map(|model| folder.proved(&format!("fit d --model '{model}' --param a=0..9 --param k=-3..700")));
    for fit in &fits {
        assert!(gap(fit) < 1e-6 && is_close(&fit["best"]["k"], -0.5, 0.01), "{fit}");
        assert!(is_close(&fit["goodness"]["r_squared"], number(&fits[0]["goodness"]["r_squared"]), 1e-9));
    }
}

#[test]
fn rounding_that_hides_the_signal_proves_nothing() {
    let table = b"x,y\n1,1000000000000000.1\n2,1000000000000000.5\n3,1000000000000000.9\n";
    let run = Folder::with(&[("d", table)]).run("fit d --model 'y = c + a*x' --param c=0..2e15 --param a=-9..9 --json");
    assert!(run.code == 3 && run.json()["status"] == "precision", "{}", run.out);
}

#[test]
fn data_without_noise_are_proved_to_rounding() {
    let folder = Folder::with(&[("z", b"x,y\n1,0\n2,0\n3,0\n"), ("e", &curve(20, 0.2, 0.0, |x| 2.0 * (-x).exp()))]);
    for (data, most) in [("z", 1e-200), ("e", 1e-27)] {
        let answer = folder.proved(&format!("fit {data} --model 'y = a*exp(-b*x)' --param a=-1..3 --param b=0..5"));
        assert!(number(&answer["objective"]["upper"]) < most, "{answer}");
    }
}

#[test]
fn only_what_is_known_of_the_best_fit_is_called_unidentified() {
    let folder = Folder::with(&[("d", DECAY)]);
    // The search stops at a point where the model is flat.
    let line = "fit d --model 'y = a*exp(-k*(x + 1))' --param a=0..9 --param k=0..9000 --rules -local --max-boxes 0";
    assert!(!folder.run(line).err.contains("identified"));
    let line = "fit d --model 'y = a*exp(-k*x/t)' --param a=0..9 --param k=0.1..4 --param t=1..30 --json";
    for limit in ["", "--max-boxes 0"] {
        let answer = folder.run(&format!("{line} {limit}")).json();
        assert_eq!(answer["diagnosis"]["unidentified"], json!(["k", "t"]), "{answer}");
    }
}

#[test]
fn redundant_parameters_cost_no_search() {
    let folder = Folder::with(&[("d", &curve(60, 0.5, 0.05, |x| 4.0 * (1.0 - (-0.2 * x).exp()).powf(1.5)))]);
    let ranges = "--param p=0.5..9 --param q=0.1..5 --param r=1..50 --param n=0.5..3 --max-boxes 20000";
    for device in ["cpu", "gpu"] {
        let answer = folder.proved(&format!("fit d --model 'y = p*q*(1 - exp(-x*q/r))^n' {ranges} --device {device}"));
        assert_eq!(answer["diagnosis"]["unidentified"], json!(["p", "q", "r"]));
        assert!(gap(&answer) < 1e-6 && holds(&answer, &[("p", 4.0), ("q", 1.0), ("r", 5.0)]), "{answer}");
    }
    // Here the parameters cannot reach the combinations that fit best, though each is in its range.
    let line = "fit d --model 'y = p*q*(1 - exp(-x*q/r))' --param p=0.5..1 --param q=1..5 --param r=1..9";
    let [with, without] = ["default", "-combine"].map(|rules| folder.proved(&format!("{line} --rules {rules}")));
    assert!(is_close(&with["objective"]["upper"], number(&without["objective"]["upper"]), 1e-6));
}

#[test]
fn the_best_point_lies_in_the_first_solution_box() {
    let folder = Folder::with(&[("d", &curve(8, 900.0, 1e-6, |x| (x + 0.1).sqrt() / (x + 1.5)))]);
    let lines = [
        "fit d --model 'y = sqrt(x + 0.1)/sqrt(x + b)/sqrt(x + c)' --param b=0..5 --param c=0..6",
        "minimize '1000 + (x - 0.3)^4 + abs(y - x)' --param x=-2..3 --param y=-1..1 --rules -local,-evolution",
    ];
    for line in lines {
        let answer = folder.proved(line);
        for (name, x) in answer["best"].as_object().unwrap() {
            let side = &answer["solutions"][0]["box"][name];
            assert!(number(&side[0]) <= number(x) && number(x) <= number(&side[1]), "{answer}");
        }
    }
}

#[test]
fn a_broad_box_gets_a_weaker_headline() {
    let run = Folder::with(&[("d", DECAY)]).run("fit d --model 'y = a*b' --param a=0..4 --param b=0..4");
    assert!(run.code == 0 && run.out.starts_with("Only the least sum of squares is proved"), "{}", run.out);
    assert!(run.out.contains("leave `a` and `b` open"));
}

#[test]
fn every_digit_of_the_proved_column_is_proved() {
    let folder = Folder::with(&[]);
    let shown =
        |range: &str| cell(&folder.run(&format!("minimize '0*x + y^2' --param x={range} --param y=-1..1")).out, "x", 2);
    let cases = [("1234267..1234867", "1.23e6"), ("1.49999..1.50001", "1.5000"), ("0.00002001..0.00002002", "2.00e-5")];
    for (range, digits) in cases {
        assert_eq!(shown(range), digits);
    }
    assert!(folder.run("minimize '(x^2 - 2)^2' --param x=-2..2").out.contains("shows box 1 of 2"));
}

#[test]
fn a_stopped_fit_of_a_large_table_gives_a_minimum_for_all_rows() {
    let folder = Folder::with(&[("d", &curve(3000, 0.001, 0.5, |x| 2.0 * (-x).exp()))]);
    let line = "fit d --model 'y = a*exp(-b*x)' --param a=0..9 --param b=0..5 --json";
    let least = number(&folder.run(line).json()["objective"]["upper"]);
    for limit in ["--max-boxes 0", "--time-limit 0"] {
        assert!(is_close(&folder.run(&format!("{line} {limit}")).json()["objective"]["upper"], least, 1e-9), "{limit}");
    }
}

#[test]
fn a_model_that_is_undefined_everywhere_names_the_row() {
    let folder = Folder::with(&[("d", b"x,y\n3,1\n1,2\n-7,2\n2,1\n")]);
    let run = folder.run("fit d --model 'y = log(x + a)' --param a=-2..5");
    assert!(run.out.starts_with("Proved: no point") && run.out.contains("look at d:4"), "{}", run.out);
}

#[test]
fn an_optimum_is_diagnosed() {
    let folder = Folder::with(&[]);
    let diagnosis = |line: &str| folder.run(&format!("{line} --json")).json()["diagnosis"].clone();
    let expected = |on_bound: &[&str], unidentified: &[&str], runaway: &[&str]| json!({ "on_bound": on_bound, "unidentified": unidentified, "runaway": runaway });
    assert_eq!(diagnosis("maximize 'x - y^2' --param x=0..0.3 --param y=-1..2"), expected(&["x"], &[], &[]));
    assert_eq!(diagnosis("minimize '(x*y - 1)^2' --param x=0..2 --param y=0..2"), expected(&[], &["x", "y"], &[]));
    assert_eq!(diagnosis("minimize 'exp(-x) + y^2' --param x=0..inf --param y=-1..2"), expected(&[], &[], &["x"]));
    assert_eq!(diagnosis("minimize '1/(x - 1)' --param x=0..3"), expected(&[], &[], &["x"]));
    assert!(folder.run("maximize x --param x=0..0.3").err.contains("`x` lies on its upper bound"));
    let run = folder.run("minimize '1 + abs(x)^1.5' --param x=-1..2");
    assert!(run.code == 0 && !run.err.contains("continuum"), "{}", run.err);
}

#[test]
fn poles_inside_a_range_do_not_stall_a_fit() {
    let folder = Folder::with(&[("d", DECAY), ("f", b"x,y\n1,2\n4,-0.5\n")]);
    let cases = [
        ("f --model 'y = x/a' --param a=-2..5", "a", 5.0),
        ("d --model 'y = a*exp(-x/t)' --param a=0..9 --param t=-0.7..11", "t", 2.0),
        ("d --model 'y = a*exp(-x/(t - 0.3))' --param a=0..9 --param t=-0.7..11", "t", 2.3),
        ("d --model 'y = a*exp(-x/(3*t + 1))' --param a=0..9 --param t=-2..11", "t", 1.0 / 3.0),
        ("d --model 'y = a*exp(-x/log(t))' --param a=0..9 --param t=0.1..20", "t", 7.3),
    ];
    for ((line, name, value), device) in cases.into_iter().flat_map(|case| [(case, "cpu"), (case, "gpu")]) {
        let answer = folder.proved(&format!("fit {line} --max-boxes 20000 --device {device}"));
        assert!(is_close(&answer["best"][name], value, 0.03) && answer["solutions"][0]["unique"] == true, "{answer}");
    }
}

#[test]
fn a_removable_pole_leaves_an_objective_bounded() {
    let cases = [
        ("maximize '(1 - cos(x))/x^2' --param x=-1..2", 0.5),
        ("minimize 'log(x)/(x - 1)' --param x=0.5..3", 3f64.ln() / 2.0),
        ("minimize 'sin(x)/x*(sin(y)/y)' --param x=-1..2 --param y=-0.5..1", 2f64.sin() / 2.0 * 1f64.sin()),
        ("maximize 'sin(sqrt(x^2 + y^2))/sqrt(x^2 + y^2)' --param x=-1..9 --param y=-3..2", 1.0),
    ];
    for (line, value) in cases {
        let answer = Folder::with(&[]).proved(&format!("{line} --max-boxes 2e6"));
        assert!(is_close(&answer["objective"]["lower"], value, 2e-6), "{answer}");
    }
}

#[test]
fn narrowing_ends_once_the_gap_is_closed() {
    let folder =
        Folder::with(&[("d", &curve(30, 1.0, 0.3, |x| 2.0 * (x - 12.0).max(0.0) - 3.0 * (x - 21.0).max(0.0)))]);
    let ranges = "--param a=-9..9 --param b=-9..9 --param s=0..30 --param t=0..30 --param c=-9..9";
    folder.proved(&format!("fit d --model 'y = c + a*max(x - s, 0) + b*max(x - t, 0)' {ranges} --max-boxes 1e6"));
    let run = folder.run("minimize '(sum(i = 1..6, x[i]^2) - 1)^2' --param 'x[1..6]=-2..2' --max-boxes 3e6");
    assert!(run.code == 0 && run.out.starts_with("Only the minimum is proved"), "{}{}", run.out, run.err);
}

#[test]
fn rounding_that_hides_the_residuals_proves_nothing() {
    let run = Folder::with(&[("d.csv", DECAY)])
        .run("fit d.csv --model '0 = tanh((1e17 + a*x - y) - 1e17)' --param a=-5..5 --max-boxes 100000");
    assert!(!run.out.starts_with("Proved"), "{}", run.out);
}

#[test]
fn a_fit_at_infinity_is_a_runaway() {
    let answer = Folder::with(&[("d.csv", DECAY)]).proved("fit d.csv --model 'y = x/a + 2.1*x' --param a=1..inf");
    assert_eq!(answer["diagnosis"]["runaway"], json!(["a"]), "{answer}");
}

#[test]
fn an_optimum_at_a_removable_pole_is_no_continuum() {
    let answer = Folder::with(&[]).proved("minimize '(0 - sin(x))/x' --param x=-3..2");
    assert_eq!(answer["diagnosis"]["unidentified"], json!([]), "{answer}");
    assert!(answer["warnings"].to_string().contains("limit at a 0/0"), "{answer}");
}
