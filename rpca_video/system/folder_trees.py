"""Walking a dataset's folders."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

# A file that is named is opened by its content; in a tree, only these are taken for clips.
CLIP_SUFFIXES = frozenset({
    ".264", ".265", ".3gp", ".apng", ".asf", ".avi", ".dav", ".dv", ".flv", ".h264", ".h265",
    ".hevc", ".ivf", ".m2ts", ".m4v", ".mjpeg", ".mjpg", ".mkv", ".mov", ".mp4", ".mpeg", ".mpg",
    ".mts", ".mxf", ".npy", ".nut", ".ogv", ".ts", ".vob", ".webm", ".wmv", ".y4m",
})  # fmt: skip
TRUTH_NAMES = ("groundtruth", "ground_truth", "gt", "truth")

_LEFT_BY_OTHER_TOOLS = (
    "__MACOSX", "@eaDir", "$RECYCLE.BIN", "System Volume Information", "lost+found",
)  # fmt: skip


def entries(folder: Path) -> list[Path]:
    """What a folder holds, sorted, without hidden files. Raises OSError if it cannot be listed."""
    return sorted(
        path
        for path in folder.iterdir()
        if not path.name.startswith(".") and path.name not in _LEFT_BY_OTHER_TOOLS
    )


def is_folder(path: Path) -> bool:
    """Unlike `Path.is_dir` before Python 3.14, never raises."""
    return os.path.isdir(path)  # noqa: PTH112


def walk(
    folder: Path, is_leaf: Callable[[Path], bool], above: frozenset[str] = frozenset()
) -> Iterator[Path]:
    """`folder` and those under it, down to the leaves. Links are followed, but not in circles."""
    real = os.path.realpath(folder)
    if real in above:
        return
    yield folder
    if not is_leaf(folder):
        for child in filter(is_folder, entries(folder)):
            yield from walk(child, is_leaf, above | {real})
