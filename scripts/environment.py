"""The virtual environment of `demo`, `test` and `.ci/run`, on any system with only Python.

RPCA_VIDEO_VENV names its folder (.venv by default), and PYTHON the interpreter to make it with.
As a command, it takes the extras to install and prints the folder of the environment's programs.
It runs on older Pythons too, such as the one that macOS comes with, to look for a newer one.
"""

from __future__ import annotations

import hashlib
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

_IS_NEW_ENOUGH = "import sys; sys.exit(sys.version_info < (3, 11))"


def prepare(extras: str = "") -> Path:
    """Go to the checkout and install it into the environment. Returns the environment's Python."""
    os.chdir(ROOT)
    venv = Path(os.environ.get("RPCA_VIDEO_VENV") or ".venv").absolute()
    python = venv / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not _can_run(python, "import pip"):
        interpreter = _find_python()
        print(f"Creating {venv}", file=sys.stderr)
        run(interpreter, "-m", "venv", venv)
    # pip runs again only when the dependencies have changed or the checkout has moved.
    stamps = [venv / f"installed-{extra or 'base'}" for extra in extras.split(",")]
    wanted = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).digest()
    if not all(stamp.exists() and stamp.read_bytes() == wanted for stamp in stamps):
        suffix = f"[{extras}]" if extras else ""
        print(f"Installing rpca-video{suffix} and its dependencies", file=sys.stderr)
        flags = ("--quiet", "--disable-pip-version-check", "--prefer-binary")
        run(python, "-m", "pip", "install", *flags, "--editable", f".{suffix}")
        for stamp in stamps:
            stamp.write_bytes(wanted)
    return python


def run(*command: str | Path) -> None:
    """Run a command to its end, and exit with its status if it fails."""
    with subprocess.Popen(list(map(str, command))) as process:
        while process.returncode is None:
            with suppress(KeyboardInterrupt):  # the command hears Ctrl-C too, and cleans up
                process.wait()
    if process.returncode:
        sys.exit(process.returncode)


def _find_python() -> str:
    newer = (f"python3.{minor}" for minor in (13, 12, 11, 14))
    for candidate in filter(None, (os.environ.get("PYTHON"), sys.executable, *newer)):
        if _can_run(candidate, _IS_NEW_ENOUGH):
            return candidate
    sys.exit("error: Python 3.11 or later is needed; set PYTHON to its path")


def _can_run(python: str | Path, code: str) -> bool:
    try:
        return subprocess.run([str(python), "-c", code], capture_output=True).returncode == 0
    except OSError:
        return False


if __name__ == "__main__":
    print(prepare(*sys.argv[1:]).parent)
