"""Split video, or any matrix, into a low-rank and a sparse part."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rpca_video._version import __version__
from rpca_video.errors import InputError, OptionError, OutputError, RpcaVideoError

if TYPE_CHECKING:
    from rpca_video.batching.run import Batch, batch
    from rpca_video.core.result import Decomposition, StopReason
    from rpca_video.evaluation.scores import Evaluation
    from rpca_video.evaluation.scoring import evaluate
    from rpca_video.outputs.record import Separation
    from rpca_video.pipeline.models.live import stream
    from rpca_video.pipeline.models.model import Model, fit, load_model
    from rpca_video.pipeline.models.single_frames import SeparatedFrame
    from rpca_video.pipeline.separate import separate
    from rpca_video.solvers.decompose import decompose
    from rpca_video.solvers.methods.sensing import recover_psd

__all__ = [
    "Batch",
    "Decomposition",
    "Evaluation",
    "InputError",
    "Model",
    "OptionError",
    "OutputError",
    "RpcaVideoError",
    "SeparatedFrame",
    "Separation",
    "StopReason",
    "__version__",
    "batch",
    "decompose",
    "evaluate",
    "fit",
    "load_model",
    "recover_psd",
    "separate",
    "stream",
]

# Imported on first use, so that `--help` does not wait for numba, PyAV and OpenCV.
_HOMES = {
    "Batch": "batching.run",
    "Decomposition": "core.result",
    "Evaluation": "evaluation.scores",
    "Model": "pipeline.models.model",
    "SeparatedFrame": "pipeline.models.single_frames",
    "Separation": "outputs.record",
    "StopReason": "core.result",
    "batch": "batching.run",
    "decompose": "solvers.decompose",
    "evaluate": "evaluation.scoring",
    "fit": "pipeline.models.model",
    "load_model": "pipeline.models.model",
    "recover_psd": "solvers.methods.sensing",
    "separate": "pipeline.separate",
    "stream": "pipeline.models.live",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
