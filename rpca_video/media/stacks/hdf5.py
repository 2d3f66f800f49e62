"""An array in an HDF5 file, which includes NWB, netCDF-4 and MATLAB's -v7.3."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.pictures.sequence import Pictures, refusing_damage
from rpca_video.media.reader import list_some
from rpca_video.media.stacks.arrays import stack_pictures
from rpca_video.media.stacks.axes import Index, Part
from rpca_video.media.stacks.hdf5_conventions import (
    stated_axes,
    stated_interval,
    stated_pixel_size,
    stated_values,
)

with suppress(ImportError):
    import hdf5plugin  # noqa: F401  # importing it adds Blosc, LZ4, Zstandard and Bitshuffle

_MOST_LINKS = 16  # HDF5's own limit on soft links in a row


@dataclass(frozen=True)
class _Converted:
    dataset: h5py.Dataset
    convert: Callable[[Array], Array]

    def __getitem__(self, index: Index) -> Array:
        return self.convert(self.dataset[index])


def open_hdf5(path: Path, name: str, part: Part) -> Pictures:
    with refusing_damage(name, "HDF5"), _open(path) as file:
        key = part.dataset or _only_stack(file, name)
        dataset = _dataset(file, key, name)
        label = f"{name} (dataset {key})"
        _check_filters(dataset, label)
        axes, dtype, chunks = stated_axes(dataset, label, part), dataset.dtype, dataset.chunks
        beside, as_meant = partial(_beside, dataset), stated_values(dataset)
        interval = stated_interval(dataset, axes, beside)
        pixel_size = stated_pixel_size(dataset, axes, beside)

    @contextmanager
    def open_array() -> Iterator[Any]:
        with ExitStack() as stack:
            with refusing_damage(name, "HDF5"):
                array = _dataset(stack.enter_context(_open(path)), key, name)
            yield _Converted(array, as_meant) if as_meant else array

    pictures = stack_pictures(
        label, axes, np.dtype("f4") if as_meant else dtype, open_array, part, chunks
    )
    return replace(pictures, interval=interval, pixel_size=pixel_size)


def _beside(dataset: h5py.Dataset, key: str) -> h5py.Dataset | None:
    with suppress(InputError):
        return _dataset(dataset.file, f"{dataset.parent.name}/{key}", "")
    return None


@contextmanager
def _open(path: Path) -> Iterator[h5py.File]:
    # Through Python's file, HDF5 takes no lock, which the program that recorded it may hold.
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        yield file


def _stacks(file: h5py.File) -> dict[str, str]:
    """The datasets that could be clips, with their shapes. No link is followed."""
    found = {}

    def note(key: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "buif":
            if item.is_virtual:  # asking for its shape would open its sources
                found[key] = "virtual"
            elif item.ndim >= 3:
                found[key] = " x ".join(map(str, item.shape))

    def note_link(key: str, link: Any) -> None:
        if isinstance(link, h5py.ExternalLink):
            found[key] = "external link"

    file.visititems(note)
    if not found:
        file.visititems_links(note_link)
    return found


def _list(stacks: dict[str, str]) -> str:
    return list_some([f"{key} ({shape})" for key, shape in stacks.items()], most=8)


def _only_stack(file: h5py.File, name: str) -> str:
    stacks = _stacks(file)
    if not stacks:
        raise InputError(f"{name} holds no dataset of shape (frames, height, width)")
    if len(stacks) > 1:
        raise InputError(f"{name} holds several stacks; choose with --dataset: {_list(stacks)}")
    return next(iter(stacks))


def _dataset(file: h5py.File, key: str, name: str) -> h5py.Dataset:
    """Walks the path a step at a time, as HDF5 would follow any link on it into other files."""
    item, steps, links = file, key.split("/"), 0
    elsewhere = (
        f"the dataset {key} of {name} is kept in other files, which are not opened; "
        "give the file that holds the frames, or copy them into one"
    )
    while steps:
        if (step := steps.pop(0)) in ("", "."):
            continue
        link = item.get(step, getlink=True) if isinstance(item, h5py.Group) else None
        if isinstance(link, h5py.ExternalLink):
            raise InputError(elsewhere)
        if isinstance(link, h5py.SoftLink) and (links := links + 1) <= _MOST_LINKS:
            item, steps = file if link.path.startswith("/") else item, link.path.split("/") + steps
        else:
            item = item[step] if isinstance(link, h5py.HardLink) else None
    if not isinstance(item, h5py.Dataset):
        held = _list(_stacks(file)) or "no stack"
        raise InputError(f"there is no --dataset {key} in {name}, which holds {held}")
    if item.is_virtual or item.external:
        raise InputError(elsewhere)
    return item


def _check_filters(dataset: h5py.Dataset, name: str) -> None:
    settings = dataset.id.get_create_plist()
    for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(f"{name} needs the compression filter {code}: pip install hdf5plugin")
