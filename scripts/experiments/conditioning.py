"""Zhang and Yang, Figures 2 and 5: the two retractions, and the effect of the condition number."""

from functools import partial

import numpy as np
from benchmarks.measure import markdown_table
from matplotlib.figure import Figure

from experiments.common import Curve, Results, Setting, draw_curves, error_curve, last
from experiments.planted import Planted
from rpca_video import decompose

SHAPE, RANK, CORRUPTION = (500, 600), 3, 0.02
SUCCESS = 1e-6
DEFAULTS = "manifold, our defaults"


def problem(condition: float, share: float) -> tuple[Planted, float]:
    """The problem, and γ*: the share of outliers among what is observed of its worst line."""
    random = np.random.default_rng(0)
    left, right = (random.standard_normal((size, RANK)) for size in SHAPE)
    sparse = (random.random(SHAPE) < CORRUPTION) * random.normal(0, 10, SHAPE)
    observed = random.random(SHAPE) < share
    worst = max(np.mean(sparse != 0, axis, where=observed).max() for axis in (0, 1))
    return Planted((left * [1, 1, 1 / condition]) @ right.T, sparse, observed), float(worst)


def curve(
    condition: float, share: float, limits: list[int], solver: str, **options: object
) -> Curve:
    planted, worst = problem(condition, share)
    if solver != "pcp":
        options = {"rank": RANK, "adaptive": False, "fraction": 1.5 * worst, **options}
    run = partial(decompose, planted.matrix, solver, observed=planted.observed, **options)
    return error_curve(
        lambda n: run(corruption=CORRUPTION, tol=1e-9, max_iter=n), planted.error, limits
    )


def measure(setting: Setting) -> Results:
    steady = [10, 20, 150] if setting.quick else list(range(5, 151, 5))
    doubling = [200] if setting.quick else [2**k for k in range(12)]
    retractions = {
        f"{name}, p = {share}": curve(1, share, steady, "manifold", retraction=name)
        for share in (1, 0.2)
        for name in ("projective", "orthographic")
    }
    conditions = {
        f"condition number {condition}": {
            **{name: curve(condition, 1, doubling, name) for name in ("manifold", "gd", "pcp")},
            DEFAULTS: curve(condition, 1, doubling, "manifold", adaptive=True, fraction=None),
        }
        for condition in (10, 100)
    }
    return {"retractions": retractions, "conditions": conditions}


def tables(results: Results) -> list[str]:
    groups = {"condition number 1": results["retractions"], **results["conditions"]}
    return [
        markdown_table(
            [title, "iterations", "error"],
            [
                [name, last(c, "iterations"), f"{last(c, 'error'):.0e}"]
                for name, c in curves.items()
            ],
        )
        for title, curves in groups.items()
    ]


def checks(results: Results) -> dict[str, bool]:
    mild, severe = results["conditions"].values()
    return {
        "both retractions converge, fully observed and at p = 0.2": all(
            last(c, "error") < SUCCESS for c in results["retractions"].values()
        ),
        "at condition number 10 manifold succeeds, in fewer iterations than gd": (
            last(mild["manifold"], "error") < SUCCESS
            and last(mild["manifold"], "iterations") < last(mild["gd"], "iterations")
        ),
        "at condition number 100 pcp and our defaults succeed": all(
            last(severe[name], "error") < SUCCESS for name in ("pcp", DEFAULTS)
        ),
    }


def plot(results: Results, figure: Figure) -> None:
    figure.set_size_inches(11, 3.7)
    first, *others = figure.subplots(1, 3)
    draw_curves(first, "condition number 1", results["retractions"], "iterations")
    for axes, (title, curves) in zip(others, results["conditions"].items(), strict=True):
        draw_curves(axes, title, curves, "seconds")
        axes.set_xscale("log")
