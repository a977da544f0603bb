"""Versions that take stand-ins of what cannot be taught about a new type: `float`, `math.exp`, `np.array` and so on."""

import builtins
import cmath
import functools
import itertools
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .array import Traced, call_function, holds_traced, is_of_objects, lift, plain, record, writable
from .distributions import Distribution
from .functions import array, convolve, norm, polyval, unset
from .graph import Graph
from .integrators import Integrators
from .linear import apply_linear, linear_place
from .special import CMATH_FUNCTIONS, MATH_FUNCTIONS, SCIPY_FUNCTIONS
from .tight import is_integrator


def package_of(value: Any) -> str:
    return str(getattr(value, "__module__", None)).partition(".")[0]


class Table:
    """Stands for a DataFrame. Its columns are arrays, and what is assigned to one stays here."""

    def __init__(self, original: Any, substitute: Callable[[Any], Any]) -> None:
        self.__original, self.__substitute, self.__columns = original, substitute, dict[Any, Any]()

    def __getitem__(self, name: Any) -> Any:
        if name not in self.__columns:
            self.__columns[name] = self.__substitute(self.__original[name])
        return self.__columns[name]

    def __setitem__(self, name: Any, column: Any) -> None:
        self.__columns[name] = column

    def __getattr__(self, name: str) -> Any:
        return self[name] if name in self.__columns or name in self.__original else getattr(self.__original, name)

    def __len__(self) -> int:
        return len(self.__original)


class Wrapped:
    """A callable with the attributes of another, such as a ufunc's `outer`."""

    def __init__(self, original: Any, call: Callable[..., Any]) -> None:
        self.__original, self.__call = original, call

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.__call(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__original, name)


def number_type(original: type, convert: Callable[..., Any]) -> type:
    """Stands for `float` or its like, in a call, in `isinstance` and as a dtype."""

    class Meta(type):
        def __call__(cls, *arguments: Any) -> Any:
            return convert(*arguments) if holds_traced(plain(arguments)) else original(*plain(arguments))

        def __instancecheck__(cls, value: Any) -> bool:
            return isinstance(value, original)

        def __eq__(cls, other: object) -> bool:
            return other is cls or other == original

        def __hash__(cls) -> int:
            return hash(original)

    return Meta(original.__name__, (), {"dtype": np.dtype(original)})


def to_float(value: Any) -> Any:
    return value.astype(float) if value.ndim == 0 and value.kind != "c" else float(value)


def specimen(value: Any) -> Any:
    """What a plain call would have in place of a stand-in, as far as its type goes."""
    return np.zeros((1,) * value.ndim, value.dtype)[()] if isinstance(value, Traced) else value


NUMBER_TYPES: dict[type, type] = {
    float: number_type(float, to_float),
    np.float64: number_type(np.float64, lambda value: value.astype(float)),
    np.complex128: number_type(np.complex128, lambda value: value.astype(complex)),
    complex: number_type(complex, lambda real, imag=0.0: real + 1j * imag),
}


class Library:
    """If `is_writable`, arrays of floats are stand-ins from the start, so that they can be assigned parameters."""

    def __init__(self, graph: Graph, is_writable: bool) -> None:
        self.graph, self.is_writable = graph, is_writable
        self.integrators = Integrators(graph)
        self.builtins = vars(builtins) | {
            "float": NUMBER_TYPES[float],
            "complex": NUMBER_TYPES[complex],
            "min": functools.partial(self._extreme, min, "fmin"),
            "max": functools.partial(self._extreme, max, "fmax"),
            "isinstance": lambda value, kinds: isinstance(specimen(value), kinds),
            "hasattr": lambda value, name: hasattr(specimen(value), name),
        }

    def data(self, value: Any) -> Any:
        """The substitute for `x`, or for what NumPy returns."""
        if not self.is_writable:
            return value
        if type(value) is dict:
            return {key: writable(self.graph, column) for key, column in value.items()}
        if type(value).__name__ == "DataFrame":
            return Table(value, self.data)
        return writable(self.graph, value.to_numpy() if type(value).__name__ == "Series" else value)

    def class_(self, value: type) -> Any:
        if value is np.vectorize:
            return self.vectorize
        if value in (np.poly1d, np.polynomial.Polynomial):
            order = 1 if value is np.poly1d else -1

            def polynomial(coefficients: Any, *rest: Any, **keywords: Any) -> Any:
                if rest or keywords or not holds_traced(coefficients):
                    return value(coefficients, *rest, **keywords)
                return lambda x: polyval(self.graph, coefficients[::order], x)

            return Wrapped(value, polynomial)
        return next((made for original, made in NUMBER_TYPES.items() if value is original), value)

    def distribution(self, value: Any) -> Distribution | None:
        original = getattr(value, "dist", value)
        known = getattr(sys.modules.get("scipy.stats"), str(getattr(original, "name", "")), None)
        if type(known) is not type(original):
            return None
        if original is value:
            return Distribution(self.graph, known)
        return Distribution(self.graph, known, *value.args, **value.kwds)

    def function(self, original: Any) -> Any:
        """It calls the original for as long as no argument holds a stand-in."""
        if self.is_writable and (original is np.empty or original is np.empty_like):
            return functools.partial(self._empty, original)
        if original is np.fromiter:
            return self._from_iterable
        if is_integrator(original):
            return lambda *arguments, **keywords: self.data(self.integrators.call(original, *arguments, **keywords))
        if (rule := self._rule(original)) is None:
            return original

        def call(*arguments: Any, **keywords: Any) -> Any:
            values = (*arguments, *keywords.values())
            if not (holds_traced(values) or isinstance(original, np.ufunc) and any(map(is_of_objects, values))):
                return self.data(original(*arguments, **keywords))
            if (place := linear_place(original, arguments, keywords)) is not None:
                return apply_linear(self.graph, original, place, arguments, keywords)
            return rule(*arguments, **keywords)

        return Wrapped(original, call)

    def _rule(self, function: Any) -> Callable[..., Any] | None:
        graph, name = self.graph, str(getattr(function, "__name__", ""))

        def is_of(module: Any) -> bool:
            return getattr(module, name, None) is function

        def lifted(value: Any) -> Any:
            return lift(graph, value) if holds_traced(value) or is_of_objects(value) else value

        if isinstance(function, np.ufunc):
            return lambda *values, **keywords: function(*map(lifted, values), **keywords)
        if is_of(np):
            return lambda *values, **keywords: call_function(graph, function, values, keywords)
        if function is np.linalg.norm:
            return functools.partial(norm, graph)
        if name == "polyval" and is_of(np.polynomial.polynomial):
            return lambda x, c: polyval(graph, c[::-1], x)
        if name in MATH_FUNCTIONS and is_of(math):
            return lambda *values: MATH_FUNCTIONS[name](*map(lifted, values))
        if name in CMATH_FUNCTIONS and is_of(cmath):
            return lambda z: CMATH_FUNCTIONS[name](z.astype(complex))
        if name in SCIPY_FUNCTIONS and is_of(sys.modules.get("scipy.special")):
            return lambda x, *rest, **keywords: SCIPY_FUNCTIONS[name](lift(graph, x), *rest, **keywords)
        if name in ("convolve", "fftconvolve", "oaconvolve") and is_of(sys.modules.get("scipy.signal")):
            return functools.partial(convolve, graph)
        return functools.partial(self._on_plain_numbers, function) if package_of(function) == "scipy" else None

    def _on_plain_numbers(self, function: Any, *arguments: Any, **keywords: Any) -> Any:
        arguments, keywords = plain(arguments), {name: plain(value) for name, value in keywords.items()}
        if holds_traced([arguments, *keywords.values()]):
            self.graph.refuse(f"boxbound has no `{getattr(function, '__name__', type(function).__name__)}`")
        return self.data(function(*arguments, **keywords))

    def _empty(self, function: Any, like: Any, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(like, Traced):
            like = np.empty(like.shape, like.dtype)
        result = writable(self.graph, function(like, *arguments, **keywords))
        if isinstance(result, Traced):
            result[...] = unset(self.graph)
        return result

    def _from_iterable(self, iterable: Any, dtype: Any, count: int = -1) -> Any:
        values = list(itertools.islice(iterable, None if count < 0 else count))
        return (
            array(self.graph, values, dtype) if holds_traced(values) else self.data(np.fromiter(values, dtype, count))
        )

    def _extreme(self, builtin: Any, name: str, *arguments: Any, **keywords: Any) -> Any:
        values = arguments if len(arguments) > 1 else list(*arguments)
        if keywords or not holds_traced(values) or any(isinstance(value, list | tuple) for value in values):
            return builtin(values, **keywords)
        operands = [lift(self.graph, value) for value in values]
        if any(operand.size != 1 or operand.kind not in "if" for operand in operands):
            return builtin(values)
        return functools.reduce(lambda a, b: record(name, "f", a, b), operands)

    def vectorize(self, pyfunc: Any, otypes: Any = None, *, excluded: Any = None) -> Any:
        def call(*arguments: Any, **keywords: Any) -> Any:
            def cells(key: Any, value: Any) -> Any:
                is_whole = key in (excluded or ()) or not holds_traced(value)
                return value if is_whole else lift(self.graph, value).as_objects()

            # Given objects, NumPy's own makes the calls and converts nothing.
            results = np.vectorize(pyfunc, [object], excluded=excluded)(
                *itertools.starmap(cells, enumerate(arguments)), **{k: cells(k, v) for k, v in keywords.items()}
            )
            results = np.asarray(results, dtype=object)
            # Without `otypes`, every result is converted to the type of the first.
            dtype = np.dtype(otypes[0]) if otypes else lift(self.graph, results.flat[0]).dtype
            if not holds_traced(results):
                return self.data(results.astype(dtype))
            if dtype.kind in "bi" and lift(self.graph, results).kind in "fc":
                self.graph.refuse("np.vectorize may cut its results to integers, since the first is one; give `otypes`")
            return array(self.graph, results, dtype)

        return call
