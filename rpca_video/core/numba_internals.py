"""All use of names that numba does not promise to keep. The import fails if one is gone."""

import contextlib
import functools
import operator
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.cpu import CPUTargetOptions
from numba.core.runtime import rtsys

operator.attrgetter("_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper")(
    CPUTargetOptions
)
operator.attrgetter("_load_overload", "save_overload", "flush")(FunctionCache)
operator.attrgetter("_cache")(numba.njit(lambda: None))
_start_runtime = rtsys.initialize


def cache_quickly(
    dispatcher: Any, function: Callable[..., Any], on_miss: Callable[[bool], None]
) -> None:
    """As `cache=True`, but opened late, quicker to load from, and never a cause of failure."""
    dispatcher._cache = _QuickCache(function, on_miss)


class _QuickCache(NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], on_miss: Callable[[bool], None]) -> None:
        self._function, self._on_miss = function, on_miss

    @functools.cached_property
    def _disk(self) -> Any:
        try:
            return FunctionCache(self._function)
        except RuntimeError:  # numba found no folder that it may write to
            return NullCache()

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own `load_overload` first imports its whole compiler and scipy.linalg, which
        # takes half a second. Finished machine code needs only the runtime.
        _start_runtime(context)
        load = getattr(self._disk, "_load_overload", self._disk.load_overload)
        try:
            compiled = load(signature, context)
        except Exception:  # a damaged file can raise anything as it is unpickled
            compiled = None
            with contextlib.suppress(OSError):
                self._disk.flush()
        if compiled is None:
            self._on_miss(not isinstance(self._disk, NullCache))
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk only costs the next run some time
            self._disk.save_overload(signature, compiled)
