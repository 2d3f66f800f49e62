"""A folder of images, one for each frame."""

import os
import re
from collections import defaultdict
from contextlib import nullcontext, suppress
from pathlib import Path

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.failures import reading
from rpca_video.media.pictures import Header, Pictures, UnreadableError, common_header
from rpca_video.media.reader import list_some
from rpca_video.media.signatures import IMAGE_SUFFIXES
from rpca_video.media.stills import read_header, read_planes

_NUMBER = re.compile(r"([0-9]+)")


def open_folder(folder: Path, name: str) -> Pictures:
    with reading(name):
        folder, files = _find_frames(folder)
    if not files:
        raise InputError(f"{name} holds no images; a folder must hold one for each frame")
    files, warnings = _drop_strays(name, files)
    headers: dict[Header, str] = {}
    for file in files:
        with suppress(UnreadableError):
            headers.setdefault(read_header(folder / file, f"{file} in {name}"), file)
    if not headers:
        raise InputError(f"none of the {len(files)} images in {name} can be read")

    def read(index: int) -> list[Array]:
        return read_planes(folder / files[index], f"{files[index]} in {name}")

    header = common_header(name, headers)
    return Pictures(len(files), header, lambda: nullcontext(read), files, warnings)


def image_names(folder: Path) -> list[str]:
    """The folder's images in natural order: frame2 before frame10. Hidden files are left out."""
    with os.scandir(folder) as entries:
        names = [entry.name for entry in entries if _is_image(entry)]
    return sorted(names, key=_natural_key)


def _is_image(entry: os.DirEntry[str]) -> bool:
    path = Path(entry.path)
    if entry.name.startswith(".") or path.suffix.lower() not in IMAGE_SUFFIXES:
        return False
    return entry.is_file() or not path.exists()  # a broken link is a lost frame


def _natural_key(name: str) -> tuple[list[str | int], str]:
    parts = _NUMBER.split(name.rpartition(".")[0].casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name


def _find_frames(folder: Path) -> tuple[Path, list[str]]:
    """CDnet keeps the frames in input/, and pictures of the region beside it."""
    outer = image_names(folder)
    if (folder / "input").is_dir():
        inner = image_names(folder / "input")
        if len(inner) > len(_numbered(outer)):
            return folder / "input", inner
    return folder, outer


def _numbered(files: list[str]) -> list[str]:
    return [file for file in files if _NUMBER.search(file.rpartition(".")[0])]


def _drop_strays(name: str, files: list[str]) -> tuple[list[str], list[str]]:
    """The frames without such images as cover.jpg, and warnings about doubtful names."""
    warnings = []
    numbered = _numbered(files)
    if len(files) > len(numbered) > len(files) / 2:
        strays = list_some(sorted(set(files) - set(numbered)))
        warnings.append(f"images in {name} that have no number are not taken as frames: {strays}")
        files = numbered
    series = defaultdict(list)
    for file in numbered:
        series[tuple(map(int, _NUMBER.findall(file)))].append(file)
    if twins := next((same for same in series.values() if len(same) > 1), None):
        warnings.append(
            f"{name} may hold more than one sequence, as {twins[0]} and {twins[1]} have the same "
            "number; all images are read as one clip, in the order of their names"
        )
    return files, warnings
