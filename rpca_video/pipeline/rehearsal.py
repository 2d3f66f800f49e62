"""A first run compiles on several cores: other processes rehearse its later stages meanwhile.

They run them on a few tiny frames of the input's kind, and so leave the kernels in the cache.
"""

import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import before_compiling
from rpca_video.core.threads import thread_count
from rpca_video.mask.masker import Masker
from rpca_video.mask.noise import measure_noise
from rpca_video.media.frames import Layout
from rpca_video.options.declared import Options
from rpca_video.pixels.comparison import Comparison
from rpca_video.pixels.samples import Samples
from rpca_video.scene.low_rank.frame_fit import FrameFit
from rpca_video.scene.low_rank.solving import Rounds
from rpca_video.system.processes import start_module

_SIDE, _FRAMES = 32, 16


def _solver(layout: Layout, rows: Array) -> None:
    alike = np.full((_FRAMES, 1), _FRAMES**-0.5, np.float32)
    samples, observed = Samples(layout, rows, None), rows < rows.max()
    Rounds(Options(), None).coarse(
        samples, observed, None, alike, (alike.T @ rows).astype(np.float32)
    )


def _weights(layout: Layout, rows: Array) -> None:
    alike = np.full((_FRAMES, 1), _FRAMES**-0.5, np.float32)
    fit = FrameFit.learn((alike.T @ rows).astype(np.float32), alike, rows, None, 1, 0)
    fit.weights([rows[0]], [None])


def _mask(layout: Layout, rows: Array) -> None:
    behind = rows[0].copy()
    behind.flags.writeable = False  # as a rendered one is
    noise = measure_noise(lambda index: Comparison.of(layout, rows[index], behind), _FRAMES, 1)
    Masker().masks([(Comparison.of(layout, rows[1] * 2, behind), noise)])


# In the order in which a run needs them. It compiles what lies before and between them itself.
_STAGES: tuple[Callable[[Layout, Array], None], ...] = (_solver, _mask, _weights)


@contextmanager
def rehearsing(layout: Layout) -> Iterator[None]:
    """Nothing is started unless a kernel has to be compiled."""
    count = min(thread_count() - 1, len(_STAGES))

    def start() -> None:
        with suppress(OSError):
            for number in range(count):
                errors = helpers.enter_context(Path(os.devnull).open("wb"))  # noqa: SIM115
                helper = helpers.enter_context(start_module(__name__, errors))
                helpers.callback(helper.kill)
                assert helper.stdin
                with helper.stdin:
                    pickle.dump((layout, number, count), helper.stdin)

    with ExitStack() as helpers, before_compiling(start):
        yield


def rehearse(kind: Layout, first: int = 0, step: int = 1) -> None:
    layout = replace(kind, width=_SIDE, height=_SIDE)
    rows = np.random.default_rng(0).integers(90, 100, (_FRAMES, layout.size)).astype(layout.dtype)
    for stage in _STAGES[first::step]:
        stage(layout, rows)


if __name__ == "__main__":
    rehearse(*pickle.load(sys.stdin.buffer))
