"""Cai, Cai and Wei, Table 2: how much corruption each method survives."""

from functools import partial
from typing import Any

import numpy as np
from benchmarks.measure import markdown_table

from experiments.common import Results, Setting, highest_recovered, percent
from experiments.planted import incoherence, uniform_outliers
from rpca_video import decompose

RANK = 5
SUCCESS = 1e-4
LEVELS = [0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75]
VARIANT = "accaltproj, our variant"
PROJECTIONS = ("accaltproj, trim", "accaltproj", "altproj")
# For each size c of the outliers, the highest level at which the paper has 10 successes of 10.
PAPER = {
    0.2: {"projections": 0.65, "gd": 0.4},
    1: {"projections": 0.6, "gd": 0.45},
    5: {"projections": 0.6, "gd": 0.55},
}


def methods(size: int, true_incoherence: float, corruption: float) -> dict[str, dict[str, Any]]:
    """The paper's settings, which rest on the true incoherence, and our own, which do not."""
    bound = 1.1 * true_incoherence
    beta, decay = bound * RANK / (2 * size), 0.5 if corruption < 0.55 else 0.65
    paper = {"adaptive": False, "beta": beta, "decay": decay}
    descent = {"adaptive": False, "corruption": corruption, "fraction": 1.1 * corruption}
    return {
        "accaltproj, trim": paper | {"beta_init": 2 * beta, "trim": True, "incoherence": bound},
        "accaltproj": paper | {"beta_init": 2 * beta},
        "altproj": paper | {"solver": "altproj", "stages": False},
        "gd": descent | {"solver": "gd", "line_search": True},
        VARIANT: {},
    }


def recovers(name: str, size: int, c: float, corruption: float, seed: int) -> bool:
    planted = uniform_outliers((size, size), RANK, corruption, size=c, seed=seed)
    # Any `RANK` random combinations of the columns span the column space.
    probes = np.random.default_rng(0).standard_normal((size, RANK))
    mu = incoherence(planted.low_rank @ probes, planted.low_rank.T @ probes)
    options = {"tol": 1e-6, "max_iter": 100} | methods(size, mu, corruption)[name]
    return planted.error(decompose(planted.matrix, rank=RANK, **options)) <= SUCCESS


def measure(setting: Setting) -> Results:
    """A small matrix bears less corruption, so the quick run expects less of it."""
    size, levels, expected = 2500, LEVELS, PAPER
    if setting.quick:
        size, levels, expected = 600, [0.2, 0.4], {0.2: {"projections": 0.4, "gd": 0.2}}

    def highest(name: str, c: float) -> float:
        first = expected[c]["gd" if name == "gd" else "projections"]
        return highest_recovered(levels, first, setting.trials, partial(recovers, name, size, c))

    names = (*PROJECTIONS, "gd", VARIANT)
    return {
        "size": size,
        "trials": setting.trials,
        "claimed": min(row["projections"] for row in expected.values()),
        "highest": {f"c = {c}": {name: highest(name, c) for name in names} for c in expected},
    }


def tables(results: Results) -> list[str]:
    columns = results["highest"]
    title = f"n = {results['size']}: highest corruption recovered in all {results['trials']} trials"
    names = next(iter(columns.values()))
    rows = [[name, *(percent(column[name]) for column in columns.values())] for name in names]
    return [markdown_table([title, *columns], rows)]


def checks(results: Results) -> dict[str, bool]:
    columns, claimed = results["highest"].values(), results["claimed"]
    return {
        f"the alternating projections and our variant recover {claimed:.0%} corruption": all(
            column[name] >= claimed for column in columns for name in (*PROJECTIONS, VARIANT)
        ),
        "gd recovers too, but less corruption than any of them": all(
            0 < column["gd"] < min(column[name] for name in PROJECTIONS) for column in columns
        ),
    }
