"""The charts of a report, in Matplotlib."""

from collections.abc import Iterable
from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

#: A caption, what is drawn, and the ends of the two axes.
Chart = tuple[str, dict[str, Any], list[list[float]]]
#: Matplotlib's cycle has ten colours, and a chart up to twelve curves.
COLOURS = [*(f"C{at}" for at in range(10)), "black", "lightskyblue"]


def points(pairs: Any) -> Any:
    return np.array(pairs, dtype=float).reshape(-1, 2).T


def corners(rectangle: Any) -> list[tuple[float, float]]:
    (left, right), (bottom, top) = points(rectangle)
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def scale(own: dict[str, Any]) -> tuple[str, dict[str, float]]:
    """Matplotlib's name and keywords. Its linear stretch is as long as a decade at this `linscale`."""
    if own["kind"] == "log_with_zero":
        return "symlog", {"linthresh": own["from"], "linscale": 0.9}
    return own["kind"], {}


def draw_band(axes: Axes, band: Any, colour: str, alpha: float) -> None:
    if band:
        x, y = points(band)
        axes.fill_between(x[::2], y[::2], y[1::2], color=colour, alpha=alpha, linewidth=0)


def draw_curve(axes: Axes, curve: Any, style: str, **keywords: Any) -> list[Any]:
    return axes.plot(*points(curve), style, **keywords) if curve else []


def draw_fits(axes: Axes, chart: dict[str, Any]) -> None:
    """The series and the terms, with their legend."""
    legend, is_single = [], len(chart["series"]) == 1
    for (label, line), colour in zip(chart["terms"], COLOURS[2:], strict=False):
        legend += [(drawn, label) for drawn in draw_curve(axes, line, "--", color=colour, linewidth=1)]
    for series, colour in zip(chart["series"], COLOURS, strict=False):
        of_curve = "C1" if is_single else colour
        draw_band(axes, series["band"], of_curve, 0.3 if is_single else 0.15)
        if series["bars"]:
            axes.add_collection(LineCollection([points(bar).T for bar in series["bars"]], colors=colour, linewidths=1))
        legend += [(drawn, series["label"]) for drawn in draw_curve(axes, series["dots"], ".", color=colour)]
        draw_curve(axes, series["line"], "-", color=of_curve)
    if legend := [(drawn, label) for drawn, label in legend if label]:
        for drawn, label in legend:
            drawn.set_label(label)
        box = axes.legend(*zip(*legend, strict=True), fontsize="small", ncols=1 + (len(legend) > 6))
        for text in box.get_texts():
            text.set_parse_math(False)


def draw_chart(axes: Axes, chart: dict[str, Any], view: list[list[float]]) -> None:
    was_empty = not axes.has_data()
    for set_scale, (name, keywords) in (
        (axes.set_xscale, scale(chart["x_scale"])),
        (axes.set_yscale, scale(chart["y_scale"])),
    ):
        if name != "linear":
            set_scale(name, **keywords)
    if chart["shades"]:
        shades = plt.get_cmap("Blues")(np.array([0.1 + 0.9 * darkness**2 for _, darkness in chart["shades"]]))
        axes.add_collection(PolyCollection([corners(tile) for tile, _ in chart["shades"]], facecolors=shades))
    if chart["boxes"]:
        axes.add_collection(PolyCollection([corners(box) for box in chart["boxes"]], facecolors="C1", alpha=0.4))
    # A result that an earlier release has pickled has no events.
    for time in chart.get("events", []):
        axes.axvline(time, color="0.6", linewidth=0.8)
    draw_band(axes, chart["band"], "C1", 0.4)
    draw_curve(axes, chart["dots"], ".", color="C0")
    draw_curve(axes, chart["marks"], "o", color="C1")
    draw_fits(axes, chart)
    for line, colour in zip(chart["lines"], ("C1", "C0"), strict=False):
        draw_curve(axes, line, "-", color=colour)
    # What the axes held before must stay in view.
    if was_empty:
        axes.set(xlim=view[0], ylim=view[1])
    else:
        axes.autoscale()
    if chart["is_to_scale"]:
        axes.set_aspect("equal")
    # A dollar sign in a name is no formula.
    axes.set_xlabel(chart["x_label"], parse_math=False)
    axes.set_ylabel(chart["y_label"], parse_math=False)


def draw(charts: list[Chart], ax: Axes | Iterable[Axes] | None) -> Figure:
    if ax is not None:
        given = list(np.ravel(np.array(ax if isinstance(ax, Axes | np.ndarray) else list(ax), dtype=object)))
        if not given or not all(isinstance(axes, Axes) for axes in given):
            raise TypeError("`ax` must be Matplotlib axes, or a list of them")
        for axes, (_, chart, view) in zip(given, charts, strict=False):
            draw_chart(axes, chart, view)
        return cast(Figure, given[0].figure)
    rows, columns = max(1, (len(charts) + 1) // 2), 1 + (len(charts) > 1)
    figure = plt.figure(figsize=(5.5 * columns, 3.6 * rows), layout="constrained")
    for place, (caption, chart, view) in enumerate(charts, 1):
        axes = figure.add_subplot(rows, columns, place)
        draw_chart(axes, chart, view)
        axes.set_title(caption.split(".")[0].split(":")[0], fontsize="medium")
    return figure
