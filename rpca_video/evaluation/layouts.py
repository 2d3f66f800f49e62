"""Where datasets keep their truth and results their masks, and which belongs to which."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from rpca_video.errors import InputError
from rpca_video.evaluation.sequences import numbered_images
from rpca_video.media.failures import reading
from rpca_video.media.signatures import IMAGE_SUFFIXES
from rpca_video.system.folder_trees import CLIP_SUFFIXES, TRUTH_NAMES, entries, is_folder, walk

_CLIP_SUFFIXES = CLIP_SUFFIXES | {".tif", ".tiff", ".gif"}
_MASK_NAMES = ("mask", "masks")


@dataclass(frozen=True)
class Place:
    """One video's result or truth. `key` is its path in the tree; `folder` has its other files."""

    key: tuple[str, ...]
    folder: Path | None
    masks: Path | None

    @property
    def name(self) -> str:
        return "/".join(self.key)

    def file(self, stem: str, suffixes: Iterable[str]) -> Path | None:
        """The file of this name beside the masks, in any case of letters."""
        names = {stem + suffix for suffix in suffixes}
        found = entries(self.folder) if self.folder else []
        return next((path for path in found if path.name.lower() in names), None)

    @property
    def plate(self) -> Path | None:
        return self.file("background", IMAGE_SUFFIXES)

    @property
    def clip(self) -> Path | None:
        return self.file("input", {"", *_CLIP_SUFFIXES})


@dataclass(frozen=True)
class Pairing:
    pairs: list[tuple[Place, Place]]  # result, truth
    without_truth: list[Place]
    without_result: list[Place]


def pair_up(result: Path, truth: Path) -> Pairing:
    """Two single videos are a pair whatever their names. In trees the paths must agree."""
    results, truths = _find(result, _MASK_NAMES), _find(truth, (*TRUTH_NAMES, *_MASK_NAMES))
    if not results:
        raise InputError(f"{result} holds no masks and no background.png")
    if not truths:
        raise InputError(f"{truth} holds no ground truth: no groundtruth folder or background.png")
    result_is_tree, truth_is_tree = _is_tree(result, results), _is_tree(truth, truths)
    if len(results) == len(truths) == 1 and not (result_is_tree and truth_is_tree):
        return Pairing([(results[0], truths[0])], [], [])
    pairs = [(match, place) for place in truths if (match := _result_for(place, results, truths))]
    if not pairs:
        raise InputError(
            f"no result in {result} (such as {results[0].name}) is named like "
            f"a video in {truth} (such as {truths[0].name})"
        )
    paired = {place for pair in pairs for place in pair}
    return Pairing(
        pairs,
        without_truth=[place for place in results if place not in paired and truth_is_tree],
        without_result=[place for place in truths if place not in paired and result_is_tree],
    )


def _find(root: Path, mask_names: tuple[str, ...]) -> list[Place]:
    with reading(str(root)):
        if not root.exists():
            raise InputError(f"{root} does not exist")
        if not root.is_dir():
            return [_given_directly(root, mask_names)]
        if not _masks_in(root, mask_names) and numbered_images(root) and not _has_subfolders(root):
            return [_given_directly(root, mask_names)]

        def is_video(folder: Path) -> bool:
            place = _place(root, folder, _masks_in(folder, mask_names))
            return bool(place.masks or (place.plate and (place.clip or _is_last(folder))))

        videos = _leaves(root, is_video)
        places = [_place(root, folder, _masks_in(folder, mask_names)) for folder in videos]
        if any(place.masks for place in places):
            return places
        # Other tools write bare folders of masks, as CDnet asks of a submission.
        bare = _leaves(root, lambda folder: folder in videos or bool(numbered_images(folder)))
        return [
            _place(root, folder, folder if numbered_images(folder) else None) for folder in bare
        ]


def _leaves(root: Path, is_leaf: Callable[[Path], bool]) -> list[Path]:
    return list(filter(is_leaf, walk(root, is_leaf)))


def _has_subfolders(folder: Path) -> bool:
    return any(map(is_folder, entries(folder)))


def _is_last(folder: Path) -> bool:
    """A stray background.png high in a tree must not hide the videos below it."""
    return not _has_subfolders(folder) or (folder / "run.json").exists()


def _given_directly(masks: Path, mask_names: tuple[str, ...]) -> Place:
    """Masks under their usual name bring the files beside them along, such as temporalROI.txt."""
    if (masks.name if masks.is_dir() else masks.stem).lower() in mask_names:
        return _place(masks.parent, masks.parent, masks)
    return _place(masks, masks, masks) if masks.is_dir() else Place((masks.stem,), None, masks)


def _place(root: Path, folder: Path, masks: Path | None) -> Place:
    own_name = Path(os.path.abspath(folder)).name  # noqa: PTH100  A link keeps its own name.
    return Place(folder.relative_to(root).parts or (own_name,), folder, masks)


def _masks_in(folder: Path, names: tuple[str, ...]) -> Path | None:
    held = entries(folder)
    for name in names:
        found = [path for path in held if _is_masks(path, name)]
        if len(found) > 1:
            raise InputError(f"{folder} has both {found[0].name} and {found[1].name}; name one")
        if found:
            return found[0]
    return None


def _is_masks(path: Path, name: str) -> bool:
    if path.name.lower() == name:
        return is_folder(path) and bool(numbered_images(path))
    return path.stem.lower() == name and path.suffix.lower() in _CLIP_SUFFIXES


def _is_tree(root: Path, places: list[Place]) -> bool:
    return any(place.folder not in (root, root.parent, None) for place in places)


def _result_for(truth: Place, results: list[Place], truths: list[Place]) -> Place | None:
    """The result at the same path; or else at one with fewer or more folders above, if only one."""
    if exact := [result for result in results if truth.key in _spellings(result)]:
        return exact[0]
    near = [result for result in results if _ends_alike(result, truth)]
    free = [
        result for result in near if not any(other.key in _spellings(result) for other in truths)
    ]
    if free and (len(free) > 1 or sum(_ends_alike(free[0], other) for other in truths) > 1):
        raise InputError(
            f"cannot tell whether {free[0].name} is the result for {truth.name}; "
            "give two trees of the same shape, or one result and its truth"
        )
    return free[0] if free else None


def _spellings(result: Place) -> list[tuple[str, ...]]:
    """A result of video/input.mp4 may be called video, video_rpca or video/input."""
    *above, last = result.key
    plain = (*above, last.removesuffix("_rpca"))
    return [result.key, plain, *([tuple(above)] if plain[-1] == "input" and above else [])]


def _ends_alike(result: Place, truth: Place) -> bool:
    return any(key[-len(truth.key) :] == truth.key[-len(key) :] for key in _spellings(result))
