"""Xue and others, Figure 1: the phase transition with and without features."""

import numpy as np
from benchmarks.measure import markdown_table
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from experiments.common import Results, Setting
from experiments.planted import Planted, true_features
from rpca_video import decompose
from rpca_video.arrays import Array

SIZE, EXTRA_FEATURES = 200, 5
SUCCESS = 1e-3
ROW_EXCESS = 0.065
SOLVERS = ("informed", "gd")


def problem(rank: int, corruption: float, signs: str, seed: int) -> Planted:
    random = np.random.default_rng(seed)
    left, right = random.normal(0, 5e-3**0.5, (2, SIZE, rank))
    low_rank = left @ right.T
    sign = np.sign(low_rank) if signs == "coherent" else random.choice([-1, 1], low_rank.shape)
    sizes = random.uniform(0, rank / 40, low_rank.shape)
    return Planted(low_rank, _support(corruption, random) * sign * sizes)


def succeeds(solver: str, rank: int, corruption: float, signs: str, seed: int) -> bool:
    planted = problem(rank, corruption, signs, seed)
    features = true_features(planted.low_rank, rank, EXTRA_FEATURES, seed)
    options = {"features": features if solver == "informed" else None, "adaptive": False}
    fraction = min(corruption + min(10 * corruption, 0.1), 0.99)
    result = decompose(planted.matrix, solver, rank, corruption, fraction=fraction, **options)
    return planted.error(result) < SUCCESS


def measure(setting: Setting) -> Results:
    """A cell counts as recovered if all its trials are."""
    ranks, levels, kinds = [5, 10, 20, 40], [n / 10 for n in range(1, 10)], ["random", "coherent"]
    if setting.quick:
        ranks, levels, kinds = [20], [0.2, 0.6], ["random"]

    def recovered(solver: str, rank: int, level: float, signs: str) -> bool:
        return all(succeeds(solver, rank, level, signs, seed) for seed in range(setting.trials))

    grids = {
        signs: {
            solver: [[recovered(solver, rank, level, signs) for level in levels] for rank in ranks]
            for solver in SOLVERS
        }
        for signs in kinds
    }
    return {"ranks": ranks, "levels": levels, "grids": grids}


def tables(results: Results) -> list[str]:
    def highest(row: list[bool]) -> str:
        return f"{max(np.compress(row, results['levels'])):.0%}" if any(row) else "none"

    rows = [
        [f"{solver}, {signs} signs", *map(highest, grid)]
        for signs, grids in results["grids"].items()
        for solver, grid in grids.items()
    ]
    header = ["highest corruption recovered", *(f"rank {rank}" for rank in results["ranks"])]
    return [markdown_table(header, rows)]


def checks(results: Results) -> dict[str, bool]:
    grids = results["grids"]
    return {
        "informed recovers more cells than gd": all(
            np.sum(grid["informed"]) > np.sum(grid["gd"]) > 0 for grid in grids.values()
        ),
        "informed recovers its lowest rank at 60% corruption with random signs": (
            grids["random"]["informed"][0][results["levels"].index(0.6)]
        ),
    }


def plot(results: Results, figure: Figure) -> None:
    figure.set_size_inches(9, 2.9)
    panels = figure.subplots(1, len(results["grids"]), squeeze=False)[0]
    colours = ["#eeeeee", "#e69f00", "#8ec9ee", "#0b5394"]  # neither, gd, informed, both
    for axes, (signs, grid) in zip(panels, results["grids"].items(), strict=True):
        codes = np.add(grid["gd"], 2 * np.array(grid["informed"]))
        axes.pcolormesh(codes, cmap=ListedColormap(colours), vmin=0, vmax=3, edgecolors="white")
        levels, ranks = results["levels"], results["ranks"]
        axes.set_xticks(np.arange(len(levels)) + 0.5, [f"{level:.0%}" for level in levels])
        axes.set_yticks(np.arange(len(ranks)) + 0.5, ranks)
        axes.set(title=f"{signs} signs", xlabel="corruption", ylabel="rank")
    names = ["neither recovers", "only gd", "only informed", "both"]
    patches = [Patch(color=c, label=name) for c, name in zip(colours, names, strict=True)]
    figure.legend(handles=patches, loc="outside right center")


def _support(corruption: float, random: np.random.Generator) -> Array:
    """The same number of outliers in each column, and at most `ROW_EXCESS` more in any row.

    The paper draws until the rows comply, which at 50% takes hundreds of draws.
    """
    column = np.arange(SIZE) < round(corruption * SIZE)
    while True:
        support = random.permuted(np.tile(column, (SIZE, 1)), axis=1).T
        if support.mean(axis=1).max() <= corruption + ROW_EXCESS + 1e-9:
            return support
