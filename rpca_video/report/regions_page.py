"""The page of `rpca-video regions`, on which shapes are drawn over the scene."""

from rpca_video.arrays import Array
from rpca_video.report.markup import Html, asset, document, fill
from rpca_video.report.thumbnails import fitted, jpeg_uri

_SIDE = 2560


def regions_page(title: str, scene: Array) -> Html:
    """`scene` is (height, width, 3) uint8 RGB, at the input's size."""
    height, width = scene.shape[:2]
    picture = jpeg_uri(fitted(scene, _SIDE))
    body = fill(asset("regions.html"), title=title, width=width, height=height, scene=picture)
    return document(title, body, asset("regions.js"))
