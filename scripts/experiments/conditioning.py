"""Zhang and Yang, Figures 2 and 5: the two retractions, and the effect of the condition number."""

from functools import partial

import numpy as np
from benchmarks.measure import markdown_table
from matplotlib.figure import Figure

from experiments.common import Curve, Results, Setting, TimedClaim, draw_curves, error_curve, last
from experiments.planted import Planted
from rpca_video import decompose

SHAPE, RANK, CORRUPTION = (500, 600), 3, 0.02
SUCCESS = 1e-6
STALL = 1e-2
VARIANT = "manifold, our variant"


def problem(condition: float, share: float, seed: int = 0) -> tuple[Planted, float]:
    """The problem, and γ*: the share of outliers among what is observed of its worst line."""
    random = np.random.default_rng(seed)
    left, right = (random.standard_normal((size, RANK)) for size in SHAPE)
    sparse = (random.random(SHAPE) < CORRUPTION) * random.normal(0, 10, SHAPE)
    observed = random.random(SHAPE) < share
    worst = max(np.mean(sparse != 0, axis, where=observed).max() for axis in (0, 1))
    return Planted((left * [1, 1, 1 / condition]) @ right.T, sparse, observed), float(worst)


def curve(case: tuple[Planted, float], limits: list[int], solver: str, **options: object) -> Curve:
    planted, worst = case
    if solver != "pcp":
        options = {"rank": RANK, "adaptive": False, "fraction": 1.5 * worst, **options}
    run = partial(decompose, planted.matrix, solver, observed=planted.observed, **options)
    return error_curve(
        lambda n: run(corruption=CORRUPTION, tol=1e-9, max_iter=n), planted.error, limits
    )


def measure(setting: Setting) -> Results:
    steady = [10, 20, 30, 150] if setting.quick else [10, 20, 30, *range(45, 151, 15)]
    doubling = [2**k for k in range(10)]
    limits = {10: [200], 100: [40, 80]} if setting.quick else {10: doubling, 100: doubling}
    retractions = {
        f"{name}, p = {share}": curve(problem(1, share), steady, "manifold", retraction=name)
        for share in (1, 0.2)
        for name in ("projective", "orthographic")
    }
    cases = {condition: problem(condition, 1) for condition in limits}
    conditions = {
        f"condition number {condition}": {
            **{name: curve(case, limits[condition], name) for name in ("manifold", "gd", "pcp")},
            VARIANT: curve(case, limits[condition], "manifold", adaptive=True, fraction=None),
        }
        for condition, case in cases.items()
    }
    others = [
        curve(problem(10, 1, seed), doubling[-1:], "manifold") for seed in range(1, setting.trials)
    ]
    errors = [last(c, "error") for c in (conditions["condition number 10"]["manifold"], *others)]
    return {"retractions": retractions, "conditions": conditions, "errors at 10": errors}


def tables(results: Results) -> list[str]:
    groups = {"condition number 1": results["retractions"], **results["conditions"]}
    successes = np.less(results["errors at 10"], SUCCESS)
    count = f"At condition number 10, manifold succeeds in {sum(successes)} of {len(successes)}."
    curve_tables = [
        markdown_table(
            [title, "iterations", "error"],
            [
                [name, last(c, "iterations"), f"{last(c, 'error'):.0e}"]
                for name, c in curves.items()
            ],
        )
        for title, curves in groups.items()
    ]
    return [*curve_tables, count]


def checks(results: Results) -> dict[str, bool]:
    mild, severe = results["conditions"].values()
    return {
        "both retractions converge at a steady linear rate, fully observed and at p = 0.2": all(
            last(c, "error") < SUCCESS and _is_linear(c) for c in results["retractions"].values()
        ),
        "at condition number 10 manifold succeeds, in fewer iterations than gd": (
            last(mild["manifold"], "error") < SUCCESS
            and last(mild["gd"], "error") < STALL
            and last(mild["manifold"], "iterations") < last(mild["gd"], "iterations")
        ),
        TimedClaim("there gd is behind after the CPU time that manifold needs"): (
            _error_after(mild["gd"], last(mild["manifold"], "seconds"))
            > last(mild["manifold"], "error")
        ),
        "at condition number 100 manifold and gd stall with the two strong components found": all(
            _stalls(severe[name]) for name in ("manifold", "gd")
        ),
        "at condition number 100 pcp and our variant succeed": all(
            last(severe[name], "error") < SUCCESS for name in ("pcp", VARIANT)
        ),
    }


def _error_after(curve: Curve, seconds: float) -> float:
    return float(np.exp(np.interp(seconds, curve["seconds"], np.log(curve["error"]))))


def _stalls(curve: Curve) -> bool:
    """Whether twice the iterations leave an error of the same size, well below that of L = 0."""
    return all(STALL < error < 20 * STALL for error in curve["error"][-2:])


def _is_linear(curve: Curve) -> bool:
    """Whether the logarithm of the error falls alike, within a factor of 2, in every stretch."""
    rates = -np.diff(np.log(curve["error"])) / np.diff(curve["iterations"])
    return len(rates) > 1 and 0 < rates.max() < 2 * rates.min()


def plot(results: Results, figure: Figure) -> None:
    figure.set_size_inches(11, 3.7)
    first, *others = figure.subplots(1, 3)
    draw_curves(first, "condition number 1", results["retractions"], "iterations")
    for axes, (title, curves) in zip(others, results["conditions"].items(), strict=True):
        draw_curves(axes, title, curves, "seconds")
        axes.set_xscale("log")
