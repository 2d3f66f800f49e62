"""Run a batch's tasks on a Dask cluster whose machines see the same files at the same paths.

Each Dask thread hands its task to a worker process of ours, as a local batch does. So a file
that crashes its process fails alone, and Dask repeats only the tasks of a machine that is lost.
"""

import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from rpca_video._version import __version__
from rpca_video.batching.pool import WorkerPool
from rpca_video.batching.tasks import Listener, Outcome, Task
from rpca_video.core.threads import thread_count
from rpca_video.errors import OptionError, OutputError, RpcaVideoError
from rpca_video.outputs.result_folder import claim_folder
from rpca_video.system.folder_trees import is_folder

_LogEntry: TypeAlias = tuple[str, int, str]  # logger, level, message
_Returned: TypeAlias = tuple[Outcome, list[_LogEntry]]

_CONNECT_SECONDS = 10
_RELEASE_SECONDS = 10

_log = logging.getLogger("rpca_video.batch")
_pools: dict[str, WorkerPool] = {}  # on a Dask worker, by batch


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise RpcaVideoError(
            "--scheduler needs Dask, from the extra 'cluster': "
            "pip install 'rpca-video[cluster]', or pip install '.[cluster]' in a checkout"
        )


def run_on_cluster(
    tasks: Sequence[Task], address: str, jobs: int | None, listener: Listener
) -> Generator[Outcome]:
    """Outcomes as they come, with at most `jobs` under way. Closing the generator stops them."""
    batch_id = uuid.uuid4().hex
    running: dict[Any, Task] = {}
    with _without_dask_errors(), closing(_connect(address)) as client:
        try:
            for future in _completions(client, tasks, jobs, batch_id, running):
                yield _outcome(future, running.pop(future), address, listener)
        finally:
            _withdraw(client, list(running), batch_id)


@contextmanager
def _without_dask_errors() -> Iterator[None]:
    """Dask's client logs a traceback for each failure that we report in a line."""

    def is_no_error(record: logging.LogRecord) -> bool:
        return record.levelno < logging.ERROR

    logger = logging.getLogger("distributed.client")
    logger.addFilter(is_no_error)
    try:
        yield
    finally:
        logger.removeFilter(is_no_error)


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise RpcaVideoError(f"no Dask scheduler answers at {address}") from error
    except (ValueError, TypeError) as error:
        raise OptionError(
            f"--scheduler must be an address such as tcp://host:8786, not {address!r} ({error})"
        ) from error
    if not client.nthreads():
        _log.warning("the cluster at %s has no workers yet; waiting for them", address)
    return client


def _completions(
    client: Any, tasks: Sequence[Task], jobs: int | None, batch_id: str, running: dict[Any, Task]
) -> Generator[Any]:
    from distributed import as_completed

    waiting, gate = enumerate(tasks), _version_gate()
    completions = as_completed(loop=client.loop)

    def submit(count: int | None) -> None:
        for number, task in islice(waiting, count):
            call = pickle.dumps(partial(_run_remotely, task, batch_id))
            future = client.submit(gate, __version__, call, key=f"separate-{batch_id}-{number}")
            running[future] = task
            completions.add(future)

    submit(jobs)
    for future in completions:
        yield future
        submit(1)


def _version_gate() -> Callable[[str, bytes], _Returned | str]:
    """Makes a pickled call on a Dask worker of the given version; on any other, says what it is.

    A nested function travels as code. One of a module would be the worker's own version of it.
    """

    def gate(version: str, call: bytes) -> Any:
        from importlib import import_module

        from distributed import get_worker

        try:
            found = f"rpca-video {import_module('rpca_video').__version__}"
        except (ImportError, AttributeError):
            found = "no rpca-video"
        if found == f"rpca-video {version}":
            return pickle.loads(call)()
        worker = get_worker()
        name = "" if worker.name == worker.address else f"{worker.name} "
        return f"the Dask worker {name}at {worker.address} has {found}"

    return gate


def _outcome(future: Any, task: Task, address: str, listener: Listener) -> Outcome:
    from distributed import KilledWorker

    try:
        returned: _Returned | str = future.result()
    except CancelledError as error:
        raise RpcaVideoError(
            f"lost the scheduler at {address}; a rerun goes on from here"
        ) from error
    except KilledWorker:
        return Outcome.failure(task, "one Dask worker after another died while running it")
    except Exception as error:  # raised on the cluster, most likely by an import
        return Outcome.failure(
            task,
            f"the cluster cannot run it ({type(error).__name__}: {error}); "
            "every worker needs this version of rpca-video, on the same kind of system",
        )
    if isinstance(returned, str):
        raise RpcaVideoError(
            f"{returned}, but this is {__version__}; install that there or stop the worker, "
            "and a rerun goes on from here"
        )
    outcome, log = returned
    for entry in log:
        listener.logged(task, *entry)
    return outcome


def _withdraw(client: Any, futures: list[Any], batch_id: str) -> None:
    # With the scheduler gone there is nothing to withdraw, and the first error is the one to show.
    if client.status == "running":
        with suppress(Exception):
            client.cancel(futures)
            client.run(_dismiss_pool, batch_id, on_error="ignore")


class _Transcript:
    """Keeps a task's log, to be sent home with its outcome."""

    def __init__(self) -> None:
        self.entries: list[_LogEntry] = []

    def advanced(self, task: Task, fraction: float) -> None:
        """The batch's bar moves by whole inputs on a cluster."""

    def logged(self, task: Task, logger: str, level: int, message: str) -> None:
        if level >= logging.WARNING or task.options.verbose:
            self.entries.append((logger, level, message))


def _run_remotely(task: Task, batch_id: str) -> _Returned:
    from distributed import get_worker

    threads = task.options.threads or max(1, thread_count() // get_worker().state.nthreads)
    task = replace(task, options=replace(task.options, threads=threads))
    if task.piece is None:
        _await_folder(task.folder)
    transcript = _Transcript()
    return _pools.setdefault(batch_id, WorkerPool()).run(task, transcript), transcript.entries


def _await_folder(folder: Path) -> None:
    """Dask repeats a lost worker's task at once, when its process may still hold the folder."""
    deadline = time.monotonic() + _RELEASE_SECONDS
    while time.monotonic() < deadline and is_folder(folder):
        with suppress(OutputError), claim_folder(folder, overwrite=True, inputs=()):
            return
        time.sleep(0.1)


def _dismiss_pool(batch_id: str) -> None:
    """Runs on a Dask worker's event loop, which must not wait."""
    if pool := _pools.pop(batch_id, None):
        threading.Thread(target=pool.dismiss, daemon=True).start()
