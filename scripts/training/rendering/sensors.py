"""From the light of a scene to the numbers in a file."""

from dataclasses import dataclass

import av
import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import ColourTags, Layout
from training.rendering.chance import Chance, blurred
from training.rendering.scenery import SIDE


@dataclass(frozen=True)
class Recording:
    """`ideal` is what `stored` would be without noise or codec. Both are (frames, entries)."""

    layout: Layout
    stored: Array
    ideal: Array
    gain: float = 1
    offset: float = 0

    def values(self, video: Array) -> Array:
        """Other video, as this sensor would store it without noise."""
        return _flat(video) * self.gain + self.offset


def camera(chance: Chance, video: Array, most_noise: float, codecs: float = 1) -> Recording:
    """Eight bits, often through a codec. `codecs` scales the odds of that."""
    ideal = _flat(video)
    grey, pixels = video.shape[1] == 1, SIDE * SIDE
    offset = np.where(np.arange(ideal.shape[1]) < pixels, np.float32(0), np.float32(128))
    noise = chance.normal(*ideal.shape) * np.float32(chance.scale(0.4, most_noise))
    if chance.happens(0.35):  # demosaicing, denoising and scaling spread it
        tall, sigma = noise.reshape(-1, SIDE), chance.between(0.5, 1.3)
        noise = (blurred(tall, sigma) * (2.5 * sigma)).reshape(noise.shape)
    if chance.happens(0.3):
        noise[:, :pixels] *= np.sqrt(ideal[:, :pixels].clip(0) / 100 + 0.05)
    noise[:, pixels:] *= chance.scale(0.2, 1.2)
    noise *= chance.pick({1: 17, 0.3: 2, 0: 1})  # some cameras remove it
    stored = (ideal + noise + (offset + 0.5)).clip(0, 255).astype(np.uint8)
    stored = chance.pick({_raw: 4, _video_codec: 4.5 * codecs, _jpeg: 2 * codecs})(chance, stored)
    layout = Layout(
        SIDE, SIDE, "gray" if grey else "yuv", stored.dtype, chroma_step=(2, 2),
        tags=ColourTags(full_range=True),
    )  # fmt: skip
    return Recording(layout, stored, (ideal + offset).clip(0, 255), 1, offset)


def deep_camera(chance: Chance, video: Array, noise: float) -> Recording:
    """Raw counts on a pedestal, as from a thermal or a scientific camera. `noise` is in levels."""
    gain = chance.scale(1.5, 40) / noise
    gain, offset = min(gain, 150), chance.scale(20, 20_000)
    ideal = _flat(video) * gain + offset
    grain = chance.normal(len(video), SIDE, SIDE)
    if chance.happens(0.4):  # whole rows or columns are read out together
        grain = grain + chance.between(0, 0.6) * (
            grain[:, :1] if chance.sign() > 0 else grain[..., :1]
        )
    return _deep(ideal + gain * noise * grain.reshape(ideal.shape), ideal, gain, offset)


def photon_counter(chance: Chance, video: Array, photons: float) -> Recording:
    """`photons` is the number that one level of light yields."""
    mean, gain = _flat(video).clip(0.01) * photons, chance.scale(3, 500)
    gain = min(gain, 30_000 / float(mean.max()))
    counts = chance.numbers.poisson(mean).astype(np.float32)
    if chance.happens(0.5):  # a multiplier gives each photon a random size
        spread = chance.between(0.1, 0.9) / np.sqrt(counts.clip(1))
        counts *= np.exp(spread * chance.normal(*counts.shape) - spread**2 / 2)
    if chance.happens(0.3):  # a scanner's amplifier carries it on into the next pixel
        counts += chance.between(0.1, 0.4) * (np.roll(counts, 1, axis=1) - counts)
    counts += chance.pick({0: 1, chance.scale(0.05, 1.5): 1.4}) * chance.normal(*counts.shape)
    offset = gain * chance.scale(0.5, 20) * chance.happens(0.5)
    top = max(8.0, float(mean.max()) * chance.between(0.8, 3))
    noisy = counts.clip(max=top) * gain + offset
    return _deep(noisy, mean * gain + offset, photons * gain, offset)


def _deep(noisy: Array, ideal: Array, gain: float, offset: float) -> Recording:
    stored = (noisy + 0.5).clip(0, 65535).astype(np.uint16)
    return Recording(Layout(SIDE, SIDE, "gray", stored.dtype), stored, ideal, gain, offset)


def _flat(video: Array) -> Array:
    """(frames, entries), with chroma at half size."""
    luma = video[:, 0].reshape(len(video), -1)
    if video.shape[1] == 1:
        return luma
    tall = video[:, 1:].reshape(-1, SIDE)
    chroma = cv2.resize(tall, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return np.hstack([luma, chroma.reshape(len(video), -1)])


def _raw(_chance: Chance, stored: Array) -> Array:
    return stored


def _jpeg(chance: Chance, stored: Array) -> Array:
    quality, result = chance.whole(40, 95), np.empty_like(stored)
    for source, target in zip(stored, result, strict=True):
        planes = [
            (np.s_[: SIDE * SIDE], SIDE, quality),
            (np.s_[SIDE * SIDE :], SIDE // 2, quality - 20),
        ]
        for part, width, level in planes[: 1 + (len(source) > SIDE * SIDE)]:
            plane = source[part].reshape(-1, width)
            file = cv2.imencode(".jpg", plane, [cv2.IMWRITE_JPEG_QUALITY, level])[1]
            target[part] = cv2.imdecode(file, cv2.IMREAD_GRAYSCALE).ravel()
    return result


def _video_codec(chance: Chance, stored: Array) -> Array:
    modern = chance.happens(0.8)
    encoder = av.CodecContext.create("libx264" if modern else "mpeg4", "w")
    encoder.width = encoder.height = SIDE
    encoder.pix_fmt, encoder.framerate, encoder.thread_count = "yuv420p", 25, 1
    encoder.gop_size = chance.pick({6: 1, 12: 1, 250: 2})
    if modern:
        encoder.options = {"qp": str(chance.whole(17, 36)), "preset": "superfast"}
    else:
        encoder.qmin = encoder.qmax = chance.whole(2, 8)
    decoder = av.CodecContext.create("h264" if modern else "mpeg4", "r")
    decoder.thread_count = 1
    whole = np.full((len(stored), SIDE * 3 // 2, SIDE), 128, np.uint8)
    whole.reshape(len(stored), -1)[:, : stored.shape[1]] = stored
    frames = [av.VideoFrame.from_ndarray(each, "yuv420p") for each in whole]
    packets = [packet for frame in (*frames, None) for packet in encoder.encode(frame)]
    decoded = [frame for packet in (*packets, None) for frame in decoder.decode(packet)]
    return np.stack([frame.to_ndarray().ravel()[: stored.shape[1]] for frame in decoded])
