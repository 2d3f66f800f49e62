"""Features learnt from the matrix itself by K-SVD, as in the paper of `informed`."""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.factors import Factors
from rpca_video.core.thin import combine, gram, reciprocal
from rpca_video.errors import InputError
from rpca_video.solvers.checks import require_integer
from rpca_video.solvers.inputs import matrix_and_mask

# The dictionary is learnt from this many signals, spread evenly, or from more if they are short.
_SIGNALS, _ENTRIES = 256, 1 << 19


def learn_features(
    matrix: Array,
    observed: Array | None = None,
    *,
    of_rows: bool = False,
    start: Factors | None = None,
    atoms: int = 40,
    iterations: int = 10,
    seed: int = 0,
) -> Array:
    """A dictionary (rows, at most `atoms`) whose combinations approximate the columns.

    With `of_rows` it is (columns, at most `atoms`), and approximates the rows. Unobserved entries
    are taken from `start`, or else from the mean of their row. The defaults are the paper's.
    """
    require_integer(1, atoms=atoms, iterations=iterations)
    signals = _filled_signals(*matrix_and_mask(matrix, observed), start, of_rows)
    if not signals.any():
        return np.ones((signals.shape[1], 1), signals.dtype)
    # Every atom is a combination of the signals, so all the work can be done in their span.
    values, vectors = _left_singular(signals)
    coordinates = values[:, None] * vectors.T
    atoms = min(atoms, len(values))
    dictionary = k_svd(coordinates, atoms, iterations, np.random.default_rng(seed))
    return combine(dictionary.T @ (vectors / values).T, signals).T


def k_svd(signals: Array, atoms: int, iterations: int, random: np.random.Generator) -> Array:
    """Unit atoms (size, atoms) for the columns of `signals`, updated in turn with their codes.

    The paper lets each signal use all 40 of its atoms, so the codes are plain least squares.
    """
    dictionary = _unit_columns(signals[:, random.choice(signals.shape[1], atoms, replace=False)])
    for _ in range(iterations):
        codes = np.linalg.lstsq(dictionary, signals)[0]
        residual = signals - dictionary @ codes
        for k in range(atoms):
            unexplained = residual + np.outer(dictionary[:, k], codes[k])
            # One power step from the old code, in place of a full SVD for the leading pair.
            dictionary[:, [k]] = _unit_columns(unexplained @ codes[k][:, None])
            codes[k] = dictionary[:, k] @ unexplained
            residual = unexplained - np.outer(dictionary[:, k], codes[k])
    return dictionary


def _left_singular(signals: Array) -> tuple[Array, Array]:
    """The singular values above rounding and their left vectors, from the smaller Gram matrix."""
    many = len(signals) > signals.shape[1]
    squares, vectors = np.linalg.eigh(gram(signals.T if many else signals, exact=True))
    spanned = squares > 1e-12 * squares[-1]
    values, vectors = np.sqrt(squares[spanned]), vectors[:, spanned]
    return values, signals @ vectors / values if many else vectors


def _unit_columns(columns: Array) -> Array:
    return np.asarray(columns * reciprocal(np.linalg.norm(columns, axis=0)))


def _filled_signals(
    values: Array, observed: Array | None, start: Factors | None, of_rows: bool
) -> Array:
    """Some columns of the matrix, or some rows, as rows in floating point and without gaps."""
    if not of_rows:
        values, observed = values.T, None if observed is None else observed.T
        start = start and Factors(start.right, start.left)
    count, length = values.shape
    # A whole stride could pick the same few columns of pixels from every line of a frame.
    most = min(count, max(_SIGNALS, _ENTRIES // length))
    chosen = np.arange(most) * count // most
    signals = values[chosen].astype(np.promote_types(values.dtype, np.float32), order="C")
    hidden = np.isnan(signals) if observed is None else np.isnan(signals) | ~observed[chosen]
    if start is None:
        sums = signals.sum(axis=int(of_rows), where=~hidden)
        means = sums * reciprocal(np.sum(~hidden, axis=int(of_rows)))
        filling = means[:, None] if of_rows else means
    else:
        filling = start.left[chosen].astype(signals.dtype) @ start.right.T.astype(signals.dtype)
    np.copyto(signals, filling, where=hidden, casting="same_kind")
    if not np.isfinite(signals).all():
        raise InputError("the matrix holds infinite values; mark them as unobserved with NaN")
    return np.asarray(signals)
