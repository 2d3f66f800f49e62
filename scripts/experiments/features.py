"""Xue and others, Figure 1: the phase transition with and without features."""

from functools import partial

import numpy as np
from benchmarks.measure import markdown_table

from experiments.common import Results, Setting, highest_recovered, percent
from experiments.planted import Planted, true_features
from rpca_video import decompose
from rpca_video.arrays import Array

SIZE, EXTRA_FEATURES = 200, 5
SUCCESS = 1e-3
LIMIT, QUICK_LIMIT = 3000, 500  # iterations
ROW_EXCESS = 0.065
LEVELS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9]
FIRST_LEVELS = {"informed": 0.8, "gd": 0.6}  # where the search begins
MARGIN = 0.05  # of corruption, that the features must add


def problem(rank: int, corruption: float, signs: str, seed: int) -> Planted:
    random = np.random.default_rng(seed)
    left, right = random.normal(0, 5e-3**0.5, (2, SIZE, rank))
    low_rank = left @ right.T
    sign = np.sign(low_rank) if signs == "coherent" else random.choice([-1, 1], low_rank.shape)
    sizes = random.uniform(0, rank / 40, low_rank.shape)
    return Planted(low_rank, _support(corruption, random) * sign * sizes)


def recovers(solver: str, rank: int, signs: str, limit: int, corruption: float, seed: int) -> bool:
    planted = problem(rank, corruption, signs, seed)
    features = true_features(planted.low_rank, rank, EXTRA_FEATURES, seed)
    options = {"features": features if solver == "informed" else None, "adaptive": False}
    result = decompose(
        planted.matrix, solver, rank, corruption, tol=1e-6, max_iter=limit, **options
    )
    return planted.error(result) < SUCCESS


def measure(setting: Setting) -> Results:
    ranks, levels, first, kinds = [5, 20], LEVELS, FIRST_LEVELS, ["random", "coherent"]
    if setting.quick:
        ranks, levels, first, kinds = [20], [0.2, 0.6], {"informed": 0.6, "gd": 0.2}, ["random"]

    def highest(solver: str, rank: int, signs: str) -> float:
        trial = partial(recovers, solver, rank, signs, QUICK_LIMIT if setting.quick else LIMIT)
        return highest_recovered(levels, first[solver], setting.trials, trial)

    rows = {
        signs: {solver: [highest(solver, rank, signs) for rank in ranks] for solver in first}
        for signs in kinds
    }
    return {"ranks": ranks, "trials": setting.trials, "highest": rows}


def tables(results: Results) -> list[str]:
    rows = [
        [f"{solver}, {signs} signs", *map(percent, levels)]
        for signs, solvers in results["highest"].items()
        for solver, levels in solvers.items()
    ]
    title = f"highest corruption recovered in all {results['trials']} trials"
    return [markdown_table([title, *(f"rank {rank}" for rank in results["ranks"])], rows)]


def checks(results: Results) -> dict[str, bool]:
    rows = results["highest"].values()
    return {
        "informed recovers 60% corruption at every rank": all(
            min(row["informed"]) >= 0.6 for row in rows
        ),
        "gd recovers some corruption at the lowest rank": all(row["gd"][0] > 0 for row in rows),
        f"features add {MARGIN:.0%} or more at every rank": all(
            np.subtract(row["informed"], row["gd"]).min() > MARGIN - 1e-9 for row in rows
        ),
    }


def _support(corruption: float, random: np.random.Generator) -> Array:
    """The same number of outliers in each column, and at most `ROW_EXCESS` more in any row.

    The paper draws until the rows comply, which at 50% takes hundreds of draws.
    """
    column = np.arange(SIZE) < round(corruption * SIZE)
    while True:
        support = random.permuted(np.tile(column, (SIZE, 1)), axis=1).T
        if support.mean(axis=1).max() <= corruption + ROW_EXCESS + 1e-9:
            return support
