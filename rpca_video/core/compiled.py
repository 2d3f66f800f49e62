"""The one home of numba: kernels that release the GIL and are cached on disk.

The cache lies beside the source or, if that is read-only, in the user's cache folder
(`NUMBA_CACHE_DIR` overrides both). With nowhere to write, each process compiles afresh.
numba sees a change only in a kernel's own file, so keep its subroutines in that file.
"""

import contextlib
import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir  # type: ignore[import-untyped]
from numba.core import caching, cgutils, extending
from numba.core.runtime import rtsys

from rpca_video.arrays import Array

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    # Everything that lets sums vectorise, but not "nnan" or "ninf": NaN marks a missing entry.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call, or load it from the cache."""
    return _cached(function)


def lean_kernel(function: _Function) -> _Function:
    """A `kernel` that allocates no array. It counts no references, so its slices are free."""
    return _cached(function, _nrt=False)


def subroutine(function: _Function) -> _Function:
    """A part of a kernel: it allocates no array, and Python cannot call it."""
    return cast(_Function, numba.njit(**_OPTIONS, _nrt=False, no_cpython_wrapper=True)(function))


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


def _prefetch(_typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        read, keep_close, data_cache = word(0), word(3), word(1)
        builder.call(function, [address, read, keep_close, data_cache])
        return context.get_dummy_value()

    return numba.void(array, numba.intp), generate


def _float_bits(_typing_context: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(32))

    return numba.uint32(numba.float32), generate


# For use inside kernels: ask for the cache line of `array.flat[index]`; the bits of a float32.
prefetch: Callable[[Array, int], None] = extending.intrinsic(_prefetch)
float_bits: Callable[[Any], int] = extending.intrinsic(_float_bits)
