"""The folder alone, with small stand-ins for the outputs. `test_faults` has whole runs."""

import errno
import json
import shutil
import stat
from contextlib import ExitStack

import pytest
from folders import contents, held_open

from rpca_video import OutputError
from rpca_video.outputs.result_folder import claim_folder, commit
from rpca_video.system import files

EARLIER = ("background.mp4", "background.png", "mask.mp4", "overlay/000001.png")
NEW = ("mask/000001.png", "background.png")
STEPS = 8  # five entries out and three in, with both records


def stage(folder, names, text):
    for name in names:
        (folder.staging / name).parent.mkdir(exist_ok=True)
        (folder.staging / name).write_text(text)
    (folder.staging / "run.json").write_text(json.dumps({"files": folder.staged()}))


def replace_results(out, names=NEW, text="new"):
    with claim_folder(out, overwrite=True, inputs=[]) as folder:
        stage(folder, names, text)
        folder.commit()


@pytest.fixture
def out(tmp_path):
    replace_results(tmp_path / "out", EARLIER, "earlier")
    (tmp_path / "out/notes.txt").write_text("mine")
    return tmp_path / "out"


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(files, "_PAUSES", [0])


def assert_replaced(out):
    assert set(contents(out)) == {*NEW, "mask", "run.json", "notes.txt"}
    assert (out / "background.png").read_text() == "new"


def test_a_kill_at_any_step_is_undone_by_the_next_run(out, monkeypatch):
    move, wrecks, before = commit._move, [], contents(out)
    without_lock = shutil.ignore_patterns("lock")  # which Windows lets nobody else read

    def move_after_copying_the_state(source, target):
        wreck = out.with_name(f"wreck{len(wrecks)}")
        wrecks.append(shutil.copytree(out, wreck, ignore=without_lock))
        move(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(commit, "_move", move_after_copying_the_state)
        replace_results(out)
    assert len(wrecks) == STEPS
    for wreck in wrecks:
        if (wreck / "run.json").exists():
            assert contents(wreck, hidden=False) == before
        with claim_folder(wreck, overwrite=True, inputs=[]):
            pass
        assert contents(wreck) == before


@pytest.mark.parametrize("step", range(STEPS))
def test_a_failure_at_any_step_is_undone_at_once(out, monkeypatch, step):
    move, before, steps = commit._move, contents(out), iter(range(100))

    def failing(source, target):
        if next(steps) == step:
            raise OSError(errno.EIO, "planted")
        move(source, target)

    monkeypatch.setattr(commit, "_move", failing)
    with pytest.raises(OutputError, match="planted"):
        replace_results(out)
    assert contents(out) == before


def test_the_record_is_committed_as_it_was_written(out):
    with claim_folder(out, overwrite=True, inputs=[]) as folder:
        (folder.staging / "run.json").write_bytes(b"{ }")
        folder.commit()
    assert (out / "run.json").read_bytes() == b"{ }"


def test_a_result_that_is_open_is_named_before_any_work(out, impatient):
    before = contents(out)
    with (
        held_open(out / "mask.mp4"),
        pytest.raises(OutputError, match=r"mask\.mp4 is open in another program"),
        claim_folder(out, overwrite=True, inputs=[]),
    ):
        pytest.fail("the run began")
    assert contents(out) == before


def test_a_result_that_is_opened_during_the_run_is_named_and_kept(out, impatient):
    before = contents(out)
    with claim_folder(out, overwrite=True, inputs=[]) as folder, held_open(out / "mask.mp4"):
        stage(folder, NEW, "new")
        with pytest.raises(OutputError, match=r"mask\.mp4 is open in another program"):
            folder.commit()
    assert contents(out) == before


def test_an_open_file_of_the_user_is_no_obstacle(out):
    with held_open(out / "notes.txt"):
        replace_results(out)
    assert_replaced(out)


def test_a_virus_scanner_is_waited_for(out, monkeypatch):
    with claim_folder(out, overwrite=True, inputs=[]) as folder, ExitStack() as scanner:
        stage(folder, NEW, "new")
        scanner.enter_context(held_open(folder.staging / "background.png"))
        monkeypatch.setattr(files.time, "sleep", lambda seconds: scanner.close())
        folder.commit()
    assert_replaced(out)


def test_read_only_results_are_replaced_without_a_trace(out):
    (out / "mask.mp4").chmod(stat.S_IREAD)
    replace_results(out)
    assert_replaced(out)


def test_the_hidden_files_of_macos_are_no_results_and_block_nothing(out):
    for litter in ("._000001.png", ".DS_Store", "Thumbs.db"):
        (out / "overlay" / litter).touch()
    for _ in range(2):
        replace_results(out, [*NEW, "._mask", "._background.png", "._run.json"])
    assert json.loads((out / "run.json").read_text())["files"] == ["background.png", "mask"]
    assert_replaced(out)
