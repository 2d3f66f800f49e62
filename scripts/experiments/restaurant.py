"""Netrapalli and others, Figure 4: AltProj against the convex method on the Restaurant video."""

import time
from pathlib import Path

from benchmarks.measure import markdown_table
from benchmarks.solver import RESTAURANT, grey_matrix
from matplotlib.figure import Figure

from experiments.common import Results, Setting
from rpca_video import decompose

SAMPLE = Path(__file__).resolve().parents[2] / "sample_data/street/input.mp4"
FRAMES = 2055
TOLERANCE = 1e-3
RANK, INCOHERENCE = 2, 5  # as Cai, Cai and Wei use and measure on this video


def measure(setting: Setting) -> Results:
    """Without the data folder, a sample clip stands in."""
    if setting.data and not setting.quick:
        clip, matrix = "Restaurant", grey_matrix(setting.data / RESTAURANT)[:, -FRAMES:]
    else:
        clip, matrix = "sample_data/street", grey_matrix(SAMPLE)[::4]
    beta = INCOHERENCE * RANK / (2 * matrix.size**0.5)
    methods = {
        "altproj": {"solver": "altproj", "rank": RANK, "adaptive": False, "beta": beta},
        "altproj, our defaults": {"solver": "altproj", "rank": RANK},
        "pcp": {"solver": "pcp"},
    }
    runs = {}
    for name, options in methods.items():
        decompose(matrix[:500, :50], max_iter=1, **options)  # loads the kernels
        began = time.process_time()
        result = decompose(matrix, tol=TOLERANCE, **options)
        runs[name] = {
            "seconds": time.process_time() - began,
            "converged": result.converged,
            "ranks": [record.rank for record in result.history],
        }
    return {"clip": f"{clip}, {len(matrix)} × {matrix.shape[1]}", "runs": runs}


def tables(results: Results) -> list[str]:
    runs, convex = results["runs"], results["runs"]["pcp"]["seconds"]
    header = [results["clip"], "iterations", "rank of L", "CPU time of pcp over its own"]
    rows = [
        [name, len(run["ranks"]), run["ranks"][-1], f"{convex / run['seconds']:.0f}"]
        for name, run in runs.items()
    ]
    return [markdown_table(header, rows)]


def checks(results: Results) -> dict[str, bool]:
    runs = results["runs"]
    return {
        "every run converges": all(run["converged"] for run in runs.values()),
        "the background of pcp has over five times the rank of altproj's": (
            runs["pcp"]["ranks"][-1] > 5 * runs["altproj"]["ranks"][-1]
        ),
    }


def plot(results: Results, figure: Figure) -> None:
    figure.set_size_inches(6, 3)
    axes = figure.subplots()
    for name, run in results["runs"].items():
        axes.semilogy(range(1, len(run["ranks"]) + 1), run["ranks"], ".-", label=name)
    axes.set(title=results["clip"], xlabel="iterations", ylabel="rank of L")
    axes.legend()
