"""Stages on their own threads, with bounded queues. A failure in any stage reaches the caller."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import closing, nullcontext
from itertools import islice, repeat, takewhile
from typing import Generic, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

Turns = threading.Semaphore


class Lane(Generic[_Result]):
    """Runs calls on its own threads, and hands their results back in the order of the calls.

    Each call takes one of the `turns` that several lanes share, so it must not wait for a lane.
    """

    def __init__(self, threads: int, backlog: int, turns: Turns | None = None) -> None:
        self._turns = turns or nullcontext()
        self._executor = ThreadPoolExecutor(threads, thread_name_prefix="rpca-video")
        self._backlog = backlog
        self._pending: deque[Future[_Result]] = deque()
        self._idle = threading.Condition()
        self._running, self._closed = 0, False

    def submit(self, function: Callable[[_Item], _Result], item: _Item) -> list[_Result]:
        """Starts a call. If that overfills the backlog, waits for the oldest result."""
        self._pending.append(self._executor.submit(self._call, function, item))
        return [self._pending.popleft().result()] if len(self._pending) > self._backlog else []

    def drain(self) -> Iterator[_Result]:
        while self._pending:
            yield self._pending.popleft().result()

    def close(self) -> None:
        """Drops the calls that have not begun, and waits for the others."""
        # Ctrl-C in the midst of `submit` leaves a thread that the executor does not know of, and
        # that could go on to write into a file that the caller has closed.
        with self._idle:
            self._closed = True
            self._idle.wait_for(lambda: not self._running)
        self._executor.shutdown(cancel_futures=True)

    def _call(self, function: Callable[[_Item], _Result], item: _Item) -> _Result:
        with self._idle:
            if self._closed:
                raise CancelledError
            self._running += 1
        try:
            with self._turns:
                return function(item)
        finally:
            with self._idle:
                self._running -= 1
                self._idle.notify_all()


def map_ahead(
    function: Callable[[_Item], _Result],
    items: Iterable[_Item],
    threads: int,
    backlog: int,
    turns: Turns | None = None,
) -> Generator[_Result, None, None]:
    """Without `threads`, each result is made only when it is asked for."""
    if not threads:
        yield from map(function, items)
        return
    with closing(Lane[_Result](threads, backlog, turns)) as lane:
        for item in items:
            yield from lane.submit(function, item)
        yield from lane.drain()


def read_ahead(items: Iterator[_Item], chunk: int) -> Generator[_Item, None, None]:
    """`items`, produced on another thread. They travel in chunks, as each hand-over costs time."""
    yield from islice(items, 1)  # a long seek comes first, and only this thread hears Ctrl-C
    with closing(map_ahead(lambda size: list(islice(items, size)), repeat(chunk), 1, 2)) as chunks:
        for some in takewhile(bool, chunks):
            yield from some


def in_chunks(items: Iterator[_Item], size: int) -> Iterator[list[_Item]]:
    while some := list(islice(items, size)):
        yield some
