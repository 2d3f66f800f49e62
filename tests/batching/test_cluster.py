import json
import socket
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest
from processes import PATIENCE_SECONDS, Saboteur, is_running, started, wait_until
from tiny_clips import write_clip

from rpca_video import RpcaVideoError, batch, separate
from rpca_video.batching import cluster as cluster_module
from rpca_video.cli.program import run

QUICK = {"format": "npy", "write": "mask"}
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def saboteur(tmp_path):
    return Saboteur(tmp_path / "saboteur")


@pytest.fixture
def start_dask(tmp_path, saboteur):
    """Starts one of Dask's programs as a user would, for the length of the test."""
    pytest.importorskip("distributed")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    environment = saboteur.environment | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
    with ExitStack() as stack:

        def start(program, *flags, cwd=tmp_path):
            command = (sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK, *flags)
            return stack.enter_context(started(*command, env=environment, cwd=cwd, **quiet))

        yield start


def start_scheduler(start_dask, tmp_path):
    contact = tmp_path / "scheduler.json"
    scheduler = start_dask("scheduler", "--port", "0", "--scheduler-file", contact)
    wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    return scheduler, json.loads(contact.read_text())["address"]


@pytest.fixture
def cluster(start_dask, saboteur, tmp_path):
    """A scheduler and two worker processes."""
    from distributed import Client

    scheduler, address = start_scheduler(start_dask, tmp_path)
    workers = [start_dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=PATIENCE_SECONDS)
    return SimpleNamespace(
        address=address,
        scheduler=scheduler,
        workers={worker.pid: worker for worker in workers},
        saboteur=saboteur,
    )


def batch_command(cluster, tmp_path, *names):
    for seed, name in enumerate(names):
        write_clip(tmp_path / "clips" / f"{name}.mp4", seed)
    flags = ("--scheduler", cluster.address, "--format", "npy", "--write", "mask")
    # Relative paths, from a folder that is not the workers'.
    command = (*cluster.saboteur.program, "batch", ".", "-o", "../out", *flags)
    return started(*command, cwd=tmp_path / "clips")


def test_cluster_survives_a_killed_worker_and_gives_the_masks_of_separate(cluster, tmp_path):
    good = ("a", "b", "stall", "t", "u")
    with batch_command(cluster, tmp_path, *good, "crash") as process:
        ancestors = {parent.pid for parent in cluster.saboteur.await_stall().parents()}
        (dask_worker,) = ancestors & cluster.workers.keys()
        cluster.workers[dask_worker].kill()
        out, err = process.communicate(timeout=PATIENCE_SECONDS)
    assert process.returncode == 1
    assert "5 separated, 0 up to date, 1 failed" in out
    assert "error: crash: its process crashed" in err
    for name in good:
        separate(tmp_path / "clips" / f"{name}.mp4", tmp_path / "alone" / name, **QUICK)
        alone, remote = (np.load(tmp_path / root / name / "mask.npy") for root in ("alone", "out"))
        assert alone.any()
        assert np.array_equal(alone, remote), name
    (tmp_path / "clips" / "crash.mp4").unlink()
    rerun = batch(tmp_path / "clips", tmp_path / "out", **QUICK)
    assert [outcome.reused for outcome in rerun.outcomes] == [True] * 5


def test_interrupt_stops_the_work_on_the_cluster(cluster, tmp_path):
    with batch_command(cluster, tmp_path, "stall") as process:
        stalled = cluster.saboteur.await_stall()
        cluster.saboteur.press_ctrl_c()
        _, err = process.communicate(timeout=PATIENCE_SECONDS)
    assert (process.returncode, err.strip()) == (130, "interrupted")
    wait_until(lambda: not is_running(stalled))
    assert not (tmp_path / "out" / "stall").exists()
    assert [worker.poll() for worker in cluster.workers.values()] == [None, None]


def test_worker_of_another_version_is_refused_by_name(start_dask, tmp_path):
    (tmp_path / "old/rpca_video").mkdir(parents=True)
    (tmp_path / "old/rpca_video/__init__.py").write_text("__version__ = '0.0.1'")
    write_clip(clip := tmp_path / "a.npy")
    _, address = start_scheduler(start_dask, tmp_path)
    start_dask("worker", address, "--no-nanny", "--name", "attic", cwd=tmp_path / "old")
    with pytest.raises(RpcaVideoError, match=r"worker attic at \S+ has rpca-video 0\.0\.1, but"):
        batch(clip, tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out/a").exists()


def test_lost_scheduler_is_one_error(cluster, tmp_path):
    with batch_command(cluster, tmp_path, "stall") as process:
        cluster.saboteur.await_stall()
        cluster.scheduler.kill()
        _, err = process.communicate(timeout=PATIENCE_SECONDS)
    assert process.returncode == 1
    assert err == f"error: lost the scheduler at {cluster.address}; a rerun goes on from here\n"


def test_silent_address_is_named(tmp_path, monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.3)
    write_clip(clip := tmp_path / "a.npy")
    with socket.socket() as reserved:  # bound but not listening, so nobody else has the port
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert run(["batch", str(clip), "-o", str(tmp_path / "out"), "--scheduler", address]) == 1
    assert capsys.readouterr().err == f"error: no Dask scheduler answers at {address}\n"


def test_missing_extra_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert run(["batch", "a.mp4", "-o", str(tmp_path / "out"), "--scheduler", "unused"]) == 1
    assert "pip install 'rpca-video[cluster]'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
