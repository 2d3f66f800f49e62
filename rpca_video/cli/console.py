"""Results on stdout; warnings, errors and notices on stderr, one line each."""

import io
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import TextIO

import click

from rpca_video.errors import OutputError
from rpca_video.system.files import is_closed_pipe
from rpca_video.system.printable import printable


def tolerate_any_file_name() -> None:
    """A name that the terminal's encoding cannot spell must not fail a finished run."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def show_result(text: str) -> None:
    """Print on stdout. A reader that has left, such as `head`, is no failure."""
    try:
        click.echo(text)
    except OSError as error:
        _discard(sys.stdout)
        if not is_closed_pipe(error):
            raise OutputError(f"cannot write to standard output: {error.strerror}") from error


def show_error(message: str) -> None:
    show_notice(message, label=click.style("error: ", fg="red", bold=True))


def show_warning(message: str) -> None:
    show_notice(message, label=click.style("warning: ", fg="yellow", bold=True))


def show_notice(message: str, label: str = "") -> None:
    try:
        with _above_progress_bar():
            click.echo(label + printable(message), err=True, color=_colour_choice())
    except OSError:
        _discard(sys.stderr)


@contextmanager
def showing_log(*, quiet: bool = False, verbose: bool = False) -> Iterator[None]:
    """Show the library's warnings, its compile notice unless `quiet`, and all if `verbose`."""
    package, compiler = logging.getLogger("rpca_video"), logging.getLogger("rpca_video.compile")
    handler = _LogLines()
    package.addHandler(handler)
    package.setLevel(logging.DEBUG if verbose else logging.WARNING)
    compiler.setLevel(logging.NOTSET if quiet or verbose else logging.INFO)
    try:
        yield
    finally:
        package.removeHandler(handler)
        package.setLevel(logging.NOTSET)
        compiler.setLevel(logging.NOTSET)


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            show_error(record.getMessage())
        elif record.levelno >= logging.WARNING:
            show_warning(record.getMessage())
        else:
            show_notice(record.getMessage())


def _colour_choice() -> bool | None:
    return False if os.environ.get("NO_COLOR") else None


def _above_progress_bar() -> AbstractContextManager[object]:
    tqdm = getattr(sys.modules.get("tqdm"), "tqdm", None)  # imported only once there is a bar
    return tqdm.external_write_mode(file=sys.stderr) if tqdm else nullcontext()


def _discard(stream: TextIO) -> None:
    """Point a dead stream at the null device, or the interpreter's last flush would fail too."""
    with suppress(OSError), open(os.devnull, "wb") as null:  # noqa: PTH123
        os.dup2(null.fileno(), stream.fileno())
