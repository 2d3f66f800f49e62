"""Run a batch's tasks on this machine."""

import logging
from collections.abc import Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from queue import SimpleQueue

from rpca_video.batching.pool import WorkerPool
from rpca_video.batching.tasks import Listener, Outcome, Task
from rpca_video.core.threads import thread_count
from rpca_video.options.declared import spell
from rpca_video.system.printable import counted
from rpca_video.system.processes import get_interruptibly

# Enough for a clip of standard definition: what each job gets unless --jobs says otherwise.
_USUAL_MEMORY = 10**9
# A worker's interpreter and libraries alone take most of this.
_LEAST_MEMORY = 300 * 10**6

_log = logging.getLogger("rpca_video.batch")


def run_locally(tasks: Sequence[Task], asked: int | None, listener: Listener) -> Generator[Outcome]:
    """Outcomes as they come. Closing the generator stops the workers.

    Whole inputs side by side use the cores better than the stages of one input do. But a clip
    must not get a poorer model for it, so those that need more than their share of the memory
    are left for a later round with fewer jobs.
    """
    options = tasks[0].options
    wanted = asked or min(options.threads or thread_count(), options.memory // _USUAL_MEMORY)
    jobs = min(wanted, options.memory // _LEAST_MEMORY)
    while tasks:
        jobs = max(1, min(jobs, len(tasks)))
        if jobs < min(wanted, len(tasks)):
            _log.log(
                logging.WARNING if asked else logging.INFO,
                "running %s %d at a time, as more would not fit in --memory %s",
                counted(len(tasks), "input"), jobs, spell("memory", options.memory),
            )  # fmt: skip
        too_large = set()
        with closing(_run_round(tasks, jobs, listener)) as outcomes:
            for outcome in outcomes:
                if outcome.status == "pending" and not outcome.spans:
                    too_large.add(outcome.name)
                else:
                    yield outcome
        tasks, jobs = [task for task in tasks if task.name in too_large], (jobs + 1) // 2


def _run_round(tasks: Sequence[Task], jobs: int, listener: Listener) -> Generator[Outcome]:
    workers, pool = WorkerPool(), ThreadPoolExecutor(jobs, thread_name_prefix="rpca-video-batch")
    finished: SimpleQueue[Future[Outcome]] = SimpleQueue()
    try:
        for task in tasks:
            future = pool.submit(workers.run, replace(task, jobs=jobs), listener)
            future.add_done_callback(finished.put)
        for _ in tasks:
            yield get_interruptibly(finished).result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        workers.dismiss()
        pool.shutdown()
