"""Long-lived worker processes, each with one input at a time, so a crash costs only that input.

No library's pool does this. Those of `multiprocessing` and loky fail every task under way when one
worker dies. pebble's fails only the one, but it runs the caller's main script again in each child,
so a script without a `__main__` guard breaks; and none passes progress and logs back.
"""

import os
import pickle
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from typing import IO, Any, cast

from rpca_video.batching.tasks import Listener, Outcome, Task
from rpca_video.system.processes import describe_exit, start_module

_CLEAN_UP_SECONDS = 10


class WorkerPool:
    """Starts a worker when none is idle. `run` may be called from several threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._dismissed = False

    def run(self, task: Task, listener: Listener) -> Outcome:
        try:
            worker = self._acquire()
        except OSError as error:
            return Outcome.failure(task, f"cannot start a worker process: {error.strerror}")
        if worker is None:
            return Outcome.failure(task, "the batch was interrupted")
        try:
            return worker.run(task, listener)
        finally:
            self._release(worker)

    def dismiss(self) -> None:
        """End every worker. The busy ones get a moment to remove their unfinished files."""
        with self._lock:
            self._dismissed = True
            idle, busy, self._idle = self._idle, list(self._busy), []
        for worker in busy:
            worker.interrupt()
        for worker in idle:
            worker.close()
        deadline = time.monotonic() + _CLEAN_UP_SECONDS
        for worker in busy:
            worker.end_by(deadline)

    def _acquire(self) -> "_Worker | None":
        with self._lock:
            if self._dismissed:
                return None
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
            return worker

    def _release(self, worker: "_Worker") -> None:
        with self._lock:
            self._busy.remove(worker)
            if worker.ready and not self._dismissed:
                self._idle.append(worker)
                return
        worker.close()


class _Worker:
    def __init__(self) -> None:
        self.ready = True
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115  It lives as long as the process.
        self._process = start_module("rpca_video.batching.worker", self._errors)
        self._tasks = cast(IO[bytes], self._process.stdin)
        self._messages = cast(IO[bytes], self._process.stdout)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def run(self, task: Task, listener: Listener) -> Outcome:
        self.ready = False
        errors_start = os.fstat(self._errors.fileno()).st_size
        self._send(task)
        while True:
            match self._next_message():
                case ("advanced", fraction):
                    listener.advanced(task, fraction)
                case ("logged", logger, level, message):
                    listener.logged(task, logger, level, message)
                case ("finished", Outcome() as outcome):
                    self.ready = True
                    return outcome
                case _:
                    return Outcome.failure(task, self._cause_of_death(errors_start))

    def interrupt(self) -> None:
        """By a message, as Windows has no signal that lets a process clean up."""
        self._send(None)

    def end_by(self, deadline: float) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(max(0, deadline - time.monotonic()))
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        """A worker exits when its stdin ends; waiting for that counts its CPU time as ours."""
        with suppress(OSError):
            self._tasks.close()
        self.end_by(time.monotonic() + _CLEAN_UP_SECONDS)
        self._messages.close()
        self._errors.close()

    def _send(self, task: Task | None) -> None:
        # A dead worker shows itself at the first read, and a closed one needs no interrupting.
        with suppress(OSError, ValueError):
            self._tasks.write(pickle.dumps(task))
            self._tasks.flush()

    def _next_message(self) -> Any:
        try:
            return pickle.load(self._messages)
        except (EOFError, pickle.UnpicklingError):
            return None

    def _cause_of_death(self, errors_start: int) -> str:
        self.end_by(time.monotonic() + _CLEAN_UP_SECONDS)
        self._errors.seek(errors_start)
        last_words = self._errors.read().decode(errors="replace").strip().splitlines()[-1:]
        return ": ".join([f"its process {describe_exit(self._process.returncode)}", *last_words])
