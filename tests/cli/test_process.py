"""What only a real process shows: its imports, its terminal, its pipes and its shell."""

import os
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress

import pytest
from processes import PATIENCE_SECONDS, PROGRAM, posix, started
from tiny_clips import write_clip

from rpca_video.cli import console


@pytest.fixture(autouse=True)
def clip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clip(tmp_path / "clip.mp4")


def finished(*command, **settings):
    return subprocess.run(
        command, capture_output=True, text=True, timeout=PATIENCE_SECONDS, **settings
    )


def on_terminal(*arguments):
    """What the command shows on a terminal as its stderr."""
    import pty
    import termios

    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    shown = b""
    with started(*PROGRAM, *arguments, stderr=terminal) as process:
        os.close(terminal)
        with suppress(OSError):  # Linux ends a terminal's output with an error
            while chunk := os.read(screen, 4096):
                shown += chunk
        assert process.wait() == 0
    os.close(screen)
    return shown.decode()


def test_help_imports_nothing_heavy():
    log = finished(sys.executable, "-X", "importtime", *PROGRAM[1:], "separate", "--help").stderr
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
    assert "click" in imported
    assert imported.isdisjoint({"numpy", "numba", "av", "cv2", "scipy", "matplotlib", "tqdm"})


@posix
def test_each_stage_has_a_bar_on_a_terminal_unless_quiet():
    shown = on_terminal("separate", "clip.mp4")
    assert shown.index("sampling") < shown.index("fitting") < shown.index("separating")
    assert "left]" in shown
    assert on_terminal("separate", "clip.mp4", "--overwrite", "--quiet") == ""


@posix
def test_batch_has_one_bar_for_the_whole():
    shown = on_terminal("batch", "clip.mp4", "-o", "out")
    assert "batch   0%" in shown
    assert "separating" not in shown


def test_pipes_get_no_bar_and_a_reader_may_leave(tmp_path):
    with (
        (tmp_path / "clip.mp4").open("rb") as clip,
        started(*PROGRAM, "separate", "-", stdin=clip) as process,
    ):
        process.stdout.close()
        err = process.stderr.read()
        assert process.wait() == 0
    assert [line for line in err.splitlines() if not line.startswith("Compiling")] == []
    assert (tmp_path / "stdin_rpca" / "run.json").exists()


@pytest.mark.parametrize(("quiet", "lines"), [(False, 1), (True, 0)])
def test_compiling_is_announced_once_unless_quiet(capsys, quiet, lines):
    from rpca_video.core import compiled

    compiled._announce.cache_clear()
    with console.showing_log(quiet=quiet):
        for step in (1, 2):
            namespace = {"__name__": "toy"}
            exec(f"def add(x): return x + {step}", namespace)  # has no file, so it is in no cache
            assert compiled.kernel(namespace["add"])(1) == 1 + step
    assert capsys.readouterr().err.count("Compiling") == lines


@posix
@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("sep", ["separate"]),
        ("separate clip.mp4 --sen", ["--sensitivity"]),
        ("batch --solver a", ["accaltproj", "altproj"]),
        ("separate --write mask,o", ["mask,overlay", "mask,objects"]),
    ],
)
def test_bash_completes_commands_flags_and_values(tmp_path, typed, offered):
    launcher = tmp_path / "rpca-video"
    launcher.write_text(f'#!/bin/sh\nexec {shlex.join(PROGRAM)} "$@"\n')
    launcher.chmod(0o755)
    script = f"""
        PATH=$PWD:$PATH
        eval "$(rpca-video completion bash)"
        COMP_WORDS=(rpca-video {typed}) COMP_CWORD={len(typed.split())}
        _rpca_video_completion rpca-video
        echo "${{COMPREPLY[@]}}"
    """
    assert finished("bash", "-c", script).stdout.split() == offered
