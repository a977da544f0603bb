"""Pyomo calls the command that the package installs."""

import json
import math
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import boxbound
import pyomo.environ as pyo
import pytest
from pyomo.common import Executable
from pyomo.common.errors import ApplicationError

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module", autouse=True)
def command(tmp_path_factory):
    """On the path, the script that pip would write for the entry point."""
    module, function = re.search(
        r'^boxbound = "(.+):(.+)"', (ROOT / "pyproject.toml").read_text(), re.MULTILINE
    ).groups()
    script = tmp_path_factory.mktemp("bin") / "boxbound"
    script.write_text(f"#!{sys.executable}\nimport sys\nfrom {module} import {function}\nsys.exit({function}())\n")
    script.chmod(0o755)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(script.parent), prepend=os.pathsep)
        patch.setenv("PYTHONPATH", str(Path(boxbound.__file__).parents[1]))
        Executable("boxbound").rehash()
        yield script


@pytest.fixture(scope="module")
def solver(command):
    return pyo.SolverFactory("asl:boxbound")


def bounds(results):
    return tuple(map(float, re.search(r"lies in \[(.+?), (.+?)\]", results.solver.message).groups()))


def hard_model():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(24), bounds=(-4, 4))
    waves = sum(x[i] * pyo.sin(3 * x[i] + x[i + 1]) for i in range(23))
    model.cost = pyo.Objective(expr=waves + sum(x.values()) ** 2 / 9)
    return model


def test_the_example_of_the_manual_prints_what_it_says(capsys):
    code, printed = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs/pyomo.md").read_text(), re.DOTALL)
    exec(code, {})  # noqa: S102
    assert capsys.readouterr().out == printed


def test_a_maximum_with_named_expressions_a_branch_and_a_variable_without_bounds(solver):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(-2, 3), initialize=-1), pyo.Var()
    model.bump = pyo.Expression(expr=pyo.Expr_if(model.x >= 0, pyo.sqrt(model.x), 0) - model.x / 4)
    model.gain = pyo.Objective(expr=model.bump - (model.y - model.bump) ** 2, sense=pyo.maximize)
    model.band = pyo.Constraint(expr=(-5, model.bump + model.x, 1.75))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.x] = 2.5
    results = solver.solve(model, symbolic_solver_labels=True)
    assert results.solver.termination_condition == "optimal" and not model.dual
    lower, upper = bounds(results)
    assert 0.75 - 1e-6 < lower <= 0.75 <= upper < 0.75 + 1e-6 and model.gain() == pytest.approx(0.75)
    assert solver.version()[:3] == tuple(map(int, boxbound.__version__.split(".")))


def test_integers_of_every_group_agree_with_enumeration(solver):
    model = pyo.ConcreteModel()
    groups = ["both", "constraint", "objective", "linear"]
    model.n, model.x = pyo.Var(groups, domain=pyo.Integers, bounds=(0, 3)), pyo.Var(groups, bounds=(0, 0.5))
    model.b = pyo.Var(domain=pyo.Binary)

    def cost(both, constraint, objective, linear, b):
        return (both - 1.4) ** 2 + (objective - 2.3) ** 2 - constraint - 0.7 * linear - 0.5 * b

    def load(both, constraint, objective, linear, b):
        return both**2 + constraint**2 + 2 * linear + 1.5 * b

    whole, x = [*model.n.values(), model.b], model.x
    fractional = (x["both"] - 0.25) ** 2 + (x["objective"] - 0.25) ** 2 - x["linear"] - x["constraint"]
    model.cost = pyo.Objective(expr=cost(*whole) + fractional)
    model.limit = pyo.Constraint(expr=load(*whole) <= 8.7)
    model.idle = pyo.Constraint(expr=x["both"] ** 2 + x["constraint"] ** 2 <= 1)
    points = [(i // 128, i // 32 % 4, i // 8 % 4, i // 2 % 4, i % 2) for i in range(512)]
    best = min((point for point in points if load(*point) <= 8.7), key=lambda point: cost(*point))
    assert solver.solve(model).solver.termination_condition == "optimal"
    assert tuple(variable.value for variable in whole) == best and model.cost() == pytest.approx(cost(*best) - 1)


def test_a_model_without_an_objective_is_feasible_or_infeasible(solver):
    model = pyo.ConcreteModel()
    model.x, model.y, model.product = pyo.Var(), pyo.Var(), pyo.Param(initialize=0.3, mutable=True)
    model.circle = pyo.Constraint(expr=model.x**2 + model.y**2 == 1)
    model.corner = pyo.Constraint(expr=model.x * model.y >= model.product)
    assert solver.solve(model).solver.termination_condition == "optimal"
    assert math.hypot(model.x.value, model.y.value) == pytest.approx(1) and model.corner.lslack() > -1e-9
    model.product = 0.6
    assert solver.solve(model).solver.termination_condition == "infeasible"


def test_a_limit_gives_a_point_and_bounds_but_is_not_optimal(solver, tmp_path):
    model, report = hard_model(), tmp_path / "a report.html"
    results = solver.solve(model, options={"max_boxes": 10, "report": str(report), "json": True})
    assert (results.solver.termination_condition, results.solver.id) == ("maxIterations", 401)
    lower, upper = bounds(results)
    assert lower < upper - 1 and model.cost() == pytest.approx(upper) and "AMPL file" in report.read_text()


def test_a_refusal_reaches_the_user(solver, caplog):
    model = hard_model()
    with pytest.raises(ApplicationError):
        solver.solve(model, options={"max_box": 10})
    model.one = pyo.SOSConstraint(var=model.x, sos=1)
    with pytest.raises(ApplicationError):
        solver.solve(model)
    assert "`max_box` is not an option" in caplog.text and "special ordered sets" in caplog.text


def test_python_solves_a_file_and_ctrl_c_stops_the_command_with_its_bounds(command, tmp_path):
    path, saved = tmp_path / "hard.nl", tmp_path / "saved"
    hard_model().write(str(path), io_options={"symbolic_solver_labels": True})
    words = [
        "solve",
        path,
        "--json",
        "--device=cpu",
        "--time-limit=60",
        "--checkpoint",
        saved,
        "--checkpoint-interval=0",
    ]
    with subprocess.Popen([command, *words], stdout=subprocess.PIPE) as process:
        while not saved.exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        answer = json.loads(process.communicate()[0])
    assert (process.returncode, answer["status"]) == (3, "limit") and answer["stats"]["seconds"] < 60
    result = boxbound.solve(path, resume=saved, max_boxes=1)
    assert "x[23]" in result.best and result.objective.upper <= answer["objective"]["upper"]
