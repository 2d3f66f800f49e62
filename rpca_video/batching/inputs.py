"""From a batch's arguments to its clips."""

import glob
import logging
import os
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import takewhile
from pathlib import Path

from rpca_video.batching.clip_kinds import files_used, is_clip_file, is_image, whole_clip
from rpca_video.batching.names import name_results, namesake, shared_folder
from rpca_video.errors import InputError, OptionError, OutputError
from rpca_video.media.reader import list_some
from rpca_video.media.signatures import NDTIFF_FRAMES
from rpca_video.media.stacks.axes import WHOLE, Part
from rpca_video.system.folder_trees import TRUTH_NAMES, entries, is_folder, walk
from rpca_video.system.printable import counted

_WILDCARD = re.compile(r"[*?\[]")
_NO_FOOTAGE = frozenset({
    ".cfg", ".csv", ".doc", ".docx", ".env", ".html", ".index", ".ini", ".json", ".log", ".md",
    ".mp3", ".ome", ".pdf", ".py", ".roi", ".sh", ".srt", ".toml", ".tsv", ".txt", ".wav", ".xls",
    ".xlsx", ".xml", ".yaml", ".yml",
})  # fmt: skip

_log = logging.getLogger("rpca_video.batch")


def find_inputs(
    arguments: Sequence[str], root: Path, reserved: Collection[str], part: Part = WHOLE
) -> dict[str, Path]:
    """Absolute paths of the clips, by the names of their results, none of which is `reserved`.

    An argument that yields nothing stays in as it is, to fail by name among the others.
    """
    if not arguments or "-" in arguments or "" in arguments:
        raise OptionError("batch needs the names of files or folders; it reads no standard input")
    if any("://" in argument for argument in arguments):
        raise OptionError("batch opens no addresses; scan watches a camera")
    clips: list[Path] = []
    tops: list[Path] = []
    unused: list[Path] = []
    for argument in arguments:
        top, found = _expand(argument, root, unused)
        clips += found or [_absolute(argument)]
        if found:
            tops += [top, *(namesake(clip).parent for clip in found)]
    if not tops:
        raise InputError("; ".join(map(_why_nothing, arguments[:3])))
    if left := sorted(str(path) for path in set(unused).difference(clips)):
        _log.warning(
            "%s not taken for clips: %s; to open any of them, name it or give a pattern with its "
            "suffix", counted(len(left), "file"), list_some(left),
        )  # fmt: skip
    once: dict[frozenset[Path], Path] = {}
    for clip in sorted(clips):
        once.setdefault(files_used(clip, part), clip)
    return name_results(list(once.values()), shared_folder(tops), reserved)


def _expand(argument: str, root: Path, unused: list[Path]) -> tuple[Path, list[Path]]:
    """The folder that an argument's tree starts from, and its clips."""
    path = _absolute(argument)
    if is_folder(path):
        if _is_same(path, root):
            raise OutputError(f"the output {root} is the input {argument}; choose another with -o")
        clips = list(_clips_in(path, root, unused))
        if not clips and sum(map(is_image, entries(path))) > 1:
            # Frames without numbers are not sought in a tree, but their folder may be named.
            clips, unused[:] = (
                [path],
                [it for it in unused if it.parent != path or not is_image(it)],
            )
        return path, clips
    if os.path.lexists(path) or not _WILDCARD.search(argument):
        return path.parent, [path] if os.path.lexists(path) else []
    fixed = takewhile(lambda part: not _WILDCARD.search(part), Path(argument).parts)
    top = _absolute(Path(*fixed))
    matches = map(_absolute, glob.glob(argument, recursive=True))  # noqa: PTH207
    suffix = Path(argument).suffix
    return top, [
        clip for match in matches for clip in _clips_matched(match, suffix, top, root, unused)
    ]


def _clips_matched(
    match: Path, suffix: str, top: Path, root: Path, unused: list[Path]
) -> list[Path]:
    """A pattern such as ** also matches truth, earlier results and notes, which are left out."""
    if any(
        _is_foreign(folder, root) for folder in (match, *match.parents) if top in folder.parents
    ):
        return []
    if is_folder(match):
        return list(_clips_in(match, root, unused))
    asked_for = bool(suffix) and match.suffix == suffix and not is_image(match)
    # Beside a sequence's input, a video is its true background or mask.
    is_truth = match.stem.lower() in ("background", *TRUTH_NAMES) and whole_clip(match.parent)
    return [match] if (asked_for or is_clip_file(match)) and not is_truth else []


def _clips_in(tree: Path, root: Path, unused: list[Path]) -> Iterator[Path]:
    """Every other file that could be footage is added to `unused`."""
    taken: set[Path] = set()

    def is_skipped(folder: Path) -> bool:
        return folder != tree and (folder in taken or _is_foreign(folder, root))

    def is_leaf(folder: Path) -> bool:
        return (
            is_skipped(folder)
            or is_folder(folder / NDTIFF_FRAMES)
            or not os.access(folder, os.R_OK)
        )

    for folder in walk(tree, is_leaf):
        if is_skipped(folder):
            continue
        if whole := whole_clip(folder):
            taken |= {whole} - {folder}
            yield whole
        for path in [] if is_leaf(folder) else entries(folder):
            if path == whole or is_folder(path) or (whole and _belongs_to(whole, path)):
                continue
            if is_clip_file(path):
                yield path
            elif path.suffix.lower() not in _NO_FOOTAGE:
                unused.append(path)


def _belongs_to(whole: Path, path: Path) -> bool:
    """As one of a folder's frames, or as the truth beside a sequence's input."""
    if whole == path.parent:
        return is_image(path)
    return path.stem.lower() in ("background", "roi", "mask", "masks", *TRUTH_NAMES)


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
