"""What a scene's encoding aims at, and the level that reaches it. A higher level is coarser, by a CRF's steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from videodeblock.media.output.encoding.encoder import VideoPacket
from videodeblock.transcode.quality.allowance import Allowance

_BYTES_SLOPE, _ERROR_SLOPE = -1 / 5.5, 1 / 4.6  # octaves for each level, until two attempts tell
_LEVEL_OF_UNIT_ERROR = 12.0
NARROW, WIDE = 0.7, 2.7  # levels of slack: for a scene that is short enough for another pass, and for a long one
_AMPLE = 0.07  # of what was won: a smaller error is not worth its bytes


class Attempt(NamedTuple):
    level: float
    size: float
    error: float
    packets: Sequence[VideoPacket] = ()


def level_for_size(attempts: Sequence[Attempt], size: float) -> float:
    return _level_for([(each.level, each.size) for each in attempts], size, _BYTES_SLOPE)


def level_for_error(attempts: Sequence[Attempt], error: float) -> float:
    points = [(each.level, each.error) for each in attempts] or [(_LEVEL_OF_UNIT_ERROR, 1.0)]
    return _level_for(points, error, _ERROR_SLOPE)


def usual_error(level: float) -> float:
    return extrapolated(Attempt(_LEVEL_OF_UNIT_ERROR, 0, 1.0), level).error


def extrapolated(attempt: Attempt, level: float) -> Attempt:
    move = level - attempt.level
    return Attempt(level, attempt.size * 2 ** (move * _BYTES_SLOPE), attempt.error * 2 ** (move * _ERROR_SLOPE))


def _level_for(points: Sequence[tuple[float, float]], wanted: float, slope: float) -> float:
    """Along the line through the two points that come nearest, if its slope can be believed."""
    misses = sorted(
        ((math.log2(max(wanted, 1e-3) / max(value, 1e-3)), level) for level, value in points), key=lambda x: abs(x[0])
    )
    (miss, level), *others = misses
    if others and others[0][1] != level:
        slope *= min(max((miss - others[0][0]) / (others[0][1] - level) / slope, 0.3), 2)
    return level + miss / slope


@dataclass(frozen=True)
class Aim:
    """Sizes are shares of the source's video."""

    size: float
    """Which it stays under, unless the picture needs more."""
    kept: float
    """So much of the gain is worth more bytes, up to `most`."""
    most: float
    invisible: float
    """An error that does not show."""
    tolerates_invisible: bool = False
    """Or else that is enough only for intra-only and lossless sources."""

    def most_error(self, allowance: Allowance) -> float:
        return max(allowance.won, self._small_error(allowance), self.invisible * self.tolerates_invisible)

    def _small_error(self, allowance: Allowance) -> float:
        is_intra = allowance.intra == allowance.frames
        return max(allowance.small_error, (self.invisible + _AMPLE * allowance.won) * is_intra)

    def levels(
        self, attempts: Sequence[Attempt], allowance: Allowance, size: float, slack: float
    ) -> tuple[float, float]:
        """The finest and the coarsest level that will do, for a source of `size` bytes.

        A wide `slack` is shared between the two sides of the usual size.
        """
        small, safe = self._small_error(allowance), level_for_error(attempts, self.most_error(allowance))
        keeping, ample = (
            level_for_error(attempts, max(share * allowance.won, small))
            for share in ((1 - self.kept) / allowance.cost_of_error, _AMPLE)
        )
        usual, most = (
            level_for_size(attempts, share * size) if attempts and share < math.inf else None
            for share in (self.size, self.most)
        )
        if usual is None or most is None:
            return min(keeping, safe) - slack, min(keeping, safe)

        def level(of_sizes: float, of_errors: float) -> float:
            near_usual = usual + of_sizes - max(slack - NARROW, 0) / 2
            within_size = max(min(near_usual, keeping + of_errors), most + of_sizes, ample + of_errors)
            return min(within_size, safe + of_errors)

        return level(0, -slack), level(slack, 0)


_45_DB, _41_DB = 255**2 / 10**4.5, 255**2 / 10**4.1
AIMS = {
    "source": Aim(1.15, 0.5, 2.0, _45_DB),
    "uncapped": Aim(math.inf, 0.8, math.inf, _45_DB),
    "smaller": Aim(0.8, 0.0, 0.8, _41_DB, tolerates_invisible=True),
    "no larger": Aim(0.8, 0.0, 1.0, _41_DB),
}
"""The last is `library`'s where it may copy instead."""
