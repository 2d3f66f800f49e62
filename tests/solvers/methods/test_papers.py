"""With `adaptive=False`, the first iterates are those of the paper, written out in dense NumPy.

Each transcription yields L after every step. `seen` is the pattern of observed entries and p their
share. Where a paper observes everything, the residual over p stands for the residual.
"""

import itertools
import math

import numpy as np
import pytest
from experiments.planted import gaussian_measurements, true_features, uniform_outliers

from rpca_video import decompose, recover_psd
from rpca_video.core import svd as svd_module
from rpca_video.solvers.methods.dictionary import learn_features

RANK, STEPS = 2, 5


def svd(matrix, rank):
    u, values, vt = np.linalg.svd(matrix, full_matrices=False)
    return u[:, :rank], values, vt[:rank].T


def best_fit(matrix, rank):
    u, values, v = svd(matrix, rank)
    return u * values[:rank] @ v.T


def tangent(u, v, matrix):
    return u @ u.T @ matrix + matrix @ v @ v.T - u @ u.T @ matrix @ v @ v.T


def within(residual, threshold):
    return residual * (np.abs(residual) <= threshold)


def without_top(residual, seen, fraction):
    """Zero what is hidden, or in the top fraction of both its row and its column."""
    sizes = np.where(seen, np.abs(residual), -1)
    top = [
        (-sizes).argsort(axis).argsort(axis) < np.floor(fraction * seen.sum(axis, keepdims=True))
        for axis in (0, 1)
    ]
    return residual * seen * ~(top[0] & top[1])


def top_cutoff(residual, seen, fraction):
    """For each entry, the largest size that its row or its column keeps."""
    sizes, kept = np.where(seen, np.abs(residual), -1), []
    for axis in (0, 1):
        dropped = np.floor(fraction * seen.sum(axis, keepdims=True)).astype(int)
        kept.append(-np.take_along_axis(np.sort(-sizes, axis), dropped, axis))
    return np.maximum(*kept)


def accaltproj(D, seen, p, beta, beta_init, decay, trim=False, incoherence=None):
    L = best_fit(within(D, beta_init * np.linalg.norm(D / p, 2)) / p, RANK)
    threshold = beta * np.linalg.norm(L, 2)
    for k in itertools.count(1):
        u, _, v = svd(L, RANK)
        if trim:
            u, v = (np.linalg.qr(short_rows(f, incoherence * RANK / len(f)))[0] for f in (u, v))
        projected = tangent(u, v, L + within(D - L, threshold) * seen / p)
        L, values = best_fit(projected, RANK), svd(projected, RANK)[1]
        threshold = beta * (values[RANK] + decay**k * values[0])
        yield L


def short_rows(factor, squared_bound):
    return factor * np.minimum(1, squared_bound**0.5 / np.linalg.norm(factor, axis=1))[:, None]


def altproj(M, seen, p, beta, stages, tol=1e-6, threshold="theorem", incoherence=None):
    falling, beta = threshold == "theorem", beta or incoherence / math.sqrt(max(M.shape))
    L, threshold = 0 * M, beta * np.linalg.norm(M / p, 2)
    reach = M.shape[1] * beta * np.linalg.norm(within(M, threshold), 2)
    for k in range(1 if stages else RANK, RANK + 1):
        for t in range(math.floor(10 * math.log(reach / (tol * np.linalg.norm(M)))) + 1):
            cleaned = L + within(M - L, threshold) * seen / p
            L, values = best_fit(cleaned, k), svd(cleaned, k)[1]
            threshold = beta * (values[k] + falling * 0.5**t * values[k - 1])
            yield L


def manifold(Y, seen, p, fraction, step_size, retraction):
    L = best_fit(without_top(Y, seen, fraction), RANK)
    while True:
        u, _, v = svd(L, RANK)
        step = step_size / p * without_top(L - Y, seen, fraction)
        if retraction == "projective":
            L = best_fit(L - tangent(u, v, step), RANK)
        else:
            L = (L - step) @ v @ np.linalg.inv(u.T @ (L - step) @ v) @ u.T @ (L - step)
        yield L


def informed(M, seen, p, corruption, features=None, balance=1 / 64, incoherence=None, **more):
    X, Y = features or map(np.eye, M.shape)
    if more.get("learn_features"):  # K-SVD has tests of its own
        X, Y = (np.linalg.qr(learn_features(M, seen, of_rows=side))[0] for side in (False, True))
    step = 0
    u, values, v = svd(without_top(M, seen, corruption) / p, RANK)

    def bounded(factor):  # without features the projection is a scaling of rows
        budget = 2 * (incoherence or math.inf) * RANK * values[0]
        return short_rows(factor, budget / len(factor))

    P, Q = bounded(X.T @ u * values[:RANK] ** 0.5), bounded(Y.T @ v * values[:RANK] ** 0.5)
    while True:
        L = X @ P @ Q.T @ Y.T
        fraction = corruption + min(10 * corruption, 0.1)
        W = X.T @ without_top(L - M, seen, fraction) @ Y / p
        imbalance = 4 * balance * (P.T @ P - Q.T @ Q)
        dP, dQ = W @ Q + P @ imbalance, W.T @ P - Q @ imbalance
        cutoff = top_cutoff(L - M, seen, fraction)

        def loss(P, Q, cutoff=cutoff):
            misfits = np.minimum(np.abs(X @ P @ Q.T @ Y.T - M), cutoff) * seen
            return (misfits**2).sum() / (2 * p) + balance * ((P.T @ P - Q.T @ Q) ** 2).sum()

        safe = 0 if more.get("line_search") else 0.5 / max(values[0], np.linalg.norm(L, 2))
        step = 2 * step if step and not safe else 0.5 / values[0]
        slope = (dP**2).sum() + (dQ**2).sum()
        while step > safe and loss(P - step * dP, Q - step * dQ) > loss(P, Q) - 0.1 * step * slope:
            step /= 2
        P, Q = P - max(step, safe) * dP, Q - max(step, safe) * dQ
        P, Q = bounded(P), bounded(Q)
        yield X @ P @ Q.T @ Y.T


def gd(M, seen, p, **options):
    return informed(M, seen, p, balance=1 / 8, **options)


def subgm(Y, seen, p, step_size, decay, init_scale):
    """Its α is relative to a power-of-two fraction of the largest entry, near the median one."""
    largest, median = np.abs(Y).max(), np.median(np.abs(Y[seen]))
    norm = largest * 2.0 ** round(math.log2(median / largest)) * math.sqrt(Y.size)
    u, values, v = svd(np.sign(Y), RANK)
    A, B = (init_scale * f * np.sqrt(norm * values[:RANK] / values[0]) for f in (u, v))
    for t in itertools.count():
        Q = np.sign(Y - A @ B.T) * seen
        step = step_size * decay**t / (np.linalg.norm(Q) * p**0.5)
        A, B = A + step * Q @ B, B + step * Q.T @ A
        yield A @ B.T


def pcp(D, seen, p, sparsity_weight, growth):
    L, dual, penalty = 0 * D, 0 * D, 1.25 / np.linalg.norm(D, 2)
    while True:
        rest = D - L + dual / penalty
        S = np.sign(rest) * np.maximum(np.abs(rest) - seen * sparsity_weight / penalty, 0)
        u, values, v = svd(D - S + dual / penalty, min(D.shape))
        L = u * np.maximum(values - 1 / penalty, 0) @ v.T
        dual, penalty = dual + penalty * (D - L - S) * seen, penalty * growth
        yield L


THRESHOLDS = {"beta": 0.04, "beta_init": 0.08, "decay": 0.6}
DESCENT = {"fraction": 0.2, "step_size": 0.7}
FEATURES = true_features(uniform_outliers((90, 70), RANK, 0).low_rank, RANK, 4)
CASES = {
    "accaltproj": (accaltproj, THRESHOLDS),
    "accaltproj, trim": (accaltproj, THRESHOLDS | {"trim": True, "incoherence": 2}),
    "altproj": (altproj, {"beta": 0.06, "stages": True}),
    "altproj, one stage": (altproj, {"beta": 0.06, "stages": False}),
    "altproj, the experiments' threshold": (
        altproj,
        {"beta": None, "stages": False, "threshold": "experiments", "incoherence": 1.2},
    ),
    "manifold, projective": (manifold, DESCENT | {"retraction": "projective"}),
    "manifold, orthographic": (manifold, DESCENT | {"retraction": "orthographic"}),
    "informed": (informed, {"corruption": 0.11, "features": FEATURES}),
    "informed, features by K-SVD": (informed, {"corruption": 0.11, "learn_features": True}),
    "gd, line search": (gd, {"corruption": 0.11, "line_search": True}),
    "gd": (gd, {"corruption": 0.11}),
    "gd, bounded": (gd, {"corruption": 0.11, "incoherence": 1}),
    "subgm": (subgm, {"step_size": 1.0, "decay": 0.9, "init_scale": 0.1}),
    "pcp": (pcp, {"sparsity_weight": 0.12, "growth": 1.5}),
}


def problem(share):
    planted = uniform_outliers((90, 70), RANK, 0.1, size=10, share=share)
    seen = np.ones((90, 70), bool) if planted.observed is None else planted.observed
    return planted.matrix * seen, seen


def solved(paper, options, matrix, seen, steps, rank=RANK):
    if paper is pcp:
        rank = "auto"
    else:
        options = options | {"adaptive": False}
    return decompose(matrix, paper.__name__, rank, observed=seen, max_iter=steps, **options)


def distance(found, expected):
    return np.linalg.norm(found - expected) / (np.linalg.norm(expected) or 1)


@pytest.fixture
def exact_svds(monkeypatch):
    """A threshold that is off by a thousandth already puts an entry on its other side."""
    monkeypatch.setattr(svd_module, "SVD_ACCURACY", 1e-12)


@pytest.mark.usefixtures("exact_svds")
@pytest.mark.parametrize("share", [1.0, 0.6])
@pytest.mark.parametrize("case", CASES)
def test_the_first_iterates_are_the_papers(case, share):
    (paper, options), (matrix, seen) = CASES[case], problem(share)
    iterates = list(itertools.islice(paper(matrix, seen, seen.mean(), **options), STEPS))
    assert distance(iterates[-2], iterates[-1]) > 1e-4
    for steps, expected in enumerate(iterates, 1):
        assert distance(solved(paper, options, matrix, seen, steps).low_rank, expected) < 1e-7


@pytest.mark.usefixtures("exact_svds")
@pytest.mark.parametrize("case", ["accaltproj", "manifold, projective", "informed", "gd", "subgm"])
def test_the_search_for_the_rank_gives_a_paper_nothing_but_the_rank(case):
    (paper, options), (matrix, seen) = CASES[case], problem(1.0)
    found = solved(paper, options, matrix, seen, 1, rank="auto")
    assert distance(found.low_rank, next(paper(matrix, seen, 1.0, **options))) < 1e-7


def test_altproj_skips_only_those_steps_of_a_stage_that_would_change_nothing():
    (_, options), (matrix, seen) = CASES["altproj"], problem(1.0)
    iterates = altproj(matrix, seen, 1.0, **options)
    second_stage = next(L for L in iterates if np.linalg.matrix_rank(L) == 2)
    ranks = [record.rank for record in solved(altproj, options, matrix, seen, 200).history]
    found = solved(altproj, options, matrix, seen, ranks.index(2) + 1)
    assert ranks.index(2) < 40
    assert distance(found.low_rank, second_stage) < 0.01


@pytest.mark.parametrize("rule", ["geometric", "loss"])
def test_the_first_iterates_from_measurements_are_the_papers(rule):
    _, A, y = gaussian_measurements(8, 2, 100, 0.1 * (rule == "geometric"))
    # The paper's own units: sensing entries of variance 1, and a solution of about norm 1.
    A, y = A / np.sqrt(np.mean(A**2)), y * 0.6745 / np.median(np.abs(y))
    symmetric = (A + A.transpose(0, 2, 1)) / 2
    values, vectors = np.linalg.eigh(np.tensordot(np.sign(y), symmetric, 1) / len(y))
    U = 0.1 * vectors[:, -4:] * np.sqrt(np.maximum(values[-4:], 0))
    for t in range(STEPS):
        residuals = np.tensordot(A, U @ U.T) - y
        Q = np.tensordot(np.sign(residuals), symmetric, 1) / len(y)
        factor = 0.9**t / np.linalg.norm(Q, 2) if rule == "geometric" else np.abs(residuals).mean()
        U = U - 0.4 * factor * Q @ U
        options = {"step_rule": rule, "step_size": 0.4, "decay": 0.9, "init_scale": 0.1}
        assert distance(recover_psd(A, y, 4, max_iter=t + 1, **options).low_rank, U @ U.T) < 1e-7
