"""Copies a function so that the names it looks up lead to versions that take stand-ins.

`float`, `max`, the math module, `np.array` and scipy.stats cannot be taught about a new type. So the
copy gets globals of its own, as do the functions that it calls. No module and no original is changed.
"""

import builtins
import cmath
import contextlib
import dis
import functools
import itertools
import math
import sys
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .array import FUNCTIONS, Traced, call_function, holds_traced, is_of_objects, lift, plain, record, writable
from .distributions import CURVES, Distribution
from .functions import array, convolve, unset
from .graph import Graph
from .linear import apply_linear, linear_place
from .special import CMATH_FUNCTIONS, MATH_FUNCTIONS, SCIPY_FUNCTIONS

#: The code of these packages is run as it is.
LIBRARIES = {"numpy", "scipy", "pandas", "matplotlib", __name__.partition(".")[0], *sys.stdlib_module_names}
#: A larger global array is not made writable, and a longer list or dict is not looked into.
LARGEST_GLOBAL, LARGEST_CONTAINER = 1_000_000, 100


def package_of(value: Any) -> str:
    return str(getattr(value, "__module__", None)).partition(".")[0]


def is_plain_object(value: Any) -> bool:
    """Of a class of the user's, with all of its state in its `__dict__`."""
    kinds = type(value).__mro__[:-1]
    if not kinds or any(package_of(kind) in LIBRARIES or {"__slots__", "__del__"} & {*vars(kind)} for kind in kinds):
        return False
    try:
        # This fails for a type that is written in C, or derived from one.
        return hasattr(object.__new__(type(value)), "__dict__") and not isinstance(value, type)
    except TypeError:
        return False


def codes_within(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from codes_within(constant)


@functools.lru_cache(maxsize=256)
def has_except_clause(code: types.CodeType) -> bool:
    """A `with` statement handles exceptions too, but starts by calling its manager."""
    names = [instruction.opname for instruction in dis.get_instructions(code)]
    is_bare = ("PUSH_EXC_INFO", "POP_TOP") in itertools.pairwise(names) or "SETUP_FINALLY" in names
    return is_bare or "CHECK_EXC_MATCH" in names


class Module:
    def __init__(self, original: types.ModuleType, substitute: Callable[[Any], Any]) -> None:
        self.__original, self.__substitute = original, substitute

    def __getattr__(self, name: str) -> Any:
        value = self.__dict__[name] = self.__substitute(getattr(self.__original, name))
        return value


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
    complex: number_type(complex, lambda real, imag=0.0: real + 1j * imag),
}


class Substitution:
    """The copies for one call. If `is_writable`, arrays of floats are stand-ins from the start."""

    def __init__(self, graph: Graph, is_writable: bool) -> None:
        self.graph, self.is_writable = graph, is_writable
        self.has_except_clause = False
        self._made: dict[int, tuple[Any, Any]] = {}
        self._is_within_object = False
        self._globals: dict[int, dict[str, Any]] = {}
        self._builtins = vars(builtins) | {
            "float": NUMBER_TYPES[float],
            "complex": NUMBER_TYPES[complex],
            "min": functools.partial(self._extreme, min, "fmin"),
            "max": functools.partial(self._extreme, max, "fmax"),
            "isinstance": lambda value, kinds: isinstance(specimen(value), kinds),
            "hasattr": lambda value, name: hasattr(specimen(value), name),
            "__import__": lambda *arguments: self.of(__import__(*arguments)),
        }

    def of(self, value: Any) -> Any:
        """The substitute for a function, a module or any other value."""
        if id(value) not in self._made:
            # The original is kept, so that its id is not used again.
            self._made[id(value)] = value, self._make(value)
        return self._made[id(value)][1]

    def of_model(self, function: Any) -> Any:
        """The function to be fitted may be an object with `__call__`."""
        copy = self.of(function)
        return vars(copy).get("__call__", copy) if is_plain_object(copy) else copy

    def has_raised(self, error: Exception) -> bool:
        """Whether an error comes from the function's own `raise` or `assert`, which rules those parameters out."""
        place = error.__traceback__
        while place and place.tb_next:
            place = place.tb_next
        if place is None or error.__context__ or place.tb_frame.f_builtins is not self._builtins:
            return False
        return dis.opname[place.tb_frame.f_code.co_code[place.tb_lasti]] == "RAISE_VARARGS"

    def data(self, value: Any) -> Any:
        """The substitute for `x`, or for what NumPy returns."""
        if not self.is_writable:
            return value
        if type(value) is dict:
            return {key: writable(self.graph, column) for key, column in value.items()}
        if type(value).__name__ == "DataFrame":
            return Table(value, self.data)
        return writable(self.graph, value.to_numpy() if type(value).__name__ == "Series" else value)

    def _make(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            is_opaque = value.__name__ in sys.stdlib_module_names and value not in (math, cmath)
            return value if is_opaque else Module(value, self.of)
        if isinstance(value, np.ndarray):
            return self.data(value) if value.size <= LARGEST_GLOBAL else value
        if isinstance(value, type):
            return self._vectorize if value is np.vectorize else self._type(value)
        if package_of(type(value)) == "scipy" and (distribution := self._distribution(value)):
            return distribution
        if isinstance(value, np.vectorize):
            return self._vectorize(self.of(value.pyfunc), value.otypes, excluded=value.excluded)
        if isinstance(value, functools.partial):
            return functools.partial(self.of(value.func), *map(self.of, value.args), **value.keywords)
        if isinstance(value, types.MethodType):
            if value.__name__ in CURVES and (distribution := self._distribution(value.__self__)):
                return getattr(distribution, value.__name__)
            return types.MethodType(
                self.of(value.__func__), self.of(value.__self__) if is_plain_object(value.__self__) else value.__self__
            )
        if isinstance(value, types.FunctionType) and package_of(value) not in LIBRARIES:
            return self._copy(value)
        if type(value) in (dict, list, set):
            return self._container(value)
        if is_plain_object(value) and not self._is_within_object:
            return self._object(value)
        return self._library_function(value) if callable(value) else value

    def _container(self, value: Any) -> Any:
        """A copy, so that a cache or a log of the user's is left without stand-ins."""
        copy = value.copy()
        self._made[id(value)] = value, copy
        if len(value) <= LARGEST_CONTAINER and not isinstance(value, set):
            for key in value if isinstance(value, dict) else range(len(value)):
                copy[key] = self.of(value[key])
        return copy

    def _object(self, value: Any) -> Any:
        """A copy, whose methods are copied when they are called. Objects within it stay as they are."""
        copy = object.__new__(type(value))
        self._made[id(value)] = value, copy

        def bound(method: Any) -> Any:
            return lambda *arguments, **keywords: self.of(method)(copy, *arguments, **keywords)

        members = {name: member for kind in reversed(type(value).__mro__) for name, member in vars(kind).items()}
        vars(copy).update({name: bound(each) for name, each in members.items() if isinstance(each, types.FunctionType)})
        self._is_within_object = True
        vars(copy).update({name: self.of(each) for name, each in vars(value).items()})
        self._is_within_object = False
        return copy

    def _type(self, value: type) -> Any:
        if value in (np.poly1d, np.polynomial.Polynomial):
            order = 1 if value is np.poly1d else -1

            def polynomial(coefficients: Any, *rest: Any, **keywords: Any) -> Any:
                if rest or keywords or not holds_traced(coefficients):
                    return value(coefficients, *rest, **keywords)
                return lambda x: FUNCTIONS["polyval"](self.graph, coefficients[::order], x)

            return Wrapped(value, polynomial)
        return next((made for original, made in NUMBER_TYPES.items() if value is original), value)

    def _distribution(self, value: Any) -> Distribution | None:
        original = getattr(value, "dist", value)
        known = getattr(sys.modules.get("scipy.stats"), str(getattr(original, "name", "")), None)
        if type(known) is not type(original):
            return None
        if original is value:
            return Distribution(self.graph, known)
        return Distribution(self.graph, known, *value.args, **value.kwds)

    def _copy(self, function: types.FunctionType) -> Any:
        original = function.__globals__
        if id(original) not in self._globals:
            self._globals[id(original)] = original | {"__builtins__": self._builtins}
        namespace, cells = self._globals[id(original)], function.__closure__ or ()
        closure = tuple(self._made.setdefault(id(cell), (cell, types.CellType()))[1] for cell in cells)
        copy = types.FunctionType(function.__code__, namespace, function.__name__, None, closure)
        # It may refer to itself.
        self._made[id(function)] = function, copy
        vars(copy).update({name: self.of(value) for name, value in vars(function).items() if name != "__wrapped__"})
        copy.__defaults__ = tuple(map(self.of, function.__defaults__ or ()))
        copy.__kwdefaults__ = {name: self.of(value) for name, value in (function.__kwdefaults__ or {}).items()}
        for cell, new in zip(cells, closure, strict=True):
            # A cell is empty until its variable is set.
            with contextlib.suppress(ValueError):
                new.cell_contents = self.of(cell.cell_contents)
        for code in codes_within(function.__code__):
            self.has_except_clause |= has_except_clause(code)
            namespace.update({name: self.of(original[name]) for name in code.co_names if name in original})
        return copy

    def _library_function(self, function: Any) -> Any:
        graph, name = self.graph, str(getattr(function, "__name__", ""))

        def is_of(module: Any) -> bool:
            return getattr(module, name, None) is function

        def lifted(value: Any) -> Any:
            return lift(graph, value) if holds_traced(value) or is_of_objects(value) else value

        rule: Callable[..., Any]
        if isinstance(function, np.ufunc):
            rule = lambda *values, **keywords: function(*map(lifted, values), **keywords)  # noqa: E731
        elif is_of(np):
            if self.is_writable and name in ("empty", "empty_like"):
                return functools.partial(self._empty, function)
            rule = lambda *values, **keywords: call_function(graph, function, values, keywords)  # noqa: E731
        elif name == "norm" and is_of(np.linalg):
            rule = functools.partial(FUNCTIONS["linalg.norm"], graph)
        elif name == "polyval" and is_of(np.polynomial.polynomial):
            rule = lambda x, c: FUNCTIONS["polyval"](graph, c[::-1], x)  # noqa: E731
        elif name in MATH_FUNCTIONS and is_of(math):
            rule = lambda *values: MATH_FUNCTIONS[name](*map(lifted, values))  # noqa: E731
        elif name in CMATH_FUNCTIONS and is_of(cmath):
            rule = lambda z: CMATH_FUNCTIONS[name](z.astype(complex))  # noqa: E731
        elif name in SCIPY_FUNCTIONS and is_of(sys.modules.get("scipy.special")):
            rule = lambda x, *rest, **keywords: SCIPY_FUNCTIONS[name](lift(graph, x), *rest, **keywords)  # noqa: E731
        elif name in ("convolve", "fftconvolve", "oaconvolve") and is_of(sys.modules.get("scipy.signal")):
            rule = functools.partial(convolve, graph)
        elif package_of(function) == "scipy":
            rule = functools.partial(self._on_plain_numbers, function)
        else:
            return function

        def call(*arguments: Any, **keywords: Any) -> Any:
            values = (*arguments, *keywords.values())
            if holds_traced(values) or isinstance(function, np.ufunc) and any(map(is_of_objects, values)):
                if (place := linear_place(function, arguments, keywords)) is not None:
                    return apply_linear(graph, function, place, arguments, keywords)
                return rule(*arguments, **keywords)
            return self.data(function(*arguments, **keywords))

        return Wrapped(function, call)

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

    def _extreme(self, builtin: Any, name: str, *arguments: Any, **keywords: Any) -> Any:
        values = arguments if len(arguments) > 1 else list(*arguments)
        if keywords or not holds_traced(values) or any(isinstance(value, list | tuple) for value in values):
            return builtin(values, **keywords)
        operands = [lift(self.graph, value) for value in values]
        if any(operand.size != 1 or operand.kind not in "if" for operand in operands):
            return builtin(values)
        return functools.reduce(lambda a, b: record(name, "f", a, b), operands)

    def _vectorize(self, pyfunc: Any, otypes: Any = None, *, excluded: Any = None) -> Any:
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
