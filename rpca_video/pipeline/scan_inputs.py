"""What a scan reads: one input, files that follow each other, or a camera."""

import glob
import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from rpca_video.errors import InputError, OptionError
from rpca_video.media.frames import Piece
from rpca_video.media.pictures.frame_names import in_natural_order
from rpca_video.media.reader import Reader, Selection
from rpca_video.media.recording import JoinedReader
from rpca_video.media.source import Source, open_source
from rpca_video.media.stacks.axes import Part
from rpca_video.media.video.camera import CameraReader
from rpca_video.media.video.pieces import within
from rpca_video.media.writers.excerpts import encode_excerpt, write_excerpt
from rpca_video.options.declared import Options
from rpca_video.pipeline.starting import Input, open_input, path_of
from rpca_video.system.folder_trees import CLIP_SUFFIXES, entries
from rpca_video.system.printable import without_secrets

_SCHEMES = ("rtsp://", "rtsps://", "http://", "https://")
_MOST_PIXELS = 300_000  # larger frames are halved for the search, though not in the clips


@dataclass(frozen=True)
class Watched:
    source: Source  # at the size of the search
    options: Options  # with its sizes
    shrink: float  # of that size over the one that the user's options speak of
    reader: Reader
    single: tuple[Input, Source] | None = None

    @property
    def camera(self) -> CameraReader | None:
        return self.reader if isinstance(self.reader, CameraReader) else None

    def pieces(self) -> list[Piece]:
        if self.single:
            return [self.single[1].piece()] if self.single[1].path else []
        return list(getattr(self.reader, "pieces", ()))

    def file_at(self, time: Fraction) -> str:
        if self.single or self.camera:
            return self.source.name
        return str(within(self.pieces(), time, None)[0].path)

    def write_clip(self, path: Path, start: Fraction, end: Fraction) -> None:
        rate, part = self.source.timing.rate, Part.chosen_in(self.options)
        if self.single and not self.pieces():  # frames in memory
            with open_source(
                self.single[0], start=start, end=end, fps=rate, part=part, allow_still=True
            ) as own:
                return encode_excerpt(path, ((own.layout, own.timing, f) for f in own.frames()))
        return write_excerpt(path, self.pieces(), start, end, rate, part)


def is_address(input: Input) -> bool:
    return isinstance(input, str) and input.lower().startswith(_SCHEMES)


def listed(inputs: Input | Sequence[str | os.PathLike[str]]) -> list[Input]:
    """In natural order, with patterns and folders of videos spelt out."""
    given = (
        list(inputs) if isinstance(inputs, list | tuple) and all(map(path_of, inputs)) else [inputs]
    )
    if not given:
        raise InputError("scan needs an input")
    if any(map(is_address, given)) or path_of(given[0]) in (None, "-"):
        if len(given) > 1:
            raise OptionError(
                "a camera or standard input cannot be scanned together with other inputs"
            )
        return given
    names = [name for each in given for name in _spelt_out(str(path_of(each)))]
    return list(in_natural_order(list(dict.fromkeys(names))))


def _spelt_out(name: str) -> list[str]:
    if Path(name).is_dir():
        held = [path for path in entries(Path(name)) if path.suffix.lower() in CLIP_SUFFIXES]
        return [str(path) for path in held if path.is_file()] or [name]
    # Windows' shells leave patterns to the program.
    return [name] if os.path.lexists(name) else glob.glob(name) or [without_secrets(name)]  # noqa: PTH207


@contextmanager
def watching(inputs: list[Input], options: Options, drafts: Path) -> Iterator[Watched]:
    first, selection = inputs[0], Selection(options.start, options.end)
    if isinstance(first, str) and is_address(first):
        with closing(CameraReader(first, drafts)) as camera:
            yield _watched(camera.name, camera, selection, options)
    elif len(inputs) > 1:
        paths = [Path(str(each)) for each in inputs]
        joined = JoinedReader(paths, options.fps, Part.chosen_in(options))
        yield _watched(f"{paths[0].name} to {paths[-1].name}", joined, selection, options)
    else:
        with open_input(first, options) as source:
            yield replace(
                _watched(source.name, source.reader, selection, options), single=(first, source)
            )


def _watched(name: str, reader: Reader, selection: Selection, options: Options) -> Watched:
    shrink, pixels = 1.0, reader.layout.width * reader.layout.height * options.scale**2
    while pixels * shrink**2 > _MOST_PIXELS and options.scale == 1 and not options.model:
        shrink /= 2
    least, most = (
        area and max(1, round(area * shrink**2)) for area in (options.min_area, options.max_area)
    )
    options = replace(options, scale=options.scale * shrink, min_area=least, max_area=most)
    return Watched(
        Source(name, reader, selection, options.scale, options.gray, 1), options, shrink, reader
    )
