"""What lets a rerun skip a result: a hidden file in its folder that says what it was made from."""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from rpca_video._version import __version__
from rpca_video.batching.atomic import write_if_changed
from rpca_video.batching.clip_kinds import files_used
from rpca_video.batching.tasks import Outcome, Task
from rpca_video.media.signatures import NDTIFF_FRAMES
from rpca_video.media.stacks.axes import Part
from rpca_video.options.declared import DECLARATIONS, Options, ScanOptions
from rpca_video.options.places import with_paths

_RECEIPT = ".batch.json"
_RECORD = "run.json"
_KNOWN_FROM_TASK = ("name", "input", "folder", "reused", "spans")
# The first release hashed these, in this order. Any later option counts only when it is not at
# its default, so that adding one leaves the stored receipts valid.
_FIRST_OPTIONS = (
    "solver", "rank", "corruption", "tol", "max_iter", "set", "observe", "reference", "fit_frames",
    "window", "plain", "start", "end", "scale", "fps", "gray", "missing", "roi", "sensitivity",
    "min_area", "keep_shadows", "write", "format", "memory", "seed",
)  # fmt: skip


def fingerprint(input: Path, options: Options, scan: ScanOptions | None = None) -> str:
    """Changes with the version, the options, and the size or time of any file that is read."""
    settings = _shaping(options.to_json()) | (scan.to_json() if scan else {})
    for name, _ in options.paths():
        settings[name] = with_paths(getattr(options, name), lambda path: list(_stamps(path)))
    stamps = [
        stamp
        for path in sorted(files_used(input, Part.chosen_in(options)))
        for stamp in _stamps(path)
    ]
    return _digest(json.dumps([__version__, settings, stamps]).encode())


def review(task: Task) -> Task | Outcome:
    """The outcome if what is in the task's folder settles it; else the task, cleared to run."""
    if task.options.overwrite:
        return task
    receipt, record = _read_json(task.folder / _RECEIPT), _read_json(task.folder / _RECORD)
    replacing = replace(task, options=replace(task.options, overwrite=True))
    if receipt and _is_another_input(receipt.get("input"), task.input):
        return _occupied(task, f"the result of {receipt['input']}")
    if not record:
        return replacing if receipt else task
    if receipt.get("record") != _digest_of_record(record):
        # Not ours, or a worker died just before its receipt: repeating the same run loses nothing.
        return replacing if _is_same_run(record, task) else _occupied(task, "another run's result")
    if receipt.get("fingerprint") != task.fingerprint or record.get("version") != __version__:
        return replacing
    return _kept_outcome(task, receipt) or replacing


def write_receipt(task: Task, outcome: Outcome, thumbnail: str) -> None:
    facts = {key: value for key, value in asdict(outcome).items() if key not in _KNOWN_FROM_TASK}
    receipt = {
        "input": str(task.input),
        "fingerprint": task.fingerprint,
        "record": _digest_of_record(_read_json(task.folder / _RECORD)),
        "sizes": _sizes(task.folder, outcome.files),
        "outcome": facts,
        "thumbnail": thumbnail,
    }
    write_if_changed(task.folder / _RECEIPT, json.dumps(receipt).encode())


def read_thumbnail(folder: Path) -> str:
    """The clean plate as a small data URI. Keeping it spares a rerun from decoding every plate."""
    return str(_read_json(folder / _RECEIPT).get("thumbnail", ""))


def _kept_outcome(task: Task, receipt: dict[str, Any]) -> Outcome | None:
    """None if an output has been deleted or cut short since, or the receipt is damaged."""
    try:
        facts: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value
            for key, value in receipt["outcome"].items()
        }
        outcome = Outcome(task.name, task.input, task.folder, reused=True, **facts)
        return outcome if _sizes(task.folder, outcome.files) == receipt["sizes"] else None
    except (KeyError, TypeError, AttributeError, OSError):
        return None


def _occupied(task: Task, by: str) -> Outcome:
    return Outcome.failure(task, f"{task.folder} holds {by}; pass --overwrite to replace it")


def _is_another_input(earlier: object, input: Path) -> bool:
    """An earlier input that no longer exists is taken to have moved here."""
    try:
        return isinstance(earlier, str) and not input.samefile(earlier)
    except OSError:
        return False


def _is_same_run(record: dict[str, Any], task: Task) -> bool:
    try:
        # A batch shares its memory out, so the recorded figure depends on the number of jobs.
        recorded = _shaping(record["options"] | {"memory": task.options.memory})
        same_input = task.input.samefile(record["input"]["path"])
    except (KeyError, TypeError, OSError):
        return False
    timing = task.scan.to_json() if task.scan else {}
    return same_input and recorded == _shaping(task.options.to_json() | timing)


def _shaping(options: dict[str, Any]) -> dict[str, Any]:
    """The options that shape a result. Raises KeyError for one of a later version."""
    defaults = Options().to_json()
    changed = {
        name: value
        for name, value in sorted(options.items())
        if DECLARATIONS[name].changes_result and value != defaults.get(name)
    }
    return {name: options[name] for name in _FIRST_OPTIONS} | changed


def _stamps(path: Path, name: str = "") -> Iterator[tuple[str, int, int]]:
    """Size and time of a file, or of the files that a folder of frames is read from."""
    try:
        if not path.is_dir():
            status = path.stat()
            yield name, status.st_size, status.st_mtime_ns
            return
        for child in sorted(path.iterdir()):
            if not child.name.startswith(".") and (
                child.is_file() or child.name in ("input", NDTIFF_FRAMES)
            ):
                yield from _stamps(child, f"{name}/{child.name}")
    except OSError:
        yield name, -1, -1  # the run will say what is wrong with it


def _sizes(folder: Path, files: tuple[str, ...]) -> list[int]:
    paths = [folder / name for name in files]
    return [_frames_in(path) if path.is_dir() else path.stat().st_size for path in paths]


def _frames_in(folder: Path) -> int:
    with os.scandir(folder) as entries:
        return sum(entry.name[0].isdigit() for entry in entries)


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def _digest_of_record(record: dict[str, Any]) -> str:
    return _digest(json.dumps(record, sort_keys=True).encode())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
