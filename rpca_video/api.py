"""The public functions for video. Each chooses a source, a schedule and who takes the results."""

from collections.abc import Generator, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from rpca_video.options.declared import resolve_options
from rpca_video.options.keywords import (
    FitKeywords,
    PathLike,
    ScanKeywords,
    SeparateKeywords,
    StreamKeywords,
    options_for,
    scan_options,
)
from rpca_video.outputs.record import Separation
from rpca_video.pipeline.model import Model, fit_longest_view
from rpca_video.pipeline.separate import run_separation
from rpca_video.pipeline.single_frames import SeparatedFrame
from rpca_video.pipeline.starting import Input
from rpca_video.pipeline.streaming import open_stream
from rpca_video.scene.model_file import read_model
from rpca_video.schedule.stints import Progress

if TYPE_CHECKING:
    from rpca_video.outputs.event_log import Scan


def separate(
    input: Input,
    output: PathLike | None = None,
    *,
    progress: Progress | None = None,
    **options: Unpack[SeparateKeywords],
) -> Separation:
    """Split a clip into background, foreground and mask, as `rpca-video separate` does.

    Args:
        input: A video, a folder of frames, a TIFF or .npy stack, or "-" for standard input.
            Or frames that can be indexed, as for `fit`.
        output: The result folder; by default `<input stem>_rpca` in the current folder.
        progress: Called with a stage's name, the steps done, and their total if it is known.
        **options: The command's options, with underscores for dashes.

    Raises:
        InputError, OutputError, OptionError: With one line that names the cause. Earlier results
            are then as they were.
    """
    folder = None if output is None else Path(output)
    return run_separation(input, folder, resolve_options(**options), progress)


def scan(
    inputs: Input | Sequence[PathLike],
    output: PathLike | None = None,
    *,
    progress: Progress | None = None,
    **options: Unpack[ScanKeywords],
) -> "Scan":
    """Find when something happens, and cut those times out, as `rpca-video scan` does.

    `inputs` is what `separate` takes, or a list of files that follow each other, or a camera's
    address. A camera is watched until `end`, or until a `KeyboardInterrupt`, which `progress` may
    raise.
    """
    from rpca_video.pipeline.scan import run_scan

    return run_scan(
        inputs, None if output is None else Path(output), *scan_options(options), progress
    )


def fit(
    source: Input, *, progress: Progress | None = None, **options: Unpack[FitKeywords]
) -> Model:
    """Fit one model on frames spread over a whole recording. No file is written.

    `source` is a path, as for `separate`; or frames that can be indexed, such as an array of shape
    (frames, height, width[, 3]) in RGB. They are read one at a time.
    """
    return fit_longest_view(source, options_for("fit", options, FitKeywords), progress)


def load_model(path: PathLike) -> Model:
    """Read what `Model.save` or `--write model` wrote. Any other file raises an `InputError`."""
    return Model(read_model(Path(path)))


def stream(
    frames: Iterable[Any],
    *,
    warm_up: int | None = None,
    track: bool = False,
    **options: Unpack[StreamKeywords],
) -> Generator[SeparatedFrame, None, None]:
    """Split the frames of a camera or of any other iterable: one result for each, in order.

    Args:
        frames: Arrays of one shape, (height, width[, 3]) in RGB, and one type. There may be no end.
        warm_up: The number of frames that are held back for the first fit: 100, or fewer if they
            would exceed `memory`. Each later frame is answered before the next is read.
        track: Whether each result has `objects`, with the numbers of their tracks.
        **options: A saved `model` is used from the first frame on, and is never refitted.

    Closing the generator ends its thread.
    """
    return open_stream(frames, options_for("stream", options, StreamKeywords), warm_up, track)
