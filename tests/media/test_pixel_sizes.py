"""The size of a pixel, as files state it."""

import pytest
import tifffile
from lab_files import planes, write_micromanager

from rpca_video.media.source import open_source


def pixel_size(path):
    with open_source(path, scale=0.5) as source:
        return source.pixel_size


def imagej(unit, resolution=(4, 4)):
    return {"imagej": True, "resolution": resolution, "metadata": {"axes": "TYX", "unit": unit}}


def ome(**facts):
    return {"ome": True, "metadata": {"axes": "TYX", **facts}}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (imagej("micron"), 0.25),
        (imagej("\\u00B5m"), 0.25),
        (imagej("mm"), 250),
        (imagej("pixel"), None),
        (imagej("um", (4, 2)), None),
        (ome(PhysicalSizeX=0.65, PhysicalSizeY=0.65), 0.65),
        (ome(PhysicalSizeX=110, PhysicalSizeXUnit="nm"), 0.11),
        (ome(), None),
        ({"resolution": (20000, 20000), "resolutionunit": "CENTIMETER"}, 0.5),
        ({"resolution": (28.35, 28.35), "resolutionunit": "CENTIMETER"}, None),
        ({"resolution": (300, 300), "resolutionunit": "INCH"}, None),
        ({}, None),
    ],
)
def test_tiff(tmp_path, options, expected):
    tifffile.imwrite(tmp_path / "a.tif", planes(5), **options)
    assert pixel_size(tmp_path / "a.tif") == pixel_size(tmp_path) == expected


def test_a_folder_of_calibrated_pictures(tmp_path):
    for number, frame in enumerate(planes(3)):
        tifffile.imwrite(tmp_path / f"{number}.tif", frame[None], **imagej("um"))
    assert pixel_size(tmp_path) == 0.25


@pytest.mark.parametrize(("stated", "expected"), [(0.16, 0.16), (0, None)])
def test_micromanager(tmp_path, stated, expected):
    pages = {(0, 0, t, 0): frame for t, frame in enumerate(planes(3))}
    path = write_micromanager(tmp_path / "a_MMStack.ome.tif", pages, {"PixelSize_um": stated})
    assert pixel_size(path) == expected
