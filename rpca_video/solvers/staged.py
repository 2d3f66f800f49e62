"""A start that grows the model in stages, strongest components first, and so can find the rank.

One SVD of the zero-filled or thresholded matrix spends its weak components on the holes. Here
each stage looks at the clipped residual of the stages before, where holes leave no trace.
"""

import math

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.factors import LowRank
from rpca_video.core.matrix import Cutoff, ObservedMatrix
from rpca_video.core.spectrum import probe_count, random_probes, residual_svd
from rpca_video.core.tangent import project_and_truncate, sampling_gain
from rpca_video.core.thin import reciprocal
from rpca_video.solvers.levels import gross_cutoff, noise_threshold, opening_threshold

_POLISH_STEPS = 4
_POLISH_DECAY = 0.5
_STAGE_RANGE = 4  # a stage takes the components within this factor of its strongest
_FIRST_PROBES = 8
_ABOVE_NOISE = 1.25  # times the largest singular value of pure noise
_CLEAR_GAP = 1.5  # between two singular values
_WORTHWHILE_SHARE = 0.05  # of the clipped residual's energy
_SAMPLES_PER_COMPONENT = 16
_FAINTEST = 1e-4  # of the strongest component
_FLAT = 0.7  # the last probe's value over the first's, when the spectrum goes on beyond them


def grow_to_rank(
    matrix: ObservedMatrix, rank: int, model: LowRank | None, random: np.random.Generator
) -> LowRank:
    """A rough SVD of this rank, or less if the matrix has no more. It extends `model`, if any."""
    if model is None:
        model = _polish(matrix, _strongest_component(matrix, random))
    while (missing := rank - model.rank) > 0:
        probes = min(-(-missing // 4) * 4, *matrix.shape)
        spectrum, _ = _residual_spectrum(matrix, model, probes, random)
        floor = max(spectrum.largest / _STAGE_RANGE, _FAINTEST**2 * model.largest)
        found = min(missing, int(np.count_nonzero(spectrum.values > floor)))
        if not found:
            break
        model = model.plus(spectrum.leading(found))
        if model.rank < rank:
            model = _polish(matrix, model)
    return model


def find_rank(
    matrix: ObservedMatrix, model: LowRank | None, random: np.random.Generator
) -> LowRank:
    """Grow the model for as long as its residual shows clear components."""
    if model is None:
        model = _polish(matrix, _strongest_component(matrix, random))
    largest_rank, probes = max(1, min(matrix.shape) // 2), probe_count(matrix, _FIRST_PROBES - 2)
    while model.rank < largest_rank:
        spectrum, norm = _residual_spectrum(matrix, model, probes, random)
        edge = norm * sum(1 / math.sqrt(size) for size in matrix.shape)
        floor = max(_ABOVE_NOISE * edge, _FAINTEST * model.largest)
        room = max(4, min(matrix.shape) // _SAMPLES_PER_COMPONENT) - model.rank
        found = _clear_components(spectrum.values, floor, norm, room)
        if found:
            found = min(found, largest_rank - model.rank)
            model = _polish(matrix, model.plus(spectrum.leading(found)))
        elif probes < largest_rank and spectrum.values[-1] > max(floor, _FLAT * spectrum.largest):
            probes = min(2 * probes, *matrix.shape)
        else:
            break
    return model


def _clear_components(values: Array, floor: float, norm: float, room: int) -> int:
    """Components above the noise that end in a gap or else, up to `room`, each explain much."""
    above = values > floor
    gaps = np.flatnonzero(above[:-1] & (values[:-1] > _CLEAR_GAP * values[1:]))
    if gaps.size:
        return int(gaps[0]) + 1
    return max(
        0, min(room, int(np.count_nonzero(above & (values**2 > _WORTHWHILE_SHARE * norm**2))))
    )


def _strongest_component(matrix: ObservedMatrix, random: np.random.Generator) -> LowRank:
    probes = random_probes(matrix, probe_count(matrix, 1), random)
    rough = residual_svd(matrix, matrix.zero(), gross_cutoff(matrix), probes, rounds=2)[0].leading(
        1
    )
    if matrix.share == 1:
        return rough
    # Zeros in the gaps shrink each row and column by the share of it that is missing.
    left = rough.left * reciprocal(matrix.row_counts / np.count_nonzero(matrix.column_counts))
    right = rough.right * reciprocal(matrix.column_counts / np.count_nonzero(matrix.row_counts))
    values = rough.values * matrix.share
    return LowRank(left.astype(matrix.dtype), values, right.astype(matrix.dtype)).as_svd()


def _residual_spectrum(
    matrix: ObservedMatrix, model: LowRank, probes: int, random: np.random.Generator
) -> tuple[LowRank, float]:
    """The leading SVD and the norm of the clipped residual, both made up for missing entries."""
    cutoff = Cutoff(noise_threshold(matrix, model), clip=True)
    spectrum, sweep = residual_svd(matrix, model, cutoff, random_probes(matrix, probes, random), 2)
    return spectrum.scaled(1 / matrix.share), sweep.norm / matrix.share


def _polish(matrix: ObservedMatrix, model: LowRank) -> LowRank:
    """A few steps on Huber's loss. Clipping, unlike dropping, leaves no row stuck."""
    threshold, gain = opening_threshold(matrix, model), sampling_gain(matrix, model)
    for _ in range(_POLISH_STEPS):
        sweep = matrix.gradient(model, Cutoff(threshold, clip=True))
        model, _ = project_and_truncate(model, sweep, gain)
        threshold = max(_POLISH_DECAY * threshold, noise_threshold(matrix, model))
    return model
