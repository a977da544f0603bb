"""The charts of a report, in Matplotlib."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure


def points(pairs: Any) -> Any:
    return np.array(pairs, dtype=float).reshape(-1, 2).T


def corners(rectangle: Any) -> list[tuple[float, float]]:
    (left, right), (bottom, top) = points(rectangle)
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def draw_chart(axes: Axes, caption: str, chart: dict[str, Any]) -> None:
    shades = plt.get_cmap("Blues")(np.array([0.1 + 0.9 * darkness**2 for _, darkness in chart["shades"]]))
    axes.add_collection(PolyCollection([corners(tile) for tile, _ in chart["shades"]], facecolors=shades))
    axes.add_collection(PolyCollection([corners(box) for box in chart["boxes"]], facecolors="C1", alpha=0.4))
    x, y = points(chart["band"])
    axes.fill_between(x[::2], y[::2], y[1::2], color="C1", alpha=0.4)
    axes.plot(*points(chart["dots"]), ".", color="C0")
    axes.plot(*points(chart["marks"]), "o", color="C1")
    for line, colour in zip(chart["lines"], ("C1", "C0"), strict=False):
        axes.plot(*points(line), color=colour)
    for values, limit in zip(points(chart["dots"] + chart["frame"]), ("xlim", "ylim"), strict=True):
        finite = values[np.isfinite(values)]
        if finite.size and (margin := 0.04 * np.ptp(finite)) > 1e-12 * np.abs(finite).max():
            axes.set(**{limit: (finite.min() - margin, finite.max() + margin)})
    # A dollar sign in a name is no formula.
    axes.set_xlabel(chart["x_label"], parse_math=False)
    axes.set_ylabel(chart["y_label"], parse_math=False)
    axes.set_title(caption.split(".")[0].split(":")[0], fontsize="medium")


def draw(charts: list[tuple[str, dict[str, Any]]]) -> Figure:
    rows = max(1, (len(charts) + 1) // 2)
    figure = plt.figure(figsize=(11, 3.6 * rows), layout="constrained")
    for place, (caption, chart) in enumerate(charts, 1):
        draw_chart(figure.add_subplot(rows, 2, place), caption, chart)
    return figure
