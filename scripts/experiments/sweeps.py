"""The papers' figures in which one parameter of a random problem is varied."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from benchmarks.measure import markdown_table

from experiments.common import Results, Setting, timed
from experiments.planted import Planted, gaussian_measurements, incoherence, true_features
from rpca_video import Decomposition, decompose, recover_psd

Run = dict[str, float]


def measure(setting: Setting) -> Results:
    sweeps = (_manifold, _altproj, _informed, _subgm)
    return {
        f"{sweep.__name__[1:]}: {name}": {
            str(v): run(v) for v in values[: 1 if setting.quick else None]
        }
        for sweep in (sweeps[::3] if setting.quick else sweeps)
        for name, values, run in sweep()
    }


def tables(results: Results) -> list[str]:
    def cell(value: str, run: Run) -> str:
        return f"{value}: " + ", ".join(f"{key} {number:.3g}" for key, number in run.items())

    rows = [
        [name, "; ".join(cell(*each) for each in runs.items())] for name, runs in results.items()
    ]
    return [markdown_table(["varied", "results"], rows)]


def checks(results: Results) -> dict[str, bool]:
    firsts = [next(iter(runs.values())) for runs in results.values()]
    return {"each sweep's first problem is solved": all(run["error"] < 0.1 for run in firsts)}


def _summary(planted: Planted, run: Callable[[], Decomposition]) -> Run:
    result, seconds = timed(run)
    return {"error": planted.error(result), "steps": len(result.history), "s": seconds}


def _manifold() -> Iterator[tuple[str, list[float], Callable[[float], Run]]]:
    def run(name: str, value: float, solver: str = "manifold") -> Run:
        own = {"η": 0.7, "γ/γ*": 1.5, "q": 0.02, "r": 3, "κ": 1, "rows": 500, "p": 1, name: value}
        random, shape = np.random.default_rng(0), (int(own["rows"]), int(1.2 * own["rows"]))
        left, right = (random.standard_normal((side, int(own["r"]))) for side in shape)
        left[:, -1] /= own["κ"]
        sparse = (random.random(shape) < own["q"]) * random.normal(0, 10, shape)
        planted = Planted(left @ right.T, sparse, random.random(shape) < own["p"])
        worst = max(np.mean(sparse != 0, axis, where=planted.observed).max() for axis in (0, 1))
        step = {"step_size": own["η"]} if solver == "manifold" else {}
        solve = partial(
            decompose, planted.matrix, solver, int(own["r"]), own["q"], observed=planted.observed,
            fraction=own["γ/γ*"] * worst, tol=1e-9, max_iter=200, adaptive=False, **step,
        )  # fmt: skip
        return _summary(planted, solve)

    for name, values in {
        "η": [0.7, 0.3, 1.5, 2.5],
        "γ/γ*": [1.5, 0.5, 8],
        "q": [0.1, 0.2, 0.3, 0.4],
        "r": [10, 30, 100],
        "κ": [3, 30],
        "rows": [200, 1000, 2500],
        "p": [0.3, 0.1],
    }.items():
        yield name, values, partial(run, name)
    yield "p, by gd", [0.3], partial(run, "p", solver="gd")


def _altproj() -> Iterator[tuple[str, list[float], Callable[[float], Run]]]:
    def run(name: str, value: float) -> Run:
        own, size = {"share": 0.05, "r": 5, "rows kept": 1, name: value}, 800
        random, rank = np.random.default_rng(0), int(own["r"])
        factors = random.standard_normal((2, size, rank))
        factors *= random.random((2, size, 1)) < own["rows kept"]
        left, right = factors / np.linalg.norm(factors, axis=1, keepdims=True)
        sizes = random.uniform(0.5, 1, (size, size)) * rank / size
        planted = Planted(left @ right.T, (random.random(sizes.shape) < own["share"]) * sizes)
        mu = own["rows kept"] ** -0.5  # their μ is the root of the other papers'
        convex, seconds = timed(
            partial(decompose, planted.matrix, "pcp", tol=1e-3, sparsity_weight=mu / size**0.5)
        )
        options = {"threshold": "experiments", "incoherence": mu, "adaptive": False}
        solve = partial(decompose, planted.matrix, "altproj", rank, tol=1e-3, **options)
        highest = max(record.rank for record in convex.history)
        theirs = {"pcp error": planted.error(convex), "pcp s": seconds, "pcp's top rank": highest}
        return _summary(planted, solve) | theirs

    for name, values in {"share": [0.05, 0.2, 0.4], "r": [10, 20], "rows kept": [0.25]}.items():
        yield name, values, partial(run, name)


def _informed() -> Iterator[tuple[str, list[float], Callable[[float], Run]]]:
    def problem(size: int, rank: int, share: float) -> Planted:
        random = np.random.default_rng(0)
        left, right = random.normal(0, size**-0.5, (2, size, rank))
        sparse = random.uniform(-1, 1, (size, size)) * 5 * rank / size
        return Planted(left @ right.T, sparse * (random.random(sparse.shape) < share))

    def by_solver(solver: str) -> Run:
        planted = problem(500, 100, 0.11)
        own = {} if solver == "pcp" else {"rank": 100, "corruption": 0.11, "adaptive": False}
        own |= (
            {"features": true_features(planted.low_rank, 100, 150)} if solver == "informed" else {}
        )
        return _summary(
            planted, partial(decompose, planted.matrix, solver, tol=1e-4, max_iter=150, **own)
        )

    def by_bound(bounded: bool) -> Run:
        planted = problem(100, 60, 0.1)
        features, (u, _, vt) = (
            true_features(planted.low_rank, 60, 5),
            np.linalg.svd(planted.low_rank),
        )
        bound = incoherence(u[:, :60], vt[:60].T) if bounded else None
        options = {"features": features, "incoherence": bound, "adaptive": False, "max_iter": 500}
        return _summary(planted, partial(decompose, planted.matrix, "informed", 60, 0.1, **options))

    yield "solver, at rank 100 of 500", ["informed", "gd", "altproj", "pcp"], by_solver
    yield "projection, at rank 60 of 100", [False, True], by_bound


def _subgm() -> Iterator[tuple[str, list[float], Callable[[float], Run]]]:
    def run(share: float, deviation: float, start: float = 1e-15) -> Run:
        truth, sensing, values = gaussian_measurements(20, 3, 500, share)
        values += np.random.default_rng(1).normal(0, deviation, len(values))
        result = recover_psd(sensing, values, init_scale=start)
        loss = np.abs(np.tensordot(sensing, [result.low_rank, truth], [(1, 2), (1, 2)]).T - values)
        return {
            "error": float(np.linalg.norm(result.low_rank - truth)),
            "loss over the truth's": float(loss[0].sum() / loss[1].sum()),
        }

    yield "share of outliers", [0.1, 0.2, 0.3, 0.4, 0.5], partial(run, deviation=0)
    yield "start, with outliers", [1e-15, 1], partial(run, 0.1, 0)
    yield "start, with Gaussian noise of 0.1", [1e-15, 1], partial(run, 0, 0.1)
