import csv
import json
import os
import shutil
import signal
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from folders import held_open
from PIL import Image
from processes import (
    PATIENCE_SECONDS,
    PROGRAM,
    WINDOWS,
    Saboteur,
    is_running,
    posix,
    started,
    wait_until,
)
from tiny_clips import FRAMES, write_clip

from rpca_video import InputError, OutputError, batch, separate
from rpca_video.batching import receipts
from rpca_video.batching.pool import WorkerPool
from rpca_video.batching.tasks import Task
from rpca_video.cli.program import run
from rpca_video.options.declared import Options
from rpca_video.system import files

QUICK = {"format": "npy", "write": "mask"}
FLAGS = ("--format", "npy", "--write", "mask")
CRASH = "exception 0xC0000005" if WINDOWS else "Segmentation fault"
GOOD = ("north/door", "south/door", "=SUM(1)", "é &amp; b", *(f"yard/{n}" for n in range(6)))


def summary(root):
    with (root / "summary.csv").open(encoding="utf-8", newline="") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def stamps(root):
    return {path: path.stat().st_mtime_ns for path in root.rglob("*") if path.is_file()}


def redone(result):
    assert not result.failures
    return [outcome.name for outcome in result.outcomes if not outcome.reused]


@pytest.fixture(scope="module")
def twelve(tmp_path_factory):
    """Ten good clips, two of which share a name, and two broken ones, after one batch."""
    clips, root = (tmp_path_factory.mktemp(name) for name in ("clips", "results"))
    truth = {name: write_clip(clips / f"{name}.mp4", seed) for seed, name in enumerate(GOOD)}
    (clips / "empty.avi").touch()
    (clips / "yard" / "text.mp4").write_text("not a video\n" * 50)
    (clips / "notes.txt").write_text("no input")
    arguments = ["batch", str(clips), "-o", str(root), "--jobs", "2", *FLAGS]
    with started(*PROGRAM, *arguments) as process:
        out, err = process.communicate(timeout=PATIENCE_SECONDS)
    return SimpleNamespace(
        clips=clips, root=root, truth=truth, arguments=arguments, out=out, err=err,
        status=process.returncode,
    )  # fmt: skip


@pytest.fixture
def pair(tmp_path):
    for seed, name in enumerate("ab"):
        write_clip(tmp_path / "clips" / f"{name}.npy", seed)
    return tmp_path / "clips"


def test_twelve_inputs_give_ten_results_and_two_named_failures(twelve):
    assert twelve.status == 1
    assert "10 separated, 0 up to date, 2 failed" in twelve.out
    errors = sorted(line for line in twelve.err.splitlines() if not line.startswith("Compiling"))
    assert [line.split(": ")[:2] for line in errors] == [["error", "empty"], ["error", "yard/text"]]
    assert set(twelve.root.rglob("run.json")) == {twelve.root / n / "run.json" for n in GOOD}
    assert not (twelve.root / "empty").exists()


def test_each_result_is_that_of_its_own_clip(twelve):
    for name in GOOD:
        found = np.load(twelve.root / name / "mask.npy") > 0
        rows = {key: np.nonzero(truth)[1].mean() for key, truth in twelve.truth.items()}
        assert min(rows, key=lambda key: abs(rows[key] - np.nonzero(found)[1].mean())) == name


def test_two_jobs_give_the_masks_of_separate(twelve, tmp_path):
    for name in GOOD:
        separate(twelve.clips / f"{name}.mp4", tmp_path / name, **QUICK)
        alone, batched = (np.load(root / name / "mask.npy") for root in (tmp_path, twelve.root))
        assert np.array_equal(alone, batched), name


def test_jobs_share_the_memory(twelve):
    record = json.loads((twelve.root / "north/door/run.json").read_text())
    assert record["options"]["memory"] == 10**9


def test_summary_has_a_row_for_each_input(twelve):
    rows = summary(twelve.root)
    assert len(rows) == 12
    good, bad = rows["south/door"], rows["empty"]
    assert (good["status"], good["frames"], good["converged"]) == ("ok", str(FRAMES), "true")
    assert float(good["seconds"]) > 0
    assert (bad["status"], bad["frames"]) == ("failed", "")
    assert bad["error"].endswith("empty.avi is empty")


def test_names_stay_text_in_the_summary_and_the_index(twelve):
    assert "'=SUM(1)" in summary(twelve.root)
    page = (twelve.root / "index.html").read_text("utf-8")
    assert "é &amp;amp; b" in page
    assert "é &amp; b" not in page
    assert page.count('src="data:image/jpeg') == 10


def test_rerun_changes_nothing(twelve, capsys):
    before = stamps(twelve.root)
    assert run(twelve.arguments) == 1
    assert "0 separated, 10 up to date, 2 failed" in capsys.readouterr().out
    assert stamps(twelve.root) == before


def test_rerun_redoes_what_has_changed_and_nothing_else(pair, tmp_path):
    def rerun(**options):
        return redone(batch(pair, tmp_path / "out", **{"jobs": 1, **QUICK, **options}))

    assert rerun() == ["a", "b"]
    assert rerun(jobs=2, threads=1, verbose=True) == []
    write_clip(pair / "b.npy", frames=20)
    assert rerun() == ["b"]
    assert len(np.load(tmp_path / "out/b/mask.npy")) == 20
    (tmp_path / "out/a/mask.npy").write_bytes(b"cut short")
    assert rerun() == ["a"]
    assert rerun(write="objects") == ["a", "b"]
    assert not (tmp_path / "out/a/mask.npy").exists()
    assert rerun(write="objects", overwrite=True) == ["a", "b"]


def test_changed_side_input_is_a_changed_option(pair, tmp_path):
    region = tmp_path / "region.png"
    for white in (255, 254):
        Image.new("L", (64, 48), white).save(region)
        assert redone(batch(pair / "a.npy", tmp_path / "out", roi=region, **QUICK)) == ["a"]
    with pytest.raises(InputError, match=r"--roi: .*nowhere.png does not exist"):
        batch(pair, tmp_path / "out", roi=tmp_path / "nowhere.png")


def test_results_of_other_runs_are_left_alone(pair, tmp_path):
    root = tmp_path / "out"
    separate(pair / "a.npy", root / "a", rank=2, **QUICK)
    batch(pair / "b.npy", root, **QUICK)
    namesakes = shutil.copytree(pair, tmp_path / "others")
    before = stamps(root / "a") | stamps(root / "b")
    errors = [outcome.error for outcome in batch(namesakes, root, **QUICK).failures]
    assert ["--overwrite" in error for error in errors] == [True, True]
    assert stamps(root / "a") | stamps(root / "b") == before


@pytest.mark.parametrize("name", ["summary.csv", "index.html"])
def test_users_own_file_is_not_replaced(pair, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(OutputError, match=f"{name} was not written by a batch"):
        batch(pair, tmp_path, overwrite=True)
    assert (tmp_path / name).read_text() == "mine"


def test_a_summary_that_is_open_gets_a_warning_and_a_new_one_beside_it(
    pair, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr(files, "_PAUSES", [0])
    root, spare = tmp_path / "out", tmp_path / "out/summary.rpca-video.csv"
    root.mkdir()
    (root / "summary.csv").write_text("name,foreground_share\n")
    with held_open(root / "summary.csv"):
        assert redone(batch(pair / "a.npy", root, **QUICK)) == ["a"]
    assert "summary.csv is open in another program" in caplog.text
    table = spare.read_bytes()
    assert redone(batch(pair / "a.npy", root, **QUICK)) == []
    assert (root / "summary.csv").read_bytes() == table
    assert not spare.exists()


def test_a_result_that_another_version_made_is_not_up_to_date(twelve, tmp_path):
    folder = shutil.copytree(twelve.root / "north/door", tmp_path / "door")
    task = Task("door", twelve.clips / "north/door.mp4", folder, Options(**QUICK))
    task = replace(task, fingerprint=receipts.fingerprint(task.input, task.options))
    outcome = receipts.review(task)
    assert outcome.reused
    record = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(record | {"version": "0.0.1"}))
    receipts.write_receipt(task, outcome, thumbnail="")
    assert receipts.review(task).options.overwrite


def test_a_worker_refuses_the_task_of_a_version_that_it_was_installed_over(pair, tmp_path):
    pool, task = WorkerPool(), Task("a", pair / "a.npy", tmp_path / "a", Options(), version="0.0.1")
    outcome = pool.run(task, listener=None)
    pool.dismiss()
    assert "installed over the running 0.0.1" in outcome.error
    assert not task.folder.exists()


def test_clips_too_large_for_a_share_run_alone_with_all_the_memory(pair, tmp_path, caplog):
    options = {"memory": "600MB", "scale": 6, **QUICK}
    assert redone(batch(pair, tmp_path / "out", jobs=2, **options)) == ["a", "b"]
    assert "2 inputs 1 at a time" in caplog.text
    assert json.loads((tmp_path / "out/a/run.json").read_text())["options"]["memory"] == 6 * 10**8


def test_progress_rises_to_the_number_of_inputs(pair, tmp_path):
    calls = []
    batch(pair, tmp_path / "out", jobs=1, progress=lambda *call: calls.append(call), **QUICK)
    assert calls == sorted(calls)
    assert (calls[0], calls[-1]) == (("batch", 0, 2), ("batch", 2, 2))


def test_input_that_crashes_its_process_fails_alone(pair, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Saboteur(tmp_path / "saboteur").folder)
    for name in ("bug", "crash", "last"):
        write_clip(pair / f"{name}.npy")
    result = batch([pair, pair / "gone.mp4"], tmp_path / "out", jobs=1, **QUICK)
    errors = {outcome.name: outcome.error for outcome in result.outcomes}
    assert errors.pop("crash").startswith(f"its process crashed ({CRASH}")
    assert errors.pop("bug") == "unexpected ZeroDivisionError: planted"
    assert errors.pop("gone").endswith("gone.mp4 does not exist")
    assert errors == {"a": "", "b": "", "last": ""}
    assert not (tmp_path / "out/crash/run.json").exists()


STOPS = {
    "ctrl-c": lambda process, saboteur: os.killpg(process.pid, signal.SIGINT),
    "ctrl-c-on-windows": lambda process, saboteur: saboteur.press_ctrl_c(),
    "terminate": lambda process, saboteur: process.terminate(),
    "kill": lambda process, saboteur: process.kill(),
}


@pytest.mark.parametrize(
    "stop",
    [pytest.param(name, marks=[posix] * (name in ("ctrl-c", "terminate"))) for name in STOPS],
)
def test_stopped_batch_leaves_no_worker_and_the_rerun_goes_on(tmp_path, stop):
    saboteur, clips, root = Saboteur(tmp_path / "saboteur"), tmp_path / "clips", tmp_path / "out"
    for name in ("first", "stall", "then"):
        write_clip(clips / f"{name}.npy")
    command = (*saboteur.program, "batch", clips, "-o", root, "--jobs", "1", "--quiet", *FLAGS)
    with started(*command, env=saboteur.environment) as process:
        worker = saboteur.await_stall()
        STOPS[stop](process, saboteur)
        _, err = process.communicate(timeout=PATIENCE_SECONDS)
    wait_until(lambda: not is_running(worker))
    if stop != "kill":
        assert (process.returncode, err.strip()) == (130, "interrupted")
        assert [row["status"] for row in summary(root).values()] == ["ok", "pending", "pending"]
        assert not (root / "stall").exists()
    assert redone(batch(clips, root, jobs=1, **QUICK)) == ["stall", "then"]
