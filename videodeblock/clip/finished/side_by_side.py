"""Before and after in one picture."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from videodeblock.clip.base import BaseClip
from videodeblock.clip.finished.cropped import cropped
from videodeblock.clip.finished.mapped import FinishedClip
from videodeblock.core.frame import Frame
from videodeblock.core.layout import layout_of
from videodeblock.media.filters.conform import conform, crop_frame, pad_frame
from videodeblock.media.filters.user_graph import try_graph


class SideBySideClip(FinishedClip):
    """On the left is the decoded frame that each was made from: cut to `crop`, upright, and at the right's height."""

    def __init__(self, source: BaseClip, restored: BaseClip, crop: Sequence[int]) -> None:
        super().__init__(source)
        self._coded, self._crop, right = restored.video, crop, source.video
        left = cropped(restored, crop).video
        self._turn = try_graph("setfield=prog", replace(left, field_order=None)) if any(left.orientation) else None
        left = self._turn.video if self._turn else left
        width = round(left.width * (left.aspect or 1) * right.height / left.height / (right.aspect or 1))
        self._left = replace(right, width=max(width, 2))
        self._widths = [_whole_chroma(each, right.format) for each in (self._left.width, right.width)]
        self.video = replace(right, width=sum(self._widths))

    def frame(self, number: int) -> Frame:
        right = self.conformed(number)
        assert right.cleaning is not None
        left = crop_frame(conform(right.cleaning.decoded, self._coded), self._crop)
        left = conform(next(self._turn.run([left])) if self._turn else left, self._left)
        halves = [pad_frame(half, half.height, width) for half, width in zip((left, right), self._widths)]
        return right.with_planes([np.hstack(planes) for planes in zip(*(half.planes for half in halves))])


def _whole_chroma(width: int, pixel_format: str) -> int:
    return -(-width // 4) * 4 if width % max(layout_of(pixel_format).subsampling[1], 2) else width
