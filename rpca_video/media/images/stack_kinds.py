"""Which reader a stack gets, by its first bytes. Each is imported late, as its library is slow."""

from importlib.util import find_spec
from pathlib import Path

from rpca_video.errors import InputError
from rpca_video.media import signatures
from rpca_video.media.pictures.sequence import Pictures
from rpca_video.media.stacks.axes import Part


def open_stack(
    path: Path, name: str, start: bytes, part: Part, listed: frozenset[str] = frozenset()
) -> Pictures | None:
    """None if the file, which begins with `start`, is no stack. For `listed`, see `open_tiff`."""
    if signatures.is_hdf5(path, name):
        _require("h5py", name, "an HDF5")
        from rpca_video.media.stacks.hdf5 import open_hdf5

        return open_hdf5(path, name, part)
    refuse_dataset(name, part)
    if signatures.is_npy(start):
        from rpca_video.media.stacks.npy import open_npy

        return open_npy(path, name, part)
    if signatures.is_fits(start):
        _require("astropy", name, "a FITS")
        from rpca_video.media.stacks.fits import open_fits

        return open_fits(path, name, part)
    if signatures.is_ser(path, start):
        from rpca_video.media.stacks.ser import open_ser

        return open_ser(path, name, part)
    if signatures.is_dicom(start):  # before TIFF, as its preamble may be a TIFF header
        _require("pydicom", name, "a DICOM")
        from rpca_video.media.stacks.dicom import open_dicom

        return open_dicom(path, name, part)
    if signatures.is_tiff(start):
        from rpca_video.media.tiff.opening import open_tiff

        return open_tiff(path, name, part, listed)
    if signatures.is_nd2(path, start):
        _require("nd2", name, "a Nikon ND2", "microscopy")
        from rpca_video.media.microscopes.nikon import open_nd2

        return open_nd2(path, name, part)
    if signatures.is_czi(start):
        _require("pylibCZIrw", name, "a Zeiss CZI", "microscopy")
        from rpca_video.media.microscopes.zeiss import open_zeiss

        return open_zeiss(path, name, part)
    if signatures.is_lif(start):
        _require("liffile", name, "a Leica LIF", "microscopy")
        from rpca_video.media.microscopes.leica import open_lif

        return open_lif(path, name, part)
    if signatures.is_spe(path, start):
        from rpca_video.media.stacks.spe import open_spe

        return open_spe(path, name, part)
    return None


def refuse_dataset(name: str, part: Part) -> None:
    if part.dataset is not None:
        raise InputError(f"--dataset is for HDF5 files, and {name} is not one")


def _require(package: str, name: str, kind: str, extra: str = "science") -> None:
    try:
        is_installed = find_spec(package) is not None
    except (ImportError, ValueError):
        is_installed = False
    if not is_installed:
        raise InputError(
            f'{name} is {kind} file, which needs {package}: pip install "rpca-video[{extra}]"'
        )
