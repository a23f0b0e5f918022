"""Reads the base quantizer of the frame that an AV1 packet shows (the AV1 specification, section 5)."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from videodeblock.bitstream.bits import Bits
from videodeblock.bitstream.loop_filtered.steps import FrameSteps, vp9_steps

_SEQUENCE_HEADER, _FRAME_HEADERS = 1, (3, 6)
_KEY, _INTRA_ONLY, _SWITCH = 0, 2, 3
_PER_FRAME = 2  # a tool that each frame switches for itself
_SLOTS, _ALL_SLOTS, _REFERENCES = 8, 255, 7
_HEADER_BYTES = 512
_WIDEST_TILE, _LARGEST_TILE, _MOST_TILES = 4096, 4096 * 2304, 64

Size = tuple[int, int]


class _Slot(NamedTuple):
    quantizer: int
    is_key: bool
    size: Size
    order: int
    is_hidden: bool


@dataclass
class _Sequence:
    """Each `_bits` is the length of a field of the frame's header, and 0 if there is no such field."""

    is_still: bool
    time_bits: int = 0
    removal_bits: int = 0
    modelled_layers: list[int] = field(default_factory=list)
    size_bits: Size = 0, 0
    size: Size = 0, 0
    id_bits: int = 0
    id_difference_bits: int = 0
    superblock: int = 64
    has_frame_vectors: int = 0
    screen_tools: int = _PER_FRAME
    whole_vectors: int = _PER_FRAME
    order_bits: int = 0
    has_superres: int = 0


class Av1Reader:
    """Sees the packets in coding order. One may hold hidden frames, which later ones show."""

    def __init__(self, extradata: bytes) -> None:
        self._sequence: _Sequence | None = None
        self._slots: dict[int, _Slot] = {}
        self.read(extradata[4:] if extradata[:1] >= b"\x80" else extradata)

    def read(self, packet: bytes) -> FrameSteps | None:
        """None if its headers are damaged or missing."""
        shown = None
        with suppress(LookupError, ValueError):
            for kind, layer, bits in _units(packet):
                if kind == _SEQUENCE_HEADER:
                    self._sequence = _read_sequence(bits)
                elif kind in _FRAME_HEADERS and self._sequence:
                    index = self._read_frame(bits, self._sequence, layer)
                    shown = shown if index is None else index
        return None if shown is None else vp9_steps(shown, "av1")

    def _read_frame(self, bits: Bits, sequence: _Sequence, layer: int) -> int | None:
        """None unless it is shown."""
        moves = not sequence.is_still
        if bits.read(moves):
            slot = self._slots[bits.read(3)]
            self._slots |= dict.fromkeys(range(_SLOTS * slot.is_key), slot)
            return slot.quantizer
        kind, is_shown = (bits.read(2), bits.read(1)) if moves else (_KEY, 1)
        is_intra, resets = kind in (_KEY, _INTRA_ONLY), kind == _SWITCH or (kind == _KEY and is_shown)
        bits.read(sequence.time_bits if is_shown else 1)
        is_resilient, keeps_probabilities = resets or bits.read(1), bits.read(1)
        screen_tools = _switch(bits, sequence.screen_tools)
        whole_vectors = screen_tools and _switch(bits, sequence.whole_vectors)
        bits.read(sequence.id_bits)
        has_own_size = kind == _SWITCH or bool(bits.read(moves))
        order = bits.read(sequence.order_bits)
        bits.read(3 * (not is_intra and not is_resilient))
        if sequence.removal_bits and bits.read(1):
            bits.read(
                sequence.removal_bits * sum(not each or each & layer == layer for each in sequence.modelled_layers)
            )
        refreshed = _ALL_SLOTS if resets else bits.read(_SLOTS)
        if is_resilient and not (is_intra and refreshed == _ALL_SLOTS):
            bits.read(_SLOTS * sequence.order_bits)

        like = None if is_intra else self._read_references(bits, sequence, has_own_size and not is_resilient)
        size = like or (_read_size(bits, sequence.size_bits) if has_own_size else sequence.size)
        shrinking = 9 + bits.read(3) if bits.read(sequence.has_superres) else 8
        width = (8 * size[0] + shrinking // 2) // shrinking
        bits.read(0 if like else 32 * bits.read(1))  # the size at which it is shown
        if is_intra:
            bits.read(screen_tools and width == size[0])
        else:
            bits.read(not whole_vectors)
            bits.read(2 * (not bits.read(1)) + 1 + (sequence.has_frame_vectors and not is_resilient))
        bits.read(moves and not keeps_probabilities)
        _skip_tiles(bits, width, size[1], sequence.superblock)
        quantizer = bits.read(8)
        if is_shown and not is_intra and sequence.order_bits:  # an overlay repeats the hidden frame of its place
            hidden = (each.quantizer for each in self._slots.values() if each.is_hidden and each.order == order)
            quantizer = min([quantizer, *hidden])
        slot = _Slot(quantizer, kind == _KEY, size, order, not is_shown)
        self._slots |= {number: slot for number in range(_SLOTS) if refreshed >> number & 1}
        return slot.quantizer if is_shown else None

    def _read_references(self, bits: Bits, sequence: _Sequence, may_share_size: bool) -> Size | None:
        """The size that the frame takes from one of them. Where they are only implied, the first stands for all."""
        first = bits.read(6) >> 3 if bits.read(bool(sequence.order_bits)) else None
        slots = []
        for _ in range(_REFERENCES):
            slots.append(bits.read(3) if first is None else first)
            bits.read(sequence.id_difference_bits)
        return next((self._slots[slot].size for slot in slots if bits.read(may_share_size)), None)


def _units(data: bytes) -> Iterator[tuple[int, int, Bits]]:
    """Each OBU's type, its layer as an operating point would name it, and the start of its payload."""
    at = 0
    while at < len(data):
        header, extension = data[at], data[at + 1] if data[at] & 4 else 0
        at += 2 if header & 4 else 1
        size = 0 if header & 2 else len(data) - at
        for shift in range(0, 56 if header & 2 else 0, 7):
            size, at = size | (data[at] & 127) << shift, at + 1
            if data[at - 1] < 128:
                break
        layer = 1 << (extension >> 5) | 256 << (extension >> 3 & 3)
        yield header >> 3 & 15, layer, Bits(data[at : at + min(size, _HEADER_BYTES)])
        at += size


def _read_sequence(bits: Bits) -> _Sequence:
    sequence = _Sequence(is_still=bool(bits.read(5) & 1))
    if sequence.is_still:
        bits.read(5)
    else:
        _read_operating_points(bits, sequence)
    sequence.size_bits = bits.read(4) + 1, bits.read(4) + 1
    sequence.size = _read_size(bits, sequence.size_bits)
    if bits.read(not sequence.is_still):
        sequence.id_difference_bits = bits.read(4) + 2
        sequence.id_bits = sequence.id_difference_bits + bits.read(3) + 1
    sequence.superblock = 128 if bits.read(3) & 4 else 64
    if not sequence.is_still:
        has_order = bits.read(5) & 1
        sequence.has_frame_vectors = bits.read(2 * has_order) & 1
        sequence.screen_tools = _PER_FRAME if bits.read(1) else bits.read(1)
        sequence.whole_vectors = _PER_FRAME if not sequence.screen_tools or bits.read(1) else bits.read(1)
        sequence.order_bits = has_order and bits.read(3) + 1
    sequence.has_superres = bits.read(1)
    return sequence


def _read_operating_points(bits: Bits, sequence: _Sequence) -> None:
    delay_bits = 0
    if bits.read(1):  # timing
        if is_even := bits.read(65) & 1:
            bits.golomb()
        if bits.read(1):  # a decoder's model
            delay_bits, _, sequence.removal_bits = bits.read(5) + 1, bits.read(32), bits.read(5) + 1
            sequence.time_bits = (bits.read(5) + 1) * (not is_even)
    has_delays = bits.read(1)
    for _ in range(bits.read(5) + 1):
        layers = bits.read(12)
        bits.read(bits.read(5) > 7)  # the level and the tier
        if bits.read(bool(delay_bits)):
            bits.read(2 * delay_bits + 1)
            sequence.modelled_layers.append(layers)
        bits.read(4 * bits.read(has_delays))


def _read_size(bits: Bits, lengths: Size) -> Size:
    return bits.read(lengths[0]) + 1, bits.read(lengths[1]) + 1


def _switch(bits: Bits, setting: int) -> int:
    return bits.read(1) if setting == _PER_FRAME else setting


def _skip_tiles(bits: Bits, width: int, height: int, superblock: int) -> None:
    columns, rows, widest = -(-width // superblock), -(-height // superblock), _WIDEST_TILE // superblock
    least_across = _doublings(widest, columns)
    least = max(least_across, _doublings(_LARGEST_TILE // superblock**2, columns * rows))
    if bits.read(1):
        across = _read_doublings(bits, least_across, columns)
        down = _read_doublings(bits, max(least - across, 0), rows)
    else:
        widths = _read_sides(bits, columns, widest)
        area = columns * rows >> (least + 1 if least else 0)
        across, down = _doublings(1, len(widths)), _doublings(1, len(_read_sides(bits, rows, area // max(widths))))
    bits.read(across + down + 2 * bool(across + down))


def _doublings(part: int, whole: int) -> int:
    return (-(-whole // part) - 1).bit_length()


def _read_doublings(bits: Bits, count: int, superblocks: int) -> int:
    while count < _doublings(1, min(superblocks, _MOST_TILES)) and bits.read(1):
        count += 1
    return count


def _read_sides(bits: Bits, superblocks: int, longest: int) -> list[int]:
    """Each is in a truncated binary code."""
    sides = []
    while superblocks:
        choices = min(superblocks, max(longest, 1))
        short, side = (1 << choices.bit_length()) - choices, bits.read(choices.bit_length() - 1)
        sides.append(1 + (side if side < short else 2 * side - short + bits.read(1)))
        superblocks -= sides[-1]
    return sides
