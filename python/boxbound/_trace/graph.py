"""Every number that a traced call computes, and what it was computed from.

Each number is an element, known by its index. A traced array is an array of such indices, so
NumPy itself does all slicing, reshaping and joining, and views share their cells as they should.
"""

import struct
import time
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .operations import OPERATIONS

#: An `unknown` element stands for a number that the trace could not follow. It does harm only if it is used.
#: A `state` and the `time` are the arguments of the rates of an ODE.
NAMES = ["constant", "parameter", "state", "time", "unknown", *OPERATIONS]
CODES = {name: code for code, name in enumerate(NAMES)}
CONSTANT, PARAMETER, STATE, TIME, UNKNOWN = range(5)
SOLUTION = CODES["solution"]
#: On constants, these give a real constant that is what NumPy's function gives.
FOLDED = {name for name, operation in OPERATIONS.items() if operation.text and "complex" not in name} - {"lambertw"}
#: At 33 bytes each.
MOST_ELEMENTS = 50_000_000
#: A function without loops has fewer single numbers than this. It is traced whatever the time limit.
UNTIMED_SINGLES = 1000
ALL_BITS, HALF_OF_THE_BITS = 2**64 - 1, 2**32 - 1


class Untraceable(Exception):
    """Its text says what the function does that a proof cannot follow."""


class Abandoned(BaseException):
    """A limit is reached. It passes through the function's own `except Exception`."""


def mixed(digest: Any, more: Any) -> Any:
    """One round of a 64-bit hash, which is the same for Python's integers and for arrays."""
    digest = ((digest ^ more) * 0x9E3779B97F4A7C15) & ALL_BITS
    digest = ((digest ^ (digest >> 32)) * 0xD6E8FEB86659FD93) & ALL_BITS
    return digest ^ (digest >> 32)


SEEDS = [mixed(1, code << 8) for code in range(len(NAMES))]


class Graph:
    """Element 0 is the constant zero, so that NumPy's functions that pad with zeros work on indices."""

    def __init__(self, deadline: float) -> None:
        self.size, self.deadline = 0, deadline
        self.code = np.zeros(0, np.uint8)
        self.operands = [np.zeros(0, np.int32) for _ in range(3)]
        #: The value of a constant, or the number of a parameter, a state or a reason.
        self.value = np.zeros(0)
        #: Equal for elements that were computed in the same way from the same numbers.
        self.digest = np.zeros(0, np.uint64)
        #: Equal for elements that differ only in their constants and parameters. No proof rests on it.
        self.form = np.zeros(0, np.uint32)
        self.reasons: list[str] = []
        #: Why the present call cannot be followed. It is kept here since the function may catch the exception.
        self.refusal: str | None = None
        #: Says which way Python's `if` goes on an element.
        self.decide: Callable[[int], bool] = lambda _: self.refuse("it keeps a parameter from one call to the next")
        #: The stand-ins that ufuncs have returned for single numbers.
        self.results: dict[Any, Any] = {}
        self._singles: dict[int, Any] = {}
        self.leaf(CONSTANT, 0.0)

    def refuse(self, why: str) -> NoReturn:
        self.refusal = self.refusal or why
        raise Untraceable(why)

    def check_the_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise Abandoned("following its loops and branches takes too much of the time limit")

    def leaf(self, code: int, value: float) -> Any:
        digest = mixed(SEEDS[code], struct.unpack("Q", struct.pack("d", value))[0])
        return self._single(code, digest, code, (), value)

    def unknown(self, why: str) -> Any:
        if why not in self.reasons:
            self.reasons.append(why)
        return self.leaf(UNKNOWN, self.reasons.index(why))

    def constants(self, values: Any) -> Any:
        """The elements for an array of real or complex numbers."""
        if values.dtype.kind == "c":
            return self.apply("complex", self.constants(values.real), self.constants(values.imag))
        if values.ndim == 0:
            return self.leaf(CONSTANT, float(values))
        flat = np.array(values, dtype=float).ravel()
        cells = self._allocate(flat.size)
        self.value[cells], self.digest[cells] = flat, mixed(SEEDS[CONSTANT], flat.view(np.uint64))
        return np.arange(cells.start, cells.stop, dtype=np.int32).reshape(values.shape)

    def apply(self, name: str, *operands: Any) -> Any:
        """The elements of an operation on arrays of elements, which are broadcast."""
        if name not in FOLDED or not all(self._has_constants(operand) for operand in operands):
            return self._applied(CODES[name], operands)
        # A call in which all points take a constant branch computes on plain numbers. Others must agree with it.
        values = np.asarray(OPERATIONS[name].compute(*(self.value[operand] for operand in operands)))
        is_constant = np.all(np.broadcast_arrays(*(self.code[operand] == CONSTANT for operand in operands)), axis=0)
        return np.where(is_constant, self.constants(values), self._applied(CODES[name], operands))[()]

    def _has_constants(self, elements: Any) -> bool:
        return bool((self.code[elements] == CONSTANT).any() if elements.ndim else self.code.item(elements) == CONSTANT)

    def _applied(self, code: int, operands: tuple[Any, ...]) -> Any:
        digest = form = SEEDS[code]
        for operand in operands:
            if operand.ndim:
                digest, form = mixed(digest, self.digest[operand]), mixed(form, self.form[operand].astype(np.uint64))
            else:
                digest, form = mixed(digest, self.digest.item(operand)), mixed(form, self.form.item(operand))
        if isinstance(digest, int):
            return self._single(code, digest, form & HALF_OF_THE_BITS, operands, 0.0)
        cells = self._allocate(digest.size)
        self.code[cells], self.digest[cells], self.form[cells] = code, digest.ravel(), np.ravel(form)
        for column, operand in zip(self.operands, operands, strict=False):
            column[cells].reshape(digest.shape)[...] = operand
        return np.arange(cells.start, cells.stop, dtype=np.int32).reshape(digest.shape)

    def operands_of(self, elements: Any, code: int) -> list[Any]:
        arity = OPERATIONS[NAMES[code]].arity if code > UNKNOWN else 0
        return [column[elements] for column in self.operands[:arity]]

    def reaches(self, elements: Any, code: int) -> bool:
        """Whether any of the elements has this code, or is computed from one that has."""
        is_seen, front = np.zeros(self.size, bool), np.unique(elements)
        while front.size:
            if (self.code[front] == code).any():
                return True
            is_seen[front] = True
            # An operand that an element does not have is element 0.
            front = np.unique([column[front] for column in self.operands])
            front = front[~is_seen[front]]
        return False

    def first_alike(self, element: Any) -> int:
        """The same index in every call, though an array gets new elements each time."""
        return int(self._singles.setdefault(self.digest.item(element), element))

    def _single(self, code: int, digest: int, form: int, operands: tuple[Any, ...], value: float) -> Any:
        """A loop over points is run many times, so each of its elements is stored once."""
        if digest not in self._singles:
            if len(self._singles) > UNTIMED_SINGLES:
                self.check_the_time()
            at = self._allocate(1).start
            self.code[at], self.digest[at], self.form[at], self.value[at] = code, digest, form, value
            for column, operand in zip(self.operands, operands, strict=False):
                column[at] = operand
            self._singles[digest] = np.int32(at)
        return self._singles[digest]

    def _allocate(self, count: int) -> slice:
        start, end = self.size, self.size + count
        if end > MOST_ELEMENTS:
            self.refuse(f"it computes more than {MOST_ELEMENTS:,} numbers")
        if end > len(self.code):

            def grown(column: Any) -> Any:
                larger = np.zeros(min(max(2 * end, 4096), MOST_ELEMENTS), column.dtype)
                larger[:start] = column[:start]
                return larger

            self.code, self.value, self.digest, self.form = map(grown, (self.code, self.value, self.digest, self.form))
            self.operands = [grown(column) for column in self.operands]
        self.size = end
        return slice(start, end)
