"""Rough bounds on a term over all rows and all parameters within their bounds.

They serve to drop branches that cannot be taken, so they may be too wide but never too narrow.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .operations import CONDITIONS, OPERATIONS
from .terms import Term

#: Far more than the rounding of one operation, and than the gap between a float and its decimal.
SLACK = 1e-13
RISING = "sqrt cbrt exp expm1 log log1p log2 log10 arcsin arctan sinh tanh arcsinh arccosh arctanh erf expit softplus"
RISING += " sign floor deg2rad rad2deg nonnegative lambertw"
#: Outside of these, NumPy's value is NaN.
DOMAINS = dict.fromkeys("sqrt log log2 log10 nonnegative".split(), (0.0, math.inf))
DOMAINS |= dict.fromkeys("arcsin arccos arctanh".split(), (-1.0, 1.0))
DOMAINS |= {"log1p": (-1.0, math.inf), "arccosh": (1.0, math.inf)}
IMAGES = dict.fromkeys("sin cos sinc j0 j1".split(), (-1.0, 1.0)) | dict.fromkeys(CONDITIONS, (0.0, 1.0))
IMAGES |= dict.fromkeys("absolute hypot cosh erfcx i0 voigt_profile".split(), (0.0, math.inf))
IMAGES |= {"erfc": (0.0, 2.0), "arccos": (0.0, 4.0), "arctan2": (-4.0, 4.0), "angle": (-4.0, 4.0)}


class Range(NamedTuple):
    """Holds the term wherever that is defined. Poles aside, it is defined everywhere if it `is_total`."""

    low: float
    high: float
    is_total: bool = True

    def truth(self) -> bool | None:
        """As a condition, if that is the same everywhere."""
        if not self.is_total or self.low <= 0 <= self.high and self.low != self.high:
            return None
        return self.low != 0 or self.high != 0


def widened(values: Any, size: float = 0.0) -> tuple[float, float]:
    """The hull of rounded values. No sign is lost in rounding, so zero stays."""
    if np.isnan(values).any():
        return -math.inf, math.inf
    low, high = float(np.min(values)), float(np.max(values))
    below, above = (SLACK * max(abs(end), size) if end and math.isfinite(end) else 0.0 for end in (low, high))
    return low - below, high + above


def product(a: Range, b: Range) -> tuple[float, float]:
    return widened([x * y if x and y else 0.0 for x in a[:2] for y in b[:2]])


def quotient(a: Range, b: Range) -> tuple[float, float]:
    if b.low < 0 < b.high or b.low == b.high == 0:
        return -math.inf, math.inf
    return product(a, Range(1 / b.high if b.high else -math.inf, 1 / b.low if b.low else math.inf))


def magnitude(a: Range) -> Range:
    return Range(max(a.low, -a.high, 0.0), max(-a.low, a.high))


def is_whole(term: Term) -> bool:
    return term.name == "constant" and float(term.value).is_integer()


def power(base: Range, exponent: Range, is_integer: bool) -> tuple[float, float]:
    if is_integer and exponent.low % 2 == 0:
        base = magnitude(base)
    elif is_integer and base.low < 0:
        return -math.inf, math.inf
    return widened([np.power(max(x, 0.0) + 0.0, y) for x in base[:2] for y in exponent[:2]])


def ends(term: Term, operands: list[Range]) -> tuple[float, float]:
    name, a, b = term.name, operands[0], operands[-1]
    if name in ("where", "rows"):
        values = operands[1:] if name == "where" else operands[1::2]
        return min(each.low for each in values), max(each.high for each in values)
    if any(operand.is_complex for operand in term.operands) or term.is_complex:
        return IMAGES.get(name, (-math.inf, math.inf))
    if name in ("add", "subtract"):
        b = b if name == "add" else Range(-b.high, -b.low)
        low = widened([a.low + b.low], 0 if a.low >= 0 <= b.low else abs(a.low))[0]
        return low, widened([a.high + b.high], 0 if a.high <= 0 >= b.high else abs(a.high))[1]
    if name == "multiply":
        return product(*[magnitude(a)] * 2) if term.operands[0] is term.operands[1] else product(a, b)
    if name == "divide":
        return quotient(a, b)
    if name == "power":
        return power(a, b, is_whole(term.operands[1]))
    if name == "negative":
        return -a.high, -a.low
    if name == "absolute":
        return magnitude(a)[:2]
    if name in ("minimum", "maximum"):
        pick = min if name == "minimum" else max
        return pick(a.low, b.low), pick(a.high, b.high)
    if name == "less" and (a.high < b.low or a.low >= b.high):
        return (float(a.high < b.low),) * 2
    if name == "equal" and (a.high < b.low or b.high < a.low or a.low == a.high == b.low == b.high):
        return (float(a.low == b.low),) * 2
    if name in RISING.split():
        return widened(OPERATIONS[name].compute(np.clip(a[:2], *DOMAINS.get(name, (-math.inf, math.inf)))))
    if name == "gamma" and a.low >= 0:
        return 0.0, math.inf
    return IMAGES.get(name, (-math.inf, math.inf))


def range_of(term: Term, operands: list[Range]) -> Range:
    """For a term that is no parameter."""
    if term.name in ("constant", "column"):
        return Range(float(np.min(term.value)), float(np.max(term.value)))
    # Parameters at which an ODE has no solution are no part of the problem, so its states count as defined.
    if term.name == "state":
        return Range(-math.inf, math.inf)
    if term.name == "time":
        return Range(*term.value)
    if not operands:
        return Range(-math.inf, math.inf, False)
    first, is_total = operands[0], all(operand.is_total for operand in operands)
    if not term.is_complex:
        low, high = DOMAINS.get(term.name, (-math.inf, math.inf))
        is_total &= low <= first.low and first.high <= high
        is_total &= term.name != "power" or first.low >= 0 or is_whole(term.operands[1])
    with np.errstate(all="ignore"):
        return Range(*ends(term, operands), is_total)
