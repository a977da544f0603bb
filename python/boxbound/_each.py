"""Many fits at once: one for each curve of a table, or for each row of a 2-D array."""

import json
import os
from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._records import Records
from ._request import Request, cells, from_arguments, from_file, is_mask
from ._result import Array, Result, number
from ._tasks import Formulas

#: The column that numbers the rows of 2-D arrays.
CURVE = "curve"


class Results(Mapping[Any, Result]):
    """A `Result` for each group, in the order of the data. One that could not be fitted has the status "error"."""

    def __init__(self, curves: _native.Curves, groups: Mapping[str, Hashable], records: Records) -> None:
        self._curves, self._records = curves, records
        self._places = {groups.get(label, label): at for at, label in enumerate(curves.labels())}
        self._made: dict[int, Result] = {}
        #: About the table or the devices, and no single fit.
        self.warnings: list[str] = records.warnings
        self.stats: dict[str, Any] = records.stats

    def __getitem__(self, group: Any) -> Result:
        at = self._places[group]
        if at not in self._made:
            answer = self._records.answer(at)
            text, row = self._records.texts[at], self._records.rows[at]
            self._made[at] = Result(answer) if answer else Result._of_json(text, self._curves.text([row]))
        return self._made[at]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __contains__(self, group: object) -> bool:
        return group in self._places

    @property
    def status(self) -> Array:
        """That of each fit."""
        return np.array([fit["status"] for fit in self._fields])

    @property
    def best(self) -> dict[str, Array]:
        """Each parameter in each fit, or NaN where there is no best point."""
        return self._by_name("best")

    @property
    def standard_errors(self) -> dict[str, Array]:
        """As `best`. They are not proved."""
        return self._by_name("standard_errors")

    @cached_property
    def _fields(self) -> list[dict[str, Any]]:
        fits = map(json.loads, self._records.texts)
        return [{key: fit[key] or {} for key in ("status", "best", "standard_errors")} for fit in fits]

    def _by_name(self, key: str) -> dict[str, Array]:
        names = dict.fromkeys(name for fit in self._fields for name in fit[key])
        return {name: np.array([number(fit[key].get(name)) for fit in self._fields]) for name in names}

    def to_dict(self) -> dict[str, Any]:
        """All that `--json` prints."""
        fits = [json.loads(text) for text in self._records.texts]
        return {"format": 1, "task": "fit", "fits": fits, "warnings": self.warnings, "stats": self.stats}

    def save_table(self, path: str | os.PathLike[str]) -> None:
        """Writes a row for each fit, as CSV."""
        self._curves.write_table(self._records.rows, Path(path))

    def __reduce__(self) -> tuple[Any, ...]:
        """It is pickled as a plain dict of results."""
        return dict, (list(self.items()),)

    def __repr__(self) -> str:
        return self._curves.text(self._records.rows) + "".join(f"warning: {warning}\n" for warning in self.warnings)


def in_long_form(columns: Mapping[Any, Any]) -> dict[Any, Any]:
    """One row for each point of each curve. A 1-D column is the same for all curves."""
    arrays = {name: np.ma.asanyarray(column) for name, column in columns.items()}
    shapes = {name: array.shape for name, array in arrays.items()}
    if max(map(len, shapes.values()), default=0) != 2:
        raise ValueError("name the column that tells the curves apart with `each`, or give a 2-D array of curves")
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise ValueError(f"a 2-D array needs a row for each curve, as long as the 1-D ones, not {shapes}") from None

    def spread(array: Any) -> Any:
        values, mask = (np.broadcast_to(part, shape).ravel() for part in (array.data, np.ma.getmaskarray(array)))
        return np.ma.masked_array(values, mask) if mask.any() else values

    return {name: spread(array) for name, array in arrays.items()}


def of_arrays(data: Any, keys: dict[str, Any], arguments: dict[str, Any]) -> dict[Any, Any]:
    """The table of 2-D data. It brings arrays for `sigma` and `where` to the same form, and sets `each`."""
    if not hasattr(data, "keys"):
        raise TypeError('give `each`, or arrays by the names of the columns, as in {"x": x, "y": curves}')
    columns = {name: data[name] for name in data.keys()}
    name = CURVE
    while name in columns:
        name += "_"
    count = max((len(column) for column in columns.values() if np.ndim(column) == 2), default=None)
    numbers = {} if count is None else {name: np.arange(count)[:, None]}
    # No column has a tuple for its name.
    beside = {("sigma",): keys["sigma"]} if np.ndim(keys["sigma"]) else {}
    beside |= {("where",): arguments["where"]} if is_mask(np.ravel(arguments.get("where", []))) else {}
    table = in_long_form({**columns, **numbers, **beside})
    keys["sigma"], keys["each"] = table.pop(("sigma",), keys["sigma"]), name
    if ("where",) in table:
        arguments["where"] = table.pop(("where",))
    return table


def groups_by_label(data: Any, each: str) -> dict[str, Hashable]:
    """The value behind each label, if the data is in memory."""
    names = {str(name): name for name in data.keys()} if hasattr(data, "keys") else {}
    if each.strip("`") not in names:
        return {}
    column = np.ma.asanyarray(data[names[each.strip("`")]])
    return dict(zip(cells(column, reads_times=False), column.tolist(), strict=True))


def run(request: Request, groups: Mapping[str, Hashable], cluster: str | None) -> Results:
    curves = request.curves()
    records, table_out = Records(len(curves.labels())), curves.table_out()
    if cluster is None:
        interrupt = records.fit_here(curves, list(range(len(records.texts))), curves.time_limit())
    else:
        from ._cluster import fit_on_ray

        interrupt = fit_on_ray(request, curves, records, cluster)
    results = Results(curves, groups, records)
    if table_out:
        results.save_table(table_out)
    if interrupt:
        vars(interrupt)["results"] = results
        interrupt.args += ("the fits so far are in the `results` of this exception",)
        raise interrupt
    return results


def fit_each(
    model: Formulas | os.PathLike[str],
    data: Any = None,
    each: str | None = None,
    *,
    sigma: ArrayLike | None = None,
    subject_to: Formulas | None = None,
    cluster: str | None = None,
    **arguments: Any,
) -> Results:
    """Proves a separate fit for each value of the column `each`, or for each row of a 2-D array.

    results = fit_each("y = a*exp(-b*x)", "plate.csv", each="well", a=(0, 10), b=(0, 5))
    results = fit_each("y = a*exp(-b*x)", {"x": x, "y": curves}, a=(0, 10), b=(0, 5))
    results["A1"].best, results.best["b"], results.status

    The arguments are those of `fit`; `time_limit` is for all fits together. Without `data`, the first
    argument is a problem file. Ctrl-C raises KeyboardInterrupt, whose `results` has the fits so far.
    """
    if data is None:
        if not isinstance(model, str | os.PathLike) or not os.path.isfile(model) or sigma or subject_to:
            raise TypeError("fit_each takes a model and data, or else a problem file and options")
        return run(from_file(model, arguments | {"each": each}), {}, cluster)
    keys = {"model": model, "sigma": sigma, "subject_to": subject_to, "each": each}
    if each is None:
        data = of_arrays(data, keys, arguments)
    return run(from_arguments("fit", keys, arguments, data), groups_by_label(data, str(keys["each"])), cluster)
