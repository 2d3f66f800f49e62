import numpy as np
import pytest

from rpca_video import InputError
from rpca_video.media.frames import Layout
from rpca_video.options.declared import resolve_options
from rpca_video.schedule.budget import plan


def planned(size, frames=100_000, threads=2, **options):
    layout = Layout(*size, "yuv", np.dtype(np.uint8), chroma_step=(2, 2))
    return plan(layout, frames, resolve_options(**options), threads)


def test_large_frames_or_little_memory_mean_fewer_samples():
    assert planned((1920, 1080)).samples == 128
    assert 16 < planned((3840, 2160)).samples < 128
    assert 16 < planned((1920, 1080), memory="1.2G").samples < 128


def test_samples_do_not_depend_on_the_threads():
    assert len({planned((3840, 2160), threads=count).samples for count in (1, 2, 64)}) == 1


def test_only_a_clip_that_fits_is_kept_in_memory():
    assert planned((640, 360), frames=1000).kept_frames >= 1000
    assert planned((1920, 1080), frames=1000).kept_frames == 0
    assert planned((640, 360), frames=None).kept_frames == 0


def test_memory_that_cannot_be_kept_gets_a_warning():
    assert planned((3840, 2160)).warning is None
    assert "--scale" in planned((7680, 4320)).warning


def test_more_fit_frames_than_memory_holds_are_refused():
    with pytest.raises(InputError, match="raise --memory"):
        planned((1920, 1080), fit_frames="all")


def test_a_canvas_that_exceeds_the_memory_gets_a_warning():
    canvas = planned((1280, 720), memory="600M").canvas
    assert canvas.warning(canvas.extra_bytes(1.1, 16), 16) is None
    assert "--scale" in canvas.warning(canvas.extra_bytes(8, 16), 16)
