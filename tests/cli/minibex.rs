//! What Minibex files mean where they hold intervals, and where IBEX groups operators in its own way.

use super::*;

fn solve(file: &str) -> Run {
    Folder::with(&[("p.mbx", file.as_bytes())]).run("solve p.mbx --json --max-boxes 20000")
}

fn bounds(file: &str) -> [f64; 2] {
    let answer = solve(file).json();
    ["lower", "upper"].map(|end| number(&answer["objective"][end]))
}

#[test]
fn each_entry_that_an_interval_fills_is_an_unknown_of_its_own() {
    let cases = [
        ("k[3] in [-2, 2]", "k(1)*k(3)"),
        ("k[3] = [-2, 2]", "k(1)*k(3)"),
        ("k[2][2] in [-2, 2]", "k(1, 2)*k(2, 1)"),
        ("k[2] in 2*[-1, 1]", "k(1)*k(2)"),
        ("j in [-2, 2]; k[2] = j", "j*k(2)"),
        ("j in [-2, 2]; k in j", "j*k"),
        ("j in [-2, 2]; k[2] in (j; j)", "k(1)*k(2)"),
        ("j in [-2, 2]", "j*[j, j]"),
        ("j = 0", "sum(i = 1:2, (-1)^i*[0, 4])"),
    ];
    for (constants, term) in cases {
        let [lower, upper] = bounds(&format!("constants {constants}; variables t in [5, 6]; minimize t + {term};"));
        assert!(lower <= 1.0 && upper >= 9.0, "{constants}: {term} gives [{lower}, {upper}]");
    }
    let answer = solve("variables v[2] in [-3, 3]; constraints v = 2*[0, 1]; end").json();
    assert!(holds(&answer, &[("v[1]", 0.0), ("v[2]", 2.0)]), "{answer}");
}

#[test]
fn in_means_membership_in_all_values_of_a_formula() {
    let cases = [
        ("3*k", 6.0, 12.0),
        ("-k", -4.0, -2.0),
        ("1 - k/[1, 2]", -3.0, 0.0),
        ("k*[-1, 0.5]", -4.0, 2.0),
        ("(k - 2.5)^2", 0.0, 2.25),
        ("1/k + sqrt([1, 4])", 1.25, 2.5),
        ("[-k, k]", -4.0, 4.0),
        ("16^(k/8)", 2.0, 4.0),
    ];
    for (set, low, high) in cases {
        for (sense, end) in [("minimize", low), ("maximize", high)] {
            let constraint = format!("variables t in [-99, 99]; {sense} t; constraints t in {set}; end");
            for rest in [constraint, format!("variables t in {set}; {sense} t;")] {
                let [lower, upper] = bounds(&format!("constants k in [2, 4]; {rest}"));
                assert!(lower <= end && end <= upper && upper - lower < 1e-4, "{rest}: [{lower}, {upper}]");
            }
        }
    }
}

#[test]
fn a_set_whose_ends_are_not_known_is_refused() {
    for (set, why) in [("k - k", "twice"), ("sin(k)", "exact range"), ("u + k", "a variable")] {
        solve(&format!("constants k in [2, 4]; variables t; u;\nconstraints t in {set}; end"))
            .refuses(&[why, "p.mbx:2:15"]);
    }
}

#[test]
fn a_sign_that_ibex_would_stretch_over_further_factors_is_refused() {
    let file = |formula: &str| format!("variables p in [2, 2]; q in [4, 4];\nminimize {formula};");
    for formula in ["8/-p*q", "8/-p/q", "8/+p*q", "8/-p^2*q", "q^-p*q", "q^-1/p", "q^+p*q", "8/q^-1*p"] {
        solve(&file(formula)).refuses(&["two ways", "p.mbx:2:"]);
    }
    for (formula, value) in
        [("8/(-p)*q", -16.0), ("8/-p + q", 0.0), ("8*-p/q", -4.0), ("-p^2*q", -16.0), ("p*q^-1", 0.5)]
    {
        let [lower, upper] = bounds(&file(formula));
        assert!(lower <= value && value <= upper && upper - lower < 1e-9, "{formula}: [{lower}, {upper}]");
    }
}

#[test]
fn asinh_is_tight_far_below_zero() {
    let [lower, upper] = bounds("variables t in [-4e12, -3e11]; maximize asinh(t);");
    assert!((lower + 6e11f64.ln()).abs() < 1e-4 && upper - lower < 1e-4, "[{lower}, {upper}]");
}
