"""ScanImage's files. Pages run through the channels, then a slice's frames, slices, and volumes.

tifffile takes every file for one volume, and knows the settings only of ScanImage 2016 and later.
"""

import math
import re
from contextlib import suppress
from dataclasses import replace

from tifffile import read_scanimage_metadata

from rpca_video.media.stacks.units import interval_at_rate, interval_of
from rpca_video.media.tiff.pages import Pages
from rpca_video.media.tiff.series import Series, places_in_order

# The names of each setting: since ScanImage 5.1, in 4 and 5.0, and in 3.
_CHANNELS = ("hChannels.channelSave", "channelsSave")
_SLICES = ("hStackManager.actualNumSlices", "hStackManager.numSlices", "stackNumSlices",
           "acq.numberOfZSlices")  # fmt: skip
_FRAMES_PER_SLICE = ("hStackManager.framesPerSlice", "acqNumFrames", "acq.numberOfFrames")
_AVERAGED = ("hScan2D.logAverageFactor", "acqNumAveragedFrames", "acq.numAvgFramesSave")
_FRAME_RATE = ("hRoiManager.scanFrameRate", "scanFrameRate", "acq.frameRate")
_FRAME_PERIOD = ("hRoiManager.scanFramePeriod", "scanFramePeriod")
_FAST_STACK = ("hFastZ.enable", "fastZEnable")
_HAS_FLYBACK = ("hFastZ.discardFlybackFrames", "fastZDiscardFlybackFrames")
_FLYBACK = ("hFastZ.numDiscardFlybackFrames", "fastZNumDiscardFrames")
_FRAME_NUMBER = ("frameNumberAcquisition", "frameNumbers", "Frame Number")

_SETTING = re.compile(
    r"^\s*(?:scanimage\.)?(?:SI\d?\.|state\.)?([\w. ]+?)\s*=[ \t]*(.*)$", re.MULTILINE
)
_NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?|inf")


class _Settings:
    def __init__(self, pages: Pages) -> None:
        text = f"{pages.first.software}\n{pages.first.description}".replace("\r", "\n")
        with suppress(ValueError):
            in_header = read_scanimage_metadata(pages.tiff.filehandle)[0]
            text += "".join(f"\n{key} = {value}" for key, value in in_header.items())
        self._values: dict[str, str] = dict(_SETTING.findall(text))

    def numbers(self, *names: str) -> list[float]:
        text = next((self._values[name] for name in names if name in self._values), "").lower()
        return list(map(float, _NUMBER.findall(text.replace("true", "1").replace("false", "0"))))

    def count(self, *names: str, default: int = 1) -> int:
        return next((int(number) for number in self.numbers(*names) if number < math.inf), default)


def scanimage_series(pages: Pages) -> list[Series]:
    first = pages.first
    if not (first.is_scanimage or "SI." in first.description or pages.tiff.is_bigtiff):
        return []
    settings = _Settings(pages)
    channels = [int(number) for number in settings.numbers(*_CHANNELS)]
    channels += [n for n in range(1, 5) if settings.count(f"acq.savingChannel{n}", default=0)]
    if not channels or first.is_imagej or first.is_ome:  # those have rearranged the pages
        return []
    averaged = max(1, settings.count(*_AVERAGED))
    slices, repeats, flyback = _volume(settings)
    mixed = (
        f"each page is the mean of {averaged} frames, which do not fit evenly into a slice and the "
        "flyback, so the pages mix them; all are read as frames",
    ) * bool(flyback % averaged)
    slices, repeats, flyback = (
        (1, 1, 0) if mixed else (slices, max(1, repeats // averaged), flyback // averaged)
    )
    scanned = slices * repeats + flyback
    # A recording is split after so many frames, so a later file can begin within a volume.
    lead = max(0, settings.count(*_FRAME_NUMBER) - 1) // averaged % scanned * len(channels)
    volumes = -(-(lead + len(pages)) // (scanned * len(channels)))
    places = places_in_order((volumes, scanned, len(channels)), range(len(pages)), lead)
    places = places[:, : slices * repeats].reshape(volumes, slices, repeats, len(channels), 2)
    places = places.swapaxes(1, 2).reshape(volumes * repeats, slices, len(channels), 2)
    period = interval_at_rate(next(iter(settings.numbers(*_FRAME_RATE)), None))
    period = period or interval_of(next(iter(settings.numbers(*_FRAME_PERIOD)), None))
    interval = period and period * averaged * scanned / repeats if volumes > 1 else period
    if slices > 1 and (rate := settings.numbers("hRoiManager.scanVolumeRate")) and volumes > 1:
        interval = interval_at_rate(rate[0] * repeats) or interval
    names = tuple(f"input {channel}" for channel in channels)
    series = Series(
        "TZC", places, [pages.path], interval, "", names, may_be_rgb=False, is_open_ended=True
    )
    return [replace(series, warnings=mixed)]


def _volume(settings: _Settings) -> tuple[int, int, int]:
    """Slices, scanned frames of each, and the frames that are taken while the focus flies back."""
    slices = settings.count(*_SLICES)
    if not settings.count("hStackManager.enable"):  # the count stays when it is off
        return 1, 1, 0
    repeats = max(1, settings.count(*_FRAMES_PER_SLICE))
    with_flyback = settings.count("hStackManager.numFramesPerVolumeWithFlyback", default=0)
    without = settings.count("hStackManager.numFramesPerVolume", default=slices * repeats)
    if with_flyback > without:
        return max(1, slices), repeats, with_flyback - without
    if slices < 2:
        return 1, 1, 0
    if not with_flyback and settings.count(*_FAST_STACK, default=0):
        has_flyback = settings.count(*_HAS_FLYBACK)
        return slices, 1, max(0, settings.count(*_FLYBACK, default=0)) if has_flyback else 0
    return slices, repeats, 0
