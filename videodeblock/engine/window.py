"""What a method sees: the frames around the one in hand, with their motion and constraint sets."""

from collections.abc import Iterable, Mapping

import numpy as np

from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.engine.alignment import Alignment
from videodeblock.engine.picture import Picture
from videodeblock.motion.block_matcher import BlockMatcher
from videodeblock.motion.estimator import Estimator

DEFAULT_ESTIMATOR = BlockMatcher()


class Window:
    """The frame in hand, and those of its neighbours that exist, are within reach and have its geometry."""

    def __init__(self, pictures: Mapping[int, Picture]) -> None:
        self.picture = pictures[0]
        """The frame in hand."""
        self.pictures = {offset: other for offset, other in pictures.items() if other.geometry == self.picture.geometry}
        """By distance in frames; the past is negative."""
        self._alignments: dict[tuple[int, int, bool], Alignment] = {}

    @classmethod
    def of(cls, frames: Iterable[Frame], centre: int) -> "Window":
        """From consecutive frames, of which the one at position `centre` is in hand."""
        pictures = {position - centre: Picture(frame) for position, frame in enumerate(frames)}
        if 0 not in pictures:
            raise UsageError(f"there is no frame at position {centre}")
        return cls(pictures)

    @property
    def frame(self) -> Frame:
        return self.picture.frame

    def offsets(self, past: int, future: int) -> list[int]:
        """The neighbours within this reach, in display order."""
        return sorted(offset for offset in self.pictures if offset and -past <= offset <= future)

    def align(self, offset: int, estimator: Estimator = DEFAULT_ESTIMATOR, *, crossed: bool = False) -> Alignment:
        """A neighbour with its motion, computed once. `crossed` matches each field with the opposite one."""
        if offset not in self.pictures:
            raise UsageError(f"frame {offset:+} is not in the window; `offsets` lists those that are")
        key = offset, id(estimator), crossed
        if key not in self._alignments:
            self._alignments[key] = Alignment(self.picture, self.pictures[offset], estimator, crossed)
        return self._alignments[key]

    def around(self, offset: int) -> "Window":
        """The same frames, with a neighbour in hand."""
        return self if offset == 0 else Window({other - offset: picture for other, picture in self.pictures.items()})

    def trust(self, past: int = 1, future: int = 1) -> np.ndarray:
        """For each luma block, the better confidence of the nearest aligned frame on either side."""
        if not self._alignments:  # the method read its neighbours without aligning them
            for offset in self.offsets(min(past, 1), min(future, 1)):
                self.align(offset)
        trust = np.zeros(self.picture.sets[0].modes.shape, np.float32)
        for side in (-1, 1):
            keys = [key for key in self._alignments if key[0] * side > 0]
            if keys:
                nearest = min(keys, key=lambda key: (abs(key[0]), key[2]))
                np.maximum(trust, self._alignments[nearest].confidence, out=trust)
        return trust
