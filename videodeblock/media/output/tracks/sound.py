"""Converts sound to another codec, and to one rate and layout throughout."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from videodeblock.media.input.demuxer import MPEG_SYSTEMS, as_fraction
from videodeblock.media.output.tracks.survey import SoundFormat, dv_rate

# For each lossy encoder: bits a second for a channel, and the most channels.
LOSSY = {"aac": (80_000, 8), "libopus": (56_000, 8), "ac3": (96_000, 6)}
_USUAL_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 5: "5.0", 6: "5.1", 8: "7.1"}
_LEAST_BITS = 16_000
_MOST_AC3_BITS = 448_000  # that a DVD or a broadcast may have
_LONGEST_SILENCE = 3600  # seconds; a longer gap stays a gap


def fit_sound(encoder: str, formats: Sequence[SoundFormat], channels: int | None) -> SoundFormat:
    """The least that the encoder takes and that holds them all, or else the most that it takes within `channels`."""
    widest, rate = max(formats), max(each.rate for each in formats)
    rates, most = sorted(av.Codec(encoder, "w").audio_rates or [rate]), channels or math.inf
    if encoder in LOSSY or widest.channels > most:  # players know only the usual layouts
        usual = [count for count in _USUAL_LAYOUTS if count <= min(most, LOSSY.get(encoder, (0, 8))[1])]
        count = next((count for count in usual if count >= widest.channels), usual[-1])
        widest = SoundFormat(count, rate, _USUAL_LAYOUTS[count])
    if encoder in LOSSY:
        rate = 48000 if encoder == "libopus" else min(rate, 48000)
    return widest._replace(rate=next((each for each in rates if each >= rate), rates[-1]))


def bit_rate_for(encoder: str, target: SoundFormat, most: float = math.inf) -> int:
    """Of a lossy encoder. Even under `most`, it is what speech needs."""
    weight = min(target.channels, 1 + 0.7 * target.channels)
    bits = min(LOSSY[encoder][0], 3 * target.rate, max(most / weight, _LEAST_BITS)) * weight
    return round(min(max(bits, 32_000 * weight), _MOST_AC3_BITS) if encoder == "ac3" else bits)


class SoundConverter:
    """Time is kept by counting samples. Gaps become silence, and what overlaps is left out."""

    def __init__(self, output: OutputContainer, source: Any, encoder: str, target: SoundFormat, bits: int = 0) -> None:
        self._decoder, self._rate = source.codec_context, target.rate
        self._decoder.flush_buffers()
        stream: Any = output.add_stream(encoder, target.rate, layout=target.layout)
        self.stream, self._encoder = stream, stream.codec_context
        offered = [each.name for each in self._encoder.codec.audio_formats]
        wanted = ("fltp", "flt") if encoder in LOSSY else ("s16", "s16p") if self._decoder.format.bytes <= 2 else ()
        self._encoder.format = next(name for name in (*wanted, "s32", "s32p", offered[0]) if name in offered)
        if encoder in LOSSY:
            self._encoder.bit_rate = bits or bit_rate_for(encoder, target)
        self.stream.time_base = Fraction(1, target.rate)
        # Other demuxers' timestamps wander without any gap in the sound.
        self._slack = target.rate * (0.02 if source.container.format.name in MPEG_SYSTEMS else 0.1)
        self._resampler: av.AudioResampler | None = None
        self._formatter = av.AudioResampler(self._encoder.format)
        self._kind: object = None
        self._position: int | None = None
        self._gap_end: Fraction | None = None
        self.lost = 0

    def write(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            frames = []
            if packet is not None:
                self._gap_end = ((packet.pts or 0) + (packet.duration or 0)) * as_fraction(packet.time_base)
                self.lost += 1
        for number, frame in enumerate(frames):
            if packet is not None:
                frame.rate = dv_rate(packet) or frame.rate
            if (kind := (frame.format.name, frame.layout.name, frame.rate)) != self._kind:
                yield from self._resample(None)
                self._kind = kind
                # Only in whole numbers is a mix scaled so that it cannot clip.
                is_mixed = frame.layout.nb_channels > self._encoder.layout.nb_channels
                self._resampler = av.AudioResampler(
                    "s32p" if is_mixed else self._encoder.format, self._encoder.layout, self._rate
                )
            if packet is not None and frame.pts is not None and number == 0:
                lateness = self._lateness(frame.pts * as_fraction(packet.time_base))
                if lateness < 0:
                    break
                yield from self._silence(lateness)
            frame.pts = None
            yield from self._resample(frame)
        if packet is None:
            yield from self._resample(None)
            if self._gap_end is not None:
                self._position = self._position or 0
                yield from self._silence(self._lateness(self._gap_end))
            yield from self.stream.encode(None)

    def _lateness(self, time: Fraction) -> int:
        """By how many samples a frame comes after those before it, if that is more than jitter."""
        due = round(time * self._rate)
        if self._position is None or due - self._position > _LONGEST_SILENCE * self._rate:
            self._position = due
        lateness, is_sure, self._gap_end = due - self._position, self._gap_end is not None, None
        return lateness if abs(lateness) > self._slack or (is_sure and lateness > 0) else 0

    def _resample(self, frame: av.AudioFrame | None) -> Iterator[av.Packet]:
        """None drains the resampler."""
        for mixed in self._resampler.resample(frame) if self._resampler else ():
            is_ready = mixed.format.name == self._encoder.format.name
            for converted in [mixed] if is_ready else self._formatter.resample(mixed):
                yield from self._encode(converted)

    def _silence(self, samples: int) -> Iterator[av.Packet]:
        for left in range(samples, 0, -self._rate):
            frame = av.AudioFrame(self._encoder.format.name, self._encoder.layout.name, min(left, self._rate))
            frame.rate = self._rate
            for plane in frame.planes:
                plane.update(bytes(plane.buffer_size))
            yield from self._encode(frame)

    def _encode(self, frame: av.AudioFrame) -> list[av.Packet]:
        frame.pts, frame.time_base = self._position or 0, Fraction(1, self._rate)
        self._position = frame.pts + frame.samples
        return self.stream.encode(frame)
