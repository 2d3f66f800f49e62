"""`scan` on cameras that the tests serve on this machine."""

import errno
import os
import shutil
import signal
import socket
import threading
import time
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from clip_files import play
from processes import PROGRAM, posix, started, wait_until
from rendered_scenes import filmed
from watched_yard import camera, yard

import rpca_video
from rpca_video.media.video import camera as camera_module

BRIEF = {"min_event": "0.05s", "before": "0.1s", "after": "0.1s"}
FLAGS = ["--min-event", "0.05s", "--before", "0.1s", "--after", "0.1s"]


@pytest.fixture(autouse=True)
def with_a_model(tmp_path, monkeypatch):
    """It spares the cameras the wait for a fit, and for the compiler."""
    monkeypatch.chdir(tmp_path)
    rpca_video.fit(filmed(yard(40, 10), 1)).save("yard.npz")
    rpca_video.scan(filmed(yard(30, 5), 1), "warm", model="yard.npz")


def shows_a_visitor(clip):
    return np.ptp(play(clip).pictures()[:, 50, 60].astype(int), axis=0).max() > 80


def test_a_break_is_bridged_and_the_password_is_kept_secret(caplog):
    with camera(yard(150, 110), yard(90, 30)) as address:
        found = rpca_video.scan(address, "out", end=235, **BRIEF)
    assert [event.start_frame for event in found.events] == [111, 181]
    assert all(shows_a_visitor(f"out/{event.clip}") for event in found.events)
    assert "broke" in caplog.text and "hunter2" not in caplog.text
    written = [path for path in Path("out").rglob("*") if path.is_file()]
    assert len(written) == 5 and not any(b"hunter2" in path.read_bytes() for path in written)


def test_a_refusal_is_one_line_without_the_password():
    with camera() as address, pytest.raises(rpca_video.InputError, match="401") as caught:
        rpca_video.scan(address, "out")
    assert "hunter2" not in str(caught.value) and not Path("out").exists()


def test_frames_are_dropped_rather_than_piled_up(monkeypatch):
    monkeypatch.setattr(camera_module, "_MOST_WAITING", 5)

    def dawdle(stage, done, total):
        time.sleep(0.05)

    with camera(yard(200)) as address:
        found = rpca_video.scan(address, "out", model="yard.npz", end=195, progress=dawdle)
    assert found.frames < 150 and "passed over" in found.warnings[-1]


@posix
@pytest.mark.parametrize("stop", ["SIGTERM", "SIGKILL"])
def test_no_finished_event_is_lost(stop):
    with camera(yard(50, 10)) as address:  # compiles for its kind of frames
        rpca_video.scan(address, "compiled", model="yard.npz", end=40)
    with camera(yard(600, 20), pace=40) as address:
        command = *PROGRAM, "scan", address, "-o", "out", "--model", "yard.npz", *FLAGS
        with started(*command) as process:
            table = Path("out/events.csv")
            wait_until(lambda: process.poll() or (table.exists() and "0001" in table.read_text()))
            process.send_signal(getattr(signal, stop))
            said = "".join(process.communicate())
    assert process.returncode == (0 if stop == "SIGTERM" else -9) and "hunter2" not in said
    assert shows_a_visitor("out/events/0001.mp4") and Path("out/report.html").exists()


def test_a_full_disk_ends_the_scan_and_keeps_its_events(monkeypatch):
    def fsync(descriptor):
        if os.fstat(descriptor).st_size > 1000 and "0001" in Path("out/events.csv").read_text():
            raise OSError(errno.ENOSPC, "No space left on device")

    def fill_disk(*_):
        monkeypatch.setattr(os, "fsync", fsync)

    with (
        camera(yard(200, 20, 150)) as address,
        pytest.raises(rpca_video.OutputError, match="No space left"),
    ):
        rpca_video.scan(address, "out", model="yard.npz", end=195, progress=fill_disk, **BRIEF)
    assert os.listdir("out/events") == ["0001.mp4"] and shows_a_visitor("out/events/0001.mp4")  # noqa: PTH208


@pytest.mark.skipif(not shutil.which("mediamtx"), reason="needs mediamtx")
def test_rtsp_with_sound():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    off = "".join(f"{name}: no\n" for name in ("rtmp", "hls", "webrtc", "srt"))
    settings = f"rtspAddress: 127.0.0.1:{port}\nrtspTransports: [tcp]\n{off}paths:\n  yard:\n"
    Path("server.yml").write_text(settings)
    address, on_air = f"rtsp://127.0.0.1:{port}/yard", threading.Event()
    with started("mediamtx", "server.yml") as server:
        assert any("RTSP" in line for line in server.stdout)
        threading.Thread(target=publish, args=(address, on_air), daemon=True).start()
        assert on_air.wait(60)
        (event,) = rpca_video.scan(address, "out", model="yard.npz", end="7s").events
    assert event.end - event.start == pytest.approx(19 / 25, abs=0.05)
    assert shows_a_visitor(f"out/{event.clip}")
    with av.open(f"out/{event.clip}") as clip:
        assert sum(run.samples for run in clip.decode(audio=0)) > 3 * 48_000 * 0.9


def publish(address, on_air):
    with (
        suppress(av.FFmpegError),
        av.open(address, "w", format="rtsp", options={"rtsp_transport": "tcp"}) as out,
    ):
        video = out.add_stream("libx264", 25, options={"g": "10", "tune": "zerolatency"})
        video.width, video.height = 128, 96
        audio = out.add_stream("pcm_alaw", 8000, layout="mono")
        for index, picture in enumerate(filmed(yard(400, 120), 1)):
            frame = av.VideoFrame.from_ndarray(picture, "rgb24")
            frame.pts, frame.time_base = index, Fraction(1, 25)
            hum = av.AudioFrame.from_ndarray(np.full((1, 320), 900, np.int16), "s16", "mono")
            hum.sample_rate, hum.pts = 8000, 320 * index
            out.mux(video.encode(frame) + audio.encode(hum))
            on_air.set() if index == 5 else time.sleep(1 / 25)
