"""Which part of an array with named axes is the clip.

An axis is a letter: T is time, Z slices, C channels, P stage positions, Y and X the picture, S a
pixel's red, green and blue, and Q an axis that the file does not name.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from rpca_video.errors import InputError
from rpca_video.media.reader import list_some
from rpca_video.options.declared import Options

Index: TypeAlias = tuple[int | slice, ...]

# tifffile's further letters: wavelengths, lifetimes and exposures; then angles, tiles and mosaics.
_SYNONYMS = dict.fromkeys("EHL", "C") | dict.fromkeys("ARMJK", "P")
_NOUNS = {"T": "frame", "P": "position", "Z": "slice", "C": "channel"}
_OPTIONS = {"P": "series", "Z": "slice", "C": "channel"}
_MOST_SAMPLES = 4
_COLOUR_NAMES: tuple[list[str], ...] = ([], ["r", "g", "b"], ["red", "green", "blue"])


@dataclass(frozen=True)
class Part:
    """What the user chose of a file that holds more than a clip. Numbers count from 1."""

    channel: int | None = None
    slice: int | None = None
    series: int | None = None
    dataset: str | None = None
    in_folder: bool = False  # the file is one of a folder's, and may be a single point in time

    @classmethod
    def chosen_in(cls, options: Options) -> "Part":
        return cls(options.channel, options.slice, options.series, options.dataset)

    def number(self, axis: str) -> int | None:
        number: int | None = getattr(self, _OPTIONS[axis])
        return number


WHOLE = Part()


@dataclass(frozen=True)
class Axes:
    """A letter and a length for each axis, the slowest first."""

    letters: str
    shape: tuple[int, ...]
    channel_names: tuple[str, ...] = ()
    may_be_rgb: bool = True  # whether three channels make a colour picture, unless one is chosen
    implied: Mapping[int, int] = field(default_factory=dict)  # axis: index, unless one is chosen


@dataclass(frozen=True)
class Choice:
    """`index` leaves the axes `letters`: Y, X, and perhaps T and S."""

    index: Index
    letters: str
    time_axis: int | None
    count: int
    colour: bool
    has_channels: bool  # whether --channel is dealt with
    contents: str
    warnings: tuple[str, ...]

    def at(self, frames: int | slice) -> Index:
        axis = self.time_axis
        return self.index if axis is None else (*self.index[:axis], frames, *self.index[axis + 1 :])


def guess_axes(name: str, shape: Sequence[int]) -> Axes:
    """For an array without names: the picture comes last, but for a few channels after it."""
    last = {2: "YX"}.get(len(shape))
    if len(shape) > 2:
        few = shape[-1] in (3, 4) if len(shape) == 3 else shape[-1] <= _MOST_SAMPLES
        last = "YX" + ("C" if shape[-1] == 2 else "S") * few
    if last is None or len(shape) - len(last) > 3:
        raise InputError(
            f"{name} has shape {tuple(shape)}; expected (frames, height, width) "
            "or (frames, height, width, 3)"
        )
    return Axes(last.rjust(len(shape), "Q"), tuple(shape))


def choose(name: str, axes: Axes, part: Part) -> Choice:
    """Raises an `InputError` that lists the contents if a choice is missing or impossible."""
    if 0 in (length for axis, length in zip(axes.letters, axes.shape, strict=True) if axis in "TQ"):
        raise InputError(f"{name} holds no frames")
    roles, slices_are_time = _roles(axes, part)
    contents = _contents(roles, axes)
    index: list[int | slice] = [slice(None) if role in "TYXS" else 0 for role in roles]
    wanted = []
    warnings = [f"{name} has no time axis, so its slices are read as frames"] * slices_are_time
    for role, option in _OPTIONS.items():
        places = [place for place, each in enumerate(roles) if each == role]
        lengths = [axes.shape[place] for place in places]
        count, number = math.prod(lengths), part.number(role)
        if role == "C" and not places:
            continue  # --channel may yet mean red, green or blue, or one of alternating pages
        if number is not None and number > count:
            raise InputError(f"there is no --{option} {number} in {name}, which holds {contents}")
        if number is not None or not places:
            chosen = np.unravel_index((number or 1) - 1, lengths) if places else ()
            for place, position in zip(places, chosen, strict=True):
                index[place] = int(position)
        elif all(place in axes.implied for place in places):
            for place in places:
                index[place] = axes.implied[place]
        elif role == "C" and lengths == [3] and axes.may_be_rgb and "S" not in roles:
            index[places[0]] = slice(None)
            if [each.lower() for each in axes.channel_names] not in _COLOUR_NAMES:
                warnings.append(
                    f"the channels of {name} ({list_some(list(axes.channel_names))}) are read as "
                    "red, green and blue; choose one with --channel (1 to 3)"
                )
        else:
            wanted.append(f"--{option} (1 to {count})")
    if wanted and "T" not in roles and not part.in_folder:
        raise InputError(single_picture(name, contents))
    if wanted:
        raise InputError(f"{name} is a hyperstack of {contents}; choose {' and '.join(wanted)}")
    kept = (role for role, each in zip(roles, index, strict=True) if isinstance(each, slice))
    letters = "".join(kept).replace("C", "S")
    time_axis = roles.index("T") if "T" in roles else None
    return Choice(
        index=tuple(index),
        letters=letters,
        time_axis=time_axis,
        count=1 if time_axis is None else axes.shape[time_axis],
        colour="S" in letters,
        has_channels="C" in roles,
        contents=contents,
        warnings=tuple(warnings),
    )


def choose_series(name: str, contents: Sequence[str], part: Part) -> int:
    """The index of one of the separate recordings in a file, given what each holds."""
    if part.series is None and len(contents) == 1:
        return 0
    if part.series is not None and part.series <= len(contents):
        return part.series - 1
    listed = list_some([f"{number} ({each})" for number, each in enumerate(contents, 1)], most=8)
    if part.series is None:
        raise InputError(f"{name} holds {len(contents)} series; choose with --series: {listed}")
    raise InputError(f"there is no --series {part.series} in {name}, which holds series {listed}")


def describe(axes: Axes) -> str:
    """Such as "90 frames and 2 channels"."""
    return _contents(_roles(axes, WHOLE)[0], axes)


def single_picture(name: str, contents: str) -> str:
    detail = f" ({contents}, but no time axis)" if contents and "frame" not in contents else ""
    return f"{name} has a single picture{detail}; give a video, a stack or a folder of frames"


def _roles(axes: Axes, part: Part) -> tuple[str, bool]:
    """A letter of TPZCYXS for each axis, or "-" if its length is 1; and whether Z became T."""
    roles = [_SYNONYMS.get(letter, letter) for letter in axes.letters]
    for place, (role, length) in enumerate(zip(roles, axes.shape, strict=True)):
        if length == 1 and role not in "YX":
            roles[place] = "-"
        elif role not in "TPZCYXS" or role in set(roles[:place]) & {"T"}:
            roles[place] = "Q"
        elif role == "S" and length not in (3, 4):
            roles[place] = "C"
    unnamed = [place for place, role in enumerate(roles) if role == "Q"]
    is_volume = part.in_folder and part.slice is not None and len(unnamed) == 1 and "Z" not in roles
    if unnamed and "T" not in roles and not is_volume:
        # Time comes first, unless that axis is short enough for channels and a later one is not.
        long = (place for place in unnamed if axes.shape[place] > _MOST_SAMPLES)
        unnamed.remove(time := next(long, unnamed[0]))
        roles[time] = "T"
    only_slice = len(unnamed) == 1 and part.slice is not None and part.channel is None
    for place in reversed(unnamed):
        order = "ZCP" if only_slice or is_volume else "CZP"
        roles[place] = next((role for role in order if role not in roles), "P")
    slices_are_time = "T" not in roles and "Z" in roles and part.slice is None
    if slices_are_time:
        roles[roles.index("Z")] = "T"
    return "".join(roles), slices_are_time


def _contents(roles: str, axes: Axes) -> str:
    counts = []
    for role, noun in _NOUNS.items():
        lengths = [length for each, length in zip(roles, axes.shape, strict=True) if each == role]
        names = list(axes.channel_names) if role == "C" else []
        if lengths:
            counts.append(f"{math.prod(lengths)} {noun}s" + f" ({list_some(names)})" * bool(names))
    return " and ".join(filter(None, [", ".join(counts[:-1]), *counts[-1:]])) or "1 frame"
