"""One run at a time in a folder.

The package filelock would not shorten this. On Unix it leaves its file behind, and a refused or
interrupted run must leave nothing; removing that file safely is most of what is here.
"""

import errno
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rpca_video.errors import OutputError
from rpca_video.outputs.result_folder.contents import WORK
from rpca_video.system import files

_log = logging.getLogger(__name__)

# As on some clusters' shared storage. The last two differ only on macOS.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP)


@contextmanager
def locked(output: Path) -> Iterator[None]:
    """Held through an open file, so that the system releases it however the process ends."""
    path = output / WORK / "lock"
    while True:
        path.parent.mkdir(exist_ok=True)
        with suppress(FileNotFoundError), ExitStack() as attempt:
            file = attempt.enter_context(path.open("ab"))
            if not _try_lock(file):
                raise OutputError(
                    f"another run is writing to {output}; wait, or use another folder"
                )
            # The run before may have removed the file between our opening and locking it.
            if files.is_still_at(file, path):
                attempt.pop_all()
                break
    try:
        yield
    finally:
        with suppress(OSError):
            files.remove_and_unlock(file, path)
            path.parent.rmdir()


def _try_lock(file: BinaryIO) -> bool:
    try:
        return files.try_lock(file)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        _log.warning("this file system has no locks, so keep other runs out of the output folder")
        return True
