"""TIFF files that hold a whole recording: ImageJ's, tifffile's, LSM, STK, FluoView, plain pages."""

import json
import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from rpca_video.media.stacks.units import (
    interval_at_rate,
    interval_of,
    pixel_size_of,
    usual_interval,
)
from rpca_video.media.tiff.pages import Pages
from rpca_video.media.tiff.series import MOST_CHANNELS, Series, places_in_order

_IMAGEJ_AXES = {"c": "channels", "z": "slices", "t": "frames"}


def plain_series(pages: Pages, name: str) -> Series:
    """Every page but the thumbnails."""
    if (count := pages.count_before_cut()) > 1:
        return _in_order(pages, "Q", (count,))
    numbers, header, is_whole = pages.survey(name)
    cut = f"{name} is cut short: nothing after page {len(numbers)} can be read"
    places = places_in_order((len(numbers),), numbers)
    return Series("Q", places, [pages.path], header=header, warnings=() if is_whole else (cut,))


def imagej_series(pages: Pages) -> list[Series]:
    facts = pages.tiff.imagej_metadata
    if not facts:
        return []
    order = str(facts.get("order")).lower()
    order = order if sorted(order) == sorted("czt") else "czt"  # the fastest first
    lengths = {axis.upper(): int(facts.get(_IMAGEJ_AXES[axis], 1)) for axis in reversed(order)}
    images = int(facts.get("images", 1))
    if lengths["C"] == pages.first.samplesperpixel and images != math.prod(lengths.values()):
        lengths["C"] = 1  # Bio-Formats counts red, green and blue as channels
    if min(lengths.values()) < 1:
        return []
    letters, shape = "".join(lengths), tuple(lengths.values())
    if lengths["T"] == 1:
        letters = letters.replace("Z", "Q")  # ImageJ calls the pages of any plain stack slices
    is_many = math.prod(shape) == lengths["C"] > MOST_CHANNELS
    if is_many and not _has_colours(facts):
        letters = letters.replace("C", "Q")  # and tifffile writes an unnamed axis as channels
    if math.prod(shape) == 1:
        letters, shape = "Q", (max(images, len(pages)),)
    elif (repeats := len(pages) // math.prod(shape)) > 1:
        if sum(length > 1 for length in shape) == 1 and "C" not in _long_axes(letters, shape):
            letters, shape = "Q", (len(pages),)  # more pages were appended
        else:
            letters, shape = "Q" + letters, (repeats, *shape)
    interval = interval_of(facts.get("finterval"), str(facts.get("tunit", "s")))
    series = _in_order(pages, letters, shape)
    return [replace(series, interval=interval or interval_at_rate(facts.get("fps")))]


def _has_colours(facts: dict[str, Any]) -> bool:
    """tifffile, which signs as ImageJ 1.11a, may call any channels a composite."""
    has_mode = facts.get("mode") in ("composite", "color")
    return has_mode and (facts.get("ImageJ") != "1.11a" or "LUTs" in facts)


def _long_axes(letters: str, shape: tuple[int, ...]) -> str:
    return "".join(letter for letter, length in zip(letters, shape, strict=True) if length > 1)


def array_description(pages: Pages, number: int = 0) -> dict[str, Any] | None:
    """What tifffile notes on the first page of each array that it writes, with "axes" filled in."""
    text = pages.page(number).aspage().shaped_description or ""
    try:
        facts: dict[str, Any] = json.loads(text)
        shape = tuple(map(int, facts["shape"]))
    except (ValueError, KeyError, TypeError):
        return None
    letters = str(facts.get("axes", "")).upper()
    return facts | {"shape": shape, "axes": letters if len(letters) == len(shape) else None}


def split_axes(pages: Pages, number: int, letters: str, shape: tuple[int, ...]) -> int | None:
    """How many of an array's axes run across the pages; None unless the rest are a picture's."""
    page = pages.page(number).aspage()
    stored = _long_axes(page.axes, page.shape)
    for count in range(len(shape), -1, -1):
        if math.prod(shape[count:]) == page.size:
            within = _long_axes(letters[count:], shape[count:])
            pairs = zip(within, stored, strict=False)
            fits = all(a in ("QICS" if b == "S" else "QIYX") for a, b in pairs)
            return count if fits and len(within) == len(stored) else None
    return None


def array_series(pages: Pages) -> list[Series]:
    """The arrays that tifffile wrote."""
    found: list[Series] = []
    number = 0
    while number < len(pages):
        if not (facts := array_description(pages, number)):
            return []
        shape = facts["shape"]
        letters = facts["axes"] or "Q" * len(shape)
        count = split_axes(pages, number, letters, shape)
        if count is None or (math.prod(shape[:count]) == 1 and not facts["axes"] and not found):
            return []  # a frame at a time is written so, and those are plain pages
        series = _in_order(pages, letters[:count], shape[:count], number)
        if number == 0 or not pages.page(number).aspage().is_reduced:
            found.append(
                replace(
                    series,
                    name=str(facts.get("name", "")),
                    interval=interval_of(facts.get("finterval")) or _at_rate(facts),
                    samples_are_channels="C" in letters[count:],
                )
            )
        number += math.prod(shape[:count])
    return found


def _at_rate(facts: dict[str, Any]) -> Fraction | None:
    return interval_at_rate(facts.get("fps"))


def vendor_series(pages: Pages) -> list[Series]:
    """Zeiss LSM, MetaMorph STK and Olympus FluoView, whose axes tifffile knows."""
    tiff = pages.tiff
    if not (tiff.is_lsm or tiff.is_stk or tiff.is_fluoview):
        return []
    main = tiff.series[0]
    letters, shape = main.axes, tuple(main.shape)
    if tiff.is_lsm and "C" in letters and pages.first.samplesperpixel > 1:
        # Each page holds all channels, though older releases of tifffile list them first.
        letters = letters.replace("C", "").replace("YX", "CYX")
        shape = tuple(main.shape[main.axes.index(letter)] for letter in letters)
    if (count := split_axes(pages, 0, letters, shape)) is None:
        return []
    series = _in_order(pages, letters[:count], shape[:count])
    if lsm := tiff.lsm_metadata:
        numbers = range(0, len(pages), 2)  # each picture is followed by its thumbnail
        stamps = np.atleast_1d(lsm.get("TimeStamps", ()))
        measured = usual_interval(stamps) if len(stamps) == lsm["DimensionTime"] else None
        return [
            replace(
                series,
                places=places_in_order(shape[:count], numbers),
                is_packed=False,
                interval=measured or interval_of(lsm.get("TimeIntervall")),
                pixel_size=pixel_size_of(lsm.get("VoxelSizeX"), lsm.get("VoxelSizeY"), "m"),
                channel_names=tuple(lsm.get("ChannelColors", {}).get("ColorNames", ())),
                samples_are_channels=True,
            )
        ]
    if stk := tiff.stk_metadata:
        unit = str(stk.get("CalibrationUnits")) if stk.get("SpatialCalibration") else ""
        size = pixel_size_of(stk.get("XCalibration"), stk.get("YCalibration"), unit)
        interval = usual_interval(stk.get("TimeCreated", ()), "ms")
        return [replace(series, interval=interval, pixel_size=size)]
    return [series]


def _in_order(pages: Pages, letters: str, shape: tuple[int, ...], first: int = 0) -> Series:
    is_packed = first == 0 and len(pages) < min(math.prod(shape), pages.count_packed())
    numbers = range(first, pages.count_packed() if is_packed else len(pages))
    return Series(letters, places_in_order(shape, numbers), [pages.path], is_packed=is_packed)
