"""The file's tags, and which of them a container keeps."""

import io
from contextlib import closing
from fractions import Fraction

import av
from av.container import InputContainer

from videodeblock.media.input.demuxer import LENIENT_TAGS
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.containers import MATROSKA, QUICKTIME
from videodeblock.media.output.metadata.recording_date import recording_date
from videodeblock.media.output.metadata.timecode import advance

# They describe the old file or its writer, not the film.
_STALE = (
    *("encoder", "software", "major_brand", "minor_version", "compatible_brands", "duration", "timecode"),
    *("wmfsdk", "isvbr", "deviceconformancetemplate", "vbr peak", "buffer average", "aspectratio", "itunsmpb"),
    *("metadatacreator", "canseektoend", "haskeyframes", "hasvideo", "hasaudio", "hasmetadata", "hascuepoints"),
    *("datasize", "videosize", "audiosize", "lasttimestamp", "lastkeyframe", "videodeblock"),
)


def read_tags(source: VideoInput, opened: InputContainer, container: str, first: int) -> dict[str, str]:
    """With the recording date of frame `first`."""
    tags = {key: value for key, value in opened.metadata.items() if not key.lower().startswith(_STALE)}
    if source.track.codec in ("dvvideo", "h264"):
        table = source.index.table
        with closing(source.packets(table.seek_points[table.seek_point_before(first)].packet)) as packets:
            if date := recording_date(source.track.codec, bytes(next(packets)[1])):
                tags.setdefault("DATE_RECORDED" if container in MATROSKA else "date", date)
    return tags


def read_timecode(source: VideoInput, opened: InputContainer, first: int, rate: Fraction) -> str | None:
    """Of frame `first`, for a video of this rate."""
    holders = [
        opened.streams[source.track.number].metadata,
        opened.metadata,
        *(each.metadata for each in opened.streams),
    ]
    stated = next((value for tags in holders for key, value in tags.items() if key.lower() == "timecode"), "")
    return advance(stated, source.index.time(first), source.track.rate, rate)


def fit_tags(tags: dict[str, str], container: str, has_cover: bool) -> tuple[str, list[str]]:
    """The `movflags` that keep the most, and the tags that are lost even so.

    MP4 has either iTunes' fixed list of tags, with a cover, or QuickTime's free keys, which phones use.
    """
    if container in (*MATROSKA, "nut") or not tags:
        return "", []
    if container not in QUICKTIME:
        return "", sorted(tags)
    if any("." in key for key in tags) and not has_cover:
        return "+use_metadata_tags", []
    buffer = io.BytesIO()
    with av.open(buffer, "w", container) as output:
        output.metadata.update(tags)
        sound = output.add_stream("aac", 8000, layout="mono")
        output.start_encoding()
        output.mux(sound.encode(None))
    buffer.seek(0)
    with av.open(buffer, "r", "mov", **LENIENT_TAGS) as back:
        kept, values = {key.lower() for key in back.metadata}, set(back.metadata.values())
    return "", sorted(key for key, value in tags.items() if key.lower() not in kept and value not in values)
