"""ND2, CZI and LIF files, as far as their libraries need them to be written out."""

import struct
import sys

import numpy as np
import pytest
from clip_files import cut, read
from lab_files import HEIGHT, WIDTH, assert_reads, planes, refusal

from rpca_video.media.source import open_source
from rpca_video.media.stacks.axes import Part

STACK = planes(6, 3, 2)  # time, slices, channels


def nikon_record(name, value):
    kind = {bool: 1, int: 3, float: 6, dict: 11}[type(value)]
    head = struct.pack("<BB", kind, len(name) + 1) + f"{name}\0".encode("utf-16-le")
    if kind != 11:
        return head + struct.pack({1: "<?", 3: "<I", 6: "<d"}[kind], value)
    items = b"".join(nikon_record(*item) for item in value.items())
    size = struct.pack("<IQ", len(value), len(head) + 12 + len(items))
    return head + size + items + bytes(8 * len(value))


def write_nd2(path, taken=18):
    def chunk(name, data):
        return struct.pack("<IIQ", 0x0ABECEDA, len(name), len(data)) + name + data

    slices = {"eType": 4, "uLoopPars": {"uiCount": 3, "dZStep": 1.0}}
    times = {"uiCount": 6, "dStart": 0.0, "dPeriod": 2000.0, "dDuration": 0.0}
    records = {
        b"ImageAttributesLV!": ("SLxImageAttributes", {
            "uiWidth": WIDTH, "uiWidthBytes": 4 * WIDTH, "uiHeight": HEIGHT, "uiComp": 2,
            "uiBpcInMemory": 16, "uiBpcSignificant": 16, "uiSequenceCount": taken,
        }),
        b"ImageMetadataLV!": ("SLxExperiment", {
            "eType": 1, "uLoopPars": times, "ppNextLevelEx": {"": slices},
        }),
        b"ImageMetadataSeqLV|0!": ("SLxPictureMetadata", {"sPicturePlanes": {"uiCount": 2}}),
    }  # fmt: skip
    chunks = {name: nikon_record(*record) for name, record in records.items()}
    for number, frame in enumerate(STACK.reshape(18, 2, HEIGHT, WIDTH)[:taken]):
        chunks[b"ImageDataSeq|%d!" % number] = bytes(8) + frame.transpose(1, 2, 0).tobytes()
    body, listing = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0")), b""
    for name, data in chunks.items():
        listing += name + struct.pack("<QQ", len(body), len(data))
        body += chunk(name.ljust(4072, b"\0"), data)
    listing += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(body))
    path.write_bytes(body + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", listing))
    return path


def write_czi(path):
    from pylibCZIrw.czi import create_czi

    with create_czi(str(path)) as file:
        for scene, (t, z, c) in ((s, at) for s in (0, 1) for at in np.ndindex(6, 3, 2)):
            picture = STACK[t, z, c, ..., None] + np.uint16(scene)
            file.write(picture, (100 * scene, 0), {"T": t, "Z": z, "C": c}, scene=scene)
        file.write_metadata(scale_x=3.5e-7, scale_y=3.5e-7)
    return path


def write_lif(path):
    plane = 2 * HEIGHT * WIDTH
    axes = (1, WIDTH, 3.5e-7, 2), (2, HEIGHT, 3.5e-7, 2 * WIDTH), (3, 3, 1e-6, 2 * plane)
    dimensions = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{count}" Origin="0" Unit="" '
        f'Length="{(count - 1) * step}" BytesInc="{stride}" BitInc="0"/>'
        for number, count, step, stride in (*axes, (4, 6, 2.0, 6 * plane))
    )
    channels = "".join(
        '<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" '
        'Min="0" Max="65535" Unit="" LUTName="Gray" IsLUTInverted="0" BitInc="0" '
        f'BytesInc="{number * plane}"/>'
        for number in (0, 1)
    )
    images = "".join(
        f'<Element Name="well {number}"><Data><Image><ImageDescription><Channels>{channels}'
        f"</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
        f'<Memory Size="{STACK.nbytes}" MemoryBlockID="M{number}"/></Element>'
        for number in (0, 1)
    )
    xml = f'<Head Version="2"><Element Name="a"><Children>{images}</Children></Element></Head>'
    body = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    for number in (0, 1):
        body += struct.pack("<IIBQBI", 0x70, 18, 0x2A, STACK.nbytes, 0x2A, 2)
        body += f"M{number}".encode("utf-16-le") + (STACK + np.uint16(number)).tobytes()
    path.write_bytes(body)
    return path


FORMATS = [(write_nd2, "nd2"), (write_czi, "pylibCZIrw"), (write_lif, "liffile")]


def test_nd2(tmp_path):
    pytest.importorskip("nd2")
    path = write_nd2(tmp_path / "a.nd2")
    assert_reads(path, STACK[:, 2, 1], step=2, slice=3, channel=2)
    assert "6 frames, 3 slices and 2 channels" in refusal(path)
    stopped = read(write_nd2(path, taken=13), slice=3, channel=2)
    assert np.array_equal(stopped.values, STACK[:4, 2, 1]) and "first 4 of" in stopped.warnings[0]


@pytest.mark.parametrize(("write", "library"), FORMATS[1:])
def test_a_series_and_its_pixel_size(tmp_path, write, library):
    pytest.importorskip(library)
    path, step = write(tmp_path / "a.czi"), 2 * (write is write_lif)
    assert_reads(path, STACK[:, 2, 1] + 1, step, series=2, slice=3, channel=2)
    assert "2 series" in refusal(path)
    with open_source(path, part=Part(1, 1, 1)) as source:
        assert source.pixel_size == pytest.approx(0.35)


@pytest.mark.parametrize(("write", "library"), FORMATS)
def test_damage_and_a_missing_library_are_one_line(tmp_path, monkeypatch, write, library):
    pytest.importorskip(library)
    path = cut(write(tmp_path / "a.czi"), 0.02)
    assert "damaged" in refusal(path)
    monkeypatch.setitem(sys.modules, library, None)
    assert 'pip install "rpca-video[microscopy]"' in refusal(path)
