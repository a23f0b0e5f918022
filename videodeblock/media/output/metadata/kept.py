"""Decides what of all that the output keeps, and names the rest."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from av.container import InputContainer

from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.containers import BROADCAST, MATROSKA
from videodeblock.media.output.metadata.chapters import Chapter, read_chapters
from videodeblock.media.output.metadata.matroska import Presentation, read_editions
from videodeblock.media.output.metadata.tags import fit_tags, read_tags, read_timecode
from videodeblock.media.output.tracks.timing import Cut
from videodeblock.media.video_format import VideoFormat

_KEEP_IT = "write an .mkv file to keep"
_MOST_PADDING = 3  # pixels that a codec may add


@dataclass(frozen=True)
class Metadata:
    tags: dict[str, str]
    movflags: str
    timecode: str | None
    chapters: list[Chapter]
    editions: bytes
    presentation: Presentation


def choose_metadata(
    source: VideoInput, opened: InputContainer, container: str, video: VideoFormat, cut: Cut, has_cover: bool
) -> tuple[Metadata, list[str]]:
    """Also returns notes. `video` is the output's."""
    notes, tags = [], read_tags(source, opened, container, cut.first)
    movflags, lost = fit_tags(tags, container, has_cover)
    timecode, chapters = read_timecode(source, opened, cut.first, video.rate), read_chapters(source, opened)
    if lost:
        notes.append(f"these tags are left out: {', '.join(lost)}; {_KEEP_IT} them")
    if container in (*BROADCAST, "nut"):
        there: dict[str, object] = {"the rotation": video.display_matrix}
        there |= {"the chapters": len(chapters) > 1, "the timecode": timecode} if container in BROADCAST else {}
        if names := [name for name, value in there.items() if value]:
            notes.append(f"this kind of file has no place for {' or '.join(names)}: write an .mkv or .mp4 file")

    editions = read_editions(source.source.read) if opened.format.name.startswith("matroska") else b""
    if editions and (container != "matroska" or cut.start is not None or cut.end is not None):
        editions = b""
        notes.append("the chapters become one plain list: editions, order and nesting need a whole film in .mkv")

    stream = opened.streams[source.track.number]
    presentation = Presentation.of_stream(stream)
    padding = video.width - source.track.settings.get("width", 0), video.height - source.track.settings.get("height", 0)
    if any(presentation.crop) and not all(0 <= each <= _MOST_PADDING for each in padding):
        presentation = replace(presentation, crop=Presentation.crop)
        notes.append("the container's crop is left out, since the picture's size changes")
    elif any(presentation.crop):
        top, bottom, left, right = presentation.crop
        presentation = replace(presentation, crop=(top, bottom + padding[1], left, right + padding[0]))
    if container not in MATROSKA:
        notes += _unkept(presentation, video)
    return Metadata(tags, movflags, timecode, chapters, editions, presentation), notes


def _unkept(presentation: Presentation, video: VideoFormat) -> Iterator[str]:
    if any(presentation.crop):
        sides = ":".join(map(str, video.orientation.as_shown(presentation.crop)))
        yield f"the container's crop is left out, so the whole picture shows: {_KEEP_IT} it, or give --crop {sides}"
    if presentation.stereo_mode:
        yield f"the container's 3D flag is left out: {_KEEP_IT} it"
    if presentation.projection:
        yield f"the 360° projection is left out: {_KEEP_IT} it"
