//! Fits with known answers, and what is said about them.

use super::*;

const LINE: &[u8] = b"x,y,s\n0,1,1\n1,3,1\n2,4,2\n3,8,2\n";

#[test]
fn the_benchmark_searches_each_problem_on_the_cpu_and_on_an_adapter() {
    let folder = Folder::with(&[]);
    let mut command = folder.command("devices --benchmark --json");
    command.env("WGPU_BACKEND", if cfg!(target_os = "linux") { "vulkan" } else { "metal,dx12" });
    let report: serde_json::Value = serde_json::from_slice(&command.output().unwrap().stdout).unwrap();
    assert!(report["adapters"][0]["driver"].is_string() && report["benchmark"]["version"].is_string());
    for (index, device) in ["cpu", "0"].into_iter().enumerate() {
        let measured = &report["benchmark"]["devices"][index];
        assert!(measured["device"] == device && measured["warnings"] == serde_json::json!([]), "{measured}");
        let problems = measured["searches"].as_array().unwrap().iter().map(|search| &search["problem"]);
        assert!(problems.eq(["fit", "optimum", "region"].iter()));
    }
}

#[test]
fn a_straight_line_has_the_textbook_answer() {
    for device in ["cpu", "gpu"] {
        let answer = Folder::with(&[("d", LINE)])
            .proved(&format!("fit d --model 'y = a*x + b' --param a=-9..9 --param b=-9..9 --device {device}"));
        assert!(holds(&answer, &[("a", 2.2), ("b", 0.7)]) && answer["solutions"][0]["unique"] == true);
        assert!(number(&answer["objective"]["lower"]) <= 1.8 && 1.8 <= number(&answer["objective"]["upper"]));
        assert!(
            is_close(&answer["standard_errors"]["a"], 0.18f64.sqrt(), 1e-9)
                && is_close(&answer["standard_errors"]["b"], 0.63f64.sqrt(), 1e-9)
        );
        assert_eq!(number(&answer["stats"]["submissions"]) > 0.0, device == "gpu");
        assert!(is_close(&answer["correlations"]["a"]["b"], -1.5 / 3.5f64.sqrt(), 1e-9));
        assert!(
            is_close(&answer["goodness"]["r_squared"], 1.0 - 1.8 / 26.0, 1e-9)
                && answer["goodness"]["degrees_of_freedom"] == 2
        );
        assert!(
            answer["stats"]["device"].as_str().unwrap().starts_with(device)
                && answer["warnings"] == serde_json::json!([])
        );
    }
}

#[test]
fn the_text_leads_with_the_verdict_and_marks_the_estimates() {
    let run = Folder::with(&[("d", LINE)]).run("fit d --model 'y = a*x + b' --param a=-9..9 --param b=-9..9");
    assert!(run.out.starts_with("Proved: this is the best fit") && run.err.is_empty());
    let row: Vec<&str> = run.out.lines().find(|line| line.starts_with("  a ")).unwrap().split_whitespace().collect();
    assert_eq!(row, ["a", "2.2", "2.200000000", "0.4243", "0.375", "to", "4.03"]);
    assert!(run.out.contains("2 degrees of freedom") && run.out.contains("They are not proved"));
}

#[test]
fn sigma_weighs_rows_and_equations_add_up() {
    let folder = Folder::with(&[("d", LINE)]);
    assert!(holds(&folder.proved("fit d --model 'y = a + 0*x' --param a=0..9 --sigma s"), &[("a", 2.8)]));
    assert!(holds(&folder.proved("fit d --model 'y = a' --model 'x = a' --param a=0..9"), &[("a", 2.75)]));
}

#[test]
fn a_best_fit_on_a_bound_is_proved_and_warned_of() {
    let answer = Folder::with(&[("d", LINE)]).proved("fit d --model 'y = a*x + b' --param a=0..1.1 --param b=-9..9");
    assert!(
        holds(&answer, &[("a", 1.1), ("b", 2.35)])
            && answer["best"]["a"] == 1.1
            && answer["solutions"][0]["unique"] == true
    );
    assert!(answer["warnings"][0].as_str().unwrap().starts_with("`a` lies on its upper bound"));
}

#[test]
fn parameters_that_cannot_be_identified_are_named() {
    let folder = Folder::with(&[("d", LINE), ("e", &curve(20, 0.1, 0.01, |x| (-x).exp()))]);
    for fit in ["d --model 'y = a*b*x + c'", "d --model 'y = (a + b)*x + c'", "e --model 'y = c*exp(-(a + b)*x)'"] {
        let answer = folder.proved(&format!("fit {fit} --param a=0..4 --param b=0..4 --param c=-9..9"));
        assert!(answer["warnings"].to_string().contains("`a` and `b` cannot be identified"), "{answer}");
        assert!(answer["solutions"].as_array().unwrap().len() == 1 && answer["solutions"][0]["unique"] == false);
        assert!(answer["standard_errors"]["a"].is_null() && answer["standard_errors"]["c"].is_number());
    }
}

#[test]
fn equal_fits_and_undefined_parts_are_warned_of() {
    let answer = Folder::with(&[("d", LINE)]).proved("fit d --model 'y = sqrt(a^2 - 1)*x + 0.7' --param a=-3..3");
    let warnings = answer["warnings"].to_string();
    assert!(warnings.contains("undefined on a part") && warnings.contains("2 separate fits are equally good"));
    assert!(is_close(&answer["solutions"][0]["box"]["a"][0], -number(&answer["solutions"][1]["box"]["a"][1]), 1e-12));
}

#[test]
fn both_devices_are_right_on_200_000_rows() {
    let folder = Folder::with(&[("d", &curve(200_000, 2e-5, 0.1, |x| 3.0 * (-0.8 * x).exp()))]);
    for rules in ["default", "default,IPF"] {
        let fit = |device| {
            folder.proved(&format!(
                "fit d --model 'y = a*exp(-b*x)' --param a=0..9 --param b=0..5 --rules {rules} --device {device}"
            ))
        };
        let [cpu, gpu] = ["cpu", "gpu"].map(fit);
        assert!(
            is_close(&cpu["best"]["a"], 3.0, 1e-4)
                && is_close(&cpu["best"]["b"], 0.8, 1e-4)
                && is_close(&cpu["objective"]["upper"], 1000.0, 1e-4)
        );
        assert!(
            is_close(&gpu["best"]["b"], number(&cpu["best"]["b"]), 1e-9)
                && number(&gpu["objective"]["lower"]) <= number(&cpu["objective"]["upper"])
        );
        assert!(number(&gpu["stats"]["gpu_boxes"]) > 5.0 && gpu["warnings"] == serde_json::json!([]));
    }
}

#[test]
fn both_devices_are_right_in_any_units() {
    for (x, y) in [(1.0, 1e-25), (1.0, 1e30), (1e-25, 1.0), (1e30, 1e-25), (1e-6, 1e9)] {
        let folder = Folder::with(&[("d", &curve(30, 0.1 * x, 1e-9 * y, |t| 3.0 * y * (-0.8 * t / x).exp()))]);
        for device in ["cpu", "gpu"] {
            let answer = folder.proved(&format!(
                "fit d --model 'y = a*exp(-b*x)' --param a=0..{:e} --param b=0..{:e} --device {device}",
                9.0 * y,
                5.0 / x
            ));
            let sides = &answer["solutions"][0]["box"];
            assert!(
                (0..2)
                    .all(|end| is_close(&sides["a"][end], 3.0 * y, 1e-6) && is_close(&sides["b"][end], 0.8 / x, 1e-6)),
                "{answer}"
            );
        }
    }
}

#[test]
fn the_example_problems_recover_their_parameters() {
    let examples = [
        ("fdehyde", "p1", 0.57, 1),
        ("poly2d", "p1", 2.0, 2),
        ("polycos", "p[3]", 2.0, 1),
        ("tones", "w[1]", 25.13, 2),
    ];
    for ((name, parameter, truth, count), device) in
        examples.into_iter().flat_map(|example| [(example, "cpu"), (example, "gpu")])
    {
        let answer = Folder::with(&[]).proved(&format!("solve '{ROOT}/problems/{name}.toml' --device {device}"));
        let solutions = answer["solutions"].as_array().unwrap();
        assert!(
            solutions.len() == count
                && solutions.iter().any(|solution| is_close(&solution["box"][parameter][0], truth, 0.01)),
            "{answer}"
        );
    }
}

#[test]
fn range_encloses_each_box() {
    let folder = Folder::with(&[("b", b"x.lo,x.hi\n4,9\n-2,-1\n0,inf\n")]);
    for device in ["cpu", "gpu"] {
        let run = folder.run(&format!("range 'k/sqrt(x)' --param k=6..6 --boxes b --json --device {device}"));
        let lines: Vec<Value> = run.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        assert!(
            is_close(&lines[0]["lower"], 2.0, 1e-5)
                && number(&lines[0]["lower"]) <= 2.0
                && number(&lines[0]["upper"]) >= 3.0
        );
        assert!(
            lines[1]["empty"] == true
                && lines[2]["lower"] == 0.0
                && lines[2]["upper"].is_null()
                && lines[2]["empty"] == false
        );
    }
    assert_eq!(folder.run("range '-x^2' --param x=-1..2").out, "[-4, 0]\n");
}

#[test]
fn devices_lists_a_tested_adapter_that_can_be_chosen() {
    let folder = Folder::with(&[("d", LINE)]);
    assert!(folder.run("devices").out.contains("self-test passed"));
    let name = folder.run("devices --json").json()["adapters"][0]["name"].as_str().unwrap().to_owned();
    for device in ["0", &name] {
        let answer = folder.proved(&format!("fit d --model 'y = a*x' --param a=0..9 --device '{device}'"));
        assert_eq!(answer["stats"]["device"], format!("gpu ({name})"));
    }
}

#[test]
fn zeros_in_the_data_and_the_box_do_not_stall_a_proof() {
    let folder = Folder::with(&[("d", b"x,y\n0,1\n1,2.1\n2,2.9\n3,4.2\n4,4.8\n")]);
    let fit = |model: &str| {
        format!("fit d --model 'y = {model}' --param a=0..50 --param b=-3..3 --param c=1..10 --max-boxes 1e6")
    };
    assert!(number(&folder.proved(&fit("a/(1 + (x/c)^b)"))["best"]["b"]) < 0.0);
    assert!(number(&folder.proved(&fit("a*(1 - exp(-b*x))/b + c"))["objective"]["lower"]) > 0.05);
    assert!(number(&folder.proved(&fit("a/(1 + (c/x)^b)"))["best"]["b"]) > 0.0);
}

#[test]
fn bounds_hold_to_the_last_digit() {
    let folder = Folder::with(&[("d", b"x,y\n1,0\n")]);
    // The two ends of this range are closer than two doubles, and the least value is at 0.1.
    let answer =
        folder.proved("fit d --model 'y = x*(a - 209715/2097152)' --param a=0.1..3602879701896397/36028797018963968");
    assert!(number(&answer["objective"]["lower"]) <= 9.094947017729282e-15);
    // This end lies halfway between two shortest decimals.
    assert!(folder.run("range x --param x=0..1/2+1/131072 --json").out.contains("\"upper\":0.5000076293945314"));
}

#[test]
fn a_model_that_overflows_on_most_of_the_box_is_fitted() {
    let row = |i: i32| format!("{},{}\n", f64::from(i) / 4.0, (1000.0 * (f64::from(i) / 4.0).powf(2.5).exp()).round());
    let table = format!("x,y\n{}", (0..9).map(row).collect::<String>());
    let folder = Folder::with(&[("d", table.as_bytes())]);
    let run = folder.run("fit d --model 'y = b*exp(x^a)' --param a=0..100 --param b=0..100 --max-boxes 1e5 --json");
    assert!(number(&run.json()["best"]["b"]) > 99.0, "{}", run.err);
}
