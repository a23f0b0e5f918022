"""One pass over the tracks beside the video, to learn whether a copy of each will play."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import av
from av.stream import Stream

from videodeblock.media.input.demuxer import as_fraction, codec_name
from videodeblock.media.input.index.order import padded_packet
from videodeblock.media.output.tracks.text import TEXT_CODECS

_CAN_CHANGE = ("aac", "aac_latm", "ac3", "eac3", "mp1", "mp2", "mp3", "pcm_dvd", "pcm_bluray")
_PLAYS_IN_ANY_LAYOUT = ("ac3", "eac3", "mp1", "mp2", "mp3")  # each frame states its own, and broadcasts switch often
PAUSE = 0.5  # seconds
_DECODED_ONE_IN = 16
_TRIAL_PACKETS = 12
_DV_TIME_BASE, _DV_RATES = Fraction(1, 14112000), (32000, 44100, 48000)


class SoundFormat(NamedTuple):
    channels: int
    rate: int
    layout: str


class Survey:
    def __init__(self, stream: Stream) -> None:
        self._stream, self._codec, self._unit = stream, codec_name(stream), as_fraction(stream.time_base)
        context = stream.codec_context
        self._decoder = context if isinstance(context, av.AudioCodecContext) else None
        self._declared = [_format_of(self._decoder)] if self._decoder else []
        self._formats: Counter[SoundFormat] = Counter()
        self._headers: Counter[Hashable] = Counter()
        self._end_headers: list[Hashable] = []
        self._opening: list[tuple[bytes, int, int | None]] = []
        self._stamps: dict[str, int] = {}
        self.packets = self.bytes = 0
        self.is_not_utf8 = False
        self.resumes: list[float] = []
        """When it goes on after each pause."""

    def add(self, packet: av.Packet) -> None:
        stamp = packet.pts or 0
        self._stamps.setdefault("priming", stamp)
        if not packet.is_discard:
            self._stamps.setdefault("start", stamp)
        if (stamp - self._stamps.get("end", stamp)) * self._unit > PAUSE:
            self.resumes.append(float(stamp * self._unit))
        self._stamps["end"] = max(self._stamps.get("end", stamp), stamp + (packet.duration or 0))
        if len(self._opening) < _TRIAL_PACKETS:
            self._opening.append((bytes(packet), stamp, packet.duration))
        if self._codec in _HEADER_READERS:
            self._end_headers[1:] = [header := frame_header(self._codec, packet)]
            self._headers[header] += 1
        if self._decoder and self._unit == _DV_TIME_BASE:
            self._formats[self._declared[0]._replace(rate=dv_rate(packet) or self._declared[0].rate)] += 1
        elif self._decoder and self._codec in _CAN_CHANGE:
            is_sampled = self.packets % _DECODED_ONE_IN == 0 or self.packets < _TRIAL_PACKETS
            # LATM states its format only now and then, and FLV and MP4 in side data.
            if is_sampled or self._codec == "aac_latm" or packet.has_sidedata("new_extradata"):
                with suppress(av.FFmpegError):
                    self._formats.update(map(_format_of, self._decoder.decode(packet)))
        elif self._codec in TEXT_CODECS and self._codec != "mov_text":
            self.is_not_utf8 |= bytes(packet).decode("utf-8", "ignore").encode() != bytes(packet)
        self.packets += 1
        self.bytes += packet.size

    def time(self, name: str) -> Fraction | None:
        """Of its `start` or `end`, or of the `priming` before its start. None if it has no packet."""
        return self._stamps[name] * self._unit if name in self._stamps else None

    @property
    def bit_rate(self) -> float:
        ticks = self._stamps["end"] - self._stamps["priming"] if self._stamps else 0
        return 8 * self.bytes / float(ticks * self._unit) if ticks > 0 else math.inf

    def opening(self) -> Iterator[av.Packet]:
        """Copies of its first packets, timed from 0."""
        for data, stamp, duration in self._opening:
            packet = padded_packet(data, True)
            packet.pts = packet.dts = stamp - self._opening[0][1]
            packet.duration, packet.time_base = duration or 0, self._unit
            yield packet

    @property
    def formats(self) -> list[SoundFormat]:
        """Damage gives odd ones, but not the same twice."""
        return [each for each, count in self._formats.items() if count > 1] or self._declared

    @property
    def change(self) -> str | None:
        """What keeps one header from describing the whole track."""
        formats = [*self._declared, *self.formats]
        if len({each.rate for each in formats}) > 1:
            return "its sample rate changes"
        lasting = [header for header, count in self._headers.items() if header and count > _DECODED_ONE_IN]
        if self._codec not in _PLAYS_IN_ANY_LAYOUT and (len({each.channels for each in formats}) > 1 or lasting[1:]):
            return "its channel layout changes"
        return "its coding changes" if lasting[1:] else None

    @property
    def usual_header(self) -> Hashable:
        """What all its whole frames begin with, if that can be told."""
        return self._headers.most_common(1)[0][0] if self._headers else None

    @property
    def damaged(self) -> int:
        """How many packets lack that header. A recording may well start and end within one."""
        usual = self.usual_header
        return self.packets - self._headers[usual] - sum(each != usual for each in self._end_headers) if usual else 0


def survey_tracks(streams: Iterable[Stream], packets: Iterable[av.Packet]) -> dict[int, Survey]:
    surveys = {stream.index: Survey(stream) for stream in streams}
    for packet in packets:
        surveys[packet.stream_index].add(packet)
    return surveys


def _format_of(sound: av.AudioFrame | av.AudioCodecContext) -> SoundFormat:
    channels, name = sound.layout.nb_channels, sound.layout.name
    return SoundFormat(channels, sound.sample_rate, f"{channels}c" if "channels" in name else name)


def dv_rate(packet: av.Packet) -> int | None:
    """A DV tape may change its rate at any frame, which shows only in the size of the frame's stereo samples."""
    if as_fraction(packet.time_base) != _DV_TIME_BASE or not packet.duration:
        return None
    measured = packet.size / 4 / (packet.duration * _DV_TIME_BASE)
    return min(_DV_RATES, key=lambda rate: abs(rate - measured))


def frame_header(codec: str, packet: av.Packet) -> Hashable:
    """The part that muxers parse, and fail on if it differs. None unless the packet is a whole frame."""
    return _HEADER_READERS[codec](memoryview(packet)) if packet.size >= 8 else None


def _adts_header(data: memoryview) -> Hashable:
    is_whole = data[0] == 0xFF and data[1] & 0xF6 == 0xF0 and int.from_bytes(data[3:6]) >> 5 & 0x1FFF == len(data)
    return (data[1] & 1, data[2] & 0xFD, data[3] >> 6) if is_whole else None


def _ac3_header(data: memoryview) -> Hashable:
    if data[:2] != b"\x0b\x77" or data[5] >> 3 > 16:
        return None
    if data[5] >> 3 <= 10:
        return (data[4] >> 6,) if data[4] & 0x3F < 38 else None
    at = 0  # E-AC-3 has a frame for each substream
    while data[at : at + 2] == b"\x0b\x77" and at + 4 <= len(data):
        at += 2 * (int.from_bytes(data[at + 2 : at + 4]) & 0x7FF) + 2
    return (data[2] >> 3, data[4] >> 4) if at == len(data) else None


_HEADER_READERS = {"aac": _adts_header, "ac3": _ac3_header, "eac3": _ac3_header}
