"""Reads the QP of an HEVC picture's first slice, and what it takes to get there (H.265, section 7.3)."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from videodeblock.bitstream.bits import Bits
from videodeblock.bitstream.loop_filtered.nal import length_bytes, nal_units
from videodeblock.bitstream.loop_filtered.steps import FrameSteps, hevc_steps

_SPS, _PPS, _IDR, _RANDOM_ACCESS = 33, 34, (19, 20), range(16, 24)
_B, _I = 0, 2
_HEADER_BYTES = 4096
_MOST_ENTRIES = 64  # of any list

References = list[tuple[int, int]]
"""Each picture's distance, and whether the picture in hand may use it."""


@dataclass(frozen=True)
class _Sequence:
    chroma_format: int
    has_separate_planes: int
    order_bits: int
    has_sao: int
    short_term: list[References]
    long_term: list[int] | None
    """Whether each may be used; None if the stream has no long-term pictures at all."""
    has_temporal_vectors: int


@dataclass(frozen=True)
class _PictureParameters:
    sequence: int
    has_output_flag: int
    extra_bits: int
    has_cabac_flag: int
    references: tuple[int, int]
    qp: int
    chroma_offset: int
    is_weighted: tuple[int, int]
    """In B slices, and in P slices."""
    modifies_lists: int


class HevcReader:
    """Sees the packets in coding order."""

    def __init__(self, extradata: bytes) -> None:
        self._sequences: dict[int, _Sequence] = {}
        self._parameters: dict[int, _PictureParameters] = {}
        self._width = length_bytes(extradata, is_h264=False)
        if self._width:
            self._read_units(b"".join(_configured_units(extradata)), 2)
        else:
            self._read_units(extradata, 0)

    def read(self, packet: bytes) -> FrameSteps | None:
        """None if its headers are damaged or missing."""
        return self._read_units(packet, self._width)

    def _read_units(self, data: bytes, width: int) -> FrameSteps | None:
        for _, body, end in nal_units(data, width):
            bits = Bits(data[body : min(end, body + _HEADER_BYTES)].replace(b"\0\0\3", b"\0\0"))
            kind, layer, _ = bits.read(7), bits.read(6), bits.read(3)
            with suppress(LookupError, ValueError):
                if kind == _SPS and not layer:
                    self._read_sequence(bits)
                elif kind == _PPS and not layer:
                    self._read_parameters(bits)
                elif kind < 32 and not layer and bits.read(1):
                    return self._read_slice(bits, kind)
        return None

    def _read_sequence(self, bits: Bits) -> None:
        sub_layers = bits.read(8) >> 1 & 7
        bits.read(96)  # profile, tier and level
        present = [(bits.read(1), bits.read(1)) for _ in range(8 * bool(sub_layers))][:sub_layers]
        bits.read(sum(88 * profile + 8 * level for profile, level in present))
        number, chroma_format = bits.golomb(), bits.golomb()
        has_separate_planes = bits.read(chroma_format == 3)
        _skip(bits, 2)  # the size
        _skip(bits, 4 * bits.read(1) + 2)  # the window and the depths
        order_bits = _count(bits) + 4
        _skip(bits, 3 * (1 + sub_layers * bits.read(1)) + 6)  # buffering and block sizes
        if bits.read(1) and bits.read(1):
            _skip_scaling_lists(bits)
        has_sao = bits.read(2) & 1
        if bits.read(1):  # PCM
            bits.read(8)
            _skip(bits, 2)
            bits.read(1)
        short_term: list[References] = []
        for _ in range(_count(bits)):
            short_term.append(_read_references(bits, short_term, in_slice=False))
        long_term = [bits.read(order_bits + 1) & 1 for _ in range(_count(bits))] if bits.read(1) else None
        self._sequences[number] = _Sequence(
            chroma_format * (not has_separate_planes),
            *(has_separate_planes, order_bits, has_sao, short_term, long_term, bits.read(1)),
        )

    def _read_parameters(self, bits: Bits) -> None:
        number, sequence = bits.golomb(), bits.golomb()
        has_output_flag, extra_bits, has_cabac_flag = bits.read(2) & 1, bits.read(3), bits.read(2) & 1
        references, qp = (_count(bits) + 1, _count(bits) + 1), 26 + bits.signed_golomb()
        _skip(bits, bits.read(3) & 1)  # the depth at which blocks change the QP
        chroma_offset = (bits.signed_golomb() + bits.signed_golomb()) // 2
        weighted_p, weighted_b, has_tiles = bits.read(2) & 1, bits.read(1), bits.read(3) & 2
        if has_tiles:
            borders = _count(bits) + _count(bits)
            _skip(bits, 0 if bits.read(1) else borders)
            bits.read(1)
        if bits.read(2) & 1 and not bits.read(2) & 1:  # the loop filter's offsets
            _skip(bits, 2)
        if bits.read(1):
            _skip_scaling_lists(bits)
        self._parameters[number] = _PictureParameters(
            *(sequence, has_output_flag, extra_bits, has_cabac_flag, references, qp, chroma_offset),
            *((weighted_b, weighted_p), bits.read(1)),
        )

    def _read_slice(self, bits: Bits, kind: int) -> FrameSteps | None:
        bits.read(kind in _RANDOM_ACCESS)
        parameters = self._parameters[bits.golomb()]
        sequence = self._sequences[parameters.sequence]
        bits.read(parameters.extra_bits)
        slice_type, usable, has_temporal_vectors = bits.golomb(), 0, 0
        bits.read(parameters.has_output_flag + 2 * sequence.has_separate_planes)
        if kind not in _IDR:
            bits.read(sequence.order_bits)
            usable, has_temporal_vectors = _usable_pictures(bits, sequence), bits.read(sequence.has_temporal_vectors)
        bits.read(sequence.has_sao * (1 + bool(sequence.chroma_format)))
        if slice_type != _I:
            lists = parameters.references[: 1 + (slice_type == _B)]
            lists = tuple(_count(bits) + 1 for _ in lists) if bits.read(1) else lists
            for length in lists if parameters.modifies_lists and usable > 1 else ():
                bits.read(bits.read(1) * length * (usable - 1).bit_length())
            bits.read((slice_type == _B) + parameters.has_cabac_flag)
            if has_temporal_vectors:
                _skip(bits, lists[slice_type == _B and not bits.read(1)] > 1)
            if parameters.is_weighted[slice_type]:
                _skip_weights(bits, lists, bool(sequence.chroma_format))
            _skip(bits, 1)  # the number of merge candidates
        qp = parameters.qp + bits.signed_golomb()
        return hevc_steps(qp, parameters.chroma_offset, sequence.chroma_format == 1) if -48 <= qp <= 51 else None


def _configured_units(record: bytes) -> Iterator[bytes]:
    """Those of an `hvcC` record, each behind its length of two bytes."""
    at = 23
    for _ in range(int.from_bytes(record[22:23])):
        count, at = int.from_bytes(record[at + 1 : at + 3]), at + 3
        for _ in range(min(count, _MOST_ENTRIES)):
            start, at = at, at + 2 + int.from_bytes(record[at : at + 2])
            yield record[start:at]


def _count(bits: Bits) -> int:
    if (count := bits.golomb()) > _MOST_ENTRIES:
        raise ValueError("a list is too long")
    return count


def _skip(bits: Bits, codes: int) -> None:
    for _ in range(codes):
        bits.golomb()


def _skip_scaling_lists(bits: Bits) -> None:
    for codes in (*[16] * 6, *[64] * 6, *[65] * 8):
        _skip(bits, codes if bits.read(1) else 1)


def _skip_weights(bits: Bits, lists: tuple[int, ...], has_chroma: bool) -> None:
    _skip(bits, 1 + has_chroma)
    for length in lists:
        _skip(bits, 2 * bits.read(length).bit_count() + 4 * bits.read(length * has_chroma).bit_count())


def _read_references(bits: Bits, earlier: list[References], in_slice: bool) -> References:
    """The past first, and on each side the nearest first."""
    references = []
    if earlier and bits.read(1):  # those of an earlier set, moved
        base = earlier[-1 - (bits.golomb() if in_slice else 0)]
        move = (-1 if bits.read(1) else 1) * (bits.golomb() + 1)
        for distance in (*(distance + move for distance, _ in base), move):
            if ((is_used := bits.read(1)) or bits.read(1)) and distance:
                references.append((distance, is_used))
        return sorted(references, key=lambda reference: (reference[0] > 0, abs(reference[0])))
    for side, count in zip((-1, 1), (_count(bits), _count(bits))):
        distance = 0
        for _ in range(count):
            distance += side * (bits.golomb() + 1)
            references.append((distance, bits.read(1)))
    return references


def _usable_pictures(bits: Bits, sequence: _Sequence) -> int:
    sets, long_term = sequence.short_term, sequence.long_term
    references = sets[bits.read((len(sets) - 1).bit_length())] if bits.read(1) else _read_references(bits, sets, True)
    usable = sum(is_used for _, is_used in references)
    if long_term is not None:
        listed = _count(bits) if long_term else 0
        for entry in range(listed + _count(bits)):
            if entry < listed:
                usable += long_term[bits.read((len(long_term) - 1).bit_length())]
            else:
                usable += bits.read(sequence.order_bits + 1) & 1
            _skip(bits, bits.read(1))
    return usable
