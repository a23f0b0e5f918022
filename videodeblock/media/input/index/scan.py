"""The one pass over a file's packets that fills the index's table."""

import zlib
from collections.abc import Generator, Iterable
from contextlib import closing

import av

from videodeblock.media.input.demuxer import BYTE_STREAMS, Demuxer, as_fraction
from videodeblock.media.input.index.order import Coded, FrameOrder
from videodeblock.media.input.index.streams import ProgramSurvey
from videodeblock.media.input.index.table import LEAST_GAP, UNKNOWN, SeekPoint, Table, tick_of
from videodeblock.media.input.index.times import FrameTimes
from videodeblock.media.input.index.transport import TransportSurvey, read_renamed
from videodeblock.media.input.source import Source
from videodeblock.media.input.timeline import Timeline
from videodeblock.media.input.track import VideoTrack

_SHORTFALL_SECONDS = 1.0  # headers round, and count the last packets' lengths in many ways


class Scan:
    def __init__(self, source: Source, track: VideoTrack) -> None:
        self._source, self._track, self.table = source, track, Table()
        self._order, self._times = FrameOrder(track), FrameTimes(track)
        self._survey: ProgramSurvey | TransportSurvey | None = None
        if track.container == "mpeg":
            self._survey = ProgramSurvey(self.table.streams)
        elif track.container == "mpegts":
            self._survey = TransportSurvey(self.table.streams, track.id)

    def steps(self) -> Generator[None, None, None]:
        """Each step reads one video packet."""
        table, video = self.table, self._track.number
        with closing(Demuxer(self._source, self._read)) as demuxer:
            timeline, stretches = Timeline(demuxer, self._track), 1
            latest: dict[int, av.Packet] = {}
            for packet in timeline.packets():
                if packet.stream_index in self._track.witnesses:
                    self._note_silence(latest.get(packet.stream_index), packet)
                latest[packet.stream_index], table.payload = packet, table.payload + packet.size
                if packet.stream_index == video:
                    if after_jump := len(timeline.offsets) > stretches:
                        stretches = len(timeline.offsets)
                        table.jumps.append((len(table.sizes), timeline.offsets[-1]))
                    self._add_packet(packet, after_jump)
                    yield
            self._add_frames(self._order.finish(may_be_cut=demuxer.format in BYTE_STREAMS))
            table.times.extend(self._times.finish())
            if table.times:
                table.times[-1] += round(self._source.last_still / tick_of(self._track))
            table.cut_short = self._sign_of_a_cut(demuxer, latest)
        table.rejected_packets, table.complete = self._order.rejected_packets, True

    def _read(self, position: int, size: int) -> bytes:
        """The survey sees the bytes that the demuxer reads, each once and in order."""
        streams = self.table.streams
        if self._survey is None or not position <= streams.surveyed < position + size:
            return read_renamed(self._source, streams, position, size)
        data = self._source.read(position, size + 256)  # with the whole of the last transport packet
        self._survey.observe(streams.surveyed, data[streams.surveyed - position :])
        streams.surveyed = position + len(data)
        return read_renamed(self._source, streams, position, size) if streams.renamings else data[:size]

    def _note_silence(self, before: av.Packet | None, packet: av.Packet) -> None:
        if before is not None and before.pts is not None and packet.pts is not None:
            unit, end = float(packet.time_base), before.pts + (before.duration or 0)
            if (packet.pts - end) * unit > LEAST_GAP / 2:
                self.table.silences.append((end * unit, packet.pts * unit))

    def _add_packet(self, packet: av.Packet, after_jump: bool) -> None:
        table, data = self.table, bytes(packet)
        stamp = packet.pts if packet.dts is None else packet.dts
        for still in self._source.stills:  # FFmpeg times a picture that has no stamp by the one that follows
            if (
                packet.pts is not None
                and still.start < packet.pts < still.stop - 0.5 / self._track.rate / self._track.time_base
            ):
                packet.pts -= len(still)
        table.positions.append(UNKNOWN if packet.pos is None else packet.pos)
        table.sizes.append(len(data))
        table.checksums.append(zlib.crc32(data))
        table.stamps.append(UNKNOWN if stamp is None else stamp)
        self._add_frames(self._order.add(len(table.sizes) - 1, packet, data, after_jump))

    def _add_frames(self, frames: Iterable[Coded]) -> None:
        table = self.table
        for coded in frames:
            if coded.is_key and table.packets and coded.number > table.seek_points[-1].packet:
                headers, last = coded.picture.headers, table.seek_points[-1].headers
                point = SeekPoint(
                    len(table.packets), coded.number, last if headers == last else headers, coded.extradata
                )
                table.seek_points.append(point)
            table.packets.append(coded.number)
            table.times.extend(self._times.add(coded))

    def _sign_of_a_cut(self, demuxer: Demuxer, latest: dict[int, av.Packet]) -> str:
        container, video = demuxer.container, demuxer.container.streams[self._track.number]
        ends = [
            float((max(packet.pts or 0, packet.dts or 0) + (packet.duration or 0)) * as_fraction(packet.time_base))
            for packet in latest.values()
        ]
        if demuxer.format == "avi":  # whose duration FFmpeg scales to what is left
            stated = float(video.frames * self._track.time_base)
        else:
            stated = 0 if demuxer.format in BYTE_STREAMS else (container.duration or 0) / av.time_base
        if max(ends, default=0) < stated - _SHORTFALL_SECONDS or demuxer.missing_samples():
            return f"it ends at {max(ends, default=0):.1f} s, and its header states {stated:.1f} s"
        if demuxer.ended_in_error or self._order.ends_damaged or any(each.is_corrupt for each in latest.values()):
            return "it ends within a packet"
        return ""
