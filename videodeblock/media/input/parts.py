"""Checks that files can be read as one stream."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.input.demuxer import BYTE_STREAMS, MPEG_SYSTEMS, Demuxer
from videodeblock.media.input.source import Source

_JOINABLE = (*BYTE_STREAMS, "dv")
_TELLING_BYTES = 1 << 16  # a shorter part that was cut anywhere may be taken for any raw stream
_SECTOR, _CHECKED_BYTES = 2048, 1 << 21


def open_files(paths: Sequence[Path]) -> Source:
    for path in paths:
        with closing(Source.of_files([path])) as source:
            _refuse_scrambled(source)
    if len(paths) > 1:
        _refuse_mixed(paths)
    return Source.of_files(paths)


def _refuse_scrambled(source: Source) -> None:
    head = source.read(0, _CHECKED_BYTES)
    sectors = [head[at : at + 21] for at in range(0, len(head) - _SECTOR + 1, _SECTOR)]
    video = [sector for sector in sectors if sector.startswith(b"\0\0\1\xba") and sector[14:18] == b"\0\0\1\xe0"]
    if 10 * sum(sector[20] & 0xC0 == 0x80 and sector[20] & 0x30 != 0 for sector in video) > len(video):
        raise VideoDeblockError(f"{source.name} is scrambled (CSS), and cannot be decoded as it is")


def _refuse_mixed(paths: Sequence[Path]) -> None:
    """FFmpeg would pass over a part of another kind than the first in silence."""
    container, codecs = _kind_of(paths[0])
    if container not in _JOINABLE:
        raise UsageError(f"only MPEG program, transport and elementary streams can be joined, not {container}")
    for path in paths[1:]:
        is_long = path.stat().st_size > _TELLING_BYTES
        try:
            its_container, its_codecs = _kind_of(path)
        except VideoDeblockError:
            if is_long and container in MPEG_SYSTEMS:
                raise
            continue
        is_certain = is_long or its_container in MPEG_SYSTEMS or (its_codecs and its_container not in BYTE_STREAMS)
        if is_certain and its_container != container:
            raise UsageError(f"the parts cannot be joined: {paths[0]} is {container}, and {path} is {its_container}")
        if is_certain and codecs and its_codecs and not codecs & its_codecs:
            raise UsageError(
                f"the parts cannot be joined: {paths[0]} holds {min(codecs)}, and {path} {min(its_codecs)}"
            )


def _kind_of(path: Path) -> tuple[str, set[str]]:
    """The container, and the codecs of its video."""
    with closing(Source.of_files([path])) as source, closing(Demuxer(source)) as demuxer:
        contexts = (video.codec_context for video in demuxer.container.streams.video)
        return demuxer.format, {
            each.name.replace("mpeg1", "mpeg2") for each in contexts if each is not None and each.width
        }
