"""How much memory this process can still take, and how it gives some back."""

import ctypes
import math
import os
import sys
from pathlib import Path


def available_memory() -> float:
    """Bytes, within a container's limit if there is one; infinity where the system does not say."""
    return min(_system_memory(), _container_limit())


def _system_memory() -> float:
    try:
        for line in Path("/proc/meminfo").read_text().splitlines():
            if line.startswith("MemAvailable:"):
                return 1024 * int(line.split()[1])
    except OSError:
        pass
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return math.inf


def _container_limit() -> float:
    try:
        return int(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):  # no such file, or the word "max"
        return math.inf


def release_free_memory() -> None:
    """glibc keeps what each thread has freed for that thread's heap alone, which adds up."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
