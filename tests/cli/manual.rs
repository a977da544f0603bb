//! The commands in the manual run, and print what it says.

use super::*;

/// Runs each command of a page in a copy of the examples. The `text` block after a command holds
/// lines that it must print.
fn follow(page: &str) -> usize {
    let (folder, mut last, mut count) = (Folder::with(&[]), String::new(), 0);
    std::fs::create_dir(folder.0.path().join("problems")).unwrap();
    let examples = std::fs::read_dir(format!("{ROOT}/problems"))
        .unwrap()
        .map(|file| format!("problems/{}", file.unwrap().file_name().display()));
    for name in examples {
        std::fs::copy(format!("{ROOT}/{name}"), folder.0.path().join(&name)).unwrap();
    }
    for block in std::fs::read_to_string(format!("{ROOT}/{page}")).unwrap().split("```").skip(1).step_by(2) {
        let (kind, body) = block.split_once('\n').unwrap();
        match kind {
            "toml" => std::fs::write(folder.0.path().join("fit.toml"), body).unwrap(),
            "text" => body.lines().for_each(|line| assert!(last.contains(line), "{page}: `{line}` is not in\n{last}")),
            _ => {
                for line in body
                    .replace("\\\n", "")
                    .lines()
                    .filter_map(|line| line.strip_prefix("boxbound ").or(line.strip_prefix("cargo run --release -- ")))
                {
                    let run = folder.run(line);
                    assert_eq!(run.code, 0, "{page}: {line}: {}", run.err);
                    (last, count) = (run.out + &run.err, count + 1);
                }
            }
        }
    }
    count
}

#[test]
fn the_readme_and_the_manual_can_be_followed() {
    assert!(follow("docs/integers.md") >= 3);
    assert!(follow("README.md") >= 1 && follow("docs/tutorial.md") >= 4);
    for page in ["results", "each", "ranges", "problems", "optima", "roots", "regions", "ode", "tuning", "checkpoints"]
    {
        assert!(follow(&format!("docs/{page}.md")) >= 1);
    }
}

#[test]
fn each_recipe_of_the_gallery_is_proved_and_has_its_picture() {
    let page = std::fs::read_to_string(format!("{ROOT}/docs/gallery.md")).unwrap();
    let pictures = page.split("](").filter_map(|link| link.split_once(".svg)"));
    let is_there = |(name, _): &(&str, &str)| std::fs::exists(format!("{ROOT}/docs/{name}.svg")).unwrap();
    assert_eq!((follow("docs/gallery.md"), pictures.filter(is_there).count()), (7, 7));
}

#[test]
fn every_option_is_in_the_manual() {
    let (help, manual) = (
        Folder::with(&[]).run("solve --help").out,
        std::fs::read_to_string(format!("{ROOT}/docs/commands.md")).unwrap(),
    );
    let options: Vec<&str> = help.split_whitespace().filter(|word| word.starts_with("--")).collect();
    assert!(help.contains("Examples:") && options.len() > 20);
    options.iter().for_each(|option| assert!(manual.contains(option), "{option}"));
    assert!(Folder::with(&[]).run("completions bash").out.contains("--drop-missing"));
}
