"""Where under a batch's root each clip's result goes."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path, PurePath, PurePosixPath

from rpca_video.batching.clip_kinds import sequence_input
from rpca_video.system.files import can_name_a_folder
from rpca_video.system.folder_trees import is_folder


def namesake(clip: Path) -> Path:
    """What a clip is named after: in a dataset its folder, as all the clips are called input."""
    with suppress(OSError):
        if clip.stem == "input" and sequence_input(clip.parent) == clip:
            return clip.parent
    return clip


def shared_folder(folders: Sequence[PurePath]) -> PurePath | None:
    """The deepest folder that holds them all; None if they are on several drives."""
    distinct = set(folders)
    candidates = (folders[0], *folders[0].parents)
    return next((top for top in candidates if all(it.is_relative_to(top) for it in distinct)), None)


def path_from(top: PurePath | None, place: PurePath) -> PurePosixPath:
    """Without a `top`, the drive or the network share is the first folder, as in D/clips."""
    if top is None:
        return PurePosixPath("_".join(re.findall(r"\w+", place.drive)), *place.parts[1:])
    if top in place.parents:
        return PurePosixPath(*place.parts[len(top.parts) :])
    return PurePosixPath(place.name)  # only a missing input can lie outside `top`


def name_results(
    clips: Sequence[Path], top: PurePath | None, reserved: Collection[str]
) -> dict[str, Path]:
    """The clips by name, sorted: each one's path from `top`, without its suffix.

    Clips that would share a folder, or lie in each other's, keep the suffix, as in a_mp4. Case is
    ignored, as it is by the file systems of macOS and Windows.
    """
    short = {clip: _short_name(namesake(clip), top) for clip in clips}
    claims = Counter(name.casefold() for name in (*short.values(), *reserved))
    claims.update(
        {str(above).casefold() for name in short.values() for above in PurePosixPath(name).parents}
    )
    named = {}
    for clip in sorted(clips):
        name = short[clip]
        if claims[name.casefold()] > 1:
            name = _unused(
                name + ("_frames" if is_folder(clip) else clip.suffix.replace(".", "_")), claims
            )
            claims[name.casefold()] += 1
        named[name] = clip
    return dict(sorted(named.items()))


def _short_name(place: Path, top: PurePath | None) -> str:
    path = path_from(top, place)
    if not path.name:
        return "root"
    keeps_suffix = is_folder(place) or not can_name_a_folder(path.stem)
    return str(path if keeps_suffix else path.with_suffix(""))


def _unused(name: str, taken: Collection[str]) -> str:
    candidates = (name if number == 1 else f"{name}_{number}" for number in count(1))
    return next(candidate for candidate in candidates if candidate.casefold() not in taken)
