"""What TVs and phones play: H.264 within level 4.2, in SDR."""

import math
from dataclasses import replace
from fractions import Fraction

from videodeblock.clip.finished.finishing import Finishing
from videodeblock.media.video_format import VideoFormat

_LONGEST_SIDE, _SHORTEST_SIDE, _MOST_RATE = 1920, 1088, Fraction(601, 10)
_MOST_MACROBLOCKS = 245_760  # a second, in level 4.1
# Well within the level's, since each chunk is coded as if the player's buffer were nearly full at its start.
_MOST_BITS = "40M"


def plays(video: VideoFormat, level: int) -> bool:
    """Of progressive 8-bit H.264."""
    return level <= 42 and not video.is_hdr and _scale(video) == 1 and video.rate <= _MOST_RATE


def fitted(finishing: Finishing, video: VideoFormat) -> Finishing:
    """`video` is what it gives so far."""
    scale, thinning = _scale(video), math.ceil(video.rate / _MOST_RATE)
    size = [2 * max(round(side * scale / 2), 1) for side in (video.width, video.height)]
    finishing = replace(finishing, to_sdr=video.is_hdr, size=size if scale < 1 else None)
    return replace(finishing, constant_rate=str(video.rate / thinning)) if thinning > 1 else finishing


def level_options(video: VideoFormat, source: VideoFormat) -> dict[str, str]:
    """Parts of a film that is flagged as interlaced may come at twice its rate."""
    rate = max(video.rate, min(2 * source.rate, Fraction(60))) if source.field_order else video.rate
    macroblocks = math.ceil(video.width / 16) * math.ceil(video.height / 16) * rate
    level = "4.1" if macroblocks <= _MOST_MACROBLOCKS else "4.2"
    return {"level": level, "maxrate": _MOST_BITS, "bufsize": _MOST_BITS}


def _scale(video: VideoFormat) -> float:
    short, long = sorted((video.width, video.height))
    return 1 if long <= _LONGEST_SIDE and short <= _SHORTEST_SIDE else min(_LONGEST_SIDE / long, 1080 / short)
