"""Cai, Cai and Wei, Table 2 and Figure 2 (iii): how much corruption each method survives."""

from collections.abc import Callable
from functools import partial

import numpy as np
from benchmarks.measure import markdown_table
from matplotlib.figure import Figure

from experiments.common import Results, Setting, draw_curves, error_curve
from experiments.planted import Planted, uniform_outliers
from rpca_video import Decomposition, decompose

RANK = 5
SUCCESS = 1e-4
LEVELS = [0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75]
SIZES = [0.2, 1, 5]
DEFAULTS = "accaltproj, our defaults"


def methods(planted: Planted, corruption: float) -> dict[str, Callable[..., Decomposition]]:
    """The paper's settings, which rest on the true incoherence, and then our own, which do not."""
    size, incoherence = len(planted.low_rank), 1.1 * _incoherence(planted)
    beta = incoherence * RANK / (2 * size)
    run = partial(decompose, planted.matrix, rank=RANK, tol=1e-6, max_iter=100)
    paper = partial(run, adaptive=False, beta=beta, decay=0.5 if corruption < 0.55 else 0.65)
    return {
        "accaltproj, trim": partial(paper, beta_init=2 * beta, trim=True, incoherence=incoherence),
        "accaltproj": partial(paper, beta_init=2 * beta),
        "altproj": partial(paper, "altproj", stages=False),
        # The paper's GD searches for its step. Ours is fixed, and gets twice the iterations.
        "gd": partial(
            run,
            "gd",
            corruption=corruption,
            fraction=1.1 * corruption,
            adaptive=False,
            max_iter=200,
        ),
        DEFAULTS: run,
    }


def measure(setting: Setting) -> Results:
    size, levels, sizes = (600, [0.3, 0.75], [1]) if setting.quick else (2500, LEVELS, SIZES)
    successes: dict[str, dict[str, list[int]]] = {f"c = {c}": {} for c in sizes}
    for c, rows in zip(sizes, successes.values(), strict=True):
        for column, level in enumerate(levels):
            for seed in range(setting.trials):
                planted = uniform_outliers((size, size), RANK, level, size=c, seed=seed)
                for name, run in methods(planted, level).items():
                    row = rows.setdefault(name, [0] * len(levels))
                    row[column] += planted.error(run()) <= SUCCESS
    planted = uniform_outliers((size, size), RANK, 0.1, size=1)
    curves = {
        name: error_curve(
            lambda n, run=run: run(max_iter=n), planted.error, [1, 2, 4, 8, 16, 32, 64]
        )
        for name, run in methods(planted, 0.1).items()
    }
    return {"levels": levels, "trials": setting.trials, "successes": successes, "curves": curves}


def tables(results: Results) -> list[str]:
    levels = [f"{level:.0%}" for level in results["levels"]]
    return [
        markdown_table(
            [f"{title}: successes of {results['trials']}", *levels],
            [[name, *counts] for name, counts in rows.items()],
        )
        for title, rows in results["successes"].items()
    ]


def checks(results: Results) -> dict[str, bool]:
    rows = [row for table in results["successes"].values() for row in table.items()]
    required = sum(level <= 0.6 for level in results["levels"])
    return {
        "the alternating projections always succeed up to 60% corruption": all(
            min(counts[:required]) == results["trials"]
            for name, counts in rows
            if name not in ("gd", DEFAULTS)
        ),
        "our defaults always succeed at 30%": all(
            counts[0] == results["trials"] for name, counts in rows if name == DEFAULTS
        ),
        "gd never succeeds at 75%": not any(counts[-1] for name, counts in rows if name == "gd"),
    }


def plot(results: Results, figure: Figure) -> None:
    figure.set_size_inches(6, 4)
    title = "Rank 5, 10% outliers, c = 1"
    draw_curves(figure.subplots(), title, results["curves"], "seconds")


def _incoherence(planted: Planted) -> float:
    """μ. Any `RANK` random combinations of the columns span the column space."""
    probes = np.random.default_rng(0).standard_normal((len(planted.low_rank), RANK))
    bases = (np.linalg.qr(side @ probes)[0] for side in (planted.low_rank, planted.low_rank.T))
    return max(float((basis**2).sum(axis=1).max()) * len(basis) / RANK for basis in bases)
