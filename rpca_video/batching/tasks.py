"""What a batch asks of a worker, and what it gets back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Protocol

from rpca_video._version import __version__
from rpca_video.options.declared import Options, ScanOptions

PIECES = ".pieces"


@dataclass(frozen=True)
class Task:
    """One input. Its paths are absolute, since a worker may stand in another folder."""

    name: str  # the result folder's place under the root, with forward slashes
    input: Path
    folder: Path
    options: Options
    fingerprint: str = ""  # of the input and the options, to be kept in the receipt
    jobs: int = 1  # that share the options' threads and memory, this one included
    version: str = __version__  # of the process that asks
    scan: ScanOptions | None = None  # its events are asked for, and no separation
    spans: tuple[tuple[int, int | None], ...] = ()  # the frames of each piece, of a long input
    piece: int | None = None  # the one that is to be made; with None they are joined

    def piece_folder(self, piece: int) -> Path:
        return self.folder / PIECES / f"{self.fingerprint[:12]}-{piece + 1}"


@dataclass(frozen=True)
class Outcome:
    """How one input fared. "pending" is not run yet, as an interrupted batch leaves it."""

    name: str
    input: Path
    folder: Path
    status: Literal["ok", "failed", "pending"]
    error: str = ""
    reused: bool = False  # the result was complete before this batch began
    frames: int | None = None
    seconds: float | None = None
    converged: bool | None = None
    stop_reason: str = ""
    iterations: int | None = None
    rank: int | None = None
    foreground_share: float | None = None
    warnings: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    events: int | None = None  # of a scan
    spans: tuple[tuple[int, int | None], ...] = field(default=(), repr=False)  # to be run first

    @classmethod
    def pending(cls, task: Task) -> "Outcome":
        return cls(task.name, task.input, task.folder, "pending")

    @classmethod
    def failure(cls, task: Task, error: str) -> "Outcome":
        return cls(task.name, task.input, task.folder, "failed", error)


class Listener(Protocol):
    """Hears from the tasks under way, on any thread."""

    def advanced(self, task: Task, fraction: float) -> None: ...

    def logged(self, task: Task, logger: str, level: int, message: str) -> None: ...
