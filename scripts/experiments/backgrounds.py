"""Cai, Cai and Wei, Table 3, and Zhang and Yang, Figures 7 and 8: backgrounds of real video."""

from functools import partial
from typing import Any

import numpy as np
from benchmarks.measure import markdown_table

from experiments.common import Results, Setting, TimedClaim, timed
from experiments.footage import grey_frames, grey_levels, stand_in, true_background
from experiments.planted import incoherence
from rpca_video import decompose
from rpca_video.arrays import Array

LIMIT, QUICK_LIMIT = 100, 30  # iterations


def measure(setting: Setting) -> Results:
    clips, limit = (
        setting.clips("Restaurant", "HallAndMonitor"),
        QUICK_LIMIT if setting.quick else LIMIT,
    )
    if len(clips) < 2:
        matrix = stand_in()[::4]
        return {
            "table": _timed(matrix, limit),
            "partial": _partial(matrix, np.median(matrix, 1)[:, None], limit),
        }
    hall = clips["HallAndMonitor"]
    return {
        "table": _timed(grey_frames(clips["Restaurant"]), limit),
        "partial": _partial(grey_frames(hall, 2), true_background(hall, 2), limit),
    }


def tables(results: Results) -> list[str]:
    return [
        markdown_table(
            ["", *next(iter(runs.values()))],
            [[name, *(f"{value:.3g}" for value in run.values())] for name, run in runs.items()],
        )
        for runs in results.values()
    ]


def checks(results: Results) -> dict[str, bool]:
    table, errors = results["table"], [r["grey levels off"] for r in results["partial"].values()]
    return {
        TimedClaim("accaltproj takes less CPU time than altproj and than gd"): all(
            table["accaltproj"]["CPU s"] < table[name]["CPU s"] for name in ("altproj", "gd")
        ),
        "manifold's background from half of the entries is within a level of that from all": (
            abs(errors[0] - errors[2]) < 1
        ),
    }


def _timed(matrix: Array, limit: int) -> Results:
    methods: dict[str, dict[str, Any]] = {
        "accaltproj, trim": {"decay": 0.7, "trim": True},
        "accaltproj": {"decay": 0.7},
        "altproj": {"solver": "altproj", "decay": 0.7, "stages": False},
        "gd": {"solver": "gd", "corruption": 0.2},
    }
    runs = {}
    for name, options in methods.items():
        run = partial(decompose, rank=2, tol=1e-4, adaptive=False, **options)
        run(matrix[:500, :50], max_iter=1)  # loads the kernels
        result, seconds = timed(partial(run, matrix, max_iter=limit))
        runs[name] = {
            "iterations": len(result.history),
            "residual": result.history[-1].residual,
            "CPU s": seconds,
            "μ along time": incoherence(result.factors.right, result.factors.right),
        }
    return runs


def _partial(matrix: Array, truth: Array, limit: int) -> Results:
    runs, given = {}, {"rank": 3, "fraction": 0.15, "max_iter": limit, "tol": 0, "adaptive": False}
    for share in (1, 0.5):
        observed = np.random.default_rng(0).random(matrix.shape) < share
        for solver in ("manifold", "gd"):
            result = decompose(matrix, solver, corruption=0.1, observed=observed, **given)
            runs[f"{solver}, p = {share}"] = {
                "relative objective": result.history[-1].residual,
                "grey levels off": grey_levels(result.low_rank, truth),
            }
    return runs
