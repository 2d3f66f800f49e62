"""Small files in the formats of microscopes and scientific cameras."""

import json
import struct

import numpy as np
import pytest
import tifffile
from clip_files import read

from rpca_video import InputError

HEIGHT, WIDTH = 10, 14


def planes(*shape, dtype=np.uint16):
    """Pictures that all differ, along axes of these lengths."""
    return np.random.default_rng(0).integers(0, 250, (*shape, HEIGHT, WIDTH)).astype(dtype)


def assert_reads(path, frames, step=None, **options):
    """Exactly these frames, `step` seconds apart, and no warning."""
    reading = read(path, **options)
    assert np.array_equal(reading.values, frames)
    assert reading.warnings == []
    if step:
        assert reading.times == pytest.approx(step * np.arange(len(frames)))


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        read(path, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def write_pages(path, pages, **first):
    """A header and a picture in turn, as recorders write. `first` is for the first page alone."""
    with tifffile.TiffWriter(path, bigtiff=first.pop("bigtiff", False)) as file:
        for number, page in enumerate(pages.reshape(-1, HEIGHT, WIDTH)):
            file.write(page, metadata=None, **({} if number else first))
    return path


def write_ome_set(folder, stack, file_of, companion=None, **settings):
    """(T, C, Y, X) in the files `file_of(t, c)`. The XML is in each, or only in the `companion`."""
    files, runs = {}, []
    for t, c in np.ndindex(stack.shape[:2]):
        pages = files.setdefault(name := file_of(t, c), [])
        uuid = f'<UUID FileName="{name}">urn:uuid:{list(files).index(name)}</UUID>'
        runs.append(f'<TiffData FirstT="{t}" FirstC="{c}" IFD="{len(pages)}">{uuid}</TiffData>')
        pages.append(stack[t, c])
    image = (
        f'<Image ID="Image:0"><Pixels DimensionOrder="XYCZT" Type="uint16" SizeX="{WIDTH}" '
        f'SizeY="{HEIGHT}" SizeZ="1" SizeT="{len(stack)}" SizeC="{stack.shape[1]}">'
        f"{''.join(runs)}</Pixels></Image>"
    )
    xml = (
        '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{}">{}</OME>'
    )
    folder.mkdir(exist_ok=True)
    if companion and companion not in files:
        (folder / companion).write_text(xml.format("all", image), encoding="utf-8")
    for number, (name, pages) in enumerate(files.items()):
        pointer = f'<BinaryOnly MetadataFile="{companion}"/>'
        description = xml.format(number, image if companion in (None, name) else pointer)
        write_pages(folder / name, np.stack(pages), description=description, **settings)
    return folder


def write_lsm(path, stack, interval, compression=None):
    """(T, Z, C, Y, X): a page with all channels, and then its thumbnail, for each slice."""
    info = np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    info["MagicNumber"], info["StructureSize"], info["ScanType"] = 67127628, info.nbytes, 6
    for key, length in zip(("Time", "Z", "Channels", "Y", "X"), stack.shape, strict=True):
        info[f"Dimension{key}"] = length
    info["TimeIntervall"] = interval
    tags = [(34412, "B", info.nbytes, info.tobytes(), True)]
    planar = {"planarconfig": "separate"} if stack.shape[2] > 1 else {}
    with tifffile.TiffWriter(path) as file:
        for page in stack.reshape(-1, *stack.shape[2:]):
            options = {"photometric": "minisblack", "compression": compression, **planar}
            file.write(page.squeeze(), metadata=None, extratags=tags, **options)
            file.write(np.zeros((4, 4), np.uint8), metadata=None, subfiletype=1)
            tags = []
    return path


def write_micromanager(path, pages, summary, signature=None):
    """`pages` maps (channel, slice, frame, position) to a picture, in the order of their taking.

    With a `signature`, it begins as an NDTiff file does, without an index map.
    """
    summary = json.dumps({"MicroManagerVersion": "2.0", **summary}).encode()
    index_at = 40 + len(summary) + len(summary) % 2
    first = index_at + 8 + 20 * (len(pages) + 2)  # with room for pages that were never taken
    index, body = [], b""
    for number, (position, picture) in enumerate(pages.items(), 1):
        note = json.dumps({"ElapsedTime-ms": 500 * position[2] + position[0]}).encode().ljust(39)
        start = first + len(body)
        pixels, end = start + 162, start + 162 + picture.nbytes + 40
        tags = {256: WIDTH, 257: HEIGHT, 258: 16, 259: 1, 262: 1, 273: pixels, 277: 1, 278: HEIGHT}
        entries = [(code, 4, 1, value) for code, value in (tags | {279: picture.nbytes}).items()]
        entries.append((51123, 2, 40, end - 40))
        header = struct.pack("<H", len(entries))
        header += b"".join(struct.pack("<HHII", *entry) for entry in entries)
        header += struct.pack("<I", end * (number < len(pages)))
        body += header.ljust(162, b"\0") + picture.tobytes() + note + b"\0"
        index.append(struct.pack("<5I", *position, start))
    marks = signature or (54773648, index_at, 0, 0, 0, 0, 2355492)
    head = b"II*\0" + struct.pack(f"<{len(marks) + 2}I", first, *marks, len(summary)) + summary
    head = head.ljust(index_at, b"\0") + struct.pack("<II", 3453623, len(pages)) + b"".join(index)
    path.write_bytes(head.ljust(first, b"\0") + body)
    return path


def write_ser(
    path, frames, colour=0, bits=12, flag=0, order="<", step=None, mark=b"LUCAM-RECORDER"
):
    count, height, width = frames.shape[:3]
    header = mark.ljust(14, b"\0") + struct.pack("<7I", 0, colour, flag, width, height, bits, count)
    pixels = frames.astype(f"{order}u2" if bits > 8 else "u1").tobytes()
    ticks = 638 * 10**15 + np.arange(count, dtype="<i8") * round(1e7 * step) if step else b""
    path.write_bytes(header.ljust(178, b"\0") + pixels + bytes(ticks))
    return path


def write_dicom(path, frames, syntax="1.2.840.10008.1.2.1", encode=None, fragments=1, **tags):
    """Encoded frames are stored without a table of their offsets."""
    from pydicom import Dataset, FileMetaDataset, uid
    from pydicom.encaps import encapsulate

    file = Dataset()
    file.file_meta = FileMetaDataset()
    file.file_meta.TransferSyntaxUID = syntax
    file.SOPClassUID, file.SOPInstanceUID = uid.XRayAngiographicImageStorage, "1.2.3"
    file.NumberOfFrames, file.Rows, file.Columns = frames.shape
    file.SamplesPerPixel, file.PhotometricInterpretation = 1, "MONOCHROME2"
    file.BitsAllocated, file.BitsStored, file.HighBit, file.PixelRepresentation = 16, 16, 15, 0
    file.PixelData = (
        encapsulate([bytes(encode(frame)) for frame in frames], fragments, has_bot=False)
        if encode
        else frames.tobytes()
    )
    for keyword, value in tags.items():
        setattr(file, keyword, value)
    file.save_as(path, enforce_file_format=True)
    return path
