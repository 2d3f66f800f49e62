"""`rpca-video regions`: the scene, without a fit, on a page to draw on."""

from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from rpca_video.errors import OutputError
from rpca_video.media.convert import to_display
from rpca_video.media.failures import writing
from rpca_video.options.declared import Options
from rpca_video.pipeline.starting import open_input, stem_of
from rpca_video.report.regions_page import regions_page

_FRAMES, _STRIDE = 7, 10  # the median of these has few of the objects
_OWN = b'name="generator" content="rpca-video'


def write_regions_page(input: str, output: Path | None, options: Options) -> Path:
    output = output or Path(f"{stem_of(input)}_regions.html")
    with writing(output):
        if output.exists() and not options.overwrite:
            with output.open("rb") as file:
                if _OWN not in file.read(1024):
                    raise OutputError(f"{output} exists; use --overwrite, or another name with -o")
        if output.exists() and Path(input).exists() and output.samefile(input):
            raise OutputError(f"the output {output} is the input; choose another with -o")
    with (
        open_input(input, replace(options, scale=1), allow_still=True) as source,
        closing(source.frames()) as frames,
    ):
        stride = min(_STRIDE, (source.expected_frames or 0) // _FRAMES + 1)
        pictures = [
            to_display(source.layout, f.pixels) for f in islice(frames, 0, _FRAMES * stride, stride)
        ]
    page = regions_page(Path(input).name, np.sort(pictures, axis=0)[len(pictures) // 2])
    with writing(output):
        output.write_bytes(page.encode())
    return output
