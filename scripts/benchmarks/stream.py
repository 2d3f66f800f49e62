"""`stream`: its speed and its delay at 720p, and its memory over a long run."""

import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import av
import cv2
import numpy as np
import psutil
from benchmarks.measure import in_child, markdown_table, measure_call
from benchmarks.peers import opencv_mask

import rpca_video
from rpca_video.arrays import Array
from rpca_video.schedule.live import WARM_UP

CLIP = "clips/junction_720p.mp4"
RATE, FRAMES = 30, 1800
LARGE, SMALL = (1280, 720), (160, 90)
DECODED = 300  # frames, played forwards and backwards, so that no decoder is measured
CHECKPOINTS = (1000, 10_000, 25_000, 50_000, 100_000)

Masks = Callable[[Iterable[Array]], Iterator[Array]]


def speed(data: Path) -> str:
    """A minute of frames: first as fast as they are taken, then at a camera's pace."""
    rows, frames = [], partial(_prepared, data / CLIP, LARGE)
    for name, masks in {"`stream`": _ours, "MOG2": _mog2}.items():
        cost, _ = measure_call(partial(_at_full_speed, masks), frames)
        _, delays = measure_call(partial(_delays, masks), frames)
        # Until a frame is answered before the next is due, the warm-up's backlog is worked off.
        settled = WARM_UP + int(np.argmax(delays[WARM_UP:] < 1 / RATE)) if masks is _ours else 0
        later = 1000 * np.percentile(delays[settled:], [50, 99, 100])
        rows.append(
            [name, f"{FRAMES / cost.wall:.0f}", f"{1000 * cost.cpu / FRAMES:.1f}",
             f"{cost.peak / 1e6:.0f}", f"{delays[0]:.1f}", *(f"{delay:.0f}" for delay in later)]
        )  # fmt: skip
    header = ["frames a second", "CPU ms a frame", "peak MB", "first result after, s"]
    delay_header = ["median delay, ms", "99th percentile", "longest"]
    return markdown_table([f"{LARGE[0]} × {LARGE[1]}", *header, *delay_header], rows)


def memory(data: Path) -> str:
    """The whole process's, with refits."""
    sizes = in_child(_resident_bytes, data / CLIP)
    header = [f"frames of {SMALL[0]} × {SMALL[1]}", *(f"{count:,}" for count in CHECKPOINTS)]
    return markdown_table(header, [["resident MB", *(f"{size / 1e6:.0f}" for size in sizes)]])


def _ours(frames: Iterable[Array]) -> Iterator[Array]:
    return (part.mask for part in rpca_video.stream(frames))


def _mog2(frames: Iterable[Array]) -> Iterator[Array]:
    return map(partial(opencv_mask, cv2.createBackgroundSubtractorMOG2()), frames)


def _prepared(clip: Path, size: tuple[int, int]) -> Iterator[Array]:
    """Endless frames. A short stream of them has loaded the compiled kernels."""
    with av.open(str(clip)) as container:
        decoded = islice(container.decode(video=0), DECODED)
        frames = [each.reformat(*size, "rgb24").to_ndarray() for each in decoded]
    list(_ours(frames[::20]))
    return cycle(frames + frames[-2:0:-1])


def _at_full_speed(masks: Masks, frames: Iterator[Array]) -> None:
    for _ in masks(islice(frames, FRAMES)):
        pass


def _delays(masks: Masks, frames: Iterator[Array]) -> Array:
    """The seconds from each frame's exposure to its mask. The camera drops no frame."""
    exposures = time.perf_counter() + np.arange(FRAMES) / RATE

    def camera() -> Iterator[Array]:
        for exposure in exposures:
            time.sleep(max(0, exposure - time.perf_counter()))
            yield next(frames)

    return np.array([time.perf_counter() for _ in masks(camera())]) - exposures


def _resident_bytes(clip: Path) -> list[int]:
    masks = islice(_ours(_prepared(clip, SMALL)), CHECKPOINTS[-1])
    process = psutil.Process()
    return [process.memory_info().rss for count, _ in enumerate(masks, 1) if count in CHECKPOINTS]
