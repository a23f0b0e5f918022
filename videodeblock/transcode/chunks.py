"""Chunks: the one list of them, which follows from the index alone, and how each is encoded."""

import operator
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import mode
from typing import IO, NamedTuple

from videodeblock.clip.base import BaseClip
from videodeblock.core.frame import Frame
from videodeblock.media.input.index import Index
from videodeblock.media.output.encoding.codecs import RAW
from videodeblock.media.output.encoding.encoder import Encoder, RawEncoder, VideoPacket
from videodeblock.media.output.encoding.quality import level_for
from videodeblock.transcode.plan import Plan
from videodeblock.transcode.rate_control import SceneEncoder, SizedEncoder

_LEAST, _USUAL, _MOST = 125, 250, 375  # frames
# The least share of its budget that a chunk takes. What is left goes to those after it, if this machine has any.
_FILL, _LAST_FILL = 0.93, 0.985


class Order(NamedTuple):
    """One chunk to be encoded."""

    numbers: range
    """Of the input's frames."""
    budget: int | None = None
    """The bytes that its frames may take."""
    size: tuple[int, int] | None = None
    """Of the chunks before it. Without one, its first frame decides."""


@dataclass(frozen=True)
class Counts:
    """Of the input's frames. They add up over frames and chunks."""

    frames: int = 0
    changed: int = 0
    damaged: int = 0
    rescaled: int = 0
    fallback: float = 0.0
    other_aspect: int = 0
    dropped: int = 0
    added: int = 0
    captioned: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*map(operator.add, vars(self).values(), vars(other).values()))


class Step(NamedTuple):
    """What one more frame, or the end, adds to a chunk."""

    counts: Counts
    packets: list[VideoPacket]
    size: tuple[int, int]
    """Of the chunk's frames before they were fitted to the codec."""


def encode_chunk(plan: Plan, clip: BaseClip, order: Order, threads: int, folder: Path | None) -> Iterator[Step]:
    """`clip` is the plan's chain. Frames that may be encoded again wait in `folder`."""
    done, stop = order.numbers.start, order.numbers.stop
    encoder, size = None, order.size or (plan.video.width, plan.video.height)
    with ExitStack() as stack:
        for frame in clip.frames(clip.number_of(done), clip.number_of(stop)):
            if encoder is None:
                size = order.size or (frame.width, frame.height)
                spool = None if order.budget is None else stack.enter_context(tempfile.TemporaryFile(dir=folder))
                encoder = _encoder(plan, order._replace(size=size), threads, clip.findings.step, spool)
            counts = Counts(added=1) if frame.index < done else _counts(frame, frame.index - done, plan)
            yield Step(counts, list(encoder.encode(frame)), size)
            done = frame.index + 1
        yield Step(Counts(stop - done, dropped=stop - done), list(encoder.encode(None)) if encoder else [], size)


def _encoder(
    plan: Plan, order: Order, threads: int, usual_step: float, spool: IO[bytes] | None
) -> Encoder | RawEncoder | SceneEncoder | SizedEncoder:
    assert order.size is not None
    encoding = plan.encoding_for(order.size)

    def level_of(frame: Frame) -> float:
        assert plan.curve and frame.cleaning
        return level_for(encoding.codec, plan.curve, frame.cleaning.decoded, usual_step)

    if spool and order.budget is not None:
        least = order.budget * (_LAST_FILL if order.numbers.stop == plan.stop else _FILL)
        return SizedEncoder(encoding, threads, level_of, range(int(least), order.budget + 1), spool)
    if plan.curve:
        return SceneEncoder(encoding, threads, level_of)
    return RawEncoder(encoding) if encoding.codec == RAW else Encoder(encoding, threads)


def _counts(frame: Frame, skipped: int, plan: Plan) -> Counts:
    """From what it says of itself and of those that were dropped beside it."""
    counts, video = Counts(1 + skipped, dropped=skipped), plan.source
    for cleaning in (each.cleaning for each in (frame, *frame.dropped) if each.cleaning and each.index in plan.numbers):
        decoded = cleaning.decoded
        counts += Counts(
            changed=int(cleaning.changed),
            damaged=int(decoded.damaged),
            rescaled=int((decoded.width, decoded.height) != (video.width, video.height)),
            fallback=cleaning.fallback_share,
            other_aspect=int(decoded.aspect not in (None, video.aspect)),
            captioned=int(bool(decoded.captions)),
        )
    return counts


def chunks_of(index: Index, numbers: range, length: int | None) -> Iterator[range]:
    """Without a length, a chunk ends at a cut, or else at a key frame. The list from any chunk on is the same."""
    first = numbers.start
    while first < numbers.stop and index.has(first):
        reach = first + (length or _MOST + _LEAST)
        end = min(reach if index.has(reach) else len(index), numbers.stop)
        if length is None and end - first > _MOST:
            end = _boundary(index, first, min(first + _MOST, end - _LEAST))
        yield range(first, end)
        first = end


def _boundary(index: Index, first: int, latest: int) -> int:
    table = index.table
    points = table.seek_points[table.seek_point_before(first) : table.seek_point_before(latest) + 1]
    gops = {after.frame: after.frame - before.frame for before, after in pairwise(points)}
    keys = [frame for frame in gops if frame >= first + _LEAST]
    if not keys:
        return min(first + _USUAL, latest)
    usual = mode(gops.values())  # an encoder ends a GOP early at a cut
    cuts = [frame for frame in keys if gops[frame] < usual]
    return min(cuts or keys, key=lambda frame: abs(frame - first - _USUAL))
