"""A recording in TIFF files: which page holds each point in time, slice and channel."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import TypeAlias

import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.pictures.sequence import Header, UnreadableError

# From a file name in the metadata to that file, if it is there and may be opened.
FindFile: TypeAlias = Callable[[str], Path | None]

MISSING = -1
_MOST_PAGES = 1 << 25
# ImageJ shows no more channels than this at once.
MOST_CHANNELS = 7


@dataclass(frozen=True)
class Series:
    """`places` has an axis for each of `letters`, then one for (index into `files`, page number).

    The letters are those of `stacks.axes`. Both numbers are `MISSING` for a page that is not there.
    """

    letters: str
    places: Array
    files: Sequence[Path]
    interval: Fraction | None = None
    name: str = ""
    channel_names: tuple[str, ...] = ()
    may_be_rgb: bool = True
    samples_are_channels: bool = False  # even where a page calls them red, green, blue and alpha
    is_packed: bool = False  # see `Pages.count_packed`
    is_open_ended: bool = False  # its length is not declared, so nothing is known to be missing
    header: Header | None = None  # that holds every page, if they may differ
    pixel_size: float | None = None
    warnings: tuple[str, ...] = ()


def no_places(shape: Sequence[int]) -> Array:
    if min(shape, default=1) < 1 or math.prod(shape) > _MOST_PAGES:
        raise UnreadableError(f"it claims to have {' x '.join(map(str, shape))} pages")
    return np.full((*shape, 2), MISSING, np.int32)


def places_in_order(shape: Sequence[int], pages: Sequence[int], lead: int = 0) -> Array:
    """The first file's `pages` fill the shape, after `lead` missing ones, as far as they reach."""
    places = no_places(shape)
    filled = places.reshape(-1, 2)[lead : lead + len(pages)]
    filled[:, 0], filled[:, 1] = 0, np.fromiter(pages, np.int32, len(filled))
    return places


def places_at(coordinates: Sequence[Array]) -> Array:
    """For each file, (pages, axes): the position of each of its pages along each axis."""
    places = no_places((np.concatenate(coordinates).max(axis=0).astype(np.int64) + 1).tolist())
    for file, rows in enumerate(coordinates):
        places[tuple(rows.T)] = np.column_stack([np.full(len(rows), file), np.arange(len(rows))])
    return places
