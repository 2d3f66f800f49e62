"""What the pipeline hands to each output, frame by frame."""

from collections.abc import Sequence
from typing import Protocol

from rpca_video.objects.finding import ObjectFrame


class Sink(Protocol):
    """One output. It gets the frames in order, on one thread, then `close` or `abort`."""

    @property
    def warnings(self) -> Sequence[str]:
        """What the user should know about this output; complete once it is closed."""

    def add(self, split: ObjectFrame) -> None: ...

    def close(self) -> None:
        """Finish the output."""

    def abort(self) -> None:
        """Let go of open files after a failure, without raising."""
