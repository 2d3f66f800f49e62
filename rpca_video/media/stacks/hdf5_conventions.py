"""What an HDF5 dataset says of itself, by the conventions of netCDF, NWB, NeXus and others."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import h5py
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.stacks.axes import Axes, Part, guess_axes
from rpca_video.media.stacks.units import (
    interval_at_rate,
    interval_of,
    pixel_size_of,
    usual_interval,
)

# Gives the dataset at a path from the data's own group, if it is there and in this file.
Beside = Callable[[str], Any]

_TIMED_FRAMES = 1000
_NETCDF_FILL = 9.969209968386869e36  # where floats were never written
_LABELS = {
    "T": "t time times frame frames",
    "C": "c channel channels band bands wavelength",
    "Z": "z plane planes slice slices depth level lev bottom_top",
    "Y": "y row rows height lat latitude rlat northing south_north",
    "X": "x column columns col width lon longitude rlon easting west_east",
    "S": "s rgb",
}
_LETTERS = {label: letter for letter, labels in _LABELS.items() for label in labels.split()}


def stated_axes(dataset: h5py.Dataset, name: str, part: Part) -> Axes:
    shape: tuple[int, ...] = dataset.shape or ()
    for letters in _named_axes(dataset):
        unnamed = [place for place, letter in enumerate(letters) if letter == "Q"]
        if "T" in letters and len(unnamed) == 2 and not {"Y", "X"} & set(letters):
            letters[unnamed[0]], letters[unnamed[1]] = "YX"
        if len(letters) == len(shape) and letters.count("Y") == letters.count("X") == 1:
            return Axes("".join(letters), shape)
    if (kind := _nwb_type(dataset)).endswith("Series") and len(shape) in (3, 4):
        # Cameras' videos are often put where the schema has planes.
        is_video = kind == "ImageSeries" and shape[3:] == (3,) and part.slice is None
        return Axes(
            ("TYXC" if is_video or kind == "OpticalSeries" else "TYXZ")[: len(shape)], shape
        )
    if "MATLAB_class" in dataset.attrs and len(shape) > 1:  # (height, width, frames), reversed
        return Axes("XY".rjust(len(shape), "Q"), shape)
    return guess_axes(name, shape)


def stated_interval(dataset: h5py.Dataset, axes: Axes, beside: Beside) -> Fraction | None:
    for key in ("fps", "frame_rate", "framerate"):
        if interval := interval_at_rate(dataset.attrs.get(key)):
            return interval
    for key in ("frame_interval", "finterval"):
        if interval := interval_of(dataset.attrs.get(key)):
            return interval
    if (times := _scale(dataset, axes.letters.find("T"))) is not None:
        return usual_interval(times[:_TIMED_FRAMES], _unit(times).partition(" since")[0])
    if _nwb_type(dataset) and (start := beside("starting_time")) is not None:
        return interval_at_rate(start.attrs.get("rate"))
    if _nwb_type(dataset) and (times := beside("timestamps")) is not None:
        return usual_interval(times[:_TIMED_FRAMES])
    return None


def stated_pixel_size(dataset: h5py.Dataset, axes: Axes, beside: Beside) -> float | None:
    if len(sides := np.ravel(dataset.attrs.get("element_size_um", ()))) > 1:
        return pixel_size_of(sides[-1], sides[-2])
    across, down = (_scale(dataset, axes.letters.find(axis)) for axis in "XY")
    if across is not None and down is not None and min(len(across), len(down)) > 1:
        return pixel_size_of(across[1] - across[0], down[1] - down[0], _unit(across))
    grid = beside("imaging_plane/grid_spacing") if _nwb_type(dataset) else None
    if grid is not None and grid.size > 1:
        return pixel_size_of(grid[0], grid[1], _text(grid.attrs.get("unit", "meters")))
    return None


def stated_values(dataset: h5py.Dataset) -> Callable[[Array], Array] | None:
    """From stored values to those that are meant, with NaN where they are missing."""

    def numbers(*keys: str) -> list[Any]:
        found = (np.ravel(dataset.attrs[key]) for key in keys if key in dataset.attrs)
        return [number for each in found if each.dtype.kind in "uif" for number in each]

    is_unsigned = _text(dataset.attrs.get("_Unsigned")) == "true" and dataset.dtype.kind == "i"
    meant = np.dtype(f"u{dataset.dtype.itemsize}") if is_unsigned else dataset.dtype
    unwritten = [_NETCDF_FILL] * (meant.kind == "f" and "DIMENSION_LIST" in dataset.attrs)
    fills = numbers("_FillValue", "missing_value") + unwritten
    low, high = numbers("valid_range", "valid_min")[:1], numbers("valid_max", "valid_range")[-1:]
    gain, offset = numbers("scale_factor")[:1], numbers("add_offset")[:1]
    if not (fills or low or high or gain or offset or is_unsigned):
        return None
    with np.errstate(all="ignore"):
        fills, low, high = (list(np.array(each).astype(meant)) for each in (fills, low, high))

    def as_meant(stored: Array) -> Array:
        stored = stored.astype(meant, copy=False)
        missing = np.isin(stored, fills)
        for beyond in (*(stored < each for each in low), *(stored > each for each in high)):
            missing |= beyond
        values = np.where(missing, np.nan, stored) * np.prod(gain) + np.sum(offset)
        return np.asarray(values, np.float32)

    return as_meant


def _named_axes(dataset: h5py.Dataset) -> Iterator[list[str]]:
    for owner, key in (
        *((dataset, key) for key in ("DIMENSION_LABELS", "axes", "dims", "axistags")),
        (dataset.parent, "axes"),
    ):
        with suppress(KeyError, TypeError, ValueError):
            words = [_text(word) for word in np.atleast_1d(owner.attrs[key])]
            if key == "axistags":
                words = [axis["key"] for axis in json.loads(words[0])["axes"]]
            elif len(words) == 1:
                words = (
                    re.split("[:, ]+", words[0]) if re.search("[:, ]", words[0]) else [*words[0]]
                )
            yield [_letter(word) for word in words]
    yield [_letter_of_scale(_scale(dataset, axis)) for axis in range(dataset.ndim)]


def _letter(word: str) -> str:
    return word.upper() if len(word) == 1 and word.isalpha() else _LETTERS.get(word.lower(), "Q")


def _letter_of_scale(scale: Any) -> str:
    if scale is None:
        return "Q"
    if " since " in _unit(scale):
        return "T"
    names = _text(scale.attrs.get("axis", "")), scale.name.rpartition("/")[2]
    return next((_LETTERS[name.lower()] for name in names if name.lower() in _LETTERS), "Q")


def _scale(dataset: h5py.Dataset, axis: int) -> Any:
    """The coordinates along an axis, which netCDF also names it by."""
    with suppress(RuntimeError, IndexError, KeyError):
        scale = dataset.dims[axis][0] if axis >= 0 else None
        if scale is not None and not (scale.is_virtual or scale.external) and scale.ndim == 1:
            return scale if scale.dtype.kind in "uif" else None
    return None


def _nwb_type(dataset: h5py.Dataset) -> str:
    return _text(dataset.parent.attrs.get("neurodata_type", ""))


def _unit(scale: Any) -> str:
    return _text(scale.attrs.get("units", ""))


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
