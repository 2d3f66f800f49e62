"""`batch`: separate many inputs into a tree of result folders."""

import logging
import os
import threading
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias, Unpack

from rpca_video.batching.cluster import require_dask, run_on_cluster
from rpca_video.batching.inputs import find_inputs
from rpca_video.batching.local import run_locally
from rpca_video.batching.receipts import fingerprint, review
from rpca_video.batching.summary import INDEX, SUMMARY, TRACKS, check_replaceable, write_summary
from rpca_video.batching.tasks import Listener, Outcome, Task
from rpca_video.errors import InputError, OutputError
from rpca_video.media.stacks.axes import Part
from rpca_video.options.declared import BatchOptions, Options, ScanOptions
from rpca_video.options.keywords import BatchKeywords, PathLike, batch_options
from rpca_video.options.places import with_paths
from rpca_video.solvers.table import check_solver_options

BatchProgress: TypeAlias = Callable[[str, float, int], None]

_log = logging.getLogger("rpca_video.batch")


@dataclass(frozen=True)
class Batch:
    """What a batch did, with an outcome for each input in the order of `summary.csv`."""

    root: Path
    outcomes: tuple[Outcome, ...]
    seconds: float

    @property
    def failures(self) -> tuple[Outcome, ...]:
        return tuple(outcome for outcome in self.outcomes if outcome.status != "ok")


def batch(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    progress: BatchProgress | None = None,
    **options: Unpack[BatchKeywords],
) -> Batch:
    """Separate every clip that `inputs` name: files, glob patterns and folder trees.

    Results mirror the inputs' tree under `output`. One that is already complete for the same input
    and options is kept. A bad input raises nothing: it is logged, and listed in `failures`.

    `options` are those of `separate`, with `jobs` and `scheduler`; with `scan=True`, those of
    `scan`. `progress("batch", done, total)` counts inputs, those under way in fractions, and may
    be called from any thread.
    """
    arguments = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    names = [os.fspath(argument) for argument in arguments]
    return run_batch(names, Path(output), options, progress)


def run_batch(
    inputs: Sequence[str],
    root: Path,
    keywords: Mapping[str, Any],
    progress: BatchProgress | None = None,
) -> Batch:
    started = time.perf_counter()
    options, placement, scan = batch_options(keywords)
    check_solver_options(options.solver, options.set)
    if placement.scheduler:
        require_dask()
    tasks = _plan(inputs, root.absolute(), _with_absolute_paths(options), scan)
    _create(root)
    check_replaceable(root)
    tally = _Tally(tasks, progress)
    try:
        with closing(_outcomes(tasks, placement, tally)) as outcomes:
            for outcome in outcomes:
                tally.finished(outcome)
    except BaseException:
        with suppress(OutputError):
            write_summary(root.absolute(), tally.outcomes())
        raise
    write_summary(root.absolute(), tally.outcomes())
    return Batch(root, tally.outcomes(), time.perf_counter() - started)


def _with_absolute_paths(options: Options) -> Options:
    """A file that every input needs is checked here once, not found missing by each."""
    for name, path in options.paths():
        if not os.path.exists(path):  # noqa: PTH110  Path.exists raises on a forbidden folder.
            raise InputError(f"--{name}: {path} does not exist")
    absolute = {name: with_paths(value, Path.absolute) for name, value in vars(options).items()}
    return Options(**absolute)


def _plan(
    inputs: Sequence[str], root: Path, options: Options, scan: ScanOptions | None
) -> list[Task]:
    return [
        Task(name, path, root / name, options, fingerprint(path, options, scan), scan=scan)
        for name, path in find_inputs(
            inputs, root, (SUMMARY, INDEX, TRACKS), Part.chosen_in(options)
        ).items()
    ]


def _create(root: Path) -> None:
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"cannot create the folder {root}: {error.strerror}") from error
    if not os.access(root, os.W_OK):
        raise OutputError(f"cannot write in the folder {root}")


def _outcomes(
    tasks: Sequence[Task], placement: BatchOptions, listener: Listener
) -> Generator[Outcome]:
    """First the outcomes that earlier runs settle, then the rest as they come."""
    to_run = []
    for task in tasks:
        if isinstance(verdict := review(task), Outcome):
            yield verdict
        else:
            to_run.append(task)
    long, by_name = [], {task.name: task for task in to_run}
    with closing(_run(to_run, placement, listener)) as outcomes:
        for outcome in outcomes:
            if outcome.spans:
                long.append(replace(by_name[outcome.name], spans=outcome.spans))
            else:
                yield outcome
    yield from _in_pieces(long, placement, listener)


def _in_pieces(
    tasks: list[Task], placement: BatchOptions, listener: Listener
) -> Generator[Outcome]:
    """The pieces of all the long inputs, and then their joins."""
    pieces = {
        f"{task.name}, from frame {first}": (task, number)
        for task in tasks
        for number, (first, _) in enumerate(task.spans)
    }
    own = [replace(task, name=name, piece=number) for name, (task, number) in pieces.items()]
    done, failed = Counter[str](), set[str]()
    with closing(_run(own, placement, listener)) as outcomes:
        for outcome in outcomes:
            task = pieces[outcome.name][0]
            if outcome.status == "ok" and task.name not in failed:
                done[task.name] += 1
                listener.advanced(task, done[task.name] / (len(task.spans) + 1))
            elif task.name not in failed:
                failed.add(task.name)
                yield Outcome.failure(task, outcome.error)
    yield from _run([task for task in tasks if task.name not in failed], placement, listener)


def _run(tasks: Sequence[Task], placement: BatchOptions, listener: Listener) -> Generator[Outcome]:
    if tasks and placement.scheduler:
        yield from run_on_cluster(tasks, placement.scheduler, placement.jobs, listener)
    elif tasks:
        yield from run_locally(tasks, placement.jobs, listener)


class _Tally:
    """Collects the outcomes, and passes the workers' logs and progress on under their names."""

    def __init__(self, tasks: Sequence[Task], progress: BatchProgress | None) -> None:
        self._outcomes = {task.name: Outcome.pending(task) for task in tasks}
        self._progress = progress
        self._lock = threading.Lock()
        self._under_way: dict[str, float] = {}
        self._finished = 0
        self._compile_announced = False
        self._report()

    def outcomes(self) -> tuple[Outcome, ...]:
        return tuple(self._outcomes.values())

    def advanced(self, task: Task, fraction: float) -> None:
        with self._lock:
            self._under_way[task.name] = fraction
            self._report()

    def logged(self, task: Task, logger: str, level: int, message: str) -> None:
        if logger != "rpca_video.compile":
            logging.getLogger(logger).log(level, "%s: %s", task.name, message)
        elif not self._compile_announced:
            self._compile_announced = True
            logging.getLogger(logger).log(level, "%s", message)

    def finished(self, outcome: Outcome) -> None:
        if outcome.status == "failed":
            _log.error("%s: %s", outcome.name, outcome.error)
        else:
            _log.info("%s: %s", outcome.name, "up to date" if outcome.reused else "done")
        with self._lock:
            self._outcomes[outcome.name] = outcome
            self._under_way.pop(outcome.name, None)
            self._finished += 1
            self._report()

    def _report(self) -> None:
        if self._progress is not None:
            done = self._finished + sum(self._under_way.values(), 0.0)
            self._progress("batch", done, len(self._outcomes))
