"""The common distributions of scipy.stats on stand-ins."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .array import UFUNCS, Traced, holds_traced, lift, plain
from .elementwise import where
from .graph import Graph
from .special import ROOT_2, ROOT_2_PI, betaln, expit, gammaln, ndtr, real_function

Curve = Callable[..., Any]


@dataclass(frozen=True)
class Family:
    """Its curves take the standardized variable `z = (x - loc)/scale`, and then the shapes."""

    pdf: Curve
    cdf: Curve | None = None
    #: One less the `cdf`, where that would lose the digits of the tail.
    sf: Curve | None = None
    #: The support in `z`, and whether it holds its lower end.
    low: float | None = None
    high: float | None = None
    holds_low: bool = True
    #: SciPy gives NaN for a negative shape, unless it may have either sign.
    has_signed_shapes: bool = False


def normal(z: Any) -> Any:
    return np.exp(-(z**2) / 2) / ROOT_2_PI


def gamma_pdf(z: Any, a: Any) -> Any:
    return np.exp((a - 1) * np.log(z) - z - gammaln(a)) if isinstance(a, Traced) or np.any(a != 1) else np.exp(-z)


def gamma_cdf(z: Any, a: Any) -> Any:
    graph = z.graph if isinstance(z, Traced) else a.graph
    return UFUNCS["gammainc"](lift(graph, a), z)


def student_pdf(z: Any, df: Any) -> Any:
    return np.exp(gammaln((df + 1) / 2) - gammaln(df / 2)) / np.sqrt(df * math.pi) * (1 + z**2 / df) ** (-(df + 1) / 2)


def exponnorm_tail(z: Any, k: Any) -> Any:
    return np.exp(0.5 / k**2 - z / k) * ndtr(z - 1 / k)


def erf(z: Any) -> Any:
    return real_function("erf", z)


FAMILIES = {
    "norm": Family(normal, ndtr, lambda z: ndtr(-z)),
    "cauchy": Family(lambda z: 1 / (math.pi * (1 + z**2)), lambda z: 0.5 + np.arctan(z) / math.pi),
    "logistic": Family(lambda z: expit(z) * expit(-z), expit, lambda z: expit(-z)),
    "laplace": Family(lambda z: np.exp(-abs(z)) / 2, lambda z: where(z > 0, 1 - np.exp(-z) / 2, np.exp(z) / 2)),
    "gumbel_r": Family(lambda z: np.exp(-z - np.exp(-z)), lambda z: np.exp(-np.exp(-z))),
    "gumbel_l": Family(lambda z: np.exp(z - np.exp(z)), lambda z: -np.expm1(-np.exp(z)), lambda z: np.exp(-np.exp(z))),
    "moyal": Family(
        lambda z: np.exp(-(z + np.exp(-z)) / 2) / ROOT_2_PI, lambda z: real_function("erfc", np.exp(-z / 2) / ROOT_2)
    ),
    "t": Family(student_pdf),
    "skewnorm": Family(lambda z, a: 2 * normal(z) * ndtr(a * z), has_signed_shapes=True),
    "exponnorm": Family(lambda z, k: exponnorm_tail(z, k) / k, lambda z, k: ndtr(z) - exponnorm_tail(z, k)),
    "gennorm": Family(lambda z, beta: beta / 2 * np.exp(-(abs(z) ** beta) - gammaln(1 / beta))),
    "expon": Family(lambda z: np.exp(-z), lambda z: -np.expm1(-z), lambda z: np.exp(-z), low=0),
    "halfnorm": Family(lambda z: 2 * normal(z), lambda z: erf(z / ROOT_2), low=0),
    "rayleigh": Family(lambda z: z * np.exp(-(z**2) / 2), lambda z: -np.expm1(-(z**2) / 2), low=0),
    "maxwell": Family(lambda z: 2 * z**2 * normal(z), lambda z: erf(z / ROOT_2) - 2 * z * normal(z), low=0),
    "lognorm": Family(
        lambda z, s: normal(np.log(z) / s) / (s * z),
        lambda z, s: ndtr(np.log(z) / s),
        lambda z, s: ndtr(-np.log(z) / s),
        low=0,
        holds_low=False,
    ),
    "weibull_min": Family(
        lambda z, c: c * z ** (c - 1) * np.exp(-(z**c)),
        lambda z, c: -np.expm1(-(z**c)),
        lambda z, c: np.exp(-(z**c)),
        low=0,
    ),
    "gamma": Family(gamma_pdf, gamma_cdf, low=0),
    "chi2": Family(lambda z, df: gamma_pdf(z / 2, df / 2) / 2, lambda z, df: gamma_cdf(z / 2, df / 2), low=0),
    "invgauss": Family(lambda z, mu: normal((z / mu - 1) / np.sqrt(z)) / z**1.5, low=0, holds_low=False),
    "fisk": Family(lambda z, c: c * z ** (c - 1) / (1 + z**c) ** 2, lambda z, c: z**c / (1 + z**c), low=0),
    "pareto": Family(lambda z, b: b * z ** (-b - 1), lambda z, b: 1 - z**-b, lambda z, b: z**-b, low=1),
    "uniform": Family(lambda z: 1.0, lambda z: z, low=0, high=1),
    "beta": Family(lambda z, a, b: z ** (a - 1) * (1 - z) ** (b - 1) * np.exp(-betaln(a, b)), low=0, high=1),
}
CURVES = ("pdf", "cdf", "sf", "pmf", "logpdf", "logcdf", "logsf", "logpmf")


def nonnegative(value: Any) -> Any:
    return real_function("nonnegative", value)


def continuous(family: Family, curve: str, x: Any, shapes: list[Any], loc: Any, scale: Any) -> Any:
    scale, shapes = nonnegative(scale), shapes if family.has_signed_shapes else list(map(nonnegative, shapes))
    is_at_zero = not isinstance(loc, Traced) and not np.any(loc)
    z = (x if is_at_zero else x - loc) / scale
    if curve == "pdf":
        value, below, above = family.pdf(z, *shapes) / scale, 0.0, 0.0
    elif curve == "cdf":
        value, below, above = family.cdf(z, *shapes), 0.0, 1.0  # type: ignore[misc]
    else:
        value = family.sf(z, *shapes) if family.sf else 1 - family.cdf(z, *shapes)  # type: ignore[misc]
        below, above = 1.0, 0.0
    # The ends are compared with x, which is decided at once where they depend on no parameter.
    if family.high is not None:
        value = where(x > loc + family.high * scale, above, value)
    if family.low is not None:
        low = loc + family.low * scale if family.low else loc
        value = where(x < low if family.holds_low and curve == "pdf" else x <= low, below, value)
    return value


def counts(graph: Graph, name: str, curve: str, k: Any, shapes: list[Any]) -> Any:
    if curve != "pmf" or name not in ("poisson", "binom") or holds_traced([k, *shapes[:-1]]):
        graph.refuse(f"boxbound has no `{name}.{curve}` in this form")
    is_count = (k >= 0) & (k == np.floor(k)) & (k <= (shapes[0] if name == "binom" else np.inf))
    k, rate = np.where(is_count, k, 0), nonnegative(shapes[-1])
    if name == "poisson":
        return where(is_count, np.exp(k * np.log(rate) - rate - gammaln(k + 1)), 0.0)
    n = shapes[0]
    ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    return where(is_count, np.exp(ways + k * np.log(rate) + (n - k) * np.log(1 - rate)), 0.0)


class Distribution:
    """Stands for one of SciPy's, or for a frozen one with its arguments."""

    def __init__(self, graph: Graph, original: Any, *arguments: Any, **keywords: Any) -> None:
        self._graph, self._original, self._arguments, self._keywords = graph, original, arguments, keywords

    def __call__(self, *arguments: Any, **keywords: Any) -> "Distribution":
        return Distribution(self._graph, self._original, *arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name in CURVES:
            return lambda x, *rest, **keywords: self._curve(name, x, self._arguments + rest, self._keywords | keywords)
        if holds_traced([self._arguments, *self._keywords.values()]):
            self._graph.refuse(f"boxbound has no `{self._original.name}.{name}`")
        is_frozen = self._arguments or self._keywords
        attribute = getattr(self._original(*self._arguments, **self._keywords) if is_frozen else self._original, name)

        def call(*arguments: Any, **keywords: Any) -> Any:
            if holds_traced(plain([arguments, *keywords.values()])):
                self._graph.refuse(f"boxbound has no `{self._original.name}.{name}`")
            return attribute(*plain(arguments), **keywords)

        return call if callable(attribute) else attribute

    def _curve(self, curve: str, x: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        graph, name = self._graph, self._original.name
        shapes = (self._original.shapes or "").replace(",", " ").split()
        given = dict(zip([*shapes, "loc", "scale"], arguments, strict=False)) | keywords
        if not holds_traced(plain([x, *given.values()])):
            return getattr(self._original, curve)(plain(x), *plain(arguments), **{k: plain(given[k]) for k in keywords})
        if curve.startswith("log"):
            return np.log(self._curve(curve.removeprefix("log"), x, arguments, keywords))

        def operand(value: Any) -> Any:
            return plain(lift(graph, value)) if holds_traced(value) else np.asarray(value, dtype=float)[()]

        x, loc, scale = operand(x), operand(given.get("loc", 0.0)), operand(given.get("scale", 1.0))
        values = [operand(given[shape]) for shape in shapes]
        if curve == "pmf" or name not in FAMILIES:
            return counts(graph, name, curve, x - loc, values)
        if curve != "pdf" and FAMILIES[name].cdf is None:
            graph.refuse(f"boxbound has no `{name}.{curve}`")
        return continuous(FAMILIES[name], curve, x, values, loc, scale)
