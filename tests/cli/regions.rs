//! Regions, as users state them.

use super::*;

pub fn volume_holds(answer: &Value, volume: f64) -> bool {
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
