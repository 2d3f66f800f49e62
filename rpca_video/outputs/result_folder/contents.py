"""Which entries of a folder are results. All others are the user's, and are never touched."""

import json
import os
import re
from pathlib import Path

from rpca_video.options.output_table import OUTPUTS
from rpca_video.system.folder_trees import entries

RECORD = "run.json"
WORK = ".rpca-video"

_CLIPS = tuple(name for name, output in OUTPUTS.items() if not output.files)
_OWN_FOLDERS = dict.fromkeys(_CLIPS, r"[0-9]{6,}\.(png|tiff)") | {"events": r"[0-9]{4,}\.mp4"}
_OWN_FILES = frozenset(
    {f"{clip}.{suffix}" for clip in _CLIPS for suffix in ("mp4", "mkv", "npy")}
    | {file for output in OUTPUTS.values() for file in output.files}
    | {"cutout.mov", "background.png", "panorama.png", "convergence.csv", "events.csv", RECORD}
)
# What Finder and Explorer leave in a folder of pictures. It goes when the pictures go.
_LITTER = re.compile(r"\._.*|\.DS_Store|Thumbs\.db")


def is_result_name(name: str) -> bool:
    """`name` is a path within the folder, with forward slashes."""
    clip, _, frame = name.partition("/")
    if clip in _OWN_FOLDERS:
        return not frame or bool(re.fullmatch(_OWN_FOLDERS[clip], frame))
    return name in _OWN_FILES


def written_names(folder: Path) -> list[str]:
    """What a run wrote there. On exFAT and SMB, macOS adds a hidden ._ file to each."""
    return sorted(path.name for path in entries(folder))


def results_in(output: Path) -> list[str]:
    """Every entry with a result's name, run.json first."""
    return _entries_of(output, [RECORD, *sorted(_OWN_FILES - {RECORD}), *_OWN_FOLDERS])


def replaced_by(output: Path, names: list[str]) -> list[str]:
    """The entries that results of these names replace, with all of the earlier run's."""
    return _entries_of(output, [RECORD, *sorted({*names, *_listed_in_record(output)} - {RECORD})])


def _entries_of(output: Path, names: list[str]) -> list[str]:
    return [entry for name in names for entry in _entries_named(output, name)]


def _entries_named(output: Path, name: str) -> list[str]:
    """The result of this name, if it is there: a file, a folder of only frames, or its frames."""
    path = output / name
    is_folder = path.is_dir() and not path.is_symlink()
    if name in _OWN_FILES:
        return [name] if os.path.lexists(path) and not is_folder else []
    if name not in _OWN_FOLDERS or not is_folder:
        return []
    held = sorted(f"{name}/{it.name}" for it in path.iterdir() if not _LITTER.fullmatch(it.name))
    frames = list(filter(is_result_name, held))
    return [name] if frames and frames == held else frames


def _listed_in_record(output: Path) -> list[str]:
    try:
        names = [str(name) for name in json.loads((output / RECORD).read_bytes())["files"]]
    except (OSError, ValueError, LookupError, TypeError):
        return []
    return names + ["events"] * ("events.csv" in names)  # a scan may have died before it said so
