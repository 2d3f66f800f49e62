"""The program of a worker process: tasks arrive on stdin, and messages leave on stdout.

It lives for many tasks, so the imports and the kernels are loaded once. Messages are pickled
tuples: ("advanced", fraction), ("logged", logger, level, message) and ("finished", outcome).
None in place of a task interrupts the one under way, and ends the worker.
"""

import _thread
import gc
import logging
import os
import pickle
import queue
import signal
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import BinaryIO, NoReturn

from rpca_video._version import __version__
from rpca_video.batching.receipts import review, write_receipt
from rpca_video.batching.shares import shared_options
from rpca_video.batching.tasks import PIECES, Outcome, Task
from rpca_video.errors import RpcaVideoError
from rpca_video.options.declared import Options
from rpca_video.outputs.record import Separation
from rpca_video.pipeline.pieces import divide, join_pieces, keep_piece, separate_piece
from rpca_video.pipeline.separate import run_separation
from rpca_video.report.scan_page import first_picture
from rpca_video.report.thumbnails import thumbnail_of
from rpca_video.system.files import remove
from rpca_video.system.processes import take_over_standard_streams

# On a cluster nobody dismisses the workers of a batch whose client was killed.
_IDLE_SECONDS = 600
_PROGRESS_STEP = 0.02

_log = logging.getLogger("rpca_video.batch")


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the batch's to act on
    signal.signal(signal.SIGTERM, _interrupt_once)
    gc.freeze()
    tasks, messages = take_over_standard_streams()
    outbox = _Outbox(messages)
    package = logging.getLogger("rpca_video")
    package.addHandler(outbox)
    package.setLevel(logging.DEBUG)
    inbox: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
    with suppress(KeyboardInterrupt, queue.Empty):
        threading.Thread(target=_receive, args=(tasks, inbox), daemon=True).start()
        while task := inbox.get(timeout=_IDLE_SECONDS):
            outbox.send("finished", _attempt(task, _Progress(outbox)))
            gc.collect()
    os._exit(0)  # the interpreter would wait for the thread that reads stdin


def _attempt(task: Task, progress: Callable[[str, int, int | None], None]) -> Outcome:
    """No failure of one input, not even a bug, may end the batch."""
    try:
        return _perform(task, progress)
    except RpcaVideoError as error:
        return Outcome.failure(task, str(error))
    except MemoryError:
        return Outcome.failure(task, "out of memory; try fewer --jobs or a lower --memory")
    except Exception as error:
        for line in traceback.format_exc().splitlines():
            _log.debug("%s", line)
        return Outcome.failure(task, f"unexpected {type(error).__name__}: {error}")


def _perform(task: Task, progress: Callable[[str, int, int | None], None]) -> Outcome:
    if task.version != __version__:
        return Outcome.failure(
            task,
            f"rpca-video {__version__} was installed over the running {task.version}; "
            "restart Python, and any Dask workers",
        )
    # A cluster repeats a task whose worker was lost, perhaps after the result was complete.
    cleared = review(task)
    if isinstance(cleared, Outcome):
        return cleared
    if not task.spans and (spans := divide(task.input, task.options)):
        return replace(Outcome.pending(task), spans=spans)
    if (options := shared_options(cleared)) is None:
        return Outcome.pending(task)
    if task.piece is not None:
        _make_piece(task, task.piece, options)
        return Outcome(task.name, task.input, task.folder, "ok")
    pieces = [task.piece_folder(number) for number in range(len(task.spans))]
    if task.scan:
        from rpca_video.pipeline.scan import run_scan

        scan = run_scan(task.input, task.folder, options, task.scan, progress, pieces)
        outcome = Outcome(
            task.name, task.input, task.folder, "ok", frames=scan.frames, seconds=scan.seconds,
            warnings=scan.warnings, files=scan.files, events=len(scan.events),
        )  # fmt: skip
        picture = first_picture(task.folder / "report.html")
    else:
        given = task.input, task.folder, options
        run = join_pieces(*given, pieces) if pieces else run_separation(*given, progress)
        outcome, picture = _success(task, run), thumbnail_of(task.folder / "background.png")
    write_receipt(task, outcome, picture)
    with suppress(OSError):
        remove(task.folder / PIECES)
    return outcome


def _make_piece(task: Task, number: int, options: Options) -> None:
    where = task.spans[number], number == 0
    make = partial(separate_piece, task.input, options, *where)
    if task.scan:
        from rpca_video.pipeline.scan import scan_piece

        make = partial(scan_piece, task.input, options, task.scan, *where)
    keep_piece(task.piece_folder(number), make)


def _success(task: Task, separation: Separation) -> Outcome:
    windows = separation.windows
    return Outcome(
        task.name,
        task.input,
        task.folder,
        "ok",
        frames=separation.frames,
        seconds=separation.seconds,
        converged=all(window.converged for window in windows),
        stop_reason=" ".join(sorted({window.stop_reason for window in windows})),
        iterations=sum(window.iterations for window in windows),
        rank=max(window.rank for window in windows),
        foreground_share=separation.foreground_share,
        warnings=separation.warnings,
        files=separation.files,
    )


class _Outbox(logging.Handler):
    def __init__(self, pipe: BinaryIO) -> None:
        super().__init__()
        self._pipe = pipe
        self._sending = threading.RLock()

    def send(self, *message: object) -> None:
        with self._sending, suppress(OSError):  # the batch has gone
            self._pipe.write(pickle.dumps(message))
            self._pipe.flush()

    def emit(self, record: logging.LogRecord) -> None:
        self.send("logged", record.name, record.levelno, record.getMessage())


class _Progress:
    """Passes on the share of frames that are separated, in steps."""

    def __init__(self, outbox: _Outbox) -> None:
        self._outbox = outbox
        self._sent = 0.0

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        if (
            stage in ("separating", "scanning")
            and total
            and done / total >= self._sent + _PROGRESS_STEP
        ):
            self._sent = done / total
            self._outbox.send("advanced", min(self._sent, 1.0))


def _receive(tasks: BinaryIO, inbox: queue.SimpleQueue[Task | None]) -> NoReturn:
    """The end of stdin means that the batch is over or dead. Either way, stop at once."""
    try:
        while True:
            if (task := pickle.load(tasks)) is None:
                _thread.interrupt_main(signal.SIGTERM)
            inbox.put(task)
    finally:
        os._exit(0)


def _interrupt_once(number: int, frame: object) -> NoReturn:
    """A signal to the whole process group is followed by the batch's own."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise KeyboardInterrupt


if __name__ == "__main__":
    main()
