"""From a batch's arguments to its clips."""

import glob
import os
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import takewhile
from pathlib import Path

from rpca_video.batching.clip_kinds import is_clip_file, is_image, whole_clip
from rpca_video.batching.names import name_results, namesake, shared_folder
from rpca_video.errors import InputError, OptionError, OutputError
from rpca_video.system.folder_trees import TRUTH_NAMES, entries, is_folder, walk

_WILDCARD = re.compile(r"[*?\[]")


def find_inputs(arguments: Sequence[str], root: Path, reserved: Collection[str]) -> dict[str, Path]:
    """Absolute paths of the clips, by the names of their results, none of which is `reserved`.

    An argument that yields nothing stays in as it is, to fail by name among the others.
    """
    if not arguments or "-" in arguments or "" in arguments:
        raise OptionError("batch needs the names of files or folders; it reads no standard input")
    if any("://" in argument for argument in arguments):
        raise OptionError("batch opens no addresses; scan watches a camera")
    clips: list[Path] = []
    tops: list[Path] = []
    for argument in arguments:
        top, found = _expand(argument, root)
        clips += found or [_absolute(argument)]
        if found:
            tops += [top, *(namesake(clip).parent for clip in found)]
    if not tops:
        raise InputError("; ".join(map(_why_nothing, arguments[:3])))
    return name_results(list(dict.fromkeys(clips)), shared_folder(tops), reserved)


def _expand(argument: str, root: Path) -> tuple[Path, list[Path]]:
    """The folder that an argument's tree starts from, and its clips."""
    path = _absolute(argument)
    if is_folder(path):
        if _is_same(path, root):
            raise OutputError(f"the output {root} is the input {argument}; choose another with -o")
        clips = list(_clips_in(path, root))
        # Frames without numbers are not sought in a tree, but their folder may be named.
        return path, clips or ([path] if sum(map(is_image, entries(path))) > 1 else [])
    if os.path.lexists(path) or not _WILDCARD.search(argument):
        return path.parent, [path] if os.path.lexists(path) else []
    fixed = takewhile(lambda part: not _WILDCARD.search(part), Path(argument).parts)
    top = _absolute(Path(*fixed))
    matches = map(_absolute, glob.glob(argument, recursive=True))  # noqa: PTH207
    suffix = Path(argument).suffix
    return top, [clip for match in matches for clip in _clips_matched(match, suffix, top, root)]


def _clips_matched(match: Path, suffix: str, top: Path, root: Path) -> list[Path]:
    """A pattern such as ** also matches truth, earlier results and notes, which are left out."""
    if any(
        _is_foreign(folder, root) for folder in (match, *match.parents) if top in folder.parents
    ):
        return []
    if is_folder(match):
        return list(_clips_in(match, root))
    asked_for = bool(suffix) and match.suffix == suffix and not is_image(match)
    # Beside a sequence's input, a video is its true background or mask.
    is_truth = match.stem.lower() in ("background", *TRUTH_NAMES) and whole_clip(match.parent)
    return [match] if (asked_for or is_clip_file(match)) and not is_truth else []


def _clips_in(tree: Path, root: Path) -> Iterator[Path]:
    def is_skipped(folder: Path) -> bool:
        return folder != tree and _is_foreign(folder, root)

    for folder in walk(tree, lambda folder: is_skipped(folder) or bool(whole_clip(folder))):
        if not is_skipped(folder):
            clip = whole_clip(folder)
            yield from [clip] if clip else filter(is_clip_file, entries(folder))


def _is_foreign(folder: Path, root: Path) -> bool:
    """Results and ground truth are full of clips that are no inputs."""
    return (
        _is_same(folder, root)
        or folder.name.lower() in TRUTH_NAMES
        or (
            os.path.lexists(folder / "run.json")
            and any(os.path.lexists(folder / name) for name in ("convergence.csv", "events.csv"))
        )
    )


def _why_nothing(argument: str) -> str:
    if is_folder(Path(argument)):
        return f"{argument} holds no videos, stacks or folders of frames"
    return (
        f"no clip matches {argument}"
        if _WILDCARD.search(argument)
        else f"{argument} does not exist"
    )


def _absolute(path: str | Path) -> Path:
    """Links keep their own names, which are the ones that the user knows."""
    typed = Path(path).absolute()
    if ".." not in typed.parts:
        return typed
    return (
        Path(os.path.realpath(typed)) if typed.name == ".." else typed.parent.resolve() / typed.name
    )


def _is_same(first: Path, second: Path) -> bool:
    return os.path.realpath(first) == os.path.realpath(second)
