"""What `altproj` and `accaltproj` share: a hard threshold that falls until only noise is left."""

from rpca_video.core.matrix import ObservedMatrix, Sweep

_KEPT_IN_NOISE = 0.25


def default_beta(matrix: ObservedMatrix) -> float:
    """β = 1 / (2 (mn)^¼), the usual choice when the incoherence is unknown."""
    return float(0.5 / (matrix.shape[0] * matrix.shape[1]) ** 0.25)


def inside_noise(matrix: ObservedMatrix, sweep: Sweep) -> bool:
    """Whether the threshold calls most entries outliers. Below that, only S still changes."""
    return sweep.kept < _KEPT_IN_NOISE * matrix.count


def slowed(decay: float, matrix: ObservedMatrix, gain: float) -> float:
    """The threshold's decay per step, when missing entries make each step achieve less."""
    return float(1 - (1 - decay) * min(1, gain * matrix.share) * matrix.share**0.25)
