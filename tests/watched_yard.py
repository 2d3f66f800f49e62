"""Footage of a yard with visitors, with sound that tells the time, and cameras that serve it."""

import threading
import time
from contextlib import contextmanager, suppress
from fractions import Fraction
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import av
import cv2
import numpy as np
from rendered_scenes import backdrop, filmed

RATE, VISIT = 10, 20  # frames in a second, and in a visit
SCENE = backdrop(128, 96)


def yard(count, *arrivals):
    """Float frames. A visitor crosses from each of the `arrivals` on."""
    frames = np.repeat(SCENE[None], count, axis=0)
    for arrival in arrivals:
        for step, frame in enumerate(frames[arrival : arrival + VISIT]):
            frame[40:68, 4 + 5 * step : 20 + 5 * step] = (220, 190, 40)
    return frames


def record(path, frames, codec="libx264", sound="aac", beeps=()):
    """At each of the `beeps`, a frame's index, a lamp flashes in the corner and a tone sounds."""
    frames, samples = filmed(frames, 1), np.zeros((1, len(frames) * 16000 // RATE), np.float32)
    for index in beeps:
        frames[index, :8, :8] = 255
        samples[0, index * 16000 // RATE :][:800] = 0.5 * np.sin(np.arange(800) / 3)
    with av.open(str(path), "w") as container:
        own = {"g": "12", "bf": "2", "crf": "14"} if codec == "libx264" else {"qmax": "2"}
        video = container.add_stream(codec, RATE, options=own)
        video.height, video.width = frames.shape[1:3]
        quick = {"aac_coder": "fast"} if sound == "aac" else {}
        audio = container.add_stream(sound, 16000, quick, layout="mono")
        for index, picture in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(picture, "rgb24")
            frame.pts, frame.time_base = index, Fraction(1, RATE)
            container.mux(video.encode(frame))
        tone = av.AudioFrame.from_ndarray(samples, "fltp", "mono")
        tone.sample_rate, tone.pts = 16000, 0
        container.mux(video.encode(None) + audio.encode(tone) + audio.encode(None))
    return path


def flashes_and_beeps(path):
    """The times of both in a video."""
    with av.open(str(path)) as container:
        frames = container.decode(video=0)
        flashes = [f.time for f in frames if f.to_ndarray(format="gray")[1:6, 1:6].mean() > 220]
    with av.open(str(path)) as container:
        loud = [
            run.time + index / run.sample_rate
            for run in container.decode(audio=0)
            for index in np.flatnonzero(np.abs(_floats(run.to_ndarray()[0])) > 0.2)
        ]
    return flashes, [at for at, before in zip(loud, [-1, *loud], strict=False) if at - before > 0.2]


def _floats(samples):
    return samples if samples.dtype.kind == "f" else samples / np.iinfo(samples.dtype).max


@contextmanager
def camera(*connections, pace=100):
    """The address of an MJPEG server. It sends the next frames on each connection, and hangs up."""
    waiting = [
        [cv2.imencode(".jpg", f[..., ::-1])[1].tobytes() for f in filmed(c, 1)] for c in connections
    ]

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if not waiting:
                return self.send_error(401)
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
            self.end_headers()
            with suppress(OSError):
                for jpeg in waiting.pop(0):
                    head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}"
                    self.wfile.write(f"{head}\r\n\r\n".encode() + jpeg + b"\r\n")
                    time.sleep(1 / pace)
            return None

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://admin:hunter2@127.0.0.1:{server.server_port}/video?password=hunter2"
        finally:
            server.shutdown()
