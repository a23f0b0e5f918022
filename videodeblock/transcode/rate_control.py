"""Chooses the encoder's quality: by each scene's quantizers, or to fit a size."""

import math
import pickle
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from statistics import median

from videodeblock.core.frame import Frame
from videodeblock.media.output.encoding.codecs import Encoding
from videodeblock.media.output.encoding.encoder import Encoder, VideoPacket
from videodeblock.media.output.encoding.quality import CRF_RANGES

_SCENE_FRAMES = 12  # over which a scene's level is judged
_NEW_SCENE = 2.0  # in CRF; each change costs a key frame
_MOST_PASSES = 7
_CRF_PER_HALVING = {"h264": 6.0, "hevc": 6.0, "av1": 12.0}


def encode_evenly(frames: Iterable[Frame], encoding: Encoding, threads: int) -> Iterator[VideoPacket]:
    encoder = Encoder(encoding, threads)
    for frame in chain(frames, [None]):
        yield from encoder.encode(frame)


def encode_by_scene(
    frames: Iterable[Frame], encoding: Encoding, threads: int, level_of: Callable[[Frame], float]
) -> Iterator[VideoPacket]:
    """Starts a new encoder where the frames call for another level."""
    encoder, level, waiting, since = None, math.inf, deque[tuple[Frame, float]](), _SCENE_FRAMES
    for frame in chain(frames, [None]):
        waiting += [] if frame is None else [(replace(frame, quantization=None), level_of(frame))]
        while len(waiting) > (0 if frame is None else _SCENE_FRAMES - 1):
            ahead, (head, own) = median(each for _, each in waiting), waiting.popleft()
            is_new = abs(ahead - level) >= _NEW_SCENE and abs(own - ahead) < abs(own - level)
            if encoder is None or (is_new and since >= _SCENE_FRAMES and 2 * len(waiting) >= _SCENE_FRAMES):
                yield from encoder.encode(None) if encoder else ()
                encoder, level, since = Encoder(encoding.at_level(ahead), threads), ahead, 0
            yield from encoder.encode(head)
            since += 1
    yield from encoder.encode(None) if encoder else ()


def encode_to_size(
    frames: Iterable[Frame], encoding: Encoding, threads: int, budget: range, level: float, folder: Path | None
) -> list[VideoPacket]:
    """An encoding whose bytes are in this range, or else the nearest below it, or the smallest there is.

    The frames wait in a file in `folder`."""
    least, most = max(CRF_RANGES[encoding.codec][0], 1), CRF_RANGES[encoding.codec][1]  # 0 is another profile
    sizes, limit = dict[float, int](), budget.stop - 1
    best: list[VideoPacket] = []
    with tempfile.TemporaryFile(dir=folder) as spool:

        def spooled() -> Iterator[Frame]:
            for frame in frames:
                pickle.dump(replace(frame, quantization=None), spool, pickle.HIGHEST_PROTOCOL)
                yield replace(frame, source=None)

        def replayed() -> Iterator[Frame]:
            end, _ = spool.seek(0, 2), spool.seek(0)
            while spool.tell() < end:
                yield pickle.load(spool)

        while (level := round(min(max(level, least), most), None if encoding.codec == "av1" else 2)) not in sizes:
            packets = list(encode_evenly(replayed() if sizes else spooled(), encoding.at_level(level), threads))
            size = sum(len(packet.data) for packet in packets)
            if all(
                (size <= limit, -abs(size - limit)) > (other <= limit, -abs(other - limit)) for other in sizes.values()
            ):
                best = packets
            sizes[level], fits = size, size <= limit or any(other <= limit for other in sizes.values())
            if size in budget or (fits and len(sizes) >= _MOST_PASSES):
                break
            level = _next_level(sizes, (budget.start + limit) / 2, encoding.codec)
    return best


def _next_level(sizes: dict[float, int], aim: float, codec: str) -> float:
    """The logarithm of the size falls about linearly with the CRF."""
    above = max((level for level, size in sizes.items() if size > aim), default=None)
    below = min((level for level, size in sizes.items() if size <= aim), default=None)
    if above is not None and below is not None:
        return above + (below - above) * math.log(sizes[above] / aim) / math.log(sizes[above] / sizes[below])
    nearest = min(sizes) if above is None else above
    move = _CRF_PER_HALVING[codec] * math.log2(sizes[nearest] / max(aim, 1)) * 1.3 ** (len(sizes) - 1)
    return nearest + math.copysign(max(abs(move), 1 if codec == "av1" else 0.05), move)
