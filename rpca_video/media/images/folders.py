"""A folder of images, one for each frame, or of the stacks into which a recording was split."""

import os
import re
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media import signatures
from rpca_video.media.failures import reading
from rpca_video.media.images.stack_kinds import open_stack, refuse_dataset
from rpca_video.media.images.stills import read_header, read_planes
from rpca_video.media.pictures.frame_names import choose_frames, in_natural_order, numbered
from rpca_video.media.pictures.sequence import (
    DamagedError,
    Header,
    Pictures,
    ReadPicture,
    UnreadableError,
    common_header,
)
from rpca_video.media.stacks.axes import Axes, Part, choose
from rpca_video.media.unread_formats import ZARR, explain_unread

_UNREAD_SUFFIXES = {".arw", ".cr2", ".cr3", ".dcm", ".dng", ".heic", ".jxl", ".nef"}
_ZARR_MARKS = (".zarray", ".zgroup", "zarr.json")
_MOST_EXAMINED = 20  # files, to say what a folder without images holds


def open_folder(folder: Path, name: str, part: Part) -> Pictures:
    refuse_dataset(name, part)
    with reading(name):
        folder, listed = _find_frames(folder)
    if not listed:
        if any((folder / mark).is_file() for mark in _ZARR_MARKS):
            raise InputError(f"{name} {ZARR}")
        raise InputError(f"{name} holds no images{_hint(folder)}")
    files, warnings = choose_frames(name, listed)
    survey = _Survey(folder, name, replace(part, in_folder=True), frozenset(listed))
    # The first stack of a recording often lacks the number that the later ones have.
    unnumbered = [file for file in listed[: listed.index(files[0])] if _begins(files[0], file)]
    if unnumbered and survey.is_stack(unnumbered[-1]) and survey.is_stack(files[0]):
        files, warnings = [unnumbered[-1], *files], choose_frames(name, files)[1]
    for file in files:
        survey.add(file)
    if not survey.headers:
        raise survey.damage or InputError(f"none of the {len(files)} images in {name} can be read")
    if survey.stacks:
        return _joined(survey, [] if len(survey.files) == 1 else warnings)
    choose(name, Axes("T", (len(files),)), part)
    header = common_header(name, survey.headers)
    pictures = Pictures(len(files), header, lambda: _open_frames(survey), files, warnings)
    return replace(pictures, pixel_size=_pixel_size(folder / next(iter(survey.headers.values()))))


def _pixel_size(image: Path) -> float | None:
    if not signatures.is_tiff(signatures.read_start(image, image.name)):
        return None
    from rpca_video.media.tiff.pages import open_pages, parsing

    with suppress(UnreadableError), parsing(), open_pages(image) as pages:
        return pages.pixel_size()
    return None


class _Survey:
    """The files that give frames, in order. A set of files counts as its first."""

    def __init__(self, folder: Path, name: str, part: Part, listed: frozenset[str]) -> None:
        self.folder, self.name, self._part, self._listed = folder, name, part, listed
        self.files: list[str] = []
        self.stacks: dict[str, Pictures] = {}  # the other files are a frame each
        self.headers: dict[Header, str] = {}
        self.damage: InputError | None = None
        self._in_sets: set[Path] = set()

    def label(self, file: str) -> str:
        return f"{file} in {self.name}"

    def is_stack(self, file: str) -> bool:
        with suppress(UnreadableError):
            return read_header(self.folder / file, self.label(file)) is None
        return False

    def add(self, file: str) -> None:
        path = self.folder / file
        if path in self._in_sets:
            return
        self.files.append(file)
        with suppress(UnreadableError):
            self.headers.setdefault(
                read_header(path, self.label(file)) or self._add_stack(file), file
            )

    def _add_stack(self, file: str) -> Header:
        path, label = self.folder / file, self.label(file)
        try:
            stack = open_stack(
                path, label, signatures.read_start(path, label), self._part, self._listed
            )
        except DamagedError as error:
            self.damage = self.damage or error
            raise UnreadableError(str(error)) from error
        assert stack is not None
        self.stacks[file] = stack
        self._in_sets.update(stack.files)
        return stack.header


def _joined(survey: _Survey, warnings: list[str]) -> Pictures:
    stacks, name = list(survey.stacks.values()), survey.name
    if len({stack.header.colour for stack in stacks}) > 1:
        raise InputError(f"some stacks in {name} are grey and some in colour, so they are no clip")
    several = [file for file, stack in survey.stacks.items() if stack.count > 1]
    if not all(_continues(several[0], file) for file in several[1:]):
        warnings.append(
            f"the stacks in {name} are not named alike, yet are joined into one clip; "
            "to separate each on its own, use batch"
        )
    counts = _counts(survey)
    return Pictures(
        sum(counts),
        common_header(name, survey.headers),
        lambda: _open_frames(survey),
        [file for file, count in zip(survey.files, counts, strict=True) for _ in range(count)],
        warnings + _first_of_each_kind(survey),
        interval=stacks[0].interval,
        pixel_size=stacks[0].pixel_size,
        contents=stacks[0].contents,
        has_channels=any(stack.has_channels for stack in stacks),
        may_alternate=all(stack.may_alternate for stack in stacks) and bool(several),
    )


def _first_of_each_kind(survey: _Survey) -> list[str]:
    """The stacks' warnings, without those that differ only in the name of the file."""
    kinds: dict[str, str] = {}
    for file, stack in survey.stacks.items():
        for warning in stack.warnings:
            kinds.setdefault(warning.replace(file, ""), warning)
    return list(kinds.values())


def _counts(survey: _Survey) -> list[int]:
    return [survey.stacks[file].count if file in survey.stacks else 1 for file in survey.files]


@contextmanager
def _open_frames(survey: _Survey) -> Iterator[ReadPicture]:
    starts = list(accumulate(_counts(survey), initial=0))
    opened: dict[str, Callable[[int], list[Array]]] = {}
    with ExitStack() as closer:

        def read(index: int) -> list[Array]:
            place = bisect_right(starts, index) - 1
            file = survey.files[place]
            if file not in survey.stacks:
                return read_planes(survey.folder / file, survey.label(file))
            if file not in opened:
                opened.clear()
                closer.close()
                opened[file] = closer.enter_context(survey.stacks[file].open())
            return opened[file](index - starts[place])

        yield read


def _begins(later: str, first: str) -> bool:
    return later.startswith(first.partition(".")[0])


def _continues(first: str, second: str) -> bool:
    return _begins(second, first) or re.sub(r"[0-9]+", "", first) == re.sub(r"[0-9]+", "", second)


def image_names(folder: Path, suffixes: Collection[str] = signatures.IMAGE_SUFFIXES) -> list[str]:
    """The folder's images in natural order: frame2 before frame10. Hidden files are left out."""
    with os.scandir(folder) as entries:
        names = [entry.name for entry in entries if _is_image(entry, suffixes)]
    return in_natural_order(names)


def _is_image(entry: os.DirEntry[str], suffixes: Collection[str]) -> bool:
    path = Path(entry.path)
    if entry.name.startswith(".") or path.suffix.lower() not in suffixes:
        return False
    return entry.is_file() or not path.exists()  # a broken link is a lost frame


def _find_frames(folder: Path) -> tuple[Path, list[str]]:
    """CDnet keeps the frames in input/, and pictures of the region beside it."""
    if (folder / signatures.NDTIFF_FRAMES).is_dir():
        folder = folder / signatures.NDTIFF_FRAMES
    # Laboratory files may have previews beside them.
    outer = max(image_names(folder), image_names(folder, signatures.STACK_SUFFIXES), key=len)
    if (folder / "input").is_dir():
        inner = image_names(folder / "input")
        if len(inner) > len(numbered(outer)):
            return folder / "input", inner
    return folder, outer


def _hint(folder: Path) -> str:
    """What to do about a folder without frames, going by what it holds instead."""
    with suppress(OSError, InputError):
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        for path in filter(Path.is_file, entries[:_MOST_EXAMINED]):
            if why := explain_unread(signatures.read_start(path, path.name), path.suffix):
                return f" that can be read: {path.name} {why}"
        if unread := sorted({path.suffix.lower() for path in entries} & _UNREAD_SUFFIXES):
            return f" that can be read; convert its {unread[0]} files to PNG or TIFF"
        if entries:
            return "; a folder needs one for each frame, and a folder of clips needs batch"
    return "; a folder needs one for each frame"
