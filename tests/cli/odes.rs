//! Fits and regions of ODE models.

use super::regions::volume_holds;
use super::{Folder, curve, holds, is_close, number};

fn ode(parameters: &str, state: &str, task: &str, data: &[u8]) -> Folder {
    let file = format!(
        "[parameters]\n{parameters}\n[ode]\ntime = 'x'\nstates.u = {{ {state} }}\n{task}\nmodel = 'y = u'\ndata = 'd.csv'"
    );
    Folder::with(&[("p.toml", file.as_bytes()), ("d.csv", data)])
}

#[test]
fn an_ode_gives_the_answers_of_its_closed_form() {
    let (data, parameters, state) =
        (curve(8, 0.3, 0.02, |x| 2.0 * (-0.7 * x).exp()), "a = [0, 5]\nb = [0, 3]", "initial = 'a', rate = '-b*u'");
    let (folder, closed) =
        (ode(parameters, state, "[fit]", &data), "d.csv --model 'y = a*exp(-b*x)' --param a=0..5 --param b=0..3");
    let truth = folder.proved(&format!("fit {closed}"));
    for device in ["cpu", "gpu"] {
        let answer = folder.proved(&format!("solve p.toml --device {device} --report r.html"));
        assert!(
            is_close(&answer["best"]["b"], number(&truth["best"]["b"]), 1e-6)
                && answer["solutions"][0]["unique"] == true
        );
        assert!(
            is_close(&answer["standard_errors"]["b"], number(&truth["standard_errors"]["b"]), 1e-4)
                && folder.read("r.html").contains("A state")
        );
    }
    let folder = ode(parameters, state, "[region]\nerror = 0.1", &data);
    let fine = folder.proved(&format!("region {closed} --error 0.1 --volume-gap 0.01"));
    assert!(volume_holds(&folder.proved("solve p.toml"), number(&fine["region"]["inner_volume"])));
    for preview in ["euler", "plausibility", "euler,bezier"] {
        let run = folder.run(&format!("solve p.toml --preview {preview} --json"));
        assert!(
            run.json()["status"] == "unverified"
                && run.err.contains("nothing here is proved")
                && holds(&run.json(), &[("a", 2.0)])
        );
    }
}

#[test]
fn a_saturation_constant_may_range_from_zero() {
    // The data solve u' = 1 - u/(1 + u) from 0.
    let data = curve(8, 1.0, 0.0, |x| (1.0 + 2.0 * x).sqrt() - 1.0);
    let folder = ode("v = [0, 10]\nk = [0, 20]", "initial = 0, rate = '1 - v*u/(k + u)'", "[fit]", &data);
    let answer = folder.proved("solve p.toml --device cpu");
    assert!(is_close(&answer["best"]["v"], 1.0, 1e-3) && is_close(&answer["best"]["k"], 1.0, 1e-3));
}

#[test]
fn compartments_whose_rates_may_be_fast_or_zero_are_proved() {
    // The data solve the linear system with a = 2, b = 2 and c = 1.
    let data = curve(10, 0.3, 0.002, |x| (2.0 * (-4.0 * x).exp() + (-x).exp()) / 3.0);
    for (top, outflow) in [(200, "a*u"), (30, "a*u/(1 + u/1000)")] {
        let file = format!(
            "[parameters]\na = [0, {top}]\nb = [0, {top}]\nc = [0, {top}]\n[ode]\ntime = 'x'\n\
            states.u = {{ initial = 1, rate = 'b*v - c*u - {outflow}' }}\n\
            states.v = {{ initial = 0, rate = 'c*u - b*v' }}\n[fit]\nmodel = 'y = u'\ndata = 'd.csv'"
        );
        let answer = Folder::with(&[("p.toml", file.as_bytes()), ("d.csv", &data)]).proved("solve p.toml --device cpu");
        assert!([("a", 2.0), ("b", 2.0), ("c", 1.0)].iter().all(|&(name, x)| is_close(&answer["best"][name], x, 0.1)));
    }
}

#[test]
fn two_states_with_a_known_total_do_not_prove_each_other() {
    let file = "[parameters]\na = [0, 100]\n[ode]\ntime = 't'\nstates.u = { initial = 1, rate = '-a*u' }\n\
        states.v = { initial = 0, rate = 'a*u' }\n[region]\nmodel = ['p = u', 'q = v']\ndata = 'd.csv'\nerror = 0.125";
    let folder = Folder::with(&[("p.toml", file.as_bytes()), ("d.csv", b"t,p,q\n1,0.5,0.5\n")]);
    for rules in ["default", "default,bracket"] {
        let answer = folder.proved(&format!("solve p.toml --device cpu --rules {rules}"));
        assert!(volume_holds(&answer, (0.625f64 / 0.375).ln()), "{answer}");
    }
}

#[test]
fn stiffness_and_escape_end_with_a_message() {
    let data = curve(4, 1.0, 0.0, |_| 1.0);
    for (state, word) in [("initial = 2, rate = '1e12*k*(1 - u)'", "stiff"), ("initial = 2, rate = 'k*u^2'", "escapes")]
    {
        let run = ode("k = [1, 2]", state, "[fit]", &data).run("solve p.toml --json");
        assert!(
            run.code == 3 && run.err.contains(word) && run.json()["objective"]["lower"] == 0.0,
            "{}{}",
            run.out,
            run.err
        );
    }
    ode("k = [1, 2]", "initial = 'u', rate = 1", "[fit]", &data)
        .run("solve p.toml")
        .refuses(&["initial value", "p.toml:5"]);
    ode("k = [1, 2]", "initial = 1, rate = 'y'", "[fit]", &data).run("solve p.toml").refuses(&["no other column"]);
    ode("k = [1, 2]", "initial = 1, rate = 'k'", "[fit]", b"x,y\n1,1\n-1,1")
        .run("solve p.toml")
        .refuses(&["before the start", "d.csv:3"]);
}

#[test]
fn a_rate_that_jumps_or_is_undefined_for_an_instant_proves_nothing() {
    for rate in ["-k*x^(k - 1)*u", "-0.1*k*atan2(u - 1, -1)"] {
        let folder = ode(
            "k = [0.3, 0.9]",
            &format!("initial = 1, rate = '{rate}'"),
            "[region]\nerror = 9",
            &curve(2, 0.5, 0.0, |_| 1.0),
        );
        let answer = folder.run("solve p.toml --json --max-boxes 50").json();
        assert!(
            answer["region"]["inner_volume"] == 0.0 && number(&answer["region"]["outer_volume"]) >= 0.6,
            "{answer}"
        );
    }
}

/// A fit whose `[ode]` has these lines, for the time `x`.
fn fit(parameters: &str, lines: &str, rest: &str, data: &[u8]) -> Folder {
    let file = format!("[parameters]\n{parameters}\n[ode]\ntime = 'x'\n{lines}\n[fit]\ndata = 'd.csv'\n{rest}");
    Folder::with(&[("p.toml", file.as_bytes()), ("d.csv", data)])
}

/// Proves the fit and that of its closed form, which must agree. Returns the first.
fn agrees(folder: &Folder, options: &str, closed_form: &str) -> serde_json::Value {
    let answer = folder.proved(&format!("solve p.toml --device cpu {options}"));
    let truth = folder.proved(&format!("fit d.csv --device cpu {options} {closed_form}"));
    assert!(is_close(&answer["objective"]["upper"], number(&truth["objective"]["upper"]), 2e-6), "{answer} {truth}");
    answer
}

#[test]
fn a_lag_from_zero_agrees_with_its_closed_form() {
    let data = curve(10, 0.4, 0.05, |x| (x - 1.3).max(0.0).powi(2));
    let folder = fit("k = [0, 3]", "states.u = { initial = 0, rate = '2*max(x - k, 0)' }", "model = 'y = u'", &data);
    agrees(&folder, "", "--model 'y = max(x - k, 0)^2' --param k=0..3");
}

#[test]
fn doses_agree_with_their_closed_form_and_are_marked() {
    let data = curve(12, 0.5, 0.02, |x| (-0.6 * x).exp() + if x >= 3.0 { 2.0 * (-0.6 * (x - 3.0)).exp() } else { 0.0 });
    let lines = "states.u = { initial = 1, rate = '-k*u' }\nevents = [{ time = 3, state = 'u', add = 'a' }]";
    let folder = fit("k = [0, 3]\na = [0, 9]", lines, "model = 'y = u'", &data);
    let closed_form = "--model 'y = exp(-k*x) + if(x >= 3, a*exp(-k*(x - 3)), 0)' --param k=0..3 --param a=0..9";
    assert_eq!(agrees(&folder, "", closed_form)["solutions"][0]["unique"], true);
    folder.proved("solve p.toml --device cpu --report r.html");
    let page = folder.read("r.html");
    assert!(
        ["marks an event", "Residuals: observed - fitted", "The data, and the best fit"]
            .iter()
            .all(|words| page.contains(words))
    );
}

#[test]
fn a_bad_event_or_run_is_refused() {
    let data = b"x,y,run,dose\n1,1,A,2\n2,1,A,2\n1,1,B,3\n2,1,B,4\n";
    for (lines, words) in [
        ("events = [{ time = 1, state = 'uu', add = 1 }]", ["not a state", "`u`"]),
        ("events = [{ time = 'k', state = 'u', add = 1 }]", ["no parameter", "step("]),
        ("events = [{ time = 1, state = 'u', add = 1, set = 2 }]", ["either `add` or `set`", "p.toml:6"]),
        ("events = [{ time = -1, state = 'u', set = 1 }]", ["before the start", "p.toml:6"]),
        ("events = [{ time = 1, state = 'u', set = 'dose' }]", ["no column", "experiment"]),
        ("events = 3", ["is a list", "p.toml:6"]),
        ("experiment = 'runs'", ["not a column", "`run`"]),
        ("experiment = 'run'\nevents = [{ time = 1, state = 'u', add = 'dose' }]", ["not constant", "d.csv:5"]),
    ] {
        let lines = format!("states.u = {{ initial = 1, rate = '-k*u' }}\n{lines}");
        fit("k = [0, 3]", &lines, "model = 'y = u'", data).run("solve p.toml").refuses(&words);
    }
}

#[test]
fn runs_with_parameters_of_their_own_agree_with_their_closed_form() {
    let row = |(run, i): (usize, usize)| {
        let (x, rate) = (0.5 * i as f64, 0.3 + 0.2 * run as f64);
        format!(
            "{x},{},R{run},{}\n",
            (1 + run) as f64 * (-rate * x).exp() + 0.5 + 0.01 * (2.4 * (i + run) as f64).sin(),
            1 + run
        )
    };
    let rows = (0..6).flat_map(|run| (1..=6).map(move |i| (run, i)));
    let data: String = std::iter::once("x,y,run,dose\n".to_owned()).chain(rows.map(row)).collect();
    let lines = "experiment = 'run'\nstates.u = { initial = 'dose + c', rate = '-k[run]*(u - c)' }";
    let folder = fit("'k[run]' = [0, 3]\nc = [0, 2]", lines, "model = 'y = u'", data.as_bytes());
    agrees(&folder, "", "--model 'y = dose*exp(-k[run]*x) + c' --param 'k[run]=0..3' --param c=0..2");
}

#[test]
fn each_equation_drops_only_its_own_missing_cells() {
    let data = b"x,y,z\n1,0.62,0.4\n2,,0.61\n3,0.2,NA\n4,,\n5,0.09,0.93\n";
    let lines = "states.u = { initial = 1, rate = '-k*u' }\nstates.v = { initial = 0, rate = 'k*u' }";
    let folder = fit("k = [0, 3]", lines, "model = ['y = u', 'z = v']", data);
    folder.run("solve p.toml").refuses(&["missing value", "d.csv:3"]);
    let answer = folder.proved("solve p.toml --drop-missing --curve-out c.csv --report r.html");
    let long = Folder::with(&[("d.csv", b"x,y\n1,0.62\n3,0.2\n5,0.09\n1,0.6\n2,0.39\n5,0.07\n")]);
    let truth = long.proved("fit d.csv --model 'y = exp(-k*x)' --param k=0..3");
    assert!(is_close(&answer["objective"]["upper"], number(&truth["objective"]["upper"]), 1e-6));
    assert!(is_close(&answer["standard_errors"]["k"], number(&truth["standard_errors"]["k"]), 1e-5));
    let written = folder.read("c.csv");
    let cells: Vec<&str> = written.lines().nth(2).unwrap().split(',').collect();
    assert_eq!(cells.iter().filter(|cell| cell.is_empty()).count(), 2, "{written}");
}

#[test]
fn each_loss_agrees_with_its_closed_form() {
    let data = curve(9, 0.4, 1.5, |x| if (x - 1.2).abs() < 0.1 { 40.0 } else { 50.0 * (-0.7 * x).exp() });
    let folder =
        fit("a = [1, 99]\nk = [0, 3]", "states.u = { initial = 'a', rate = '-k*u' }", "model = 'y = u'", &data);
    for loss in ["huber", "soft_l1", "cauchy", "absolute", "poisson"] {
        agrees(&folder, &format!("--loss {loss}"), "--model 'y = a*exp(-k*x)' --param a=1..99 --param k=0..3");
    }
}

#[test]
fn a_rate_far_below_its_range_is_proved_among_stiff_ones() {
    let data = curve(8, 1.0, 2.0, |x| 1e5 / (1.0 + (1e5 / 3.0 - 1.0) * (-0.8 * x).exp()));
    let lines = "states.u = { initial = 3, rate = 'k*u*v' }\nstates.v = { initial = 99997, rate = '-k*u*v' }";
    let folder = fit("k = [0, 50]", lines, "model = 'y = u'", &data);
    agrees(&folder, "", "--model 'y = 1e5/(1 + 99997/3*exp(-1e5*k*x))' --param k=0..50");
}

#[test]
fn a_stiff_system_gets_an_upper_bound_at_its_best_point() {
    let data = curve(6, 1.0, 0.01, |x| (-0.4 * x).exp());
    let lines = "states.u = { initial = 1, rate = '-k*u' }\nstates.v = { initial = 1, rate = '5000*(u - v)' }";
    let folder = fit("k = [0, 3]", lines, "model = 'y = v'", &data);
    let answer = folder.run("solve p.toml --device cpu --json --max-boxes 1").json();
    let truth = folder.proved("fit d.csv --model 'y = (5000*exp(-k*x) - k*exp(-5000*x))/(5000 - k)' --param k=0..3");
    assert!(is_close(&answer["objective"]["upper"], number(&truth["objective"]["upper"]), 1e-6), "{answer}");
}

#[test]
fn an_equation_need_not_be_defined_in_a_row_that_it_lacks() {
    let data = b"x,y,z\n1,1.5,0.4055\n2,1,0\n5,-0.5,\n6,-1,\n";
    let folder = fit("k = [0, 3]", "states.u = { initial = 2, rate = '-k' }", "model = ['y = u', 'z = log(u)']", data);
    assert!(is_close(&folder.proved("solve p.toml --drop-missing --device cpu")["best"]["k"], 0.5, 1e-4));
    // Nor does an error bound read the stand-in of a missing cell.
    let file = "[parameters]\nk = [0, 2]\n[ode]\ntime = 'x'\nstates.u = { initial = 0, rate = 'k' }\n\
                [region]\ndata = 'd.csv'\nmodel = ['y = u/100', 'z = u']\nerror = '10*y'";
    let folder = Folder::with(&[("p.toml", file.as_bytes()), ("d.csv", b"x,y,z\n1,0.01,1\n2,,9\n")]);
    assert!(holds(&folder.proved("solve p.toml --drop-missing --device cpu"), &[("k", 1.0)]));
}

#[test]
fn events_at_one_time_keep_their_order_and_a_doubtful_time_is_refused() {
    let (state, data) =
        ("experiment = 'run'\nstates.u = { initial = 0, rate = 0 }", b"x,y,run,tau\n0.3,6,A,0.1\n1,6,A,0.1\n");
    let events = "events = [{ time = 0.3, state = 'u', set = 'a' }, { time = '3*tau', state = 'u', add = 5 }]";
    let folder = fit("a = [0, 9]", &format!("{state}\n{events}"), "model = 'y = u'", data);
    assert!(is_close(&folder.proved("solve p.toml --device cpu")["best"]["a"], 1.0, 1e-6));
    let events = "events = [{ time = '1e6*(1 - cos(tau/100))', state = 'u', set = 'a' }]";
    fit("a = [0, 9]", &format!("{state}\n{events}"), "model = 'y = u'", data)
        .run("solve p.toml")
        .refuses(&["in doubt"]);
}

#[test]
fn a_condition_on_a_run_is_decided_on_the_exact_decimals() {
    let row = |(dose, size): (&str, f64), i: i32| {
        let x = 0.5 * f64::from(i);
        format!("{x},{},R{dose},{dose}\n", size * (-0.7 * x).exp() + 0.01 * (2.4 * f64::from(i)).sin())
    };
    let rows = [("0.1", 1.0), ("0.3", 2.0), ("0.7", 2.5)].into_iter().flat_map(|run| (1..=6).map(move |i| row(run, i)));
    let data: String = std::iter::once("x,y,run,dose\n".to_owned()).chain(rows).collect();
    let with_lines = |lines: &str| {
        fit("a = [0, 5]\nk = [0, 3]", &format!("experiment = 'run'\n{lines}"), "model = 'y = u'", data.as_bytes())
    };
    let closed = |formula: &str| format!("--model 'y = {formula}' --param a=0..5 --param k=0..3");
    for condition in ["dose > 0.1", "dose >= 0.3", "3*dose == 0.9", "dose != 0.7", "dose >= 0.30000000000000001"] {
        let initial = format!("if({condition}, a, 1)");
        let folder = with_lines(&format!("states.u = {{ initial = '{initial}', rate = '-k*u' }}"));
        agrees(&folder, "", &closed(&format!("{initial}*exp(-k*x)")));
    }
    let folder = with_lines(
        "states.u = { initial = 1, rate = '-if(dose <= 0.3, k, 1)*u' }\n\
        events = [{ time = 'if(dose > 0.1, 0, 9)', state = 'u', set = 'a' }]",
    );
    agrees(&folder, "", &closed("if(dose > 0.1, a, 1)*exp(-if(dose <= 0.3, k, 1)*x)"));
    let folder = with_lines("states.u = { initial = 'if(sin(dose) > sin(0.3) + dose - 0.3, a, 1)', rate = '-k*u' }");
    folder.run("solve p.toml").refuses(&["too near to tell", "d.csv:8"]);
}

#[test]
fn runs_that_differ_beyond_the_digits_of_a_double_do_not_share_an_outcome() {
    let data = b"x,y,run,dose\n1,1,A,0.3\n1,2,B,0.30000000000000001\n";
    let lines = "experiment = 'run'\nstates.u = { initial = 'if(dose > 0.3, a, 1)', rate = 0 }";
    fit("a = [0, 5]", lines, "model = 'y = u'", data).run("solve p.toml").refuses(&["too near to tell", "d.csv:3"]);
}

#[test]
fn data_that_is_exact_to_every_digit_is_proved_in_few_boxes() {
    let logistic = |x: f64| 12.0 / (1.0 + 23.0 * (-1.3 * x).exp());
    let dosed = |x: f64| (-1.3 * x).exp() + if x > 2.37 { 12.0 * (1.3 * (2.37 - x)).exp() } else { 0.0 };
    let cases: [(&str, &dyn Fn(f64) -> f64); 2] = [
        ("states.u = { initial = 0.5, rate = 'k*u*(1 - u/a)' }", &logistic),
        ("states.u = { initial = 1, rate = '-k*u' }\nevents = [{ time = 2.37, state = 'u', add = 'a' }]", &dosed),
    ];
    for (lines, solution) in cases {
        let rows: String = (1..=8).map(|x| format!("{x},{}\n", solution(f64::from(x)))).collect();
        let folder = fit("a = [1, 30]\nk = [0, 5]", lines, "model = 'y = u'", format!("x,y\n{rows}").as_bytes());
        let answer = folder.proved("solve p.toml --device cpu --max-boxes 2000");
        assert!(is_close(&answer["best"]["a"], 12.0, 1e-13) && is_close(&answer["best"]["k"], 1.3, 1e-13), "{answer}");
    }
}

#[test]
fn an_infusion_from_the_start_or_between_two_rows_agrees_with_its_closed_form() {
    for (from, to) in [(0.0, 1.5), (6.5, 6.55)] {
        let infused = |x: f64| (-0.2 * (x - to).max(0.0)).exp() - (-0.2 * (x - from).max(0.0)).exp();
        let data = curve(6, 2.0, 0.002, |x| (-0.2 * x).exp() + 15.0 * infused(x));
        let lines = format!("states.u = {{ initial = 1, rate = 'if({from} < x < {to}, 3, 0) - k*u' }}");
        let closed = format!("y = exp(-k*x) + 3/k*(exp(-k*max(x - {to}, 0)) - exp(-k*max(x - {from}, 0)))");
        let folder = fit("k = [0.01, 2]", &lines, "model = 'y = u'", &data);
        agrees(&folder, "--max-boxes 1000", &format!("--model '{closed}' --param k=0.01..2"));
    }
}

#[test]
fn a_start_that_seems_to_be_missing_or_a_state_that_hides_a_column_is_named() {
    let (data, state) = (b"x,y\n2001,1\n2002,2\n2003,3\n", "states.u = { initial = 0, rate = 'k' }");
    for (start, is_warned) in [("", true), ("start = 0", false), ("start = 2000", false)] {
        let run = fit("k = [0, 2]", &format!("{start}\n{state}"), "model = 'y = u'", data).run("solve p.toml");
        assert!(run.code == 0 && run.err.contains("set `start`") == is_warned, "{start}: {}", run.err);
    }
    fit("", &state.replace(".u", ".y"), "model = 'y = y'", data).run("solve p.toml").refuses(&["`y` hides the column"]);
}

#[test]
fn an_infusion_with_an_unknown_lag_is_proved_as_a_kink() {
    let data = curve(12, 0.7, 0.02, |x| 5.0 * (1.0 - (-0.4 * (x - 1.3).max(0.0)).exp()));
    let (ranges, lines) = ("lag = [0, 5]\nk = [0.01, 2]\nr = [0, 10]", "states.lost = { initial = 0, rate = 'k*u' }");
    let folder = fit(ranges, lines, "model = 'y = u'\n[define]\nu = 'r*max(x - lag, 0) - lost'", &data);
    let closed = "--model 'y = r/k*(1 - exp(-k*max(x - lag, 0)))' --param lag=0..5 --param k=0.01..2 --param r=0..10";
    agrees(&folder, "--max-boxes 20000", closed);
}
