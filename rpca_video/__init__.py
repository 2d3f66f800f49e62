"""Split video, or any matrix, into a low-rank and a sparse part."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rpca_video._version import __version__
from rpca_video.errors import InputError, OptionError, OutputError, RpcaVideoError

if TYPE_CHECKING:
    from rpca_video.api import fit, load_model, scan, separate, stream
    from rpca_video.batching.run import Batch, batch
    from rpca_video.core.result import Decomposition, StopReason
    from rpca_video.evaluation.scores import Evaluation
    from rpca_video.evaluation.scoring import evaluate
    from rpca_video.outputs.event_log import Event, Scan
    from rpca_video.outputs.record import Separation
    from rpca_video.pipeline.model import Model
    from rpca_video.pipeline.single_frames import SeparatedFrame
    from rpca_video.solvers.decompose import decompose
    from rpca_video.solvers.methods.sensing import recover_psd

__all__ = [
    "Batch",
    "Decomposition",
    "Evaluation",
    "Event",
    "InputError",
    "Model",
    "OptionError",
    "OutputError",
    "RpcaVideoError",
    "Scan",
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
    "scan",
    "separate",
    "stream",
]  # fmt: skip

# Imported on first use, so that `--help` does not wait for numba, PyAV and OpenCV.
_HOMES = {
    "api": ("fit", "load_model", "scan", "separate", "stream"),
    "outputs.event_log": ("Event", "Scan"),
    "batching.run": ("Batch", "batch"),
    "core.result": ("Decomposition", "StopReason"),
    "evaluation.scores": ("Evaluation",),
    "evaluation.scoring": ("evaluate",),
    "outputs.record": ("Separation",),
    "pipeline.model": ("Model",),
    "pipeline.single_frames": ("SeparatedFrame",),
    "solvers.decompose": ("decompose",),
    "solvers.methods.sensing": ("recover_psd",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
