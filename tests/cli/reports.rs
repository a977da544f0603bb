//! Files that a run writes.

use super::*;

/// The page as Chromium holds it after loading.
fn in_a_browser(folder: &Folder, name: &str) -> String {
    let (page, profile) = (folder.0.path().join(name), folder.0.path().join("profile"));
    let mut chromium = Command::new("chromium");
    chromium.args(["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"]);
    Run::from(
        chromium
            .arg(format!("--user-data-dir={}", profile.display()))
            .arg(page)
            .output()
            .expect("the tests need chromium"),
    )
    .out
}

#[test]
fn the_report_stands_alone_and_keeps_names_as_text() {
    let table = String::from_utf8(curve(20, 0.1, 0.01, f64::exp))
        .unwrap()
        .replace("x,y", "<script>document.title='run'</script>,</svg><img src=x>");
    let folder = Folder::with(&[("d", table.as_bytes())]);
    folder.proved("fit d --model \"\\`</svg><img src=x>\\` = a*exp(b*\\`<script>document.title='run'</script>\\`)\" --param a=0..9 --param b=0..9 --report r.html");
    let page = in_a_browser(&folder, "r.html");
    assert!(
        page.contains("<title>boxbound report</title>")
            && page.contains("&lt;script&gt;")
            && !page.contains("<script")
            && !page.contains("<img")
    );
    assert!(page.matches("<svg").count() >= 2 && page.matches("<circle").count() == 40);
    assert!(
        ["Proved:", "Correlations", "std. error", "cpu (", env!("CARGO_PKG_VERSION")]
            .iter()
            .all(|text| page.contains(text))
    );
    assert!(!page.contains("href=") && !page.contains("url("));
}

#[test]
fn reports_cope_with_any_answer() {
    let folder = Folder::with(&[("d", b"u,v,y\n1,1e-300,1e79\n2,0,3e79\n2,0,3e79\n"), ("one", b"x,y\n0,0\n")]);
    let fits = [
        ("d --model 'y = a*u + v' --param a=0..1e80", "Observed against predicted"),
        ("d --model 'y = sqrt(a - u)' --param a=0..1", "no point of the search box"),
        ("d --model 'y = sin(a*u)' --param a=0..9 --max-boxes 0", "Not finished"),
        ("d --model '0 = y - a*u' --param a=0..1e80", "line of the data"),
        ("one --model 'y = a*x' --param a=1..1", "The data, and the best fit"),
    ];
    for (fit, text) in fits {
        assert!(
            matches!(folder.run(&format!("fit {fit} --report r.html")).code, 0 | 3)
                && folder.read("r.html").contains(text),
            "{fit}"
        );
    }
}

#[test]
fn boxes_are_written_as_text_that_range_reads() {
    let folder = Folder::with(&[("d", b"x,y\n1,4\n2,8\n")]);
    folder.proved("fit d --model 'y = a^2*x' --param a=-9..9 --boxes-out b.csv");
    assert!(folder.read("b.csv").starts_with("a.lo,a.hi,unique\n"));
    let ranges = folder.run("range 'abs(a)' --boxes b.csv --json").out;
    assert!(
        ranges.lines().count() == 2
            && ranges.lines().all(|line| is_close(&serde_json::from_str::<Value>(line).unwrap()["lower"], 2.0, 1e-9))
    );
    let toml = "[parameters]\n'`=1+1`' = [0, 9]\n[fit]\nmodel = 'y = `=1+1`*x'\ndata = 'd'\n";
    std::fs::write(folder.0.path().join("p.toml"), toml).unwrap();
    folder.proved("solve p.toml --boxes-out b.csv");
    assert!(folder.read("b.csv").starts_with("'=1+1.lo,'=1+1.hi,"));
}

#[test]
fn an_output_never_replaces_an_input() {
    let (folder, fit) = (Folder::with(&[("d", b"x,y\n1,4\n")]), "fit d --model 'y = a*x' --param a=0..9");
    folder.run(&format!("{fit} --boxes-out ./d")).refuses(&["cannot write ./d"]);
    folder.run(&format!("{fit} --boxes-out o --report o")).refuses(&["cannot write o"]);
    folder.run(&format!("{fit} --report gone/r.html")).refuses(&["cannot write gone/r.html"]);
    assert!(folder.read("d") == "x,y\n1,4\n" && std::fs::read_dir(folder.0.path()).unwrap().count() == 1);
}
