"""The weights of one frame on a basis, found robustly from a few thousand of its entries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import inlined, lean_kernel

_ENTRIES = 2048  # that a frame shows, on average
_MOST_ENTRIES = 8 * _ENTRIES
_SCREENED = 3 / 16  # of the entries: on these, the samples' own weights compete to be the start
_STEPS = 3
_WIDE_STEPS = 6  # of a second try, in which the loss's width narrows to that of the first
_POOR = 0.4  # the loss per entry that calls for the second try
_GLIMPSE = 0.08  # of a frame is enough to tell the light by
_ROUNDING = 0.5  # of the usual error, or of a whole number: the change that a weight's step makes
_PULL = 2.0  # towards the samples' mean weights, which decide when little of the scene shows


@dataclass(frozen=True, eq=False)
class FrameFit:
    """Each frame is fitted alone, so frames can be split in any order and on any thread."""

    entries: Array  # the indices of the entries that are looked at
    precision: Array  # of each, the reciprocal of the error that it tolerates
    basis: Array  # (rank, entries), times the precision
    starts: Array  # (samples, rank)
    mean: Array
    steps: Array  # weights are rounded to these, so that frames in one light share one background

    @classmethod
    def learn(
        cls,
        basis: Array,
        sample_weights: Array,
        samples: Array,
        observed: Array | None,
        unit: float,
        seed: int,
    ) -> "FrameFit":
        """`basis` is (rank, entries); `samples` and `observed` are (samples, entries).

        An error of two `unit`s is tolerated anywhere.
        """
        entries = _choose_entries(samples.shape[1], observed, np.random.default_rng(seed))
        subset, values = basis[:, entries], samples[:, entries]
        errors = np.abs(values - sample_weights @ subset)
        if observed is not None:
            seen = observed[:, entries]
            errors = (errors * seen).sum(axis=0, keepdims=True) / np.maximum(seen.sum(axis=0), 1)
        errors = np.median(errors, axis=0)
        precision = np.asarray(1 / (3 * errors + 2 * unit), np.float32)
        scaled = np.ascontiguousarray(subset * precision)
        starts = np.ascontiguousarray(sample_weights[:: -(-len(samples) // 256)], np.float32)
        mean = sample_weights.mean(axis=0, dtype=np.float64)
        change = _ROUNDING * max(float(np.median(errors)), samples.dtype.kind == "u", 1e-6 * unit)
        steps = change / np.maximum(np.abs(subset).max(axis=1), change)
        return cls(entries, precision, scaled, starts, mean, steps.astype(np.float64))

    @cached_property
    def _predicted(self) -> Array:
        """The first entries of each start."""
        screened = math.ceil(_SCREENED * len(self.entries))
        return np.ascontiguousarray(self.starts @ self.basis[:, :screened])

    def weights(self, frames: Sequence[Array], unknowns: Sequence[Array | None]) -> Array:
        """(frames, rank), from flat pixels and the flags of their unknown entries."""
        values = np.array([pixels.take(self.entries) for pixels in frames]) * self.precision
        known = np.ones(values.shape, np.float32)
        for row, unknown in zip(known, unknowns, strict=True):
            if unknown is not None:
                np.logical_not(unknown.take(self.entries), out=row)
        nearest = np.empty(len(frames), np.intp)
        _find_nearest(self._predicted, values, known, nearest)
        weights, losses = self._descend(nearest, values, known, np.ones(_STEPS))
        for frame in np.flatnonzero(losses > _POOR * known.sum(axis=1)):
            one = slice(frame, frame + 1)
            if (
                far := self._far_light(nearest[one], values[one], known[one], weights[frame])
            ) is not None:
                weights[frame] = far
        rounded = self.mean + np.rint((weights - self.mean) / self.steps) * self.steps
        return np.asarray(rounded, np.float32)

    def _far_light(self, start: Array, values: Array, known: Array, near: Array) -> Array | None:
        """The weights of one frame that fits poorly, if that is due to a light never sampled.

        If objects fill the frame instead, the wide search lets go of the scene that does show.
        """
        seen = known[0] > 0
        before = np.abs(values[0] - near @ self.basis)[seen]
        widest = max(30.0, 2 * float(before.mean()))
        (far,), _ = self._descend(start, values, known, np.geomspace(widest, 1, _WIDE_STEPS))
        after = np.abs(values[0] - far @ self.basis)[seen]
        old_loss, new_loss = ((errors**2 / (1 + errors**2)).sum() for errors in (before, after))
        let_go = np.mean((before < 0.5) & (after > 2))
        return np.asarray(far) if new_loss < 0.7 * old_loss and let_go < _GLIMPSE else None

    def _descend(
        self, starts: Array, values: Array, known: Array, widths: Array
    ) -> tuple[Array, Array]:
        weights, losses = self.starts[starts].astype(np.float64), np.empty(len(starts))
        rank, count = self.basis.shape
        scratch = np.empty((2, count), np.float32), np.empty((rank, rank + 1))
        _fit_each(self.basis, values, known, self.mean, widths, *scratch, weights, losses)
        return weights, losses


def _choose_entries(size: int, observed: Array | None, random: np.random.Generator) -> Array:
    """At random. A canvas needs more, as each frame shows only a part of it."""
    entries = random.choice(size, min(_MOST_ENTRIES, size), replace=False)
    if observed is None:
        return entries[:_ENTRIES]
    shares = observed[:, entries].mean(axis=0)
    if not shares.any():
        return entries
    return np.asarray(entries[shares > 0][: int(_ENTRIES / shares[shares > 0].mean())])


@lean_kernel
def _find_nearest(predicted: Array, values: Array, known: Array, nearest: Array) -> None:
    for frame in range(len(values)):
        nearest[frame], least = 0, np.float32(np.inf)
        for candidate in range(len(predicted)):
            loss = np.float32(0)
            for i in range(predicted.shape[1]):
                error = abs(values[frame, i] - predicted[candidate, i])
                loss += known[frame, i] * (error if error < np.float32(2) else np.float32(2))
            if loss < least:
                nearest[frame], least = candidate, loss


@lean_kernel
def _fit_each(
    basis: Array,
    values: Array,
    known: Array,
    mean: Array,
    widths: Array,
    lines: Array,
    system: Array,
    weights: Array,
    losses: Array,
) -> None:
    for frame in range(len(values)):
        for width in widths:
            losses[frame] = _reweighted_step(
                basis, values[frame], known[frame], mean, width, lines, system, weights[frame]
            )


@inlined
def _reweighted_step(
    basis: Array,
    values: Array,
    known: Array,
    mean: Array,
    width: float,
    lines: Array,
    system: Array,
    weights: Array,
) -> float:
    """A Gauss-Newton step on the Geman-McClure loss. Returns the loss before it."""
    rank, count = basis.shape
    errors, trust = lines[0], lines[1]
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
