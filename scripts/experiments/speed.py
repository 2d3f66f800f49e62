"""Cai, Cai and Wei, Figure 2: the time of AltProj and GD over that of AccAltProj."""

import time

import numpy as np
from benchmarks.measure import markdown_table

from experiments.common import Results, Setting, TimedClaim
from experiments.planted import incoherence
from rpca_video import decompose
from rpca_video.arrays import Array

RANK, TOLERANCE, LIMIT = 5, 1e-4, 100
# Size and corruption. The paper goes on to 15000, where one trial takes three minutes.
CASES = [(1000, 0.1), (2500, 0.1), (7500, 0.1), (2500, 0.3), (2500, 0.5)]
MOST_REPEATED = 1000  # larger sizes get one trial
MOST_FOR_GD = 2500
SUCCESS = 1e-3
LEAST_RATIO = 3
_BLOCK = 250  # rows


def problem(size: int, corruption: float, seed: int) -> tuple[Array, Array, Array]:
    """The matrix and its true factors. It is made in blocks, as no second copy need fit."""
    random = np.random.default_rng(seed)
    left, right = random.standard_normal((2, size, RANK))
    matrix = left @ right.T
    bound = np.abs(matrix[:_BLOCK]).mean()
    for first in range(0, size, _BLOCK):
        block = matrix[first : first + _BLOCK]
        outliers = random.random(block.shape, np.float32) < corruption
        block[outliers] += random.uniform(-bound, bound, np.count_nonzero(outliers))
    return matrix, left, right


def trial(size: int, corruption: float, seed: int, with_gd: bool) -> Results:
    matrix, left, right = problem(size, corruption, seed)
    beta, truth = 1.1 * incoherence(left, right) * RANK / (2 * size), left[:_BLOCK] @ right.T

    def run(solver: str, **options: object) -> Results:
        options |= {"tol": TOLERANCE, "max_iter": LIMIT, "adaptive": False}
        clock = [time.process_time()]
        result = decompose(
            matrix,
            solver,
            RANK,
            on_iteration=lambda _: clock.append(time.process_time()),
            **options,  # type: ignore[arg-type]
        )
        found = result.factors.left[:_BLOCK] @ result.factors.right.T
        return {
            "seconds": clock[-1] - clock[0],
            "later steps": clock[-1] - clock[1],
            "iterations": len(result.history),
            "error": float(np.linalg.norm(found - truth) / np.linalg.norm(truth)),
            "clock": [tick - clock[0] for tick in clock[1:]],
            "residuals": [record.residual for record in result.history],
        }

    runs = {
        "accaltproj": run("accaltproj", beta=beta, beta_init=2 * beta, decay=0.5),
        "altproj": run("altproj", beta=beta, decay=0.5, stages=False),
    }
    if with_gd:
        runs["gd"] = run("gd", corruption=corruption, fraction=1.1 * corruption)
    return runs


def measure(setting: Setting) -> Results:
    trial(100, 0.1, 0, with_gd=not setting.quick)  # loads the kernels
    return {
        f"n = {size}, {corruption:.0%}": [
            trial(size, corruption, seed, with_gd=size <= MOST_FOR_GD and not setting.quick)
            for seed in range(setting.trials if size <= MOST_REPEATED else 1)
        ]
        for size, corruption in (CASES[:1] if setting.quick else CASES)
    }


def tables(results: Results) -> list[str]:
    rows = [
        [
            f"{case}, {name}",
            f"{_median(trials, name, 'iterations'):.0f}",
            f"{_median(trials, name, 'error'):.0e}",
            f"{_median(trials, name, 'seconds'):.2f}",
            f"{_ratio(trials, name, 'seconds'):.1f}",
            f"{_ratio(trials, name, 'later steps'):.1f}",
        ]
        for case, trials in results.items()
        for name in trials[0]
    ]
    header = ["", "iterations", "error", "CPU s", "over accaltproj's", "after the first step"]
    return [markdown_table(header, rows)]


def checks(results: Results) -> dict[str, bool]:
    every = [runs for trials in results.values() for runs in trials]
    return {
        "accaltproj and altproj recover L in every trial": all(
            runs[name]["error"] < SUCCESS for runs in every for name in ("accaltproj", "altproj")
        ),
        TimedClaim(
            f"altproj takes over {LEAST_RATIO} times the CPU time of accaltproj in every case"
        ): all(_ratio(trials, "altproj", "seconds") > LEAST_RATIO for trials in results.values()),
        TimedClaim("accaltproj is the first to reach each residual from 1e-2 to 1e-4"): all(
            min(runs, key=lambda name: _time_to(runs[name], residual)) == "accaltproj"
            for runs in every
            for residual in (1e-2, 1e-3, TOLERANCE)
        ),
    }


def _time_to(run: Results, residual: float) -> float:
    return float(np.min(run["clock"], where=np.less_equal(run["residuals"], residual), initial=1e9))


def _median(trials: list[Results], name: str, field: str) -> float:
    return float(np.median([runs[name][field] for runs in trials]))


def _ratio(trials: list[Results], name: str, field: str) -> float:
    return _median(trials, name, field) / _median(trials, "accaltproj", field)
