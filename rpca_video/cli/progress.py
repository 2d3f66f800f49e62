"""Progress bars, on a terminal only."""

import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

_WITH_TOTAL = "{desc:<10} {percentage:3.0f}%|{bar}| {n}/{total} [{elapsed}, {remaining} left]"
_WITHOUT_TOTAL = "{desc:<10} {n} [{elapsed}]"
# A batch counts the inputs under way in fractions.
_BATCH = "{desc} {percentage:3.0f}%|{bar}| {n:.1f}/{total} [{elapsed}, {remaining} left]"


class StageBar:
    """One bar at a time, for the stage last reported. Any thread may report."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._bar: Any = None
        self._closed = False

    def __call__(self, stage: str, done: float, total: int | None) -> None:
        with self._lock:
            if self._closed:
                return
            if self._bar is None or self._bar.desc != stage or done < self._bar.n:
                self._begin(stage, done, total)
            # A container's frame count is only an estimate.
            self._bar.total = max(total, done) if total else None
            self._bar.bar_format = _format(done, total)
            self._bar.update(done - self._bar.n)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._bar is not None:
                self._bar.close()

    def _begin(self, stage: str, done: float, total: int | None) -> None:
        from tqdm import tqdm

        if self._bar is not None:
            self._bar.close()
        # tqdm's default lock is a semaphore for many processes, which a kill would leak.
        tqdm.set_lock(_BAR_LOCK)
        self._bar = tqdm(
            desc=stage,
            initial=done,
            total=max(total, done) if total else None,
            bar_format=_format(done, total),
            leave=False,
            dynamic_ncols=True,
            miniters=0,
            smoothing=0.05,
        )


_BAR_LOCK = threading.RLock()


@contextmanager
def progress_bar(*, quiet: bool) -> Iterator[StageBar | None]:
    if quiet or sys.stderr is None or not sys.stderr.isatty():
        yield None
    else:
        with closing(StageBar()) as bar:
            yield bar


def _format(done: float, total: int | None) -> str:
    if not total:
        return _WITHOUT_TOTAL
    return _BATCH if isinstance(done, float) else _WITH_TOTAL
