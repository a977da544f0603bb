//! Minima and maxima, from the command line and from Minibex files.

use super::*;

fn bounds_hold(answer: &Value, value: f64) -> bool {
    number(&answer["objective"]["lower"]) <= value + 1e-12 && value - 1e-12 <= number(&answer["objective"]["upper"])
}

#[test]
fn optima_with_and_without_constraints() {
    let (folder, half) = (Folder::with(&[]), std::f64::consts::FRAC_1_SQRT_2);
    for device in ["cpu", "gpu"] {
        let run = |line: &str| folder.proved(&format!("{line} --device {device}"));
        let answer = run("maximize 'x + y' --param x=-inf..inf --param y=-inf..inf --subject-to 'x^2 + y^2 = 1'");
        assert!(answer["task"] == "maximize" && bounds_hold(&answer, 2.0 * half));
        assert!(holds(&answer, &[("x", half), ("y", half)]) && answer["solutions"][0]["unique"] == true);
        let answer = run("minimize 'sum(i = 1..40, (x[i]^2 - 1)^2 + x[i]/8)' --param 'x[1..40]=-9..9'");
        assert!(answer["solutions"].as_array().unwrap().len() == 1 && number(&answer["best"]["x[40]"]) < -1.0);
    }
}

#[test]
fn what_cannot_be_proved_is_said() {
    let folder = Folder::with(&[]);
    let run = folder.run("minimize x --param x=0..1 --param y=0..1 --subject-to 'x*y >= 2' --json");
    assert!(run.code == 0 && run.json()["status"] == "infeasible" && run.json()["best"].is_null());
    let run = folder.run("minimize 'x - 1' --param x=-inf..0 --json");
    assert!(run.code == 3 && run.json()["objective"]["lower"].is_null() && run.err.contains("unbounded below"));
    let run = folder.run("minimize 'exp(-x)' --param x=0..inf --json");
    assert!(bounds_hold(&run.json(), 0.0) && run.err.contains("grows without bound"), "{}", run.err);
    let run = folder.run("minimize '(x^2 + y^2 - 1)^2' --param x=-2..2 --param y=-2..2 --json");
    assert!(run.code == 0 && holds(&run.json(), &[("x", 0.6), ("y", -0.8)]) && run.err.contains("continuum"));
}

#[test]
fn a_fit_obeys_a_general_constraint() {
    let folder = Folder::with(&[("d.csv", b"u,v,y\n1,0,3\n0,1,4\n")]);
    let line = "fit d.csv --model 'y = a*u + b*v' --param a=-inf..inf --param b=-9..9 --subject-to 'a^2 + b^2 <= 1'";
    let answer = folder.proved(line);
    assert!(bounds_hold(&answer, 16.0) && is_close(&answer["best"]["a"], 0.6, 1e-6));
}

#[test]
fn the_report_has_a_picture() {
    let folder = Folder::with(&[]);
    folder.proved("minimize 'x*sin(x)' --param x=-9..9 --report one.html");
    folder.proved("maximize 'x*y' --param x=0..inf --param y=0..2 --subject-to 'x + y <= 2' --report two.html");
    assert!(
        folder.read("one.html").contains("A dot marks each solution") && folder.read("one.html").contains("minimizer")
    );
    assert!(
        folder.read("two.html").matches("<rect").count() > 100 && folder.read("two.html").contains("x from 0 to inf")
    );
}

const MINIBEX: &str = "\
/* Every kind of declaration. */
CONSTANTS
  n = 3;
  target[3] = (1; 2; 3);
  turn[2][2] = ((0, 1); (-1, 0));
Variables
  x[n] in [-10, 10];   // a vector
  m[2][2] in [0, 1];
  z in [0, +oo];
function square(u)
  v = u*u;
  return v;
end
Minimize sum(i = 1:n, square(x(i) - target(i))) + z + (m(1, 2) - turn(1, 2))^2 + m(1, 1) + m(2, 1) + m(2, 2);
constraints
  for i = 2:n;
    x(i) <= x(1) + 1;
  end
End
";

#[test]
fn a_minibex_file_is_solved() {
    let answer = Folder::with(&[("p.bch", MINIBEX.as_bytes())]).proved("solve p.bch");
    assert!(bounds_hold(&answer, 0.5) && is_close(&answer["best"]["x[3]"], 2.5, 1e-6), "{answer}");
}

#[test]
fn a_minibex_error_names_its_place() {
    let cases: [(&str, &str, &[&str]); 4] = [
        ("x(1) + 1", "x(4) + 1", &["p.mbx:17:"]),
        ("+ z +", "+ round(z) +", &["`round`", "p.mbx:14:"]),
        ("+ z +", "+ w +", &["`w`", "p.mbx:14:"]),
        ("declaration. */", "declaration.", &["p.mbx:1:1"]),
    ];
    for (old, new, words) in cases {
        Folder::with(&[("p.mbx", MINIBEX.replace(old, new).as_bytes())]).run("solve p.mbx").refuses(words);
    }
}

#[test]
fn a_feasible_point_beyond_the_doubles_that_are_tried_gives_no_bound() {
    let run = Folder::with(&[]).run("minimize '0 - x*1e-306' --param x=0..1e307 --subject-to 'x*1e-300 = 1e6' --json");
    let [lower, upper] = ["lower", "upper"].map(|end| run.json()["objective"][end].as_f64());
    assert!(lower.unwrap() <= -1.0 && upper.is_none_or(|upper| upper >= -1.0), "{}", run.out);
}
