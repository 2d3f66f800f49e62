"""Ten times the frames cost each reader about ten times the reading, however they are stored."""

import imagecodecs
import numpy as np
import psutil
import pytest
import tifffile
from clip_files import read, write_images, write_video
from lab_files import write_dicom, write_ser

from rpca_video.media.stacks import arrays

h5py = pytest.importorskip("h5py")
fits = pytest.importorskip("astropy.io.fits")


def hdf5(chunks):
    def write(path, frames):
        with h5py.File(path, "w") as file:
            file.create_dataset("a", data=frames, chunks=chunks(len(frames)))

    return write


def npy(order):
    def write(path, frames):
        with path.open("wb") as file:
            np.save(file, np.array(frames, order=order))

    return write


def tiff(**settings):
    return lambda path, frames: tifffile.imwrite(path, frames, **settings)


def jpeg_ls(path, frames):
    write_dicom(path, frames, "1.2.840.10008.1.2.4.80", imagecodecs.jpegls_encode, 2)


WRITERS = {
    "npy": npy("C"),
    "npy in Fortran's order": npy("F"),
    "hdf5": hdf5(lambda count: (1, 32, 48)),
    "hdf5 in chunks along time": hdf5(lambda count: (count, 4, 5)),
    "hdf5 in a few such chunks": hdf5(lambda count: (count // 3 + 1, 8, 8)),
    "fits": lambda path, frames: fits.PrimaryHDU(frames).writeto(path),
    "fits extensions": lambda path, frames: fits.HDUList(
        [fits.PrimaryHDU(), *map(fits.ImageHDU, frames)]
    ).writeto(path),
    "dicom": write_dicom,
    "dicom without offsets": jpeg_ls,
    "ser": write_ser,
    "tiff": tiff(metadata=None, compression="zlib"),
    "imagej": tiff(imagej=True, metadata={"axes": "TYX"}),
    "ome": tiff(ome=True, metadata={"axes": "TYX"}),
    "folder": write_images,
    "video": lambda path, frames: write_video(path, frames, "ffv1", "gray16le", format="matroska"),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_bytes_read(tmp_path, monkeypatch, kind):
    process = psutil.Process()
    if not hasattr(process, "io_counters") or not hasattr(process.io_counters(), "read_chars"):
        pytest.skip("the system does not count the bytes that are read")
    monkeypatch.setattr(arrays, "_BLOCK_BYTES", 40_000)
    costs = []
    for count in (20, 30, 300):  # the first pays for the imports
        frames = np.random.default_rng(0).integers(0, 999, (count, 32, 48), np.uint16)
        WRITERS[kind](tmp_path / str(count), frames)
        before = process.io_counters().read_chars
        assert np.array_equal(read(tmp_path / str(count)).values, frames)
        costs.append(process.io_counters().read_chars - before)
    assert costs[2] < 13 * costs[1]
