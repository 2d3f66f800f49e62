"""The report's plots, as SVG data URIs."""

import io
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rpca_video.report.markup import Html, data_uri

_Curve: TypeAlias = list[tuple[float, float]]

_MOST_CURVES = 8
_MOST_MARKERS = 40
_COLOURS = ("#3b82f6", "#f97316", "#10b981", "#a855f7", "#ef4444", "#06b6d4", "#eab308", "#ec4899")
_INK = "#7d8694"  # legible on the light page and on the dark one
_STYLE: dict[Any, Any] = {
    "axes.edgecolor": _INK,
    "axes.grid": True,
    "axes.labelcolor": _INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 10,
    "grid.alpha": 0.22,
    "grid.color": _INK,
    "svg.hashsalt": "rpca-video",
    "text.color": _INK,
    "text.usetex": False,
    "xtick.color": _INK,
    "ytick.color": _INK,
}


def convergence_plot(rows: Sequence[Mapping[str, Any]]) -> Html:
    """`rows` are those of convergence.csv."""
    curves: dict[int, _Curve] = {}
    for row in rows:
        point = (float(row["iteration"]), float(row["residual"]))
        curves.setdefault(int(row["window"]), []).append(point)
    return _log_plot(list(curves.values()), "iteration", "relative residual")


def singular_value_plot(windows: Sequence[Sequence[float]]) -> Html:
    curves: list[_Curve] = [list(enumerate(values, start=1)) for values in windows]
    return _log_plot(curves, "component", "singular value")


def _log_plot(curves: list[_Curve], x_label: str, y_label: str) -> Html:
    """A curve per window; of many windows, a few spread over the clip."""
    shown = np.linspace(0, len(curves) - 1, min(len(curves), _MOST_CURVES)).round().astype(int)
    with rc_context(_STYLE):
        figure = Figure(figsize=(5.6, 3.1), layout="constrained")
        axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
        for window, colour in zip(shown, _COLOURS, strict=False):
            # A logarithmic axis has no place for an exact zero.
            if points := [(x, y) for x, y in curves[window] if 0 < y < math.inf]:
                marker = "o" if len(points) <= _MOST_MARKERS else ""
                label = f"window {window + 1}"
                axes.semilogy(*np.transpose(points), color=colour, marker=marker, ms=4, label=label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if not axes.lines:
            axes.text(0.5, 0.5, "nothing above zero", ha="center", transform=axes.transAxes)
        elif len(curves) > 1:
            axes.legend(frameon=False, fontsize=8, ncols=2)
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", transparent=True, metadata={"Date": None})
    return data_uri("image/svg+xml", svg.getvalue())
