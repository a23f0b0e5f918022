"""Chunks: the one list of them, which follows from the index alone, and how each is encoded."""

import math
import operator
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise, takewhile
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from videodeblock.analysis.scan.cadence import INTERLACED, PROGRESSIVE
from videodeblock.clip.base import BaseClip
from videodeblock.core.frame import Frame
from videodeblock.media.input.index import Index
from videodeblock.media.output.encoding.encoder import Encoder, RawEncoder, VideoPacket
from videodeblock.transcode.planning.plan import Plan
from videodeblock.transcode.quality.aims import AIMS
from videodeblock.transcode.quality.rate_control import SceneEncoder, with_scene_starts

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
    inflation: float = 1.0
    """The source's bytes over their weight."""
    packing: float = 1.0
    """What the source's container makes of each of its bytes."""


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
    video: int = 0
    film: int = 0
    """These two were taken for interlaced video, and for film that was spread over fields."""
    misflagged: int = 0
    error_before: float = 0.0
    error_after: float = 0.0
    """Estimates for the source and for the output, summed over the frames of scenes whose encoding was measured."""

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*map(operator.add, vars(self).values(), vars(other).values()))

    @property
    def gain(self) -> float | None:
        """In dB."""
        return 10 * math.log10(self.error_before / self.error_after) if self.error_after else None


class Step(NamedTuple):
    """What one more frame, or the end, adds to a chunk."""

    counts: Counts
    packets: list[VideoPacket]
    size: tuple[int, int]
    """Of the chunk's frames before they were fitted to the codec."""


def encode_chunk(plan: Plan, clip: BaseClip, order: Order, threads: int, folder: Path | None) -> Iterator[Step]:
    """`clip` is the plan's chain. Frames that may be encoded again wait in `folder`."""
    done, stop = order.numbers.start, order.numbers.stop
    numbers = takewhile(lambda number: clip.index_of(number) < stop, clip.numbers(clip.number_of(done), None))
    frames, size = map(clip.frame, numbers), order.size or (plan.video.width, plan.video.height)
    if first := next(frames, None):
        size = order.size or (first.width, first.height)
        job = plan, order._replace(size=size), chain([first], frames), threads
        for frame, counts, packets in _encode_scenes(*job, clip, folder) if plan.aim else _encode_plainly(*job):
            if frame:
                counts += Counts(added=1) if frame.index < done else _counts(frame, frame.index - done, plan)
                done = frame.index + 1
            yield Step(counts, packets, size)
    yield Step(Counts(stop - done, dropped=stop - done), [], size)


Encoded = Iterator[tuple[Frame | None, Counts, list[VideoPacket]]]


def _encode_plainly(plan: Plan, order: Order, frames: Iterator[Frame], threads: int) -> Encoded:
    encoding = plan.encoding_for(order.size or ())
    encoder = RawEncoder(encoding) if encoding.is_raw else Encoder(encoding, threads)
    return ((frame, Counts(), list(encoder.encode(frame))) for frame in chain(frames, [None]))


def _encode_scenes(
    plan: Plan, order: Order, frames: Iterator[Frame], threads: int, clip: BaseClip, folder: Path | None
) -> Encoded:
    """A chunk with a budget is one scene."""
    encoding, budget, scene, aim = plan.encoding_for(order.size or ()), None, None, AIMS[plan.aim or ""]
    aim = replace(aim, size=min(aim.size * order.packing, aim.most))
    taking_turns = clip if clip.is_lean else None
    if order.budget is not None:
        budget = range(int(order.budget * (_LAST_FILL if order.numbers.stop == plan.stop else _FILL)), order.budget + 1)

    def finished(scene: SceneEncoder) -> tuple[None, Counts, list[VideoPacket]]:
        attempt, allowance = scene.finish(), scene.allowance
        before, after = (allowance.frames * each for each in allowance.errors(attempt.error))
        return None, Counts(error_before=before, error_after=after), list(attempt.packets)

    with tempfile.TemporaryFile(dir=folder) as spool:
        starts = with_scene_starts(frames, clip, order.numbers.stop)
        for frame, is_new in starts if budget is None else ((frame, False) for frame in frames):
            if is_new or scene is None:
                yield from [finished(scene)] if scene else ()
                length = round((order.numbers.stop - frame.index) * plan.video.rate / plan.source.rate)
                scene = SceneEncoder(encoding, threads, spool, aim, budget, order.inflation, length, taking_turns)
            scene.add(frame)
            yield frame, Counts(), []
        yield from [finished(scene)] if scene else ()


def _counts(frame: Frame, skipped: int, plan: Plan) -> Counts:
    """From what it says of itself and of those that were dropped beside it."""
    count, video = 1 + skipped, plan.source
    is_video, is_film = frame.cadence == INTERLACED, frame.cadence not in (None, PROGRESSIVE, INTERLACED)
    counts = Counts(
        count, dropped=skipped, video=count * is_video, film=count * is_film, misflagged=frame.is_misflagged
    )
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
