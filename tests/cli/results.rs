//! What a fit gives back beside its parameters.

use super::*;

const DECAY: &str = "fit d --model 'y = a*exp(-k*x)' --param a=0..9 --param k=0.01..9";

fn decay() -> Folder {
    Folder::with(&[("d", &curve(20, 0.2, 0.01, |x| 3.0 * (-0.7 * x).exp()))])
}

fn bounds_hold(derived: &Value, x: f64) -> bool {
    number(&derived["bounds"][0]) <= x && x <= number(&derived["bounds"][1])
}

#[test]
fn a_derived_quantity_is_in_each_kind_of_output() {
    let (folder, line) = (decay(), format!("{DECAY} --derive 'half = log(2)/k' --derive '`<b>` = -2*half'"));
    let answer = folder.proved(&format!("{line} --report r.html"));
    let (half, k) = (&answer["derived"]["half"], number(&answer["best"]["k"]));
    assert!(is_close(&half["value"], 2f64.ln() / k, 1e-12) && bounds_hold(half, 2f64.ln() / k));
    assert!(is_close(&half["standard_error"], 2f64.ln() / k / k * number(&answer["standard_errors"]["k"]), 1e-9));
    assert!(is_close(&answer["derived"]["<b>"]["value"], -2.0 * number(&half["value"]), 1e-12));
    let (text, page) = (folder.run(&line).out, folder.read("r.html"));
    assert!(
        ["derived", "half", "Reduced chi-square", "AIC"].iter().all(|word| text.contains(word) && page.contains(word))
    );
    assert!(page.contains("&lt;b&gt;") && !page.contains("<b>"));
}

#[test]
fn derived_bounds_hold_at_every_best_fit_also_after_a_stop() {
    let folder = Folder::with(&[("d", b"x,y\n1,4\n2,8\n")]);
    let line = "fit d --model 'y = a^2*x' --param a=-9..9 --derive 'cube = a^3'";
    for answer in [folder.proved(line), folder.run(&format!("{line} --time-limit 0 --json")).json()] {
        assert!(bounds_hold(&answer["derived"]["cube"], 8.0) && bounds_hold(&answer["derived"]["cube"], -8.0));
    }
    let answer = folder.proved(&format!("{line} --derive 'root = sqrt(a)' --derive 'never = log(a - 20)'"));
    assert!(bounds_hold(&answer["derived"]["root"], 2f64.sqrt()) && answer["derived"]["never"]["bounds"].is_null());
    let warnings = answer["warnings"].to_string();
    assert!(warnings.contains("`root` may be undefined") && warnings.contains("`never` is undefined at every"));
}

#[test]
fn a_formula_of_parameters_by_group_is_derived_for_each() {
    let folder = Folder::with(&[("d", b"g,x,y\nA-1,1,2\nB,1,3\nC,1,5\nA-1,2,4\nB,2,6\nC,2,10\n")]);
    let derive = "--derive 'square = a[g]^2' --derive 'ratio = square/`a[A-1]`'";
    let answer = folder.proved(&format!("fit d --model 'y = a[g]*x' --param 'a[g]=0..9' {derive}"));
    for (name, x) in [("square[A-1]", 4.0), ("square[B]", 9.0), ("square[C]", 25.0), ("ratio[C]", 12.5)] {
        assert!(is_close(&answer["derived"][name]["value"], x, 1e-6) && bounds_hold(&answer["derived"][name], x));
    }
}

#[test]
fn a_faulty_derived_quantity_is_refused() {
    for (derive, words) in [("half", "a name and a formula"), ("k = 2*a", "already defined"), ("h = a*x", "no column")]
    {
        decay().run(&format!("{DECAY} --derive '{derive}'")).refuses(&[words, "--derive"]);
    }
}

#[test]
fn absolute_sigma_gives_errors_that_grow_with_sigma() {
    let folder = Folder::with(&[("d", b"x,y\n3,3.1\n4,3.9\n")]);
    let answer = folder.proved("fit d --model 'y = a*x' --param a=0..9 --sigma 2 --absolute-sigma");
    assert!(
        is_close(&answer["standard_errors"]["a"], 0.4, 1e-12) && is_close(&answer["covariance"]["a"]["a"], 0.16, 1e-12)
    );
}

#[test]
fn the_curve_has_each_row_with_its_band() {
    let folder = Folder::with(&[("d", b"=x,y\n3,3.1\n4,3.9\n")]);
    let answer = folder.proved("fit d --model 'y = a*`=x`' --param a=0..9 --sigma 2 --curve-out c.csv");
    let curve = folder.read("c.csv");
    let lines: Vec<&str> = curve.lines().collect();
    assert!(lines.len() == 3 && lines[0] == "line,y,'=x,fitted,residual,band_low,band_high,weighted_residual");
    // Student's t for one degree of freedom.
    let (fitted, reach) =
        (4.0 * number(&answer["best"]["a"]), 4.0 * 12.7062047 * number(&answer["standard_errors"]["a"]));
    let expected = [3.0, 3.9, 4.0, fitted, 3.9 - fitted, fitted - reach, fitted + reach, (3.9 - fitted) / 2.0];
    assert!(lines[2].split(',').zip(expected).all(|(cell, x)| is_close(&cell.parse().unwrap(), x, 1e-6)), "{curve}");
    folder.run("fit d --model 'y = a*`=x`' --curve-out d").refuses(&["cannot write d"]);
    folder.run(&format!("solve {ROOT}/problems/can.toml --curve-out c.csv")).refuses(&["for a fit"]);
}

#[test]
fn an_equation_may_start_with_a_minus() {
    let answer =
        Folder::with(&[]).proved("roots '-x + 1 = 0' --param x=-9..9 -y=x --subject-to '-x <= 5' --param y=-9..9");
    assert!(holds(&answer, &[("x", 1.0), ("y", -1.0)]));
    Folder::with(&[]).run("roots '-x + q = 0' --param x=0..1").refuses(&["equation 1", "6"]);
}

#[test]
fn a_chart_of_the_solutions_is_drawn_only_if_it_shows_more_than_their_table() {
    let folder = Folder::with(&[("d", b"x,y\n1,4\n2,8\n")]);
    for (slope, is_drawn) in [("a^2", false), ("(a + b)", true)] {
        folder.proved(&format!(
            "fit d --model 'y = {slope}*x + 0*b' --param a=-9..9 --param b={}..1 --report r.html",
            u8::from(!is_drawn)
        ));
        assert_eq!(folder.read("r.html").contains("The solution boxes within"), is_drawn);
    }
}
