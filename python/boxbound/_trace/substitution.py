"""Copies a function so that the names it looks up lead to versions that take stand-ins.

The copy gets globals of its own, as do the functions that it calls. No module and no original is changed.
"""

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

from .distributions import CURVES
from .library import Library, package_of
from .tight import TightLibrary

#: The code of these packages is run as it is.
LIBRARIES = {"numpy", "scipy", "pandas", "matplotlib", __name__.partition(".")[0], *sys.stdlib_module_names}
#: A larger global array is not made writable, and a longer list or dict is not looked into.
LARGEST_GLOBAL, LARGEST_CONTAINER = 1_000_000, 100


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
    return is_bare or "CHECK_EXC_MATCH" in names or "suppress" in code.co_names


class Module:
    def __init__(self, original: types.ModuleType, substitute: Callable[[Any], Any]) -> None:
        self.__original, self.__substitute = original, substitute

    def __getattr__(self, name: str) -> Any:
        value = self.__dict__[name] = self.__substitute(getattr(self.__original, name))
        return value


class Substitution:
    """The copies for one call."""

    def __init__(self, library: Library | TightLibrary) -> None:
        self.library = library
        self.has_except_clause = False
        self._made: dict[int, tuple[Any, Any]] = {}
        self._is_within_object = False
        self._globals: dict[int, dict[str, Any]] = {}
        self._builtins = library.builtins | {"__import__": lambda *arguments: self.of(__import__(*arguments))}

    def of(self, value: Any) -> Any:
        """The substitute for a function, a module or any other value."""
        if id(value) not in self._made:
            # The original is kept, so that its id is not used again.
            self._made[id(value)] = value, self._make(value)
        return self._made[id(value)][1]

    def of_model(self, function: Any) -> Any:
        """The function to be fitted is followed wherever it comes from. It may be an object with `__call__`."""
        if isinstance(function, types.FunctionType):
            return self._copy(function)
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

    def _make(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            is_opaque = value.__name__ in sys.stdlib_module_names and value not in (math, cmath)
            return value if is_opaque else Module(value, self.of)
        if isinstance(value, np.ndarray):
            return self.library.data(value) if value.size <= LARGEST_GLOBAL else value
        if isinstance(value, type):
            return self.library.class_(value)
        if package_of(type(value)) == "scipy" and (distribution := self.library.distribution(value)):
            return distribution
        if isinstance(value, np.vectorize):
            return self.library.vectorize(self.of(value.pyfunc), value.otypes, excluded=value.excluded)
        if isinstance(value, functools.partial):
            return functools.partial(self.of(value.func), *map(self.of, value.args), **value.keywords)
        if isinstance(value, types.MethodType):
            if value.__name__ in CURVES and (distribution := self.library.distribution(value.__self__)):
                return getattr(distribution, value.__name__)
            if package_of(value) in LIBRARIES:
                return value
            owner = value.__self__
            return types.MethodType(self.of(value.__func__), self.of(owner) if is_plain_object(owner) else owner)
        if isinstance(value, types.FunctionType) and package_of(value) not in LIBRARIES:
            return self._copy(value)
        if type(value) in (dict, list, set):
            return self._container(value)
        if is_plain_object(value) and not self._is_within_object:
            return self._object(value)
        return self.library.function(value) if callable(value) else value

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
