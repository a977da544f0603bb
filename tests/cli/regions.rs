//! Regions and ODE models, as users state them.

use super::*;

fn volume_holds(answer: &Value, volume: f64) -> bool {
    number(&answer["region"]["inner_volume"]) <= volume && volume <= number(&answer["region"]["outer_volume"])
}

#[test]
fn constraints_give_volumes_parts_and_a_paving() {
    let folder = Folder::with(&[]);
    for device in ["cpu", "gpu"] {
        let disks =
            "region --subject-to '(abs(x) - 2)^2 + y^2 <= 1' --param x=-9..9 --param y=-inf..inf --param z=1..1";
        let answer =
            folder.proved(&format!("{disks} --device {device} --volume-gap 0.02 --boxes-out b.csv --report r.html"));
        assert!(
            volume_holds(&answer, std::f64::consts::TAU) && answer["solutions"].as_array().unwrap().len() == 2,
            "{answer}"
        );
        let boxes = number(&answer["region"]["inner_boxes"]) + number(&answer["region"]["boundary_boxes"]);
        assert!(folder.read("b.csv").lines().count() as f64 == boxes + 1.0 && folder.read("r.html").contains("<svg"));
    }
}

#[test]
fn empty_flat_and_unbounded_sets_end() {
    let folder = Folder::with(&[("d.csv", &curve(10, 1.0, 0.5, |x| x))]);
    let run = folder.run("region d.csv --model 'y = a*x' --param a=0..9 --error 0.01 --json");
    assert!(run.code == 0 && run.json()["status"] == "infeasible" && run.err.contains("model is wrong"));
    for (constraints, word) in [
        ("'x^2 + y^2 = 1'", "no volume"),
        ("'x <= y^3' --subject-to 'x >= y^3'", "no volume"),
        ("'x^2 <= y'", "infinite"),
    ] {
        let run = folder.run(&format!("region --subject-to {constraints} --param x=-2..2 --param y=-2..inf"));
        assert!(run.code == 3 && run.err.contains(word), "{constraints}: {}{}", run.out, run.err);
    }
    folder.run("region d.csv --model 'y = a*x' --param a=0..9").refuses(&["one of `error`"]);
    folder.run("region d.csv --model 'y = a*x' --param a=0..9 --error 'x - 2'").refuses(&["negative", "d.csv:2"]);
    folder.run("region d.csv --model 'y = a*x' --param a=0..9 --error 1 --outliers 10").refuses(&["outliers"]);
}

#[test]
fn the_confidence_interval_of_a_slope_is_students() {
    let folder = Folder::with(&[("d.csv", &curve(11, 1.0, 0.5, |x| 2.0 * x))]);
    let answer = folder.proved("fit d.csv --model 'y = a*x' --param a=-99..99 --confidence 0.95");
    let (ends, half) = (&answer["region"]["outer_hull"]["a"], 2.228139 * number(&answer["standard_errors"]["a"]));
    assert!(((number(&ends[1]) - number(&ends[0])) / (2.0 * half) - 1.0).abs() < 0.005, "{answer}");
}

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
fn stiffness_and_escape_end_with_a_message() {
    let data = curve(4, 1.0, 0.0, |_| 1.0);
    for (state, word) in [("initial = 2, rate = '1e7*k*(1 - u)'", "stiff"), ("initial = 2, rate = 'k*u^2'", "escapes")]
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
fn a_fixed_parameter_keeps_its_true_value() {
    let folder = Folder::with(&[]);
    let half =
        "region --subject-to 'sqrt(a - b) + c <= 5' --param a=0..1 --param b=0..1 --param 'c=cos(pi/2)..cos(pi/2)'";
    assert!(volume_holds(&folder.proved(half), 0.5));
    // This fraction is the double below 0.1.
    let below = "--subject-to 'c <= 7205759403792793/2^56' --param a=0..1 --param c=0.1..0.1 --json";
    assert_eq!(folder.run(&format!("region {below}")).json()["region"]["inner_volume"], 0.0);
    assert_ne!(folder.run(&format!("roots 'a^2 = c' {below}")).json()["solutions"][0]["unique"], true);
}

#[test]
fn edges_of_a_domain_do_not_stall_a_paving() {
    let folder = Folder::with(&[("d.csv", b"x,y\n0,0\n1,1\n2,1.4\n3,1.7")]);
    for rest in [
        "'y = a*sqrt(max(x - b, 0))' --error 1.1",
        "'y = a*x^b' --error 0.3 --outliers 1",
        "'y = a*sqrt(x) + b' --error 0.4 --column-error x=0.05",
    ] {
        folder.proved(&format!("region d.csv --param a=0..3 --param b=-1..2 --max-boxes 1e5 --model {rest}"));
    }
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
