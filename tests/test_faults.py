"""No fault hangs a run, leaves a file that looks complete, or harms the input or older results."""

import errno
import itertools
import json
import os
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest
from clip_files import read, scene, write_images, write_video
from folders import contents, link
from processes import PATIENCE_SECONDS, WINDOWS, posix

import rpca_video
from rpca_video import InputError, OutputError
from rpca_video.media.source import open_source
from rpca_video.media.video.unpacking import Unpacker
from rpca_video.media.writers.opening import open_writer
from rpca_video.media.writers.video import VideoWriter
from rpca_video.outputs.result_folder import claim_folder
from rpca_video.scene.model import SceneModel


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("input") / "clip.mp4")


@pytest.fixture(scope="module")
def finished(clip, tmp_path_factory):
    folder = rpca_video.separate(clip, tmp_path_factory.mktemp("finished"), end=20).folder
    (folder / "notes.txt").write_text("mine")
    return folder


@pytest.fixture
def out(finished, tmp_path):
    """A folder with earlier results, of 20 frames, and a file of the user's."""
    return shutil.copytree(finished, tmp_path / "out")


def assert_next_run_works(clip, out, **options):
    run = rpca_video.separate(clip, out, **options)
    assert json.loads((out / "run.json").read_text())["input"]["frames"] == 30
    assert {path.name for path in out.iterdir()} - {"notes.txt"} == set(run.files)


# The command, with an encoder that stops at the tenth frame until standard input is closed. A
# signal that is named there is raised as Windows raises one, on another thread than the main one.
STALLING_COMMAND = """
import os, signal
from rpca_video.cli import main
from rpca_video.media.writers.video import VideoWriter

def stalling(self, frame, alpha=None, write=VideoWriter.write):
    if frame.index == 10:
        os.write(1, b"!")
        if name := os.read(0, 20).decode():
            signal.raise_signal(getattr(signal, name))
    write(self, frame, alpha)

VideoWriter.write = stalling
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
main()
"""


@contextmanager
def stalled_run(clip, out, *options):
    command = [sys.executable, "-c", STALLING_COMMAND, "separate", clip, "-o", out, "--quiet"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*command, *options], **pipes) as process:
        try:
            assert process.stdout.read(1) == b"!", process.stderr.read()
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("name", ["SIGINT", "SIGBREAK" if WINDOWS else "SIGTERM"])
def test_a_signal_leaves_the_earlier_results_as_they_were(clip, out, finished, name):
    with stalled_run(clip, out, "--overwrite") as process:
        _, errors = process.communicate(name.encode(), timeout=PATIENCE_SECONDS)
    assert (process.returncode, errors.split()) == (130, [b"interrupted"])
    assert contents(out) == contents(finished)


def test_after_kill_9_nothing_looks_complete_and_the_next_run_works(clip, tmp_path):
    with stalled_run(clip, tmp_path / "new") as process:
        process.kill()
    assert contents(tmp_path / "new", hidden=False) == {}
    assert_next_run_works(clip, tmp_path / "new")


def test_kill_9_spares_the_earlier_results(clip, out, finished):
    with stalled_run(clip, out, "--overwrite") as process:
        process.kill()
    assert contents(out, hidden=False) == contents(finished)
    assert_next_run_works(clip, out, overwrite=True)


def test_a_second_run_is_refused_and_the_first_finishes(clip, tmp_path):
    with stalled_run(clip, tmp_path) as process:
        with pytest.raises(OutputError, match="another run is writing"):
            rpca_video.separate(clip, tmp_path, overwrite=True, format="npy")
        process.communicate(timeout=PATIENCE_SECONDS)
    assert process.returncode == 0
    listed = json.loads((tmp_path / "run.json").read_text())["files"]
    assert set(contents(tmp_path)) == {*listed, "run.json"}
    assert "mask.mp4" in listed


def fail_at_call(monkeypatch, owner, name, number, error):
    """Returns a list that will hold the thread in which the call fails."""
    original, calls, threads = getattr(owner, name), itertools.count(1), []

    def failing(*arguments, **keywords):
        if next(calls) == number:
            threads.append(threading.current_thread())
            raise error
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, name, failing)
    return threads


@pytest.mark.parametrize(
    ("owner", "name", "number"),
    [
        (Unpacker, "unpack", 15),
        (SceneModel, "split", 1),
        (VideoWriter, "__init__", 2),
        (VideoWriter, "write", 40),
        (VideoWriter, "close", 3),
    ],
)
def test_a_failure_in_any_thread_reaches_the_caller(
    clip, out, finished, monkeypatch, owner, name, number
):
    threads = fail_at_call(monkeypatch, owner, name, number, ZeroDivisionError("planted"))
    with pytest.raises(ZeroDivisionError, match="planted"):
        rpca_video.separate(clip, out, overwrite=True)
    assert contents(out) == contents(finished)
    assert threads[0] is threading.current_thread() or not threads[0].is_alive()
    assert_next_run_works(clip, out, overwrite=True)


@pytest.mark.parametrize("stage", ["sampling", "fitting", "separating"])
def test_an_interrupted_run_leaves_no_new_folder(clip, tmp_path, stage):
    def interrupt(current, done, total):
        if current == stage:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rpca_video.separate(clip, tmp_path / "a/b", progress=interrupt)
    assert contents(tmp_path) == {}


def test_an_input_that_vanishes_is_one_clear_error(clip, tmp_path):
    path = shutil.copy(clip, tmp_path / "a.mp4")
    with open_source(path) as source:
        path.unlink()
        with pytest.raises(InputError, match="No such file"):
            list(source.frames())


@contextmanager
def files_limited_to(size):
    """The system then fails writes as it does on a full disk, in FFmpeg's code too."""
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@posix
@pytest.mark.parametrize("format", ["mp4", "mkv", "png", "tiff", "npy"])
def test_a_full_disk_leaves_the_earlier_results_as_they_were(clip, out, finished, format):
    with pytest.raises(OutputError, match=r"cannot write .*too large"), files_limited_to(2000):
        rpca_video.separate(clip, out, overwrite=True, format=format)
    assert contents(out) == contents(finished)


@posix
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("format", ["mp4", "mkv", "npy"])
def test_a_writer_reports_a_disk_that_fills_as_it_closes(clip, tmp_path, format):
    reading = read(clip, scale=0.1)
    (tmp_path / f"a.{format}").symlink_to("/dev/full")
    writer = open_writer(tmp_path, "a", format, reading.layout, reading.timing)
    with pytest.raises(OutputError, match="No space left"):
        writer.write(reading.frames[0])
        writer.close()
    writer.abort()


@contextmanager
def without_privileges():
    """Root may write anywhere, so it acts as nobody for a while."""
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        yield
    finally:
        os.seteuid(user)


@posix
@pytest.mark.parametrize("below", ["", "new"])
def test_an_unwritable_folder_is_refused(out, finished, below):
    out.chmod(0o555)
    with (
        pytest.raises(OutputError, match=r"cannot write to .*: Permission denied"),
        without_privileges(),
        claim_folder(out / below, overwrite=True, inputs=[]),
    ):
        pass
    out.chmod(0o755)
    assert contents(out) == contents(finished)


@pytest.mark.parametrize(("name", "cause"), [("notes.txt", "is a file"), ("notes.txt/a", "cannot")])
def test_a_file_in_place_of_the_folder_is_refused(clip, out, finished, name, cause):
    with pytest.raises(OutputError, match=cause):
        rpca_video.separate(clip, out / name, overwrite=True)
    assert contents(out) == contents(finished)


@posix
def test_storage_without_locks_can_be_written_with_a_warning(clip, tmp_path, monkeypatch, caplog):
    import fcntl

    fail_at_call(monkeypatch, fcntl, "flock", 1, OSError(errno.ENOSYS, "not implemented"))
    assert_next_run_works(clip, tmp_path)
    assert "has no locks" in caplog.text


def test_earlier_results_need_overwrite(clip, out, finished):
    with pytest.raises(OutputError, match="--overwrite"):
        rpca_video.separate(clip, out, format="npy")
    assert contents(out) == contents(finished)


def test_overwrite_replaces_all_earlier_results_and_nothing_else(clip, out):
    rpca_video.separate(clip, out, overwrite=True, format="png", write="mask,background")
    for name in ("mask/legend.txt", "overlay.mp4"):
        (out / name).write_text("mine")
    rpca_video.separate(clip, out, overwrite=True, format="png", write="mask", end=20)
    mine = {"notes.txt", "mask/legend.txt", "overlay.mp4"}
    results = {"mask", "background.png", "convergence.csv", "run.json"}
    assert set(contents(out)) == mine | results | {f"mask/{n:06}.png" for n in range(1, 21)}
    assert {(out / name).read_text() for name in mine} == {"mine"}


def test_overwrite_follows_neither_links_nor_paths_in_the_old_record(clip, out, tmp_path):
    outside = tmp_path / "outside.txt"
    outside.write_text("mine")
    (out / "mask.mp4").unlink()
    link(out / "mask.mp4", outside)
    (out / "run.json").write_text(json.dumps({"files": ["../outside.txt", "notes.txt"]}))
    assert_next_run_works(clip, out, overwrite=True)
    assert outside.read_text() == (out / "notes.txt").read_text() == "mine"


def test_a_folder_with_the_name_of_a_result_is_not_replaced(clip, out):
    (out / "mask.npy").mkdir()
    before = contents(out)
    with pytest.raises(OutputError, match="in the way"):
        rpca_video.separate(clip, out, overwrite=True, format="npy")
    assert contents(out) == before


@pytest.mark.parametrize(
    ("input", "output", "options"),
    [
        ("out/foreground.mp4", "out", {}),
        ("out/foreground.mp4", "out/foreground.mp4", {}),
        ("link.mp4", "out", {}),
        ("out/foreground.mp4", "linked_out", {}),
        ("out/mask", "out", {"format": "png"}),
        ("out/mask", "out/mask", {}),
        ("clip.mp4", "out", {"reference": "out/background.png"}),
    ],
)
def test_an_output_over_an_input_is_refused(clip, out, monkeypatch, input, output, options):
    monkeypatch.chdir(out.parent)
    shutil.copy(clip, "clip.mp4")
    write_images(out / "mask", scene().frames[:3], "{:06}.png")
    for name, target in {"link.mp4": "out/foreground.mp4", "linked_out": "out"}.items():
        if name in (input, output):
            link(name, target)
    before = contents(out)
    with pytest.raises(OutputError, match="the input"):
        rpca_video.separate(input, output, overwrite=True, **options)
    assert contents(out) == before


def test_results_may_lie_beside_the_input(clip, tmp_path):
    path = shutil.copy(clip, tmp_path)
    assert rpca_video.separate(path, tmp_path).frames == 30
    assert Path(path).read_bytes() == clip.read_bytes()
