"""Small files that appear whole or not at all."""

import os
from contextlib import suppress
from pathlib import Path

from rpca_video.errors import OutputError
from rpca_video.system.files import IN_USE, is_in_use, move


class FileInUseError(OutputError):
    """Another program has the file open, which on Windows keeps it from being replaced."""


def write_if_changed(path: Path, content: bytes) -> None:
    """Leave an equal file alone, so that a rerun wakes neither `make` nor a backup."""
    with suppress(OSError):
        if path.read_bytes() == content:
            return
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        partial.write_bytes(content)
        move(partial, path)
    except OSError as error:
        if is_in_use(error):
            raise FileInUseError(f"{path} is {IN_USE}") from error
        raise OutputError(f"cannot write {path}: {error.strerror}") from error
    finally:
        with suppress(OSError):
            partial.unlink()
