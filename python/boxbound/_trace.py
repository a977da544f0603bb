"""Records what a NumPy function does to its parameters, as formulas."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

SAME_NAME = "sqrt cbrt exp expm1 log log1p log2 log10 sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh erf erfc"
FORMULAS = {name: name + "({0})" for name in SAME_NAME.split()} | {
    "add": "{0} + {1}", "subtract": "{0} - {1}", "multiply": "{0}*{1}", "divide": "{0}/{1}",
    "power": "{0}^{1}", "float_power": "{0}^{1}", "negative": "-{0}", "positive": "{0}",
    "square": "{0}^2", "reciprocal": "1/{0}", "exp2": "2^{0}", "absolute": "abs({0})", "fabs": "abs({0})",
    "minimum": "min({0}, {1})", "maximum": "max({0}, {1})", "arctan2": "atan2({0}, {1})",
    "hypot": "sqrt({0}^2 + {1}^2)", "deg2rad": "{0}*pi/180", "radians": "{0}*pi/180",
    "rad2deg": "{0}*180/pi", "degrees": "{0}*180/pi",
    "logaddexp": "log(exp({0}) + exp({1}))", "expit": "1/(1 + exp(-{0}))",
}  # fmt: skip
NO_BRANCHES = "it compares a parameter, and a proof cannot follow a branch; np.minimum, np.maximum and abs work"


class Untraceable(TypeError):
    def __init__(self, why: str) -> None:
        super().__init__(f"the function cannot be traced: {why}")


class Trace:
    """Named formulas, and the arrays that they use as columns."""

    def __init__(self, rows: int) -> None:
        self.rows = rows
        self.definitions: dict[str, str] = {}
        self.columns: dict[str, Any] = {}

    def name(self, value: Any) -> str:
        if isinstance(value, Traced):
            return value.name
        array = np.asarray(value)
        if array.dtype == object and array.size == 1 and isinstance(array.item(), Traced):
            return str(array.item().name)
        if array.dtype.kind not in "biuf":
            raise Untraceable(f"it uses values of type {array.dtype}; only real numbers and single parameters work")
        if array.size != 1 and array.shape != (self.rows,):
            raise Untraceable(
                f"it combines a parameter with an array of shape {array.shape}, not one value for each point"
            )
        if not np.isfinite(array).all():
            raise Untraceable("it combines a parameter with a value that is not finite")
        if array.size == 1:
            return f"({float(array.item())!r})"
        known = (name for name, column in self.columns.items() if np.array_equal(column, array))
        name = next(known, f"x{len(self.columns)}")
        self.columns[name] = array.astype(float)
        return name

    def apply(self, formula: str, *operands: Any) -> "Traced":
        name = f"step{len(self.definitions)}"
        self.definitions[name] = formula.format(*map(self.name, operands))
        return Traced(self, name)


class Traced(NDArrayOperatorsMixin):
    """A parameter, or a formula of parameters and columns."""

    def __init__(self, trace: Trace, name: str) -> None:
        self.trace, self.name = trace, name

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> "Traced":
        if ufunc.__name__.startswith(("less", "greater", "equal", "not_equal")):
            raise Untraceable(NO_BRANCHES)
        # `y += ...` rebinds `y` to what is returned, so an array that it was need not be written.
        target = keywords.pop("out", inputs[:1])
        if method != "__call__" or keywords or target[0] is not inputs[0] or ufunc.__name__ not in FORMULAS:
            raise Untraceable(f"boxbound has no `{ufunc.__name__}`, or not in this form")
        return self.trace.apply(FORMULAS[ufunc.__name__], *inputs)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> "Traced":
        if function is np.clip and len(arguments) == 3 and not keywords:
            value, low, high = arguments
            value = value if low is None else np.maximum(value, low)
            return self.trace.apply("{0}", value if high is None else np.minimum(value, high))
        raise Untraceable(f"it calls `{function.__name__}` on a parameter; only functions of single points work")

    def __bool__(self) -> NoReturn:
        raise Untraceable(NO_BRANCHES)

    def __float__(self) -> NoReturn:
        raise Untraceable("it turns a parameter into a float, as the math module does; use NumPy's functions")


def traced(function: Callable[..., Any], x: Any, names: list[str], rows: int) -> tuple[str, Trace]:
    """The name of the function's value, and what it is made of."""
    trace = Trace(rows)
    try:
        return trace.name(function(x, *(Traced(trace, name) for name in names))), trace
    except Untraceable:
        raise
    except (TypeError, AttributeError, ValueError, IndexError) as error:
        raise Untraceable(str(error.__cause__ or error).removeprefix("the function cannot be traced: ")) from error
