//! Bad input gets a message with its place and its cause.

use super::*;

const DATA: (&str, &[u8]) = ("cell.csv", b"volts,y\n1,2\n2,4\n3,7\n");

#[test]
fn command_lines() {
    let folder = Folder::with(&[DATA, ("bad.csv", b"x,y\n1,2\n2,four\n3,7\n"), ("empty.csv", b"")]);
    let cases: [(&str, &[&str]); 13] = [
        ("cell.csv --model 'y*1e-200 = a*volts' --param a=0..1", &["do not fit 64-bit floats", "--sigma"]),
        ("gone.csv --model 'y = a*x' --param a=0..1", &["cannot read gone.csv"]),
        (
            "cell.csv --model 'y = a*volt' --param a=0..1",
            &["`volt` is not a parameter", "--model:1:7", "did you mean `volts`?"],
        ),
        ("cell.csv --model 'y = a*volts' --param a=2..1", &["bounds of `a` are reversed"]),
        ("cell.csv --model 'y = a*volts' --param a=inf..inf", &["infinite on the wrong side"]),
        ("cell.csv --model 'y = a*volts' --param a=3", &["a=0..10"]),
        ("bad.csv --model 'y = a*x' --param a=0..1", &["`four` in column `y`", "bad.csv:3"]),
        ("empty.csv --model 'y = a*x' --param a=0..1", &["empty.csv"]),
        ("cell.csv --model 'y = a*log(volts - 2)' --param a=0..1", &["undefined", "cell.csv:2"]),
        ("cell.csv --model 'y = a*volts' --param a=0..1 --sigma 'volts - 2'", &["sigma", "cell.csv:2"]),
        ("cell.csv --model 'y = a*volts' --param a=0..1 --rel-gap -1", &["rel-gap"]),
        ("cell.csv --model 'y = a*volts' --param a=0..1 --device quantum", &["`quantum`", "boxbound devices"]),
        ("cell.csv --model 'y = volts*a[1]' --param 'a[1..1000000000]=0..1'", &["at most 128 parameters"]),
    ];
    cases.iter().for_each(|(line, words)| folder.run(&format!("fit {line}")).refuses(words));
}

#[test]
fn problem_files() {
    let cases: [(&str, &[&str]); 5] = [
        ("[parameters]\na = [0, 1]\n[fit]\nmodle = 'y = a'\n", &["`modle`", "p.toml:4:1", "did you mean `model`?"]),
        ("[parameters]\na = [0, 1]\n[fit]\nmodel = 'y = a*volt'\ndata = 'cell.csv'\n", &["p.toml:4:16", "`volts`"]),
        ("[parameters]\na = [0, 1]\n[fit]\nmodel = 'y = a'\ndata = 'gone.csv'\n", &["gone.csv", "p.toml:5:"]),
        ("[options]\ntimelimit = 3\n", &["p.toml:2:1", "`time_limit`"]),
        ("[parameters\n", &["not valid TOML", "p.toml:1:"]),
    ];
    for (text, words) in cases {
        Folder::with(&[DATA, ("p.toml", text.as_bytes())]).run("solve p.toml").refuses(words);
    }
    Folder::with(&[]).run("solve gone.toml").refuses(&["cannot read gone.toml"]);
}

#[test]
fn a_model_that_is_undefined_everywhere_is_infeasible() {
    for device in ["cpu", "gpu"] {
        let run = Folder::with(&[DATA])
            .run(&format!("fit cell.csv --model 'y = sqrt(a - volts)' --param a=0..2 --json --device {device}"));
        assert!(
            run.code == 0
                && run.json()["status"] == "infeasible"
                && run.err.contains("the model is undefined everywhere"),
            "{}",
            run.err
        );
    }
}

#[test]
fn a_missing_adapter_says_what_to_install() {
    let folder = Folder::with(&[DATA]);
    let run = Run::from(
        folder
            .command("fit cell.csv --model 'y = a' --param a=0..9 --device gpu")
            .env("WGPU_BACKEND", "webgpu")
            .output()
            .unwrap(),
    );
    assert!(run.code == 1 && run.err.contains("mesa-vulkan-drivers"), "{}", run.err);
}

#[test]
fn text_from_a_file_cannot_drive_the_terminal() {
    let run = Folder::with(&[("d", b"x,y\n1,2\n2,\x1b[2J\n3,4\n")]).run("fit d --model 'y = a*x' --param a=0..1");
    run.refuses(&["d:3"]);
    assert!(!run.err.contains('\x1b'));
}

#[test]
fn an_error_far_into_a_file_names_its_place() {
    let entries: String = (1..=300).map(|i| format!("d{i} = 'x + {i}' # größer\n")).collect();
    let long_line = format!("equations = [{}'x = oops']", "'d1 = 1', ".repeat(100));
    let file = format!("[parameters]\nx = [0, 1]\n[define]\n{entries}[roots]\n{long_line}\n");
    Folder::with(&[("p.toml", file.as_bytes())]).run("solve p.toml").refuses(&["`oops`", "p.toml:305:1019"]);
}
