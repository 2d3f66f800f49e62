"""Formats that are known by their first bytes but not read, and what to do with each."""

import zlib
from contextlib import suppress

_FROM_PYTHON = "pass its frames to rpca_video.separate from Python"


def _microscope(kind: str, package: str | None) -> str:
    python = f", or read it with the {package} package and {_FROM_PYTHON}" if package else ""
    return f"is {kind} file, which is not read; convert it to OME-TIFF with Bio-Formats{python}"


def _other(kind: str, package: str, conversion: str | None = None) -> str:
    first = f"{conversion}, or " if conversion else ""
    return (
        f"is {kind} file, which is not read; "
        f"{first}read it with the {package} package and {_FROM_PYTHON}"
    )


CAMERA_RAW = _other("a camera raw", "rawpy", "develop it to a 16-bit TIFF")
ZARR = f"is a Zarr store, which is not read; open it with the zarr package and {_FROM_PYTHON}"
_HEIC = _other("a HEIC", "pillow-heif", "convert it to PNG")
_JPEG_XL = _other("a JPEG XL", "imagecodecs", "convert it to PNG")

# Each mark is the bytes at one or more offsets.
_MARKS: list[tuple[dict[int, bytes], str]] = [
    ({0: b"OLYMPUSRAWFORMAT"}, _microscope("an Olympus OIR", None)),
    ({0: b"DCIMG"}, _microscope("a Hamamatsu DCIMG", "dcimg")),
    ({208: b"MAP "}, _microscope("an MRC", "mrcfile")),
    ({0: b"\xed\xfe\0\0"}, _other("a Norpix SEQ", "pims", "export it from StreamPix as TIFF")),
    ({0: b"FFF\0"}, _other("a FLIR SEQ", "flirpy", "export it from FLIR's software as TIFF")),
    ({0: b"CPTV"}, _other("a CPTV thermal video", "cptv")),
    ({0: b"MATLAB 5.0"}, _other("a MATLAB 5", "scipy", "save it with -v7.3")),
    ({4: b"ftypheic"}, _HEIC),
    ({4: b"ftypheix"}, _HEIC),
    ({4: b"JXL \r\n\x87\n"}, _JPEG_XL),
    ({0: b"II*\0", 8: b"CR\2"}, CAMERA_RAW),
    ({4: b"ftypcrx "}, CAMERA_RAW),
    ({6: b"HEAPCCDR"}, CAMERA_RAW),
    *(
        ({0: mark}, CAMERA_RAW)
        for mark in (b"FUJIFILMCCD-RAW", b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"FOVb", b"\0MRM")
    ),
]
# These begin like a format that is read, TIFF.
_SUFFIXES = dict.fromkeys(
    (".3fr", ".arw", ".cr2", ".dng", ".iiq", ".nef", ".nrw", ".pef", ".sr2", ".srw"),
    ((b"II*\0", b"MM\0*"), CAMERA_RAW),
)
_GZIP = b"\x1f\x8b\x08"


def explain_unread(start: bytes, suffix: str) -> str | None:
    """What follows the file's name in the error, if it is of such a format."""
    if start.startswith(_GZIP):
        with suppress(zlib.error):
            if zlib.decompressobj(wbits=31).decompress(start, 4) == b"CPTV":
                return explain_unread(b"CPTV", "")
        return "is compressed with gzip; unpack it first"
    if (known := _SUFFIXES.get(suffix.lower())) and start.startswith(known[0]):
        return known[1]
    for mark, explanation in _MARKS:
        if all(start.startswith(text, offset) for offset, text in mark.items()):
            return explanation
    return None
