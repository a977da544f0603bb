//! Fits from the formula and the data alone.

use super::*;
use serde_json::json;

fn decay() -> Folder {
    Folder::with(&[("d.csv", &curve(40, 25.0, 2e-21, |x| 3e-19 * (-x / 300.0).exp() + 1e-19))])
}

fn peak() -> Folder {
    Folder::with(&[("d.csv", &curve(60, 0.5, 0.2, |x| 4.0 + 9.0 * (-(x - 17.0).powi(2) / 8.0).exp()))])
}

const DECAY: &str = "fit d.csv --model 'y = a*exp(-x/tau) + c'";
const PEAK: &str = "fit d.csv --model 'y = base + h*exp(-(x - c)^2/(2*w^2))'";

#[test]
fn one_nonlinear_parameter_is_proved_over_all_values() {
    let folder = decay();
    for options in ["", "--device gpu", "--param a --param tau=-inf..inf --param c", "--confidence 0.9"] {
        let answer = folder.proved(&format!("{DECAY} {options}"));
        assert_eq!((&answer["chosen"], &answer["search_box"]["tau"]), (&json!([]), &json!([null, null])), "{options}");
        assert!(is_close(&answer["best"]["tau"], 300.0, 0.05) && answer["solutions"][0]["unique"] == true, "{answer}");
    }
    let text = folder.run(DECAY).out;
    assert!(text.starts_with("Proved: this is the best fit among all real values"), "{text}");
    assert!(text.contains("Taken as parameters: `a`, `tau` and `c`."), "{text}");
}

#[test]
fn a_headline_says_that_constraints_were_obeyed() {
    let text = decay().run(&format!("{DECAY} --subject-to 'c <= tau'")).out;
    let headline = text.lines().next().unwrap();
    assert!(headline.contains("obey the constraints") || headline.contains("the feasible part"), "{text}");
}

#[test]
fn chosen_ranges_are_given_wherever_the_proof_is() {
    let folder = peak();
    let answer = folder.proved(&format!("{PEAK} --report r.html"));
    assert_eq!(answer["chosen"], json!(["base", "h", "c", "w"]));
    let centre = &answer["search_box"]["c"];
    assert!(number(&centre[0]) <= 0.5 && number(&centre[1]) >= 30.0 && is_close(&answer["best"]["w"], 2.0, 0.05));
    for text in [folder.run(PEAK).out, folder.read("r.html")] {
        assert!(
            text.contains("best fit in the chosen ranges") && text.contains("boxbound chose the ranges base="),
            "{text}"
        );
    }
}

#[test]
fn a_written_end_stays() {
    let answer = peak().proved(&format!("{PEAK} --param base=4.5.. --param h=..50 --param c=0.1..30 --param w"));
    let ranges = &answer["search_box"];
    assert_eq!((&ranges["base"][0], &ranges["h"][1], &ranges["c"]), (&json!(4.5), &json!(50.0), &json!([0.1, 30.0])));
    assert_eq!((&answer["chosen"], &answer["diagnosis"]["on_bound"]), (&json!(["base", "h", "w"]), &json!(["base"])));
}

#[test]
fn a_tone_gets_its_lowest_frequency_and_a_positive_amplitude() {
    let folder = Folder::with(&[("d.csv", &curve(90, 0.02, 0.1, |x| -1.5 * (117.0 * x + 0.4).sin()))]);
    let answer = folder.proved("fit d.csv --model 'y = a*sin(w*x + f)'");
    assert!(is_close(&answer["best"]["w"], 117.0, 0.01) && is_close(&answer["best"]["a"], 1.5, 0.05), "{answer}");
}

#[test]
fn a_checkpoint_keeps_its_ranges_whatever_the_seed() {
    let folder = peak();
    let stopped = folder.run(&format!("{PEAK} --max-boxes 20 --checkpoint c --json")).json();
    let answer = folder.proved(&format!("{PEAK} --resume c --seed 5"));
    assert_eq!((&stopped["status"], &stopped["search_box"]), (&json!("limit"), &answer["search_box"]));
    let infinite = ["base", "h", "c", "w"].map(|name| format!("--param {name}=-inf..inf")).join(" ");
    folder.run(&format!("{PEAK} {infinite} --resume c")).refuses(&["another problem"]);
}

#[test]
fn a_stopped_fit_proves_a_box_around_its_best_point_and_names_a_costly_range() {
    let (folder, line) = (peak(), format!("{PEAK} --max-boxes 20"));
    let answer = folder.run(&format!("{line} --json")).json();
    let within = &answer["proved_within"]["c"];
    assert!(number(&within[0]) < number(&answer["best"]["c"]) && number(&answer["best"]["c"]) < number(&within[1]));
    assert!(folder.run(&line).out.contains("above all that of `"));
}

#[test]
fn a_curve_fitted_to_a_line_runs_away() {
    let folder = Folder::with(&[("d.csv", &curve(12, 1.0, 0.0, |x| 2.0 * x + 0.01 * x * x))]);
    let run = folder
        .run("fit d.csv --model 'y = top*x/(half + x)' --param top=0.. --param half=0.. --max-boxes 20000 --json");
    assert!(
        run.json()["diagnosis"]["runaway"].to_string().contains("half") && run.err.contains("does not suit"),
        "{}",
        run.out
    );
}

#[test]
fn typing_errors_are_refused() {
    let folder = Folder::with(&[("d.csv", b"t,dose,y\n1,1,2.1\n2,3,1.2\n3,2,0.8\n4,5,0.4\n")]);
    folder.run("fit d.csv --model 'y = a*x + b'").refuses(&["uses no column", "`dose`"]);
    folder.run("fit d.csv --model 'signal = a*t + b'").refuses(&["left side uses no column"]);
    folder.run("fit d.csv --model 'y = a*t + b*dos'").refuses(&["`dos`", "very like `dose`"]);
    folder.run("fit d.csv --model 'y = a*exp(-t/T)' --param a=0..9").refuses(&["`T`", "both be the column `t`"]);
    assert!(folder.proved("fit d.csv --model 'y = a*exp(-t/T)'")["best"]["T"].is_number());
    folder.run("minimize 'x^2' --param x").refuses(&["only a fit"]);
}

#[test]
fn an_ode_needs_no_ranges_either() {
    let file =
        "[ode]\ntime = 'x'\nstates.u = { initial = 'u0', rate = '-k*u' }\n[fit]\nmodel = 'y = u'\ndata = 'd.csv'";
    let folder =
        Folder::with(&[("d.csv", &curve(12, 0.5, 0.1, |x| 30.0 * (-0.4 * x).exp())), ("f.toml", file.as_bytes())]);
    let answer = folder.proved("solve f.toml");
    assert!(is_close(&answer["best"]["k"], 0.4, 0.02) && answer["chosen"] == json!(["u0", "k"]), "{answer}");
}
