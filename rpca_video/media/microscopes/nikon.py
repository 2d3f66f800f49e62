"""Nikon's ND2."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from nd2 import ND2File

from rpca_video.arrays import Array
from rpca_video.media.failures import without_warnings
from rpca_video.media.microscopes.planes import PlaneArray
from rpca_video.media.pictures.sequence import Pictures, UnreadableError, decoding, refusing_damage
from rpca_video.media.stacks.arrays import stack_pictures
from rpca_video.media.stacks.axes import Axes, Part
from rpca_video.media.stacks.raw import cut_short
from rpca_video.media.stacks.units import interval_of, pixel_size_of, usual_interval

_TIMED_FRAMES = 200


def open_nd2(path: Path, name: str, part: Part) -> Pictures:
    with refusing_damage(name, "ND2"), without_warnings(), ND2File(path) as file:
        sizes, dtype, taken = dict(file.sizes), file.dtype, file.attributes.sequenceCount
        loops = {axis: length for axis, length in sizes.items() if axis not in "CYXS"}
        (names, pixel_size), interval = _channels(file), _interval(file, loops, taken)
    axes = Axes("".join(sizes), tuple(sizes.values()), names, may_be_rgb=False)

    @contextmanager
    def open_array() -> Iterator[PlaneArray]:
        def read(place: tuple[int, ...]) -> Array:
            number = int(np.ravel_multi_index(place, tuple(loops.values()))) if place else 0
            if number >= taken:  # the library would give zeros
                raise UnreadableError("it was never taken")
            picture = file.read_frame(number)
            return np.array(picture[..., ::-1] if "S" in sizes else picture)  # blue comes first

        with ExitStack() as stack:
            with refusing_damage(name, "ND2"), without_warnings():
                file = stack.enter_context(ND2File(path))
            yield PlaneArray(tuple(loops.values()), read)

    pictures = stack_pictures(name, axes, dtype, open_array, part)
    pictures = replace(pictures, interval=interval, pixel_size=pixel_size)
    planned = math.prod(loops.values())
    if taken < planned and axes.letters[0] == "T":
        return cut_short(name, pictures, taken * pictures.count // planned)
    return pictures


def _channels(file: Any) -> tuple[tuple[str, ...], float | None]:
    """Their names, and the size of a pixel."""
    with suppress(UnreadableError), decoding():
        channels, volume = file.metadata.channels, file.metadata.channels[0].volume
        size = pixel_size_of(*volume.axesCalibration[:2]) if volume.axesCalibrated[0] else None
        return tuple(each.channel.name for each in channels), size
    return (), None


def _interval(file: Any, loops: dict[str, int], taken: int) -> Fraction | None:
    """The planned period is 0 for "as fast as possible", and is not kept if that is slower."""
    if "T" not in loops:
        return None
    step = math.prod(list(loops.values())[list(loops).index("T") + 1 :])
    numbers = range(0, min(taken, step * min(loops["T"], _TIMED_FRAMES)), step)
    with suppress(UnreadableError), decoding():
        times = [file.frame_metadata(n).channels[0].time.relativeTimeMs for n in numbers]
        if measured := usual_interval(times, "ms"):
            return measured
    planned = (getattr(loop.parameters, "periodMs", None) for loop in file.experiment)
    return interval_of(next(filter(None, planned), None), "ms")
