"""Time one peer on a problem that the benchmark has exported.

    peers.py ibex|maingo PROBLEM.json OPTIMUM SECONDS

The last line printed is the solver's own seconds, or a word for why it has none. The peer gets
the gaps that boxbound has: 1e-6 relative, and the exported absolute one.
"""

import importlib
import json
import math
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos", "tan", "atan", "tanh")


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


if __name__ == "__main__":
    peer, path, optimum, limit = sys.argv[1:]
    print({"ibex": ibex, "maingo": maingo}[peer](json.loads(Path(path).read_text()), float(optimum), float(limit)))
