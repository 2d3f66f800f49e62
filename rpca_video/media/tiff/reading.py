"""The chosen part of a `Series`, read a page at a time."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.pictures.sequence import (
    DamagedError,
    Pictures,
    ReadPicture,
    UnreadableError,
    planes_of,
)
from rpca_video.media.stacks.axes import Axes, Part, choose
from rpca_video.media.tiff.pages import Pages, count_channels, header, open_pages, parsing
from rpca_video.media.tiff.series import MISSING, Series

_MOST_OPEN_FILES = 3  # one each for red, green and blue


def series_pictures(series: Series, name: str, part: Part) -> Pictures:
    """Frames that are missing at either end are left out. Others cannot be read."""
    file, number = next(iter(series.places[series.places[..., 0] != MISSING]), (MISSING, 0))
    if file == MISSING:
        raise InputError(f"the files that hold this series of {name} are not in its folder")
    with open_pages(series.files[file]) as pages:
        page = pages.first if series.header or series.is_packed else pages.page(number).keyframe
        assert page is not None
        kind = series.header or header(page, name)
        samples = page.samplesperpixel if series.samples_are_channels else count_channels(page)
        pixel_size = series.pixel_size or pages.pixel_size()
    within = ("C", samples) if samples > 1 else ("S", 3 if kind.colour else 1)
    across = len(series.letters)
    axes = Axes(
        series.letters + within[0],
        (*series.places.shape[:-1], within[1]),
        series.channel_names,
        series.may_be_rgb,
        {} if part.in_folder else _only_in_first_file(series),
    )
    choice = choose(name, axes, part)
    places = series.places[choice.index[:across]]
    if choice.time_axis is not None and choice.time_axis < across:
        places = np.moveaxis(places, choice.letters.index("T"), 0)
    places = places.reshape(choice.count, -1, 2)  # frames, their pages, (file, page number)
    present = np.flatnonzero((places[..., 0] != MISSING).all(axis=1))
    if not present.size and not (series.is_open_ended and part.in_folder):
        raise DamagedError(
            f"{name} is cut short, or a file of its set is missing: none of its frames is whole"
        )
    span = range(present[0], present[-1] + 1) if present.size else range(0)
    chosen_samples = choice.index[-1] if samples > 1 else slice(None)

    @contextmanager
    def open_frames() -> Iterator[ReadPicture]:
        with closing(_OpenFiles(series.files)) as files:

            def read(index: int) -> list[Array]:
                planes = []
                with parsing():
                    for file, number in places[span[index]].tolist():
                        picture = files[file].samples(number, name, series.is_packed)
                        planes += planes_of(picture[..., chosen_samples])
                return planes

            yield read

    warnings = [*series.warnings, *choice.warnings]
    if len(span) < choice.count and not series.is_open_ended:
        kept = f"frames {span[0] + 1} to {span.stop}" if span[0] else f"the first {len(span)}"
        cause = "is cut short" + ", or files of its set are missing" * (not series.is_packed)
        warnings.append(f"{name} {cause}: only {kept} of its {choice.count} frames can be read")
    return Pictures(
        len(span),
        replace(kind, colour=choice.colour),
        open_frames,
        warnings=warnings,
        interval=series.interval,
        pixel_size=pixel_size,
        contents=choice.contents,
        has_channels=choice.has_channels,
        may_alternate=True,
        used=frozenset(series.files[n] for n in np.unique(places[..., 0]) if n != MISSING),
    )


def _only_in_first_file(series: Series) -> dict[int, int]:
    """Where a set has a file for each position or channel, naming a file is a choice."""
    own = np.nonzero(series.places[..., 0] == 0) if series.letters else ()
    return {axis: int(at[0]) for axis, at in enumerate(own) if len(at) > 1 and (at == at[0]).all()}


class _OpenFiles:
    """Keeps the latest few open, as opening one means finding its pages again."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths
        self._open: dict[int, tuple[Pages, ExitStack]] = {}

    def __getitem__(self, file: int) -> Pages:
        if file == MISSING:
            raise UnreadableError("it is missing")
        if file not in self._open:
            if len(self._open) >= _MOST_OPEN_FILES:
                self._open.pop(next(iter(self._open)))[1].close()
            closer = ExitStack()
            self._open[file] = closer.enter_context(open_pages(self._paths[file])), closer
        return self._open[file][0]

    def close(self) -> None:
        for _, closer in self._open.values():
            closer.close()
