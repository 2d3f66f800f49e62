"""Ma and Fattahi, Figures 1 and 2: from a small start, an over-estimated rank does no harm."""

from functools import partial

import numpy as np
from benchmarks.measure import markdown_table
from matplotlib.figure import Figure

from experiments.common import Curve, Results, Setting, draw_curves, error_curve, last
from experiments.planted import gaussian_measurements
from rpca_video import recover_psd


def measure(setting: Setting) -> Results:
    truth, sensing, measurements = gaussian_measurements(20, 3, 500, 0.1)
    limits = [3000] if setting.quick else [1, *range(100, 3001, 100)]

    def curve(rank: int, init_scale: float) -> Curve:
        run = partial(recover_psd, sensing, measurements, rank, init_scale=init_scale)
        return error_curve(
            lambda n: run(max_iter=n), lambda r: float(np.linalg.norm(r.low_rank - truth)), limits
        )

    return {
        "ranks": {f"search rank {rank}": curve(rank, 1e-15) for rank in (3, 5, 10, 20)},
        "starts": {
            f"search rank 20, α = {scale:g}": curve(20, scale) for scale in (1e-15, 1e-6, 1)
        },
    }


def tables(results: Results) -> list[str]:
    curves = results["ranks"] | results["starts"]
    rows = [[name, last(c, "iterations"), f"{last(c, 'error'):.0e}"] for name, c in curves.items()]
    return [markdown_table(["", "iterations", "error"], rows)]


def checks(results: Results) -> dict[str, bool]:
    curves, (*_, large) = results["ranks"].values(), results["starts"].values()
    counts = [last(curve, "iterations") for curve in curves]
    return {
        "every search rank reaches 1e-6": all(last(curve, "error") < 1e-6 for curve in curves),
        "their numbers of iterations lie within 10%": max(counts) < 1.1 * min(counts),
        "a large start ends above 1e-3": last(large, "error") > 1e-3,
    }


def plot(results: Results, figure: Figure) -> None:
    figure.set_size_inches(9, 3.6)
    left, right = figure.subplots(1, 2, sharey=True)
    draw_curves(left, "Search rank, from α = 1e-15", results["ranks"], "iterations")
    draw_curves(right, "Size of the start", results["starts"], "iterations")
