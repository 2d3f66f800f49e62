"""Named arrays in a .npz file, with a format version and a checksum, and without pickle."""

import hashlib
import os
import secrets
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.failures import reading, writing
from rpca_video.system.files import move

_ZIP_SIGNATURE = b"PK\x03\x04"


def write_archive(path: Path, arrays: Mapping[str, Array], version: int) -> None:
    """The file appears whole or not at all, and equal arrays give equal bytes."""
    members = {"format_version": np.array(version), **arrays}
    members["checksum"] = np.array(_checksum(members))
    draft = path.parent / f".{secrets.token_hex(8)}.part"
    try:
        with writing(path):
            with draft.open("xb") as file:
                np.savez(file, **members)  # type: ignore[arg-type]
                file.flush()
                os.fsync(file.fileno())
            move(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


def read_archive(path: Path, newest_version: int) -> dict[str, Array]:
    """The arrays as they were written, with their `format_version`."""
    with reading(str(path)), path.open("rb") as file:
        if file.read(len(_ZIP_SIGNATURE)) != _ZIP_SIGNATURE:
            raise _not_a_model(path)
        try:
            with zipfile.ZipFile(file) as members:
                arrays = _read_arrays(members, path, newest_version)
            # The kernels trust the arrays' sizes, so an edited file must not reach them.
            if str(arrays.pop("checksum")) != _checksum(arrays):
                raise ValueError("wrong checksum")
        except InputError:
            raise
        except Exception as error:  # zipfile and NumPy's header parser raise a dozen kinds
            raise damaged(path) from error
    return arrays


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged or was edited; fit the model again")


def _not_a_model(path: Path) -> InputError:
    return InputError(f"{path} is not a saved model; --write model makes one")


def _read_arrays(members: zipfile.ZipFile, path: Path, newest_version: int) -> dict[str, Array]:
    def read(name: str) -> Array:
        with members.open(name) as member:
            return np.lib.format.read_array(member, allow_pickle=False)

    if "format_version.npy" not in members.namelist():
        raise _not_a_model(path)
    if (version := int(read("format_version.npy"))) > newest_version:
        raise InputError(
            f"{path} has format version {version}, from a newer rpca-video; this one reads up to "
            f"version {newest_version}, so upgrade it or fit the model again"
        )
    return {name.removesuffix(".npy"): read(name) for name in members.namelist()}


def _checksum(arrays: Mapping[str, Array]) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.ravel().view(np.uint8).data)
    return digest.hexdigest()
