//! Branches, groups, windows, zeros and losses, as a user writes them.

use super::{Folder, curve, holds, is_close, number};

/// Decays with a shared floor and exact values, for `groups` labels that are text.
fn plate(groups: usize, noise: f64) -> Vec<u8> {
    let row = |(group, i): (usize, usize)| {
        let (x, ripple) = (0.5 * i as f64, noise * ((7 * group + i) as f64 * 2.4).sin());
        format!(
            "W-{group},{x},{:e}\n",
            0.5 + (2 + group % 3) as f64 * (-x * (0.4 + 0.1 * (group % 7) as f64)).exp() + ripple
        )
    };
    let rows = (0..groups).flat_map(|group| (0..10).map(move |i| (group, i)));
    std::iter::once("well,x,y\n".to_owned()).chain(rows.map(row)).collect::<String>().into_bytes()
}

const BY_WELL: &str = "fit p.csv --model 'y = c + a[well]*exp(-k[well]*x)'";
const RANGES: &str = "--param c=-2..2 --param 'a[well]=0..9' --param 'k[well]=0..5'";

#[test]
fn parameters_by_group_are_proved_beyond_the_limit_of_one_search() {
    for (groups, noise) in [(4, 0.01), (25, 0.0), (70, 0.01)] {
        let answer = Folder::with(&[("p.csv", &plate(groups, noise))]).proved(&format!("{BY_WELL} {RANGES}"));
        assert_eq!(answer["best"].as_object().unwrap().len(), 1 + 2 * groups);
        assert!(is_close(&answer["best"]["k[W-3]"], 0.7, 0.02) && answer["solutions"][0]["unique"] == true, "{answer}");
        // The planted values are a point, so they bound the best fit from above.
        let planted: f64 =
            (0..groups * 10).map(|at| (noise * ((7 * (at / 10) + at % 10) as f64 * 2.4).sin()).powi(2)).sum();
        assert!(number(&answer["objective"]["lower"]) <= planted + 1e-25);
    }
}

#[test]
fn groups_need_no_ranges_and_stop_with_valid_bounds() {
    let folder = Folder::with(&[("p.csv", &plate(22, 0.01))]);
    let (open, whole) = (folder.proved(BY_WELL), folder.proved(&format!("{BY_WELL} {RANGES}")));
    assert!(is_close(&open["objective"]["upper"], number(&whole["objective"]["upper"]), 1e-6));
    let stopped = folder.run(&format!("{BY_WELL} {RANGES} --max-boxes 300 --json")).json();
    let best = whole["best"].as_object().unwrap().iter().map(|(name, x)| (name.as_str(), number(x)));
    assert!(stopped["status"] == "limit" && holds(&stopped, &best.collect::<Vec<_>>()));
    assert!(number(&stopped["objective"]["lower"]) <= number(&whole["objective"]["upper"]));
}

#[test]
fn labels_are_numbers_or_text_and_faults_are_named() {
    let folder = Folder::with(&[("t.csv", b"g,name,y\n1,none,2\n1.0,none,4\n2,\"b, c\",7\n3,d,NA\n,d,1\n")]);
    let answer = folder.proved("fit t.csv --model 'y = m[g]' --param 'm[g]=0..9' --drop-missing");
    assert!(answer["best"].as_object().unwrap().len() == 2 && holds(&answer, &[("m[1]", 3.0), ("m[2]", 7.0)]));
    let answer = folder.proved(
        "fit t.csv --model 'y = m[name]' --param 'm[name]=0..9' --where 'name != \"d\"' --derive 'twice = 2*m[name]'",
    );
    assert!(
        holds(&answer, &[("m[none]", 3.0), ("m[b, c]", 7.0)])
            && is_close(&answer["derived"]["twice[none]"]["value"], 6.0, 1e-9)
    );
    folder.run("fit t.csv --model 'y = m[g]' --param 'm[g]=0..9' --where 'row != 4'").refuses(&["t.csv:6", "missing"]);
    folder.run("fit t.csv --model 'y = m' --param 'm[g]=0..9'").refuses(&["`m[g]`"]);
    folder.run("fit t.csv --model 'y = m[h]' --param 'm[h]=0..9'").refuses(&["`h`", "column"]);
    folder.run("fit t.csv --model 'y = m' --param m=0..9 --where 'name == \"nome\"'").refuses(&["did you mean `none`"]);
}

#[test]
fn conditions_on_cells_are_decided_on_their_decimals() {
    let folder = Folder::with(&[("t.csv", b"x,y\n0.1,1\n0.2,2\n0.3,4\n0.30000000000000004,8\n0.4,text\n")]);
    for (condition, mean) in
        [("x <= 0.3", 7.0 / 3.0), ("x < 0.3", 1.5), ("0.1 < x < 0.4", 14.0 / 3.0), ("3*x == 0.9", 4.0)]
    {
        let answer = folder.proved(&format!("fit t.csv --model 'y = m' --param m=0..9 --where '{condition}'"));
        assert!(is_close(&answer["best"]["m"], mean, 1e-9), "{condition}");
    }
    let answer =
        folder.proved("fit t.csv --model 'y = if(x <= 0.3, a, b)' --param a=0..9 --param b=0..9 --where 'row < 5'");
    assert!(holds(&answer, &[("b", 8.0)]) && answer["solutions"][0]["unique"] == true);
    folder.run("fit t.csv --model 'y = m' --param m=0..9 --where 'x > 7'").refuses(&["no row"]);
    folder.run("fit t.csv --model 'y = m' --param m=0..9 --where 'x > m'").refuses(&["without parameters"]);
    folder
        .run("fit t.csv --model 'y = m' --param m=0..9 --where 'log(x) > log(0.2)'")
        .refuses(&["t.csv:3", "too near"]);
}

#[test]
fn branches_and_complex_numbers_serve_every_task() {
    let folder = Folder::with(&[]);
    for device in ["cpu", "gpu"] {
        let least = folder.proved(&format!(
            "minimize 'if(x > 0, x*log(x) + y^2, 1 - x)' --param x=-2..2 --param y=-1..1 --device {device}"
        ));
        assert!(is_close(&least["best"]["x"], (-1f64).exp(), 1e-6));
        let bowl = folder.proved(&format!(
            "minimize 'if(x > 2, 3 - log(x), sqrt(abs(x - 2)) + 3 - log(2))' --param x=-3..2.5 --device {device}"
        ));
        assert!(holds(&bowl, &[("x", 2.5)]) && bowl["solutions"].as_array().unwrap().len() == 1);
        let one = folder.proved(&format!("roots 'if(x > 0, sqrt(x), x) = 0.5' --param x=-5..5 --device {device}"));
        assert!(holds(&one, &[("x", 0.25)]) && one["solutions"].as_array().unwrap().len() == 1);
        // The slope is the same on both sides of the jump, and is nowhere zero.
        let edge = folder.proved(&format!("minimize 'x + 5*(x < 1)' --param x=0..3 --device {device}"));
        assert!(holds(&edge, &[("x", 1.0)]) && is_close(&edge["objective"]["lower"], 1.0, 2e-6));
        let roots =
            folder.proved(&format!("roots '(x + 1j*y)^3 = 1' --param x=-2..2 --param y=-2..2 --device {device}"));
        assert_eq!(roots["solutions"].as_array().unwrap().len(), 3);
        let jump =
            folder.run(&format!("roots 'if(x < 1, x + 1, x - 3) = 0' --param x=-5..5 --device {device} --json")).json();
        let unique = jump["solutions"].as_array().unwrap().iter().filter(|root| root["unique"] == true);
        assert!(unique.count() == 2 && holds(&jump, &[("x", -1.0)]) && holds(&jump, &[("x", 3.0)]));
        let region = folder.proved(&format!(
            "region --subject-to 'if(x < 1, y, 2*y) <= 1' --param x=0..2 --param y=0..2 --device {device}"
        ));
        assert!(number(&region["region"]["inner_volume"]) <= 1.5 && 1.5 <= number(&region["region"]["outer_volume"]));
    }
}

#[test]
fn a_zero_without_a_finite_limit_is_refused() {
    let folder = Folder::with(&[("t.csv", b"x,y\n0,9\n1,5.1\n2,3.3\n4,2\n")]);
    let answer =
        folder.proved("fit t.csv --model 'y = a/(1 + (c/x)^n)' --param a=0..20 --param c=0..9 --param n=-5..5");
    assert!(is_close(&answer["best"]["a"], 9.0, 0.02) && number(&answer["best"]["n"]) < 0.0);
    // A branch that avoids the zero is taken as it is written.
    let own = folder.proved(
        "fit t.csv --model 'y = if(x > 0, a/x, 7)*x + if(x < 3, b/(1 + (x/2)^-2), 0)' --param a=0..9 --param b=0..0",
    );
    assert!(is_close(&own["objective"]["upper"], 81.0 + 4.846_666_666_666_667, 1e-9), "{own}");
    // The later limits are finite, but lie beyond terms that cancel.
    for model in ["a*sin(x^n)", "a*(2 - 2*exp(-x^1.5))/x^n", "a*x^n - (a*x^n - 1)", "n + atan(a/exp(-1/x))"] {
        let unknown =
            folder.run(&format!("fit t.csv --model 'y = {model}' --param a=0..9 --param n=-1..1 --max-boxes 99"));
        let warning = "t.csv:2: the model's limit as `x` falls to zero could not be found";
        assert!(unknown.err.contains(warning), "{}", unknown.err);
    }
    folder.run("fit t.csv --model 'y = a*log(x)' --param a=0..20").refuses(&["t.csv:2", "undefined"]);
}

#[test]
fn each_loss_is_the_sum_that_the_manual_states() {
    let folder =
        Folder::with(&[("t.csv", b"y\n0\n1\n1\n2\n9\n"), ("c.csv", &curve(30, 0.1, 0.01, |x| 2.0 * (-x).exp()))]);
    type RowLoss = fn(f64, f64) -> f64;
    let losses: [(&str, RowLoss); 5] = [
        ("huber --loss-scale 0.5", |y, m| if (y - m).abs() < 0.5 { (y - m).powi(2) } else { (y - m).abs() - 0.25 }),
        ("soft_l1", |y, m| 2.0 * ((y - m).hypot(1.0) - 1.0)),
        ("cauchy --loss-scale 2", |y, m| 4.0 * ((y - m).powi(2) / 4.0).ln_1p()),
        ("absolute", |y, m| (y - m).abs()),
        ("poisson", |y, m| 2.0 * (m - y + if y > 0.0 { y * (y / m).ln() } else { 0.0 })),
    ];
    for (options, loss) in losses {
        let answer = folder.proved(&format!("fit t.csv --model 'y = m' --param m=-9..9 --loss {options}"));
        let total = |m: f64| [0.0, 1.0, 1.0, 2.0, 9.0].map(|y| loss(y, m)).iter().sum::<f64>();
        let least = (1..5000).map(|step| total(f64::from(step) / 1000.0)).fold(f64::INFINITY, f64::min);
        assert!(is_close(&answer["objective"]["upper"], least, 2e-6), "{options}: {answer}");
        let open = folder.proved(&format!("fit c.csv --model 'y = a*exp(-k*x)' --loss {options}"));
        assert!(is_close(&open["best"]["k"], 1.0, 0.02), "{options}");
    }
    let fit = "fit t.csv --model 'y - 1 = m' --param m=0..9";
    folder.run(&format!("{fit} --loss poisson")).refuses(&["t.csv:2", "negative"]);
    folder.run(&format!("{fit} --loss absolute --loss-scale 2")).refuses(&["loss_scale"]);
    folder.run(&format!("{fit} --loss huber --confidence 0.9")).refuses(&["confidence"]);
}
