"""FITS: a cube, an extension for each frame, or one picture. Rows keep their stored order."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.failures import without_warnings
from rpca_video.media.limits import check_frame_size
from rpca_video.media.pictures.sequence import Pictures, refusing_damage
from rpca_video.media.stacks.arrays import stack_pictures
from rpca_video.media.stacks.axes import Axes, Index, Part, choose_series
from rpca_video.media.stacks.raw import cut_short
from rpca_video.media.stacks.units import interval_of, pixel_size_of, usual_interval

_TIME_AXES = ("TIME", "UTC", "TAI", "TT", "TDB")  # values of CTYPEn
_TIMED_FRAMES = 1000


@dataclass(frozen=True)
class _Stacked:
    """Alike extensions, along a new first axis."""

    file: fits.HDUList
    numbers: list[int]

    def __getitem__(self, index: Index) -> Array:
        chosen = np.array(self.numbers)[index[0]]
        # astropy's sections read only what is asked for.
        parts = [self.file[int(number)].section[index[1:]] for number in chosen.flat]
        return np.stack(parts) if chosen.ndim else np.asarray(parts[0])


def open_fits(path: Path, name: str, part: Part) -> Pictures:
    with refusing_damage(name, "FITS"), _open(path) as file:
        groups = _alike_images(file)
        if not groups:
            raise InputError(f"{name} is a FITS file without pictures")
        contents = [
            f"{title}: " * bool(title) + " x ".join(map(str, (len(numbers), *shape)))
            for (title, shape), numbers in groups.items()
        ]
        (_, shape), numbers = list(groups.items())[choose_series(name, contents, part)]
        first = file[numbers[0]]
        letters, interval = _letters(first.header, shape), _interval(first.header, len(shape))
        interval = interval or _dated_interval([file[number] for number in numbers[:_TIMED_FRAMES]])
        check_frame_size(name, *(shape[letters.index(side)] for side in "XY"))
        steps = (_step(first.header, axis) for axis in (1, 2))
        pixel_size = pixel_size_of(next(steps), next(steps), str(first.header.get("CUNIT1", "")))
        dtype = first.section[(slice(0, 1),) * len(shape)].dtype  # after BSCALE and BZERO
        stored = _share_stored(file[numbers[-1]], path)

    @contextmanager
    def open_array() -> Iterator[_Stacked]:
        with ExitStack() as stack:
            with refusing_damage(name, "FITS"):
                array = _Stacked(stack.enter_context(_open(path)), numbers)
            yield array

    # Several cubes are separate recordings, while several pictures are frames.
    outer = "Q" if not letters.strip("CYX") else "P"
    axes = Axes(outer + letters, (len(numbers), *shape))
    part = replace(part, series=None) if len(groups) > 1 else part
    pictures = replace(
        stack_pictures(name, axes, dtype, open_array, part),
        interval=interval,
        pixel_size=pixel_size,
    )
    if stored >= 1:
        return pictures
    whole = pictures.count - 1 if len(numbers) > 1 else int(stored * pictures.count)
    return cut_short(name, pictures, whole)


@contextmanager
def _open(path: Path) -> Iterator[fits.HDUList]:
    with path.open("rb") as stream:
        with without_warnings():  # about cards that break the standard, as most cameras' do
            file = fits.open(stream, memmap=False, lazy_load_hdus=False)
        with file:
            yield file


def _alike_images(file: fits.HDUList) -> dict[tuple[str, tuple[int, ...]], list[int]]:
    """By name and shape. Names that only count the frames are not told apart."""
    groups: dict[tuple[str, tuple[int, ...]], list[int]] = {}
    for number, unit in enumerate(file):
        if unit.is_image and len(unit.shape) >= 2 and all(unit.shape):
            title = unit.name.removeprefix("PRIMARY").rstrip("0123456789_- ")
            groups.setdefault((title, tuple(unit.shape)), []).append(number)
    return groups


def _letters(header: Any, shape: tuple[int, ...]) -> str:
    """FITS counts axes from the fastest. Three planes that are not called time are colours."""
    letters = ["T" if _is_time(header, number) else "Q" for number in range(len(shape), 0, -1)]
    others = [place for place, letter in enumerate(letters) if letter == "Q"]
    *outer, down, across = others if len(others) > 1 else range(len(shape))
    letters[down], letters[across] = "YX"
    if outer and outer[-1] == down - 1 and shape[outer[-1]] == 3:
        letters[outer[-1]] = "C"
    return "".join(letters)


def _step(header: Any, axis: int) -> float | None:
    """Along an axis, in any of the standard's three spellings."""
    with suppress(TypeError, ValueError):
        if (whole := header.get(f"CD{axis}_{axis}")) is not None:
            return float(whole)
        if f"CDELT{axis}" in header or f"PC{axis}_{axis}" in header:
            return float(header.get(f"CDELT{axis}", 1)) * float(header.get(f"PC{axis}_{axis}", 1))
    return None


def _dated_interval(units: list[Any]) -> Fraction | None:
    with suppress(KeyError, ValueError):
        dates = np.array([unit.header["DATE-OBS"] for unit in units], "datetime64[us]")
        return usual_interval((dates - dates[0]).astype(float), "us")
    return None


def _is_time(header: Any, axis: int) -> bool:
    return str(header.get(f"CTYPE{axis}", "")).upper().split("-")[0] in _TIME_AXES


def _interval(header: Any, axes: int) -> Fraction | None:
    for axis in range(axes, 0, -1):
        default = header.get("TIMEUNIT", "s") if _is_time(header, axis) else ""
        unit = str(header.get(f"CUNIT{axis}", default))
        if unit != "m" and (interval := interval_of(_step(header, axis), unit)):
            return interval
    # The standard's time resolution, and the kinetic cycle time of Andor's cameras.
    declared = interval_of(header.get("TIMEDEL"), str(header.get("TIMEUNIT", "s")))
    return declared or interval_of(header.get("KCT"))


def _share_stored(unit: Any, path: Path) -> Fraction:
    if isinstance(unit, fits.CompImageHDU):
        return Fraction(1)  # its lost tiles show when they are read
    return Fraction(path.stat().st_size - unit.fileinfo()["datLoc"], unit.size)
