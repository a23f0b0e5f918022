"""Compresses scenes in many ways. Xvid and mpeg2enc are used if the system has them."""

import io
import shutil
import subprocess
from dataclasses import dataclass, replace
from functools import cache

import av
import cv2
import numpy as np
from PIL import Image

from training.material.scenes import HEIGHT, LENGTH, WIDTH, Material, Video, make_scene, pick_still, vary_colours
from videodeblock.bitstream.jpeg import ROUNDS_TO_NEAREST, jpeg_quantization, read_tables
from videodeblock.bitstream.uniform import uniform_quantization
from videodeblock.core.frame import Frame
from videodeblock.media.input.decoding.decoder import decode_all
from videodeblock.media.output.encoding.compress import fixed_quantizer

SHARES = {
    "mpeg2": 17,
    "mpeg1": 7,
    "mpeg2enc": 9,
    "dvd": 9,
    "interlaced": 12,
    "telecine": 3,
    "mpeg4": 5,
    "xvid": 6,
    "h263": 5,
    "mjpeg": 4,
    "h264": 1,
    "recoded": 7,
    "shrunk": 3,
    "modern": 2,
}
_RUN_IN = 16  # frames that are coded and dropped, so that a scene lies deep in a long GOP

Planes = tuple[np.ndarray, ...]


@dataclass(frozen=True)
class Coded:
    """A scene, and the stream that it became."""

    kind: str
    originals: list[Planes]
    stream: bytes
    assumed_step: float | None = None
    """For streams that stand for those whose quantization must be estimated."""
    first_types: str = ""
    """Of the first generation, if the stream is a later one."""
    run_in: int = 0

    def frames(self) -> list[Frame]:
        if self.kind == "jpeg":
            return [_read_jpeg(self.stream, self.assumed_step)]
        frames = decode(self.stream)[self.run_in :]
        if self.kind == "shrunk":
            frames = [frame.with_planes(_resized(frame.planes, WIDTH, HEIGHT, cv2.INTER_LANCZOS4)) for frame in frames]
        if self.kind == "dv":
            frames = [replace(frame, interlaced=True) for frame in frames]
        if self.assumed_step is None:
            return frames
        return [
            replace(frame, quantization=uniform_quantization(frame, self.assumed_step, intra=intra))
            for frame, intra in zip(frames, (kind == "I" for kind in self.first_types))
        ]


def decode(stream: bytes) -> list[Frame]:
    with av.open(io.BytesIO(stream)) as container:
        video = container.streams.video[0]
        frames = decode_all(video.codec_context, container.demux(video))
    return [replace(frame, index=index) for index, frame in enumerate(frames)]


def encode(frames: list[Planes], codec: str, options: dict[str, object], quantizer: int | None = None) -> bytes:
    buffer = io.BytesIO()
    pixel_format = "yuvj420p" if codec == "mjpeg" else "yuv420p"
    if quantizer:
        options = fixed_quantizer(quantizer) | options
    with av.open(buffer, "w", "avi" if codec in ("flv", "msmpeg4", "wmv2") else "matroska") as container:
        video = container.add_stream(codec, 25, {key: str(value) for key, value in {"threads": 1, **options}.items()})
        video.height, video.width = frames[0][0].shape
        video.pix_fmt = pixel_format
        for planes in frames:
            joined = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, video.width)
            container.mux(video.encode(av.VideoFrame.from_ndarray(joined, pixel_format)))
        container.mux(video.encode())
    return buffer.getvalue()


def to_420(picture: np.ndarray) -> Planes:
    chroma = cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return tuple(
        np.rint(plane).clip(0, 255).astype(np.uint8) for plane in (picture[..., 0], chroma[..., 1], chroma[..., 2])
    )


def _resized(planes: Planes, width: int, height: int, interpolation: int = cv2.INTER_CUBIC) -> Planes:
    sizes = (width, height), *[(width // 2, height // 2)] * 2
    return tuple(cv2.resize(plane, size, interpolation=interpolation) for plane, size in zip(planes, sizes))


def code_scene(material: Material, rng: np.random.Generator, kind: str) -> Coded:
    if (kind == "mpeg2enc" and not shutil.which("mpeg2enc")) or (kind == "xvid" and not _has_xvid()):
        kind = "mpeg2" if kind == "mpeg2enc" else "mpeg4"
    run_in = _RUN_IN * (kind in ("mpeg4", "xvid", "h263", "h264") and rng.random() < 0.5)
    length = 32 if kind == "interlaced" else LENGTH + run_in
    frames = _originals(make_scene(material, rng, length, grainy=0.5 if kind == "dvd" else 0.08), kind)
    quantizer = int(
        np.exp(rng.uniform(np.log(1.8), np.log(5)) if rng.random() < 0.14 else rng.uniform(np.log(5), np.log(25))) + 0.5
    )
    gop = {"g": rng.choice([6, 9, 12, 15, 15, 15, 250]), "bf": rng.choice([0, 1, 2, 2, 2, 2])}
    if run_in:
        gop = {"g": 250, "bf": rng.choice([0, 0, 1, 2])}
    if kind in ("recoded", "shrunk", "modern"):
        return _estimated(frames, kind, quantizer, gop, rng)
    if kind == "enlarged":
        return _enlarged(frames, quantizer, gop, rng)
    if kind == "dvd":
        stream = _dvd(frames, rng)
    elif kind == "mpeg2enc":
        matrix = rng.choice(["tmpgenc", "tmpgenc", "default", "kvcd", "hi-res"])
        command = (
            f"mpeg2enc -v 0 -M 0 -f 3 -b 8000 -q {min(quantizer + 3, 28)} -K {matrix} -R {rng.choice([0, 2, 2])} "
            "-g 15 -G 15 -I 0 -a 1 -o /dev/stdout"
        )
        stream = _run(command, frames)
    elif kind == "xvid":
        tools = f"-mpeg_quant {rng.choice([0, 0, 1])} -bf {rng.choice([0, 0, 0, 2])} -trellis {rng.integers(2)}"
        stream = _run(f"ffmpeg -v error -i - -c:v libxvid -q:v {quantizer} -g 250 {tools} -f avi -", frames)
    elif kind == "h264":
        preset, crf = rng.choice(["veryfast", "medium", "medium"]), rng.uniform(22, 39)
        stream = encode(frames, "libx264", {"crf": crf, "preset": preset, "g": rng.choice([gop["g"], 250])})
    elif kind == "mjpeg":
        stream = encode(frames, "mjpeg", {}, quantizer)
    elif kind == "h263":
        stream = encode(frames, str(rng.choice(["flv", "flv", "msmpeg4", "wmv2"])), {"g": gop["g"]}, quantizer)
    elif kind == "mpeg4":
        stream = encode(frames, "mpeg4", {**gop, "mpeg_quant": rng.integers(2), "trellis": rng.integers(2)}, quantizer)
    else:
        stream = encode(
            frames,
            "mpeg1video" if kind == "mpeg1" else "mpeg2video",
            gop | _mpeg_options(kind, quantizer, rng),
            quantizer,
        )
    return Coded(kind, frames[run_in:], stream, run_in=run_in)


def _dvd(frames: list[Planes], rng: np.random.Generator) -> bytes:
    """Fine quantizers on the non-linear scale, which vary by picture and by macroblock."""
    if shutil.which("mpeg2enc") and rng.random() < 0.35:
        matrix = rng.choice(["tmpgenc", "default", "hi-res"])
        options = f"-q {rng.integers(3, 9)} -K {matrix} -Q {rng.uniform(0, 2):.1f} -D {rng.choice([9, 10])} -R 2"
        return _run(f"mpeg2enc -v 0 -M 0 -f 3 -b 9000 {options} -g 15 -G 15 -I 0 -a 1 -o /dev/stdout", frames)
    gop = {"g": rng.choice([12, 15]), "bf": 2}
    if rng.random() < 0.3:
        return encode(frames, "mpeg2video", gop, int(rng.integers(2, 5)))
    rate = {"b": int(HEIGHT * WIDTH * 25 * rng.uniform(0.3, 0.9)), "qmin": rng.integers(2, 6), "qmax": 28}
    tools = {"non_linear_quant": 1, "dc": rng.choice([8, 9, 10]), "trellis": rng.integers(2)}
    masks = {"scplx_mask": rng.uniform(0, 0.4), "tcplx_mask": rng.uniform(0, 0.2)}
    return encode(frames, "mpeg2video", gop | rate | tools | masks)


def _enlarged(frames: list[Planes], quantizer: int, gop: dict[str, object], rng: np.random.Generator) -> Coded:
    """An upload of an enlarged copy, whose first size is not known."""
    first = decode(encode(frames, "mpeg2video", gop, max(quantizer, 6)))
    zoom = rng.uniform(1.3, 2.5)

    def enlarge(planes: Planes) -> Planes:
        large = _resized(planes, 2 * round(WIDTH * zoom / 2), 2 * round(HEIGHT * zoom / 2))
        return tuple(part[: len(plane), : plane.shape[1]].copy() for part, plane in zip(large, planes))

    stream = encode([enlarge(frame.planes) for frame in first], "libx264", {"crf": rng.uniform(18, 27)})
    return Coded("enlarged", [enlarge(planes) for planes in frames], stream)


def _originals(video: Video, kind: str) -> list[Planes]:
    frames = [to_420(picture) for picture in video]
    if kind not in ("interlaced", "telecine"):
        return frames
    fields = np.arange(len(frames)).repeat(2 + np.arange(len(frames)) % 2 if kind == "telecine" else 1)
    return [woven(frames[top], frames[bottom]) for top, bottom in list(zip(fields[::2], fields[1::2]))[:LENGTH]]


def woven(top: Planes, bottom: Planes) -> Planes:
    return tuple(np.where(np.arange(len(even))[:, None] % 2, odd, even) for even, odd in zip(top, bottom))


def woven_frames(frames: list[Frame], top_first: bool = True) -> list[Frame]:
    pairs = zip(frames[not top_first :: 2], frames[top_first::2])
    return [top.with_planes(woven(top.planes, bottom.planes)) for top, bottom in pairs]


def _mpeg_options(kind: str, quantizer: int, rng: np.random.Generator) -> dict[str, object]:
    options: dict[str, object] = {}
    if rng.random() < 0.4:
        options |= {"trellis": 1, "mbd": "rd"}
    if rng.random() < 0.4:  # rate control, with quantizers that vary by picture and by macroblock
        bits = int(HEIGHT * WIDTH * 25 * rng.uniform(0.05, 0.5))
        options |= {
            "b": bits,
            "qmin": min(quantizer, 12),
            "qmax": 28,
            "lmin": 236,
            "lmax": 3658,
            "scplx_mask": rng.choice([0, 0.3, 0.3]),
        }
    if kind in ("interlaced", "telecine"):
        options |= {"flags": "+ildct+ilme" if rng.random() < 0.9 else "+ilme"}
    if kind != "mpeg1" and rng.random() < 0.3:
        options |= {"non_linear_quant": 1}
    return options


def _estimated(
    frames: list[Planes], kind: str, quantizer: int, gop: dict[str, object], rng: np.random.Generator
) -> Coded:
    """The true step, made inexact, stands in for the estimate."""
    if kind == "modern":
        qp = int(rng.integers(27, 42))
        stream = encode(
            frames,
            "libx265",
            {"preset": "veryfast", "x265-params": f"qp={qp}:log-level=none:pools=none:frame-threads=1"},
        )
        return Coded(kind, frames, stream, 2 ** ((qp - 4) / 6) * 0.6 * rng.lognormal(0, 0.25), "P" * len(frames))
    codec = str(rng.choice(["mpeg2video", "mpeg2video", "mpeg2video", "mpeg4", "mjpeg"]))
    stream = encode(frames, codec, {} if codec == "mjpeg" else gop, max(quantizer, 4))
    first = decode(stream)
    if kind == "shrunk":  # enlarged and uploaded; `Coded.frames` brings it back to its first size
        width, height = (2 * round(side * rng.uniform(1.3, 2.3) / 2) for side in (WIDTH, HEIGHT))
        large = [_resized(frame.planes, width, height) for frame in first]
        stream = encode(large, "libx264", {"crf": rng.uniform(17, 25), "preset": "veryfast"})
    elif rng.random() < 0.8:
        stream = encode(
            [frame.planes for frame in first], "libx264", {"crf": rng.uniform(10, 21), "preset": "veryfast"}
        )
    step = np.median([frame.quantization.typical_step for frame in first if frame.quantization]) * rng.lognormal(
        0, 0.15
    )
    return Coded(kind, frames, stream, float(step), "".join(frame.picture_type for frame in first))


def code_still(material: Material, rng: np.random.Generator, quality: int | None = None) -> Coded:
    """A crop of a still or of a clip's frame, as a JPEG."""
    if quality is None and rng.random() < 0.3:
        picture = make_scene(material, rng, 1)[0]
    else:
        picture, zoom = pick_still(material, rng), 1.0 if rng.random() < 0.6 else rng.uniform(0.75, 1.5)
        picture = cv2.resize(picture, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
        height, width = (min(side // 32 * 32, 192) for side in picture.shape[:2])
        top, left = rng.integers(picture.shape[0] - height + 1), rng.integers(picture.shape[1] - width + 1)
        picture = vary_colours(((picture[top : top + height, left : left + width] - 128) * 1.13 + 128)[None], rng)[0]
    planes = to_420(picture)
    full = np.dstack([planes[0], *(plane.repeat(2, 0).repeat(2, 1) for plane in planes[1:])])
    buffer = io.BytesIO()
    chosen = quality or int(
        np.exp(rng.uniform(np.log(5), np.log(24)) if rng.random() < 0.7 else rng.uniform(np.log(24), np.log(92)))
    )
    Image.frombytes("YCbCr", full.shape[1::-1], full.tobytes()).save(
        buffer, "JPEG", quality=chosen, subsampling="4:2:0"
    )
    return Coded(
        "jpeg", [planes], buffer.getvalue(), rng.lognormal(0, 0.15) if quality is None and rng.random() < 0.06 else None
    )


def _read_jpeg(data: bytes, misjudged_by: float | None) -> Frame:
    [frame] = decode(data)
    quantization = jpeg_quantization(frame.planes, frame.layout, read_tables(data), ROUNDS_TO_NEAREST)
    if misjudged_by:
        quantization = uniform_quantization(frame, quantization.typical_step * misjudged_by, intra=True)
    return replace(frame, quantization=quantization)


def _run(command: str, frames: list[Planes]) -> bytes:
    header = f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F25:1 Ip A1:1 C420mpeg2\n".encode()
    y4m = header + b"".join(b"FRAME\n" + b"".join(plane.tobytes() for plane in planes) for planes in frames)
    return subprocess.run(command.split(), input=y4m, capture_output=True, check=True).stdout


@cache
def _has_xvid() -> bool:
    return (
        bool(shutil.which("ffmpeg"))
        and b"libxvid" in subprocess.run(["ffmpeg", "-encoders"], capture_output=True).stdout
    )
