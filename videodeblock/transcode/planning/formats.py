"""The codec and the pixel format, where the user names none."""

from collections.abc import Sequence

import cv2
import numpy as np

from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished.finishing import Finishing
from videodeblock.core.frame import Frame, working_planes
from videodeblock.core.layout import layout_of
from videodeblock.media.video_format import VideoFormat
from videodeblock.transcode.request import Request

_KEEPS_ALPHA = {"matroska": "ffv1", "mov": "prores"}
_VISIBLE_CHROMA_ERROR = 60  # in the worst hundredth of the blocks. Filmed pictures seldom reach 30.


def choose_codec(clip: FileClip, request: Request, runs: Sequence[Sequence[Frame]], finishing: Finishing) -> str:
    container, codec = request.container_and_codec
    if request.options["codec"] or codec != "hevc":
        return codec
    is_free = not (request.has_own_quality or request.size or request.options["pix_fmt"] or request.encoder_options)
    if is_free and container in _KEEPS_ALPHA and any(_is_transparent(frame) for run in runs for frame in run):
        return _KEEPS_ALPHA[container]
    return "h264" if finishing.chain(clip, clip, 0).video.field_order else codec  # which can flag fields


def choose_format(codec: str, video: VideoFormat, runs: Sequence[Sequence[Frame]]) -> str | None:
    """Ten bits keep gradients smooth, and code better too. None keeps the source's."""
    if codec not in ("hevc", "av1"):
        return None
    layout = layout_of(video.format)
    has_full_chroma = codec == "hevc" and layout.components == 3 and layout.subsampling == (1, 1)
    return "yuv444p10le" if has_full_chroma and any(_needs_full_chroma(run[-1]) for run in runs) else "yuv420p10le"


def _is_transparent(frame: Frame) -> bool:
    return frame.layout.alpha and int(frame.planes[-1].min()) < 0.98 * 2**frame.layout.depth


def _needs_full_chroma(frame: Frame) -> bool:
    errors = []
    for plane in (np.asarray(each, np.float32) for each in working_planes(frame)[1:] if min(each.shape) >= 8):
        halved = cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        error = np.square(plane - cv2.resize(halved, plane.shape[::-1], interpolation=cv2.INTER_CUBIC))
        errors.append(np.percentile(cv2.resize(error, None, fx=1 / 8, fy=1 / 8, interpolation=cv2.INTER_AREA), 99))
    return bool(max(errors, default=0) > _VISIBLE_CHROMA_ERROR)
