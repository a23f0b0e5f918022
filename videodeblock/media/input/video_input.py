"""An open input: its bytes, its video track, its index, and its other tracks."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
from av.stream import Stream

from videodeblock.core.errors import UsageError
from videodeblock.media.input.decoding.packets import FilePackets, seek_before
from videodeblock.media.input.demuxer import Demuxer, codec_name
from videodeblock.media.input.dvd import is_disc, read_disc
from videodeblock.media.input.dvd.clock import TitleSource
from videodeblock.media.input.index import FileIndex
from videodeblock.media.input.index.table import UNKNOWN
from videodeblock.media.input.parts import open_files
from videodeblock.media.input.spool import seekable
from videodeblock.media.input.timeline import Timeline
from videodeblock.media.input.track import choose_track

_PROBED_BYTES = 6 << 20  # more than FFmpeg reads on opening
_RUN_IN = Fraction(60)  # seconds before a cut, in which a subtitle that still shows may have begun
_CLEAR_OF_JUMPS = 100  # packets
_EMPTY_SUBTITLE = bytes.fromhex("000001ba 4400040004010189c3f8 000001bd 0004 810000")  # a pack that lacks only its id


class VideoInput:
    def __init__(self, paths: tuple[Path, ...], stream: int | None = None, title: int | None = None) -> None:
        """More than one path are read as if joined end to end."""
        self.disc = read_disc(paths[0]) if len(paths) == 1 and is_disc(paths[0]) else None
        if title is not None and self.disc is None:
            raise UsageError(f"--title applies to a DVD, and {paths[0]} is none")
        self.title = self.disc.title(title) if self.disc else None
        with ExitStack() as stack:
            source = (
                TitleSource(str(paths[0]), self.title)
                if self.title
                else open_files(stack.enter_context(seekable(paths)))
            )
            stack.callback(source.close)
            with closing(Demuxer(source)) as demuxer:
                self.stream_count = len(demuxer.container.streams)
                self._known = {each.id for each in demuxer.container.streams if has_parameters(each)}
                self.source, self.track = source, choose_track(demuxer, stream, source.name)
            if self.title and (size := self.track.settings).get("width"):  # players obey the tables, not the stream
                self.track = replace(self.track, container_aspect=self.title.aspect * size["height"] / size["width"])
            self.index = stack.enter_context(closing(FileIndex(source, self.track)))
            self.packets = stack.enter_context(closing(FilePackets(source, self.index)))
            self.close = stack.pop_all().close

    def demuxer(self, stop: int | None = None) -> Demuxer:
        """At the start of the file, knowing all streams that begin before frame `stop` is over."""
        limit = self.source.size
        if stop is None or not self.index.has(stop + 2 * _CLEAR_OF_JUMPS):
            len(self.index)
        else:
            [packet], positions = self.index.packets_of(stop, 1), self.index.table.positions
            limit = max(positions[packet : packet + _CLEAR_OF_JUMPS])
        late = [
            spans
            for number, spans in self.index.table.streams.samples.items()
            if number not in self._known and spans[-1][0] <= limit
        ]
        spans = [(0, _PROBED_BYTES), *(span for spans in late for span in spans)] if late else []
        return Demuxer(
            self.source, self.packets.read, b"".join(self.packets.read(*span) for span in spans), self.track.container
        )

    def early_demuxer(self) -> Demuxer:
        """Needs no index, and so knows only the streams of the file's start, and the subtitles that a disc lists."""
        announced = (
            b"".join(_EMPTY_SUBTITLE + bytes([track.id]) for track in self.title.subtitles) if self.title else b""
        )
        return Demuxer(
            self.source,
            self.packets.read,
            announced and self.packets.read(0, _PROBED_BYTES) + announced,
            self.track.container,
        )

    def timed_packets(self, demuxer: Demuxer, start: int = 0) -> Iterator[av.Packet]:
        """The packets of all streams on the index's clock, from well before frame `start`."""
        index, offset = self.index, 0
        [packet] = index.packets_of(index.frame_at(index.time(start) - _RUN_IN), 1)
        for jump, _ in reversed(index.table.jumps):  # there, sound and picture may be on different clocks
            packet = jump - _CLEAR_OF_JUMPS if abs(packet - jump) < _CLEAR_OF_JUMPS else packet
        if packet > _CLEAR_OF_JUMPS and index.table.stamps[packet] != UNKNOWN and seek_before(demuxer, index, packet):
            passed = bisect_right(index.table.jumps, packet, key=lambda jump: jump[0])
            offset = index.table.jumps[passed - 1][1] if passed else 0
        return Timeline(demuxer, self.track, offset).packets()

    def list_streams(self) -> list[dict[str, object]]:
        """Those of the file's start."""
        with closing(Demuxer(self.source)) as demuxer:
            return [
                {"index": each.index, "type": each.type, "codec": codec_name(each), "language": each.language}
                | {"title": each.metadata.get("title"), "main": each.index == self.track.number}
                for each in demuxer.container.streams
            ]

    def is_foreign(self, stream: Stream) -> bool:
        """Whether it belongs to another programme than the video."""
        streams = self.index.table.streams
        return bool(streams.own) and stream.id in streams.foreign and stream.id not in streams.own


def has_parameters(stream: Stream) -> bool:
    """A stream that is announced at the start may be silent until much later."""
    context = stream.codec_context
    return not isinstance(context, av.AudioCodecContext) or bool(context.sample_rate and context.channels)
