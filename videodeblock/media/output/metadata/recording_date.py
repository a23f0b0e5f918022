"""The date and time that camcorders write into each coded frame, where FFmpeg does not look."""

from collections.abc import Iterator
from datetime import datetime

_DIF_BLOCK, _VAUX_SECTION, _SEARCHED_BLOCKS = 80, 2, 300
_DV_DATE, _DV_TIME = 0x62, 0x63
_AVCHD_MARK = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"
_AVCHD_MONTH, _AVCHD_DAY = 0x18, 0x19


def recording_date(codec: str, packet: bytes) -> str | None:
    """By the camera's own clock, as in ISO 8601. Both formats have packs of a tag and four bytes of decimal digits."""
    try:
        if codec == "dvvideo":
            packs = dict(_dv_packs(packet))
            (_, day, month, year), (_, second, minute, hour) = packs[_DV_DATE], packs[_DV_TIME]
            century = 0x20 if year < 0x90 else 0x19
            digits = bytes([century, year, month & 0x1F, day & 0x3F, hour & 0x3F, minute & 0x7F, second & 0x7F])
        else:
            data = packet.partition(_AVCHD_MARK)[2][:2048].replace(b"\0\0\3", b"\0\0")
            packs = {data[at]: data[at + 1 : at + 5] for at in range(1, 1 + 5 * data[0], 5)}
            digits = packs[_AVCHD_MONTH][1:] + packs[_AVCHD_DAY]
        return datetime.strptime(digits.hex(), "%Y%m%d%H%M%S").isoformat()
    except (LookupError, ValueError):  # there is none, or the clock was not set
        return None


def _dv_packs(frame: bytes) -> Iterator[tuple[int, bytes]]:
    for block in range(0, min(len(frame), _SEARCHED_BLOCKS * _DIF_BLOCK), _DIF_BLOCK):
        if frame[block] >> 5 == _VAUX_SECTION:
            yield from ((frame[at], frame[at + 1 : at + 5]) for at in range(block + 3, block + 78, 5))
