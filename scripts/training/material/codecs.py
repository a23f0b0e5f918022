"""Every video codec that PyAV can write, each from its finest setting to its coarsest."""

import os
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from shutil import which

import av
import cv2
import numpy as np
from PIL import Image

from videodeblock.core.colour import Colour
from videodeblock.core.frame import Frame
from videodeblock.core.layout import layout_of
from videodeblock.media.output.encoding.compress import REPEATABLE_X264, fixed_quantizer
from videodeblock.media.output.encoding.priority import keeping_priority
from videodeblock.media.pixels import planar_format, to_av

Options = dict[str, object]


@dataclass(frozen=True)
class Codec:
    encoder: str
    at_level: Callable[[float], Options] | None = None
    """From 0 for the finest setting to 1 for the coarsest. None if there is only one."""
    format: str = "yuv420p"
    container: str = "matroska"
    size: tuple[int, int] | None = None
    """The height and width, if it takes only some."""
    tools: Sequence[str] = ()
    """Other ways to run it, each as `option=value` words."""

    @property
    def is_at_hand(self) -> bool:
        """The system's FFmpeg may have those that PyAV lacks."""
        return self.encoder in av.codecs_available or self.encoder in _system_encoders()


def _quantizer(**others: object) -> Callable[[float], Options]:
    return lambda level: fixed_quantizer(round(31**level)) | {"strict": "unofficial"} | others


def _linear(name: str, finest: int, coarsest: int, **others: object) -> Callable[[float], Options]:
    return lambda level: {name: round(finest + level * (coarsest - finest))} | others


def _geometric(name: str, finest: float, coarsest: float, **others: object) -> Callable[[float], Options]:
    return lambda level: {name: round(finest * (coarsest / finest) ** level)} | others


_GOP, _QCIF = {"g": 15, "bf": 2}, (144, 176)
_MPEG_TOOLS = "trellis=1 mbd=rd", "bf=0", "g=1", "g=250 bf=0"
_X264_TOOLS = (
    *(f"preset={name}" for name in ("ultrafast", "superfast", "veryfast", "veryfast", "fast", "slow")),
    *(f"tune={name}" for name in ("film", "animation", "grain", "psnr", "zerolatency", "stillimage", "fastdecode")),
    *("g=8", "bf=0", "mbtree=0", "aq-mode=3", "profile=main", "bf=8 b_strategy=0"),
)
_X265_TOOLS = (
    *(f"preset={name}" for name in ("ultrafast", "superfast", "veryfast", "fast")),
    *(f"tune={name}" for name in ("animation", "grain", "psnr", "zerolatency", "fastdecode")),
    *("g=8", "g=1", "bf=0"),
)
_VPX_TOOLS = "deadline=realtime cpu-used=6 lag-in-frames=0", "g=8", "auto-alt-ref=1 lag-in-frames=16", "g=1"
# Only so does libvpx code the hidden frames that most VP9 has. It takes the system's FFmpeg.
_TWO_PASSES = {"passes": 2, "auto-alt-ref": 1, "lag-in-frames": 25, "cpu-used": 3}
_H264 = Codec("libx264", _linear("crf", 1, 51, **{"x264-params": REPEATABLE_X264}), tools=_X264_TOOLS)
_X265 = {"x265-params": "log-level=none:pools=none:frame-threads=1"}
_HEVC = Codec("libx265", _linear("crf", 0, 51, **_X265), tools=_X265_TOOLS)
_VP9 = Codec(
    "libvpx-vp9",
    _linear("crf", 0, 63, b=0, **{"cpu-used": 3}),
    tools=(*_VPX_TOOLS, "aq-mode=1", "aq-mode=3 deadline=realtime cpu-used=7", "tune-content=screen"),
)
_AV1 = Codec(
    "libsvtav1", _linear("crf", 1, 63, preset=8), tools=("preset=10", "preset=6", "g=8", "svtav1-params=tune=0")
)
_MPEG2 = Codec("mpeg2video", _quantizer(**_GOP), tools=_MPEG_TOOLS)

CODECS = {
    "h264": _H264,
    "h264-intra": replace(_H264, at_level=_linear("crf", 1, 51, g=1), tools=_X264_TOOLS[:13]),
    "h264-baseline": Codec("libx264", _linear("qp", 1, 51, profile="baseline", preset="veryfast", tune="psnr")),
    "h264-qp": replace(_H264, at_level=_linear("qp", 0, 51), tools=_X264_TOOLS[:16]),
    "h264-422-10": replace(_H264, format="yuv422p10le", tools=_X264_TOOLS[:16]),
    "h264-444": replace(_H264, format="yuv444p", tools=_X264_TOOLS[:16]),
    "h264-rgb": Codec("libx264rgb", _linear("crf", 0, 51), "rgb24", tools=_X264_TOOLS[:16]),
    "hevc": _HEVC,
    "hevc-qp": replace(_HEVC, at_level=_linear("qp", 0, 51, **_X265)),
    "hevc-10": replace(_HEVC, format="yuv420p10le"),
    "hevc-444": replace(_HEVC, format="yuv444p"),
    "vp8": Codec(
        "libvpx",
        lambda level: dict.fromkeys(("qmin", "qmax", "crf"), round(63 * level)) | {"b": "2M"},
        tools=_VPX_TOOLS,
    ),
    "vp8-rate": Codec("libvpx", _geometric("b", 4e6, 2e4), tools=_VPX_TOOLS),
    "vp9": _VP9,
    "vp9-two-passes": replace(_VP9, at_level=_linear("crf", 0, 63, b=0, **_TWO_PASSES), tools=("auto-alt-ref=6",)),
    "vp9-444": replace(_VP9, format="yuv444p", tools=()),
    "av1": _AV1,
    "av1-10": replace(_AV1, format="yuv420p10le"),
    "av1-aom": Codec("libaom-av1", _linear("crf", 0, 63, **{"cpu-used": 7}), tools=("usage=realtime",)),
    "theora": Codec("libtheora", _linear("q:v", 10, 0), container="ogg"),
    "xvid": Codec("libxvid", _geometric("q:v", 1, 31, g=250), container="avi", tools=("bf=2", "mpeg_quant=1")),
    "mpeg1": replace(_MPEG2, encoder="mpeg1video"),
    "mpeg2": _MPEG2,
    "mpeg2-422": replace(_MPEG2, format="yuv422p"),
    "mpeg4": Codec("mpeg4", _quantizer(g=250), tools=(*_MPEG_TOOLS, "bf=2", "mpeg_quant=1", "flags=+qpel+mv4")),
    **{name: Codec(name, _quantizer(), container="avi", size=_QCIF) for name in ("h261", "h263")},
    "h263p": Codec("h263p", _quantizer(flags="+loop+aic"), container="avi"),
    **{name: Codec(name, _quantizer(), container="avi") for name in ("flv", "msmpeg4v2", "msmpeg4", "wmv1", "wmv2")},
    **{name: Codec(name, _quantizer(), container="rm") for name in ("rv10", "rv20")},
    "mjpeg": Codec("mjpeg", _quantizer(), "yuvj420p"),
    "mjpeg-422": Codec("mjpeg", _quantizer(), "yuvj422p"),
    "mjpeg-444": Codec("mjpeg", _quantizer(), "yuvj444p"),
    "amv": Codec("amv", None, "yuvj420p", "avi"),
    "speedhq": Codec("speedhq", _quantizer(), "yuv422p", "avi"),
    "dv": Codec("dvvideo", None, "yuv411p", "avi", (480, 720)),
    "dv-pal": Codec("dvvideo", None, "yuv420p", "avi", (576, 720)),
    "prores": Codec("prores_ks", _linear("profile", 3, 0), "yuv422p10le", "mov"),
    "prores-aw": Codec("prores_aw", _linear("profile", 3, 0), "yuv422p10le", "mov"),
    "dnxhr": Codec("dnxhd", _linear("profile", 3, 1), "yuv422p", "mov", (160, 256)),
    "cineform": Codec("cfhd", _linear("quality", 0, 12), "yuv422p10le", "mov"),
    **{
        name: Codec(name, _geometric("global_quality", 2 * 118, 31 * 118), container="avi") for name in ("asv1", "asv2")
    },
    "snow": Codec("snow", _geometric("b", 3e6, 3e4), container="avi"),
    "jpeg2000": Codec("jpeg2000", lambda level: {"layer_rates": round(2 * 50**level)}, container="mov"),
    "vc2": Codec("vc2", _geometric("b", 2e7, 1.5e6)),
    "svq1": Codec("svq1", None, "yuv410p", "mov"),
    "cinepak": Codec("cinepak", None, "rgb24", "avi"),
    "roq": Codec("roqvideo", None, "yuvj444p", "roq"),
    "msvideo1": Codec("msvideo1", None, "rgb555le", "avi"),
    "rpza": Codec("rpza", None, "rgb555le", "mov"),
    "smc": Codec("smc", None, "pal8", "mov"),
    "msrle": Codec("msrle", None, "pal8", "avi"),
    "gif": Codec("gif", None, "rgb8", "gif"),
    "cljr": Codec("cljr", None, "yuv411p", "avi"),
    "dxv": Codec("dxv", None, "rgba", "mov"),
    **{name: Codec(name, None, "bgr24", "flv") for name in ("flashsv", "flashsv2")},
    **{name: Codec(name, container="avi") for name in ("rawvideo", "ffv1", "ffvhuff", "utvideo", "magicyuv")},
    **{name: Codec(name, None, "rgb24", "mov") for name in ("png", "qtrle", "tiff", "sgi", "dpx")},
    **{name: Codec(name, None, "bgr24", "avi") for name in ("zlib", "ljpeg", "targa")},
    "huffyuv": Codec("huffyuv", None, "yuv422p", "avi"),
    "zmbv": Codec("zmbv", None, "bgr0", "avi"),
    "jpegls": Codec("jpegls", None, "rgb24", "avi"),
    "r210": Codec("r210", None, "gbrp10le", "mov"),
    "y41p": Codec("y41p", None, "yuv411p", "avi"),
    "yuv4": Codec("yuv4", container="avi"),
    "v210": Codec("v210", None, "yuv422p10le", "mov"),
}


def originals_for(codec: Codec, video: np.ndarray) -> list[Frame]:
    """A scene of limited-range YUV 4:4:4, in the codec's layout. It is cropped or mirrored to the codec's size."""
    if codec.size:
        missing = [(0, max(new - old, 0)) for new, old in zip(codec.size, video.shape[1:3])]
        video = np.pad(video, [(0, 0), *missing, (0, 0)], "symmetric")[:, : codec.size[0], : codec.size[1]]
    name = planar_format(codec.format).replace("gbra", "gbr")
    layout, frames = layout_of(name), []
    for index, picture in enumerate(video):
        planes = np.moveaxis(Colour().to_rgb(picture)[..., [1, 2, 0]] if layout.rgb else picture, 2, 0)
        shapes = layout.shapes(*picture.shape[:2])
        planes = [cv2.resize(plane, shape[::-1], interpolation=cv2.INTER_AREA) for plane, shape in zip(planes, shapes)]
        samples = [np.rint(plane.clip(0, 255) * 2 ** (layout.depth - 8)) for plane in planes]
        typed = tuple(plane.astype(np.uint8 if layout.depth == 8 else np.uint16) for plane in samples)
        frames.append(Frame(typed, name, index, colour=Colour(full_range=layout.rgb or "yuvj" in name)))
    return frames


def write_stream(frames: Sequence[Frame], codec: Codec, level: float, path: Path, tools: str = "") -> None:
    options = {"threads": 1} | (codec.at_level(level) if codec.at_level else {})
    options = {key: str(value) for key, value in options.items()} | dict(word.split("=", 1) for word in tools.split())
    has_two_passes = options.pop("passes", "") == "2" and codec.encoder in _system_encoders()
    if has_two_passes or codec.encoder not in av.codecs_available:
        raw = f"-f rawvideo -pix_fmt {codec.format} -s {frames[0].width}x{frames[0].height} -i - -c:v {codec.encoder}"
        samples = b"".join(plane.tobytes() for each in frames for plane in each.planes)
        for own in [{"pass": at, "passlogfile": str(path)} for at in "12"] if has_two_passes else [{}]:
            words = [word for key, value in (options | own).items() for word in (f"-{key}", value)]
            command = ["ffmpeg", "-v", "error", "-y", *raw.split(), *words, "-f", codec.container, f"file:{path}"]
            subprocess.run(command, input=samples, check=True)
        return
    os.environ.setdefault("SVT_LOG", "0")
    with av.open(f"file:{path}", "w", codec.container) as container:
        video = container.add_stream(codec.encoder, 25, options)
        video.width, video.height, video.pix_fmt = frames[0].width, frames[0].height, codec.format
        with keeping_priority():
            container.start_encoding()
        for frame in frames:
            container.mux(video.encode(_in_format(frame, codec.format)))
        container.mux(video.encode())


def stream_of(frames: Sequence[Frame], codec: Codec, level: float, tools: str = "") -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write_stream(frames, codec, level, Path(folder, "stream"), tools)
        return Path(folder, "stream").read_bytes()


def _in_format(frame: Frame, name: str) -> av.VideoFrame:
    if name != "pal8":
        return to_av(frame).reformat(format=name)
    image = Image.fromarray(frame.to_ndarray()).convert("P", dither=Image.Dither.NONE)
    palette = np.full((256, 4), 255, np.uint8)
    palette[: len(image.getpalette()) // 3, 1:] = np.reshape(image.getpalette(), (-1, 3))
    return av.VideoFrame.from_ndarray((np.asarray(image), palette), "pal8")


@cache
def _system_encoders() -> list[str]:
    return (
        subprocess.run(["ffmpeg", "-encoders"], capture_output=True, text=True).stdout.split()
        if which("ffmpeg")
        else []
    )
