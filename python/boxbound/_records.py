"""What is known of each of many fits, as they come in from this process or from a cluster."""

import json
import time
from typing import Any

from . import _native

#: A fit's JSON, its row of the table, and whether more time would leave it as it is.
Record = tuple[str, bytes, bool]


def gap(text: str) -> float:
    lower, upper = (json.loads(text)["objective"][end] for end in ("lower", "upper"))
    return float("inf") if lower is None or upper is None else float(upper - lower)


class Records:
    def __init__(self, count: int) -> None:
        #: Empty for a curve of which nothing has come in.
        self.texts, self.rows = [""] * count, [b""] * count
        self.warnings: list[str] = []
        self.stats: dict[str, Any] = {}
        self._start = time.monotonic()
        #: The fits that were made in this process, and so still have their models.
        self._live: dict[int, tuple[_native.Fits, int]] = {}

    def add(self, wanted: list[int], records: list[Record], about_run: str) -> None:
        for curve, (text, row, is_final) in zip(wanted, records, strict=True):
            if is_final or not self.texts[curve] or gap(text) < gap(self.texts[curve]):
                self.texts[curve], self.rows[curve] = text, row
        run = json.loads(about_run)
        self.warnings += [warning for warning in run["warnings"] if warning not in self.warnings]
        counts = {name: self.stats.get(name, 0) + run["stats"][name] for name in ("boxes", "gpu_boxes")}
        self.stats = run["stats"] | self.stats | counts | {"seconds": time.monotonic() - self._start}

    def fit_here(self, curves: _native.Curves, wanted: list[int], seconds: float | None) -> BaseException | None:
        """Returns what Ctrl-C has raised, if it has."""
        fits, interrupt = curves.fit(wanted, seconds)
        self.add(wanted, fits.records(), fits.about_run())
        self._live |= {curve: (fits, at) for at, curve in enumerate(wanted)}
        return interrupt

    def answer(self, curve: int) -> _native.Answer | None:
        if curve not in self._live:
            return None
        fits, at = self._live[curve]
        return fits.answer(at)
