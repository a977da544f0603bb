//! Many fits at once.

use super::*;

const HILL: &str = "--model 'y = low + (high - low)/(1 + (x/half)^slope)' \
                    --param low=-50..50 --param high=50..200 --param half=0.001..1000 --param slope=0.2..5";
const DECAY: &str = "--model 'y = a*exp(-b*x)' --param a=-9..9 --param b=0..5";

/// Rows `g,x,y,dy` for each list of `x`, with a ripple that differs from curve to curve. The curves are interleaved.
fn table(all: &[&[f64]], y: impl Fn(f64, f64) -> f64) -> String {
    let mut text = String::from("g,x,y,dy\n");
    for row in 0..all.iter().map(|xs| xs.len()).max().unwrap() {
        for (curve, xs) in all.iter().enumerate().filter(|(_, xs)| row < xs.len()) {
            let (x, ripple) = (xs[row], (2.4 * row as f64 + curve as f64).sin());
            text += &format!("c{curve},{x},{:.5},{:.2}\n", y(curve as f64, x) * (1.0 + 0.03 * ripple), 1.5 + ripple);
        }
    }
    text
}

fn decays(count: usize) -> String {
    table(&vec![&[0.0, 0.5, 1.0, 1.5, 2.0, 3.0][..]; count], |k, x| (3.0 + k.sin()) * (-(1.5 + k.cos()) * x).exp())
}

fn fits(run: &Run) -> Vec<Value> {
    run.json()["fits"].as_array().unwrap().clone()
}

fn statuses(run: &Run) -> Vec<String> {
    fits(run).iter().map(|fit| fit["status"].as_str().unwrap().to_owned()).collect()
}

fn agrees_with_single_fits(table: &str, fit: &str) {
    let folder = Folder::with(&[("d", table.as_bytes())]);
    let run = folder.run(&format!("fit d {fit} --each g --json --time-limit 60"));
    assert!(run.code == 0 && fits(&run).len() > 1, "{fit}: {}", run.err);
    for own in fits(&run) {
        let single = folder.proved(&format!("fit d {fit} --where 'g == {}'", own["group"]));
        let [lower, upper] = ["lower", "upper"].map(|end| [&own, &single].map(|fit| number(&fit["objective"][end])));
        assert!(own["status"] == "proved" && lower[0] <= upper[1] && lower[1] <= upper[0], "{own}\n{single}");
        for key in ["diagnosis", "search_box", "warnings"] {
            assert_eq!(own[key], single[key], "{fit}");
        }
        let [ours, theirs] = [&own, &single].map(|fit| fit["solutions"].as_array().unwrap());
        let meet = |a: &Value, b: &Value| {
            let meets = |(name, side): (&String, &Value)| {
                number(&side[0]) <= number(&b["box"][name][1]) && number(&b["box"][name][0]) <= number(&side[1])
            };
            a["unique"] == b["unique"] && a["box"].as_object().unwrap().iter().all(meets)
        };
        assert!(
            ours.len() == theirs.len() && ours.iter().all(|a| theirs.iter().any(|b| meet(a, b))),
            "{own}\n{single}"
        );
        for (name, derived) in single["derived"].as_object().unwrap() {
            assert!(is_close(&own["derived"][name]["standard_error"], number(&derived["standard_error"]), 1e-5));
        }
    }
}

#[test]
fn each_fit_is_the_single_fit_of_its_rows() {
    let (doses, with_zero, other): (&[f64], &[f64], &[f64]) = (
        &[0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0],
        &[0.0, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0],
        &[0.02, 0.2, 0.5, 0.7, 2.0, 5.0, 50.0],
    );
    let plate =
        table(&[doses, with_zero, doses, other, with_zero], |k, x| 5.0 + 90.0 / (1.0 + (x * (1.0 + k)).powf(1.3)));
    for more in ["", "--sigma dy --derive 'p = -log10(half)'", "--loss huber", "--subject-to 'slope*half <= 0.5'"] {
        agrees_with_single_fits(&plate, &format!("{HILL} {more}"));
    }
    agrees_with_single_fits(&plate, &HILL.replace("slope=0.2..5", "slope=-5..5"));
    agrees_with_single_fits(&plate, &HILL.replace("slope=0.2..5", "slope=0.2..1"));
}

#[test]
fn what_holds_for_one_curve_is_not_assumed_of_another() {
    let (positive, mixed): (&[f64], &[f64]) = (&[0.5, 1.0, 1.5, 2.0, 2.5, 3.0], &[-1.5, -1.0, 0.0, 0.5, 1.0, 3.0]);
    let all = [positive, mixed, positive, mixed];
    let signs = table(&all, |k, x| (2.0 - 1.5 * k) * (-0.4 * x).exp());
    agrees_with_single_fits(&signs, DECAY);
    agrees_with_single_fits(&signs, "--model 'y = a*exp(-b*x)'");
    agrees_with_single_fits(
        &signs,
        "--model 'y = a*exp(-b*row/9) + if(x > 1, c, 0)' --param a=-9..9 --param b=0..5 --param c=-3..3",
    );
    agrees_with_single_fits(&signs, "--model 'y = a*exp(-b*x) + y/2' --param a=-9..9 --param b=0..5");
    // Two fits are equally good, and a step has thresholds.
    agrees_with_single_fits(
        &table(&all, |k, x| (1.0 + k) * (1.2 * x).cos()),
        "--model 'y = a*cos(b*x)' --param a=0..9 --param b=-2..2",
    );
    agrees_with_single_fits(&signs, "--model 'y = if(x < c, a, b)' --param a=-9..9 --param b=-9..9 --param c=0..3");
}

#[test]
fn the_threads_change_nothing() {
    let folder = Folder::with(&[("d", decays(600).as_bytes())]);
    let without_times = |options: &str| {
        let mut fits = fits(&folder.run(&format!("fit d {DECAY} --each g --json {options}")));
        fits.iter_mut().for_each(|fit| fit["stats"]["seconds"] = Value::Null);
        fits
    };
    let alone = without_times("--threads 1");
    assert!(alone.len() == 600 && alone[599]["group"] == "c599" && alone == without_times("--threads 3"));
}

#[test]
fn a_bad_curve_stops_nothing_and_comes_first() {
    let bad = "gap,1,,1\ngap,2,1,1\ngap,3,1,1\nshort,1,1,1\n=undefined,-9,1,1\n=undefined,2,1,1\n";
    let folder = Folder::with(&[("d", (decays(2) + bad).as_bytes())]);
    let fit = "fit d --model 'y = a*exp(-b*x)*sqrt(x + 1)' --param a=0..9 --param b=0..5 --each g";
    let run = folder.run(&format!("{fit} --json --table-out t.csv"));
    assert!(run.code == 2 && statuses(&run) == ["proved", "proved", "error", "error", "error"], "{}", run.err);
    for (fit, words) in
        fits(&run)[2..].iter().zip(["d:14: column `y` has a missing", "d:17: 1 row is too few", "d:18: whatever"])
    {
        assert!(fit["error"].as_str().unwrap().starts_with(words), "{fit}");
    }
    let table = folder.read("t.csv");
    let lines: Vec<&str> = table.lines().collect();
    assert!(lines[0].starts_with("g,status,a,a.se,a.lo,a.hi,b,") && lines[5].starts_with("'=undefined,error,,"));
    assert_eq!(lines[1].split(',').nth(2).unwrap().parse::<f64>().ok(), fits(&run)[0]["best"]["a"].as_f64());
    let text = folder.run(fit).out;
    assert!(text.contains("2 proved; 3 not fitted") && text.find("short") < text.find("c0"), "{text}");
    assert_eq!(statuses(&folder.run(&format!("{fit} --json --drop-missing")))[2], "proved");
}

#[test]
fn a_hard_curve_starves_no_other() {
    let far: Vec<f64> = (1..40).map(|i| f64::from(i * i) * 1e7 + 0.3).collect();
    let near: &[f64] = &[0.1, 0.2, 0.3, 0.4, 0.5, 0.6];
    let waves = table(&[&far, &far, near, near], |k, x| (1.0 + k) * (2.0 * x).sin());
    let folder = Folder::with(&[("d", waves.as_bytes())]);
    let fit = "fit d --model 'y = a*sin(b*x)' --param a=0..9 --param b=1..4 --each g --threads 1";
    let run = folder.run(&format!("{fit} --time-limit 2 --json"));
    assert!(
        run.code == 3 && statuses(&run) == ["limit", "limit", "proved", "proved"] && run.err.contains("2 not finished")
    );
    assert!(holds(&fits(&run)[0], &[("a", 1.0), ("b", 2.0)]));
    assert_eq!(statuses(&folder.run(&format!("{fit} --max-boxes 3000 --json"))), statuses(&run));
    let run = folder.run(&format!("{fit} --time-limit 0"));
    assert!(run.code == 3 && run.out.matches("not started").count() == 4, "{}", run.out);
}

#[test]
fn the_whole_table_decides_how_cells_are_read() {
    let table = "g;t;y\na;2024-01-01;1,250\na;2024-01-02;2,250\nb;2024-01-03;0,5\nb;2024-01-04;1,5\n";
    let problem = "[parameters]\nc = [-9, 9]\n[fit]\nmodel = 'y = c + days(t)'\ndata = 'd'\neach = 'g'\n";
    let run = Folder::with(&[("d", table.as_bytes()), ("p.toml", problem.as_bytes())]).run("solve p.toml --json");
    assert!(is_close(&fits(&run)[0]["best"]["c"], 1.25, 1e-9) && is_close(&fits(&run)[1]["best"]["c"], -1.5, 1e-9));
}

#[test]
fn a_fault_of_the_whole_input_is_refused() {
    let folder = Folder::with(&[("d", decays(2).as_bytes()), ("e", (decays(2) + ",1,1,1\n").as_bytes())]);
    let refuses = |line: &str, words: &[&str]| folder.run(line).refuses(words);
    for option in ["--report r", "--boxes-out b", "--curve-out c", "--checkpoint k", "--confidence 0.9"] {
        refuses(&format!("fit d {DECAY} --each g {option}"), &[option.split(' ').next().unwrap(), "--each"]);
    }
    refuses(&format!("fit d {DECAY} --each well"), &["`well` is not a column"]);
    refuses(&format!("fit d {DECAY} --table-out t"), &["needs --each"]);
    refuses(&format!("fit d {DECAY} --each g --table-out d"), &["cannot write d"]);
    refuses(&format!("fit d {} --each g", DECAY.replace("*x", "*z")), &["`z` is not a parameter"]);
    refuses(&format!("fit e {DECAY} --each g"), &["e:14", "belongs to no fit"]);
    assert!(folder.run(&format!("fit e {DECAY} --each g --drop-missing")).err.contains("left out"));
    refuses(&format!("solve '{ROOT}/problems/can.toml' --each g"), &["--each is for a fit"]);
}

/// The curves differ in their rows, one has no good fit, and one cannot be read.
#[test]
fn curves_share_the_submissions_of_a_gpu() {
    let xs: Vec<Vec<f64>> = (0..60).map(|k| (0..20 + k % 23).map(|i| f64::from(i * i % 41) / 9.0).collect()).collect();
    let wave = |k: f64, x: f64| if k == 7.0 { x * x } else { (2.0 + k.sin()) * ((1.0 + k / 3.0) * x).sin() };
    let text = table(&xs.iter().map(|xs| &xs[..]).collect::<Vec<_>>(), wave) + "bad,1,oops,1\n";
    let folder = Folder::with(&[("d", text.as_bytes())]);
    let fit = "fit d --model 'y = a*sin(b*x)' --param a=0..5 --param b=0..25 --each g --json";
    let [gpu, cpu] = ["gpu", "cpu"].map(|device| folder.run(&format!("{fit} --device {device}")));
    assert_eq!((gpu.code, statuses(&gpu)), (cpu.code, statuses(&cpu)));
    for (own, truth) in fits(&gpu).iter().zip(fits(&cpu)).take(xs.len()) {
        assert!(own["status"] == "proved" && number(&own["stats"]["gpu_boxes"]) > 0.0, "{own}");
        assert!(number(&own["objective"]["lower"]) <= number(&truth["objective"]["upper"]), "{own}\n{truth}");
        assert!(is_close(&own["best"]["b"], number(&truth["best"]["b"]), 1e-6), "{own}\n{truth}");
    }
    assert!(number(&gpu.json()["stats"]["submissions"]) < 30.0, "{}", gpu.json()["stats"]);
}
