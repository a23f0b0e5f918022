"""Seeded videos with a known history: first generations, recoded copies and enlarged copies."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
from PIL import Image
from training.material.encoders import decode, encode

Planes = tuple[np.ndarray, ...]

LENGTH = 16
_SIZES = (176, 144), (240, 180), (320, 180), (320, 240), (352, 240), (352, 288), (400, 224), (426, 240), (480, 270)
_SCALES = 1.125, 1.25, 4 / 3, 1.5, 2, 2, 2, 2.25, 2.5, 3, 4, 4.5
_SWSCALE = "BICUBIC", "BICUBIC", "BICUBIC", "BILINEAR", "BILINEAR", "FAST_BILINEAR", "LANCZOS", "SPLINE", "POINT"
SCALERS = *_SWSCALE, "opencv", "pillow"
_OLD = "mpeg1video", "mpeg2video", "mpeg2video", "mpeg4", "mpeg4", "flv", "flv", "msmpeg4", "wmv2", "mjpeg"
_MODERN = "libx264", "libx264", "libx264", "libx264", "libx265", "libvpx-vp9"
_BLACK = 16, 128, 128


@dataclass
class Copy:
    stream: bytes
    originals: list[np.ndarray]
    """The luma planes that the same steps give without any compression."""
    history: dict[str, Any] = field(default_factory=dict)


def first_generation(clip: Path, rng: np.random.Generator) -> Copy:
    """Any codec at any strength. Some have bars, a logo, or a pattern with a period of its own."""
    history: dict[str, Any] = {}
    frames = _scene(clip, rng, (int(rng.integers(30, 90)) * 8, int(rng.integers(24, 60)) * 8), LENGTH)
    if rng.random() < 0.2:
        frames = _with_tiles(frames, rng, history)
    if rng.random() < 0.2:
        frames = _with_bars(frames, _bars(rng, history))
    if rng.random() < 0.2:
        frames = _with_logo(frames, history)
    stream = _old(frames, rng, history, 1) if rng.random() < 0.45 else _modern(frames, rng, history, 16, 42)
    return Copy(stream, [planes[0] for planes in frames], history)


def tiled(clip: Path, rng: np.random.Generator) -> Copy:
    """The first generation that looks most like an enlarged copy: finely coded tiles over a faint picture."""
    history: dict[str, Any] = {"contrast": rng.uniform(0.1, 1)}
    frames = _scene(clip, rng, (int(rng.integers(30, 90)) * 8, int(rng.integers(24, 60)) * 8), LENGTH)
    frames = [((16 + (luma - 16.0) * history["contrast"]).astype(np.uint8), *chroma) for luma, *chroma in frames]
    frames = _with_tiles(frames, rng, history)
    stream = _old(frames, rng, history, 1, 8) if rng.random() < 0.3 else _modern(frames, rng, history, 16, 36)
    return Copy(stream, [planes[0] for planes in frames], history)


def recoded(clip: Path, rng: np.random.Generator) -> Copy:
    """Coded twice at one size. Half are cropped in between."""
    history: dict[str, Any] = {}
    pair = _coded_once(clip, rng, _SIZES[rng.integers(2, len(_SIZES))], history)
    if rng.random() < 0.5:
        cuts = history["crop"] = (2 * rng.integers(0, 8, 4)).tolist()
        pair = [_cropped(frames, cuts) for frames in pair]
    return _coded_again(pair, rng, history, 12)


def enlarged(clip: Path, rng: np.random.Generator) -> Copy:
    """Coded, enlarged and coded again, with bars or a crop and a logo here and there."""
    history: dict[str, Any] = {}
    pair = _coded_once(clip, rng, _SIZES[rng.integers(len(_SIZES))], history)
    height, width = pair[0][0][0].shape
    scale = rng.choice(_SCALES) if rng.random() < 0.7 else rng.uniform(1.1, 3.5)
    scale = min(scale, 720 / height)
    stretch = rng.choice([1, 1, 1, 12 / 11, 10 / 11 if scale > 1.3 else 1, 4 / 3])
    size = round(width * scale * stretch / 2) * 2, round(height * scale / 2) * 2
    history |= {"native": (width, height), "enlarged": size, "scaler": str(rng.choice(SCALERS))}
    pair = [[scaled(planes, size, history["scaler"]) for planes in frames] for frames in pair]
    if (chance := rng.random()) < 0.25:
        bars = _bars(rng, history)
        pair = [_with_bars(frames, bars) for frames in pair]
    elif chance < 0.45:
        cuts = history["crop"] = (2 * rng.integers(0, min(size) // 20, 4)).tolist()
        pair = [_cropped(frames, cuts) for frames in pair]
    if rng.random() < 0.3:
        pair = [_with_logo(frames, history) for frames in pair]
    return _coded_again(pair, rng, history, 17)


def enlarged_before_coding(clip: Path, rng: np.random.Generator) -> Copy:
    """A soft picture whose only block grid is the stream's own."""
    frames = _scene(clip, rng, _SIZES[rng.integers(6)], LENGTH)
    scale, history = rng.choice([1.5, 2, 2, 3]), {"scaler": str(rng.choice(SCALERS))}
    height, width = (round(side * scale / 2) * 2 for side in frames[0][0].shape)
    frames = [scaled(planes, (width, height), history["scaler"]) for planes in frames]
    stream = _old(frames, rng, history, 2) if rng.random() < 0.25 else _modern(frames, rng, history, 20, 42)
    return Copy(stream, [planes[0] for planes in frames], history)


def _scene(clip: Path, rng: np.random.Generator, size: tuple[int, int], length: int) -> list[Planes]:
    """The clip played there and back, shrunk at random and cropped to at most `size`."""
    with av.open(str(clip)) as container:
        pictures = [frame for _, frame in zip(range(length), container.decode(video=0))]
    full = np.array([pictures[0].width, pictures[0].height])
    wanted = np.minimum(size, full // 2 * 2)
    shrunk = np.maximum((full * rng.choice([1, (wanted / full).max()])).astype(int) // 2 * 2, wanted)
    (left, top), (right, bottom) = (shrunk - wanted) // 4 * 2, shrunk - wanted - (shrunk - wanted) // 4 * 2
    frames = [_planes(frame.reformat(*shrunk.tolist(), "yuv420p", interpolation="LANCZOS")) for frame in pictures]
    cycle = _cropped(frames + frames[-2:0:-1], [top, bottom, left, right])
    return [cycle[index % len(cycle)] for index in range(length)]


def _coded_once(
    clip: Path, rng: np.random.Generator, size: tuple[int, int], history: dict[str, Any]
) -> list[list[Planes]]:
    """The decoded frames and their originals, from somewhere in the first GOP on."""
    skipped = int(rng.integers(9))
    originals, first = _scene(clip, rng, size, skipped + LENGTH), history.setdefault("first", {})
    frames = decode(_old(originals, rng, first, 5))[skipped:]
    first["step"] = float(np.median([frame.quantization.typical_step for frame in frames if frame.quantization]))
    return [[frame.planes for frame in frames], originals[skipped:]]


def _coded_again(pair: list[list[Planes]], rng: np.random.Generator, history: dict[str, Any], finest: int) -> Copy:
    stream = _old(pair[0], rng, history, 2, 5) if rng.random() < 0.2 else _modern(pair[0], rng, history, finest, 27)
    return Copy(stream, [planes[0] for planes in pair[1]], history)


def _old(
    frames: list[Planes], rng: np.random.Generator, history: dict[str, Any], finest: int, coarsest: int = 26
) -> bytes:
    codec, quantizer = str(rng.choice(_OLD)), round(np.exp(rng.uniform(np.log(finest), np.log(coarsest))))
    options: dict[str, object] = {} if codec == "mjpeg" else {"g": rng.choice([12, 15, 250])}
    options |= {"bf": rng.choice([0, 2, 2]), "trellis": rng.integers(2)} if codec.startswith("mpeg") else {}
    history |= {"codec": codec, "quantizer": quantizer, "gop": int(options.get("g", 1))}  # type: ignore[call-overload]
    return encode(frames, codec, options, quantizer)


def _modern(
    frames: list[Planes], rng: np.random.Generator, history: dict[str, Any], finest: int, coarsest: int
) -> bytes:
    codec, crf = str(rng.choice(_MODERN)), int(rng.integers(finest, coarsest))
    history |= {"codec": codec, "crf": crf}
    if codec == "libvpx-vp9":
        return encode(frames, codec, {"crf": min(round(crf * 1.45), 63), "b": 0, "cpu-used": 6, "deadline": "realtime"})
    quiet = {"x265-params": "log-level=none:pools=none:frame-threads=1"} if codec == "libx265" else {}
    return encode(frames, codec, {"crf": crf, "preset": "superfast" if quiet else "faster", **quiet})


def _planes(frame: av.VideoFrame) -> Planes:
    return tuple(
        np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width].copy() for plane in frame.planes
    )


def scaled(planes: Planes, size: tuple[int, int], scaler: str) -> Planes:
    sizes = [size, *[(size[0] // 2, size[1] // 2)] * 2]
    if scaler == "opencv":
        return tuple(cv2.resize(plane, to, interpolation=cv2.INTER_CUBIC) for plane, to in zip(planes, sizes))
    if scaler == "pillow":
        return tuple(np.array(Image.fromarray(plane).resize(to)) for plane, to in zip(planes, sizes))
    joined = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, planes[0].shape[1])
    return _planes(av.VideoFrame.from_ndarray(joined, "yuv420p").reformat(*size, interpolation=scaler))


def _cropped(frames: list[Planes], cuts: list[int]) -> list[Planes]:
    top, bottom, left, right = cuts
    height, width = frames[0][0].shape
    return [
        tuple(
            plane[top // k : (height - bottom) // k, left // k : (width - right) // k]
            for plane, k in zip(planes, (1, 2, 2))
        )
        for planes in frames
    ]


def _bars(rng: np.random.Generator, history: dict[str, Any]) -> list[int]:
    side = 2 * int(rng.integers(4, 60))
    history["bars"] = [side, side, 0, 0] if rng.random() < 0.4 else [0, 0, side, side]
    return list(history["bars"])


def _with_bars(frames: list[Planes], bars: list[int]) -> list[Planes]:
    return [
        tuple(
            np.pad(plane, np.reshape(bars, (2, 2)) // k, constant_values=black)
            for plane, k, black in zip(planes, (1, 2, 2), _BLACK)
        )
        for planes in frames
    ]


def _with_logo(frames: list[Planes], history: dict[str, Any]) -> list[Planes]:
    ink = np.zeros(frames[0][0].shape, np.uint8)
    cv2.putText(ink, "Channel 7 HD", (20, 40), cv2.FONT_HERSHEY_SIMPLEX, 0.7, 255, 1, cv2.LINE_AA)
    history["logo"] = True
    return [((luma + ink / 255 * (235.0 - luma)).round().astype(np.uint8), *chroma) for luma, *chroma in frames]


def _with_tiles(frames: list[Planes], rng: np.random.Generator, history: dict[str, Any]) -> list[Planes]:
    """Squares of uneven brightness or thin lines, as of a tiled wall, a chess board or a table."""
    period = history["tiles"] = float(rng.choice([12, 16, 20, 24, 32, rng.uniform(9, 40)]))
    down, across = (np.arange(side) / period for side in frames[0][0].shape)
    if rng.random() < 0.5:
        pattern = rng.normal(0, rng.uniform(2, 15), (100, 100))[down.astype(int)][:, across.astype(int)]
    else:
        pattern = -rng.uniform(8, 40) * ((down % 1 < 1.5 / period)[:, None] | (across % 1 < 1.5 / period))
    pattern = cv2.GaussianBlur(pattern, (0, 0), rng.uniform(0.3, 1))
    return [((luma + pattern).round().clip(0, 255).astype(np.uint8), *chroma) for luma, *chroma in frames]
