"""A writer takes one track's packets to the output. This one copies them."""

from collections.abc import Hashable, Iterator
from typing import Protocol

import av
from av.container import OutputContainer
from av.stream import Stream

from videodeblock.media.input.demuxer import codec_name
from videodeblock.media.output.tracks.survey import frame_header


class TrackWriter(Protocol):
    stream: Stream
    lost: int
    """How many packets it could not carry."""

    def write(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        """For a packet that is timed for the output, or None at the end."""


class StreamCopy:
    def __init__(self, output: OutputContainer, source: Stream, header: Hashable = None) -> None:
        """Packets that lack `header` are left out."""
        self.stream = output.add_stream_from_template(source, opaque=True)
        self._codec, self._header = codec_name(source), header
        # PyAV 19 takes all that an edit list cuts out for priming, which players would then skip a second time.
        is_edited = source.container.format.name.startswith("mov") and self._codec != "opus"
        if is_edited and hasattr(self.stream.codec_context, "initial_padding"):
            self.stream.codec_context.initial_padding = 0
        self._least_step = max(round(1 / (1000 * float(source.time_base or 1))), 1) if source.type == "audio" else 0
        self._latest: int | None = None
        self.lost = 0

    def write(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        if packet is None:
            return
        if self._header and frame_header(self._codec, packet) != self._header:
            self.lost += 1
            return
        if self._latest is not None and (packet.pts or 0) <= self._latest:  # muxers refuse time that runs back
            packet.pts = self._latest + self._least_step
        packet.dts = self._latest = packet.pts
        packet.stream = self.stream
        yield packet
