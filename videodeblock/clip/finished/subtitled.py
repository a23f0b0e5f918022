"""Picture subtitles, drawn into the frames."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from videodeblock.clip.base import BaseClip
from videodeblock.clip.finished.mapped import MappedClip
from videodeblock.core.frame import Frame
from videodeblock.media.output.tracks.burning import Cue


def subtitled(source: BaseClip, cues: Sequence[Cue], crop: Sequence[int]) -> BaseClip:
    """`crop` has been cut from the source. A subtitle that lay there is moved in."""
    video = source.video
    colour, times = replace(video.colour, matrix=video.shown_matrix), np.array([cue[:2] for cue in cues], float)
    whole = np.array([video.width + crop[2] + crop[3], video.height + crop[0] + crop[1]])

    def draw(frame: Frame) -> Frame:
        middle, room = float(frame.time + frame.duration / 2), (frame.width, frame.height)
        if not (showing := [cues[int(at)] for at in np.flatnonzero((times[:, 0] <= middle) & (middle < times[:, 1]))]):
            return frame
        layout, overlay = frame.layout, np.zeros((frame.height, frame.width, 4), np.float32)
        for cue in showing:
            rgb, alpha = cue.rgba[..., :3], cue.rgba[..., 3:] / np.float32(255)
            samples = np.dstack([(rgb[..., [1, 2, 0]] if layout.rgb else colour.to_ycbcr(rgb)) * alpha, alpha])
            size = np.clip(np.rint(cue.box[2:] * whole), 1, room).astype(int)
            left, top = np.clip(np.rint(cue.box[:2] * whole) - (crop[2], crop[0]), 0, room - size).astype(int)
            overlay[top : top + size[1], left : left + size[0]] = cv2.resize(
                samples, size.tolist(), None, 0, 0, cv2.INTER_AREA
            )
        planes = list(frame.planes)
        for component, plane in enumerate(planes[: layout.components]):
            own = cv2.resize(overlay, plane.shape[::-1], interpolation=cv2.INTER_AREA)
            drawn = plane * (1 - own[..., 3]) + own[..., component] * 2 ** (layout.depth - 8)
            planes[component] = np.rint(drawn).clip(0, 2**layout.depth - 1).astype(plane.dtype)
        return frame.with_planes(planes)

    return MappedClip(source, video, draw)
