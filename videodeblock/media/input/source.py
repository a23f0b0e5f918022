"""An input file: opened safely, with its main video stream chosen."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.input import vob
from videodeblock.media.input.decoder import DECODER_LIMITS, LARGEST_SIDE, Clock, check_size
from videodeblock.media.input.joined import JoinedFile

# These read other files or addresses that the input names, or take any text for a video.
_REFUSED_FORMATS = {"concat", "hls", "dash", "imf", "sdp", "rtp", "rtsp", "sap", "image2", "lavfi", "tty", "vobsub"}
_JOINABLE_FORMATS = {"mpeg", "mpegts", "mpegvideo", "h264", "hevc", "m4v", "dv"}
_NO_PRESENTATION_TIMES = {"avi", "asf"}
_NOT_A_FILM = Disposition.attached_pic | Disposition.timed_thumbnails

LIBRARY_VERSION = av.__version__
# PyAV 19 never fails on tags that are not UTF-8, and has no such argument.
LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if av.__version__.startswith("18.") else {}


@contextmanager
def explained(action: str) -> Iterator[None]:
    """Turns the system's and FFmpeg's errors into ours."""
    try:
        yield
    except (OSError, av.FFmpegError) as error:
        raise VideoDeblockError(f"cannot {action}: {error.strerror or error}") from error


@dataclass(frozen=True)
class Opened:
    container: InputContainer
    video: av.VideoStream

    @property
    def rate(self) -> Fraction:
        """The nominal frame rate."""
        rates = self.video.guessed_rate, self.video.average_rate, self.video.codec_context.framerate
        usable = [as_fraction(rate) for rate in rates if rate and 0 < rate <= 480] or [Fraction(25)]
        # Some interlaced streams are guessed at their field rate.
        return usable[1] if len(usable) > 1 and usable[0] == 2 * usable[1] else usable[0]

    @property
    def clock(self) -> Clock:
        lookahead = 17 if self.container.format.name in _NO_PRESENTATION_TIMES else 3
        return Clock(as_fraction(self.video.time_base), 1 / self.rate, lookahead)

    @property
    def duration(self) -> float | None:
        """As the container tells it, which after a jump in its timestamps may be far off."""
        if self.video.duration:
            return float(self.video.duration * self.clock.time_base)
        return self.container.duration / av.time_base if self.container.duration else None


def codec_name(stream: Stream) -> str:
    context = stream.codec_context
    return context.codec.canonical_name if context is not None else getattr(stream, "name", None) or "unknown"


def as_fraction(rational: Any) -> Fraction:
    """PyAV 19 has a rational type of its own."""
    return Fraction(rational.numerator, rational.denominator) if rational else Fraction(0)


@dataclass(frozen=True)
class Source:
    paths: tuple[Path, ...]
    """More than one are read as if joined end to end."""
    stream: int | None = None
    prefix: bytes = b""

    @property
    def name(self) -> str:
        return str(self.paths[0])

    @property
    def size(self) -> int:
        return sum(path.stat().st_size for path in self.paths)

    def check(self) -> None:
        with explained(f"read {self.name}"):
            for path in self.paths:
                vob.refuse_disc(path)
                if not path.exists():
                    raise VideoDeblockError(f"{path} does not exist")
                if path.is_dir():
                    raise VideoDeblockError(f"{path} is a folder, not a file")
                if not path.stat().st_size:
                    raise VideoDeblockError(f"{path} is empty")
                vob.refuse_scrambled(path)

    def with_all_subtitles(self) -> "Source":
        """Reads through a program stream for subtitles that start too late for FFmpeg's probe."""
        with self.open() as opened:
            if opened.container.format.name != "mpeg":
                return self
            known = {stream.id for stream in opened.container.streams}
            found = vob.subtitle_ids(self.paths)
            # Announced streams come first, so the video stream's number moves.
            moved = len(found) - sum(
                stream.id in found for stream in list(opened.container.streams)[: opened.video.index]
            )
            if found <= known:
                return self
            return replace(self, stream=opened.video.index + moved, prefix=vob.announce_subtitles(found))

    @contextmanager
    def open(self) -> Iterator[Opened]:
        with ExitStack() as stack:
            with explained(f"read {self.name}"):
                file: Any = f"file:{self.paths[0]}"
                if len(self.paths) > 1 or self.prefix:
                    file = stack.enter_context(closing(JoinedFile(self.paths, self.prefix)))
                container = stack.enter_context(self._open_container(file))
            if len(self.paths) > 1 and container.format.name not in _JOINABLE_FORMATS:
                raise UsageError(
                    f"only MPEG program, transport and elementary streams can be joined, not {container.format.name}"
                )
            yield Opened(container, self._choose_video(container))

    def _open_container(self, file: Any) -> InputContainer:
        guards = {"protocol_whitelist": "file", "format_whitelist": _allowed_formats()}
        try:
            return av.open(file, "r", options=dict(DECODER_LIMITS), container_options=guards, **LENIENT_TAGS)
        except (av.InvalidDataError, av.ArgumentError, av.EOFError) as error:
            limit = f"{LARGEST_SIDE}×{LARGEST_SIDE}"
            raise VideoDeblockError(
                f"{self.name} is not a video that can be read: it is of another kind, a playlist, cut short, "
                f"or past {limit}"
            ) from error

    def _choose_video(self, container: InputContainer) -> av.VideoStream:
        videos = [video for video in container.streams.video if video.codec_context is not None]
        if self.stream is not None:
            chosen = [video for video in videos if video.index == self.stream]
            if not chosen:
                numbers = ", ".join(str(video.index) for video in videos) or "none"
                raise UsageError(f"stream {self.stream} of {self.name} is not a video stream; those are: {numbers}")
        else:
            chosen = [video for video in videos if not video.disposition & _NOT_A_FILM]
            if not chosen:
                raise VideoDeblockError(f"{self.name} has no video stream that can be decoded")
        video = max(chosen, key=_prominence)
        check_size(video.codec_context.width, video.codec_context.height)
        return video


def _prominence(video: av.VideoStream) -> tuple[bool, int, bool]:
    coded = video.codec_context
    is_film = coded.width > 0 and video.frames != 1 and coded.name not in ("png", "bmp", "gif")
    return is_film, coded.width * coded.height, bool(video.disposition & Disposition.default)


@cache
def _allowed_formats() -> str:
    return ",".join(name for name in av.formats_available if name not in _REFUSED_FORMATS)
