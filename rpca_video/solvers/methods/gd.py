"""Factored gradient descent (Yi, Park, Chen and Caramanis, 2016), a baseline of three papers."""

from dataclasses import dataclass

from rpca_video.solvers.methods.informed import FactoredDescent


@dataclass(frozen=True)
class GradientDescent(FactoredDescent):
    """`informed` without features, and with a heavier balancing term."""

    balance: float = 1 / 8
