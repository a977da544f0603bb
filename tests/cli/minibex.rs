//! What Minibex files mean, above all where IBEX has a way of its own.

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

/// The variables are fixed: `p` is 2, `q` is -3, `v` is `(1; 2; 4)` and `m` is `((1, 2); (3, 5))`.
fn at_a_point(rest: &str) -> String {
    format!("variables p in 2; q in -3; v[3] in (1; 2; 4); m[2][2] in ((1, 2); (3, 5));\n{rest}")
}

fn has_value(file: &str, value: f64) {
    let [lower, upper] = bounds(file);
    assert!((lower - value).abs() < 1e-9 && (upper - value).abs() < 1e-9, "{file}: [{lower}, {upper}], not {value}");
}

#[test]
fn each_function_has_the_meaning_that_ibex_gives_it() {
    let cases = [
        ("pow(q, 3) + pow(4, 1/p)", -25.0),
        ("floor(q/2) + 10*ceil(q/2) + 100*floor(p) + 1000*ceil(0.3/0.1)", 3188.0),
        ("chi(q, 1, 2) + chi(p - 2, 10, 20) + chi(p, 100, 200)", 211.0),
        ("sinc(p) + sinc(p - 2)", 2f64.sin() / 2.0 + 1.0),
        ("atanhc(q/4) + atanhc(p - 2)", 0.75f64.atanh() / 0.75 + 1.0),
        ("atanhccc(q/4) + atanhccc(p - 2)", (0.75f64.atanh() - 0.75) / 0.75f64.powi(3) + 1.0 / 3.0),
        ("inf(2*[1, 4]) + 10*mid([1, 4]) + 100*sup(<3, 2>) + 1000*inf(<3, 2>)", 1527.0),
        ("trace(m)", 6.0),
        ("(1, 10, 100)*cross(v, (3; 1; p))", -400.0),
        ("v[0] + 10*m[1][0] + 100*v[1:2][1] + 1000*v'[:][1]", 2431.0),
        ("#4000000000000000*#3fd0000000000000 + q^#4008000000000000 + #c000000000000000", -28.5),
        ("diff(p^3*q, p)", -36.0),
        ("diff(diff(p^3*q, p), q)", 12.0),
        ("diff(p*(v'*v), v, p)*(1; 10; 100; 1000)", 22684.0),
        ("diff((p*q; p + 7*q), p, q)(2, 2) + 10*diff(m(1, 2)^2, m)(2)", 47.0),
        ("diff(floor(q/2)*p^2, p)", -8.0),
    ];
    for (formula, value) in cases {
        has_value(&at_a_point(&format!("minimize {formula};")), value);
    }
}

#[test]
fn a_function_differentiates_by_its_own_arguments() {
    let functions = "function f(a, b) return diff(a^2*b, a); end function g(a) return diff(f(a, a), a); end";
    for (call, value) in [("f(p, p)", 8.0), ("f(5, q)", -30.0), ("f(p*q, p)", -24.0), ("g(q)", -12.0)] {
        has_value(&at_a_point(&format!("{functions} minimize {call};")), value);
    }
}

#[test]
fn a_derivative_exists_only_where_its_formula_does() {
    let answer = solve("variables x in [-3, 3]; constraints diff(ln(x), x)^2 = 1; end").json();
    assert!(holds(&answer, &[("x", 1.0)]) && !holds(&answer, &[("x", -1.0)]), "{answer}");
}

#[test]
fn a_temporary_lasts_until_the_end_of_its_loop() {
    let constraints = "s = x(1) + x(2); for i = 1:2; t = i*x(i); (t >= 2); end t = s - 1; ((t <= 9)); t = 4";
    has_value(&format!("variables x[2] in [0, 9]; minimize x(1) - x(2); constraints {constraints}; end"), -1.0);
    has_value("constants *c = 2; variables x in [0, 9]; minimize x; constraints PI = c; (x) >= (PI) end", 2.0);
    has_value("variables x in [1, 9]; minimize x; constraints; end", 1.0);
}

#[test]
fn a_declared_name_wins_over_a_built_in_one() {
    let file = "constants floor = 2; mid[2] = (3; 4); variables integer in [0, 9];
        function diff(a, b) return a - b; end minimize diff(integer, floor); constraints integer >= mid(2); end";
    has_value(file, 2.0);
}

#[test]
fn a_misused_construct_is_refused_with_its_place() {
    let cases = [
        ("pp = 1", "did you mean `p`"),
        ("for i = 1:2; t = i; p >= t; end q <= t", "`t` is not declared"),
        ("v[3] = 1", "not within 0 to 2"),
        ("m[0, 1] = 1", "one index"),
        ("p = #7ff8000000000000", "not a finite number"),
        ("p = #12345678123456789", "not a finite number"),
        ("p = sup(q)", "takes a constant"),
        ("p = <1, -1>", "reversed"),
        ("diff(p*q, 2*p) = 0", "only by variables"),
        ("diff(p^3, p, p) = 0", "second derivative"),
        ("diff(m, p) = 0", "a scalar or a vector"),
        ("diff(floor(p*q), p) = 0", "a jump"),
        ("diff(diff(abs(p), p), p) = 0", "a jump"),
        ("trace(v) = 0", "square matrix"),
        ("cross(v, m) = 0", "vectors of 3"),
        ("chi(p, q) = 0", "three arguments"),
    ];
    for (constraint, why) in cases {
        solve(&at_a_point(&format!("constraints {constraint}; end"))).refuses(&[why, "p.mbx:2:"]);
    }
    solve("variables n in [0.2, 0.8];\nconstraints integer(n); end").refuses(&["no whole number", "p.mbx:2:13"]);
    let nested = format!("constraints {}p = 1{}; end", "(".repeat(5000), ")".repeat(5000));
    solve(&at_a_point(&nested)).refuses(&["nests"]);
}

#[test]
fn integer_rounds_the_range_of_each_entry_inward() {
    let file = "variables n in [0.5, 9]; v[2] in [0.5, 9]; w[3] in [0.5, 9]; m[2][2] in [0.5, 9];
        minimize n + v(1) + v(2) + w(1) + w(2) + w(3) + trace(m);
        constraints integer(n); integer(v); for i = 2:3; integer(w(i)); end (integer(m)); integer(2); end";
    has_value(file, 7.5);
}

#[test]
fn an_integer_formula_gets_a_further_variable() {
    let answer = solve("variables x in [0.75, 0.9]; minimize x; constraints integer(4*x); end").json();
    assert!(holds(&answer, &[("x", 0.75), ("integer#1", 3.0)]), "{answer}");
}

#[test]
fn no_derivative_test_reaches_across_a_jump_of_floor() {
    // Its derivative is 1 wherever it has one, and yet it is least in the middle.
    let [lower, upper] = bounds("variables x in [0.5, 2.5]; minimize x - 3*floor(x);");
    assert!(lower <= -4.0 && (-4.0..-3.999).contains(&upper), "[{lower}, {upper}]");
    let answer = solve("variables x in [-3, 3]; constraints x + floor(x) = 1.5; end").json();
    assert!(answer["status"] == "proved" && answer["solutions"] == serde_json::json!([]), "{answer}");
    let answer = solve("variables x in [0.1, 2.9]; constraints x - floor(x) = 0.25; end").json();
    assert!([0.25, 1.25, 2.25].iter().all(|&x| holds(&answer, &[("x", x)])), "{answer}");
}
