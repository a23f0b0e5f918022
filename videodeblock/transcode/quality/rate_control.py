"""Encoders that find their own level, by measuring what it gives. None ends their chunk."""

import math
import pickle
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import lru_cache
from statistics import fmean, median
from typing import IO

import numpy as np

from videodeblock.clip.base import BaseClip
from videodeblock.core.frame import Frame, plane_error, working_planes
from videodeblock.core.tuning import apart_from_heap
from videodeblock.media.filters.conform import conform
from videodeblock.media.output.encoding.codecs import Encoding
from videodeblock.media.output.encoding.encoder import Encoder, VideoPacket, decode_packets
from videodeblock.media.output.encoding.quality import nearest_level
from videodeblock.transcode.quality.aims import AIMS, NARROW, WIDE, Aim, Attempt, level_for_size, usual_error
from videodeblock.transcode.quality.allowance import Allowance

_PILOT = 20  # frames, which are encoded first to find the level
_FAR = 5  # levels
_MOST_PASSES, _MOST_PASSES_TO_FIT = 3, 7
_SCENE_FRAMES, _NEW_SCENE = 12, 1.6  # over which the step is judged, and its change that is worth a key frame


class SceneEncoder:
    """Encodes one scene as its frames come, and again from `spool` if that misses the aim.

    With `taking_turns` it encodes only while that clip is idle, so that encoding and restoring need not share memory.
    With a `budget` it gives an encoding within that, or else the nearest below it, or the smallest there is.
    `inflation` is the source's bytes over their weight, in a stretch of `length` frames.
    """

    def __init__(
        self,
        encoding: Encoding,
        threads: int,
        spool: IO[bytes],
        aim: Aim = AIMS["source"],
        budget: range | None = None,
        inflation: float = 1.0,
        length: int = 0,
        taking_turns: BaseClip | None = None,
    ) -> None:
        self._encoding, self._threads, self._spool, self._aim, self._budget = encoding, threads, spool, aim, budget
        self._inflation, self._length, self.allowance = inflation, length, Allowance()
        self._taking_turns = taking_turns
        self._encoder: Encoder | None = None
        self._piloted: float | None = None
        self._packets, self._grain = list[VideoPacket](), 0.0
        spool.seek(0)
        spool.truncate()

    def add(self, frame: Frame) -> None:
        self.allowance.add(frame)
        bare = conform(replace(frame, quantization=None, cleaning=None, dropped=()), self._encoding.video)
        pickle.dump(bare, self._spool, pickle.HIGHEST_PROTOCOL)
        self._grain = max(self._grain, frame.grain)
        if self._encoder:
            self._packets += self._encoder.encode(bare)
        elif self.allowance.frames == _PILOT and self._length > 2 * _PILOT:
            with self._turn():
                self._piloted = self._piloted_level()
            if self._taking_turns is None:
                self._start(self._piloted)

    def finish(self) -> Attempt:
        with self._turn():
            if self._piloted is not None and not self._encoder:
                self._start(self._piloted)
            attempts = [self._end() if self._encoder else self.first_attempt()]
            while (level := self._next_level(attempts)) is not None:
                self._start(level)
                attempts.append(self._end())
        if self._budget is None:
            return (self._safe(attempts) or [min(attempts, key=lambda each: each.error)])[-1]
        limit = self._budget.stop - 1
        return max(attempts, key=lambda each: (each.size <= limit, -abs(each.size - limit)))

    def _turn(self) -> AbstractContextManager[None]:
        if self._taking_turns is None:
            return nullcontext()
        self._taking_turns.settle()
        return apart_from_heap()

    def _safe(self, attempts: list[Attempt]) -> list[Attempt]:
        """An extrapolation can overshoot, most of all in MPEG-2, whose error has a dip at the source's quantizer."""
        return [each for each in attempts if each.error <= self._aim.most_error(self.allowance)]

    def first_attempt(self) -> Attempt:
        self._start(self._aim.levels([], self.allowance, 0, 0)[0])
        return self._end()

    def _piloted_level(self) -> float:
        """A pilot that is far off is repeated. Its key frame serves the whole stretch."""
        share, pilots = _PILOT / self._length, list[Attempt]()
        while True:
            pilot = self._end() if pilots else self.first_attempt()
            pilots.append(pilot._replace(size=pilot.size - (1 - share) * len(pilot.packets[0].data)))
            if self._budget:
                level = level_for_size(pilots, share * fmean([self._budget.start, self._budget.stop]))
            else:
                level = fmean(self._aim.levels(pilots, self.allowance, self._inflation * self.allowance.weight, WIDE))
            if len(pilots) > 1 or abs(level - pilot.level) < _FAR or self._slack == NARROW:
                return level
            self._start(level)

    @property
    def _slack(self) -> float:
        return WIDE if self._length > 3 * _PILOT else NARROW

    def _next_level(self, attempts: list[Attempt]) -> float | None:
        last, budget, codec = attempts[-1], self._budget, self._encoding.codec
        if budget:
            has_fitted = any(each.size < budget.stop for each in attempts)
            if budget.start <= last.size < budget.stop or (has_fitted and len(attempts) >= _MOST_PASSES_TO_FIT):
                return None
            level = level_for_size(attempts, fmean([budget.start, budget.stop]))
            if not has_fitted:
                level = max(level, max(each.level for each in attempts) + 0.2 * 1.5 ** len(attempts))
        else:
            finest, coarsest = self._aim.levels(attempts, self.allowance, self.allowance.source_bytes, self._slack)
            if finest <= last.level <= coarsest or len(attempts) >= (
                _MOST_PASSES if self._safe(attempts) else _MOST_PASSES_TO_FIT
            ):
                return None
            level = (finest + coarsest) / 2
        tried = [each.level for each in attempts]
        if budget and not has_fitted and nearest_level(codec, level) in tried:
            level += 1
        return None if nearest_level(codec, level) in tried else level

    def _start(self, level: float) -> None:
        self._level = nearest_level(self._encoding.codec, level)
        self._encoder = Encoder(self._encoding.at_level(self._level), self._threads)
        self._packets = [packet for frame in self._frames() for packet in self._encoder.encode(frame)]

    def _end(self) -> Attempt:
        assert self._encoder is not None
        packets, header, self._encoder = [*self._packets, *self._encoder.encode(None)], self._encoder.header, None
        shown = decode_packets(self._encoding, header, packets, self._threads)
        errors = [list(map(plane_error, *map(working_planes, pair))) for pair in zip(self._frames(), shown)]
        luma, *chroma = np.mean(errors or [[usual_error(self._level)]], axis=0).tolist()
        error = max(luma, fmean(chroma or [0]) / 2)  # chroma's counts where it stands out, as in flat graphics
        self._spool.seek(0, 2)
        if self._grain and self._encoding.codec == "av1":  # whose encoder takes it out, for the player to make
            error = min(error, usual_error(self._level))
        return Attempt(self._level, sum(len(packet.data) for packet in packets), error, packets)

    def _frames(self) -> Iterator[Frame]:
        self._spool.seek(0)
        return (pickle.load(self._spool) for _ in range(self.allowance.frames))


def with_scene_starts(frames: Iterator[Frame], clip: BaseClip, stop: int) -> Iterator[tuple[Frame, bool]]:
    """Each with whether the source's quantizers change there, and stay changed. They end at the input's `stop`."""

    @lru_cache(2 * _SCENE_FRAMES)
    def log_step(index: int) -> float:
        return math.log(known.error_step if (known := clip.quantization_of(index)) else 1)

    usual, since = None, 0
    for frame in frames:
        steps = list(map(log_step, range(frame.index, min(frame.index + _SCENE_FRAMES, stop))))
        ahead, own = median(steps), steps[0]
        is_new = usual is None or (
            abs(ahead - usual) >= math.log(_NEW_SCENE)
            and abs(own - ahead) < abs(own - usual)
            and min(since, 4 * len(steps)) >= 2 * _SCENE_FRAMES
        )
        usual, since = (ahead, 1) if is_new else (usual, since + 1)
        yield frame, is_new
