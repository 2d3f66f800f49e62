"""The weights of one frame on a basis, found robustly from a few thousand of its entries."""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import kernel

_ENTRIES = 2048
_SCREENED = 384  # entries on which the samples' own weights compete to be the start
_STEPS = 3
_WIDE_STEPS = 6
_PULL = 2.0  # towards the samples' mean weights, which decide when little of the scene shows


class FrameFit:
    """Each frame is fitted alone, so frames can be split in any order and on any thread."""

    def __init__(
        self,
        basis: Array,
        sample_weights: Array,
        samples: Array,
        observed: Array | None,
        level: float,
        random: np.random.Generator,
    ) -> None:
        """`basis` is (rank, entries); `samples` and `observed` are (samples, entries)."""
        self._entries = random.choice(basis.shape[1], min(_ENTRIES, basis.shape[1]), replace=False)
        subset, values = basis[:, self._entries], samples[:, self._entries]
        errors = np.abs(values - sample_weights @ subset)
        if observed is not None:
            seen = observed[:, self._entries]
            errors = (errors * seen).sum(axis=0, keepdims=True) / np.maximum(seen.sum(axis=0), 1)
        self._precision = np.asarray(1 / (3 * np.median(errors, axis=0) + 2 * level), np.float32)
        self._basis = np.ascontiguousarray(subset * self._precision)
        self._starts = np.ascontiguousarray(sample_weights[:: -(-len(samples) // 256)], np.float32)
        self._predicted = np.ascontiguousarray(self._starts @ self._basis[:, :_SCREENED])
        self._mean = sample_weights.mean(axis=0, dtype=np.float64)

    def weights(self, pixels: Array, unknown: Array | None) -> Array:
        values = pixels[self._entries] * self._precision
        known = np.ones(len(values), np.float32)
        if unknown is not None:
            known[unknown[self._entries]] = 0
        start = self._starts[_nearest(self._predicted, values, known)].astype(np.float64)
        weights, loss = self._descend(start, values, known, [1.0] * _STEPS)
        if loss > 0.4 * known.sum():
            # Either objects fill the frame, or this light was never sampled and lies far off.
            widths = list(np.geomspace(30, 1, _WIDE_STEPS))
            far, far_loss = self._descend(start, values, known, widths)
            if far_loss < 0.7 * loss:
                weights = far
        return weights.astype(np.float32)

    def _descend(
        self, start: Array, values: Array, known: Array, widths: list[float]
    ) -> tuple[Array, float]:
        weights = start.copy()
        loss = _reweighted_steps(self._basis, values, known, self._mean, np.array(widths), weights)
        return weights, loss


@kernel
def _nearest(predicted: Array, values: Array, known: Array) -> int:
    best, least = 0, np.float32(np.inf)
    for candidate in range(len(predicted)):
        loss = np.float32(0)
        for i in range(predicted.shape[1]):
            error = abs(values[i] - predicted[candidate, i])
            loss += known[i] * (error if error < np.float32(2) else np.float32(2))
        if loss < least:
            best, least = candidate, loss
    return best


@kernel
def _reweighted_steps(
    basis: Array, values: Array, known: Array, mean: Array, widths: Array, weights: Array
) -> float:
    """Gauss-Newton on the Geman-McClure loss, a step per width. Returns the last loss seen."""
    rank, count = basis.shape
    errors, trust = np.empty(count, np.float32), np.empty(count, np.float32)
    system = np.empty((rank, rank + 1))
    loss = np.float32(0)
    for width in widths:
        for i in range(count):
            errors[i] = values[i]
        for k in range(rank):
            weight = np.float32(weights[k])
            for i in range(count):
                errors[i] -= weight * basis[k, i]
        loss, narrowness = np.float32(0), np.float32(1 / width**2)
        for i in range(count):
            inlier = known[i] / (np.float32(1) + narrowness * errors[i] * errors[i])
            trust[i] = inlier * inlier
            loss += known[i] - inlier
        for k in range(rank):
            for m in range(k + 1):
                total = np.float32(0)
                for i in range(count):
                    total += trust[i] * basis[k, i] * basis[m, i]
                system[k, m] = system[m, k] = total
            total = np.float32(0)
            for i in range(count):
                total += trust[i] * basis[k, i] * errors[i]
            system[k, k] += _PULL
            system[k, rank] = total + _PULL * (mean[k] - weights[k])
        # Gauss-Jordan without pivoting is safe, as the system is positive definite.
        for k in range(rank):
            for m in range(rank):
                factor = system[m, k] / system[k, k] if m != k else 0.0
                for column in range(rank + 1):
                    system[m, column] -= factor * system[k, column]
        for k in range(rank):
            weights[k] += system[k, rank] / system[k, k]
    return np.float64(loss)
