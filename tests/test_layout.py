"""The order of the modules, and the line between trusted code and steering."""

import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SOURCE = ROOT / "src"


def module_of(path):
    parts = path.relative_to(SOURCE).with_suffix("").parts
    return parts[:-1] if parts[-1] in ("mod", "lib") else parts


def code_of(path):
    """Without comments, strings and the tests at its end."""
    text = re.split(r"#\[cfg\(test\)\]\nmod \w+ \{", path.read_text())[0]
    return re.sub(r'//[^\n]*|\'(?:\\.|[^\'\\])\'|"(?:\\.|[^"\\])*"', " ", text, flags=re.DOTALL)


FILES = {module_of(path): path for path in SOURCE.rglob("*.rs") if path.name != "main.rs"}
CODE = {module: code_of(path) for module, path in FILES.items() if not {"tests", "testing"} & set(module)}


def leaves(tree):
    """Each path of `a::{b, c::{d, self}}`, as a list of names."""
    prefix, paths, current = [], [], []
    for token in re.findall(r"\w+|[{},]", re.sub(r" as \w+", "", tree)) + [","]:
        if token == "{":
            prefix.append(current)
        elif token in ",}":
            paths += [[name for part in [*prefix, current] for name in part if name != "self"]] * bool(current)
            prefix = prefix[:-1] if token == "}" else prefix
        current = [] if token in "{,}" else [*current, token]
    return paths


def resolve(module, path):
    """The module that defines what a path names, through any re-exports. None if it is in another crate."""
    if path[0] not in ("crate", "super") and (*module, path[0]) not in FILES:
        return None
    for name in path:
        if name in ("crate", "super"):
            module = module[:-1] if name == "super" else ()
        elif (*module, name) in FILES:
            module = (*module, name)
        else:
            exports = (path for tree in re.findall(r"pub use ([^;]+);", CODE.get(module, "")) for path in leaves(tree))
            return next((resolve(module, export) for export in exports if export[-1] == name), module)
    return module


def imports(module):
    trees = re.findall(r"\buse ([^;]+);", CODE[module]) + re.findall(
        r"\b(?:crate|super)(?:::\w+)+\b(?!::)", CODE[module]
    )
    found = {resolve(module, path) for tree in trees for path in leaves(tree)}
    return found & CODE.keys() - {module}


def test_each_floor_uses_only_those_below_it():
    floors = re.findall(r"mod (\w+);", CODE[()])
    for module in CODE.keys() - {()}:
        above = [other for other in imports(module) if other and floors.index(other[0]) > floors.index(module[0])]
        assert not above, f"{FILES[module]} uses {above}"


def test_a_report_knows_no_task():
    for module in (module for module in CODE if module[:1] == ("report",)):
        assert not {other[0] for other in imports(module)} & {"proofs", "run", "tasks", "solve"}, FILES[module]


def test_no_files_import_each_other_in_a_circle():
    """A file may use what its own folder's mod.rs defines, as a part of that module."""
    graph = {module: {other for other in imports(module) if module[: len(other)] != other} for module in CODE}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        raise AssertionError(" <- ".join("::".join(module) for module in error.args[1])) from None


def test_steering_is_given_nothing_with_which_to_change_a_proof():
    steering = [module for module in CODE if "steering" in module or module[:1] in (("numeric",), ("tune",))]
    assert len(steering) > 20
    for module in steering:
        assert not re.findall(r"\b(?:\w*Cell|CellOf|Verdict|Search|SearchOf|Job|certified)\b", CODE[module]), FILES[
            module
        ]


def test_no_rule_depends_on_steering():
    for module in (module for module in CODE if "proof" in module):
        assert not [other for other in imports(module) if "steering" in other], FILES[module]


def test_the_manual_says_of_every_file_whether_it_is_trusted():
    section = (ROOT / "docs/proofs.md").read_text().split("## The trusted code")[1].split("\n## ")[0]
    listed = set()
    for pattern in re.findall(r"`((?:src|shaders)/[^`]*)`", section):
        found = list(ROOT.glob(pattern + "**/*" if pattern.endswith("/") else pattern))
        assert found, f"docs/proofs.md lists {pattern}, which is not there"
        listed.update(found)
    assert not [str(FILES[module]) for module in CODE if FILES[module] not in listed and FILES[module].name != "mod.rs"]
