"""The sink behind `--write model`."""

from collections.abc import Mapping
from typing import Any

from rpca_video.media.failures import writing
from rpca_video.outputs.sink import Setting, Sink
from rpca_video.scene.model_file import write_model
from rpca_video.schedule.history import History


class ModelSink(Sink):
    def __init__(self, name: str, setting: Setting) -> None:
        self._path = setting.folder / "model.npz"
        with writing(self._path):
            self._path.touch()

    def conclude(self, history: History, record: Mapping[str, Any], command: str) -> None:
        assert history.model
        write_model(self._path, history.model)
