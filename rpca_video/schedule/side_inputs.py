"""The files beside the input: --missing, --roi and --reference."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain, islice, repeat
from pathlib import Path

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.black_and_white import read_mask, read_masks, resize_mask
from rpca_video.media.convert import conform
from rpca_video.media.frames import Frame, Layout
from rpca_video.media.source import open_source
from rpca_video.media.stacks.axes import Part
from rpca_video.pixels.gaps import Observation
from rpca_video.pixels.samples import Reservoir

_REFERENCE_FRAMES = 40  # as many as the paper has features


def with_missing(
    frames: Generator[Frame, None, None], layout: Layout, missing: Path | None, scale: float
) -> Generator[Observation, None, None]:
    """The frames, with the missing pixels of one picture or of a clip that is numbered alike."""
    with ExitStack() as stack:
        stack.enter_context(closing(frames))
        if missing is None:
            yield from map(Observation, frames)
            return
        masks, position = _held_if_single(stack.enter_context(closing(read_masks(missing)))), 0
        for frame in frames:
            mask = next(islice(masks, frame.index - position, None), None)
            position = frame.index + 1
            if mask is None:
                raise InputError(f"--missing {missing} ends before frame {position} of the input")
            yield Observation(frame, _fitted(mask, layout, scale, f"--missing {missing}"))


def read_region(path: Path, layout: Layout, scale: float) -> Array:
    region = _fitted(read_mask(path), layout, scale, f"--roi {path}")
    if not region.any():
        raise InputError(f"--roi {path} has no white pixel, so there is nowhere to look")
    return region


def read_reference(
    path: Path, layout: Layout, scale: float, most: int, part: Part
) -> list[Observation]:
    """Frames spread over the reference clip, in the input's layout."""
    reservoir = Reservoir(min(most, _REFERENCE_FRAMES), seed=0)
    with ExitStack() as stack:
        try:
            source = stack.enter_context(open_source(path, part=part, allow_still=True))
        except InputError:  # it need not be a hyperstack because the input is one
            source = stack.enter_context(open_source(path, allow_still=True))
        own = source.layout
        _check_size((own.width, own.height), layout, scale, f"--reference {path}")
        for frame in source.frames():
            reservoir.offer(Observation(frame))
    return [
        Observation(replace(seen.frame, pixels=conform(seen.frame.pixels, own, layout)))
        for seen in reservoir.observations()
    ]


def _held_if_single(masks: Iterator[Array]) -> Iterator[Array]:
    first = list(islice(masks, 2))
    return repeat(first[0]) if len(first) == 1 else chain(first, masks)


def _fitted(mask: Array, layout: Layout, scale: float, name: str) -> Array:
    _check_size((mask.shape[1], mask.shape[0]), layout, scale, name)
    return resize_mask(mask, (layout.width, layout.height))


def _check_size(size: tuple[int, int], layout: Layout, scale: float, name: str) -> None:
    """It may match the input either before or after --scale."""
    scaled = tuple(max(1, round(scale * side)) for side in size)
    if (layout.width, layout.height) not in (size, scaled):
        raise InputError(
            f"{name} is {size[0]}x{size[1]}, but the input's frames are "
            f"{layout.width}x{layout.height}{' after --scale' * (scale != 1)}"
        )
