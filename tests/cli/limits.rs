//! A search that is stopped still gives valid bounds.

use super::*;

/// Far too hard to finish, and zero at a known point.
fn endless() -> (Folder, &'static str) {
    let y = |x: f64| (3.0 * x + (5.0 * x).sin()).sin() + (7.0 * x + (2.0 * x).sin()).sin();
    let fit = "fit d --model 'y = sin(a*x + sin(b*x)) + sin(c*x + sin(d*x))' --param a=0..900 --param b=0..900 --param c=0..900 --param d=0..901 --json";
    (Folder::with(&[("d", &curve(50, 0.21, 0.0, y))]), fit)
}

fn is_valid(run: &Run) {
    let answer = run.json();
    assert!(run.code == 3 && answer["status"] == "limit" && number(&answer["objective"]["lower"]) < 1e-20, "{answer}");
    assert!(holds(&answer, &[("a", 3.0), ("b", 5.0), ("c", 7.0), ("d", 2.0)]));
}

#[test]
fn each_limit_stops_with_valid_bounds() {
    let (folder, fit) = endless();
    for limit in [
        "--time-limit 0",
        "--time-limit 0.2",
        "--max-boxes 5000",
        "--max-boxes 9000 --device gpu",
        "--max-memory 64K --max-boxes 1e5",
    ] {
        is_valid(&folder.run(&format!("{fit} {limit}")));
    }
    assert!(number(&folder.run(&format!("{fit} --max-boxes 5000")).json()["stats"]["boxes"]) < 6000.0);
    let text = folder.run(&fit.replace("--json", "--max-boxes 100")).out;
    assert!(text.starts_with("Not finished: the limit on boxes") && text.contains("Narrower parameter ranges help"));
}

#[test]
fn little_memory_is_enough_for_a_proof() {
    let answer =
        Folder::with(&[]).proved(&format!("solve '{ROOT}/problems/tones.toml' --max-memory 64K --order oldest"));
    assert_eq!(answer["solutions"].as_array().unwrap().len(), 2);
}

#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_stops_with_valid_bounds() {
    let (folder, fit) = endless();
    let child =
        folder.command(&format!("{fit} --time-limit 600")).stdout(std::process::Stdio::piped()).spawn().unwrap();
    let catches_it = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        status
            .lines()
            .filter_map(|line| line.strip_prefix("SigCgt:"))
            .any(|mask| u64::from_str_radix(mask.trim(), 16).unwrap() & 2 != 0)
    };
    while !catches_it() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    is_valid(&Run::from(child.wait_with_output().unwrap()));
}

#[test]
fn a_gap_that_doubles_cannot_close_is_no_proof() {
    let run = Folder::with(&[("d", &curve(9, 0.3, 0.1, f64::exp))])
        .run("fit d --model 'y = exp(a*x)' --param a=0..3 --rel-gap 0 --abs-gap 0 --json");
    assert!(
        run.code == 3
            && run.json()["status"] == "precision"
            && is_close(&run.json()["objective"]["lower"], number(&run.json()["objective"]["upper"]), 1e-10)
    );
}

#[test]
fn the_answer_does_not_depend_on_the_number_of_threads() {
    let (folder, fit) = endless();
    for fit in [fit.into(), fit.replace("900", "9").replace("901", "9") + " --subject-to 'a*b + c*d = 20'"] {
        let answers = [1, 3].map(|threads| folder.run(&format!("{fit} --max-boxes 30000 --threads {threads}")).json());
        assert!(["objective", "best", "solutions"].iter().all(|&field| answers[0][field] == answers[1][field]));
        assert_eq!(answers[0]["stats"]["boxes"], answers[1]["stats"]["boxes"]);
    }
}

/// Problems whose set-up takes far more than their text: each with a parameter that may be zero.
fn costly_to_set_up() -> [(String, &'static str); 4] {
    // No two rows share their part of the running sum, and each has all the variables before it.
    let sums: String = (1..=1500).map(|i| format!("s{i} = 's{} + x[{i}]^3'\n", i - 1)).collect();
    let rows = |sign: &str| (1..=1500).map(|i| format!("'s{i} {sign} 0'")).collect::<Vec<_>>().join(", ");
    let dense = format!("[parameters]\n'x[1..1500]' = [-1, 1]\n[define]\ns0 = '0'\n{sums}");
    let steps: String = (1..=50_000).map(|i| format!("u{i} = 'sin(u{} + a*b)'\n", i - 1)).collect();
    let long = format!("[parameters]\na = [-1, 1]\nb = [-1, 1]\n[define]\nu0 = 'a*x'\n{steps}");
    [
        (format!("{dense}[roots]\nequations = [{}]", rows("=")), "x[7]"),
        (format!("{dense}[minimize]\nobjective = 's1500^2'\nsubject_to = [{}]", rows("<=")), "x[7]"),
        (format!("{long}[fit]\ndata = 'd'\nmodel = 'y = u50000'"), "a"),
        (format!("{long}[region]\ndata = 'd'\nmodel = 'y = u50000'\nerror = 0.1"), "a"),
    ]
}

#[test]
fn limits_stop_the_set_up_of_each_task() {
    for (at, (file, name)) in costly_to_set_up().into_iter().enumerate() {
        let folder = Folder::with(&[("p.toml", file.as_bytes()), ("d", &curve(5, 0.1, 0.0, |_| 0.0))]);
        let limits = [("--time-limit 0", "time limit"), ("--max-memory 20M", "memory limit")];
        // Only the first two need that much memory.
        for (limit, cause) in limits.into_iter().take(if at < 2 { 2 } else { 1 }) {
            let run = folder.run(&format!("solve p.toml {limit} --json --checkpoint saved"));
            let answer = run.json();
            assert!(run.code == 3 && run.err.contains("set the problem up"), "{at} {limit}: {}", run.err);
            assert!(answer["status"] == "limit" && answer["stats"]["boxes"] == 0 && holds(&answer, &[(name, 0.0)]));
            let run = folder.run(&format!("solve p.toml {limit} --resume saved --report r.html --boxes-out b.csv"));
            assert!(run.code == 3 && run.out.contains(cause), "{at} {limit}: {}{}", run.out, run.err);
        }
    }
}
