"""Ma and Fattahi, Figures 1 and 2: from a small start, an over-estimated rank does no harm."""

import math
from functools import partial

import numpy as np
from benchmarks.measure import markdown_table
from matplotlib.figure import Figure

from experiments.common import Curve, Results, Setting, draw_curves, error_curve, last
from experiments.planted import gaussian_measurements
from rpca_video import recover_psd

STARTS = [1e-3, 1e-6, 1e-9, 1e-12]
COUNTS = [500, 1000, 2000]  # of measurements
STEP_SIZE = 0.5
# Theorem 27 ties the decay to the start: the steps add up to a multiple of log(1/α).
STEPS_PER_LOG = 2.3


def final_error(count: int, start: float, seed: int) -> float:
    truth, sensing, measurements = gaussian_measurements(20, 3, count, 0.1, seed)
    decay = 1 - STEP_SIZE / (STEPS_PER_LOG * math.log(1 / start))
    steps = {"step_size": STEP_SIZE, "decay": decay, "tol": start / 100, "max_iter": 5000}
    result = recover_psd(sensing, measurements, init_scale=start, **steps)
    return float(np.linalg.norm(result.low_rank - truth))


def measure(setting: Setting) -> Results:
    truth, sensing, measurements = gaussian_measurements(20, 3, 500, 0.1)
    limits = [3000] if setting.quick else [1, *range(400, 3001, 400)]

    def curve(rank: int, init_scale: float) -> Curve:
        run = partial(recover_psd, sensing, measurements, rank, init_scale=init_scale)
        return error_curve(
            lambda n: run(max_iter=n), lambda r: float(np.linalg.norm(r.low_rank - truth)), limits
        )

    return {
        "ranks": {f"search rank {rank}": curve(rank, 1e-15) for rank in (3, 5, 10, 20)},
        "large start": curve(20, 1),
        "starts": {
            count: {
                start: np.median([final_error(count, start, s) for s in range(setting.trials)])
                for start in STARTS[: 3 if setting.quick else None]
            }
            for count in COUNTS[: 1 if setting.quick else None]
        },
    }


def tables(results: Results) -> list[str]:
    curves = _curves(results)
    rows = [[name, last(c, "iterations"), f"{last(c, 'error'):.0e}"] for name, c in curves.items()]
    by_start = [
        [count, *(f"{error:.0e}" for error in errors.values()), f"{_power(errors):.2f}"]
        for count, errors in results["starts"].items()
    ]
    return [
        markdown_table(["", "iterations", "error"], rows),
        markdown_table(
            ["measurements", *(f"α = {a:g}" for a in results["starts"][COUNTS[0]]), "power"],
            by_start,
        ),
    ]


def checks(results: Results) -> dict[str, bool]:
    curves, large = results["ranks"].values(), results["large start"]
    powers = [_power(errors) for errors in results["starts"].values()]
    counts = [last(curve, "iterations") for curve in curves]
    return {
        "every search rank reaches 1e-6": all(last(curve, "error") < 1e-6 for curve in curves),
        "their numbers of iterations lie within 10%": max(counts) < 1.1 * min(counts),
        "a large start ends between 1e-3 and 0.1": 1e-3 < last(large, "error") < 0.1,
        "the error grows as a power of α between 0.6 and 1.5": all(0.6 < p < 1.5 for p in powers),
    }


def plot(results: Results, figure: Figure) -> None:
    figure.set_size_inches(6, 4)
    draw_curves(figure.subplots(), "From α = 1e-15, and from 1", _curves(results), "iterations")


def _power(errors: dict[float, float]) -> float:
    return float(np.polyfit(np.log(list(errors)), np.log(list(errors.values())), 1)[0])


def _curves(results: Results) -> dict[str, Curve]:
    return {**results["ranks"], "search rank 20, α = 1": results["large start"]}
