"""Which files and folders of a tree are clips. No pixels are decoded to tell."""

import re
from contextlib import suppress
from pathlib import Path

from rpca_video.errors import InputError
from rpca_video.media.failures import without_warnings
from rpca_video.media.signatures import IMAGE_SUFFIXES, NDTIFF_FRAMES, is_animated_png
from rpca_video.media.stacks.axes import Part
from rpca_video.system.folder_trees import CLIP_SUFFIXES, TRUTH_NAMES, entries, is_folder

_FRAMES_PER_OTHER = 5
_ALWAYS_CLIPS = CLIP_SUFFIXES | {
    ".btf", ".czi", ".lif", ".lsm", ".nd2", ".nwb", ".ser", ".spe", ".stk", ".tf8",
}  # fmt: skip


def is_clip_file(path: Path) -> bool:
    return not is_folder(path) and (path.suffix.lower() in _ALWAYS_CLIPS or _is_stack(path))


def files_used(clip: Path, part: Part) -> frozenset[Path]:
    """More than the clip itself, if it is one of a set that holds a recording together."""
    if clip.suffix.lower() in (".tif", ".tiff", ".btf", ".tf8") and clip.is_file():
        from rpca_video.media.tiff.opening import is_part_of_a_set, open_tiff

        with suppress(InputError):  # it fails by name when its turn comes
            if is_part_of_a_set(clip):
                return open_tiff(clip, clip.name, part).used or frozenset([clip])
    return frozenset([clip])


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


def whole_clip(folder: Path) -> Path | None:
    """The clip, if the folder is one: a dataset's sequence or a folder of frames."""
    try:
        is_set = is_folder(folder / NDTIFF_FRAMES)
        return sequence_input(folder) or (folder if is_set or _holds_frames(folder) else None)
    except OSError:
        return folder  # it fails by name when its turn comes


def sequence_input(folder: Path) -> Path | None:
    """CDnet's input/ of frames, or a clip called input beside its ground truth."""
    if is_folder(folder / "input") and _holds_frames(folder / "input"):
        return folder / "input"
    held = entries(folder)
    if any(path.stem.lower() in TRUTH_NAMES or path.name == "background.png" for path in held):
        return next((path for path in held if path.stem == "input" and is_clip_file(path)), None)
    return None


def _holds_frames(folder: Path) -> bool:
    """Numbered images, and not just some thumbnails beside videos or above other folders."""
    held = entries(folder)
    frames = [path for path in held if is_image(path) and re.search("[0-9]", path.stem)]
    others = sum(
        not is_image(path) and (path.suffix.lower() in CLIP_SUFFIXES or is_folder(path))
        for path in held
    )
    enough = len(frames) > 1 + _FRAMES_PER_OTHER * others
    # One damaged frame must not make a folder of frames pass for a folder of stacks.
    return enough and not all(map(_is_stack, (frames[0], frames[-1])))


def _is_stack(path: Path) -> bool:
    """Whether an image file has several frames. One that cannot be read may, so it is tried."""
    try:
        match path.suffix.lower():
            case ".tif" | ".tiff":
                return _has_second_page(path)
            case ".gif":
                return _is_animated_gif(path)
            case ".png":
                with path.open("rb") as file:
                    return is_animated_png(file.read(4096))
    except Exception:  # on damaged data the parsers raise errors of every type
        return True
    return False


def _has_second_page(path: Path) -> bool:
    from tifffile import TiffFile

    with TiffFile(path) as tiff:
        # ImageJ writes a stack of over 4 GB with a single page entry.
        return tiff.pages.is_multipage or (tiff.imagej_metadata or {}).get("images", 1) > 1


def _is_animated_gif(path: Path) -> bool:
    from PIL import Image

    with without_warnings(), Image.open(path, formats=["GIF"]) as image:
        return bool(getattr(image, "is_animated", False))
