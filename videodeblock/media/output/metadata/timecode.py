"""SMPTE timecode."""

import re
from fractions import Fraction

_TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;.,])(\d{2,3})")


def advance(timecode: str, seconds: Fraction, rate: Fraction, new_rate: Fraction) -> str | None:
    """That of the frame so much later, counted at `new_rate`. None if it is no timecode."""
    match, count, new_count = _TIMECODE.fullmatch(timecode), max(round(rate), 1), max(round(new_rate), 1)
    if match is None:
        return None
    hour, minute, second, frame = map(int, match.group(1, 2, 3, 5))
    # Drop-frame code skips the first numbers of nine minutes in ten.
    skipped = count // 15 if match[4] != ":" and count % 30 == 0 else 0
    minutes = 60 * hour + minute
    number = (60 * minutes + second) * count + frame - skipped * (minutes - minutes // 10) + round(seconds * rate)
    tens, rest = divmod(number, 600 * count - 9 * skipped)
    number += skipped * (9 * tens + max(rest - skipped, 0) // (60 * count - skipped))
    second, frame = divmod(number, count)
    mark = ";" if skipped and new_count % 30 == 0 else ":"
    return f"{second // 3600 % 24:02}:{second // 60 % 60:02}:{second % 60:02}{mark}{frame * new_count // count:02}"
