"""Turns arguments into the problem file and the table that say the same."""

import difflib
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from . import _native

#: What errors call the text that is made from the arguments, and a table in memory.
ARGUMENTS = "arguments"
DATA = "the data"
#: What a table in memory starts with, and what separates its rows and its cells.
ARRAYS, ROW_MARK, CELL_MARK = "\0boxbound arrays", "\x1e", "\x1f"
UNMARKED = str.maketrans(ROW_MARK + CELL_MARK, "  ")
#: What separates the values of an option that is repeated.
VALUE_MARK = "\0"
#: Options that give way to a parameter of the same name.
YIELDING_OPTIONS = {"lines", "columns", "cells", "date_order", "clock", "integer"}
YIELDING_OPTIONS |= {"loss", "loss_scale", "where", "derive", "absolute_sigma", "curve_out", "each", "table_out"}

Read = TypeVar("Read")


@dataclass(frozen=True)
class Request:
    """All that a process needs to set up a problem."""

    path: str
    text: bytes
    table: bytes | None
    options: dict[str, str]

    def problem(self) -> _native.Problem:
        return self._read(_native.Problem)

    def curves(self) -> _native.Curves:
        return self._read(_native.Curves)

    def _read(self, reader: Callable[[str, bytes, bytes | None, list[tuple[str, str]]], Read]) -> Read:
        pairs = [(name, each) for name, values in self.options.items() for each in values.split(VALUE_MARK)]
        try:
            return reader(self.path, self.text, self.table, pairs)
        except ValueError as error:
            # The user has not seen the text, so its line stands in for the place.
            lines = self.text.decode(errors="replace").split("\n")
            place = rf"--> {ARGUMENTS}:(\d+):\d+"
            raise ValueError(re.sub(place, lambda found: f"in {lines[int(found[1]) - 1][:300]}", str(error))) from None


def option_values(options: Mapping[str, Any]) -> dict[str, str]:
    def text(name: str, value: Any) -> str:
        if name == "derive" and isinstance(value, Mapping):
            value = [f"{quantity} = {formula}" for quantity, formula in value.items()]
        if isinstance(value, bool | np.bool_):
            return str(value).lower()
        if name == "integer" and isinstance(value, Iterable) and not isinstance(value, str):
            value = sorted(value)
        separator = VALUE_MARK if name == "derive" else ","
        return separator.join(map(str, value)) if isinstance(value, list | tuple) else str(value)

    texts = {name: text(name, value) for name, value in options.items() if value is not None}
    return {name: value for name, value in texts.items() if value or name not in ("derive", "integer")}


def from_file(path: str | os.PathLike[str], options: Mapping[str, Any]) -> Request:
    return Request(os.fspath(path), Path(path).read_bytes(), None, option_values(options))


def toml(value: Any) -> str:
    """A number keeps the digits that Python prints for it."""
    if isinstance(value, str):
        return '"' + re.sub(r'["\\\x00-\x1f\x7f]', lambda found: f"\\u{ord(found[0]):04x}", value) + '"'
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return str(int(value))
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return repr(float(value))
    if isinstance(value, Mapping):
        return "{ " + ", ".join(entry(key, item) for key, item in value.items()) + " }"
    if isinstance(value, Iterable):
        return "[" + ", ".join(map(toml, value)) + "]"
    raise TypeError(f"expected a number, a formula or a list of them, not {value!r}")


def entry(key: Any, value: Any) -> str:
    is_flag = key == "integer" and isinstance(value, bool | np.bool_)
    return f"{toml(key)} = {str(value).lower() if is_flag else toml(value)}"


def cells(column: Any, reads_times: bool) -> list[str]:
    """A number keeps the digits that Python prints for it. A masked cell is empty."""
    if column.dtype.kind in "Mm" and reads_times:
        if column.dtype.kind == "M":
            texts = np.datetime_as_string(column.data.astype(np.result_type(column.dtype, "M8[s]"))).tolist()
        else:
            lengths = column.data.astype("m8[ns]").astype(np.int64).tolist()
            texts = [f"{'-' * (n < 0)}PT{abs(n) // 10**9}.{abs(n) % 10**9:09}S" for n in lengths]
        is_missing = np.ma.getmaskarray(column) | np.isnat(column.data)
        return ["" if missing else text for text, missing in zip(texts, is_missing, strict=True)]
    values = (column.astype(int) if column.dtype == bool else column).tolist()
    texts = ["" if value is None else str(value) for value in values]
    return texts if column.dtype.kind in "biuf" else [text.translate(UNMARKED) for text in texts]


def table(data: Any, reads_times: bool) -> bytes:
    """A dict of arrays or a DataFrame, in a form of which the reader guesses nothing.

    Unless a formula `reads_times`, NumPy's dates and durations are what `tolist` makes of them.
    """
    if not hasattr(data, "keys"):
        raise TypeError(f"data must be a path, a dict of arrays or a DataFrame, not {type(data).__name__}")
    columns = {str(name): np.ma.asanyarray(data[name]) for name in data.keys()}
    shapes = {name: column.shape for name, column in columns.items()}
    if len(set(shapes.values())) != 1 or any(len(shape) != 1 or shape == (0,) for shape in shapes.values()):
        raise ValueError(
            f"the columns must be one-dimensional, of one length and not empty, but have the shapes {shapes}"
        )
    names = [name.translate(UNMARKED) for name in columns]
    rows = zip(*(cells(column, reads_times) for column in columns.values()), strict=True)
    return ROW_MARK.join([ARRAYS, CELL_MARK.join(names), *map(CELL_MARK.join, rows)]).encode(errors="replace")


def declaration(ends: Any) -> Any:
    """A range as a problem file has it. None is an open range, or an open end."""
    if ends is None:
        return {}
    if isinstance(ends, list | tuple) and len(ends) == 2 and any(end is None for end in ends):
        return {key: end for key, end in zip(("min", "max"), ends, strict=True) if end is not None}
    return ends


def is_mask(value: Any) -> bool:
    return isinstance(value, Iterable) and isinstance(next(iter(value), None), bool | np.bool_)


def with_column(data: Any, keyword: str, values: Any) -> tuple[dict[Any, Any], str]:
    """The data with a further column for an array that was given as a keyword, and how a formula calls that."""
    if not hasattr(data, "keys"):
        raise TypeError(f"`{keyword}` can be an array only if the data is in memory; for a file, give a formula")
    columns, name = {name: data[name] for name in data.keys()}, f"the {keyword} array"
    while name in columns:
        name += "_"
    return columns | {name: values}, f"`{name}`"


def from_arguments(task: str, keys: Mapping[str, Any], arguments: Mapping[str, Any], data: Any = None) -> Request:
    """`keys` are those of the task's table. `arguments` has parameters, options and the other tables."""
    rest, keys = dict(arguments), dict(keys)
    tables = {name: rest.pop(name, None) or {} for name in ("constants", "define", "ode")}
    parameters = dict(rest.pop("bounds", None) or {})
    starts = rest.pop("start", None) or {}
    formulas = repr([keys, tables])

    def is_used(name: str) -> bool:
        return re.search(rf"\b{re.escape(name)}\b(?!\s*\()", formulas) is not None

    def is_parameter(name: str) -> bool:
        value = rest[name]
        if name not in YIELDING_OPTIONS or isinstance(value, str | bool) or name == "where" and is_mask(value):
            return False
        is_range = isinstance(value, Iterable) and not all(isinstance(end, str) for end in value)
        return is_range or is_used(name)

    options = {name: rest.pop(name) for name in _native.OPTIONS if name in rest and not is_parameter(name)}
    for name, value in options.items():
        if isinstance(value, tuple) and all(isinstance(end, numbers.Real) for end in value):
            raise TypeError(f"`{name}` is an option; give a parameter of that name as bounds={{{name!r}: {value!r}}}")
    for name, value in rest.items():
        is_misspelt = (
            value is None and not is_used(name) and difflib.get_close_matches(name, _native.OPTIONS, 1, cutoff=0.85)
        )
        if is_misspelt or value is not None and (isinstance(value, str) or not isinstance(value, Iterable)):
            near = "".join(
                f"; did you mean `{known}`?" for known in difflib.get_close_matches(name, _native.OPTIONS, 1)
            )
            raise TypeError(f"`{name}` is neither an option nor a parameter with a range (low, high){near}")
        if parameters.setdefault(name, value) is not value:
            raise TypeError(f"`{name}` has two ranges")
    parameters = {name: declaration(ends) for name, ends in parameters.items()}
    for name, start in starts.items():
        if name not in parameters:
            raise ValueError(f"`{name}` has a start, but is no parameter; give its range, or {name}=None")
        own = parameters[name]
        parameters[name] = (own if isinstance(own, dict) else {"range": own}) | {"start": start}
    if np.ndim(keys.get("sigma", 1)) > 0:
        data, keys["sigma"] = with_column(data, "sigma", keys["sigma"])
    if is_mask(options.get("where")):
        data, column = with_column(data, "where", options["where"])
        options["where"] = f"{column} > 0"
    content = None
    if isinstance(data, str | os.PathLike):
        keys["data"] = os.fspath(data)
    elif data is not None:
        reads_times = (
            re.search(r"\b(seconds|minutes|hours|days)\s*\(", f"{formulas} {options.get('where')}") is not None
        )
        keys["data"], content = DATA, table(data, reads_times)
    tables |= {"parameters": parameters, task: {key: value for key, value in keys.items() if value is not None}}
    lines = []
    for name, entries in tables.items():
        if entries or name == task:
            lines += [f"[{name}]", *(f"{toml(key)} = {toml(value)}" for key, value in entries.items())]
    return Request(ARGUMENTS, "\n".join(lines).encode(), content, option_values(options))
