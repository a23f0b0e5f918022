"""Encoders that choose their own quality: by each scene's quantizers, or to fit a size. None ends their chunk."""

import math
import pickle
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from statistics import median
from typing import IO

from videodeblock.core.frame import Frame
from videodeblock.media.output.encoding.codecs import Encoding
from videodeblock.media.output.encoding.encoder import Encoder, VideoPacket
from videodeblock.media.output.encoding.quality import CRF_RANGES

_SCENE_FRAMES = 12  # over which a scene's level is judged
_NEW_SCENE = 2.0  # in CRF; each change costs a key frame
_MOST_PASSES = 7
_CRF_PER_HALVING = {"h264": 6.0, "hevc": 6.0, "av1": 12.0}


class SceneEncoder:
    """Starts a new encoder where the frames call for another level."""

    def __init__(self, encoding: Encoding, threads: int, level_of: Callable[[Frame], float]) -> None:
        self._encoding, self._threads, self._level_of = encoding, threads, level_of
        self._waiting, self._level, self._since = deque[tuple[Frame, float]](), math.inf, 0
        self._encoder: Encoder | None = None

    def encode(self, frame: Frame | None) -> Iterator[VideoPacket]:
        waiting = self._waiting
        waiting += [(_bare(frame), self._level_of(frame))] if frame else []
        while len(waiting) > (_SCENE_FRAMES - 1 if frame else 0):
            ahead, (head, own) = median(each for _, each in waiting), waiting.popleft()
            is_new = abs(ahead - self._level) >= _NEW_SCENE and abs(own - ahead) < abs(own - self._level)
            if not self._encoder or (is_new and self._since >= _SCENE_FRAMES and 2 * len(waiting) >= _SCENE_FRAMES):
                yield from self._encoder.encode(None) if self._encoder else ()
                self._encoder, self._level, self._since = (
                    Encoder(self._encoding.at_level(ahead), self._threads),
                    ahead,
                    0,
                )
            yield from self._encoder.encode(head)
            self._since += 1
        yield from self._encoder.encode(None) if self._encoder and not frame else ()


class SizedEncoder:
    """Gives an encoding whose bytes are within `budget`, or else the nearest below it, or the smallest there is.

    The frames wait in `spool` for the later passes.
    """

    def __init__(
        self, encoding: Encoding, threads: int, level_of: Callable[[Frame], float], budget: range, spool: IO[bytes]
    ) -> None:
        self._encoding, self._threads, self._level_of = encoding, threads, level_of
        self._budget, self._spool, self._packets = budget, spool, list[VideoPacket]()
        self._encoder: Encoder | None = None

    def encode(self, frame: Frame | None) -> list[VideoPacket]:
        if frame is None:
            return self._best()
        if self._encoder is None:
            self._level = self._allowed(self._level_of(frame))
            self._encoder = Encoder(self._encoding.at_level(self._level), self._threads)
        pickle.dump(_bare(frame), self._spool, pickle.HIGHEST_PROTOCOL)
        self._packets += self._encoder.encode(replace(frame, source=None))
        return []

    def _best(self) -> list[VideoPacket]:
        assert self._encoder is not None
        level, limit, sizes = self._level, self._budget.stop - 1, dict[float, int]()
        best = packets = [*self._packets, *self._encoder.encode(None)]
        self._encoder, self._packets = None, []
        while True:
            size = sizes[level] = sum(len(packet.data) for packet in packets)
            if size == max(sizes.values(), key=lambda each: (each <= limit, -abs(each - limit))):
                best = packets
            if size in self._budget or (min(sizes.values()) <= limit and len(sizes) >= _MOST_PASSES):
                return best
            level = self._allowed(_next_level(sizes, (self._budget.start + limit) / 2, self._encoding.codec))
            if level in sizes:
                return best
            packets = self._again(level)

    def _again(self, level: float) -> list[VideoPacket]:
        encoder, end, _ = (
            Encoder(self._encoding.at_level(level), self._threads),
            self._spool.tell(),
            self._spool.seek(0),
        )
        frames = iter(lambda: pickle.load(self._spool) if self._spool.tell() < end else None, None)
        return [packet for frame in chain(frames, [None]) for packet in encoder.encode(frame)]

    def _allowed(self, level: float) -> float:
        least, most = CRF_RANGES[codec := self._encoding.codec]
        return round(min(max(level, least, 1), most), None if codec == "av1" else 2)  # 0 is another profile


def _bare(frame: Frame) -> Frame:
    """Without what takes memory and is of no use to an encoder."""
    return replace(frame, quantization=None, cleaning=None, dropped=())


def _next_level(sizes: dict[float, int], aim: float, codec: str) -> float:
    """The logarithm of the size falls about linearly with the CRF."""
    above = max((level for level, size in sizes.items() if size > aim), default=None)
    below = min((level for level, size in sizes.items() if size <= aim), default=None)
    if above is not None and below is not None:
        return above + (below - above) * math.log(sizes[above] / aim) / math.log(sizes[above] / sizes[below])
    nearest = min(sizes) if above is None else above
    move = _CRF_PER_HALVING[codec] * math.log2(sizes[nearest] / max(aim, 1)) * 1.3 ** (len(sizes) - 1)
    return nearest + math.copysign(max(abs(move), 1 if codec == "av1" else 0.05), move)
