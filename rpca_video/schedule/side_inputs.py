"""The files beside the input: --missing, --roi and --reference."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain, islice, repeat
from pathlib import Path

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.black_and_white import read_masks
from rpca_video.media.convert import conform
from rpca_video.media.frames import Frame, Layout
from rpca_video.media.source import open_source
from rpca_video.media.stacks.axes import Part
from rpca_video.pixels.gaps import Observation
from rpca_video.pixels.samples import Reservoir
from rpca_video.pixels.shapes import check_size, fitted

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
            yield Observation(frame, fitted(mask, layout, scale, f"--missing {missing}"))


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
        check_size((own.width, own.height), layout, scale, f"--reference {path}")
        for frame in source.frames():
            reservoir.offer(Observation(frame))
    return [
        Observation(replace(seen.frame, pixels=conform(seen.frame.pixels, own, layout)))
        for seen in reservoir.observations()
    ]


def _held_if_single(masks: Iterator[Array]) -> Iterator[Array]:
    first = list(islice(masks, 2))
    return repeat(first[0]) if len(first) == 1 else chain(first, masks)
