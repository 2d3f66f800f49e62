"""How numba compiles: kernels that release the GIL and are cached on disk.

The cache lies beside the source or, if that is read-only, in the user's cache folder
(`NUMBA_CACHE_DIR` overrides both). With nowhere to write, each process compiles afresh.
numba sees a change only in a kernel's own file, so keep its subroutines in that file, and
after a change to `lanes`, touch `kernels`.
"""

import contextlib
import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import caching
from numba.core.runtime import rtsys

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    # Everything that lets sums vectorise, but not "nnan" or "ninf": NaN marks a missing entry.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_PART = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call, or load it from the cache."""
    return _cached(function)


def lean_kernel(function: _Function) -> _Function:
    """A `kernel` that allocates no array. It counts no references, so its slices are free."""
    return _cached(function, _nrt=False)


def subroutine(function: _Function) -> _Function:
    """A part of a kernel: it allocates no array, and Python cannot call it."""
    return cast(_Function, numba.njit(**_PART)(function))


def inlined(function: _Function) -> _Function:
    """A `subroutine` that leaves no call behind, so that its values stay in registers."""
    return cast(_Function, numba.njit(**_PART, forceinline=True)(function))


def _cached(function: _Function, **options: bool) -> _Function:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    dispatcher._cache = _QuickCache(function)
    return cast(_Function, dispatcher)


class _QuickCache(caching.NullCache):  # type: ignore[misc]
    """numba's disk cache, opened late, quicker to load from, and never a cause of failure."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @functools.cached_property
    def _disk(self) -> Any:
        try:
            return caching.FunctionCache(self._function)
        except RuntimeError:  # numba found no folder that it may write to
            return caching.NullCache()

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own `load_overload` first imports its whole compiler and scipy.linalg, which
        # takes half a second. Finished machine code needs only the runtime.
        rtsys.initialize(context)
        load = getattr(self._disk, "_load_overload", self._disk.load_overload)
        try:
            compiled = load(signature, context)
        except Exception:  # a damaged file can raise anything as it is unpickled
            compiled = None
            with contextlib.suppress(OSError):
                self._disk.flush()
        if compiled is None:
            _announce_compilation()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk only costs the next run some time
            self._disk.save_overload(signature, compiled)


@functools.cache
def _announce_compilation() -> None:
    logging.getLogger("rpca_video.compile").info(
        "Compiling kernels for this processor; later runs load them from a cache."
    )
