"""Make more labelled cases, by pasting labelled objects onto difficult backgrounds.

Usage: python scripts/paste_objects.py DATA OUT

DATA holds labelled/ (CDnet's highway and busStation) and clips/ (see docs/masks.md). Each case
becomes OUT/<name>/ with input/, groundtruth/ and temporalROI.txt. The pasted objects keep the
labels that CDnet's authors gave them.
"""

import argparse
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.convert import to_display
from rpca_video.media.source import open_source

SIZE = (320, 240)
FRAMES = 400
OBJECT, UNKNOWN = 255, 170
Case = Iterator[tuple[Array, Array]]  # frames with their labels


def read(path: Path, first: int, last: int, step: int = 1) -> list[Array]:
    with open_source(path, start=first, end=last) as source:
        frames = islice(source.frames(), 0, None, step)
        return [cv2.resize(to_display(source.layout, frame.pixels), SIZE) for frame in frames]


def labelled(folder: Path, first: int, step: int) -> Case:
    frames = read(folder, first, first + step * (FRAMES - 1), step)
    for index, frame in enumerate(frames):
        labels = cv2.imread(str(folder / f"groundtruth/gt{first + step * index:06}.png"), 0)
        yield frame, cv2.resize(labels, SIZE, interpolation=cv2.INTER_NEAREST)


def to_and_fro(frames: list[Array]) -> list[Array]:
    return ((frames + frames[-2:0:-1]) * FRAMES)[:FRAMES]


def pasted(hosts: list[Array], donor: Case) -> Case:
    for host, (frame, labels) in zip(hosts, donor, strict=False):
        inside = (labels == OBJECT).astype(np.uint8)
        alpha = cv2.GaussianBlur(cv2.dilate(inside, None).astype(np.float32), (3, 3), 0)[..., None]
        rim = cv2.dilate(inside, np.ones((5, 5))) > inside
        yield host + alpha * (frame - host.astype(np.float32)), np.where(rim, UNKNOWN, inside * 255)


def with_own_objects_unknown(hosts: list[Array], case: Case) -> Case:
    """The host's own cars have no labels, so all that stands out from its road is left unscored."""
    road = np.median(hosts[::10], axis=0) + 1
    for host, (frame, labels) in zip(hosts, case, strict=True):
        differs = np.abs(host - road * np.median(host / road)).max(axis=2) > 25
        near = cv2.dilate(cv2.medianBlur(differs.astype(np.uint8), 5), np.ones((31, 31))) > 0
        yield frame, np.where(near & (labels == 0), UNKNOWN, labels)


def gusty(frames: list[Array]) -> list[Array]:
    """A close view of the tree, which mostly crawls through its motion and at times races."""
    speed = np.where(np.arange(FRAMES) % 130 > 100, 3, 0.15)
    close = [cv2.resize(frame[40:200, 60:270], SIZE) for frame in frames]
    return [close[int(position) % len(close)] for position in np.cumsum(speed)]


def clouded(case: Case) -> Case:
    """Soft shadows drift across and take up to half of the light."""
    field = np.random.default_rng(0).normal(size=(3, 14)).astype(np.float32)
    sky = cv2.resize(field, (SIZE[0] + 3 * FRAMES, SIZE[1]), interpolation=cv2.INTER_CUBIC)
    for index, (frame, labels) in enumerate(case):
        cover = sky[:, 3 * index : 3 * index + SIZE[0], None]
        yield frame * (0.75 + 0.25 * np.tanh(2 * cover)), labels


def darkened(case: Case) -> Case:
    random = np.random.default_rng(0)
    for frame, labels in case:
        dull = 0.5 * frame + 0.5 * frame.mean(axis=2, keepdims=True)
        yield 0.3 * dull + 10 + random.normal(0, 2, frame.shape), labels


def cases(data: Path) -> Iterator[tuple[str, Case]]:
    highway, station, clips = (
        data / "labelled/highway",
        data / "labelled/busStation",
        data / "clips",
    )
    trees = read(clips / "waving_trees.mp4", 1, 240)
    stairs = read(clips / "escalator.avi", 150, 198)
    road = read(clips / "exposure_change.mp4", 1, 377)
    yield "trees", pasted(to_and_fro(trees), labelled(highway, 500, 2))
    yield "gusts", pasted(gusty(trees), labelled(highway, 900, 2))
    yield "escalator", pasted(to_and_fro(stairs), labelled(station, 400, 2))
    yield "exposure", with_own_objects_unknown(road, pasted(road, labelled(highway, 500, 2)))
    yield "clouds", clouded(labelled(highway, 470, 3))
    yield "dark", darkened(labelled(highway, 470, 3))


def save(case: Case, folder: Path) -> None:
    for name in ("input", "groundtruth"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for number, (frame, labels) in enumerate(case, 1):
        picture = np.clip(np.rint(frame), 0, 255).astype(np.uint8)[..., ::-1]
        cv2.imwrite(str(folder / f"input/in{number:06}.jpg"), picture)
        cv2.imwrite(str(folder / f"groundtruth/gt{number:06}.png"), labels.astype(np.uint8))
    (folder / "temporalROI.txt").write_text(f"1 {number}\n", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    for name, case in cases(arguments.data):
        save(case, arguments.out / name)
        print(f"wrote {arguments.out / name}")


if __name__ == "__main__":
    main()
