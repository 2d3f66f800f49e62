"""Netrapalli and others, Figures 3, 4 and 7: AltProj against the convex method on video."""

from functools import partial
from typing import Any

import numpy as np
from benchmarks.measure import markdown_table

from experiments.common import Results, Setting, TimedClaim, timed
from experiments.footage import grey_frames, grey_levels, stand_in
from rpca_video import decompose
from rpca_video.arrays import Array

FRAMES = 1000  # the last; the paper takes 2000 to 3400, on which pcp needs many times as long
TOLERANCE = 1e-3
LEAST_RATIO = 5
RANK, INCOHERENCE = 2, 5  # as Cai, Cai and Wei use and measure on Restaurant
TUNED = 0.25  # μ for the experiments' threshold, which the paper tunes too
EXPERIMENTS = "altproj, the experiments' threshold"


def measure(setting: Setting) -> Results:
    if clips := setting.clips("Escalator", "Restaurant", "Curtain"):
        return {n: _compare(grey_frames(path)[:, -FRAMES:]) for n, path in clips.items()}
    return {"sample_data/street": _compare(stand_in())}


def tables(results: Results) -> list[str]:
    def row(name: str, run: Results, convex: Results) -> list[object]:
        times = f"{run['seconds']:.2f}", f"{convex['seconds'] / run['seconds']:.1f}"
        return [name, run["iterations"], run["rank"], *times, f"{run['off the median']:.1f}"]

    header = ["iterations", "rank of L", "CPU s", "times as fast as pcp", "levels off the median"]
    return [
        markdown_table(
            [f"{name}, {clip['shape'][0]} × {clip['shape'][1]}", *header],
            [row(method, run, clip["runs"]["pcp"]) for method, run in clip["runs"].items()],
        )
        for name, clip in results.items()
    ]


def checks(results: Results) -> dict[str, bool]:
    every = [clip["runs"] for clip in results.values()]
    long = [clip["runs"] for clip in results.values() if clip["shape"][1] == FRAMES]
    faster = all(r["pcp"]["seconds"] > LEAST_RATIO * r[EXPERIMENTS]["seconds"] for r in long)
    claim = f"on long clips pcp takes over {LEAST_RATIO} times the CPU time of altproj"
    return ({TimedClaim(claim): faster} if long else {}) | {
        f"every run reaches a residual of {TOLERANCE}": all(
            run["residual"] <= TOLERANCE for runs in every for run in runs.values()
        ),
        "the background of pcp has over five times the rank of altproj's": all(
            runs["pcp"]["rank"] > 5 * runs[EXPERIMENTS]["rank"] for runs in every
        ),
    }


def _compare(matrix: Array) -> Results:
    paper = {"solver": "altproj", "rank": RANK, "adaptive": False}
    beta = INCOHERENCE * RANK / (2 * matrix.size**0.5)
    methods: dict[str, dict[str, Any]] = {
        EXPERIMENTS: paper | {"threshold": "experiments", "incoherence": TUNED},
        "altproj, the theorem's threshold": paper | {"beta": beta},
        "altproj, our variant": {"solver": "altproj", "rank": RANK},
        "pcp": {"solver": "pcp"},
    }
    median, runs = np.median(matrix, axis=1, keepdims=True).astype(np.float32), {}
    for name, options in methods.items():
        decompose(matrix[:500, :50], max_iter=1, **options)  # loads the kernels
        result, seconds = timed(partial(decompose, matrix, tol=TOLERANCE, **options))
        runs[name] = {
            "seconds": seconds,
            "iterations": len(result.history),
            "residual": result.history[-1].residual,
            "rank": result.rank,
            "off the median": grey_levels(result.low_rank, median),
        }
    return {"shape": matrix.shape, "runs": runs}
