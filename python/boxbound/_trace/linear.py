"""Library functions that are linear in an array, such as a convolution. Their matrix is read off unit vectors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .array import Traced, holds_traced, lift, plain
from .graph import Graph

#: For each, by its package and name, the places of the arguments in which it may be linear.
LINEAR: dict[tuple[str, str], tuple[int, ...]] = {("numpy", name): (0,) for name in ("gradient", "pad")}
LINEAR |= {(package, name): (0, 1) for package in ("numpy", "scipy") for name in ("convolve", "correlate")}
LINEAR |= {("scipy", name): (0, 1) for name in "fftconvolve oaconvolve convolve1d correlate1d".split()}
LINEAR |= {("scipy", name): (0,) for name in "trapezoid simpson cumulative_trapezoid cumulative_simpson".split()}
LINEAR |= {("scipy", name): (0,) for name in "gaussian_filter gaussian_filter1d uniform_filter1d savgol_filter".split()}
LINEAR |= {("scipy", "lfilter"): (2,)}
MOST_INPUTS = 2000
#: An FFT leaves noise of about this share of the largest entry where the matrix has zeros.
NOISE = 1e-15


def linear_place(function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> int | None:
    """The place of the only argument that depends on parameters, if the function may be linear in that."""
    key = str(getattr(function, "__module__", "")).partition(".")[0], getattr(function, "__name__", "")
    places = [i for i, argument in enumerate(arguments) if holds_traced(plain(argument))] if key in LINEAR else []
    is_alone = len(places) == 1 and not holds_traced(plain(list(keywords.values())))
    return places[0] if is_alone and places[0] in LINEAR[key] else None


def apply_linear(graph: Graph, function: Any, place: int, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    values, others = lift(graph, arguments[place]), plain(arguments)
    named = {name: plain(value) for name, value in keywords.items()}

    def call(flat: Any) -> Any:
        return np.asarray(function(*others[:place], flat.reshape(values.shape), *others[place + 1 :], **named))

    if values.size > MOST_INPUTS or values.kind != "f":
        graph.refuse(f"boxbound has `{function.__name__}` only for up to {MOST_INPUTS} real numbers")
    matrix = np.stack([call(unit) for unit in np.eye(values.size)], axis=-1)
    if not is_matrix_of(matrix, call):
        graph.refuse(f"boxbound has no `{function.__name__}` in this form")
    matrix[abs(matrix) < NOISE * abs(matrix).max()] = 0
    return product(matrix.reshape(-1, values.size), values.reshape(-1)).reshape(matrix.shape[:-1])


def is_matrix_of(matrix: Any, call: Callable[[Any], Any]) -> bool:
    """An option can make such a function nonlinear, as padding with the maximum does."""
    probes = np.random.default_rng(0).normal(size=(3, matrix.shape[-1]))
    return all(np.allclose(call(probe), matrix @ probe, rtol=0, atol=1e-11 * abs(matrix).max()) for probe in probes)


def product(matrix: Any, vector: Traced) -> Any:
    """A narrow band gives one term for each diagonal. Otherwise each cell is a term that all rows share."""
    is_used = matrix != 0
    width = max(int(is_used.sum(axis=1).max()), 1)
    if 2 * width > vector.size:
        return matrix @ vector
    places = np.argsort(~is_used, axis=1, kind="stable")[:, :width]
    return np.sum(np.take_along_axis(matrix, places, axis=1) * vector[places], axis=1)
