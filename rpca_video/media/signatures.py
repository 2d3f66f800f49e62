"""Kinds of file, told by their first bytes and their names."""

from pathlib import Path

from rpca_video.media.failures import reading

IMAGE_SUFFIXES = frozenset(
    [
        ".avif",
        ".bmp",
        ".dpx",
        ".exr",
        ".gif",
        ".j2k",
        ".jfif",
        ".jp2",
        ".jpe",
        ".jpeg",
        ".jpg",
        ".pam",
        ".pbm",
        ".pcx",
        ".pfm",
        ".pgm",
        ".png",
        ".pnm",
        ".ppm",
        ".qoi",
        ".ras",
        ".tga",
        ".tif",
        ".tiff",
        ".webp",
    ]
)
# A folder that is named as the input may also be made of these.
STACK_SUFFIXES = frozenset([".btf", ".fit", ".fits", ".fts", ".fz", ".lsm", ".stk", ".tf8"])
NDTIFF_FRAMES = "Full resolution"  # a folder; the others of its set hold smaller copies
_PNG = b"\x89PNG\r\n\x1a\n"
_STILL_STARTS = (_PNG, b"\xff\xd8", b"BM", b"P", b"v/1\x01", b"SDPX", b"XPDS", b"\xff\x4f")


def read_start(path: Path, name: str) -> bytes:
    """As many of the first bytes as any test here needs."""
    with reading(name), path.open("rb") as file:
        return file.read(4096)


def is_tiff(start: bytes) -> bool:
    return start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def is_npy(start: bytes) -> bool:
    return start.startswith(b"\x93NUMPY")


def is_hdf5(path: Path, name: str) -> bool:
    """A block of the user's own may come first, of any power of two from 512 bytes."""
    with reading(name), path.open("rb", buffering=0) as file:
        for offset in (0, *(1 << power for power in range(9, path.stat().st_size.bit_length()))):
            file.seek(offset)
            if file.read(8) == b"\x89HDF\r\n\x1a\n":
                return True
    return False


def is_nd2(path: Path, start: bytes) -> bool:
    """The oldest begin as JPEG 2000 does."""
    is_old = path.suffix.lower() == ".nd2" and start.startswith(b"\0\0\0\x0cjP")
    return is_old or start.startswith(b"\xda\xce\xbe\x0a")


def is_czi(start: bytes) -> bool:
    return start.startswith(b"ZISRAWFILE")


def is_lif(start: bytes) -> bool:
    return start.startswith(b"\x70\0\0\0") and start.startswith(b"\x2a", 8)


def is_fits(start: bytes) -> bool:
    return start.startswith(b"SIMPLE  =")


def is_ser(path: Path, start: bytes) -> bool:
    """Recorders sign it with their own names. Electron microscopes' .ser is another format."""
    is_named = path.suffix.lower() == ".ser" and start[:14].rstrip(b"\0").isascii()
    return b"-RECORDER" in start[:14] or (is_named and start[:1].isalpha())


def is_dicom(start: bytes) -> bool:
    return start.startswith(b"DICM", 128)


def is_spe(path: Path, start: bytes) -> bool:
    """Not all versions have the mark."""
    return path.suffix.lower() == ".spe" or start.startswith(b"\x67\x45\x23\x01", 2996)


def is_animated_png(start: bytes) -> bool:
    return start.startswith(_PNG) and b"acTL" in start.partition(b"IDAT")[0]


def is_animated_webp(start: bytes) -> bool:
    return start[8:16] == b"WEBPVP8X" and len(start) > 20 and bool(start[20] & 2)


def is_still(path: Path, start: bytes) -> bool:
    """Whether the file is one picture. Under another name, JPEGs in a row are a video."""
    suffix = path.suffix.lower()
    if suffix not in IMAGE_SUFFIXES or is_animated_png(start) or is_animated_webp(start):
        return False
    boxed = start[8:12] in (b"WEBP", b"avif") or start[4:8] == b"jP  "
    return boxed or start.startswith(_STILL_STARTS) or suffix == ".tga"  # TGA has no signature


def explain_non_video(start: bytes) -> str:
    """Why FFmpeg cannot use a file that begins so. Its own error is the same for all causes."""
    text = start.lstrip(b"\xef\xbb\xbf \r\n")
    if text.startswith((b"#EXTM3U", b"ffconcat", b"v=0")) or b"<MPD" in text:
        return "is a playlist, and the files or addresses in it are not opened; join them first"
    if start[4:8] in (b"ftyp", b"mdat", b"moov", b"wide", b"free"):
        return "is an MP4 or MOV file whose index (moov atom) is missing or damaged; was it cut?"
    if start.startswith(b"PK"):
        return "is a ZIP or .npz archive, not a video; unpack it first"
    if start.startswith(b"version https://git-lfs"):
        return "is a Git LFS pointer, not the video itself; run git lfs pull"
    if b"\0" not in start and start.decode(errors="replace").count("\ufffd") <= 1:
        return "is text, not a video"
    return "is not a video in any known format, or its header is damaged"
