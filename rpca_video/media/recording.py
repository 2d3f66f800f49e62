"""Several files as one recording."""

from collections.abc import Generator, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from rpca_video.errors import InputError
from rpca_video.media.convert import conform
from rpca_video.media.frames import Frame, Piece
from rpca_video.media.reader import Selection
from rpca_video.media.source import Source, open_source
from rpca_video.media.stacks.axes import Part


class JoinedReader:
    """The `Reader` of files that follow each other. Those that cannot be read are passed over."""

    def __init__(self, paths: Sequence[Path], fps: Fraction | None, part: Part) -> None:
        self._fps, self._part, self._counts = fps, part, dict[Path, int]()
        self.pieces: list[Piece] = []  # as far as the first pass has come
        self.warnings: list[str] = []
        self.skipped: list[Path] = []
        for path in paths:
            try:
                with self._open(path) as source:
                    if not self._counts:
                        self.layout, self.timing = source.layout, source.timing
                    self._counts[path] = source.expected_frames or 0
            except InputError as error:
                self._skip(path, error, self.warnings)
        if not self._counts:
            raise InputError(f"none of the {len(paths)} files can be read; {self.warnings[0]}")
        self.pixel_size: float | None = None
        self.is_single = False

    def expected_indices(self, selection: Selection) -> range:
        return selection.indices(sum(self._counts.values()), self.timing.rate)

    def entry_points(self, wanted: list[int]) -> list[int]:
        return []

    def frames(self, selection: Selection, warnings: list[str]) -> Generator[Frame, None, None]:
        index, ends = 0, Fraction(0)
        for path in self._counts:
            try:
                with self._open(path) as source, closing(source.frames()) as frames:
                    begins, own = ends, source.layout
                    self._note(path, begins, source)
                    if (own.width, own.height) != (self.layout.width, self.layout.height):
                        warnings.append(
                            f"{path} is {own.width}x{own.height}, and is scaled to match"
                        )
                    for frame in frames:
                        time = begins + frame.time
                        if selection.is_after(index, time):
                            return
                        if not selection.is_before(index, time):
                            pixels = (
                                frame.pixels
                                if own == self.layout
                                else conform(frame.pixels, own, self.layout)
                            )
                            yield Frame(pixels, index, time, frame.stand_in)
                        index, ends = index + 1, time + 1 / source.timing.rate
                    warnings += source.warnings
            except InputError as error:
                self._skip(path, error, warnings)

    def _open(self, path: Path) -> AbstractContextManager[Source]:
        return open_source(path, fps=self._fps, part=self._part, allow_still=True)

    def _note(self, path: Path, begins: Fraction, source: Source) -> None:
        if all(piece.path != path.absolute() for piece in self.pieces):
            self.pieces[-1:] = [
                *(replace(last, ends=begins) for last in self.pieces[-1:]),
                replace(source.piece(), begins=begins),
            ]

    def _skip(self, path: Path, error: InputError, warnings: list[str]) -> None:
        self.skipped += [path] * (path not in self.skipped)
        warnings.append(f"skipped: {error}")
