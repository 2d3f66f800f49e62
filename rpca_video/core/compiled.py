"""How numba compiles: kernels that release the GIL and are cached on disk.

The cache lies beside the source or, if that is read-only, in the user's cache folder
(`NUMBA_CACHE_DIR` overrides both). With nowhere to write, each process compiles afresh.
A kernel is compiled again when its file changes, or a constant or a compiled function that the
file imports (see `stamps`). Define constants above the kernels that read them.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba import extending

from rpca_video.core.stamps import source_digest, stamp

try:
    from rpca_video.core import numba_internals
except (ImportError, AttributeError):  # a numba without them costs only some speed
    _HAS_INTERNALS = False
else:
    _HAS_INTERNALS = True

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    # Everything that lets sums vectorise, but not "nnan" or "ninf": NaN marks a missing entry.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
}
_SALT = f"{source_digest(globals())} {_HAS_INTERNALS}"
_waiting: list[Callable[[], None]] = []


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call, or load it from the cache."""
    return _cached(function, _options())


def lean_kernel(function: _Function) -> _Function:
    """A `kernel` that allocates no array. It counts no references, so its slices are free."""
    return _cached(function, _options(_nrt=False))


def subroutine(function: _Function) -> _Function:
    """A part of a kernel: it allocates no array, and Python cannot call it."""
    return _part(function)


def inlined(function: _Function) -> _Function:
    """A `subroutine` that leaves no call behind, so that its values stay in registers."""
    return _part(function, forceinline=True)


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """`definition` maps argument types to a signature and to a function that emits the code."""
    stamp(definition)
    return cast(Callable[..., Any], extending.intrinsic(definition))


@contextmanager
def before_compiling(call: Callable[[], None]) -> Iterator[None]:
    """Calls it once, if a kernel is missing from a cache that other processes could fill."""
    _waiting.append(call)
    try:
        yield
    finally:
        with suppress(ValueError):
            _waiting.remove(call)


def _on_miss(is_cached: bool) -> None:
    _announce()
    with suppress(IndexError):
        if is_cached:
            _waiting.pop()()


@cache
def _announce() -> None:
    logging.getLogger("rpca_video.compile").info(
        "Compiling kernels for this processor; later runs load them from a cache."
    )


def _options(**internal: bool) -> dict[str, Any]:
    return {**_OPTIONS, "no_cfunc_wrapper": True, **internal} if _HAS_INTERNALS else _OPTIONS


def _part(function: _Function, **internal: bool) -> _Function:
    stamp(function)
    options = _options(_nrt=False, no_cpython_wrapper=True, **internal)
    return cast(_Function, numba.njit(**options)(function))


def _cached(function: _Function, options: dict[str, Any]) -> _Function:
    # numba names its cache files after the function, so each stamp has files of its own.
    function.__qualname__ += f"_{stamp(function, _SALT)}"
    if _HAS_INTERNALS:
        dispatcher = numba.njit(**options)(function)
        numba_internals.cache_quickly(dispatcher, function, _on_miss)
        return cast(_Function, dispatcher)
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba found no folder that it may write to
        return cast(_Function, numba.njit(**options)(function))
