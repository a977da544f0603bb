"""NumPy's ufuncs on stand-ins."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .array import KINDS, UFUNCS, Traced, is_same, lift, record, widest_kind

#: These return integers for integers.
KEEP_INTEGERS = "add subtract multiply negative absolute minimum maximum fmin fmax sign power".split()
RETURN_FLOATS = (
    "divide sqrt cbrt exp expm1 log log1p log2 log10 sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh "
    "arctanh arctan2 hypot deg2rad rad2deg logaddexp expit erf erfc erfcx j0 j1 i0 i1"
).split()
#: What NumPy's arithmetic is on two truth values.
ON_TRUTHS = {"add": "or", "maximum": "or", "multiply": "and", "minimum": "and"}
#: Formulas have these for complex numbers too.
ON_COMPLEX = "add subtract multiply divide negative exp tanh".split()


def on_principal_branch(name: str, z: Traced, *exponent: Traced) -> Traced:
    """A complex array may hold real elements, whose roots and logarithms are complex too."""
    return record(name, "c", record("as_complex", "c", z), *exponent)


COMPLEX_RULES: dict[str, Callable[..., Any]] = {
    "absolute": lambda z: record("absolute", "f", z),
    "sqrt": lambda z: on_principal_branch("sqrt", z),
    "log": lambda z: on_principal_branch("log", z),
    "power": lambda z, w: on_principal_branch("power", z, w),
    "log10": lambda z: np.log(z) / math.log(10),
    "log2": lambda z: np.log(z) / math.log(2),
    "sinh": lambda z: (np.exp(z) - np.exp(-z)) / 2,
    "cosh": lambda z: (np.exp(z) + np.exp(-z)) / 2,
    "sin": lambda z: -1j * np.sinh(1j * z),
    "cos": lambda z: np.cosh(1j * z),
    "tan": lambda z: -1j * np.tanh(1j * z),
}


def arithmetic(name: str, *operands: Traced) -> Any:
    kind = widest_kind(list(operands))
    if kind == "c" and name not in ON_COMPLEX:
        if name not in COMPLEX_RULES:
            operands[0].graph.refuse(f"boxbound has no `{name}` of complex numbers")
        return COMPLEX_RULES[name](*operands)
    if kind == "b" and name in ON_TRUTHS:
        return record(ON_TRUTHS[name], "b", *operands)
    return record(name, kind if name in KEEP_INTEGERS else max(kind, "f", key=KINDS.index), *operands)


def condition(name: str, *operands: Traced) -> Traced:
    if any(operand.kind == "c" for operand in operands):
        operands[0].graph.refuse("it compares complex numbers")
    return record(name, "b", *operands)


def on_bits(name: str, *operands: Traced) -> Any:
    if widest_kind(list(operands)) != "b":
        operands[0].graph.refuse("it works on the bits of an integer that depends on a parameter")
    return UFUNCS[name](*operands)


def where(test: Any, yes: Any, no: Any) -> Any:
    """As NumPy's, for any mix of plain numbers and stand-ins."""
    graph = next((each.graph for each in (test, yes, no) if isinstance(each, Traced)), None)
    if graph is None:
        return np.where(test, yes, no)
    test, yes, no = (lift(graph, each) for each in (test, yes, no))
    kind, truths = widest_kind([yes, no]), test.numbers()
    if truths is None or yes.mask is not None or no.mask is not None:
        return record("where", kind, test, yes, no)
    return Traced(graph, np.where(truths, yes.elements, no.elements)[()], kind)


def only_if(test: Any, value: Traced, otherwise: str) -> Any:
    """A value that is right only under a condition. Unless the bounds imply that, there is no proof."""
    return where(test, value, Traced(value.graph, value.graph.unknown(otherwise)))


def heaviside(x: Any, at_zero: Any) -> Any:
    value = at_zero.numbers()
    if value is not None and np.all(value == 1):
        return where(x >= 0, 1.0, 0.0) + np.zeros(at_zero.shape)
    if value is not None and np.all(value == 0):
        return where(x > 0, 1.0, 0.0) + np.zeros(at_zero.shape)
    return where(x > 0, 1.0, where(x < 0, 0.0, at_zero))


def equal(a: Traced, b: Traced) -> Traced:
    if a is b or is_same(a.graph, a.elements, b.elements) and a.numbers() is None:
        a.graph.refuse("it tests for NaN")
    return condition("equal", a, b)


def no_test_for_nan(value: Traced) -> Any:
    value.graph.refuse("it tests for NaN or infinity, and goes on where a formula is undefined")


UFUNCS.update({name: functools.partial(arithmetic, name) for name in KEEP_INTEGERS + RETURN_FLOATS})
UFUNCS.update(
    # All orders are written with `less`, so that a condition and its opposite are seen to be that.
    less=lambda a, b: condition("less", a, b),
    greater=lambda a, b: condition("less", b, a),
    less_equal=lambda a, b: ~(b < a),
    greater_equal=lambda a, b: ~(a < b),
    equal=equal,
    not_equal=lambda a, b: ~equal(a, b),
    logical_not=lambda a: condition("not", a),
    logical_and=lambda a, b: condition("and", a, b),
    logical_or=lambda a, b: condition("or", a, b),
    logical_xor=lambda a, b: np.logical_or(a, b) & ~np.logical_and(a, b),
    invert=functools.partial(on_bits, "logical_not"),
    bitwise_and=functools.partial(on_bits, "logical_and"),
    bitwise_or=functools.partial(on_bits, "logical_or"),
    bitwise_xor=functools.partial(on_bits, "logical_xor"),
    positive=lambda a: a.__copy__(),
    conjugate=lambda a: record("conjugate", "c", a) if a.kind == "c" else a.__copy__(),
    square=lambda a: a**2,
    reciprocal=lambda a: 1 / a if a.kind in "fc" else a.graph.refuse("it divides integers"),
    exp2=lambda a: 2.0**a,
    float_power=lambda a, b: a.astype(complex if a.kind == "c" else float) ** b,
    fabs=lambda a: abs(a.astype(float)),
    radians=np.deg2rad,
    degrees=np.rad2deg,
    copysign=lambda a, b: where(b < 0, -abs(a), abs(a)).astype(float),
    floor=lambda a: arithmetic("floor", a),
    ceil=lambda a: -np.floor(-a),
    floor_divide=lambda a, b: np.floor(a / b),
    remainder=lambda a, b: a - b * np.floor(a / b),
    heaviside=heaviside,
    clip=lambda a, low, high: np.minimum(np.maximum(a, low), high),
    isnan=no_test_for_nan,
    isinf=no_test_for_nan,
    isfinite=no_test_for_nan,
)
