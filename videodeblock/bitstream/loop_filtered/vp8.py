"""Reads a VP8 frame's quantizer (RFC 6386, sections 7 and 9)."""

from videodeblock.bitstream.bits import Bits
from videodeblock.bitstream.loop_filtered.steps import FrameSteps, vp8_steps

_HEADER_BYTES = 64


class _EvenBools(Bits):
    """The arithmetic decoder, for the header's bits, which all have a probability of one half."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._range, self._window = 255, super().read(8)

    def read(self, count: int) -> int:
        value = 0
        for _ in range(count):
            split = (self._range + 1) // 2
            bit = self._window >= split
            self._range, self._window = (self._range - split, self._window - split) if bit else (split, self._window)
            shift = 8 - self._range.bit_length()
            self._range, self._window = self._range << shift, self._window << shift | super().read(shift)
            value = 2 * value + bit
        return value

    def skip_optional(self, fields: int, size: int) -> None:
        for _ in range(fields):
            self.read(size * self.read(1))


class Vp8Reader:
    """Sees the packets in coding order. An overlay repeats the last hidden frame, and becomes the golden one."""

    def __init__(self) -> None:
        self._hidden: int | None = None

    def read(self, packet: bytes) -> FrameSteps:
        tag = int.from_bytes(packet[:1])
        is_key, is_shown = not tag & 1, tag & 16
        quantizer, is_golden = _read_header(_EvenBools(packet[10 if is_key else 3 : _HEADER_BYTES]), is_key)
        if not is_shown:
            self._hidden = quantizer
        elif is_key:
            self._hidden = None
        elif is_golden and self._hidden is not None:
            quantizer, self._hidden = min(quantizer, self._hidden), None
        return vp8_steps(quantizer)


def _read_header(bits: _EvenBools, is_key: bool) -> tuple[int, int]:
    """The quantizer, and whether an inter frame replaces the golden one."""
    bits.read(2 * is_key)
    if bits.read(1):  # segments
        has_map, has_data = bits.read(1), bits.read(1)
        bits.read(has_data)
        bits.skip_optional(4 * has_data, 8)
        bits.skip_optional(4 * has_data, 7)
        bits.skip_optional(3 * has_map, 8)
    bits.read(10)  # the loop filter
    if bits.read(1) and bits.read(1):
        bits.skip_optional(8, 7)
    bits.read(2)  # partitions
    quantizer = bits.read(7)
    bits.skip_optional(5, 5)
    return quantizer, bits.read(1)
