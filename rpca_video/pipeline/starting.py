"""What `separate`, `fit` and `stream` begin with: checked options, an open input, a log."""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import cv2

from rpca_video.core.threads import thread_limit
from rpca_video.errors import InputError, OptionError
from rpca_video.media.source import Source, open_source
from rpca_video.media.stacks.axes import Part
from rpca_video.options.declared import Options
from rpca_video.pipeline.rehearsal import rehearsing
from rpca_video.solvers.table import check_solver_options

_log = logging.getLogger(__name__)


class Frames(Protocol):
    """Has a `shape` or a length, and gives a picture for each index."""

    def __getitem__(self, index: int, /) -> Any: ...


Input: TypeAlias = str | os.PathLike[str] | Frames


class Warnings:
    """Logs each warning once, however many windows or outputs raise it."""

    def __init__(self, silent: bool = False) -> None:
        self.said: list[str] = []
        self._silent = silent

    def __call__(self, warning: str | None) -> None:
        if warning and warning not in self.said:
            self.said.append(warning)
            _log.log(logging.DEBUG if self._silent else logging.WARNING, "%s", warning)


def check_options(options: Options) -> None:
    check_solver_options(options.solver, options.set)
    if options.reference and options.plain and options.solver != "informed":
        raise OptionError("with --plain, only --solver informed can use a --reference")


def files_read(input: Input, options: Options) -> list[Path]:
    """A memory-mapped array has a `filename`."""
    path = path_of(getattr(input, "filename", input))
    files = [] if path is None else [Path("/dev/stdin" if path == "-" else path)]
    return files + [path for _, path in options.paths()]


def path_of(input: Input) -> str | None:
    """None for frames in memory."""
    return os.fspath(input) if isinstance(input, str | os.PathLike) else None


def stem_of(input: str | None) -> str:
    """What results are named after."""
    if input is None or input == "-":
        return "stdin" if input else "frames"
    path = Path(os.path.normpath(Path(input).absolute()))
    return path.name if path.is_dir() else path.stem


@contextmanager
def open_input(input: Input, options: Options, allow_still: bool = False) -> Iterator[Source]:
    """The input as the options select it, with the threads set for a run over it."""
    if path_of(input) is None and not hasattr(input, "__getitem__"):
        hint = "; rpca_video.stream takes frames one by one" * isinstance(input, Iterable)
        raise InputError(f"expected a path or an array of frames, not {type(input).__name__}{hint}")
    with (
        own_threads(options.threads),
        open_source(
            input, start=options.start, end=options.end, scale=options.scale, fps=options.fps,
            gray=options.gray, part=Part.chosen_in(options),
            allow_still=allow_still or options.model is not None,
        ) as source,
        rehearsing(source.layout),
    ):  # fmt: skip
        yield source


@contextmanager
def own_threads(count: int | None) -> Iterator[None]:
    """The stages fill the cores, so the libraries' own pools would only fight them."""
    earlier = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        with thread_limit(count):
            yield
    finally:
        cv2.setNumThreads(earlier)
