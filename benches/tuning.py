"""The cost and the accuracy of tuning: `tuning.py [speed] [paper] [large] [cma]`. It needs boxbound, SciPy and cma."""

import importlib
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import boxbound
import numpy as np

Function = Callable[[Any], float]
#: With these given, no scale is chosen and the surrogate never starts over, as in the paper.
PLAIN = {"bandwidth": 0.5, "ridge": 1e-5, "exploration": 0.1}


def bell(x: Any) -> float:
    """The paper's test, above its optimum."""
    return float(1 - np.exp(-np.mean(x**2)))


def ackley(x: Any) -> float:
    return float(20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - np.exp(np.mean(np.cos(2 * np.pi * x))))


#: Each has the least value 0. Then its dimension, half the width of its box, and its noise.
FUNCTIONS: dict[str, tuple[Function, int, float, float]] = {
    "bell": (lambda x: bell(x - 0.4), 10, 1, 0.001),
    "sphere": (lambda x: float(np.sum((x - 0.3) ** 2)), 5, 1, 0.3),
    "ellipsoid": (lambda x: float(np.logspace(0, 3, len(x)) @ (x - 1) ** 2), 8, 5, 0.1),
    "rosenbrock": (lambda x: float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)), 5, 2, 0.01),
    "ackley": (lambda x: ackley(x - 1), 4, 5, 0.05),
}


def tuned(function: Function, n: int, reach: float, noise: float, seed: int, **options: Any) -> float:
    """The true value at the answer, after 1,000 evaluations."""
    random, bounds = np.random.default_rng(seed), {f"x[1..{n}]": (-reach, reach)}
    result = boxbound.tune(
        lambda x: function(x) + random.normal(0, noise), bounds=bounds, evaluations=1000, seed=seed, **options
    )
    assert not result.warnings, result.warnings
    return function(np.array(list(result.best.values())))


def own_iterations(features: int, count: int, **options: Any) -> list[float]:
    tuner, random, times = (
        boxbound.Tuner(bounds={"x[1..10]": (-1, 1)}, features=features, **options),
        np.random.default_rng(0),
        [],
    )
    for _ in range(count):
        start, point = time.perf_counter(), tuner.ask()
        times.append(time.perf_counter() - start)
        tuner.tell(point, bell(np.array(list(point.values()))) + random.normal(0, 0.001))
    return times


def numpy_iterations(features: int, count: int) -> list[float]:
    """Plain recursive least squares on a symmetric matrix in BLAS, and as many steps of L-BFGS-B."""
    blas, optimize = map(importlib.import_module, ("scipy.linalg.blas", "scipy.optimize"))
    random, size, times = np.random.default_rng(0), np.sqrt(2 / features), []
    frequencies, phases = random.normal(0, 0.5, (features, 10)), random.uniform(0, 2 * np.pi, features)
    covariance, weights, best = np.asfortranarray(np.eye(features) / 1e-5), np.zeros(features), np.zeros(10)

    def surrogate(x: Any) -> tuple[float, Any]:
        angles = frequencies @ x + phases
        return size * weights @ np.cos(angles), -size * (weights * np.sin(angles)) @ frequencies

    for _ in range(count):
        start, x = time.perf_counter(), np.clip(best + random.normal(0, 0.1, 10), -1, 1)
        row = size * np.cos(frequencies @ x + phases)
        gain = blas.dsymv(1.0, covariance, row)
        weights += gain * (bell(x) + random.normal(0, 0.001) - weights @ row) / (1 + row @ gain)
        blas.dsyr(-1 / (1 + row @ gain), gain, a=covariance, overwrite_a=True)
        best = optimize.minimize(surrogate, x, jac=True, bounds=[(-1, 1)] * 10, options={"maxiter": 12}).x
        times.append(time.perf_counter() - start)
    return times


def speed() -> None:
    print("features  ms for an iteration: CPU, one thread; CPU; GPU; NumPy")
    for features in (256, 1024, 2048, 4096, 8192):
        devices: list[dict[str, Any]] = [{"device": "cpu", "threads": 1}, {"device": "cpu"}, {"device": "gpu"}]
        runs = [own_iterations(features, 60, evaluations=40, **PLAIN, **device) for device in devices]
        print(
            f"{features:8}",
            *(f"{1e3 * statistics.median(run[20:]):9.2f}" for run in [*runs, numpy_iterations(features, 60)]),
        )
    times = own_iterations(1024, 10_000, device="cpu")
    print(
        "mean ms at default scales, for each 2,000 measurements:",
        *(f"{1e3 * np.mean(part):.2f}" for part in np.split(np.array(times), 5)),
    )


def paper() -> None:
    for n, device in [(2, "cpu"), (2, "gpu"), (10, "cpu"), (10, "gpu")]:
        errors = [tuned(bell, n, 1, 0.001, seed, device=device, start={f"x[1..{n}]": 0.5}) for seed in range(10)]
        print(f"n = {n:2} on {device}: median error {statistics.median(errors):.1e}, worst {max(errors):.1e}")


def large() -> None:
    for device in ("cpu", "gpu"):
        error = tuned(bell, 10, 1, 0.001, 0, device=device, features=8192, start={"x[1..10]": 0.5}, **PLAIN)
        print(f"8,192 features on {device}: error {error:.2e}")


def evolved(function: Function, n: int, reach: float, noise: float, seed: int) -> float:
    """The true value at the mean of CMA-ES, after at least 1,000 evaluations."""
    settings = {"bounds": [-reach, reach], "seed": seed + 1, "verbose": -9}
    strategy = importlib.import_module("cma").CMAEvolutionStrategy(np.zeros(n), 0.5 * reach, settings)
    random = np.random.default_rng(seed)
    while strategy.countevals < 1000:
        points = strategy.ask()
        strategy.tell(points, [function(x) + random.normal(0, noise) for x in points])
    return function(strategy.result.xfavorite)


def cma() -> None:
    print("function    median error of ten seeds: boxbound, CMA-ES")
    for name, problem in FUNCTIONS.items():
        print(
            f"{name:11}",
            *(f"{statistics.median(run(*problem, seed) for seed in range(10)):9.1e}" for run in (tuned, evolved)),
        )


if __name__ == "__main__":
    parts = {"speed": speed, "paper": paper, "large": large, "cma": cma}
    for part in sys.argv[1:] or parts:
        parts[part]()
