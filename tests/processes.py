"""Real processes for the tests that need them, and faults to plant in them."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

PROGRAM = (sys.executable, "-m", "rpca_video")
PATIENCE_SECONDS = 180

# Python runs a sitecustomize module on its path at start-up. This one acts when a run is about
# to put its finished files in place, by the name of the result folder.
_SABOTEUR = """
import os, resource, signal, sys, time
from pathlib import Path

def sabotage(event, arguments):
    if event != "open" or not str(arguments[0]).endswith("/new/convergence.csv"):
        return
    name = Path(arguments[0]).parents[2].name
    stalled = Path(__file__).with_name("stalled")
    if name == "crash":
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        os.kill(os.getpid(), signal.SIGSEGV)
    if name == "bug":
        raise ZeroDivisionError("planted")
    if name == "stall" and not stalled.exists():
        stalled.with_suffix(".part").write_text(f"{os.getpid()} {os.getppid()}")
        stalled.with_suffix(".part").rename(stalled)
        for _ in range(6000):
            time.sleep(0.1)

sys.addaudithook(sabotage)
"""


class Saboteur:
    """A result named crash segfaults, bug raises, and stall hangs the first time."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        (folder / "sitecustomize.py").write_text(_SABOTEUR)
        self.environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), *sys.path])}

    def await_stall(self):
        """The ids of the process that hangs, and of its parent."""
        wait_until((self.folder / "stalled").exists)
        return tuple(map(int, (self.folder / "stalled").read_text().split()))


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def is_running(process_id):
    """A zombie has ended; in a container nobody may ever collect it."""
    try:
        with open(f"/proc/{process_id}/stat") as status:  # noqa: PTH123
            return status.read().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@contextmanager
def started(*command, **settings):
    """A process in a group of its own, as a shell starts it. It does not outlive the block."""
    settings = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | settings
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **settings) as process:
        try:
            yield process
        finally:
            process.kill()
