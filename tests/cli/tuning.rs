//! Black boxes that are commands.

use super::*;

const SERVER: &str = "
import json, os, subprocess, sys
open('pids', 'a').write(f'{os.getpid()} {subprocess.Popen([\"sleep\", \"99\"]).pid} ')
for count, line in enumerate(sys.stdin):
    if count == 30:
        exec(sys.argv[1])
    print('nan' if count == 5 else (json.loads(line)['a b'] - 3)**2, flush=True)
";

fn black_box(table: &str) -> Folder {
    let file = format!("[parameters]\n'`a b`' = [0, 10]\n[tune]\nevaluations = 60\n{table}");
    Folder::with(&[("p.toml", file.as_bytes()), ("serve.py", SERVER.as_bytes())])
}

fn has_no_process_left(folder: &Folder) -> bool {
    let is_gone =
        |pid: &str| std::fs::read_to_string(format!("/proc/{pid}/stat")).map_or(true, |state| state.contains(") Z"));
    (0..200).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        folder.read("pids").split_whitespace().all(is_gone)
    })
}

#[test]
fn a_command_is_served_or_restarted() {
    let folder = black_box("command = ['python3', 'serve.py', 'pass']");
    let run = folder.run("solve p.toml --json --report r.html");
    assert!(
        run.code == 0 && run.json()["status"] == "unverified" && is_close(&run.json()["best"]["a b"], 3.0, 0.01),
        "{}{}",
        run.out,
        run.err
    );
    assert!(
        number(&run.json()["estimate"]).abs() < 0.01 && run.err.contains("1 of 60") && has_no_process_left(&folder)
    );
    assert!(folder.read("r.html").contains("Nothing is proved") && folder.read("r.html").contains("<svg"));
    let folder = black_box(
        "command = ['awk', 'BEGIN { print \"warming up\"; print -(ARGV[1] - 7)^2 }']\nrestart = true\nmaximize = true",
    );
    assert!(is_close(&folder.run("solve p.toml --json").json()["best"]["a b"], 7.0, 0.01));
}

#[test]
fn a_command_that_fails_is_shown_and_ended_and_the_log_goes_on() {
    for (harm, words) in [
        ("sys.exit(\"lamp is off\")", "lamp is off"),
        ("print(\"busy\")", "busy"),
        ("sys.stdin.read()", "no reading within"),
    ] {
        let folder = black_box(&format!("command = ['python3', 'serve.py', '{harm}']\ntimeout = 3\nlog = 'log.csv'"));
        let run = folder.run("solve p.toml");
        assert!(
            run.code == 1 && run.err.contains(words) && run.err.contains("best point so far is a b = "),
            "{}",
            run.err
        );
        assert!(has_no_process_left(&folder) && folder.read("log.csv").lines().count() == 31);
        assert!(
            folder.run("solve p.toml --json").json()["evaluations"] == 60
                && folder.read("log.csv").lines().count() == 61
        );
    }
}

#[test]
fn a_run_that_goes_on_from_its_log_ends_as_an_unbroken_one() {
    let folder = black_box("objective = 'cos(`a b`/2)'\nnoise = 0.01");
    let whole = folder.run("solve p.toml --json --log whole.csv").json();
    let part: String = folder.read("whole.csv").split_inclusive('\n').take(25).collect();
    for (name, text) in
        [("part.csv", &part[..]), ("cut.csv", &part[..part.len() - 3]), ("other.csv", "b,reading\n1,2\n")]
    {
        std::fs::write(folder.0.path().join(name), text).unwrap();
    }
    assert_eq!(folder.run("solve p.toml --json --log part.csv").json()["best"], whole["best"]);
    folder.run("solve p.toml --log cut.csv").refuses(&["cut short"]);
    folder.run("solve p.toml --log other.csv").refuses(&["columns are not"]);
    folder.run("solve p.toml --log p.toml").refuses(&["something else"]);
    black_box("command = ['no-such-program']").run("solve p.toml").refuses(&["cannot start"]);
    black_box("").run("solve p.toml").refuses(&["one of `command` and `objective`"]);
}
