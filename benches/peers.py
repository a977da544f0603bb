"""Time one peer on a problem that the benchmark has exported.

    peers.py ibex|maingo|codac|scipy PROBLEM.json OPTIMUM SECONDS

The last line printed is the solver's own seconds, or a word for why it has none. The peer gets
the gaps that boxbound has: 1e-6 relative, and the exported absolute one.
"""

import ast
import functools
import importlib
import json
import math
import operator
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")


def verdict(seconds: float, value: float, allowed: float) -> str:
    """A peer that claims an optimum far above the proved one has not solved the problem."""
    return f"{seconds:.3f}" if value <= allowed + 0.001 * abs(allowed) else "wrong"


def minibex(problem: dict[str, Any]) -> str:
    """The name of a file that states the problem."""
    if "minibex" in problem:
        return str(problem["minibex"])
    variables = "".join(f"p{i} in [{low!r}, {high!r}];\n" for i, (low, high) in enumerate(problem["ranges"]))
    objective = {
        "fit": "\n+ ".join(f"{residual}^2" for residual in problem["residuals"]),
        "minimize": problem["objective"],
        "maximize": f"-{problem['objective']}",
    }.get(problem["task"])
    relations = [f"p{i} <= p{j};\n" for i, j in problem["orderings"]]
    relations += [f"{left} {comparison} 0;\n" for left, comparison in problem["conditions"]]
    text = f"variables\n{variables}" + (f"minimize {objective};\n" if objective else "")
    text += f"constraints\n{''.join(relations)}end\n" if relations else ""
    Path("problem.bch").write_text(text.replace("log(", "ln("))
    return "problem.bch"


def ibex(problem: dict[str, Any], optimum: float, limit: float) -> str:
    is_system = problem["task"] == "roots"
    command = ["ibexsolve"] if is_system else ["ibexopt", "-r", "1e-6", "-a", repr(problem["gap"])]
    if not shutil.which(command[0]):
        return "absent"
    command += ["-t", str(limit), "-o", "answer.cov", minibex(problem)]
    try:
        output = subprocess.run(command, capture_output=True, text=True, timeout=limit + 10, check=False).stdout
    except subprocess.TimeoutExpired:
        return "limit"
    seconds, found = re.search(r"cpu time used:\s*([\d.e-]+)", output), re.search(r"f\* in\s*\[[^,]*,([^\]]*)", output)
    if seconds and is_system and re.search("solving successful|infeasible problem", output):
        return f"{float(seconds[1]):.3f}"
    if seconds and found and "optimization successful" in output:
        sign = -1 if problem["task"] == "maximize" else 1
        return verdict(float(seconds[1]), float(found[1]), sign * optimum + problem["gap"])
    return "limit" if re.search("time limit|time ?out", output) else "unproved" if seconds else "error"


def maingo(problem: dict[str, Any], optimum: float, limit: float) -> str:
    try:
        api: Any = importlib.import_module("maingopy")
    except ImportError:
        return "absent"
    scale = max(optimum, 1e-6)
    residuals = [compile(text.replace("^", "**"), "residual", "eval") for text in problem["residuals"]]

    def on_numbers_too(name: str) -> Callable[[Any], Any]:
        return lambda x: getattr(math if isinstance(x, float) else api, name)(x)

    def variables(_: Any) -> list[Any]:
        # MAiNGO refuses a box that holds a pole, so a bound of zero is moved inward.
        ranges = ((low or 1e-9 * high, high or 1e-9 * low) for low, high in problem["ranges"])
        return [api.OptimizationVariable(api.Bounds(*ends), api.VT_CONTINUOUS) for ends in ranges]

    def evaluate(_: Any, point: list[Any]) -> Any:
        names = {name: on_numbers_too(name) for name in FUNCTIONS} | {f"p{i}": p for i, p in enumerate(point)}
        result = api.EvaluationContainer()
        result.objective = sum(api.sqr(eval(residual, names)) for residual in residuals) / scale
        result.ineq = [point[i] - point[j] for i, j in problem["orderings"]]
        return result

    model = type("Model", (api.MAiNGOmodel,), {"get_variables": variables, "evaluate": evaluate})()
    solver = api.MAiNGO(model)
    options = {
        "epsilonR": 1e-6,
        "epsilonA": max(1e-9, problem["gap"] / scale),
        "maxTime": limit,
        "loggingDestination": 0,
        "writeResultFile": 0,
    }
    for name, value in options.items():
        solver.set_option(name, value)
    start = time.perf_counter()
    status = solver.solve()
    seconds = time.perf_counter() - start
    return (
        verdict(seconds, solver.get_objective_value() * scale, optimum + problem["gap"])
        if status == api.GLOBALLY_OPTIMAL
        else "limit"
    )


def shared(texts: list[str], names: dict[str, Any]) -> list[Any]:
    """The values of formulas, in which equal parts are one object."""
    known: dict[str, Any] = {}
    operators = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}

    def build(node: ast.expr) -> Any:
        match node:
            case ast.BinOp(left, ast.Pow(), ast.Constant(2)):
                return names["sqr"](value(left))
            case ast.BinOp(left, ast.Pow(), right):
                return names["pow"](value(left), value(right))
            case ast.BinOp(left, op, right):
                return operators[type(op)](value(left), value(right))
            case ast.UnaryOp(_, operand):
                return -value(operand)
            case ast.Call(ast.Name(name), arguments):
                return names[name](*map(value, arguments))
        return eval(ast.unparse(node), names)

    def value(node: ast.expr) -> Any:
        if (key := ast.dump(node)) not in known:
            known[key] = build(node)
        return known[key]

    return [value(ast.parse(text.replace("^", "**"), mode="eval").body) for text in texts]


def codac(problem: dict[str, Any], _: float, limit: float) -> str:
    """The time of the first paving that meets the gap, in a series of ever finer ones."""
    try:
        api: Any = importlib.import_module("codac")
    except ImportError:
        return "absent"
    if problem["ode"] or not problem["residuals"]:
        return "-"
    p = api.VectorVar(len(problem["ranges"]))
    names = {name: getattr(api, name) for name in (*FUNCTIONS, "sqr", "pow")}
    residuals = shared(problem["residuals"], names | {f"p{i}": p[i] for i in range(len(problem["ranges"]))})
    if problem["level"] is None:
        goals = list(zip(residuals, ([-bound, bound] for bound in problem["bounds"]), strict=True))
    else:
        goals = [(sum(map(api.sqr, residuals[1:]), api.sqr(residuals[0])), [0, problem["level"]])]
    parts = [api.SepInverse(api.AnalyticFunction([p], formula), api.Interval(*goal)) for formula, goal in goals]
    separator, root = functools.reduce(operator.and_, parts), api.IntervalVector(problem["ranges"])
    width = root.max_diam() / 8
    while True:
        start = time.perf_counter()
        paving = api.pave(root, separator, width)
        seconds = time.perf_counter() - start
        inner, boundary = (
            sum(box.volume() for box in paving.boxes(kind)) for kind in (api.PavingInOut.inner, api.PavingInOut.bound)
        )
        gap = boundary / (inner + boundary)
        print(f"width {width:.3g}: {seconds:.3f} s, gap {gap:.3f}")
        if gap <= problem["volume_gap"]:
            return f"{seconds:.3f}"
        if seconds > limit:
            return "limit"
        width *= max(0.5, min(0.9, problem["volume_gap"] / gap))


def scipy(problem: dict[str, Any], optimum: float, _: float) -> str:
    """100 local searches from random starts. The integrator is just accurate enough for differences."""
    os.environ["OMP_NUM_THREADS"] = "1"
    try:
        numpy, optimize, integrate = map(importlib.import_module, ("numpy", "scipy.optimize", "scipy.integrate"))
    except ImportError:
        return "absent"
    if problem["task"] != "fit":
        return "-"
    ode, (low, high) = problem["ode"], numpy.array(problem["ranges"]).T
    n, s, times = len(low), len(ode["rates"]), sorted(set(ode["times"]))
    outputs = len(problem["residuals"]) // len(ode["times"])

    def function(texts: list[str], count: int) -> Any:
        arguments = ", ".join(["t=0", *(f"p{i}=0" for i in range(count))])
        return eval(f"lambda {arguments}: [{', '.join(texts).replace('^', '**')}]", vars(math).copy())

    initial, rates = function(ode["initial"], n), function(ode["rates"], n + s)
    rows = [
        function(problem["residuals"][at : at + outputs], n + s) for at in range(0, len(problem["residuals"]), outputs)
    ]

    def residuals(p: Any) -> list[float]:
        span = (ode["start"], times[-1])
        path = integrate.solve_ivp(
            lambda t, y: rates(t, *p, *y), span, initial(0, *p), t_eval=times, rtol=1e-6, atol=1e-9
        )
        return [r for row, t in zip(rows, ode["times"], strict=True) for r in row(t, *p, *path.y[:, times.index(t)])]

    start = time.perf_counter()
    starts = numpy.random.default_rng(0).uniform(low, high, (100, n))
    values = [2 * optimize.least_squares(residuals, p, bounds=(low, high)).cost for p in starts]
    print(f"{sum(value <= 1.001 * optimum for value in values)} of 100 starts reach the optimum")
    return verdict(time.perf_counter() - start, min(values), optimum)


if __name__ == "__main__":
    peer, path, optimum, limit = sys.argv[1:]
    peers = {"ibex": ibex, "maingo": maingo, "codac": codac, "scipy": scipy}
    print(peers[peer](json.loads(Path(path).read_text()), float(optimum), float(limit)))
