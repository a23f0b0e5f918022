"""Settles, before any frame is restored, all that the output will have beside the frames."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from videodeblock.media.input.demuxer import Demuxer
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.containers import MATROSKA, QUICKTIME
from videodeblock.media.output.encoding.codecs import FOR_FURTHER_WORK, Encoding
from videodeblock.media.output.metadata.kept import Metadata, choose_metadata
from videodeblock.media.output.metadata.mark import Mark
from videodeblock.media.output.tracks.choice import TrackChoice
from videodeblock.media.output.tracks.mapping import MappedTrack, TrackMapper
from videodeblock.media.output.tracks.subpictures import Canvas
from videodeblock.media.output.tracks.timing import Cut

_PIPE_SURVEY = 250  # frames whose sound is looked at before a pipe starts
# The most bytes for a video track: in all, for a frame, for a key frame, for a second, and as a share of its payload.
_VIDEO_OVERHEAD = {
    **dict.fromkeys(MATROSKA, (100, 21, 48, 16, 0.0)),
    **dict.fromkeys(QUICKTIME, (900, 38, 12, 0, 0.0)),
    "mpegts": (1000, 128, 400, 4200, 4 / 184),
    "vob": (4096, 0, 0, 0, 0.02),
}


@dataclass(frozen=True)
class Contents:
    """All that the output has beside the video's packets."""

    source: VideoInput
    container: str
    cut: Cut
    tracks: list[MappedTrack]
    attachments: list[int]
    metadata: Metadata
    notes: list[str]
    is_pipe: bool
    mark: Mark | None = None

    @property
    def longest_frame(self) -> Fraction:
        index = self.source.index
        return (
            int(np.diff(index.table.times[self.cut.first : self.cut.stop and self.cut.stop + 1]).max(initial=0))
            * index.tick
        )

    def demuxer(self) -> Demuxer:
        return _open(self.source, self.cut.stop, self.is_pipe)

    def zero(self, cut: Cut) -> Fraction:
        """The time on the source's clock that the output starts at: the cut's, or the first picture's or sound's."""
        starts = [track.start for track in self.tracks if track.kind == "audio" and track.start is not None]
        return min([cut.origin, *starts]) if cut.start is None else cut.start

    def bytes_for_video(self, payload: int, frames: int, key_frames: int) -> int:
        """The most that the container adds to those for so many bytes of frames."""
        fixed, per_frame, per_key_frame, per_second, share = _VIDEO_OVERHEAD[self.container]
        if self.container == "mpegts":  # each frame is padded to whole packets, by 92 ± 53 bytes
            fixed += round(6 * 53 * math.sqrt(frames))
        index, stop = self.source.index, self.cut.stop or len(self.source.index)
        seconds = float(index.time(stop) - index.time(self.cut.first))
        return math.ceil(
            fixed + per_frame * frames + per_key_frame * key_frames + per_second * seconds + share * payload
        )


def choose_contents(
    source: VideoInput,
    container: str,
    choice: TrackChoice,
    first: int,
    stop: int | None,
    encoding: Encoding,
    crop: Sequence[int] = (0, 0, 0, 0),
    burnt: int | None = None,
    mark: Mark | None = None,
) -> Contents:
    """For the frames from `first` to `stop`. `crop` is top, bottom, left and right. Raw video goes to a pipe."""
    video, is_pipe = encoding.video, encoding.is_raw
    cut, size = Cut.of_frames(source, first, stop), source.track.settings
    canvas = Canvas(size.get("width", video.width), size.get("height", video.height), *crop)
    surveyed = Cut.of_frames(source, first, min(stop or first + _PIPE_SURVEY, first + _PIPE_SURVEY)) if is_pipe else cut
    with closing(_open(source, stop, is_pipe)) as demuxer:
        mapper = TrackMapper(source, demuxer, container, canvas, encoding.codec in FOR_FURTHER_WORK)
        tracks, attachments = mapper.map_tracks(choice, surveyed, burnt), mapper.map_attachments()
        metadata, notes = choose_metadata(source, demuxer.container, container, video, cut, bool(attachments))
    return Contents(source, container, cut, tracks, attachments, metadata, mapper.notes + notes, is_pipe, mark)


def _open(source: VideoInput, stop: int | None, is_pipe: bool) -> Demuxer:
    return source.early_demuxer() if is_pipe else source.demuxer(stop)
