"""How many frames are sampled, queued and kept, so that a run stays within --memory."""

import sys
from dataclasses import dataclass

from rpca_video.errors import InputError
from rpca_video.media.frames import Layout
from rpca_video.media.writers.encodings import looks_ahead
from rpca_video.options.declared import Options
from rpca_video.options.output_table import OUTPUTS
from rpca_video.pixels.sizes import reduced
from rpca_video.scene.camera.following import LOOKAHEAD
from rpca_video.scene.low_rank.solving import auto_rank_limit
from rpca_video.scene.method import method_of

DEFAULT_WINDOW = 4500  # long, as an object is told from the scene only if its place is seen empty
_DEFAULT_SAMPLES = 128
_FEWEST_SAMPLES = 16
_LIVE_BYTES, _FEWEST_LIVE = 90_000_000, 32  # of a stream's samples, which it fits again and again
_FEWEST_ON_CANVAS = 32  # a canvas stops growing where it would leave room for fewer samples
_CHUNK_SHARE, _CHUNK_BYTES = 1 / 300, 6_000_000  # of --memory, and at most
_LARGEST_CHUNK = 32
_USUAL_WORKERS, _MOST_WORKERS = 2, 8
_QUEUED_CHUNKS, _CHUNKS_PER_WORKER = 10, 3
# Areas of a canvas, in frames. Even the tightest budget allows for a camera that sways.
_NO_CANVAS, _SWAYING_AREA, _LARGEST_AREA = 1.01, 1.5, 8

# Measured peaks, rounded up.
_PROGRAM_BYTES = 220_000_000
_PICTURE_BYTES_PER_PIXEL, _X264_BYTES_PER_PIXEL = 50, 130  # the latter with look-ahead
_SKETCH_BYTES_PER_PIXEL, _SPLIT_BYTES_PER_PIXEL = 22, 110
_WARPED_SAMPLES = 16  # at hand at once


@dataclass(frozen=True)
class CanvasBudget:
    """A canvas, whose area is counted in frames, is paid for with spare memory and with samples."""

    layout: Layout
    options: Options
    most_samples: int
    spare: int

    @property
    def largest_area(self) -> float:
        samples = min(self.most_samples, _FEWEST_ON_CANVAS)
        area = 1 + self._room(samples) / self._bytes_per_area(samples)
        return min(max(area, _SWAYING_AREA), _LARGEST_AREA)

    def samples(self, area: float) -> int:
        if area < _NO_CANVAS:
            return sys.maxsize
        counts = range(self.most_samples, _FEWEST_SAMPLES, -1)
        fitting = (n for n in counts if self.extra_bytes(area, n) <= self._room(n))
        return next(fitting, _FEWEST_SAMPLES)

    def extra_bytes(self, area: float, samples: int) -> int:
        return 0 if area < _NO_CANVAS else int((area - 1) * self._bytes_per_area(samples))

    def warning(self, extra_bytes: int, samples: int) -> str | None:
        if extra_bytes <= self._room(min(samples, self.most_samples)):
            return None
        return (
            f"a camera that moves needs more than the {_size(self.options.memory)} of --memory; "
            "--scale would lower it"
        )

    def _room(self, samples: int) -> int:
        """With what is saved by fitting on no more than these."""
        most, fewer = (
            _fit_bytes(self.layout, n, self.options) for n in (self.most_samples, samples)
        )
        return self.spare + most[0] + self.most_samples * most[1] - fewer[0] - samples * fewer[1]

    def _bytes_per_area(self, samples: int) -> int:
        """The sketch keeps its size. But samples at full size are warped copies, with flags.

        The model counts twice, as it is built up beside its first guess.
        """
        layout = self.layout
        model, per_sample = _fit_bytes(layout, samples, self.options)
        sketch = _sketch_bytes(layout, self.options)
        copies = _WARPED_SAMPLES * (layout.frame_bytes + layout.size)
        return 2 * model + copies + samples * (per_sample - sketch)


@dataclass(frozen=True)
class Budget:
    window: int  # frames per model, at most
    samples: int
    chunk: int  # frames that travel between threads together
    workers: int  # threads that split frames
    kept_frames: int  # a clip of at most this many is decoded only once
    held_frames: int  # that there is room for, the samples among them
    canvas: CanvasBudget
    warning: str | None


def plan(
    layout: Layout, expected_frames: int | None, options: Options, threads: int, live: bool = False
) -> Budget:
    """A `live` stream goes on sampling, and keeps its model, while the next one is fitted."""
    pixels = layout.width * layout.height
    everything = options.fit_frames == "all"
    window = options.window or (sys.maxsize if everything else DEFAULT_WINDOW)
    frames = min(window, expected_frames or DEFAULT_WINDOW)
    chunk_bytes = min(_CHUNK_BYTES, int(_CHUNK_SHARE * options.memory))
    chunk = max(1, min(_LARGEST_CHUNK, chunk_bytes // layout.frame_bytes))
    # The samples shape the result, so they must not depend on the number of threads.
    in_flight = LOOKAHEAD + chunk * (_QUEUED_CHUNKS + _CHUNKS_PER_WORKER * _USUAL_WORKERS)

    def needed(samples: int) -> int:
        if live:
            old_model = _fit_bytes(layout, samples, options)[0] + _SPLIT_BYTES_PER_PIXEL * pixels
            return _peak_bytes(layout, samples, 2 * LOOKAHEAD + samples // 2, options) + old_model
        return _peak_bytes(layout, min(samples, frames), in_flight, options)

    most_held = max(_FEWEST_LIVE, _LIVE_BYTES // layout.frame_bytes) if live else sys.maxsize
    if options.fit_frames is None:
        counts = range(min(_DEFAULT_SAMPLES, most_held), _FEWEST_SAMPLES, -1)
        samples = next((n for n in counts if needed(n) <= options.memory), _FEWEST_SAMPLES)
    else:
        samples = window if isinstance(options.fit_frames, str) else options.fit_frames
        if needed(samples) > options.memory and min(samples, frames) > _FEWEST_SAMPLES:
            raise InputError(
                f"fitting on {min(samples, frames)} frames needs about {_size(needed(samples))}; "
                "raise --memory, or lower --fit-frames, --window or --scale"
            )
    spare = options.memory - needed(samples)
    worker_bytes = _CHUNKS_PER_WORKER * chunk * layout.frame_bytes
    workers = min(threads, _MOST_WORKERS, _USUAL_WORKERS + max(0, spare // worker_bytes))
    unused = spare - (workers - _USUAL_WORKERS) * worker_bytes
    kept = min(window, unused // layout.frame_bytes + min(samples, frames))
    fitted = min(samples, frames)
    # As the samples, the windows must not depend on the number of threads.
    for_canvas = max(0, spare - (_MOST_WORKERS - _USUAL_WORKERS) * worker_bytes)
    return Budget(
        window=window,
        samples=min(samples, window + window // 8),
        chunk=chunk,
        workers=workers,
        kept_frames=kept if expected_frames and expected_frames <= kept else 0,
        held_frames=fitted + min(max(0, spare) // layout.frame_bytes, max(0, most_held - fitted)),
        canvas=CanvasBudget(layout, options, fitted, for_canvas),
        warning=None if spare >= 0 else _excess_warning(layout, needed(samples), options),
    )


def _output_bytes_per_pixel(name: str, layout: Layout, options: Options) -> int:
    holds_frames = looks_ahead(options.format, name, layout)
    picture = _X264_BYTES_PER_PIXEL if holds_frames else _PICTURE_BYTES_PER_PIXEL
    return picture if (own := OUTPUTS[name].bytes_per_pixel) is None else own


def _peak_bytes(layout: Layout, samples: int, in_flight: int, options: Options) -> int:
    pixels = layout.width * layout.height
    encoders = pixels * sum(
        _output_bytes_per_pixel(name, layout, options) for name in options.write
    )
    model, per_sample = _fit_bytes(layout, samples, options)
    frames = (samples + in_flight) * layout.frame_bytes
    return _PROGRAM_BYTES + encoders + model + samples * per_sample + frames


def _fit_bytes(layout: Layout, samples: int, options: Options) -> tuple[int, int]:
    """The bytes of the model, and those for each sample."""
    small = reduced(layout, method_of(options).analysis_pixels)
    rank = auto_rank_limit(samples) if options.rank == "auto" else min(options.rank, samples)
    per_sample = small.frame_bytes + 3 * small.size + _sketch_bytes(layout, options)
    if options.solver == "pcp":
        per_sample += 24 * small.size  # it keeps dense copies of the matrix
    return 4 * rank * (layout.size + 8 * small.size), per_sample


def _sketch_bytes(layout: Layout, options: Options) -> int:
    pixels = min(layout.width * layout.height, method_of(options).coarse_pixels)
    return _SKETCH_BYTES_PER_PIXEL * pixels


def _excess_warning(layout: Layout, needed: int, options: Options) -> str:
    return (
        f"frames of {layout.width}x{layout.height} need about {_size(needed)}, which is more than "
        f"the {_size(options.memory)} of --memory; --scale or a shorter --write list would lower it"
    )


def _size(count: int) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
