"""Our own kernels beside onnxruntime and OpenCV, on the same work and on one thread."""

import timeit
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any
from unittest.mock import patch

import av
import cv2
import numpy as np
from benchmarks.measure import markdown_table

import rpca_video
from rpca_video.arrays import Array
from rpca_video.mask import network
from rpca_video.network import sparse
from rpca_video.scene.camera.matching.consensus import find_consensus
from rpca_video.scene.camera.matching.patches import PATCH, Pyramid, match_patches

Pair = tuple[Callable[[], Any], Callable[[], Any]]  # ours, and the library's


class _Graph:
    """The layers of a network as ONNX nodes. Its values are their names."""

    def __init__(self, weights: dict[str, sparse.Weights]) -> None:
        self._weights, self.nodes, self.constants = weights, [], {}
        self._channels: dict[str, int] = {}

    def _node(self, kind: str, inputs: list[str], **attributes: Any) -> str:
        from onnx import helper

        self.nodes.append(helper.make_node(kind, inputs, [f"v{len(self.nodes)}"], **attributes))
        return self.nodes[-1].output[0]

    def convolve(self, name: str, level: int, values: str, relu: bool = True) -> str:
        layer = self._weights[name]
        taps = layer.taps.reshape(layer.width, layer.width, *layer.taps.shape[1:])
        real = 1 + np.flatnonzero(taps.any(axis=(0, 1, 2)))[-1]  # the other outputs are padding
        taps, bias = taps[..., :real].transpose(3, 2, 0, 1), layer.bias[:real]
        self.constants |= {name: taps, f"{name}.bias": bias}
        self._channels[f"v{len(self.nodes) + relu}"] = real
        shape = {"strides": [1 + (layer.width == 2)] * 2, "pads": [int(layer.width == 3)] * 4}
        result = self._node("Conv", [values, name, f"{name}.bias"], **shape)
        return self._node("Relu", [result]) if relu else result

    def merge(self, level: int, values: str, coarser: str) -> str:
        self.constants["twice"] = np.float32([1, 1, 2, 2])
        ends = {"zero": 0, f"{coarser}.channels": self._channels[coarser], "axis": 1}
        self.constants |= {name: np.int64([end]) for name, end in ends.items()}
        values = self._node("Slice", [values, *ends])
        return self._node("Add", [values, self._node("Resize", [coarser, "", "twice"])])


def _network(frames: list[Array]) -> Pair:
    """Theirs gets the whole frame, as it cannot pass over what did not change."""
    import onnxruntime
    from onnx import TensorProto, helper, numpy_helper

    model = rpca_video.fit(np.array(frames[::2]))
    with patch.object(network, "forward", wraps=network.forward) as spy:
        model.split(frames[-1])
    layers, features = spy.call_args.args
    graph = _Graph(sparse.shipped_weights("mask"))
    names = "features", network.forward(graph, "features")
    ends = ([helper.make_tensor_value_info(name, TensorProto.FLOAT, None)] for name in names)
    constants = [numpy_helper.from_array(array, name) for name, array in graph.constants.items()]
    whole = helper.make_graph(graph.nodes, "mask", *ends, constants)
    file = helper.make_model(whole, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(file.SerializeToString(), options)
    blocks = [-(-side // 32) * 16 for side in frames[0].shape[:2]]
    dense = {"features": np.ones((1, features.shape[1], *blocks), np.float32)}
    return lambda: network.forward(layers, features), lambda: session.run(None, dense)


def _registration(frames: list[Array]) -> tuple[Pair, Pair]:
    first, second = (cv2.pyrDown(frames[index][..., 1]) for index in (0, 5))
    second = np.roll(second, (2, -3), (0, 1))
    points = cv2.goodFeaturesToTrack(first, 130, 0.001, 15)[:, 0]
    reference = Pyramid.of(first)

    def match() -> Any:
        return match_patches(reference, Pyramid.of(second), np.eye(3), np.float64(points), 130, 2)

    def track() -> Any:
        return cv2.calcOpticalFlowPyrLK(first, second, points, None, None, None, (PATCH,) * 2, 1)

    found = match()
    trust, moved = np.ones(len(found.points)), found.points + found.shifts
    return (match, track), (
        lambda: find_consensus(found, trust, first.shape, 1),
        lambda: cv2.findHomography(found.points, moved, cv2.USAC_FAST, 1.0),
    )


def against_libraries(data: Path) -> str:
    cv2.setNumThreads(1)
    with av.open(str(data / "clips/campus.avi")) as file:
        frames = [each.to_ndarray(format="rgb24") for each in islice(file.decode(video=0), 200)]
    patches, consensus = _registration(frames)
    pairs = {
        "the mask's network; onnxruntime": _network(frames),
        "matching patches; OpenCV's `calcOpticalFlowPyrLK`": patches,
        "their consensus; OpenCV's `findHomography`": consensus,
    }
    rows = []
    for name, pair in pairs.items():
        ours, theirs = (100 * min(timeit.repeat(run, number=10)) for run in pair)
        rows.append([name, f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"])
    return markdown_table(["a frame of campus.avi", "our ms", "their ms", "ratio"], rows)
