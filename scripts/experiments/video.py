"""Every solver on clips whose true background is known: whole, thinned out, and corrupted."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks.measure import markdown_table

from experiments.common import Results, Setting, timed
from experiments.footage import SAMPLES, grey_frames, grey_levels, true_background
from rpca_video import decompose
from rpca_video.solvers.table import SOLVER_NAMES

RANK, LIMIT, QUICK_LIMIT = 2, 200, 60
FOREGROUND = 0.1  # the share of the entries that the solvers are told to expect as filmed
# The shares of the entries that are hidden, and that are replaced.
DAMAGE = {"fully observed": (0.0, 0.0), "20% observed": (0.8, 0.0), "50% corrupt": (0.0, 0.5)}
VARIANT = ", our variant"
NEAR = 8  # grey levels
QUICK_SOLVERS = ("accaltproj", "altproj", "manifold")


def measure(setting: Setting) -> Results:
    if setting.quick:
        return {"street": _compare(SAMPLES / "street/input.mp4", 8, QUICK_SOLVERS, QUICK_LIMIT)}
    clips = {name: SAMPLES / name / "input.mp4" for name in ("street", "changing_light")}
    clips |= setting.clips("HallAndMonitor")
    return {name: _compare(path, 4, SOLVER_NAMES, LIMIT) for name, path in clips.items()}


def tables(results: Results) -> list[str]:
    def cells(name: str, damage: str) -> list[str]:
        runs = [methods[name][damage] for methods in results.values()]
        errors = " / ".join(f"{r['error']:.1f}" + "†" * (not r["converged"]) for r in runs)
        means = (np.mean([run[key] for run in runs]) for key in ("rank", "iterations", "seconds"))
        return [errors, *(f"{mean:.{d}f}" for mean, d in zip(means, (0, 0, 2), strict=True))]

    whole, thinned, corrupt = DAMAGE
    rest = ["rank", "steps", "CPU s"]
    header = [" / ".join(results), whole, *rest, thinned, *rest, corrupt]
    rows = [
        [name, *cells(name, whole), *cells(name, thinned), cells(name, corrupt)[0]]
        for name in next(iter(results.values()))
    ]
    return [markdown_table(header, rows), "Errors are grey levels; † has not converged."]


def checks(results: Results) -> dict[str, bool]:
    def errors(name: str, damage: str) -> list[float]:
        return [methods[name][damage]["error"] for methods in results.values()]

    return {
        f"fully and 20% observed, our variants but informed are within {NEAR} levels": all(
            max(errors(name, damage)) < NEAR
            for name in next(iter(results.values()))
            if name.endswith(VARIANT) and not name.startswith("informed")
            for damage in ("fully observed", "20% observed")
        ),
        "at 50% corruption, accaltproj has under half the error of manifold": all(
            np.less(
                errors("accaltproj", "50% corrupt"), np.divide(errors("manifold", "50% corrupt"), 2)
            )
        ),
    }


def _compare(path: Path, stride: int, solvers: Sequence[str], limit: int) -> Results:
    clean, truth, results = grey_frames(path, stride), true_background(path, stride), {}
    for damage, (hidden, replaced) in DAMAGE.items():
        random = np.random.default_rng(0)
        observed = random.random(clean.shape) >= hidden
        rubbish = random.integers(256, size=clean.shape, dtype=np.uint8)
        matrix = np.where(random.random(clean.shape) < replaced, rubbish, clean)
        corruption = 1 - (1 - FOREGROUND) * (1 - replaced)
        for name, options in _methods(solvers).items():
            decompose(matrix[:, :8], **options, max_iter=1)  # loads the kernels
            given = {"corruption": corruption, "observed": observed, "max_iter": limit}
            result, seconds = timed(partial(decompose, matrix, **given, **options))
            results.setdefault(name, {})[damage] = {
                "seconds": seconds,
                "converged": result.converged,
                "iterations": len(result.history),
                "rank": result.rank,
                "error": grey_levels(result.low_rank, truth),
            }
    return results


def _methods(solvers: Sequence[str]) -> dict[str, dict[str, Any]]:
    """No solver is given more than the matrix, so `informed` learns its features from that."""
    methods: dict[str, dict[str, Any]] = {"pcp": {"solver": "pcp"}} if "pcp" in solvers else {}
    for suffix, adaptive in (("", False), (VARIANT, True)):
        for solver in (name for name in solvers if name != "pcp"):
            own = {"learn_features": True} if solver == "informed" else {}
            methods[solver + suffix] = {"solver": solver, "rank": RANK, "adaptive": adaptive, **own}
    return methods
