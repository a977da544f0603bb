"""The stand-in for a parameter, and for each number or array that is computed from one."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .graph import CODES, CONSTANT, SOLUTION, Graph

#: NumPy's kinds of number, each of which can hold those before it.
KINDS = "bifc"
DTYPES = {"b": np.dtype(bool), "i": np.dtype(int), "f": np.dtype(float), "c": np.dtype(complex)}
#: What stands for the ufuncs of NumPy and SciPy, and for NumPy's other functions, by name. Other modules fill these.
UFUNCS: dict[str, Callable[..., Any]] = {}
FUNCTIONS: dict[str, Callable[..., Any]] = {}
#: Functions that return a view, write to an argument or call one, and so cannot work on a plain copy.
KEEP_STAND_INS: set[str] = set()
#: Methods of an array that are a function of NumPy's with the array as its first argument.
METHODS = set(
    "all any clip conj conjugate copy cumprod cumsum diagonal dot max mean min prod ravel repeat squeeze std sum "
    "swapaxes take trace var".split()
)
ROUNDS = "it rounds a parameter, or uses it as an index or a count"
VARYING_LENGTH = "it selects points by a parameter, and uses more than each point's own value"


class Traced(NDArrayOperatorsMixin):
    """Behaves as NumPy's array would, or with no dimensions as its scalar.

    `x[x < a]` has a length that depends on `a`. It keeps all of the elements of `x`, and has the
    condition as its `mask`. It can only be computed with point by point, and assigned under that mask.
    """

    # pandas leaves an operation to the operand with the higher priority.
    __array_priority__ = __pandas_priority__ = 10_000

    def __init__(self, graph: Graph, elements: Any, kind: str = "f", mask: Any = None) -> None:
        self.graph, self.elements, self.kind, self.mask = graph, elements, kind, mask

    @property
    def whole(self) -> Any:
        """The elements, for any use that is not point by point."""
        return self.elements if self.mask is None else self.graph.refuse(VARYING_LENGTH)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.whole.shape)

    @property
    def size(self) -> int:
        return int(self.whole.size)

    @property
    def ndim(self) -> int:
        return int(self.elements.ndim) if self.mask is None else 1

    @property
    def dtype(self) -> Any:
        return DTYPES[self.kind]

    def numbers(self) -> Any:
        """Its values if they depend on no parameter, and otherwise None. They are a copy, so they are read-only."""
        graph, elements = self.graph, self.elements
        if not elements.ndim and self.kind != "c" and graph.code.item(elements) != CONSTANT:
            return None
        if self.mask is not None or elements.size and self.kind != "c" and graph.code[elements.flat[0]] != CONSTANT:
            return None
        is_pair = graph.code[elements] == CODES["complex"]
        real, imag = np.where(is_pair, graph.operands[0][elements], elements), graph.operands[1][elements] * is_pair
        if (graph.code[real] != CONSTANT).any() or (graph.code[imag] != CONSTANT).any():
            return None
        values = np.array(graph.value[real] + 1j * graph.value[imag] if self.kind == "c" else graph.value[real])
        values = values.astype(self.dtype)
        values.flags.writeable = False
        return values[()]

    def with_elements(self, elements: Any) -> Any:
        """An array of its kind. A single constant becomes a plain number."""
        result = Traced(self.graph, elements, self.kind)
        return result if elements.ndim else plain(result)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
        # A loop with a test in it is run many times, and mostly repeats itself.
        key = (ufunc, method, *map(scalar_key, inputs))
        if keywords or None in key:
            return self._ufunc(ufunc, method, inputs, keywords)
        if key not in self.graph.results:
            self.graph.results[key] = self._ufunc(ufunc, method, inputs, keywords)
        return self.graph.results[key]

    def _ufunc(self, ufunc: Any, method: str, inputs: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        target, condition = keywords.pop("out", [None])[0], keywords.pop("where", True)
        if method == "at":
            self.graph.refuse(f"boxbound has no `{ufunc.__name__}.at`")
        result = call_ufunc(self.graph, ufunc, method, inputs, keywords)
        if condition is not True:
            unset = Traced(self.graph, self.graph.unknown("it uses cells that were never set"))
            result = FUNCTIONS["where"](self.graph, condition, result, unset if target is None else target)
        if isinstance(target, Traced) and target.ndim:
            if target.mask is not None:
                return result
            target[...] = result
            return target
        if target is not None and not holds_traced(values := plain(result)) and np.ndim(target):
            target[...] = values
            return target
        # A plain array cannot hold the result. `y += ...` does without that, since it binds `y` to what is returned.
        if target is not None and target is not inputs[0] and condition is True:
            self.graph.refuse("it writes what depends on a parameter into a plain array")
        return result

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return call_function(self.graph, function, arguments, keywords)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if (values := self.numbers()) is not None:
            return np.array(values, dtype) if copy else np.asarray(values, dtype)
        if dtype is not None and np.dtype(dtype) != object or self.kind == "b":
            self._refuse_plain_use()
        return self.as_objects()

    def _refuse_plain_use(self) -> NoReturn:
        what = "the solution of an ODE" if self.graph.reaches(self.elements, SOLUTION) else "a parameter"
        self.graph.refuse(f"it hands {what} to code that needs plain numbers")

    def as_objects(self) -> Any:
        objects = np.empty(self.shape, object)
        for index in np.ndindex(self.shape):
            objects[index] = self.with_elements(self.elements[index])
        return objects

    def __getitem__(self, index: Any) -> Any:
        if (mask := self._mask_of(index)) is not None:
            return Traced(self.graph, self.whole.copy(), self.kind, mask.copy())
        return self.with_elements(self.whole[self._plain_index(index)])

    def __setitem__(self, index: Any, value: Any) -> None:
        value = lift(self.graph, value)
        if KINDS.index(value.kind) > KINDS.index(self.kind):
            self.graph.refuse(f"it assigns to an array of type {self.dtype}, which cuts off a part of each number")
        if (mask := self._mask_of(index)) is None:
            self.whole[self._plain_index(index)] = value.whole
        elif value.size == 1 if value.mask is None else is_same(self.graph, value.mask, mask):
            self.whole[...] = self.graph.apply("where", mask, value.elements, self.elements)
        else:
            self.graph.refuse(VARYING_LENGTH)

    def _mask_of(self, index: Any) -> Any:
        """The elements of an index that is a condition on parameters."""
        index = index[0] if isinstance(index, tuple) and len(index) == 1 else index
        if isinstance(index, Places):
            index = index.condition
        if isinstance(index, Traced) and index.kind == "b" and index.shape == self.shape and index.numbers() is None:
            return index.elements
        return None

    def _plain_index(self, index: Any) -> Any:
        index = plain(index)
        return self.graph.refuse(ROUNDS) if holds_traced(index) else index

    def __len__(self) -> int:
        return len(self.whole)

    def __iter__(self) -> Iterator[Any]:
        return map(self.with_elements, self.whole)

    def __bool__(self) -> bool:
        if (values := self.numbers()) is not None:
            return bool(values)
        if self.size != 1:
            raise ValueError("the truth value of an array with more than one element is ambiguous")
        return self.graph.decide(self.graph.first_alike(self.elements.flat[0]))

    def __float__(self) -> float:
        if (values := self.numbers()) is not None:
            return float(values)
        self._refuse_plain_use()

    def __complex__(self) -> complex:
        return complex(float(self))

    def _round(self, *_: Any) -> NoReturn:
        self.graph.refuse(ROUNDS)

    def __int__(self) -> int:
        return int(bool(self)) if self.kind == "b" else self._round()

    __round__ = __floor__ = __ceil__ = __trunc__ = _round

    def __hash__(self) -> int:
        self.graph.refuse("it uses a parameter as a key, as a cache does")

    def __format__(self, _: str) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return "<traced by boxbound>"

    def __copy__(self) -> "Traced":
        return Traced(self.graph, self.elements.copy(), self.kind, self.mask)

    def __deepcopy__(self, _: Any) -> "Traced":
        return self.__copy__()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in METHODS:
            return functools.partial(getattr(np, name), self)
        if name in ("real", "imag", "T"):
            return getattr(np, "transpose" if name == "T" else name)(self)
        if name in ("reshape", "transpose", "flatten"):
            return lambda *shape, **order: self.with_elements(getattr(self.whole, name)(*shape, **order))
        if (values := self.numbers()) is not None:
            return getattr(values, name)
        # A ufunc calls the method of its own name on each cell of an array of objects.
        if name in UFUNCS and hasattr(np, name):
            return functools.partial(getattr(np, name), self)
        self.graph.refuse(f"it uses `.{name}` of what depends on a parameter")

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        dtype = np.dtype(dtype)
        if dtype.kind == "O":
            return self.as_objects()
        if dtype in DTYPES.values() and KINDS.index(dtype.kind) >= KINDS.index(self.kind):
            is_kept = not copy and dtype.kind == self.kind
            return self if is_kept else Traced(self.graph, self.elements.copy(), dtype.kind, self.mask)
        if (values := self.numbers()) is not None:
            return values.astype(dtype)
        return self != 0 if dtype.kind == "b" else self.graph.refuse(f"it converts a parameter to {dtype}")

    def fill(self, value: Any) -> None:
        self[...] = value

    def item(self, *index: Any) -> Any:
        return self.with_elements(np.int32(self.whole.item(*index)))

    def tolist(self) -> Any:
        return self.as_objects().tolist()

    # What is computed from a Series of pandas would be one too.
    def to_numpy(self) -> "Traced":
        return self

    values = iloc = property(to_numpy)
    add, sub, mul = NDArrayOperatorsMixin.__add__, NDArrayOperatorsMixin.__sub__, NDArrayOperatorsMixin.__mul__
    div, pow = NDArrayOperatorsMixin.__truediv__, NDArrayOperatorsMixin.__pow__


class Places:
    """What `np.where(x < a)` returns. It serves only as an index."""

    def __init__(self, condition: Traced, is_one_axis: bool = False) -> None:
        self.condition, self.is_one_axis = condition, is_one_axis

    def __getitem__(self, axis: int) -> "Places":
        if axis != 0 or self.condition.ndim != 1 or self.is_one_axis:
            self.condition.graph.refuse(VARYING_LENGTH)
        return Places(self.condition, True)


def scalar_key(value: Any) -> Any:
    """What tells a single number from others, or None for an array."""
    if type(value) is Traced:
        return None if value.elements.ndim else (value.graph, value.kind, int(value.elements))
    value = value[()] if type(value) is np.ndarray and not value.ndim else value
    return (type(value), value) if isinstance(value, float | int) else None


def is_same(graph: Graph, these: Any, those: Any) -> bool:
    return these is those or np.array_equal(graph.digest[these], graph.digest[those])


def is_of_objects(value: Any) -> bool:
    return getattr(getattr(value, "dtype", None), "kind", None) == "O"


def holds_traced(value: Any) -> bool:
    if isinstance(value, Traced):
        return True
    if isinstance(value, list | tuple):
        return any(map(holds_traced, value))
    return isinstance(value, np.ndarray) and value.dtype.kind == "O" and any(map(holds_traced, value.flat))


def plain(value: Any) -> Any:
    """With plain numbers in place of each stand-in that depends on no parameter."""
    if isinstance(value, Traced):
        values = value.numbers()
        return value if values is None else values
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    return value


def writable(graph: Graph, value: Any) -> Any:
    """With a stand-in in place of each array of floats, so that it can be assigned what depends on a parameter."""
    if type(value) is np.ndarray and value.ndim and value.dtype in (DTYPES["f"], DTYPES["c"]):
        return lift(graph, value)
    if type(value) in (list, tuple) and value and isinstance(value[0], np.ndarray):
        return type(value)(writable(graph, each) for each in value)
    return value


def lift(graph: Graph, value: Any) -> Traced:
    """A stand-in for a number, an array, or nested lists of them."""
    if isinstance(value, Traced):
        return value if value.graph is graph else graph.refuse("it keeps a parameter from one call to the next")
    if isinstance(value, float):
        return Traced(graph, graph.leaf(CONSTANT, value))
    if isinstance(value, list | tuple) and holds_traced(value):
        parts = [lift(graph, part) for part in value]
        return Traced(graph, np.array([part.whole for part in parts]), widest_kind(parts))
    if np.ma.isMaskedArray(value) and np.ma.is_masked(value) or isinstance(value, np.matrix):
        graph.refuse("it combines a parameter with a masked array or an np.matrix")
    array = np.asarray(value)
    if array.dtype.kind == "O" and all(isinstance(cell, Traced | int | float | complex) for cell in array.flat):
        cells = [lift(graph, cell if isinstance(cell, Traced | complex) else float(cell)) for cell in array.flat]
        elements = np.array([cell.whole for cell in cells], np.int32).reshape(array.shape)
        return Traced(graph, elements[()], widest_kind(cells))
    if array.dtype.kind not in "biufc":
        graph.refuse(f"it combines a parameter with values of type {array.dtype}")
    return Traced(graph, graph.constants(array), array.dtype.kind.replace("u", "i"))


def widest_kind(parts: list[Traced]) -> str:
    return max((part.kind for part in parts), key=KINDS.index, default="f")


def record(name: str, kind: str, *operands: Traced) -> Traced:
    """An operation point by point."""
    graph, mask = operands[0].graph, None
    for operand in operands:
        mask = operand.mask if mask is None else mask
    if mask is not None:
        for operand in operands:
            if not (operand.size == 1 if operand.mask is None else is_same(graph, operand.mask, mask)):
                graph.refuse(VARYING_LENGTH)
    return Traced(graph, graph.apply(name, *(operand.elements for operand in operands)), kind, mask)


def call_ufunc(graph: Graph, ufunc: Any, method: str, inputs: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    name = ufunc.__name__
    if not any(isinstance(each, Traced) and not each.elements.ndim for each in inputs):
        if not holds_traced(values := plain(inputs)) and not any(map(is_of_objects, values)):
            values = [np.asarray(value) if hasattr(value, "iloc") else value for value in values]
            return writable(graph, getattr(ufunc, method)(*values, **keywords))
    operands = [lift(graph, each) for each in inputs]
    if method == "reduce" and f"{name}.reduce" in FUNCTIONS:
        return FUNCTIONS[f"{name}.reduce"](graph, *operands, **{"axis": 0} | keywords)
    if method == "outer":
        first, second = operands
        method, operands = "__call__", [first.reshape(first.shape + (1,) * second.ndim), second]
    if keywords.get("dtype") in (float, np.float64) and widest_kind(operands) == "f":
        del keywords["dtype"]
    if name not in UFUNCS or method != "__call__" or keywords:
        graph.refuse(f"boxbound has no `{name}`" + (" in this form" if name in UFUNCS else ""))
    return UFUNCS[name](*operands)


def call_function(graph: Graph, function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    """One of NumPy's functions that is no ufunc."""
    name = function.__name__
    is_known = name in FUNCTIONS and getattr(np, name, None) is function
    if not (is_known and name in KEEP_STAND_INS):
        values, named = plain(tuple(arguments)), {key: plain(value) for key, value in keywords.items()}
        if not holds_traced([values, *named.values()]):
            return writable(graph, function(*values, **named))
    if not is_known:
        graph.refuse(f"boxbound has no `{name}`")
    return FUNCTIONS[name](graph, *arguments, **keywords)
