"""The ways in which a track that is not the video reaches the output."""

from collections.abc import Iterator
from fractions import Fraction

import av
from av.container import OutputContainer
from av.stream import Stream

from videodeblock.media.input.demuxer import as_fraction

COPY, TEXT = "copy", "subrip"
_LONGEST_DRIFT = Fraction(1, 10)  # some demuxers' audio timestamps wander this much without any gap in the sound
# White on black for the indices that most discs use. The true colours are in the IFO.
_PALETTE = ", ".join(["000000, ffffff, 000000, 808080"] * 4)


class Carrier:
    """Copies packets. Subclasses convert them."""

    stream: Stream

    def __init__(self, output: OutputContainer, source: Stream, picture_size: tuple[int, int]) -> None:
        self.stream = output.add_stream_from_template(source, opaque=True)
        context = self.stream.codec_context
        if context.codec.canonical_name == "dvd_subtitle" and not context.extradata:
            context.extradata = "size: {}x{}\npalette: {}\n".format(*picture_size, _PALETTE).encode()
        self._latest: int | None = None

    def carry(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        """For a packet that is timed for the output, or None at the end."""
        if packet is not None and packet.pts is not None:
            if self._latest is not None and packet.pts <= self._latest:  # muxers refuse time that stands or runs back
                packet.pts = self._latest + (packet.stream.type == "audio") * max(
                    round(1 / (1000 * float(packet.time_base))), 1
                )
            packet.dts = self._latest = packet.pts
            packet.stream = self.stream
            yield packet


class TextCarrier(Carrier):
    """From MP4's timed text to SubRip."""

    def __init__(self, output: OutputContainer) -> None:
        self.stream = output.add_mux_stream(TEXT)

    def carry(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        data = b"" if packet is None else bytes(packet)
        if packet is not None and (text := data[2 : 2 + int.from_bytes(data[:2])]):
            cue = av.Packet(text)
            cue.pts, cue.dts, cue.duration, cue.time_base = (packet.pts, packet.pts, packet.duration, packet.time_base)
            cue.stream, cue.is_keyframe = self.stream, True
            yield cue


class SoundConverter(Carrier):
    """Decodes and encodes again. Time is kept by counting samples, and gaps become silence."""

    def __init__(self, output: OutputContainer, source: av.AudioStream, codec: str) -> None:
        self._decoder = decoder = source.codec_context
        offered = av.Codec(codec, "w")
        rate = decoder.sample_rate if decoder.sample_rate in (offered.audio_rates or [decoder.sample_rate]) else 48000
        formats = [each.name for each in offered.audio_formats or ()]
        wanted = ("s16", "s16p") if decoder.format.bytes <= 2 else ("s32", "s32p")
        layout = decoder.layout.name if "channels" not in decoder.layout.name else f"{decoder.channels}c"
        stream: av.AudioStream = output.add_stream(codec, rate)  # type: ignore[assignment]
        self.stream, self._encode_frame, self._sound = stream, stream.encode, stream.codec_context
        self._sound.layout = layout
        self._sound.format = next((name for name in wanted if name in formats), formats[0])
        stream.time_base = Fraction(1, rate)
        self._resampler: tuple[object, av.AudioResampler] | None = None
        self._position: int | None = None

    def carry(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        if packet is not None and packet.pts is not None:
            due = round(packet.pts * as_fraction(packet.time_base) * self._sound.sample_rate)
            self._position = due if self._position is None else self._position
            while due - self._position > _LONGEST_DRIFT * self._sound.sample_rate and (gap := due - self._position):
                yield from self._encode(
                    self._silence(gap if gap < 2 * self._sound.sample_rate else self._sound.sample_rate)
                )
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:  # a damaged packet leaves a gap
            frames = []
        for frame in frames:
            frame.pts, kind = None, (frame.format.name, frame.layout.name, frame.rate)
            if self._resampler is None or self._resampler[0] != kind:
                self._resampler = (
                    kind,
                    av.AudioResampler(self._sound.format, self._sound.layout, self._sound.sample_rate),
                )
            for converted in self._resampler[1].resample(frame):
                yield from self._encode(converted)
        if packet is None:
            yield from self._encode_frame(None)

    def _encode(self, frame: av.AudioFrame) -> list[av.Packet]:
        frame.pts, frame.time_base = self._position or 0, Fraction(1, self._sound.sample_rate)
        self._position = frame.pts + frame.samples
        return self._encode_frame(frame)

    def _silence(self, samples: int) -> av.AudioFrame:
        frame = av.AudioFrame(self._sound.format.name, self._sound.layout.name, samples)
        frame.rate = self._sound.sample_rate
        for plane in frame.planes:
            plane.update(bytes(plane.buffer_size))
        return frame


def make_carrier(output: OutputContainer, source: Stream, way: str, picture_size: tuple[int, int]) -> Carrier:
    """`way` is COPY, TEXT or the name of an audio encoder."""
    if way == COPY:
        carrier = Carrier(output, source, picture_size)
    elif isinstance(source, av.AudioStream):
        carrier = SoundConverter(output, source, way)
    else:
        carrier = TextCarrier(output)
    copy_labels(source, carrier.stream)
    return carrier


def copy_labels(source: Stream, target: Stream) -> None:
    """Language, title, flags and other tags, but not the statistics that muxers and encoders wrote."""
    stale = ("BPS", "DURATION", "NUMBER_OF_", "_STATISTICS", "ENCODER", "VENDOR_ID")
    target.metadata.update({key: value for key, value in source.metadata.items() if not key.upper().startswith(stale)})
    target.disposition = source.disposition
