"""What a file says of its axes, missing values, times and pixels comes before any guess."""

from functools import partial

import imagecodecs
import numpy as np
import pytest
from clip_files import read, scene, write_npy
from lab_files import assert_reads, planes, refusal, write_dicom, write_ser

from rpca_video.media.source import open_source

h5py = pytest.importorskip("h5py")
fits = pytest.importorskip("astropy.io.fits")
uid = pytest.importorskip("pydicom.uid")
FRAMES = planes(9)


def pixel_size(path):
    with open_source(path) as source:
        return source.pixel_size


def write_netcdf(path, values, scales, **attributes):
    with h5py.File(path, "w", userblock_size=65536) as file:
        file["v"] = values
        file["v"].attrs.update({key: np.atleast_1d(value) for key, value in attributes.items()})
        for axis, (name, (step, unit)) in enumerate(scales.items()):
            file[name] = step * np.arange(values.shape[axis])
            file[name].attrs["units"] = unit
            file[name].make_scale(name)
            file["v"].dims[axis].attach_scale(file[name])
    return path


def test_netcdf_names_its_axes_and_their_steps(tmp_path):
    scales = {"x": (2, "km"), "northing": (-2, "km"), "valid": (6, "hours since 1990-01-01")}
    path = write_netcdf(tmp_path / "a.nc", FRAMES.T, scales)
    assert_reads(path, FRAMES, step=6 * 3600)
    assert pixel_size(path) == 2e9


@pytest.mark.parametrize(
    "said", [{"_FillValue": -1}, {"missing_value": [-7, -1]}, {"valid_range": [0, 300]}]
)
def test_netcdf_values_are_unpacked_and_missing_ones_left_out(tmp_path, said):
    stored = FRAMES.astype(np.int16)
    stored[2, 3:6] = -1
    path = write_netcdf(tmp_path / "a.nc", stored, {}, scale_factor=0.5, add_offset=9.0, **said)
    np.testing.assert_array_equal(read(path).values, np.where(stored < 0, np.nan, stored / 2 + 9))


def test_what_a_masked_array_hides_is_missing():
    frames = np.ma.masked_greater(FRAMES, 240)
    for given in frames, list(frames):
        assert np.array_equal(np.isnan(read(given).values), frames.mask)


@pytest.mark.parametrize("depth", [3, 4, 7])
def test_the_last_axis_of_an_nwb_series_is_depth(tmp_path, depth):
    volumes = np.moveaxis(planes(9, depth), 1, -1)
    with h5py.File(path := tmp_path / "a.nwb", "w") as file:
        file["series/data"] = volumes
        file["series"].attrs["neurodata_type"] = "TwoPhotonSeries"
    assert_reads(path, volumes[..., 1], slice=2)
    assert f"--slice (1 to {depth})" in refusal(path)


@pytest.mark.parametrize(
    ("cards", "step"),
    [
        ({"CD1_1": 4.0}, 4),
        ({"CDELT1": 2.0, "PC1_1": 3.0}, 6),
        ({"CDELT1": 2, "TIMEUNIT": "min"}, 120),
    ],
)
def test_fits_has_time_on_any_axis_and_spells_its_step_in_three_ways(tmp_path, cards, step):
    header = fits.Header({"CTYPE1": "TIME", **cards})
    fits.PrimaryHDU(np.moveaxis(FRAMES, 0, -1), header).writeto(tmp_path / "a.fits")
    assert_reads(tmp_path / "a.fits", FRAMES, step)


@pytest.mark.parametrize(
    ("syntax", "encode", "fragments"),
    [
        (
            uid.JPEGLosslessSV1,
            partial(imagecodecs.jpeg8_encode, lossless=True, bitspersample=16),
            1,
        ),
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode, 3),
        (uid.JPEG2000Lossless, partial(imagecodecs.jpeg2k_encode, codecformat="j2k"), 2),
        (uid.DeflatedExplicitVRLittleEndian, None, 1),
        (uid.ImplicitVRLittleEndian, None, 1),
    ],
)
def test_dicom_syntaxes_times_and_spacing(tmp_path, syntax, encode, fragments):
    tags = {"FrameTimeVector": [0] + [250] * 8, "PixelSpacing": [0.2, 0.2]}
    path = write_dicom(tmp_path / "a.dcm", FRAMES, syntax, encode, fragments, **tags)
    assert_reads(path, FRAMES, step=0.25)
    assert pixel_size(path) == 200


def test_ser_of_another_recorder_that_begins_in_the_dark(tmp_path):
    frames = np.zeros((300, 96, 96), np.uint16)
    frames[250:] = 9000 + np.random.default_rng(0).integers(0, 200, (50, 96, 96))
    path = write_ser(tmp_path / "capture", frames, bits=16, step=0.01, mark=b"INDI-RECORDER")
    assert_reads(path, frames, step=0.01)


def test_doubtful_guesses_are_told(tmp_path):
    from fractions import Fraction

    frames = scene(colour=False).frames
    assert read(write_npy(tmp_path / "a.npy", frames)).warnings == []
    assert "--fps" in read(tmp_path / "a.npy", start=Fraction(1, 2)).warnings[0]
    (warning,) = read(write_npy(tmp_path / "b.npy", np.moveaxis(frames, 0, -1).copy())).warnings
    assert "last axis looks like time" in warning
