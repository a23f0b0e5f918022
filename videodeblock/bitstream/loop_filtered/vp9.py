"""Reads the base quantizer of the frame that a VP9 packet shows (the VP9 specification, section 6.2 and annex B)."""

from collections.abc import Iterator

from videodeblock.bitstream.bits import Bits
from videodeblock.bitstream.loop_filtered.steps import FrameSteps, vp9_steps

_FRAME_MARKER, _INDEX_MARKER, _RGB = 2, 6, 7
_SLOTS, _ALL_SLOTS, _REFERENCES = 8, 255, 3
_SYNC_BITS, _SIZE_BITS = 24, 32
_HEADER_BYTES = 48


class Vp9Reader:
    """Sees the packets in coding order. One may hold hidden frames, which later ones show."""

    def __init__(self) -> None:
        self._slots: dict[int, int] = {}
        self._unshown: set[int] = set()

    def read(self, packet: bytes) -> FrameSteps | None:
        """None if it shows no frame, or its headers are damaged."""
        shown = [index for frame in _frames(packet) if (index := self._read_frame(Bits(frame))) is not None]
        return vp9_steps(shown[-1]) if shown else None

    def _read_frame(self, bits: Bits) -> int | None:
        if bits.read(2) != _FRAME_MARKER:
            return None
        profile = bits.read(1) + 2 * bits.read(1)
        bits.read(profile == 3)
        if bits.read(1):
            self._unshown.discard(slot := bits.read(3))
            return self._slots.get(slot)
        is_key, is_shown, is_resilient = not bits.read(1), bits.read(1), bits.read(1)
        is_intra = is_key or bits.read(not is_shown)
        bits.read(2 * (not is_key and not is_resilient) + _SYNC_BITS * is_intra)
        if is_key or (is_intra and profile):
            _skip_colour(bits, profile)
        mask = _ALL_SLOTS if is_key else bits.read(_SLOTS)
        bits.read(4 * _REFERENCES * (not is_intra))
        bits.read(_SIZE_BITS * (is_intra or not any(bits.read(1) for _ in range(_REFERENCES))))
        bits.read(_SIZE_BITS * bits.read(1))
        if not is_intra:
            bits.read(2 * (not bits.read(2) & 1))  # the vectors' precision, and their filter
        bits.read(2 * (not is_resilient) + 2 + 9)  # the contexts and the loop filter
        for _ in range(6 * (bits.read(1) and bits.read(1))):
            bits.read(7 * bits.read(1))

        refreshed, quantizer = {slot for slot in range(_SLOTS) if mask >> slot & 1}, bits.read(8)
        if is_shown and not is_intra:  # an overlay takes the slot of the hidden frame that it repeats
            quantizer = min([quantizer, *(self._slots[slot] for slot in refreshed & self._unshown)])
        self._slots |= dict.fromkeys(refreshed, quantizer)
        self._unshown = self._unshown - refreshed if is_shown else self._unshown | refreshed
        return quantizer if is_shown else None


def _skip_colour(bits: Bits, profile: int) -> None:
    bits.read(profile >= 2)
    bits.read(profile & 1 if bits.read(3) == _RGB else 1 + 3 * (profile & 1))


def _frames(packet: bytes) -> Iterator[bytes]:
    """The start of each. A superframe ends with the sizes of its frames."""
    marker = int.from_bytes(packet[-1:])
    count, width, start = (marker & 7) + 1, (marker >> 3 & 3) + 1, 0
    index = packet[-2 - count * width : -1]
    is_superframe = marker >> 5 == _INDEX_MARKER and index[:1] == packet[-1:]
    for at in range(count if is_superframe else 1):
        yield packet[start : start + _HEADER_BYTES]
        start += int.from_bytes(index[1 + at * width :][:width], "little")
