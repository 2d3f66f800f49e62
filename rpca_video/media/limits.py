"""The largest frames that are accepted, checked on headers before anything is allocated."""

from rpca_video.errors import InputError

MAX_SIDE = 16384  # also the most that x264 encodes
MAX_PIXELS = 8192 * 8192
LIMIT = f"{MAX_SIDE} on a side and {MAX_PIXELS // 10**6} million in all"


def check_frame_size(name: str, width: int, height: int) -> None:
    if min(width, height) < 1:
        raise InputError(f"{name} has empty frames of {width}x{height} pixels")
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise InputError(f"{name} has frames of {width}x{height} pixels; the limit is {LIMIT}")
