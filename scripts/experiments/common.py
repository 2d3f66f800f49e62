"""What the experiments share. Each has `measure`, `tables`, `checks` and perhaps `plot`."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeAlias

from matplotlib.axes import Axes

from experiments.footage import CLIPS
from rpca_video import Decomposition

Results: TypeAlias = dict[str, Any]  # plain values, as JSON holds them
Curve: TypeAlias = dict[str, list[float]]  # "iterations", "seconds" and "error"


class TimedClaim(str):
    """A claim that rests on a clock. A quick run is too short to judge it."""


@dataclass(frozen=True)
class Setting:
    quick: bool
    trials: int  # random problems behind each figure that counts or averages them
    data: Path | None  # the folder that holds `CLIPS`

    def clips(self, *names: str) -> dict[str, Path]:
        """Those of these real clips that the data folder has; a quick run uses none."""
        if self.quick or not self.data:
            return {}
        paths = {name: self.data / CLIPS[name] for name in names}
        return {name: path for name, path in paths.items() if path.is_file()}


def highest_recovered(
    levels: Sequence[float], first: float, trials: int, recovers: Callable[[float, int], bool]
) -> float:
    """The level of corruption up to which all trials succeed, or 0, searched for from `first`.

    `recovers` takes a level and a seed. A lower level is taken to be no harder than a higher one.
    """

    def holds(level: float) -> bool:
        return all(recovers(level, seed) for seed in range(trials))

    if not holds(first):
        return next((level for level in levels[::-1] if level < first and holds(level)), 0.0)
    return [first, *takewhile(holds, (level for level in levels if level > first))][-1]


def percent(level: float) -> str:
    return f"{level:.0%}" if level else "none"


def timed(run: Callable[[], Decomposition]) -> tuple[Decomposition, float]:
    """The result, and its CPU seconds."""
    began = time.process_time()
    return run(), time.process_time() - began


def error_curve(
    run: Callable[[int], Decomposition],
    error: Callable[[Decomposition], float],
    limits: Iterable[int],
) -> Curve:
    """Run afresh with each limit on the iterations, so that no time goes into measuring errors."""
    curve: Curve = {"iterations": [], "seconds": [], "error": []}
    run(1)  # loads the kernels
    for limit in limits:
        result, seconds = timed(partial(run, limit))
        curve["seconds"].append(seconds)
        curve["iterations"].append(len(result.history))
        curve["error"].append(error(result))
        if result.converged or len(result.history) < limit:
            break
    return curve


def draw_curves(axes: Axes, title: str, curves: dict[str, Curve], against: str) -> None:
    for (name, curve), marker in zip(curves.items(), "ox+s^vd", strict=False):
        axes.semilogy(curve[against], curve["error"], marker=marker, markersize=4, label=name)
    label = "CPU seconds, one thread" if against == "seconds" else against
    axes.set(title=title, xlabel=label, ylabel="relative error of L")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, fontsize=8, frameon=False)


def last(curve: Curve, field: str) -> float:
    return curve[field][-1]
