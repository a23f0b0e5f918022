"""Reads what the decoder attaches to its frames."""

from typing import Any

import av
import numpy as np
from av.sidedata.sidedata import SideDataContainer

from videodeblock.bitstream.exported import Macroblocks

EXPORT_OPTIONS = {"export_side_data": "mvs+venc_params"}


def side_data_of(picture: av.VideoFrame) -> dict[str, Any]:
    """By name. `picture.side_data` would tie the frame in a cycle, and its pixels would linger."""
    return {kind.name: data for kind, data in SideDataContainer(picture).items()}  # type: ignore[call-arg]


def macroblocks_of(picture: av.VideoFrame, picture_type: str) -> Macroblocks | None:
    side_data = side_data_of(picture)
    parameters = side_data.get("VIDEO_ENC_PARAMS")
    if parameters is None or not parameters.nb_blocks:
        return None
    # Each entry is x, y, width, height and a difference from the frame's quantizer.
    strides = parameters.block_size, 4
    entries = np.ndarray((parameters.nb_blocks, 5), np.int32, parameters, parameters.blocks_offset, strides)
    rows, columns = entries[:, 1] // 16, entries[:, 0] // 16
    quantizers = np.full((rows.max() + 1, columns.max() + 1), parameters.qp, np.int32)
    quantizers[rows, columns] += entries[:, 4]

    intra = np.full(quantizers.shape, picture_type == "I")
    if picture_type != "I" and "MOTION_VECTORS" in side_data:  # a macroblock with no vector is intra
        vectors = side_data["MOTION_VECTORS"].to_ndarray()
        intra[:] = True
        moved = [(vectors[axis] // 16).clip(0, size - 1) for axis, size in zip(("dst_y", "dst_x"), intra.shape)]
        intra[moved[0], moved[1]] = False
    return Macroblocks(quantizers, intra, tuple(ac for ac, _ in parameters.delta_qp))
