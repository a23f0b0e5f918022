"""FFmpeg's demuxers, reading from our own bytes and from nothing else."""

import io
from collections.abc import Callable, Generator, Iterator
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

import av
from av.stream import Stream

from videodeblock.core.errors import VideoDeblockError
from videodeblock.media.input.source import Source, explained

LARGEST_SIDE = 8192
DECODER_LIMITS = {"max_pixels": str((LARGEST_SIDE + 64) ** 2)}
LIBRARY_VERSION = av.__version__
# PyAV 19 never fails on tags that are not UTF-8, and has no such argument.
LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if av.__version__.startswith("18.") else {}

MPEG_SYSTEMS = ("mpeg", "mpegts")
BYTE_STREAMS = (*MPEG_SYSTEMS, "mpegvideo", "h264", "hevc", "m4v")
"""Formats that can be cut and joined anywhere, and are sought by byte."""

# These read other files or addresses that the input names, or take any text for a video.
_REFUSED_FORMATS = {"concat", "hls", "dash", "imf", "sdp", "rtp", "rtsp", "sap", "image2", "lavfi", "tty", "vobsub"}
_MOST_READ_ERRORS = 100
_BUFFER_BYTES = 1 << 17

Read = Callable[[int, int], bytes]  # so many bytes from a position


def codec_name(stream: Stream) -> str:
    context = stream.codec_context
    return context.codec.canonical_name if context is not None else getattr(stream, "name", None) or "unknown"


def as_fraction(rational: Any) -> Fraction:
    """PyAV 19 has a rational type of its own."""
    return Fraction(rational.numerator, rational.denominator) if rational else Fraction(0)


class _File:
    """`preamble`, then the source, as the file that PyAV wants."""

    def __init__(self, source: Source, read: Read, preamble: bytes) -> None:
        self.name, self._size, self._position = _hint(Path(source.name)), len(preamble) + source.size, 0
        self.error: BaseException | None = None
        reads = self._reads(read, preamble)
        next(reads)
        self.read = reads.send

    def _reads(self, read: Read, preamble: bytes) -> Generator[bytes, int, None]:
        """PyAV swallows a KeyboardInterrupt in a callback. Only a generator is inside its `try` from the start."""
        data = b""
        try:
            while True:
                size, at = (yield data), self._position
                data = preamble[at : at + size] if at < len(preamble) else read(at - len(preamble), size)
                self._position += len(data)
        except GeneratorExit:
            raise
        except BaseException as error:
            self.error = error
        while True:
            yield b""

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(offset + (0, self._position, self._size)[whence], 0)
        return self._position

    def tell(self) -> int:
        return self._position

    def check(self) -> None:
        if self.error:
            raise self.error


class Demuxer:
    """An open container.

    FFmpeg shows only the streams that it meets on opening. A `preamble` with a sample of each makes
    the late ones known too; its own packets are skipped.
    """

    def __init__(self, source: Source, read: Read | None = None, preamble: bytes = b"", container: str = "") -> None:
        self._file, self._skipped, self._size = _File(source, read or source.read, preamble), len(preamble), source.size
        options = {"protocol_whitelist": "none", "format_whitelist": _allowed_formats()}
        if preamble:
            options |= {"probesize": str(len(preamble)), "analyzeduration": str(1 << 50)}
            options |= {"scan_all_pmts": "1"} if container == "mpegts" else {}
        self.ended_in_error, self.has_one_clock = False, source.has_one_clock
        with explained(f"read {source.name}"):
            try:
                file: Any = self._file
                self.container = av.open(
                    file, "r", None, dict(DECODER_LIMITS), options, buffer_size=_BUFFER_BYTES, **LENIENT_TAGS
                )
            except (av.InvalidDataError, av.ArgumentError, av.EOFError, av.PermissionError) as error:
                raise VideoDeblockError(
                    f"{source.name} is not a video that can be read: it is of another kind, a playlist, cut short, "
                    f"or past {LARGEST_SIDE}×{LARGEST_SIDE}"
                ) from error
            finally:
                self._file.check()
        self.format: str = self.container.format.name
        if preamble:
            self.seek_byte(0)

    def close(self) -> None:
        self.container.close()

    def seek_byte(self, position: int) -> bool:
        return self._seek(self._skipped + position, unsupported_byte_offset=True)

    def seek_time(self, timestamp: int, stream: Stream | None = None) -> bool:
        """To the key frame at or before a time, in the stream's time base or else in microseconds."""
        return self._seek(timestamp, stream=stream)

    def _seek(self, offset: int, **how: Any) -> bool:
        try:
            self.container.seek(offset, **how)
        except av.FFmpegError:
            return False
        finally:
            self._file.check()
        return True

    def packets(self) -> Iterator[av.Packet]:
        """Reads on after damage, and after the end of one track, as far as the demuxer will."""
        file, errors, ends = self._file, 0, None
        while errors < _MOST_READ_ERRORS:
            try:
                for packet in self.container.demux():
                    if file.error:
                        break
                    if packet.size:
                        errors, self.ended_in_error = 0, False
                        yield packet
            except IndexError:  # PyAV's, at the end of a file with streams that came late
                break
            except av.FFmpegError:
                errors, self.ended_in_error = errors + 1, True
                continue
            # MP4's demuxer reports the end at each sample that lies past it, though other tracks go on.
            ends = self.missing_samples() if ends is None else ends - 1
            if ends <= 0 or file.error:
                break
        file.check()

    def missing_samples(self) -> int:
        """How many an MP4 lists past its end."""
        tables = [stream.index_entries for stream in self.container.streams] if self.format.startswith("mov") else []
        cut = [table for table in tables if len(table) and table[-1].pos + table[-1].size > self._size]
        return sum(entry.pos + entry.size > self._size for table in cut for entry in table)


def _hint(path: Path) -> str:
    """FFmpeg goes by the name where the contents leave doubt, and would take a video under a still's name for one."""
    return "" if path.suffix[1:].lower() in av.ContainerFormat("image2").extensions | {"webp", "jfif"} else path.name


@cache
def _allowed_formats() -> str:
    return ",".join(name for name in av.formats_available if name not in _REFUSED_FORMATS)
