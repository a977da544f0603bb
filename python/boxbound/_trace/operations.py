"""The operations of which a trace is made: how a formula writes each, and how NumPy computes it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    #: None if it is rewritten before a formula is written, or is written by a rule of its own.
    text: str | None
    compute: Callable[..., Any]
    arity: int = 1


def special(name: str, without_scipy: Callable[[float], float] | None = None) -> Callable[..., Any]:
    """A function of scipy.special, which is loaded only when it is called."""

    def compute(*values: Any) -> Any:
        try:
            import scipy.special  # type: ignore[import-untyped, unused-ignore]
        except ImportError:
            if without_scipy is None:
                raise
            return np.vectorize(without_scipy, otypes=[float])(*values)
        return getattr(scipy.special, name)(*values)

    return compute


def comparison(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """In a formula, a comparison of what is undefined is undefined too."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def choice(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


SAME_NAME = "sqrt cbrt exp expm1 log log1p log2 log10 sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh sign sinc"
OPERATIONS = {name: Operation(name + "({0})", getattr(np, name)) for name in SAME_NAME.split()} | {
    "add": Operation("{0} + {1}", np.add, 2),
    "subtract": Operation("{0} - {1}", np.subtract, 2),
    "multiply": Operation("{0}*{1}", np.multiply, 2),
    "divide": Operation("{0}/{1}", np.divide, 2),
    "power": Operation("{0}^{1}", np.power, 2),
    "negative": Operation("-{0}", np.negative),
    "absolute": Operation("abs({0})", np.abs),
    "minimum": Operation("min({0}, {1})", np.minimum, 2),
    "maximum": Operation("max({0}, {1})", np.maximum, 2),
    "arctan2": Operation("atan2({0}, {1})", np.arctan2, 2),
    "arccosh": Operation("acosh({0})", np.arccosh),
    "arctanh": Operation("atanh({0})", np.arctanh),
    "hypot": Operation("sqrt({0}^2 + {1}^2)", np.hypot, 2),
    "deg2rad": Operation("{0}*pi/180", np.deg2rad),
    "rad2deg": Operation("{0}*180/pi", np.rad2deg),
    "logaddexp": Operation("log(exp({0}) + exp({1}))", np.logaddexp, 2),
    "softplus": Operation("softplus({0})", lambda a: np.logaddexp(0.0, a)),
    "expit": Operation("1/(1 + exp(-{0}))", lambda a: np.exp(-np.logaddexp(0.0, -a))),
    "erf": Operation("erf({0})", special("erf", math.erf)),
    "erfc": Operation("erfc({0})", special("erfc", math.erfc)),
    "erfcx": Operation("erfcx({0})", special("erfcx")),
    "gamma": Operation("gamma({0})", special("gamma", math.gamma)),
    "gammaln": Operation("lgamma({0})", special("gammaln", math.lgamma)),
    "j0": Operation("j0({0})", special("j0")),
    "j1": Operation("j1({0})", special("j1")),
    "i0": Operation("i0({0})", special("i0")),
    "i1": Operation("i1({0})", special("i1")),
    "lambertw": Operation("lambertw({0})", lambda a: special("lambertw")(a).real),
    "voigt_profile": Operation("voigt({0}, {1}, {2})", special("voigt_profile"), 3),
    "real": Operation("real({0})", np.real),
    "imag": Operation("imag({0})", np.imag),
    "angle": Operation("angle({0})", np.angle),
    "conjugate": Operation("conj({0})", np.conjugate),
    "complex": Operation("{0} + 1j*{1}", lambda a, b: a + 1j * b, 2),
    "as_complex": Operation("{0} + 0j", lambda a: a + 0j),
    "floor": Operation("floor({0})", np.floor),
    "wofz": Operation(None, special("wofz")),
    # These two pass over an operand that is NaN, as Python's `min` and `max` may.
    "fmin": Operation(None, np.fmin, 2),
    "fmax": Operation(None, np.fmax, 2),
    # Its operand, where that is not negative. Elsewhere it is undefined.
    "nonnegative": Operation(None, lambda a: np.where(a >= 0, a, np.nan)),
    # The state of an ODE that has this number, at this time. Only an integration can compute it.
    "solution": Operation(None, lambda number, time: np.nan * time, 2),
    "where": Operation(None, choice, 3),
    "less": Operation(None, comparison(np.less), 2),
    "equal": Operation(None, comparison(np.equal), 2),
    "not": Operation(None, lambda a: choice(a, 0.0, 1.0)),
    "and": Operation(None, comparison(np.logical_and), 2),
    "or": Operation(None, comparison(np.logical_or), 2),
}
CONDITIONS = {"less", "equal", "not", "and", "or"}
