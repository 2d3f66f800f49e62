"""Where errors of the system and of FFmpeg become the package's own."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from av.error import FFmpegError

from rpca_video.errors import InputError, OutputError


def cause_of(error: Exception) -> str:
    """The error in a few words on one line, without its number or a repeat of the path."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split())


@contextmanager
def reading(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, FFmpegError) as error:
        raise InputError(f"cannot read {name}: {cause_of(error)}") from error


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, FFmpegError) as error:
        raise OutputError(f"cannot write {path}: {cause_of(error)}") from error
