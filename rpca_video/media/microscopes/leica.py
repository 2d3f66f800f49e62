"""Leica's LIF. Each of its images is a series."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from liffile import LifFile, LifImage

from rpca_video.errors import InputError
from rpca_video.media.microscopes.planes import PlaneArray
from rpca_video.media.pictures.sequence import Pictures, refusing_damage
from rpca_video.media.stacks.arrays import stack_pictures
from rpca_video.media.stacks.axes import Axes, Part, choose_series, describe
from rpca_video.media.stacks.units import interval_of, pixel_size_of

_LETTERS = {"λ": "C", "Λ": "C", "M": "P", "A": "P", "N": "Q", "L": "Q"}


def open_lif(path: Path, name: str, part: Part) -> Pictures:
    @contextmanager
    def open_images() -> Iterator[list[Any]]:
        with ExitStack() as stack:
            with refusing_damage(name, "LIF"):
                file = stack.enter_context(LifFile(stack.enter_context(path.open("rb"))))
                plain = (image for image in file.images if isinstance(image, LifImage))
                images = [image for image in plain if {"Y", "X"} <= set(image.sizes)]
            yield images

    with open_images() as images, refusing_damage(name, "LIF"):
        if not images:
            raise InputError(f"{name} is a LIF file without pictures")
        contents = [f"{image.path}: {describe(_axes(image))}" for image in images]
        number = choose_series(name, contents, part)
        chosen, within = images[number], replace(part, series=None) if len(images) > 1 else part
        axes, dtype = _axes(chosen), chosen.frames.dtype
        places = {axis: chosen.coords.get(axis, ()) for axis in "TXY"}  # channels have names
        steps = {axis: at[1] - at[0] for axis, at in places.items() if len(at) > 1}

    @contextmanager
    def open_array() -> Iterator[PlaneArray]:
        with open_images() as images:
            image, outer = images[number], _outer(images[number])
            yield PlaneArray(
                tuple(outer.values()), lambda at: image.frame(**dict(zip(outer, at, strict=True)))
            )

    return replace(
        stack_pictures(name, axes, dtype, open_array, within),
        interval=interval_of(steps.get("T")),
        pixel_size=pixel_size_of(steps.get("X"), steps.get("Y"), "m"),
    )


def _outer(image: Any) -> dict[str, int]:
    return {axis: length for axis, length in image.sizes.items() if axis not in "YXS"}


def _axes(image: Any) -> Axes:
    sizes = _outer(image) | {axis: image.sizes[axis] for axis in "YXS" if axis in image.sizes}
    letters = "".join(_LETTERS.get(axis[0], axis[0]) for axis in sizes)
    return Axes(letters, tuple(sizes.values()), may_be_rgb=False)
