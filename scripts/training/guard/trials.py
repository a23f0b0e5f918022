"""Runs the guarded methods without their guard on scenes of every kind, behind the product's own analysis."""

import pickle
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

import videodeblock as vd
from training.material.codecs import CODECS, originals_for, write_stream
from training.material.encoders import code_scene
from training.material.scenes import Material, band_limited_scene, make_scene
from training.material.screens import SCREENS, colour_card, repeated_pixels, tiled
from videodeblock.clip.decoded import FileClip
from videodeblock.core.frame import Frame, working_planes
from videodeblock.engine.combinators import WithFallback
from videodeblock.engine.picture import Planes
from videodeblock.media.input.video_input import VideoInput

METHOD_SHARES = {"fast": 30, "balanced": 36, "best": 10, "multiframe": 24}

_CODEC_SHARES = dict.fromkeys(CODECS, 0.3) | {
    **{"h264": 22, "h264-intra": 3, "h264-baseline": 3, "h264-qp": 4, "h264-422-10": 2, "h264-444": 2, "h264-rgb": 1.5},
    **{"hevc": 10, "hevc-qp": 2, "hevc-10": 2, "hevc-444": 1, "vp8": 2, "vp8-rate": 2, "vp9": 4, "vp9-444": 1},
    "vp9-two-passes": 4,
    **{"av1": 4, "av1-10": 1, "av1-aom": 2, "theora": 2, "xvid": 3, "mpeg1": 3, "mpeg2": 10, "mpeg2-422": 2},
    **{"mpeg4": 4, "flv": 1, "h263p": 1, "wmv2": 1, "msmpeg4": 1, "rv20": 1, "mjpeg": 3, "mjpeg-422": 2},
    **{"mjpeg-444": 1, "prores": 1.5, "ffv1": 3, "snow": 1, "jpeg2000": 1, "vc2": 1, "h261": 1, "speedhq": 1},
}
_SCREENS = *SCREENS, tiled  # tiles are the hardest to tell from blocks
_COARSE_SCREENS = *[repeated_pixels] * 4, colour_card, tiled
_FIRST_CODECS = "mpeg2", "mpeg2", "mpeg1", "mpeg4", "flv", "mjpeg"
_LATER_CODECS = "h264", "h264", "h264", "hevc", "vp9", "ffv1", "mpeg2"
_DISCS_AND_BROADCASTS = "mpeg2", "mpeg2enc", "dvd", "interlaced", "interlaced", "telecine"
_HARD = (3, 6)  # of every seven trials
_FRAMES = 8
_LONG = 54  # frames, over which an encoder codes what stands still far more finely than its quantizers then say


@dataclass(frozen=True)
class Trial:
    label: str
    frames: list[Frame]
    """As the methods got them."""
    originals: dict[int, Planes]
    changes: dict[tuple[str, int], Planes]
    """By method and frame."""


def cached_trial(material: Material, folder: Path, number: int) -> Trial:
    path = folder / f"{number}.pickle"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        trial = make_trial(material, np.random.default_rng([4, number]), number % 7 in _HARD)
        path.with_suffix(".part").write_bytes(pickle.dumps(trial))
        path.with_suffix(".part").replace(path)
    return pickle.loads(path.read_bytes())


def make_trial(material: Material, rng: np.random.Generator, is_hard: bool) -> Trial:
    with tempfile.TemporaryDirectory() as folder:
        label, originals = (_write_hard_scene if is_hard else _write_scene)(material, rng, Path(folder) / "stream")
        frames, originals = _as_analysed(Path(folder) / "stream", originals)
    stated = [at for at, frame in enumerate(frames) if frame.quantization]
    chosen = sorted({*stated[:1], *rng.permutation(stated)[: _FRAMES - 1].tolist()})
    if len(frames) > 2 * _FRAMES + 4:  # near each other, so that they share their anchors
        chosen = stated[rng.integers(max(len(stated) - _FRAMES, 1)) :][:_FRAMES]
    whole, changes = vd.Window.of(frames, 0), {}
    for name in rng.choice(list(METHOD_SHARES), 2, False, _shares(METHOD_SHARES)).tolist():
        method = vd.make_method(name)
        method = WithFallback(method, vd.make_method(method.default_fallback)) if method.default_fallback else method
        for at in (each for each in chosen if each in whole.pictures):
            before = (window := whole.around(at)).picture.planes
            changes[name, at] = tuple(
                (new - old).astype(np.float16) for new, old in zip(method.restore(window, before), before)
            )
    planes = {at: tuple(plane.astype(np.float16) for plane in working_planes(originals[at])) for at in chosen}
    return Trial(label, frames, planes, changes)


def _shares(weights: dict[str, float]) -> np.ndarray:
    return np.array(list(weights.values())) / sum(weights.values())


def _write_scene(material: Material, rng: np.random.Generator, path: Path) -> tuple[str, list[Frame]]:
    if rng.random() < 0.09:
        coded = code_scene(material, rng, str(rng.choice(_DISCS_AND_BROADCASTS)))
        path.write_bytes(coded.stream)
        return f"film {coded.kind}", [Frame(planes) for planes in coded.originals]
    screen = _SCREENS[rng.integers(len(_SCREENS))] if rng.random() < 0.48 else None
    video = screen(lambda: make_scene(material, rng), rng) if screen else make_scene(material, rng)
    # Screens are where it loses, so there the rare codecs come up more often.
    shares = _shares({name: share ** (0.6 if screen else 1) for name, share in _CODEC_SHARES.items()})
    content, name = screen.__name__ if screen else "film", str(rng.choice(list(CODECS), p=shares))
    if not CODECS[name].is_at_hand:
        name = "h264"
    level = rng.random() if rng.random() < 0.5 else rng.uniform(0.25, 0.75)
    if rng.random() < (0.04 if screen else 0.2):
        return f"{content} copied", _write_copy(video, rng, path)
    return _write_first(content, video, name, level, rng, path)


def _write_hard_scene(material: Material, rng: np.random.Generator, path: Path) -> tuple[str, list[Frame]]:
    """Where harm gathers: band-limited film that is finely coded, and anything at the coarsest settings."""
    lossy = {name: share**0.3 for name, share in _CODEC_SHARES.items() if CODECS[name].at_level}
    name = str(rng.choice(list(lossy), p=_shares(lossy)))
    name, level = name if CODECS[name].is_at_hand else "h264", min(rng.uniform(0.65, 1.15), 1)
    if rng.random() < 0.55:
        level = max(rng.uniform(-0.05, 0.55), 0) if rng.random() < 0.8 else level
        return _write_first("film band-limited", band_limited_scene(material, rng), name, level, rng, path)
    if rng.random() < 0.15:
        return _write_first("film", make_scene(material, rng), name, level, rng, path)
    screen = _COARSE_SCREENS[rng.integers(len(_COARSE_SCREENS))]
    return _write_first(screen.__name__, screen(lambda: make_scene(material, rng), rng), name, level, rng, path)


def _write_first(
    content: str, video: np.ndarray, name: str, level: float, rng: np.random.Generator, path: Path
) -> tuple[str, list[Frame]]:
    if CODECS[name].size and CODECS[name].size[0] > 200:
        video = video[:3]
    elif rng.random() < (0.4 if "jpeg" in name else 0.03):
        video = video[:1]
    elif rng.random() < 0.15 and name.startswith(("h264", "hevc", "vp", "av1")):
        video = np.concatenate([video, video[-2:0:-1]] * 2)[:_LONG]
    codec = CODECS[name]
    originals, tools = (
        originals_for(codec, video),
        str(rng.choice(codec.tools)) if codec.tools and rng.random() < 0.6 else "",
    )
    write_stream(originals, codec, level, path, tools)
    return f"{content} {name} {level:.2f} {tools}".strip(), originals


def _write_copy(video: np.ndarray, rng: np.random.Generator, path: Path) -> list[Frame]:
    """A second generation, which may have been cropped or enlarged."""
    first, later = (CODECS[str(rng.choice(names))] for names in (_FIRST_CODECS, _LATER_CODECS))
    originals = originals_for(CODECS["ffv1"], video)
    write_stream([replace(frame, format=first.format) for frame in originals], first, rng.uniform(0.45, 1), path)
    zoom, shift = rng.uniform(1.2, 2.3) if rng.random() < 0.4 else 1, rng.integers(4, size=2) * (rng.random() < 0.4)
    scaler = int(rng.choice([cv2.INTER_CUBIC, cv2.INTER_CUBIC, cv2.INTER_LINEAR, cv2.INTER_NEAREST_EXACT]))
    size = np.rint(np.array(video.shape[2:0:-1]) * zoom / 2).astype(int)

    def copied(frame: Frame) -> Frame:
        planes = (
            cv2.resize(plane, (size * factor).tolist(), interpolation=scaler)[factor * shift[0] :, factor * shift[1] :]
            for plane, factor in zip(frame.planes, (2, 1, 1))
        )
        return Frame(tuple(map(np.ascontiguousarray, planes)))

    level = rng.uniform(0.1, 0.3) if later.encoder == "mpeg2video" else rng.uniform(0.18, 0.5)
    write_stream([copied(frame) for frame in vd.decode(path)], later, level, path)
    return [copied(frame) for frame in originals]


def _as_analysed(path: Path, originals: list[Frame]) -> tuple[list[Frame], list[Frame]]:
    """Each frame as a method gets it, and its original. Both are shrunk if it is taken for an enlarged one."""
    frames = []

    def keep(window: vd.Window, estimate: Planes) -> Planes:
        frames.append(replace(window.frame, source=None))
        return estimate

    with FileClip(VideoInput((path,))) as clip:
        list(vd.Clip(clip).restore(method=keep, threads=1))
        frames.sort(key=lambda frame: frame.index)
        # Theora leaves out a frame that repeats the one before.
        originals = (
            originals if len(frames) == len(originals) else [originals[round(25 * each.time)] for each in frames]
        )
        enlargement = clip.findings.enlargement
    return frames, [
        original if frame.width == original.width and frame.height == original.height else enlargement.shrink(original)
        for frame, original in zip(frames, originals)
    ]
