"""What the pipeline hands to each output."""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rpca_video.media.frames import Frame, Layout, Timing
from rpca_video.objects.finding import ObjectFrame
from rpca_video.options.declared import Options
from rpca_video.schedule.history import History


@dataclass(frozen=True)
class Setting:
    """What an output knows from the start."""

    folder: Path
    layout: Layout
    timing: Timing
    options: Options
    threads: int = 1
    pixel_size: float | None = None  # in micrometres, if the input states it
    frames_again: Callable[[], Generator[Frame, None, None]] | None = None
    expected_frames: int | None = None
    write: tuple[str, ...] = ()  # the outputs that are made here


class Sink:
    """One output. It gets the frames in order, on one thread, then `close` or `abort`."""

    warnings: Sequence[str] = ()  # complete once it is closed

    def __init__(self, name: str, setting: Setting) -> None:
        """Makes its file, so that run.json can list it."""

    def add(self, split: ObjectFrame) -> None:
        pass

    def close(self) -> None:
        pass

    def revisit(self) -> None:
        """Follows once every output is closed, so it may read their files."""

    def abort(self) -> None:
        """Lets go of open files after a failure, without raising."""

    def conclude(self, history: History, record: Mapping[str, Any], command: str) -> None:
        """Comes last, with the content of run.json and the command that repeats the run."""
