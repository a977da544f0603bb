//! Integer parameters in fits, systems and regions, compared with enumeration.

use super::*;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::json;

/// A model in which `N` is an integer from -2 to 3, its other arguments, and a curve at `x` for a real `N`.
type Case = (&'static str, &'static str, fn(f64, f64) -> f64);

const FITS: [Case; 12] = [
    ("a*x^N/(b + x^N)", "--param a=0..5 --param b=0.1..4", |x, n| 2.0 * x.powf(n) / (1.5 + x.powf(n))),
    ("N*exp(-b*x)", "--param b=0..3", |x, n| n * (-0.7 * x).exp()),
    ("a*(x - 1)^N", "--param a=-3..3", |x, n| (x - 1.0).abs().powf(n.abs()) * (x - 1.0).signum()),
    ("a*sin(N*x + b)", "--param a=0.2..2 --param b=0..6", |x, n| (n * x + 1.0).sin()),
    // At `N = 0` the model is 0/0, and its limit there fits best.
    ("a*(x^N - 1)/N", "--param a=0..3", |x, _| x.ln()),
    // The two terms have the same ranges, but cannot trade places.
    ("exp(N*x/4) + exp(b*x/4)", "--param b=-2..3", |x, n| (n * x / 4.0).exp() + (x / 2.0).exp()),
    ("a*N*x", "--param a=0.4..0.5", |x, n| 0.7 * n * x),
    ("N*x + b", "--param b=-3..3 --loss absolute", |x, n| n * x + 1.0),
    ("a*exp(N*x/3)", "--param a=0..3 --loss huber --loss-scale 0.1", |x, n| (n * x / 3.0).exp()),
    ("N*x + b*x^2", "--param b=-3..3 --subject-to 'b + N <= 1.5'", |x, n| n * x + 0.5 * x * x),
    ("N*x + b*x^2", "--param b=-3..3 --rules IPF", |x, n| n * x + 0.5 * x * x),
    ("if(x < N, a, N*x)", "--param a=-3..3", |x, n| if x < n { 1.0 } else { n * x }),
];

fn objective(answer: &Value) -> [f64; 2] {
    ["lower", "upper"].map(|end| answer["objective"][end].as_f64().unwrap_or(f64::INFINITY))
}

fn boxes(answer: &Value) -> impl Iterator<Item = &Value> {
    answer["solutions"].as_array().unwrap().iter().map(|solution| &solution["box"])
}

fn all_are_unique(answer: &Value) -> bool {
    answer["solutions"].as_array().unwrap().iter().all(|solution| solution["unique"] == true)
}

#[test]
fn a_fit_is_the_best_of_those_with_each_whole_value() {
    let mut random = Pcg64Mcg::seed_from_u64(1);
    for (round, (model, rest, truth)) in FITS.iter().chain(&FITS).enumerate() {
        let real = random.random_range(-2.0..3.0);
        let folder = Folder::with(&[("d.csv", &curve(12, 0.25, 0.02, |x| truth(x, real)))]);
        let line = |n: &str, more: &str| format!("fit d.csv --model 'y = {model}' {rest} {more}").replace('N', n);
        let with = |n: i32| {
            let run = folder.run(&line(&format!("({n})"), "--device cpu --json"));
            // A model that divides by zero is refused.
            if run.code == 2 { [f64::INFINITY; 2] } else { objective(&run.json()) }
        };
        let each: Vec<(i32, [f64; 2])> = (-2..=3).map(|n| (n, with(n))).collect();
        let [lower, upper] = [0, 1].map(|end| each.iter().map(|own| own.1[end]).fold(f64::INFINITY, f64::min));
        for device in if round == 1 { &["cpu", "gpu"][..] } else { &["cpu"] } {
            let answer = folder.proved(&line("n", &format!("--param n=-2..3 --integer n --device {device}")));
            let found = objective(&answer);
            assert!(found[0] <= upper && lower <= found[1], "{model} at {real}: {each:?}: {answer}");
            assert!(answer["best"]["n"].is_i64() && answer["standard_errors"]["n"].is_null(), "{answer}");
            assert_eq!(number(&answer["stats"]["gpu_boxes"]) > 0.0, *device == "gpu");
            let mut values: Vec<&Value> = boxes(&answer).map(|sides| &sides["n"]).collect();
            values.sort_by_key(|side| side[0].as_i64());
            values.dedup();
            let best: Vec<Value> =
                each.iter().filter(|own| own.1[0] <= upper).map(|own| json!([own.0, own.0])).collect();
            assert!(values.iter().copied().eq(&best), "{model} at {real}: {each:?}: {answer}");
        }
    }
}

#[test]
fn a_fit_of_integers_alone_is_found_among_all_their_values() {
    let mut random = Pcg64Mcg::seed_from_u64(2);
    for _ in 0..10 {
        let truth: [f64; 3] = std::array::from_fn(|_| random.random_range(-6.0..6.0));
        let model = |[a, b, c]: [f64; 3], x: f64| a + b * x + c * x * x;
        let folder = Folder::with(&[("d.csv", &curve(8, 0.25, 0.0, |x| model(truth, x)))]);
        let value = |p: &[f64; 3]| {
            (1..=8).map(|i| f64::from(i) / 4.0).map(|x| (model(*p, x) - model(truth, x)).powi(2)).sum::<f64>()
        };
        let all = (0..13 * 13 * 13).map(|at| [at % 13, at / 13 % 13, at / 169].map(|digit| f64::from(digit - 6)));
        let best = all.min_by(|a, b| value(a).total_cmp(&value(b))).unwrap();
        let answer =
            folder.proved("fit d.csv --model 'y = p[0] + p[1]*x + p[2]*x^2' --param 'p[0..2]=-6..6' --integer p");
        assert_eq!(["p[0]", "p[1]", "p[2]"].map(|name| number(&answer["best"][name])), best);
        assert!(is_close(&answer["objective"]["upper"], value(&best), 1e-9) && all_are_unique(&answer), "{answer}");
    }
}

#[test]
fn the_other_parameters_have_the_errors_of_a_fit_with_the_integer_held() {
    let folder = Folder::with(&[("d.csv", &curve(20, 0.2, 0.02, |x| 2.0 * x.powi(3) / (1.5 + x.powi(3))))]);
    let fit = "fit d.csv --model 'y = a*x^n/(b + x^n)' --param a=0..5 --param b=0.1..4";
    let [whole, held] = ["n=1..60 --integer n", "n=3..3"].map(|n| folder.proved(&format!("{fit} --param {n}")));
    assert!(whole["integers"] == json!(["n"]) && held["integers"] == json!([]) && whole["warnings"] == json!([]));
    assert!(is_close(&whole["standard_errors"]["b"], number(&held["standard_errors"]["b"]), 1e-5), "{whole}");
    assert!(all_are_unique(&whole) && whole["search_box"]["n"] == json!([1, 60]));
    let open = folder.proved(&format!("{fit} --param n --integer n"));
    assert!(open["best"]["n"] == 3 && open["search_box"]["n"][1].is_i64(), "{open}");
    let region = folder.proved(&format!("{fit} --param n=1..60 --integer n --confidence 0.95"));
    assert_eq!(region["region"]["outer_hull"]["n"], json!([3, 3]));
}

#[test]
fn groups_and_separate_curves_have_their_own_integers_or_share_one() {
    // So many groups are also searched one by one.
    for groups in [3, 24] {
        let order = |group: usize| 1 + group % 3;
        let row = |at: usize| {
            let (group, x) = (at / 6, (1 + at % 6) as f64 / 2.0);
            let (decay, ripple) = ((-(0.3 + 0.02 * group as f64) * x).exp(), 0.01 * (at as f64 * 2.4).sin());
            format!("g{group},{x},{},{}\n", order(group) as f64 * decay + ripple, 2.0 * decay + ripple)
        };
        let table: String = ["g,x,y,z\n".into()].into_iter().chain((0..6 * groups).map(row)).collect();
        let folder = Folder::with(&[("d.csv", table.as_bytes())]);
        let own = folder
            .proved("fit d.csv --model 'y = n[g]*exp(-k[g]*x)' --param 'n[g]=0..9' --param 'k[g]=0..2' --integer n");
        let each =
            folder.run("fit d.csv --model 'y = n*exp(-k*x)' --param n=0..9 --param k=0..2 --integer n --each g --json");
        for group in 0..groups {
            assert!(own["best"][format!("n[g{group}]")] == order(group), "{own}");
            assert!(each.code == 0 && each.json()["fits"][group]["best"]["n"] == order(group), "{}", each.out);
        }
        let fit = "fit d.csv --model 'z = n*exp(-k[g]*x) + c[g]' --param 'k[g]=0.1..2' --param 'c[g]=-0.1..0.1'";
        let [shared, held] = ["n=0..9 --integer n", "n=2..2"].map(|n| folder.proved(&format!("{fit} --param {n}")));
        assert!(
            shared["best"]["n"] == 2 && is_close(&shared["objective"]["lower"], objective(&held)[1], 1e-5),
            "{shared}"
        );
    }
}

#[test]
fn an_ode_has_a_whole_order() {
    let file = "[parameters]\nk = [0.1, 2]\nn = { range = [1, 3], integer = true }\n\
        [ode]\ntime = \"x\"\nstates.c = { initial = 2, rate = \"-k*c^n\" }\n[fit]\nmodel = \"y = c\"\ndata = \"d.csv\"";
    let data = curve(6, 0.25, 0.005, |t| 2.0 / (1.0 + t));
    let answer = Folder::with(&[("d.csv", &data), ("p.toml", file.as_bytes())]).proved("solve p.toml --device cpu");
    assert!(answer["best"]["n"] == 2 && is_close(&answer["best"]["k"], 0.5, 0.02), "{answer}");
}

/// A random polynomial of `n` and `m` in tenths, as text, and ten times its value.
fn polynomial(random: &mut Pcg64Mcg) -> (String, impl Fn(i32, i32) -> i32 + use<>) {
    let [a, b, c, d]: [i32; 4] = std::array::from_fn(|_| random.random_range(-3..=3));
    let [p, q, r, s] = [a, b, c, d].map(|factor| f64::from(factor) / 10.0);
    (format!("{p}*n^2 + {q}*n*m + {r}*m + {s}*n + 0.1*m^2"), move |n, m| a * n * n + b * n * m + c * m + d * n + m * m)
}

const GRID: &str = "--param n=-6..6 --param m=-6.5..6.5 --integer n --integer m";

fn grid() -> impl Iterator<Item = (i32, i32)> + Clone {
    (-6..=6).flat_map(|n| (-6..=6).map(move |m| (n, m)))
}

fn device(round: usize) -> &'static str {
    if round == 0 { "gpu" } else { "cpu" }
}

#[test]
fn the_roots_are_those_that_enumeration_finds() {
    let (folder, mut random) = (Folder::with(&[]), Pcg64Mcg::seed_from_u64(3));
    for round in 0..20 {
        let (text, tenths) = polynomial(&mut random);
        let level = tenths(random.random_range(-6..=6), random.random_range(-6..=6));
        let (equation, device) = (format!("'{text} = {}'", f64::from(level) / 10.0), device(round));
        let pairs = grid().filter(|&(n, m)| tenths(n, m) == level);

        let answer = folder.proved(&format!("roots {equation} {GRID} --device {device}"));
        let expected: Vec<Value> = pairs.clone().map(|(n, m)| json!({"n": [n, n], "m": [m, m]})).collect();
        assert!(boxes(&answer).eq(&expected) && all_are_unique(&answer), "{equation}: {answer}");

        let answer = folder.proved(&format!("roots {equation} 'x^2 = n + m + 0.5' --param x=-9..9 {GRID}"));
        let pairs = pairs.filter(|(n, m)| n + m >= 0);
        assert!(boxes(&answer).count() == 2 * pairs.clone().count() && all_are_unique(&answer), "{equation}: {answer}");
        for (n, m) in pairs.map(|(n, m)| (f64::from(n), f64::from(m))) {
            assert!(holds(&answer, &[("n", n), ("m", m), ("x", (n + m + 0.5).sqrt())]), "{equation}: {answer}");
        }
    }
}

#[test]
fn a_root_at_whole_numbers_is_claimed_only_if_it_is_proved() {
    let folder = Folder::with(&[]);
    let roots = |line: &str| folder.proved(&format!("roots {line} --integer n"));
    // Each whole value has a root of its own, however little they differ.
    let answer = roots("'x^3 + x + 1e-9*n = 1' --param x=0..2 --param n=1..5");
    assert!(boxes(&answer).count() == 5 && all_are_unique(&answer), "{answer}");
    // No double tells the two sides apart.
    assert_eq!(boxes(&roots("'n^3 = 1000000000000000001' --param n=1..2000000")).count(), 0);
    let answer = roots("'3^n = 6561' --param n=0..40");
    assert!(boxes(&answer).eq([&json!({"n": [8, 8]})]) && all_are_unique(&answer), "{answer}");
    let answer = roots("'sin(pi*n/4) = 1e-30' --param n=1..6");
    assert!(boxes(&answer).eq([&json!({"n": [4, 4]})]) && !all_are_unique(&answer), "{answer}");
}

#[test]
fn each_whole_value_has_a_minimizer_of_its_own() {
    let answer = Folder::with(&[]).proved("minimize '(x - 1)^2*(1 + n^2)' --param x=0..2 --param n=0..5 --integer n");
    assert!(boxes(&answer).count() == 6 && all_are_unique(&answer), "{answer}");
}

#[test]
fn a_whole_value_at_which_the_model_is_undefined_does_not_keep_the_gap_open() {
    let folder = Folder::with(&[("d.csv", &curve(8, 0.5, 0.0, f64::ln))]);
    let ranges = "--param a=0..3 --param n=-2..3 --integer n --max-boxes 20000";
    assert_eq!(folder.proved(&format!("fit d.csv --model 'y = a*(x^n - 1)/n' {ranges}"))["best"]["n"], 1);
}

#[test]
fn a_whole_exponent_takes_a_base_of_any_sign() {
    let folder = Folder::with(&[]);
    // Few values get a branch each, and many a sign.
    for most in [5, 40] {
        let range = format!("--param n=0..{most} --integer n");
        let answer = folder.proved(&format!("roots 'x^n = -8' --param x=-9..9 {range}"));
        assert!(boxes(&answer).count() == usize::div_ceil(most, 2) && all_are_unique(&answer), "{answer}");
        assert!(holds(&answer, &[("x", -2.0), ("n", 3.0)]));
        let answer = folder.proved(&format!("roots 'm^n = 1' --param m=-1..0 --integer m {range}"));
        assert!(boxes(&answer).count() == most / 2 + 2 && holds(&answer, &[("m", 0.0), ("n", 0.0)]), "{answer}");
    }
}

/// A formula of one parameter, and its value.
type Written<T> = (&'static str, fn(T) -> T);

#[test]
fn a_whole_power_is_defined_wherever_its_base_is_and_only_there() {
    let mut random = Pcg64Mcg::seed_from_u64(5);
    let bases: [Written<f64>; 3] =
        [("m", |m| m), ("sqrt(m)", f64::sqrt), ("(sqrt(m + 1) - 1)", |m| (m + 1.0).sqrt() - 1.0)];
    let exponents: [Written<i32>; 3] =
        [("n", |n| n), ("(n^2 - 1)", |n| n * n - 1), ("floor(n/2)", |n| n.div_euclid(2))];
    for ((base, base_at), (exponent, exponent_at)) in
        bases.iter().flat_map(|base| exponents.iter().map(move |own| (base, own)))
    {
        let (least, most) = (random.random_range(-3..=0), [3, 20][random.random_range(0..2)]);
        let is_in = |&(m, n): &(i32, i32)| {
            let (base, exponent) = (base_at(f64::from(m)), exponent_at(n));
            !base.is_nan() && (base != 0.0 || exponent >= 0) && base.powi(exponent) <= 1.5
        };
        let count = (-3..=3).flat_map(|m| (least..=most).map(move |n| (m, n))).filter(is_in).count();
        let power = format!("{base}^{exponent}");
        let file = format!(
            "variables m in [-3, 3]; n in [{least}, {most}]; constraints integer(m); integer(n); {power} <= 1.5; end"
        );
        let folder = Folder::with(&[("p.mbx", file.as_bytes())]);
        let line = format!(
            "region --subject-to '{power} <= 1.5' --param m=-3..3 --param n={least}..{most} --integer m --integer n"
        );
        assert_eq!(folder.proved(&format!("{line} --volume-gap 0"))["region"]["inner_volume"], count as f64, "{line}");
        assert_eq!(boxes(&folder.proved("solve p.mbx")).count(), count, "{file}");
    }
}

#[test]
fn a_whole_power_keeps_its_negative_bases_in_the_limit_at_a_zero_cell() {
    let rows: String = (0..6).map(|x| format!("{x},{}\n", 2.0 - (f64::from(x) / f64::from(x + 1)).powi(3))).collect();
    let folder = Folder::with(&[("d.csv", format!("x,y\n{rows}").as_bytes())]);
    for most in [4, 20] {
        let ranges = format!("--param K=0.5..2 --param a=-2..2 --param n=1..{most} --integer n");
        let answer = folder.proved(&format!("fit d.csv --model 'y = 2 + (a/(1 + K/x))^n' {ranges}"));
        assert!(answer["best"]["n"] == 3 && is_close(&answer["best"]["a"], -1.0, 1e-6), "{answer}");
    }
}

#[test]
fn a_power_that_may_lose_points_is_warned_of_or_refused() {
    let file = b"function f(u, k) return diff(u^k, u); end variables x in [-2, 2]; minimize f(x, 4);";
    let folder = Folder::with(&[("p.mbx", file)]);
    folder.run("solve p.mbx").refuses(&["constant exponent"]);
    let roots = |exponent: &str| folder.proved(&format!("roots '(-1)^{exponent} = 1' --param n=0..5 --integer n"));
    assert!(roots("(n*(n + 1)/2)")["warnings"].to_string().contains("negative base"));
    for (exponent, count) in [("floor(n*(n + 1)/2)", 3), ("(2^n)", 5)] {
        let answer = roots(exponent);
        assert!(boxes(&answer).count() == count && answer["warnings"] == json!([]), "{answer}");
    }
}

#[test]
fn an_optimum_at_a_jump_has_a_warning() {
    let folder = Folder::with(&[]);
    for (objective, jumps) in
        [("(x - 1)^2 + floor(x)", true), ("if(x < 1, 1 - x, x)", true), ("if(x < 1, 2 - x, x)", false)]
    {
        let answer = folder.run(&format!("minimize '{objective}' --param x=0..2 --json")).json();
        assert_eq!(answer["warnings"].to_string().contains("jumps"), jumps, "{answer}");
    }
}

#[test]
fn no_point_counts_twice_where_doubles_skip_whole_numbers() {
    let bounds = "--subject-to 'n >= 1e16' --subject-to 'n <= 1e16 + 1000'";
    let needs_splits = "--subject-to 'sin((n - 1e16)/100)^2 + cos((n - 1e16)/100)^2 >= 0.5'";
    let line = format!("region {bounds} {needs_splits} --param n=0..inf --integer n --volume-gap 0.1");
    let region = &Folder::with(&[]).proved(&line)["region"];
    assert!(number(&region["inner_volume"]) <= 1001.0 && 1001.0 <= number(&region["outer_volume"]), "{region}");
}

#[test]
fn a_region_counts_the_points_that_enumeration_finds() {
    let (folder, mut random) = (Folder::with(&[]), Pcg64Mcg::seed_from_u64(4));
    for round in 0..20 {
        let (text, tenths) = polynomial(&mut random);
        let level = tenths(random.random_range(-6..=6), random.random_range(-6..=6));
        let (relation, limit) = (["<=", ">=", "="][round % 3], f64::from(level) / 10.0);
        let is_in =
            |&(n, m): &(i32, i32)| [tenths(n, m) <= level, tenths(n, m) >= level, tenths(n, m) == level][round % 3];
        let line = format!("region --subject-to '{text} {relation} {limit}' {GRID}");

        let region =
            &folder.proved(&format!("{line} --volume-gap 0 --boxes-out b.csv --device {}", device(round)))["region"];
        let count = grid().filter(is_in).count() as f64;
        assert!(region["inner_volume"] == count && region["outer_volume"] == count, "{line}: {count}: {region}");
        let ends = |row: &str| row.split(',').take(4).map(|end| end.parse::<f64>().unwrap() as i32).collect();
        let paving: Vec<Vec<i32>> = folder.read("b.csv").lines().skip(1).map(ends).collect();
        for (n, m) in grid() {
            let holders = paving.iter().filter(|own| (own[0]..=own[1]).contains(&n) && (own[2]..=own[3]).contains(&m));
            assert_eq!(holders.count(), usize::from(is_in(&(n, m))), "{line}: {n}, {m}");
        }

        let region = &folder.proved(&format!("{line} --subject-to 'x^2 <= n + 7' --param x=-9..9"))["region"];
        let volume: f64 = grid().filter(is_in).map(|(n, _)| 2.0 * f64::from(n + 7).sqrt()).sum();
        let [inner, outer] = ["inner_volume", "outer_volume"].map(|key| number(&region[key]));
        assert!(inner <= volume && volume <= outer, "{line}: {volume}: {region}");
    }
}

#[test]
fn bounded_errors_leave_a_slice_for_each_whole_value() {
    let folder = Folder::with(&[("d.csv", b"x,y\n0,1\n1,4\n")]);
    for device in ["cpu", "gpu"] {
        let line = "region d.csv --model 'y = n*x + b' --param n=-9..9 --integer n --param b=-9..9 --error 0.75";
        let region = &folder.proved(&format!("{line} --device {device}"))["region"];
        // `b` has the lengths 0.5, 1.5 and 0.5.
        assert!(number(&region["inner_volume"]) <= 2.5 && 2.5 <= number(&region["outer_volume"]), "{region}");
        assert_eq!(region["outer_hull"]["n"], json!([2, 4]));
    }
}

#[test]
fn a_faulty_declaration_is_refused() {
    let files: [(&str, &[u8]); 3] = [
        ("flag.toml", b"[parameters]\nn = { range = [1, 5], integer = 1 }\n[minimize]\nobjective = \"n\""),
        ("tune.toml", b"[parameters]\nn = { range = [1, 5], integer = true }\n[tune]\nobjective = \"n\""),
        ("p.mbx", b"variables x in [0, 1]; minimize x;"),
    ];
    let folder = Folder::with(&files);
    folder
        .run("roots 'count = 1' --param count=0..3 --integer cuont")
        .refuses(&["`cuont` is not a parameter", "`count`"]);
    folder.run("roots 'p[1] = p[2]' --param 'p[1..2]=0..3' --integer 'p[3]'").refuses(&["`p[3]` is not a parameter"]);
    folder.run("roots 'n = 1' --param n=0.2..0.8 --integer n").refuses(&["holds no whole number"]);
    folder.run("solve flag.toml").refuses(&["true or false", "flag.toml:2"]);
    folder.run("solve tune.toml").refuses(&["tuning takes no integer"]);
    folder.run("solve p.mbx --integer x").refuses(&["declares its own"]);
    let answer = folder.proved("roots 'p[1] = p[2]/2' --param 'p[1..2]=-0.2..1.2' --integer 'p[2]'");
    assert!(answer["integers"] == json!(["p[2]"]) && holds(&answer, &[("p[1]", 0.5), ("p[2]", 1.0)]), "{answer}");
}

#[test]
fn a_checkpoint_knows_its_integers() {
    let (folder, line) = (Folder::with(&[]), "roots 'n^2 + m^2 = 625' --param n=0..30 --param m=0..30 --integer n");
    assert_eq!(folder.run(&format!("{line} --integer m --max-boxes 3 --checkpoint c")).code, 3);
    assert_eq!(folder.run(&format!("{line} --resume c")).code, 2);
    assert_eq!(boxes(&folder.proved(&format!("{line} --integer m --resume c"))).count(), 6);
}
