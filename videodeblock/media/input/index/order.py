"""Which frames a stream's packets give, and in what order: from the headers, or else by decoding."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import av

from videodeblock.media.input.index.picture_headers import PictureHeader, header_reader
from videodeblock.media.input.track import VideoTrack
from videodeblock.media.pixels import planes_of

_MOST_HELD_BYTES = 48 << 20
_MOST_DELAYED = 64  # packets


@dataclass(eq=False)
class Coded:
    """A packet, without its data."""

    number: int
    pts: int | None
    duration: int
    picture: PictureHeader
    extradata: bytes
    is_key: bool
    is_placed: bool = False
    alone: int | None = None
    """The checksum of a doubtful key frame as a new decoder gives it."""


class FrameOrder:
    """Holds one GOP's packets. If any is not plain, they are decoded, up to a GOP that comes out as foretold.

    The first GOP is always decoded, which shows whether this stream's headers can be believed at all.
    """

    def __init__(self, track: VideoTrack) -> None:
        self._track, self._pictures = track, header_reader(track)
        self._gop: list[tuple[Coded, av.Packet]] = []
        self._held_bytes, self._extradata = 0, b""
        self._next_key: int | None = None  # its place in `_gop`
        self._decoder: av.VideoCodecContext | None = track.new_decoder()
        self._decoded: list[Coded] = []  # since the GOP's key frame
        self.rejected_packets = 0
        self.ends_damaged = False

    def add(self, number: int, packet: av.Packet, data: bytes, after_jump: bool) -> Iterator[Coded]:
        """Yields the packets of the frames that are now certain, in display order."""
        picture = self._pictures.read(packet, data)
        if packet.is_keyframe and packet.has_sidedata("new_extradata"):
            self._extradata, after_jump = bytes(packet.get_sidedata("new_extradata")), True
        if after_jump or packet.is_corrupt or packet.is_discard:
            picture = picture._replace(is_plain=False)
        coded = Coded(number, packet.pts, packet.duration or 0, picture, self._extradata, picture.is_key)
        if coded.is_key and not self._pictures.trusts_keys:
            coded.alone = self._decode_alone(packet)
        return self._take(coded, packet)

    def finish(self, may_be_cut: bool) -> Iterator[Coded]:
        if self._decoder is None and may_be_cut:
            yield from self._start_decoding()
        if self._decoder is None:
            yield from (coded for coded in self._foretold(self._gop) if not coded.is_placed)
        else:
            yield from self._decode(None, None)

    def _take(self, coded: Coded, packet: av.Packet) -> Iterator[Coded]:
        self._gop.append((coded, packet))
        self._held_bytes += packet.size
        if self._decoder is not None:
            yield from self._decode(coded, packet)
            if self._held_bytes > _MOST_HELD_BYTES:
                self._drop(max(len(self._gop) - _MOST_DELAYED, 0))
        elif not coded.picture.is_plain or (self._held_bytes > _MOST_HELD_BYTES and len(self._gop) > _MOST_DELAYED):
            yield from self._start_decoding()
        else:
            yield from self._foretell(coded)

    def _foretell(self, coded: Coded) -> Iterator[Coded]:
        """A GOP is whole once the pictures that lead the next key frame have all come."""
        if self._next_key is not None:
            key = self._gop[self._next_key][0]
            if (coded.pts or 0) < (key.pts or 0) if self._pictures.sorts_by_pts else coded.picture.is_b:
                return
            order = [each for each in self._foretold(self._gop[:-1]) if not each.is_placed]
            if order[0] is not self._gop[0][0] or order[-1] is not key:
                yield from self._start_decoding()
                return
            for each in order[:-1]:
                each.is_placed = True
                yield each
            self._drop(self._next_key)
        self._next_key = len(self._gop) - 1 if coded.is_key and len(self._gop) > 1 else None

    def _foretold(self, gop: list[tuple[Coded, av.Packet]]) -> list[Coded]:
        if self._pictures.sorts_by_pts:
            return sorted((coded for coded, _ in gop), key=lambda coded: coded.pts or 0)
        order: list[Coded] = []
        for coded, _ in gop:
            order.insert(len(order) - coded.picture.is_b, coded)
        return order

    def _drop(self, count: int) -> None:
        self._held_bytes -= sum(packet.size for _, packet in self._gop[:count])
        del self._gop[:count]

    def _start_decoding(self) -> Iterator[Coded]:
        (key, packet), *rest = self._gop
        self._decoder, self._decoded = self._track.new_decoder(key.extradata), []
        self._gop, self._held_bytes = [], 0
        yield from self._take(key, with_headers(packet, key.picture.headers))
        for coded, packet in rest:
            self._gop.append((coded, packet))
            self._held_bytes += packet.size
            yield from self._decode(coded, packet, may_stop=False)

    def _decode(self, coded: Coded | None, packet: av.Packet | None, may_stop: bool = True) -> Iterator[Coded]:
        assert self._decoder is not None
        if packet is not None:
            packet.opaque = (coded,)
        try:
            pictures = self._decoder.decode(packet)
        except av.FFmpegError:
            self.rejected_packets += bool(self._decoded) and not (coded and coded.is_placed)
            self.ends_damaged, pictures = True, []
        for picture in pictures:
            shown, picture.opaque = (picture.opaque if isinstance(picture.opaque, tuple) else self._gop[-1])[0], None
            if shown.number >= self._gop[-1][0].number:
                self.ends_damaged = picture.is_corrupt
            if shown.is_key and not self._pictures.trusts_keys:
                shown.is_key = shown.alone == _checksum(picture)
            if shown.is_key and self._end_gop(shown) and may_stop and packet is not None and len(pictures) == 1:
                yield from self._stop_decoding()
                return
            if not shown.is_placed or shown in self._decoded[-2:]:  # a frame that is not coded may repeat the last
                shown.is_placed = True
                self._decoded.append(shown)
                yield shown

    def _end_gop(self, key: Coded) -> bool:
        """Whether the GOP before this key frame came out as foretold, and all that is held of the next is plain."""
        if not 0 < (place := key.number - self._gop[0][0].number) < len(self._gop):
            return False
        order, decoded = self._foretold(self._gop), self._decoded
        matches = bool(decoded) and decoded[0] in order and order[order.index(decoded[0]) : order.index(key)] == decoded
        self._drop(place)
        self._decoded = []
        return matches and all(coded.picture.is_plain for coded, _ in self._gop)

    def _stop_decoding(self) -> Iterator[Coded]:
        held = self._gop
        self._decoder, self._gop, self._held_bytes, self._next_key = None, [], 0, None
        self.ends_damaged = False
        for coded, packet in held:
            yield from self._take(coded, packet)

    def _decode_alone(self, packet: av.Packet) -> int | None:
        decoder = self._track.new_decoder(self._extradata)
        with suppress(av.FFmpegError, IndexError):
            return _checksum([*decoder.decode(packet), *decoder.decode(None)][0])
        return None


def with_headers(packet: av.Packet, headers: bytes) -> av.Packet:
    return padded_packet(headers + bytes(packet), packet.is_keyframe) if headers else packet


def padded_packet(data: bytes, is_key: bool) -> av.Packet:
    """With the padding that decoders read into."""
    packet: av.Packet = av.Packet(len(data))
    packet.update(data)
    packet.is_keyframe = is_key
    return packet


def _checksum(picture: av.VideoFrame) -> int:
    return zlib.crc32(b"".join(plane.data for plane in planes_of(picture)[0]))
