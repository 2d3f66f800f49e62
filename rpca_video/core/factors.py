"""Low-rank matrices as factors: `Factors` for callers, `LowRank` inside the solvers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.thin import combine, gram, gram_root, reciprocal

_NEGLIGIBLE = 1e-6  # of the largest singular value


@dataclass(frozen=True, eq=False)
class Factors:
    """The matrix `left @ right.T`, with `left` (rows, rank) and `right` (columns, rank)."""

    left: Array
    right: Array

    @property
    def rank(self) -> int:
        return int(self.left.shape[1])

    def dense(self) -> Array:
        return np.asarray(self.left @ self.right.T)

    def svd(self) -> tuple[Array, Array, Array]:
        """The thin SVD as NumPy gives it: U (rows, rank), falling values, Vᵀ (rank, columns)."""
        left, left_rest = np.linalg.qr(self.left)
        right, right_rest = np.linalg.qr(self.right)
        u, values, vt = np.linalg.svd(left_rest @ right_rest.T, full_matrices=False)
        return left @ u, values, vt @ right.T


@dataclass(frozen=True, eq=False)
class LowRank:
    """The matrix `left.T @ diag(values) @ right`, in the observed matrix's unit and precision.

    `left` is (rank, rows) and `right` (rank, columns), both C-ordered; `values` is float64.
    Unless a solver says otherwise this is an SVD, with zeros for the vectors of a zero value.
    """

    left: Array
    values: Array
    right: Array

    @classmethod
    def zero(cls, shape: tuple[int, int], dtype: np.dtype[Any]) -> Self:
        return cls(np.zeros((0, shape[0]), dtype), np.zeros(0), np.zeros((0, shape[1]), dtype))

    @property
    def rank(self) -> int:
        return len(self.values)

    @property
    def norm(self) -> float:
        """The Frobenius norm, if this is an SVD."""
        return float(np.linalg.norm(self.values))

    @property
    def largest(self) -> float:
        """The spectral norm, if this is an SVD."""
        return float(self.values.max(initial=0))

    @property
    def live_rank(self) -> int:
        """The components that are more than rounding error, if this is an SVD."""
        return int(np.count_nonzero(self.values > _NEGLIGIBLE * self.largest))

    def leading(self, rank: int) -> "LowRank":
        return LowRank(self.left[:rank], self.values[:rank], self.right[:rank])

    def transposed(self) -> "LowRank":
        return LowRank(self.right, self.values, self.left)

    def scaled(self, factor: float) -> "LowRank":
        return LowRank(self.left, self.values * factor, self.right)

    def as_svd(self) -> "LowRank":
        return svd_of_product([self.left], np.diag(self.values), [self.right], self.rank)[0]

    def plus(self, other: "LowRank") -> "LowRank":
        """The SVD of the sum."""
        core = np.diag(np.concatenate([self.values, other.values]))
        left, right = [self.left, other.left], [self.right, other.right]
        return svd_of_product(left, core, right, len(core))[0]

    def at(self, rows: Array, columns: Array) -> Array:
        """The entries at these pairs of indices."""
        return np.asarray(self.values @ (self.left.take(rows, 1) * self.right.take(columns, 1)))


def svd_of_product(
    left: Sequence[Array], core: Array, right: Sequence[Array], rank: int
) -> tuple[LowRank, Array]:
    """The best approximation of this rank to Aᵀ core B, and all its singular values.

    A and B are the blocks `left` and `right`, stacked. Their triangular factors come from Gram
    matrices and are never inverted, so dependent vectors do no harm.
    """
    left_root, right_root = gram_root(gram(*left)), gram_root(gram(*right))
    u, values, vt = np.linalg.svd(left_root @ core @ right_root.T, full_matrices=False)
    floor = values.max(initial=0) * max(1e-13, float(np.finfo(left[0].dtype).eps))
    inverse = reciprocal(values[:rank], floor)[:, None]
    best = LowRank(
        combine(inverse * (vt[:rank] @ right_root @ core.T), *left),
        np.where(values > floor, values, 0)[:rank],
        combine(inverse * (u.T[:rank] @ left_root @ core), *right),
    )
    return best, values
