"""Writes closed captions into encoded packets, as ATSC A/53 user data.

The encoders would take them only from the decoder's own frames, and no more than 31 to a frame. A DVD sends
a whole GOP's at once, and inverse telecine hands a dropped frame's on.
"""

import re

_MOST_PAIRS = 31
_SEI_HEADERS = {"h264": b"\x06", "hevc": b"\x4e\x01"}
_FIRST_SLICE = {
    "h264": re.compile(b"\0\0\1[\x01\x21\x41\x61\x25\x45\x65]"),
    "hevc": re.compile(b"\0\0\1[\x00-\x2b]"),
    "mpeg2": re.compile(b"\0\0\1\x01"),
}
KEEPS_CAPTIONS = tuple(_FIRST_SLICE)


def with_captions(codec: str, packet: bytes, captions: bytes) -> bytes:
    """`captions` are triplets: a byte of flags, and a pair of characters."""
    if not captions or codec not in _FIRST_SLICE or not (first := _FIRST_SLICE[codec].search(packet)):
        return packet
    units = []
    for at in range(0, len(captions), 3 * _MOST_PAIRS):
        triplets = captions[at : at + 3 * _MOST_PAIRS]
        data = b"GA94\x03" + bytes([0x40 | len(triplets) // 3, 0xFF]) + triplets + b"\xff"
        if codec == "mpeg2":
            units.append(b"\0\0\1\xb2" + data)
        else:
            message = bytes([4, 3 + len(data)]) + b"\xb5\x00\x31" + data + b"\x80"  # registered by ITU-T T.35
            units.append(b"\0\0\1" + _SEI_HEADERS[codec] + re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", message))
    return packet[: first.start()] + b"".join(units) + packet[first.start() :]
